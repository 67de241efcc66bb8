"""Do sound runs raise an alarm? Counts failures and warnings on imperfect benches without a fault.

python benchmarks/false_alarms.py [BENCHES]

Each bench has its own calibration errors, instruments, cryostat and specimen, and makes one run.
Every warning of a run counts, and so does every row with `Drift`. Nothing is fitted, since a fit's
warnings are about the specimen.
"""

import logging
import math
import random
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomli_w

import benchrig
from benchrig import Simulation, registry

Steps = list[dict[str, Any]]

SOURCE_METERS = "keithley2400", "keithley2450", "keithley2600", "b2900"
BRIDGES = "e4980a", "hp4284a"
THERMOSTATS = (
    *("lakeshore331", "lakeshore335", "lakeshore336", "lakeshore340", "lakeshore350"),
    *("itc503", "mercuryitc"),
)
UNFITTED = {"analysis": "none"}
SHORT_IV = {"run": "iv", "set": UNFITTED | {"points": 15}}


def between(draw: random.Random, low: float, high: float) -> float:
    """Return a value drawn evenly in its logarithm."""
    return math.exp(draw.uniform(math.log(low), math.log(high)))


def temperatures(draw: random.Random) -> list[int]:
    """Return three temperatures on the way down or up."""
    first, step = draw.choice([(290, -30), (200, -40), (250, 20), (310, 15)])
    return [first + step * place for place in range(3)]


def stepped_jt(draw: random.Random) -> Steps:
    settings = {"rate": draw.choice(["auto", 2, 10]), "temperatures": temperatures(draw)}
    return [{"run": "jt", "set": SHORT_IV["set"] | settings}]


def ramped_jt(draw: random.Random) -> Steps:
    settings = {"rate": draw.choice([1, 3, 10]), "temperatures": temperatures(draw)}
    return [{"run": "jt", "set": SHORT_IV["set"] | settings | {"temperature_mode": "ramp"}}]


def ramp_then_wait(draw: random.Random) -> Steps:
    loop = {"loop": "temperature", "values": temperatures(draw), "temperature_mode": "ramp"}
    return [loop | {"rate": draw.choice([2, 10]), "steps": [SHORT_IV]}, {"wait": 1200}, SHORT_IV]


def biased_soak(draw: random.Random) -> Steps:
    go_to = {"temperature": draw.choice([120, 200, 280, 340]), "soak": 1800}
    settle_by = draw.choice(["waiting", "waiting", "prediction"])
    return [{"hold": -draw.uniform(0.5, 5)}, go_to | {"settle_by": settle_by}, SHORT_IV]


def held_bias(draw: random.Random) -> Steps:
    hold = {"hold": -draw.uniform(1, 15), "compliance": 0.01}
    return [hold, {"wait": 600}, SHORT_IV, {"wait": 600}, {"hold": "off"}]


def iv_sweeps(draw: random.Random) -> Steps:
    settings = {
        "start": -draw.uniform(1, 15),
        "stop": 0.4,
        "compliance": 0.05,
        "delay": draw.choice([0, 0.01, 0.5]),
        "return_sweep": draw.random() < 0.5,
    }
    return [{"run": "iv", "set": UNFITTED | settings}]


def bridge_sweeps(draw: random.Random) -> Steps:
    cv = {"run": "cv", "set": UNFITTED | {"stop": -draw.uniform(1, 8), "points": 15}}
    return [SHORT_IV, cv, {"run": "cf", "set": UNFITTED | {"points": 15}}]


RUNS: dict[str, Callable[[random.Random], Steps]] = {
    "`jt` in steps": stepped_jt,
    "`jt` on a ramp": ramped_jt,
    "A loop on a ramp, then a wait": ramp_then_wait,
    "A soak under bias": biased_soak,
    "A held bias": held_bias,
    "`iv` from reverse to forward": iv_sweeps,
    "`iv`, `cv` and `cf`, with corrections": bridge_sweeps,
}


def bench(seed: int, draw: random.Random) -> Simulation:
    """Return a bench. Half the diodes leak, half are large, and half the cryostats are slow."""
    diode = registry.lookup("specimen", "schottky-diode")(
        barrier_height=draw.uniform(0.7, 0.85),
        ideality=draw.uniform(1.01, 1.5),
        series_resistance=between(draw, 3, 100),
        area=between(draw, 0.05, 1) if draw.random() < 0.5 else 1e-3,
        shunt_conductance=between(draw, 1e-7, 1e-4) if draw.random() < 0.5 else 0.0,
    )
    models = [draw.choice(each) for each in (SOURCE_METERS, BRIDGES, THERMOSTATS)]
    simulation = Simulation(diode, models, seed=seed, imperfect=True)
    if draw.random() < 0.5:
        cryostat = simulation.circuit.cryostat
        cryostat.heat_capacity *= between(draw, 2, 15)
        cryostat.sample_lag *= between(draw, 1, 8)
    if draw.random() < 1 / 3:  # only the control sensor is read
        content = simulation.bench_file()
        del content["instruments"]["thermostat"]["sample_input"]
        simulation.bench_file = lambda: content
    return simulation


def trial(seed: int, steps_for: Callable[[random.Random], Steps], folder: Path) -> Counter[str]:
    """Make one run, print any alarm, and return the counts."""
    draw = random.Random(seed)
    simulation, recipe = bench(seed, draw), folder / f"{seed}.toml"
    recipe.write_text(tomli_w.dumps({"steps": steps_for(draw)}), encoding="utf-8")
    try:
        done = benchrig.run(recipe, sim=simulation, out=folder / f"{seed}", yes=True, report=False)
    except benchrig.RunFailed as failure:
        done = failure.run
    drifts = sum(int(frame["Drift"].sum()) for frame in done.frames().values())
    for alarm in filter(None, [done.error, *done.warnings, drifts and f"{drifts} rows drift."]):
        print(f"Bench {seed}: {alarm}", file=sys.stderr)
    return Counter(
        runs=1,
        hours=simulation.clock.now() / 3600,
        failed=done.status != "finished",
        warned=bool(done.warnings),
        drifted=bool(drifts),
    )


def main(benches: int) -> None:
    logging.getLogger("benchrig").addHandler(logging.NullHandler())
    totals = {name: Counter[str]() for name in (*RUNS, "All")}
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(benches):
            name = list(RUNS)[seed % len(RUNS)]
            counts = trial(seed, RUNS[name], Path(folder))
            totals[name].update(counts)
            totals["All"].update(counts)
    print("| Run | Benches | Bench time | Failed | With a warning | With `Drift` |")
    print("|---|---|---|---|---|---|")
    for name, n in totals.items():
        alarms = " | ".join(f"{n[kind]:d}" for kind in ("failed", "warned", "drifted"))
        print(f"| {name} | {n['runs']} | {n['hours']:.1f} h | {alarms} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
