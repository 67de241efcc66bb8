"""Faults of heat that the controller does not report, and what is left on afterwards."""

import math
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from support import Witness, at_panel, failed_run, recipe, run, until, with_alarms, write_toml

import benchrig
from benchrig import InstrumentError
from benchrig.bench.guards.settling import Settling
from benchrig.errors import Interrupted
from benchrig.instruments.drivers.lakeshore import LakeShore

MODELS = "lakeshore331", "lakeshore336", "lakeshore340", "lakeshore350", "itc503", "mercuryitc"
every_model = pytest.mark.parametrize("model", MODELS)
every_family = pytest.mark.parametrize("model", ["lakeshore336", "itc503", "mercuryitc"])
SWEEP = {"points": 5, "analysis": "none"}
IV = {"run": "iv", "set": SWEEP}
RAMP = SWEEP | {"temperature_mode": "ramp", "temperatures": [300, 290, 280]}


def cryostat(model="lakeshore336", *, hold=False, one_sensor=False, **options):
    simulation = with_alarms("keithley2400", model, **options)
    content = simulation.bench_file()
    thermostat = content["instruments"]["thermostat"]
    thermostat |= {"on_exit": "hold"} if hold else {}
    if one_sensor:
        del thermostat["sample_input"]
    simulation.bench_file = lambda: content
    return simulation


def strike(simulation, seconds, kind):
    action = simulation.faults.clear if kind == "clear" else lambda: simulation.faults.inject(kind)
    simulation.clock.after(seconds, action)


def later(simulation, seconds):
    """Return the specimen's temperature once the bench has been left alone for a time."""
    simulation.clock.sleep(seconds)
    simulation.circuit.advance()
    return simulation.circuit.cryostat.sample


@every_model
def test_a_sensor_that_does_not_answer_the_heater_ends_the_run_within_minutes(model):
    simulation = cryostat(model, hold=True, one_sensor=True)
    strike(simulation, 60, "stuck-sensor")
    failed = failed_run(recipe({"temperature": 320, "rate": 5}), simulation)
    assert "stuck or loose" in failed.error
    assert simulation.clock.now() < 60 + 360
    assert not simulation.outputs_on()


@pytest.mark.parametrize(
    "steps",
    [
        [{"temperature": 301, "soak": 7200}],
        [{"temperature": 301}, {"hold": -1}, {"wait": 7200}],
        [{"run": "jt", "set": RAMP | {"rate": 0.5}}],
        [{"run": "jt", "set": RAMP}, {"wait": 7200}],
    ],
    ids=["soak", "held bias", "cooling ramp", "after a ramp"],
)
def test_a_sensor_that_comes_off_is_noticed_at_any_stage(steps):
    simulation = cryostat(one_sensor=True)
    strike(simulation, 400, "loose-sensor")
    assert "full power" in failed_run(recipe(*steps), simulation).error
    assert simulation.clock.now() < 400 + 300


def test_a_controller_that_cannot_tell_its_output_is_judged_by_its_setpoint(monkeypatch):
    monkeypatch.setattr(LakeShore, "heater_output", lambda self: None)
    simulation = cryostat(one_sensor=True)
    strike(simulation, 2, "stuck-sensor")
    assert "stuck or loose" in failed_run(recipe({"temperature": 320}), simulation).error
    assert simulation.clock.now() < 300


def test_a_slow_stage_and_a_weak_heater_at_full_power_are_no_fault():
    slow = cryostat()
    slow.circuit.cryostat.heat_capacity = 400  # it warms by 0.3 K/min at full power
    with slow.bench() as bench:
        bench.thermostat.settle(320, Settling(band=10, drift=1), bench.wait)
    assert slow.clock.now() > 1800
    with cryostat().bench(thermostat={"heater_range": "low"}) as bench:  # it outruns the ramp
        bench.thermostat.settle(90, Settling(rate=15), bench.wait)


@every_family
@pytest.mark.parametrize(
    ("fault", "cause"),
    [("loose-sensor", "above the limit"), ("open-sensor", "Sensor"), ("no-coolant", "not settled")],
)
def test_a_thermal_fault_switches_off_a_heater_that_would_hold(model, fault, cause):
    simulation = cryostat(model, hold=True, limits={"max_temperature": 310})
    strike(simulation, 10, fault)
    target = 250 if fault == "no-coolant" else 305
    failed = failed_run(recipe({"temperature": target, "timeout": 300}), simulation)
    assert cause in failed.error or "the heater is off" in failed.error
    assert not (simulation.outputs_on() or failed.unconfirmed)


