"""An instrument goes away, and may come back as it was, reset, or as another."""

import math

import pytest
from pytest import approx
from support import Witness, at_panel, failed_run, recipe, run, with_alarms

from benchrig import InstrumentError
from benchrig.bench.bench import Bench
from benchrig.bench.config import parse_bench
from benchrig.errors import Interrupted
from benchrig.instruments.roles import SourceSetup

LEVELS = [0.1, 0.15, 0.2, 0.25, 0.3, 0.35]
SWEEP = {"values": LEVELS, "analysis": "none"}
METERS = ["keithley2400", "keithley2450", "keithley2600"]


def unplug(simulation, instrument, seconds, meanwhile=lambda: None):
    simulation.faults.inject("disconnect", instrument, count=math.inf)
    meanwhile()
    simulation.clock.after(seconds, simulation.faults.clear)


def voltages(done):
    (frame,) = done.frames().values()
    return list(frame["Voltage"])


@pytest.mark.parametrize("model", METERS)
def test_a_sweep_carries_on_after_a_minute_without_its_meter(model):
    simulation = with_alarms(model)
    witness = Witness(2, lambda: unplug(simulation, "smu", 60))
    done = run("iv", simulation, observer=witness, **SWEEP)
    assert voltages(done) == approx(LEVELS, abs=1e-3)
    assert len(witness.rows) == len(LEVELS)
    assert any("'smu' did not answer for" in warning for warning in done.warnings)
    assert not simulation.outputs_on()


@pytest.mark.parametrize("instrument", ["smu", "thermostat"])
def test_a_stress_outlasts_a_drop_and_keeps_its_bias(instrument):
    simulation, states = with_alarms(), []
    simulation.clock.after(400, lambda: unplug(simulation, instrument, 30))
    simulation.clock.after(600, lambda: states.append(simulation.outputs_on()))
    steps = {"hold": -5}, {"temperature": 302, "settle_time": 5, "drift": 9}, {"wait": 900}
    done = run(recipe(*steps), simulation)
    assert states == [["smu", "thermostat"]]
    assert any(f"'{instrument}' did not answer for" in warning for warning in done.warnings)
    assert not simulation.outputs_on()


def test_patience_comes_from_the_bench_file_and_runs_out():
    simulation = with_alarms("keithley2400")
    content = simulation.bench_file() | {"patience": "10 min"}
    with (
        pytest.raises(InstrumentError, match="'smu' MAY STILL BE ON") as failure,
        Bench(parse_bench(content, simulation.visa_library), simulation.clock) as bench,
    ):
        (source,) = bench.source_meters(1)
        source.start(SourceSetup("voltage", 0.01), [0.2])
        unplug(simulation, "smu", 500)
        source.set(0.2)
        assert source.measure().voltage == approx(0.2, abs=1e-3)
        unplug(simulation, "smu", 700)
        source.measure()
    assert "patience of 10 min" in str(failure.value.__context__)
    assert simulation.clock.now() == approx(1100, abs=30)


def test_the_others_are_watched_while_one_is_waited_for():
    simulation = with_alarms()
    witness = Witness(2, lambda: unplug(simulation, "smu", 100))
    simulation.clock.after(20, lambda: simulation.faults.inject("open-sensor"))
    failed = failed_run("iv", simulation, observer=witness, **SWEEP)
    assert "Sensor B of 'thermostat' is open" in failed.error
    assert simulation.clock.now() < 30


def test_a_stop_is_answered_while_an_instrument_is_waited_for():
    simulation = with_alarms("keithley2400")
    with simulation.bench() as bench:
        (source,) = bench.source_meters(1)
        source.start(SourceSetup("voltage", 0.01), [0.2])
        unplug(simulation, "smu", 100)
        simulation.clock.after(10, lambda: bench.stop("Enough."))
        with pytest.raises(Interrupted, match="Enough"):
            source.measure()
        assert simulation.clock.now() < 13
        simulation.faults.clear()
    assert not simulation.outputs_on()


