"""The contract of a thermostat, on the 340, the 350 and the two Oxfords, and the traps of each."""

import math
import subprocess
import sys
from contextlib import suppress
from itertools import product

import numpy as np
import pymeasure.instruments
import pytest
from pytest import approx
from support import (
    at_panel,
    failed_run,
    messages,
    recipe,
    run,
    until,
    values,
    with_alarms,
    write_toml,
)

from benchrig import InputError, InstrumentError, Simulation
from benchrig.bench.guards.base import SettingsLost
from benchrig.bench.guards.settling import Settling
from benchrig.bench.monitor import WATCH_INTERVAL

LOOP = "SET:DEV:MB1.T1:TEMP:LOOP"
#: What somebody does at each one's panel to switch the heater on, to switch it off, and to aim.
PANELS = {
    "lakeshore340": (["RANGE 4"], ["RANGE 0"], ["RAMP 1,0,1", "SETP 1,350"]),
    "lakeshore350": (["RANGE 1,4"], ["RANGE 1,0"], ["RAMP 1,0,1", "SETP 1,350"]),
    "itc503": (["C3", "O30", "C0"], ["A0", "O0"], ["T350"]),
    "mercuryitc": (
        [f"{LOOP}:HSET:9"],
        [f"{LOOP}:ENAB:OFF"],
        [f"{LOOP}:RENA:OFF", f"{LOOP}:TSET:350"],
    ),
}
every_model = pytest.mark.parametrize("model", PANELS)
OXFORDS = ["itc503", "mercuryitc"]
oxfords = pytest.mark.parametrize("model", OXFORDS)
QUICK = Settling(rate=60, band=5, drift=99, settle_time=0.2)


def press(simulation, commands):
    for each in commands:
        at_panel(simulation, "thermostat", each)


def settle(simulation, kelvin=301, rule=QUICK, **options):
    with simulation.bench(thermostat=options) as bench:
        bench.thermostat.settle(kelvin, rule, bench.wait)
        return bench.thermostat.latest


@every_model
def test_jt_recovers_its_specimen(model):
    simulation = Simulation("riben-heterodiode", ["keithley2400", model])
    result = run("jt", simulation, points=12).results[-1]
    truth = simulation.truth(result.analysis)
    assert truth
    assert {name: values(result)[name] for name in truth} == approx(truth, rel=0.01, abs=0)
    assert not simulation.errors()
    assert not simulation.outputs_on()


@every_model
def test_connecting_only_asks(model):
    simulation = Simulation("schottky-diode", [model])
    press(simulation, PANELS[model][0])
    bench = simulation.bench()
    bench.connect()
    driver = bench.drivers["thermostat"]
    assert isinstance(driver, pymeasure.instruments.Instrument)
    assert driver.is_on()
    assert driver.state()["heater"] in ("medium", "manual at 30 %", "manual at 9 %")
    bench.disconnect()
    asking = ("*CLS", "READ:", "V", "X", "R0", "R1", "R2", "R5")
    assert all(
        "?" in each or each.startswith(asking) for each in messages(simulation, "thermostat")
    )


@every_model
def test_the_thermometers_offset_is_in_every_reading(model):
    simulation = Simulation("schottky-diode", [model])
    simulation.circuit.cryostat.sensor_offset = 0.7
    assert settle(simulation, 305, Settling()) == approx(305, abs=0.2)
    assert simulation.circuit.cryostat.sample == approx(304.3, abs=0.2)


@pytest.mark.parametrize(
    ("model", "kind"),
    [
        *product(PANELS, ["garbled", "power-cycle"]),
        *product(OXFORDS, ["timeout", "late", "disconnect"]),  # their link differs
    ],
)
def test_a_passing_fault_at_any_message_costs_nothing(model, kind, places):
    clean = Simulation("schottky-diode", [model])
    settle(clean)
    for place in places(len(clean.transcript)):
        simulation = Simulation("schottky-diode", [model])
        simulation.faults.inject(kind, after=place)
        with simulation.bench() as bench:
            for _ in range(2):  # as a run does
                with suppress(*[SettingsLost] * (kind == "power-cycle")):
                    bench.thermostat.settle(301, QUICK, bench.wait)
                    assert simulation.circuit.cryostat.goal == 301, place
                    assert simulation.outputs_on(), place
                    break
            assert bench.thermostat.is_settled_at(301), place
            assert bench.thermostat.latest == approx(300, abs=0.5), place
        assert not simulation.outputs_on(), place


