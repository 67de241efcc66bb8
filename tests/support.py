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
from benchrig.clock import VirtualClock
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


class AlarmClock(VirtualClock):
    """Virtual time in which things happen to a bench."""

    def __init__(self):
        super().__init__()
        self._alarms = []

    def after(self, seconds, action):
        self._alarms.append((self.now() + seconds, action))

    def sleep(self, seconds):
        super().sleep(seconds)
        for alarm in [each for each in self._alarms if each[0] <= self.now()]:
            self._alarms.remove(alarm)
            alarm[1]()


class Witness(benchrig.Observer):
    """Keeps what a run shows, and calls `action` once it has shown `rows` rows."""

    def __init__(self, rows=None, action=None):
        self.rows, self.messages, self._due, self._action = [], [], rows, action

    def on_row(self, row):
        self.rows.append(dict(row))
        if len(self.rows) == self._due:
            self._action()

    def on_message(self, text):
        self.messages.append(text)


def with_alarms(*use, specimen="schottky-diode", **options):
    return benchrig.Simulation(specimen, use, clock=AlarmClock(), **options)


def at_panel(simulation, instrument, command):
    """Work an instrument behind benchrig's back."""
    return simulation.instruments[instrument].respond(command)


def levels_sent(simulation, instrument="smu", command=":SOUR:VOLT "):
    sent = messages(simulation, instrument)
    return [float(each.removeprefix(command)) for each in sent if each.startswith(command)]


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
    text = {"encoding": "utf-8", "errors": "replace"}  # on Windows, a pipe gets a code page
    return subprocess.run(
        [*COMMAND, *arguments], capture_output=True, timeout=120, **text, **options
    )


def stored(folder):
    return json.loads(Path(folder, "run.json").read_text(encoding="utf-8"))


def rows_in(path):
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return sum(line[:1].isdigit() for line in lines)


#: The content of files that describe instruments. The supply is the least that a file can say.
DESCRIBED_SUPPLY = {
    "role": "supply",
    "identity": "ACME.*PS35",
    "voltage": ["0 V", "35 V"],
    "commands": {
        "set_level": "VOLT {value}",
        "level": "VOLT?",
        "set_limit": "CURR {value}",
        "on": "OUTP ON",
        "off": "OUTP OFF",
        "is_on": "OUTP?",
    },
}
DESCRIBED_CURRENT_SOURCE = {
    "role": "supply",
    "identity": "ACME CS1",
    "current": ["-10 mA", "10 mA"],
    "limit": ["1 V", "50 V"],
    "answers_settings": True,
    "terminator": "CR",
    "commands": {
        "identity": "ID",
        "set_level": "I={value:.4e}",
        "level": "I?",
        "set_limit": "V={value:.1f}",
        "limit": "V?",
        "on": "GO",
        "off": "HALT",
        "is_on": "STATE?",
        "is_limiting": "LIM?",
    },
    "replies": {"on": "RUNNING", "off": "HALTED", "level": "I={value}A"},
}
DESCRIBED_AMMETER = {
    "role": "meter",
    "identity": "ACME.*AM5",
    "current": ["-20 mA", "20 mA"],
    "accuracy": "0.1 % + 1 uA",
    "burden": "0.2 V",
    "commands": {"setup": ["FUNC DCI"], "read": "MEAS?", "error": "ERR?"},
    "verify": {"FUNC?": "DCI"},
}
