"""What do a ramp and a predicted end save of a `jt` on an imperfect bench, and at what error?

python benchmarks/temperature.py [SEEDS]

The diode is cooled from 300 to 200 K at 10 K/min. The bare ramp includes the way from the room to
the first temperature. The real error is the RMS distance of the barrier from the truth.
"""

import sys
from itertools import pairwise

import numpy as np
from simulated import fitted

from benchrig import Simulation
from benchrig.procedures.jt import JT

RATE = 10.0
DOWN = [300, 275, 250, 225, 200]
RAMP = {"temperature_mode": "ramp"}
#: The settings, and the input that is read as the specimen's. On A, the specimen trails by 25 s.
WAYS = {
    "Settled steps": ({}, "B"),
    "Steps, with the predicted end": ({"settle_by": "prediction"}, "B"),
    "On the ramp": (RAMP, "B"),
    "Control sensor alone: settled steps": ({}, "A"),
    "Control sensor alone: predicted end": ({"settle_by": "prediction"}, "A"),
    "Control sensor alone: on the ramp": (RAMP, "A"),
    "Control sensor alone: down and up": (RAMP | {"temperatures": DOWN + DOWN[-2::-1]}, "A"),
}


def trial(settings: dict[str, object], sensor: str, seed: int) -> list[float]:
    """Return the time, the bare ramp, the wait beyond it, the error, its stated size and a hit."""
    simulation = Simulation("schottky-diode", seed=seed, imperfect=True)
    with simulation.bench(thermostat={"sample_input": sensor}) as bench:
        made = JT(bench, **{"temperatures": DOWN, "rate": RATE} | settings)
        made.emit, made.should_stop = lambda *_: None, lambda: False
        made.startup()
        start, began = made.thermostat.read(), bench.clock.now()
        made.execute()
        made.shutdown()
        seconds = bench.clock.now() - began
    bare = sum(abs(a - b) for a, b in pairwise([start, *made.temperatures])) * 60 / RATE
    sweeping = sum(map(np.ptp, np.split(made.rows.values()[:, 0], len(made.temperatures))))
    found = fitted(made).parameters["barrier_height"]
    truth = simulation.truth("transport")["barrier_height"]
    low, high = found.interval or (np.nan, np.nan)
    error = (found.value or np.nan) - truth
    stated = found.uncertainty or np.nan
    return [seconds, bare, seconds - bare - sweeping, error, stated, low <= truth <= high]


def main(seeds: int) -> None:
    print(
        "| Way | Time | Over the bare ramp | Waiting | Real error | Stated | Intervals hold |\n"
        "|---|---|---|---|---|---|---|"
    )
    for way, (settings, sensor) in WAYS.items():
        rows = np.array([trial(settings, sensor, seed) for seed in range(seeds)])
        seconds, bare, waiting, _, _, hold = rows.mean(axis=0)
        real, stated = 1000 * np.sqrt(np.nanmean(rows[:, 3:5] ** 2, axis=0))
        print(
            f"| {way} | {seconds:.0f} s | {seconds / bare:.2f} | {waiting:.0f} s | {real:.2f} meV "
            f"| {stated:.2f} meV | {100 * hold:.1f} % |",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