@every_model
def test_one_that_dies_at_any_message_is_off_or_said_to_be_on(model, places):
    clean = Simulation("schottky-diode", [model])
    settle(clean)
    for place in places(len(clean.transcript)):
        simulation = Simulation("schottky-diode", [model])
        simulation.faults.inject("disconnect", after=place, count=math.inf)
        bench = simulation.bench()
        bench.patience = 1
        with pytest.raises(InstrumentError) as failure, bench:
            bench.thermostat.settle(301, QUICK, bench.wait)
        assert not simulation.outputs_on() or "MAY STILL BE ON" in str(failure.value), place


@every_model
@pytest.mark.parametrize("step", [{"wait": 3600}, {"temperature": 250, "rate": 2}])
@pytest.mark.parametrize(("key", "named"), [(1, "the heater is off"), (2, "setpoint is 350 K")])
def test_a_change_at_the_panel_is_noticed_within_one_watch(model, step, key, named):
    simulation = with_alarms(model)
    simulation.clock.after(200, lambda: press(simulation, PANELS[model][key]))
    failed = failed_run(
        recipe({"temperature": 301, "settle_time": 5, "drift": 9}, step), simulation
    )
    assert named in failed.error
    assert 200 < simulation.clock.now() < 200 + 2 * WATCH_INTERVAL + 2
    assert not simulation.outputs_on()


@every_model
def test_after_a_power_cycle_in_a_ramp_it_goes_on_to_its_target(model):
    simulation = with_alarms(model)
    simulation.clock.after(60, lambda: simulation.faults.inject("power-cycle"))
    done = run(recipe({"temperature": 310, "rate": 5}), simulation)
    assert done.temperature_history()["Temperature"].iloc[-1] == approx(310, abs=0.2)
    assert any("the heater is off" in warning for warning in done.warnings)


@every_model
@pytest.mark.parametrize("fault", ["open-sensor", "failed-heater"])
def test_a_broken_sensor_or_heater_ends_the_run(model, fault):
    simulation = with_alarms(model)
    simulation.clock.after(20, lambda: simulation.faults.inject(fault))
    failed = failed_run(recipe({"temperature": 320, "timeout": 100}), simulation)
    heater = "has not settled" if model == "itc503" else "The heater of 'thermostat' is open"
    assert ("Sensor" if fault == "open-sensor" else heater) in failed.error
    assert not simulation.outputs_on()


@every_model
def test_a_ramp_keeps_to_its_rate_from_the_temperature_and_through_an_outage(model):
    simulation, seen = with_alarms(model), []
    cryostat = simulation.circuit.cryostat
    cryostat.aim_at(20)
    simulation.clock.after(100, lambda: simulation.faults.inject("disconnect", count=math.inf))
    simulation.clock.after(160, simulation.faults.clear)
    with simulation.bench() as bench:
        bench.thermostat.on_sample = lambda sample: seen.append((sample.time, cryostat.setpoint))
        bench.thermostat.settle(310, Settling(rate=2), bench.wait)
    times, setpoints = np.array(seen[1:]).T
    assert setpoints.min() > 299.9
    assert np.all(setpoints <= 300.1 + 2 * times / 60)
    assert times[np.argmax(setpoints == 310)] == approx(330, abs=40)
    if model == "itc503":
        assert np.diff(setpoints).max() < 0.31


@every_model
def test_on_exit_hold_leaves_it_regulating(model):
    simulation = Simulation("schottky-diode", [model])
    settle(simulation, on_exit="hold")
    assert (simulation.outputs_on(), simulation.circuit.cryostat.goal) == (["thermostat"], 301)


@every_model
def test_benchrig_off_confirms(model, served_bench, command):
    simulation = served_bench("schottky-diode", [model], single_client=True)
    press(simulation, PANELS[model][0])
    assert simulation.outputs_on()
    write_toml("bench.toml", simulation.bench_file())
    assert command("off bench.toml")[:2] == (0, "thermostat: off, confirmed\n")
    assert not simulation.outputs_on()


DIES_WHILE_HEATING = """
import os
from benchrig import Bench
from benchrig.bench.guards.settling import Settling

with Bench("bench.toml") as bench:
    bench.thermostat.settle(320, Settling(), lambda seconds: os._exit(9))
"""


@oxfords
def test_the_watchdog_switches_an_oxford_off(model, served_bench):
    simulation = served_bench("schottky-diode", [model], single_client=True)
    write_toml("bench.toml", simulation.bench_file())
    assert subprocess.run([sys.executable, "-c", DIES_WHILE_HEATING], timeout=60).returncode == 9
    assert simulation.circuit.cryostat.goal == 320
    until(lambda: not simulation.outputs_on(), seconds=3)
    until(lambda: messages(simulation, "thermostat")[-1].endswith(("R5", "HSET")), seconds=5)


