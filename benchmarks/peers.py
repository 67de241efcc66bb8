"""The same instant diode, swept by benchrig, QCoDeS and bluesky. Each returns seconds per point."""

import contextlib
import io
import json
import math
import random
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import benchrig
from benchrig.instruments.roles import SafeState, SourceAbilities, SourceMeter, SourceReading
from benchrig.models.diode import real_diode_current

START, STOP, THERMAL_VOLTAGE = 0.1, 0.55, 0.025852
GATES = [0.1, 0.2, 0.3, 0.4]
_PLAIN = "saturation_current", "ideality", "series_resistance"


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


def with_benchrig(points: int, folder: Path, analysis: str = "diode") -> float:
    """The whole call counts: checks, the run folder, syncs, and any live and final fits."""
    benchrig.register("instrument", "instant", InstantMeter)
    (folder / "bench.toml").write_text('[instruments.smu]\nmodel = "instant"\n', encoding="utf-8")
    settings = {"start": START, "stop": STOP, "points": points, "delay": 0, "temperature": 300}
    settings["analysis"] = analysis
    began = time.perf_counter()
    run = benchrig.run(
        "iv", bench=folder / "bench.toml", settings=settings, out=folder / "run", report=False
    )
    seconds = time.perf_counter() - began
    assert len(run.frames()["001-iv.csv"]) == points
    assert all(abs(each.parameters["ideality"].value - 1.5) < 0.01 for each in run.results)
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


def two_sources_with_benchrig(points: int, folder: Path) -> float:
    """Return the CPU time of a point of a family of output curves, over the whole call."""
    benchrig.register("instrument", "instant", InstantMeter)
    bench = folder / "bench.toml"
    bench.write_text(
        "".join(f'[instruments.{name}]\nmodel = "instant"\n' for name in ("drain", "gate")),
        encoding="utf-8",
    )
    settings = {"start": START, "stop": STOP, "points": points // len(GATES), "gate": GATES}
    settings |= {"delay": 0, "analysis": "none"}
    began = time.process_time()
    run = benchrig.run("output", bench=bench, settings=settings, out=folder / "run", report=False)
    seconds = time.process_time() - began
    assert len(run.frames()["001-output.csv"]) == points
    return seconds / points


def two_sources_with_qcodes(points: int, folder: Path) -> float:
    """The same: both levels are saved, and both sources' voltages and currents are read."""
    from qcodes.dataset import (
        ArraySweep,
        LinSweep,
        dond,
        initialise_or_create_database_at,
        new_experiment,
    )
    from qcodes.parameters import Parameter

    initialise_or_create_database_at(folder / "runs.db")
    experiment = new_experiment("output", "fet")
    gate, drain = (Parameter(name, set_cmd=None, initial_value=0.0) for name in ("gate", "drain"))
    readings = [
        reading
        for source in (drain, gate)
        for reading in (
            Parameter(f"{source.name}_voltage", get_cmd=lambda s=source: s.cache.get()),
            Parameter(f"{source.name}_current", get_cmd=lambda s=source: diode(s.cache.get())),
        )
    ]
    sweeps = ArraySweep(gate, GATES), LinSweep(drain, START, STOP, points // len(GATES))
    began = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        dond(*sweeps, *readings, exp=experiment, do_plot=False, show_progress=False)
    return (time.process_time() - began) / points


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


def rivals_with_lmfit(volts: Any, amps: Any, result: benchrig.Result) -> Callable[[], None]:
    """Return a call that has lmfit fit each model that `result` tried, from its answer."""
    import lmfit

    kelvin, found = result.conditions["temperature"], result.parameters
    saturation = found["saturation_current"].value
    # Each is a scale, and a start in units of it.
    plain = {name: (found[name].value, 1) for name in _PLAIN}
    effects = {
        "shunt": {"shunt_conductance": (saturation, 0.01)},
        "recombination": {"second_saturation_current": (saturation, 0.01)},
        "two-diode": {"second_saturation_current": (saturation, 0.01), "second_ideality": (2, 1)},
        "high-injection": {"knee_current": (amps.max(), 1e3)},
        "ambipolar": {"ambipolar_current": (amps.max(), 1e3)},
        "self-heating": {"thermal_resistance": (100, 0.01)},
        "varying-resistance": {"resistance_coefficient": (1 / amps.max(), 0.01)},
    }

    def fit(model: str) -> None:
        unknowns = dict(plain)
        for term in set(model.split("+")) - {"shockley"}:
            unknowns |= effects[term]

        def residuals(p: Any) -> Any:
            values = {name: scale * p[name].value for name, (scale, _) in unknowns.items()}
            return np.log(real_diode_current(volts, temperature=kelvin, **values) / amps)

        starts = {name: {"value": start, "min": 0} for name, (_, start) in unknowns.items()}
        lmfit.minimize(residuals, lmfit.create_params(**starts))

    def fit_all() -> None:
        for rival in result.rivals:
            fit(rival.model)

    return fit_all
