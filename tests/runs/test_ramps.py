"""Measuring on a temperature ramp, and ending a step's wait by prediction."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import failed_run, recipe, run, values, with_alarms

import benchrig
from benchrig.analysis.uncertainty.ramp import mimicked
from benchrig.bench.guards.ramping import rules_along
from benchrig.bench.guards.settling import Forecast, Settling
from benchrig.errors import InputError
from benchrig.procedures.jt import JT

RAMP = {"temperature_mode": "ramp", "temperatures": [300, 290, 280, 270], "points": 25}
UNFITTED = RAMP | {"analysis": "none", "points": 5}


def diode(*use, **options):
    return benchrig.Simulation("schottky-diode", use, **options)


def rows(done, at=0):
    return pd.read_csv(done.files[at], comment="#")


def kelvins(done, at=0):
    return rows(done, at).groupby("Target temperature (K)", sort=False)["Temperature (K)"].mean()


def codes(result):
    return {remark.code for remark in result.remarks if remark.level == "warning"}


def with_one_sensor(simulation):
    """Read only the stage, which the specimen trails by 25 s."""
    bench_file = simulation.bench_file()
    del bench_file["instruments"]["thermostat"]["sample_input"]
    simulation.bench_file = lambda: bench_file
    return simulation


def test_a_ramp_stops_only_at_its_ends_and_turns():
    rules = rules_along([300, 280, 260, 280, 300, 290], Settling(temperature_mode="ramp"))
    assert [rule.ramp_to for rule in rules] == [None, 260, 260, 300, 300, 290]


def test_each_row_has_its_own_temperature_and_the_fit_uses_it():
    simulation = diode()
    done = run("jt", simulation, delay=0.1, **RAMP)
    taken = rows(done)
    assert taken["Time (s)"].iloc[-1] < 180 + 80 and not taken["Drift"].any()
    passing = taken[taken["Target temperature (K)"] == 280]
    rates = np.diff(passing["Temperature (K)"]) / np.diff(passing["Time (s)"])
    assert rates.max() < 0 and np.median(rates) == approx(-10 / 60, rel=0.03)
    *curves, across = done.results
    truth = simulation.truth("transport")
    assert not across.warnings and not simulation.outputs_on()
    assert values(across)["barrier_height"] == approx(truth["barrier_height"], abs=1e-3)
    assert "lag" in across.parameters["barrier_height"].budget
    # Left as they were taken, the two curves on the way would be 0.3 % off the one at rest.
    idealities = [values(curve)["ideality"] for curve in curves]
    assert idealities == approx([idealities[0]] * 4, rel=1e-3)


def test_a_pass_each_way_gives_the_lag_and_one_pass_a_warning():
    there_and_back = RAMP | {"temperatures": [300, 280, 260, 240, 260, 280, 300]}
    done = run("jt", with_one_sensor(diode()), **there_and_back)
    across = done.results[-1]
    assert values(across)["sensor_lag"] == approx(25, abs=1.5)
    assert values(across)["barrier_height"] == approx(0.7, abs=2e-3)
    assert not across.warnings
    done = run("jt", with_one_sensor(diode()), **RAMP)
    assert "unknown-lag" in codes(done.results[-1])
    stated = benchrig.fit("transport", done.files, settings={"sensor_lag": "24+-1"}).results[-1]
    assert values(stated)["barrier_height"] == approx(0.7, abs=0.01)
    assert "unknown-lag" not in codes(stated)


def test_a_ramp_that_is_too_fast_is_told_a_rate_that_does():
    slow = RAMP | {"temperatures": [300, 292, 284], "points": 15, "delay": 1}
    done = run("jt", diode(), **slow)
    assert "rate=4 " in done.record["warnings"][0]
    assert "ramp-too-fast" in codes(done.results[-1])
    done = run("jt", diode(), rate=4, **slow)
    assert not done.record["warnings"] and "ramp-too-fast" not in codes(done.results[-1])


def test_a_temperature_that_was_missed_is_gone_back_for():
    done = run("jt", diode(), **UNFITTED | {"temperatures": [300, 296, 295, 270], "delay": 8})
    assert any("went back" in text for text in done.record["warnings"])
    assert kelvins(done)[295] == approx(295, abs=0.2)


def test_devices_share_one_ramp():
    done = run("jt", diode(devices=2), **UNFITTED)
    for at in range(2):
        assert list(kelvins(done, at)) == approx(RAMP["temperatures"], abs=0.5)
    assert rows(done, 1)["Time (s)"].iloc[-1] < 180 + 80


def test_a_controller_without_a_ramp_is_led_along():
    done = run("jt", diode("keithley2400", "itc503"), **UNFITTED)
    assert list(kelvins(done)) == approx(RAMP["temperatures"], abs=0.7)
    assert 180 < rows(done)["Time (s)"].iloc[-1] < 180 + 100


@pytest.mark.parametrize("devices", [0, 2])
def test_a_broken_ramp_is_resumed(devices):
    simulation = with_alarms(devices=devices)
    simulation.clock.after(110, lambda: simulation.faults.inject("failed-heater"))
    broken = failed_run("jt", simulation, **UNFITTED)
    assert len(rows(broken)) == 10
    done = benchrig.resume(broken.folder, yes=True, report=False)
    for at in range(devices or 1):
        assert len(rows(done, at)) == 20
        assert list(kelvins(done, at)) == approx(RAMP["temperatures"], abs=0.5)


def test_a_loop_ramps_and_its_lag_is_not_called_hysteresis():
    loop = {"loop": "temperature", "values": [280, 290, 300], "direction": "down-up"}
    sweep = {"run": "iv", "set": {"points": 25}}
    path = recipe(loop | {"steps": [sweep]}, {"trend": "saturation_current", "of": "iv"})
    done = run(path, with_one_sensor(diode()), temperature_mode="ramp")
    assert {"lag", "ramp"} <= done.results[1].parameters["ideality"].budget.keys()
    hysteresis = done.results[-1].parameters["hysteresis"]
    assert 0 < abs(hysteresis.value) < 2 * hysteresis.budget["lag"]


def test_an_effect_that_the_ramp_mimics_is_not_reported():
    loop = {"loop": "temperature", "values": [260, 290, 320], "temperature_mode": "ramp"}
    passing = run(recipe(loop | {"steps": [{"run": "iv"}]}), diode()).results[1]
    alien = passing.parameters.keys() - {"saturation_current", "ideality", "series_resistance"}
    assert alien and all(passing.parameters[name].value is None for name in alien)


def test_a_value_within_three_times_the_ramps_effect_is_doubted():
    def estimate(of_ramp):
        return benchrig.Estimate(1.0, 0.01, "A", budget={"ramp": of_ramp})

    findings = SimpleNamespace(parameters={"doubted": estimate(0.4), "sound": estimate(0.3)})
    assert mimicked(findings) == ["doubted"]


@pytest.mark.parametrize(
    ("use", "settings", "cause"),
    [
        ((), RAMP | {"soak": 10}, "soak"),
        (("keithley2400", "manual"), RAMP, "by hand"),
        ((), {"until": "ideality:enough", "return_sweep": True}, "return_sweep"),
    ],
)
def test_what_makes_no_sense_is_refused(use, settings, cause):
    with pytest.raises(InputError, match=cause):
        JT(diode(*use).bench(), **settings)


def test_prediction_waits_less_and_stays_within_the_band():
    steps = UNFITTED | {"temperature_mode": "step", "temperatures": [280, 260], "rate": 10}
    usual, predicted = (run("jt", diode(), **steps, **o) for o in ({}, {"settle_by": "prediction"}))
    waits = [rows(done)["Time (s)"].iloc[-1] - 240 for done in (usual, predicted)]
    assert waits[1] < 2 / 3 * waits[0]
    assert list(kelvins(predicted)) == approx([280, 260], abs=0.2)


@pytest.mark.parametrize(
    "offset",
    [
        lambda t: 5 * math.exp(-t / 40),
        lambda t: 3 * math.exp(-t / 100) * math.cos(t / 20),
        lambda t: 2 * math.exp(-t / 200) - 0.8 * math.exp(-t / 2000),
    ],
    ids=["decay", "ringing", "creeping-through"],
)
def test_a_forecast_is_not_fooled_by_a_pass_through_the_band(offset):
    rule = Settling(settle_by="prediction")
    forecast, times = Forecast(0, rule), np.arange(0, 6000, rule.poll)
    end = next(t for t in times if forecast.add(offset(t)))
    assert max(abs(offset(t)) for t in times[times >= end]) <= rule.band