@oxfords
def test_a_heater_that_stays_in_manual_is_not_taken_for_off(model):
    simulation = Simulation("schottky-diode", [model])
    controller = simulation.instruments["thermostat"]
    obey = controller.respond
    controller.respond = lambda text: obey(text.replace("O0", "O5").replace("HSET:0", "HSET:5"))
    with pytest.raises(InstrumentError, match=r"MAY STILL BE ON.*reports that it is on"):
        settle(simulation)


@pytest.mark.parametrize(
    ("model", "good", "bad"),
    [("itc503", "C3", "A9"), ("mercuryitc", f"{LOOP}:P:3", f"{LOOP}:HSET:300")],
)
def test_an_oxfords_refusal_is_named_and_no_reply_is_left_unread(model, good, bad, caplog):
    with Simulation("schottky-diode", [model]).bench() as bench:
        driver = bench.drivers["thermostat"]
        driver.write(good)
        driver.link.write(good)
        with pytest.raises(InstrumentError, match=f"refused '{bad}'"):
            driver.write(bad)
        assert driver.temperatures() == approx((300, 300), abs=0.1)
    assert not caplog.text


def test_an_itc503_keeps_its_automatic_gas_flow_only_if_told_to():
    simulation = Simulation("schottky-diode", ["itc503"])
    press(simulation, ["C3", "A2"])
    settle(simulation, gas="auto")
    assert at_panel(simulation, "thermostat", "X").startswith("X0A2")
    with pytest.raises(InputError, match='gas = "auto"'):
        run(recipe({"temperature": 301}), simulation)
    assert at_panel(simulation, "thermostat", "X").startswith("X0A2")


def test_an_itc503s_status_may_have_a_short_sweep_field():
    simulation = Simulation("schottky-diode", ["itc503"])
    controller = simulation.instruments["thermostat"]
    obey = controller.respond
    controller.respond = lambda text: (reply := obey(text)) and reply.replace("S00", "S0")
    assert settle(simulation) == approx(300, abs=0.5)


def test_a_mercury_names_its_sensors_and_its_hot_limit():
    simulation = Simulation("schottky-diode", ["mercuryitc"])
    with pytest.raises(InstrumentError, match=r"no sensor DB7.T1.*MB1.T1, DB6.T1"):
        settle(simulation, sample_input="DB7.T1")
    simulation.instruments["thermostat"].hot_limit = 310
    with pytest.raises(InputError, match="hot limit of 310 K"):
        settle(simulation, 320)


@pytest.mark.parametrize(
    ("left", "named"),
    [
        ("CSET 1,A,1,0", "must be on"),
        ("CSET 1,A,2,1", "in kelvin"),
        ("CLIMIT 1,300.5", "limit of 300.5 K"),
        ("CLIMIT 1,400,0,0,3,3", "heater ranges up to 3, not 4"),
    ],
)
def test_a_340_that_would_not_heat_is_refused(left, named):
    simulation = Simulation("schottky-diode", ["lakeshore340"])
    press(simulation, [left])
    with pytest.raises((InputError, InstrumentError), match=named):
        settle(simulation)


def test_a_340s_loop_switch_is_watched_and_its_other_limits_are_kept():
    simulation = with_alarms("lakeshore340")
    press(simulation, ["CLIMIT 1,450,10,20,2,4"])
    simulation.clock.after(30, lambda: press(simulation, ["CSET 1,A,1,0"]))
    assert "the loop is off" in failed_run(recipe({"temperature": 310}), simulation).error
    assert simulation.instruments["thermostat"].loop_limits == [405, 10, 20, 2, 4]


@pytest.mark.parametrize(("chosen", "sent"), [(2, "RANGE 1,2"), ("high", "RANGE 1,5")])
def test_a_350s_range_is_a_number_or_a_word(chosen, sent):
    simulation = Simulation("schottky-diode", ["lakeshore350"])
    settle(simulation, heater_range=chosen)
    assert sent in messages(simulation, "thermostat")


def test_a_350s_heater_fault_is_named_though_its_one_report_was_lost():
    simulation = with_alarms("lakeshore350")
    for fault in ("failed-heater", "garbled"):
        simulation.clock.after(20, lambda fault=fault: simulation.faults.inject(fault))
    assert (
        "heater of 'thermostat' is open"
        in failed_run(recipe({"temperature": 320}), simulation).error
    )
