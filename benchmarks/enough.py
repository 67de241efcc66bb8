"""How much of the default sweep's bench time does `until=NAME:enough` take, on an imperfect bench?

python benchmarks/enough.py [SEEDS]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from simulated import fitted, sweep

from benchrig import Simulation

SWEEPS = {
    "iv": ("schottky-diode", "ideality"),
    "cv": ("bardeen-rectifier", "doping"),
    "gain": ("webster-pnp", "peak_gain"),
}


def pair(procedure: str, seed: int) -> list[float]:
    """Return the time, the uncertainty and whether it holds: by default, then steered."""
    (specimen, parameter), figures = SWEEPS[procedure], []
    for settings in ({}, {"until": f"{parameter}:enough"}):
        simulation = Simulation(specimen, seed=seed, imperfect=True)
        made, seconds = sweep(procedure, simulation, **settings)
        found = fitted(made).parameters[parameter]
        low, high = found.interval or (np.nan, np.nan)
        holds = low <= simulation.truth(made.analysis)[parameter] <= high
        figures += [seconds, found.uncertainty or np.inf, holds]
    return figures


def main(seeds: int) -> None:
    print(
        "| Sweep | Goal | Time ratio | Uncertainty ratio | Intervals hold |\n|---|---|---|---|---|"
    )
    with ProcessPoolExecutor() as pool:
        for procedure, (_, parameter) in SWEEPS.items():
            rows = np.array(list(pool.map(partial(pair, procedure), range(seeds), chunksize=5)))
            time, widened = (
                rows[:, 3].mean() / rows[:, 0].mean(),
                np.median(rows[:, 4] / rows[:, 1]),
            )
            holds = f"{100 * rows[:, 5].mean():.1f} %"
            print(
                f"| `{procedure}` | `{parameter}:enough` | {time:.2f} | {widened:.2f} | {holds} |"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
