"""A source that misses its level ends the run, and a bridge's bias minds the current limit."""

import pytest
from meters import FAMILIES, PULSING
from passive import Passive
from support import failed_run, messages, recipe, run, with_alarms

from benchrig import InstrumentError, Simulation
from benchrig.instruments.roles import SourceSetup

HIGH = {"voltage": "200 V"}
REVERSE = {"start": 0, "stop": -100, "points": 11, "compliance": 1e-3, "analysis": "none"}


def rows_of(done):
    return next(iter(done.frames().values()))


@pytest.mark.parametrize("model", ["keithley2470", "keithley2600", "b2900"])
def test_a_lid_that_opens_ends_a_held_bias_within_a_watch(model):
    simulation = with_alarms(model, limits=HIGH)
    simulation.clock.after(60, lambda: simulation.open("simulator").query("FAULT? open-interlock"))
    done = failed_run(recipe({"hold": -100}, {"wait": 3600}), simulation)
    assert ("interlock is open" if model == "keithley2470" else "output is off") in done.error
    assert simulation.clock.now() < 66
    assert not simulation.outputs_on()


@pytest.mark.parametrize("timing", ["software", "hardware"])
def test_a_lid_that_opens_in_a_sweep_costs_no_sound_point(timing):
    simulation = with_alarms("keithley2450", limits=HIGH)
    smu = simulation.instruments["smu"]
    respond = smu.respond

    def opening(message):
        if message == ":OUTP ON":
            simulation.faults.inject("open-interlock")
        return respond(message)

    smu.respond = opening
    done = failed_run("iv", simulation, **REVERSE, timing=timing)
    assert "where it is set to -40 V" in done.error
    assert list(rows_of(done)["Set voltage"]) == [0, -10, -20, -30]


@pytest.mark.parametrize("setup", [SourceSetup("voltage", 1e-3), SourceSetup("current", 150)])
def test_a_script_that_only_waits_is_watched_too(setup):
    simulation = Simulation(Passive(ohms=1e6), ["keithley2450"], limits=HIGH)
    level = 100 if setup.quantity == "voltage" else 1e-4
    with simulation.bench() as bench:
        (source,) = bench.source_meters(1)
        source.start(setup, [level])
        source.set(level)
        bench.wait(20)
        simulation.faults.inject("open-interlock")
        with pytest.raises(InstrumentError, match=f"measures a {setup.quantity} of 3[67]"):
            bench.wait(11)


def test_a_level_that_a_lab_sets_through_the_driver_is_no_fault():
    with Simulation("schottky-diode", ["keithley2400"]).bench() as bench:
        (source,) = bench.source_meters(1)
        source.start(SourceSetup("voltage", 1e-3), [-1])
        bench.drivers["smu"].source_voltage = -3
        assert source.measure().voltage == pytest.approx(-3, abs=0.01)


TIMINGS = [(model, how) for model in FAMILIES for how in ({}, {"timing": "hardware"})]


@pytest.mark.parametrize(("model", "how"), TIMINGS + [(m, {"pulse_width": 1e-3}) for m in PULSING])
@pytest.mark.parametrize("stop", [0.6, -5])
def test_an_open_sense_lead_ends_the_run(model, how, stop):
    simulation = Simulation("schottky-diode", [model])
    simulation.faults.inject("open-sense")
    settings = {"start": 0, "stop": stop, "points": 5, "four_wire": True, "analysis": "none"}
    done = failed_run("iv", simulation, **settings, **how)
    assert "sense lead" in done.error
    assert sum(map(len, done.frames().values())) <= 1
    assert not simulation.outputs_on()


@pytest.mark.parametrize(
    ("model", "limit", "most"),
    [("keithley2450", 20, 10), ("keithley2450", 2, 2), ("keithley2410", 1000, 20)],
)
def test_the_overvoltage_protection_bounds_an_open_sense_lead(model, limit, most):
    simulation = Simulation("schottky-diode", [model], limits={"voltage": limit})
    simulation.faults.inject("open-sense")
    with simulation.bench() as bench:
        (source,) = bench.source_meters(1)
        source.start(SourceSetup("voltage", 1e-3, four_wire=True), [-0.5])
        source.set(-0.5)
        with pytest.raises(InstrumentError, match="sense lead"):
            source.measure()
        assert simulation.circuit.voltage == -most


def test_the_protection_follows_a_level_beyond_those_declared():
    with Simulation("schottky-diode", ["keithley2450"]).bench() as bench:
        (source,) = bench.source_meters(1)
        source.start(SourceSetup("voltage", 1e-3, four_wire=True), [-0.5])
        source.set(-18)
        assert source.measure().voltage == pytest.approx(-18, abs=0.01)


@pytest.mark.parametrize(("model", "how"), TIMINGS[:4])
def test_a_milliohm_in_compliance_is_no_open_sense_lead(model, how):
    simulation = Simulation(Passive(ohms=1e-3), [model], imperfect=True)
    done = run("iv", simulation, start=0.1, points=4, four_wire=True, analysis="none", **how)
    assert not done.warnings
    assert list(rows_of(done)["Flag"]) == [1] * 4


def test_swapped_leads_on_a_bridge_end_the_run_at_the_limit():
    simulation = Simulation("schottky-diode", ["e4980a"], limits={"current": "1 mA"})
    simulation.faults.inject("swapped-leads")
    done = failed_run("cv", simulation, analysis="none")
    assert "High and Low" in done.error
    assert "current limit of 1 mA cannot be kept" in done.warnings[0]
    assert max(abs(simulation.circuit.bias_current(v)) for v in rows_of(done)["Voltage"]) < 1e-3


def test_a_limit_that_a_bridge_cannot_keep_is_named_before_anything_is_on():
    simulation = Simulation("schottky-diode", ["hp4284a"], limits={"current": "1 mA"})
    simulation.faults.inject("disconnect", "bridge", after=40, count=float("inf"))
    done = failed_run("cv", simulation, analysis="none")
    assert "cannot be kept" in done.warnings[0]
    assert ":BIAS:STAT 1" not in messages(simulation, "bridge")


def test_a_bridge_that_cannot_pass_the_limit_says_nothing():
    simulation = Simulation("schottky-diode", ["e4980a"], limits={"current": "30 mA"})
    assert not run("cv", simulation, stop=-2, points=3, analysis="none").warnings