@pytest.mark.parametrize("model", METERS)
def test_a_meter_that_lost_power_is_set_up_again_and_the_sweep_repeated(model):
    simulation = with_alarms(model)
    power_cycle = simulation.instruments["smu"].power_cycle
    witness = Witness(3, lambda: unplug(simulation, "smu", 20, power_cycle))
    done = run("iv", simulation, out="run", observer=witness, **SWEEP)
    assert voltages(done) == approx(LEVELS, abs=1e-3)
    assert done.record["sweeps"][0]["partial_files"] == ["001-iv.partial.csv"]
    assert any("the output is off" in w and "sweep was repeated" in w for w in done.warnings)


def test_the_rear_terminals_are_chosen_again_after_a_power_cycle():
    simulation, terminals = with_alarms("keithley2400"), []
    at_panel(simulation, "smu", ":ROUT:TERM REAR")

    class Noting(Witness):
        def on_row(self, row):
            terminals.append(at_panel(simulation, "smu", ":ROUT:TERM?"))
            super().on_row(row)

    witness = Noting(3, lambda: simulation.faults.inject("power-cycle", "smu"))
    run("iv", simulation, observer=witness, **SWEEP)
    assert terminals == ["REAR"] * (3 + len(LEVELS))


def test_a_bridge_that_lost_power_gives_no_row_at_the_wrong_bias():
    simulation = with_alarms("e4980a")
    witness = Witness(2, lambda: simulation.faults.inject("power-cycle", "bridge"))
    sweep = {"values": [-1, -2, -3, -4], "correction": "off", "analysis": "none"}
    (broken,) = run("cv", simulation, observer=witness, **sweep).frames().values()
    (whole,) = run("cv", with_alarms("e4980a"), **sweep).frames().values()
    assert list(broken["Capacitance"]) == approx(list(whole["Capacitance"]), rel=2e-3, abs=0)


def test_a_thermostat_that_lost_power_is_sent_to_its_target_again():
    simulation = with_alarms()
    simulation.clock.after(1500, lambda: simulation.faults.inject("power-cycle", "thermostat"))
    steps = {"temperature": 320}, {"wait": 2000}, {"run": "iv", "set": SWEEP}
    done = run(recipe(*steps), simulation)
    (frame,) = done.frames().values()
    assert list(frame["Temperature"]) == approx([320] * len(LEVELS), abs=0.2)
    assert any("the heater is off" in warning for warning in done.warnings)


def test_another_instrument_at_the_address_gets_no_level():
    simulation = with_alarms("keithley2400")
    meter = simulation.instruments["smu"]

    def swap():
        meter.power_cycle()
        answer = meter.respond
        meter.respond = lambda text: (
            "KEITHLEY,MODEL 2400,7,C32" if text == "*IDN?" else answer(text)
        )

    witness = Witness(2, lambda: unplug(simulation, "smu", 10, swap))
    failed = failed_run("iv", simulation, observer=witness, **SWEEP)
    assert "is now 'KEITHLEY,MODEL 2400,7,C32'" in failed.error
    assert len(witness.rows) == 2
    assert not simulation.outputs_on()
    assert float(at_panel(simulation, "smu", ":SOUR:VOLT?")) == 0


@pytest.mark.parametrize(("seconds", "status"), [(0.1, "finished"), (60, "failed")])
def test_only_a_lasting_sensor_fault_ends_a_run(seconds, status):
    simulation = with_alarms()
    faults, answer = simulation.faults, simulation.instruments["thermostat"].respond
    readings = []

    def glitch(message):
        readings.extend(["KRDG?"] * ("KRDG?" in message))
        if "KRDG?" in message and len(readings) == 5:
            faults.inject("open-sensor")
            simulation.clock.after(seconds, faults.clear)
        return answer(message)

    simulation.instruments["thermostat"].respond = glitch
    done = (run if status == "finished" else failed_run)(recipe({"wait": 100}), simulation)
    assert done.status == status
    assert done.temperature_history()["Temperature"].min() > 290
