"""A fault at every VISA transaction of a short recipe, in turn."""

import math
from pathlib import Path

import pytest
from support import recipe, run

import benchrig
from benchrig import BenchrigError, Simulation

UNFITTED = {"analysis": "none"}
#: For each specimen: its instruments, a recipe's steps, and the swept voltages that they give.
BENCHES = {
    "schottky-diode": (
        ["keithley2400", "e4980a", "lakeshore336"],
        (
            {"hold": -1},
            {"temperature": 300, "settle_time": 0.2, "drift": 99},
            {"run": "iv", "set": {"values": [0.1, 0.2, 0.3], **UNFITTED}},
            {"run": "cv", "set": {"values": [-1, -2], "correction": "off", **UNFITTED}},
        ),
        [0.1, 0.2, 0.3, -1, -2],
    ),
    "mosfet": (
        ["keithley2400", "keithley2450"],
        (
            {"run": "transfer", "set": {"values": [1, 2], "drain": [0.1, 0.2], **UNFITTED}},
            {"hold": 2, "use": "gate", "record": True},
            {"run": "iv", "set": {"values": [0.3, 0.4], **UNFITTED}},
            {"run": "sampling", "set": {"level": 0.5, "values": [0, 1]}},
        ),
        [0.1, 0.1, 0.2, 0.2, 0.3, 0.4, 0.5, 0.5],
    ),
}
pytestmark = pytest.mark.parametrize("specimen", BENCHES)


def simulated(specimen, seed=0):
    return Simulation(specimen, BENCHES[specimen][0], seed=seed)


class Shown(benchrig.Observer):
    def __init__(self):
        self.rows, self.held = [], []

    def on_row(self, row):
        self.rows.append(row.get("Voltage (V)", row.get("Drain voltage (V)")))


def on_disk(folder):
    frames = benchrig.load(folder).frames().values() if Path(folder).exists() else []
    return [volts for frame in frames for volts in frame.get("Voltage", frame.get("Drain voltage"))]


@pytest.fixture
def transactions(specimen):
    simulation = simulated(specimen)
    run(recipe(*BENCHES[specimen][1]), simulation)
    return [each.instrument for each in simulation.transcript]


@pytest.mark.parametrize("kind", ["timeout", "garbled", "late", "disconnect"])
def test_a_passing_fault_costs_nothing(specimen, kind, transactions, places):
    for place in places(len(transactions)):
        simulation, shown = simulated(specimen, place), Shown()
        simulation.faults.inject(kind, after=place)
        run("recipe.toml", simulation, out=f"run{place}", observer=shown)
        assert not simulation.outputs_on(), place
        assert all(volts == pytest.approx(2, abs=0.01) for volts in shown.held), place
        assert (
            on_disk(f"run{place}") == shown.rows == pytest.approx(BENCHES[specimen][2], abs=1e-4)
        ), place


@pytest.mark.parametrize("kind", ["timeout", "disconnect"])
def test_an_instrument_that_dies_leaves_the_others_off_and_every_shown_row_on_disk(
    specimen, kind, transactions, places
):
    for place in places(len(transactions)):
        victim = transactions[place]
        simulation, shown = simulated(specimen, place), Shown()
        simulation.faults.inject(
            kind, victim, after=transactions[:place].count(victim), count=math.inf
        )
        with pytest.raises(BenchrigError) as failure:
            run("recipe.toml", simulation, out=f"run{place}", observer=shown)
        said = str(failure.value)
        assert set(simulation.outputs_on()) <= {victim}, place
        assert not simulation.outputs_on() or f"'{victim}' MAY STILL BE ON" in said, place
        assert on_disk(f"run{place}") == shown.rows, place


def test_a_run_that_broke_at_any_message_has_every_row_once_it_is_resumed(
    specimen, transactions, places
):
    for place in places(len(transactions)):
        simulation = simulated(specimen, place)
        victim = transactions[place]
        after = transactions[:place].count(victim)
        simulation.faults.inject("timeout", victim, after=after, count=math.inf)
        with pytest.raises(BenchrigError):
            run("recipe.toml", simulation, out=f"run{place}")
        if Path(f"run{place}", "run.json").exists():
            simulation.faults.clear()
            done = benchrig.resume(f"run{place}", sim=simulation, yes=True, report=False)
            assert done.status == "finished", place
            assert on_disk(f"run{place}") == pytest.approx(BENCHES[specimen][2], abs=1e-4), place
            assert not simulation.outputs_on(), place
