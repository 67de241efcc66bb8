"""How much bench time does an adaptive sweep save over the best uniform grid?

For each sweep, `until` and `spacing=adaptive` run over many seeds, and their real error is the RMS
distance from the truth. The uniform grid is the smallest whose real error is no larger, found by
bisection on the same seeds. Bench time includes ramps, and leaves out open/short correction.

    python benchmarks/steering.py [SEEDS [PROCEDURE]]
"""

import math
import sys
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from simulated import fitted, sweep

from benchrig import Simulation

#: Specimen, parameter and goal. Each goal is about what a uniform grid of 100 points reaches.
SWEEPS = {
    "gv": ("brown-channel", "pinch_off_voltage", "0.002%"),
    "cv": ("bardeen-rectifier", "built_in_voltage", "0.17%"),
    "cf": ("bardeen-rectifier", "series_resistance", "0.06%"),
    "gain": ("webster-pnp", "injection_scale", "0.2%"),
    "iv": ("schottky-diode", "series_resistance", "0.01%"),
}
MOST_POINTS = 200
LIMITS = {"voltage_step": "0.5 V", "current_step": "10 mA"}


@dataclass(frozen=True)
class Outcome:
    error: float
    seconds: float
    points: float
    coverage: float


def one_sweep(
    procedure: str, settings: dict[str, Any], seed: int
) -> tuple[float, float, int, bool]:
    specimen, parameter, _ = SWEEPS[procedure]
    simulation = Simulation(specimen, seed=seed, limits=LIMITS)
    made, seconds = sweep(procedure, simulation, **settings)
    found, true = fitted(made).parameters[parameter], simulation.truth(made.analysis)[parameter]
    if found.value is None:
        return math.inf, seconds, len(made.rows), False
    return (
        found.value / true - 1,
        seconds,
        len(made.rows),
        abs(found.value - true) <= 1.96 * found.stderr,
    )


def many(pool: Executor, procedure: str, seeds: int, **settings: Any) -> Outcome:
    rows = np.array(
        list(pool.map(partial(one_sweep, procedure, settings), range(seeds), chunksize=5))
    )
    return Outcome(float(np.sqrt(np.mean(rows[:, 0] ** 2))), *rows[:, 1:].mean(axis=0))


def smallest_uniform(pool: Executor, procedure: str, seeds: int, error: float) -> Outcome:
    low, high, best = 10, 640, None
    while high > 1.04 * low + 1:
        middle = round(math.sqrt(low * high))
        if (outcome := many(pool, procedure, seeds, points=middle)).error <= error:
            high, best = middle, outcome
        else:
            low = middle
    return best or many(pool, procedure, seeds, points=high)


def main(seeds: int, only: str) -> None:
    print(
        "| Sweep | Goal | Real error | Adaptive | Uniform | Time ratio "
        "| Intervals hold: adaptive; `until` alone |"
    )
    print("|---|---|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for procedure, (_, parameter, goal) in SWEEPS.items():
            if only not in ("", procedure):
                continue
            steered = {"until": f"{parameter}:{goal}", "points": MOST_POINTS}
            adaptive = many(pool, procedure, seeds, spacing="adaptive", **steered)
            ordered = many(pool, procedure, seeds, **steered)
            uniform = smallest_uniform(pool, procedure, seeds, adaptive.error)
            costs = (
                f"{each.points:.0f} points, {each.seconds:.1f} s" for each in (adaptive, uniform)
            )
            print(
                f"| `{procedure}` | `{parameter}:{goal}` | {100 * adaptive.error:.2g} % "
                f"| {' | '.join(costs)} "
                f"| {adaptive.seconds / uniform.seconds:.2f} "
                f"| {100 * adaptive.coverage:.1f} %; {100 * ordered.coverage:.1f} % |",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200, "".join(sys.argv[2:]))