@every_family
def test_a_script_that_catches_a_sensor_fault_has_no_heater_on_and_can_start_again(model):
    simulation = cryostat(model, hold=True, one_sensor=True)
    strike(simulation, 2, "stuck-sensor")
    with simulation.bench() as bench:
        with pytest.raises(InstrumentError, match="stuck or loose"):
            bench.thermostat.settle(320, Settling(), bench.wait)
        assert not simulation.outputs_on()
        simulation.faults.clear()
        later(simulation, 7200)
        bench.thermostat.settle(305, Settling(), bench.wait)
    assert later(simulation, 600) == approx(305, abs=0.1)


@every_model
@pytest.mark.parametrize("mode", ["step", "ramp"])
def test_a_hold_stays_where_the_run_stopped(model, mode):
    simulation = cryostat(model, hold=True)
    rule = Settling(rate=2, temperature_mode=mode, ramp_to=200)
    with pytest.raises(Interrupted), simulation.bench() as bench:
        simulation.clock.after(300, lambda: bench.stop("Stopped."))
        bench.thermostat.settle(295 if mode == "ramp" else 200, rule, bench.wait)
        bench.wait(600)
    stopped_at = simulation.circuit.cryostat.stage
    assert 289 < stopped_at < 297
    assert later(simulation, 3600) == approx(stopped_at, abs=0.3)
    assert simulation.outputs_on() == ["thermostat"]


def test_a_heater_whose_sensor_has_stopped_answering_is_not_left_to_hold():
    simulation = cryostat(hold=True, one_sensor=True)
    strike(simulation, 300, "loose-sensor")
    done = run(recipe({"temperature": 301}, {"wait": 280}), simulation)
    assert "had not answered" in done.warnings[-1] and not simulation.outputs_on()


def test_a_heater_that_was_put_in_manual_is_not_left_to_hold():
    simulation = cryostat("itc503", hold=True)
    simulation.clock.after(300, lambda: at_panel(simulation, "thermostat", "A0"))
    assert "manual" in failed_run(recipe({"temperature": 301, "soak": 600}), simulation).error
    assert not simulation.outputs_on()


def test_a_hold_switches_no_heater_back_on():
    simulation = cryostat(hold=True)
    with simulation.bench() as bench:
        rule = Settling(temperature_mode="ramp", ramp_to=200)
        bench.thermostat.settle(295, rule, bench.wait)
        at_panel(simulation, "thermostat", "RANGE 1,0")
    assert not simulation.outputs_on()


DIES_ON_A_RAMP = """
import os
from benchrig import Bench
from benchrig.bench.guards.settling import Settling

with Bench("bench.toml") as bench:
    bench.thermostat.settle(200, Settling(rate=1), lambda seconds: os._exit(9))
"""


def test_the_watchdog_stops_the_ramp_of_a_run_that_was_killed(served_bench):
    simulation = served_bench("schottky-diode", ["lakeshore336"])
    content = simulation.bench_file()
    content["instruments"]["thermostat"]["on_exit"] = "hold"
    write_toml("bench.toml", content)
    assert subprocess.run([sys.executable, "-c", DIES_ON_A_RAMP], timeout=60).returncode == 9
    until(lambda: simulation.circuit.cryostat.goal > 299, seconds=30)
    assert simulation.outputs_on() == ["thermostat"]


@every_family
def test_a_wild_reading_at_any_moment_reaches_no_row_and_no_setpoint(model):
    short = RAMP | {"temperatures": [300, 298, 296], "points": 2}
    for after in [*range(0, 40, 8), 100]:
        simulation, lowest = cryostat(model), []
        aim_at = simulation.circuit.cryostat.aim_at
        simulation.circuit.cryostat.aim_at = lambda k, f=aim_at, seen=lowest: seen.append(k) or f(k)
        simulation.faults.inject("wild-reading", "thermostat", after=after)
        done = run("jt", simulation, **short)
        assert done.temperature_history()["Temperature"].min() > 295, after
        assert min(lowest) >= 296 and not done.warnings, after


@pytest.mark.parametrize("model", ["lakeshore336", "mercuryitc"])
def test_a_ramp_does_not_start_from_a_wild_reading(model):
    simulation = cryostat(model, one_sensor=True)
    with simulation.bench() as bench:
        bench.thermostat.read()
        simulation.faults.inject("wild-reading")
        bench.drivers["thermostat"].go_to(290, 1, 400)
        assert simulation.circuit.cryostat.setpoint == approx(300, abs=0.1)


def test_a_wild_first_reading_is_in_no_row():
    simulation = cryostat()
    assert simulation.open("simulator").query("FAULT? wild-reading") == "OK"
    (rows,) = run("iv", simulation, **SWEEP).frames().values()
    assert list(rows["Temperature"]) == approx([300] * 5, abs=0.1)


def test_a_temperature_that_really_jumps_is_believed():
    simulation = cryostat()
    with simulation.bench() as bench:
        bench.thermostat.read()
        simulation.circuit.cryostat.put_in_bath(77)
        assert bench.thermostat.read(fresh=True) == approx(77, abs=0.1)


