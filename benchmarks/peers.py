"""The same instant diode, swept by benchrig, QCoDeS and bluesky. Each returns seconds per point."""

import contextlib
import io
import json
import math
import random
import time
from pathlib import Path
from typing import Any

import numpy as np

import benchrig
from benchrig.instruments.roles import SafeState, SourceAbilities, SourceMeter, SourceReading

START, STOP, THERMAL_VOLTAGE = 0.1, 0.55, 0.025852


def diode(volts: float) -> float:
    return 1e-9 * math.expm1(volts / (1.5 * THERMAL_VOLTAGE)) * random.gauss(1, 1e-3)


class InstantMeter(SourceMeter):
    """Answers at once, with no VISA in between, as the peers' instrument does."""

    ADDRESS = None
    abilities = SourceAbilities(((20, 1),), (1e-9, 1), (0.1, 20))
    level = 0.0

    def __init__(self, *_: object) -> None:
        pass

    @classmethod
    def safe_state(cls, options: Any) -> SafeState:
        return SafeState()

    def state(self) -> dict[str, str]:
        return {}

    def configure(self, setup: Any) -> dict[str, Any]:
        return {}

    def set_level(self, level: float) -> None:
        self.level = level

    def switch_on(self) -> None:
        pass

    def wait_until_done(self) -> None:
        pass

    def measure(self) -> SourceReading:
        return SourceReading(self.level, diode(self.level), 0)


def with_benchrig(points: int, folder: Path) -> float:
    """The whole call counts: checks, the run folder, syncs, live fits and the final fit."""
    benchrig.register("instrument", "instant", InstantMeter)
    (folder / "bench.toml").write_text('[instruments.smu]\nmodel = "instant"\n', encoding="utf-8")
    settings = {"start": START, "stop": STOP, "points": points, "delay": 0, "temperature": 300}
    began = time.perf_counter()
    run = benchrig.run(
        "iv", bench=folder / "bench.toml", settings=settings, out=folder / "run", report=False
    )
    seconds = time.perf_counter() - began
    assert abs(run.results[0].parameters["ideality"].value - 1.5) < 0.01
    return seconds / points


def with_qcodes(points: int, folder: Path) -> float:
    from qcodes.dataset import LinSweep, dond, initialise_or_create_database_at, new_experiment
    from qcodes.parameters import Parameter

    initialise_or_create_database_at(folder / "runs.db")
    experiment = new_experiment("iv", "diode")
    voltage = Parameter("voltage", set_cmd=None, initial_value=0.0)
    current = Parameter("current", get_cmd=lambda: diode(voltage.cache.get()))
    began = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        dond(
            LinSweep(voltage, START, STOP, points),
            current,
            exp=experiment,
            do_plot=False,
            show_progress=False,
        )
    return (time.perf_counter() - began) / points


def with_bluesky(points: int, folder: Path) -> float:
    import lmfit
    from bluesky import RunEngine
    from bluesky.callbacks import LiveFit
    from bluesky.plans import scan
    from ophyd.sim import SynAxis, SynSignal

    def shockley(v: Any, log_saturation: float, ideality: float) -> Any:
        return np.exp(log_saturation) * np.expm1(v / (ideality * THERMAL_VOLTAGE))

    voltage = SynAxis(name="voltage")
    current = SynSignal(lambda: diode(voltage.readback.get()), name="current")
    fit = LiveFit(
        lmfit.Model(shockley), "current", {"v": "voltage"}, {"log_saturation": -20, "ideality": 1.4}
    )
    engine = RunEngine({})
    with (folder / "documents.jsonl").open("w", encoding="utf-8") as file:
        engine.subscribe(
            lambda name, document: file.write(json.dumps(document, default=str) + "\n")
        )
        began = time.perf_counter()
        engine(scan([current], voltage, START, STOP, points), fit)
        return (time.perf_counter() - began) / points
