"""A recipe's bias beside other terminals, and stress-and-measure cycles."""

import numpy as np
import pytest
from pytest import approx
from support import messages, recipe, run, values, with_alarms

import benchrig
from benchrig import InputError, Simulation
from benchrig.analysis.result import Estimate
from benchrig.analysis.trend import TrendPoint, trend

SHORT = {"analysis": "none", "values": [0.05, 0.1]}


def test_a_bias_stays_on_through_sweeps_on_another_source():
    inside = [{"hold": "$gate", "use": "smu2"}, {"run": "iv", "set": SHORT}, {"wait": 10}]
    simulation = Simulation("mosfet")
    done = run(recipe({"loop": "gate", "values": [1, 2, 3], "steps": inside}), simulation)
    frames = list(done.frames().values())
    assert [frame["Set gate voltage"][0] for frame in frames] == [1, 2, 3]
    assert np.diff([frame["Current"][0] for frame in frames]) == approx([3.45e-5] * 2, rel=0.03)
    assert messages(simulation, "smu2").count(":OUTP ON") == 1
    assert not done.warnings
    assert not simulation.outputs_on()


def test_a_held_current_needs_no_rewiring_and_outlasts_each_temperature():
    jt = {"run": "jt", "set": SHORT | {"values": [2, 3], "temperatures": [300, 295]}}
    path, simulation = recipe({"hold": "10 uA", "use": "smu2"}, jt), Simulation("webster-npn")
    (frame,) = run(path, simulation).frames().values()
    assert (frame["Current"] > 10 * frame["smu2 current"]).all()
    assert list(frame["smu2 current"]) == approx([1e-5] * 4, rel=1e-2)
    assert messages(simulation, "smu2").count(":OUTP ON") == 1
    assert messages(simulation, "smu").count(":OUTP ON") == 2


@pytest.mark.parametrize(("connect", "is_kept"), [({}, False), ({"bridge": "gate"}, True)])
def test_a_bias_stays_beside_a_bridge_only_on_a_terminal_of_its_own(connect, is_kept):
    path = recipe({"hold": 0.05, "use": "drain"}, {"run": "cv", "set": SHORT})
    done = run(path, Simulation("mosfet", connect=connect))
    assert ("Drain current" in done.frames()["001-cv.csv"]) == is_kept
    assert any("is switched off" in warning for warning in done.warnings) != is_kept


def test_a_hold_records_its_readings():
    steps = {"hold": "100 uA", "record": True}, {"wait": 60}, {"temperature": 280}
    held = run(recipe(*steps), "schottky-diode").hold_history()
    assert list(held["Current"]) == approx([1e-4] * len(held), rel=1e-3)
    assert (held["Step"] == 2).sum() == approx(12, abs=1)
    assert held["Voltage"].iloc[-1] - held["Voltage"].iloc[0] > 0.02


def test_devices_cannot_share_a_current():
    with pytest.raises(InputError, match="unevenly"):
        run(recipe({"hold": "1 uA"}), Simulation("schottky-diode", devices=2))


def test_a_loop_that_is_a_variable_is_no_setting_of_ours():
    inside = [{"run": "iv", "set": SHORT | {"delay": "$hold"}}]
    done = run(recipe({"loop": "hold", "values": [1, 2], "steps": inside}), "schottky-diode")
    assert [sweep["settings"]["delay"] for sweep in done.record["sweeps"]] == [1, 2]


def test_an_instruments_setting_reaches_a_recipes_sweeps():
    step = {"run": "iv", "set": SHORT | {"hold": "gate:1V", "smu2": {"nplc": 2}}}
    simulation = Simulation("mosfet")
    run(recipe(step), simulation, **{"smu2.compliance": "2uA"})
    sent = " ".join(messages(simulation, "smu2"))
    assert "NPLC 2" in sent
    assert "PROT 2e-06" in sent


def test_stress_and_measure_follows_stress_time_without_a_prompt():
    settings = {"stress_periods": "10,90", "follow": "threshold_voltage"}
    done = benchrig.run("stress-and-measure", sim="mosfet", settings=settings, report=False)
    assert [sweep["context"]["stress_time"] for sweep in done.record["sweeps"]] == [0, 10, 100]
    assert len({sweep["wiring"] for sweep in done.record["sweeps"]}) == 1
    assert done.hold_history()["Voltage"].mean() == approx(5, rel=1e-3)
    assert abs(values(done.results[-1])["shift"]) < 1e-3
    assert values(done.results[-1])["time_exponent"] is None


def test_a_trend_finds_the_power_of_stress_time():
    times = np.array([0, 1, 3, 10, 30, 100, 300, 1000])
    found = []
    for seed in range(40):
        volts = -0.7 - 0.01 * times**0.2 + np.random.default_rng(seed).normal(0, 2e-4, len(times))
        points = [
            TrendPoint(Estimate(value, 2e-4, "V"), {"stress_time": time})
            for time, value in zip(times, volts, strict=True)
        ]
        result = trend("threshold_voltage", "stress_time", points)
        assert values(result)["shift"] == approx(-0.0398, abs=1e-3)
        found.append(result.parameters["time_exponent"])
    misses = [(each.value - 0.2) / each.uncertainty for each in found]
    assert 0.6 < np.sqrt(np.mean(np.square(misses))) < 1.3


@pytest.mark.parametrize("is_stepped", [False, True])
def test_no_row_is_kept_from_a_gate_that_was_power_cycled(is_stepped):
    sweep = {"analysis": "none", "start": 0.05, "stop": 0.1, "points": 8, "delay": 1}
    steps = [{"hold": 2, "use": "gate"}, {"run": "iv", "set": sweep}]
    if is_stepped:
        steps = [{"run": "iv", "set": sweep | {"stepped": "gate:2,3"}}]
    simulation = with_alarms(specimen="mosfet")
    simulation.clock.after(
        13 if is_stepped else 5, lambda: simulation.faults.inject("power-cycle", "smu2")
    )
    done = run(recipe(*steps), simulation)
    frame = done.frames()["001-iv.csv"]
    assert "set up again" in " ".join(done.warnings)
    assert len(frame) == 8 * (1 + is_stepped)
    assert (frame["Current"] > 1e-5).all()
    assert not simulation.outputs_on()


def test_a_bias_is_read_beside_sweeps_on_a_ramp():
    settings = SHORT | {"temperatures": [300, 295, 290], "temperature_mode": "ramp"}
    path = recipe({"hold": 2, "use": "gate"}, {"run": "jt", "set": settings})
    (frame,) = run(path, "mosfet").frames().values()
    assert list(frame["Gate voltage"]) == approx([2] * 6, abs=1e-3)
    assert list(frame["Temperature"][::2]) == approx([300, 295, 290], abs=1)