def seconds_near(history, kelvin):
    is_near = (history["Temperature"] - kelvin).abs() <= 0.2
    return history["Time"].diff()[is_near & (history["Settled"] == 1)].sum()


def test_time_outside_the_band_is_reported_and_is_no_part_of_a_soak():
    simulation = cryostat()
    strike(simulation, 600, "no-coolant")
    strike(simulation, 1200, "clear")
    done = run(recipe({"temperature": 250, "soak": 900}, IV), simulation)
    history = done.temperature_history()
    assert seconds_near(history, 250) == approx(900, abs=30)
    assert "has left its band" in done.warnings[0]
    peak = history.query("Time > 600")["Temperature"].max()
    assert f"{peak:.2f} K. That time did not count" in done.warnings[1]


def test_a_script_soaks_in_the_band_too_and_gives_up_if_it_never_returns():
    simulation = cryostat(hold=True)
    strike(simulation, 600, "no-coolant")
    with pytest.raises(InstrumentError, match="soak was given up"), simulation.bench() as bench:
        bench.thermostat.settle(250, Settling(soak=900, timeout=600), bench.wait)
    assert simulation.clock.now() == approx(600 + 900, abs=90)
    assert not simulation.outputs_on()


def test_a_resumed_soak_serves_what_was_not_spent_in_the_band():
    simulation = cryostat()
    strike(simulation, 600, "no-coolant")
    failed = failed_run(recipe({"temperature": 250, "soak": 900, "timeout": 600}), simulation)
    simulation.faults.clear()
    done = benchrig.resume(failed.folder, sim=simulation, report=False)
    assert seconds_near(done.temperature_history(), 250) == approx(900, abs=30)


def test_rows_drift_after_a_ramp_as_after_a_step():
    simulation = cryostat()
    strike(simulation, 600, "no-coolant")
    done = run(recipe({"run": "jt", "set": RAMP}, {"wait": 1200}, IV), simulation)
    on_ramp, afterwards = done.frames().values()
    assert not on_ramp["Drift"].any() and afterwards["Drift"].all()
    assert "outside its band about 280 K" in done.warnings[-1]


def test_rows_drift_on_a_ramp_that_turns_round():
    simulation = cryostat()
    warm_up = Witness(7, lambda: simulation.circuit.cryostat.put_in_bath(310))
    rows = run("jt", simulation, observer=warm_up, **RAMP | {"delay": 1}).frames()["001-jt.csv"]
    assert list(rows["Drift"]) == list((rows["Temperature"] > 301).astype(int))
    assert rows["Drift"].any()


@every_family
@pytest.mark.parametrize("is_loop", [False, True])
def test_a_pause_stops_the_ramp_at_the_sweep_that_is_due(model, is_loop):
    simulation, paused = cryostat(model), []
    benches, make_bench = [], simulation.bench
    simulation.bench = lambda *given: benches.append(make_bench(*given)) or benches[0]

    def carry_on():
        paused.append((benches[0].is_paused, simulation.circuit.cryostat.sample))
        benches[0].wants_pause = False

    def pause():
        benches[0].wants_pause = True
        benches[0].wait_a_moment = lambda: benches[0].wait(5)  # with no wait in real time
        simulation.clock.after(600, carry_on)

    loop = {"loop": "temperature", "values": [300, 280, 240], "temperature_mode": "ramp"}
    jt = {"run": "jt", "set": RAMP | {"temperatures": loop["values"]}}
    steps = recipe(loop | {"steps": [IV]} if is_loop else jt)
    simulation.clock.after(30, pause)
    done = run(steps, simulation)
    assert paused == [(True, approx(280, abs=0.2))]
    kelvins = np.concatenate([frame["Temperature"] for frame in done.frames().values()])
    assert list(kelvins) == approx(np.repeat(loop["values"], 5), abs=0.3)
    assert not done.warnings


def test_a_prompt_stops_the_ramp():
    simulation = cryostat()
    make_bench = simulation.bench
    simulation.bench = lambda _: make_bench(
        lambda request, watch: simulation.clock.sleep(200) or ""
    )
    loop = {"loop": "temperature", "values": [300, 280, 240], "temperature_mode": "ramp"}
    done = run(recipe(loop | {"steps": [{"prompt": "Open the shutter"}, IV]}), simulation)
    kelvins = [frame["Temperature"].mean() for frame in done.frames().values()]
    assert kelvins == approx(loop["values"], abs=0.2)


def test_a_ramp_that_cannot_be_stopped_is_said_to_go_on():
    simulation = cryostat(hold=True)
    with pytest.raises(InstrumentError, match="ramp may go on"), simulation.bench() as bench:
        bench.thermostat.settle(295, Settling(temperature_mode="ramp", ramp_to=200), bench.wait)
        simulation.faults.inject("disconnect", "thermostat", count=math.inf)
