"""What several test files share."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w

import benchrig
from benchrig.models.junction import diode_current

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "benchrig"]


def run(what, sim, out=None, observer=None, **settings):
    return benchrig.run(
        what, sim=sim, settings=settings, out=out, yes=True, report=False, observer=observer
    )


def failed_run(what, sim, **options):
    with pytest.raises(benchrig.RunFailed) as failure:
        run(what, sim, **options)
    return failure.value.run


def write_toml(name, content):
    Path(name).write_text(tomli_w.dumps(content), encoding="utf-8")
    return name


def recipe(*steps, **top):
    return write_toml("recipe.toml", {**top, "steps": list(steps)})


def values(result):
    return {name: each.value for name, each in result.parameters.items()}


def messages(simulation, instrument):
    return [each.message for each in simulation.transcript if each.instrument == instrument]


def noisy(clean, relative=1e-3, floor=0.0, seed=0):
    generator = np.random.default_rng(seed)
    size = np.shape(clean)
    return clean * (1 + relative * generator.normal(size=size)) + floor * generator.normal(
        size=size
    )


def diode_curve(start=0.2, stop=0.9, points=36, **noise):
    """Is = 0.1 nA, n = 1.45 and Rs = 8.2 Ω at 295 K."""
    volts = np.linspace(start, stop, points)
    return volts, noisy(diode_current(volts, 1e-10, 1.45, 295, 8.2), **noise)


def fit_columns(analysis, data, settings=None, **options):
    return benchrig.fit(analysis, pd.DataFrame(data), settings=settings, **options).results[-1]


def fit_iv(analysis, volts, amps, **settings):
    return fit_columns(analysis, {"V (V)": volts, "I (A)": amps}, {"temperature": 295, **settings})


def write_iv(name, **options):
    volts, amps = diode_curve(**options)
    pd.DataFrame({"Voltage (V)": volts, "Current (A)": amps}).to_csv(name, index=False)
    return name


def until(condition, seconds=60, meanwhile=lambda: None):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        meanwhile()
        time.sleep(0.01)


def in_subprocess(*arguments, **options):
    options = {"stdin": subprocess.DEVNULL, **options} if "input" not in options else options
    return subprocess.run(
        [*COMMAND, *arguments], capture_output=True, encoding="utf-8", timeout=120, **options
    )


def stored(folder):
    return json.loads(Path(folder, "run.json").read_text(encoding="utf-8"))
