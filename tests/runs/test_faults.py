"""A fault at every VISA transaction of a short recipe, in turn."""

import math
from pathlib import Path

import pytest
from support import recipe, run

import benchrig
from benchrig import BenchrigError, Simulation

MODELS = ["keithley2400", "e4980a", "lakeshore336"]
STEPS = (
    {"hold": -1},
    {"temperature": 300, "settle_time": 0.2, "drift": 99},
    {"run": "iv", "set": {"values": [0.1, 0.2, 0.3], "analysis": "none"}},
    {"run": "cv", "set": {"values": [-1, -2], "correction": "off", "analysis": "none"}},
)


class Shown(benchrig.Observer):
    def __init__(self):
        self.rows = []

    def on_row(self, row):
        self.rows.append(row["Voltage (V)"])


def on_disk(folder):
    frames = benchrig.load(folder).frames().values() if Path(folder).exists() else []
    return [volts for frame in frames for volts in frame["Voltage"]]


@pytest.fixture
def transactions():
    simulation = Simulation("schottky-diode", MODELS)
    run(recipe(*STEPS), simulation)
    return [each.instrument for each in simulation.transcript]


@pytest.mark.parametrize("kind", ["timeout", "garbled", "late", "disconnect"])
def test_a_passing_fault_costs_nothing(kind, transactions, places):
    for place in places(len(transactions)):
        simulation, shown = Simulation("schottky-diode", MODELS, seed=place), Shown()
        simulation.faults.inject(kind, after=place)
        run("recipe.toml", simulation, out=f"run{place}", observer=shown)
        assert not simulation.outputs_on(), place
        assert (
            on_disk(f"run{place}") == shown.rows == pytest.approx([0.1, 0.2, 0.3, -1, -2], abs=1e-4)
        ), place


@pytest.mark.parametrize("kind", ["timeout", "disconnect"])
def test_an_instrument_that_dies_leaves_the_others_off_and_every_shown_row_on_disk(
    kind, transactions, places
):
    for place in places(len(transactions)):
        victim = transactions[place]
        simulation, shown = Simulation("schottky-diode", MODELS, seed=place), Shown()
        simulation.faults.inject(
            kind, victim, after=transactions[:place].count(victim), count=math.inf
        )
        with pytest.raises(BenchrigError) as failure:
            run("recipe.toml", simulation, out=f"run{place}", observer=shown)
        said = str(failure.value)
        assert set(simulation.outputs_on()) <= {victim}, place
        assert not simulation.outputs_on() or f"'{victim}' MAY STILL BE ON" in said, place
        assert on_disk(f"run{place}") == shown.rows, place
