import re
from dataclasses import replace

import pytest
from pytest import approx
from support import failed_run, recipe, run, values, write_toml

import benchrig
from benchrig import InputError, Simulation
from benchrig.bench.operator import agreeable
from benchrig.files import read_toml
from benchrig.recipes.recipe import find_recipe, shipped
from benchrig.recipes.steps import GoTo
from benchrig.runs import lifecycle
from benchrig.sim_instruments.specimens.schottky import SchottkyDiode

IV = {"run": "iv", "set": {"points": 20}}


def test_browns_experiment_recovers_the_channel():
    simulation = Simulation("brown-channel:pinch_off_voltage=1.8,mobility=900")
    simulation.specimen.present_pinch_off = 0.0
    joint = run("brown-experiment", simulation).results[-1]
    truth = simulation.truth("channel-joint")
    assert {name: values(joint)[name] for name in truth} == approx(truth, rel=0.01)
    assert "they agree" in " ".join(joint.notes)
    assert values(joint)["conductance_deficit"] > 100
    assert not joint.warnings


@pytest.mark.parametrize("cause", ["no bias while cooling", "dry air"])
def test_the_channel_depends_on_its_history(cause):
    content = read_toml(shipped()["brown-experiment"], "recipe")
    if cause != "dry air":
        content["steps"].insert(3, {"hold": "off"})
    done = run(
        write_toml("r.toml", content),
        "brown-channel:humidity=0.05" if cause == "dry air" else "brown-channel",
    )
    assert done.results[0].verdict != "channel"
    assert done.results[-1].is_empty


def test_ribens_experiment_feeds_vd_into_the_reverse_fit():
    cv, *_, reverse, forward = run("riben-experiment", "riben-heterodiode").results
    assert (
        forward.conditions["built_in_voltage"]
        == values(cv)["built_in_voltage"]
        == approx(1.06, rel=3e-3)
    )
    assert [
        values(reverse)[name] for name in ("tunnelling_slope", "temperature_slope", "reverse_steps")
    ] == approx([12.1, 0.0114, 133.4], rel=3e-3)
    assert (forward.verdict, values(forward)["forward_steps"]) == (
        "tunnelling",
        approx(16.95, rel=3e-3),
    )


class Tiring(SchottkyDiode):
    """Its resistance is 0.2 Ω higher after warming, and grows by 0.1 Ω with each hot spell."""

    last, spells, warming = 300.0, 0, False

    def age(self, seconds, kelvin, voltage):
        if abs(kelvin - self.last) > 5:
            self.spells += self.last < 310 <= kelvin
            self.last, self.warming = kelvin, kelvin > self.last
        self.series_resistance = 10 + 0.2 * self.warming + 0.1 * self.spells


def test_thermal_cycling_reports_hysteresis_and_drift():
    steady, tired = (
        {
            result.label: result
            for result in run("thermal-cycling", Simulation(specimen), cycles=4).results
        }
        for specimen in (SchottkyDiode(), Tiring())
    )
    assert values(tired["series_resistance"])["drift_per_cycle"] == approx(0.1, rel=0.1)
    assert values(tired["series_resistance"])["hysteresis"] == approx(
        0.15, rel=0.15
    )  # less half a spell
    for label in ("series_resistance", "saturation_current"):
        for name in ("hysteresis", "drift_per_cycle"):
            assert (
                abs(steady[label].parameters[name].value)
                < 3 * steady[label].parameters[name].stderr
            )


@pytest.mark.parametrize(
    ("keys", "kelvins"),
    [
        ({}, [290, 280, 300]),
        ({"direction": "down"}, [300, 290, 280]),
        ({"direction": "up", "cycles": 2}, [280, 290, 300] * 2),
        ({"direction": "up-down", "cycles": 2}, [280, 290, 300, 290, 280, 290, 300, 290, 280]),
    ],
)
def test_temperature_loops(keys, kelvins):
    steps = find_recipe(
        recipe(
            {"loop": "temperature", "values": [290, "280 K", "26.85 °C"], "steps": [IV], **keys}
        ),
        {},
    ).steps()
    assert [step.kelvin for step in steps if isinstance(step, GoTo)] == approx(kelvins)


def test_a_loop_over_a_setting_and_overrides():
    loop = {
        "loop": "bias",
        "values": ["-1 V", "-2 V", "-3 V"],
        "steps": [{"run": "cf", "name": "z"}],
    }
    done = run(
        recipe(loop, {"trend": "capacitance", "of": "z", "against": "bias"}),
        "bardeen-rectifier",
        **{"z.points": 15},
    )
    assert [(len(frame), frame["Voltage"][0]) for frame in done.frames().values()] == [
        (15, -1),
        (15, -2),
        (15, -3),
    ]
    assert values(done.results[-1])["bias_coefficient"] > 0


def test_a_held_bias_lasts_through_temperature_and_sweeps_until_the_wiring_changes():
    simulation, seen = Simulation("schottky-diode"), []

    class Watcher(benchrig.Observer):
        def on_temperature(self, sample):
            if sample.target in (280, 290) and not sample.settled:
                seen.append((sample.target, simulation.instruments["smu"].drive()[1:5:3]))

    run(
        recipe({"hold": "-2 V"}, IV, {"temperature": 280}, {"run": "cv"}, {"temperature": 290}),
        simulation,
        observer=Watcher(),
    )
    assert set(seen) == {(280, (-2, True)), (290, (0, False))}


def test_on_a_real_bench_the_operator_rewires_with_the_outputs_off():
    simulation, requests = Simulation("schottky-diode", ["keithley2400", "e4980a", "manual"]), []

    def operator(request, watch):
        requests.append((request, simulation.outputs_on()))
        done = {"fixture open": "open", "short the fixture": "short"}
        simulation.circuit.wiring = next((done[each] for each in done if each in request), None)
        return "-75 degC"

    spec = replace(simulation.bench().spec, simulator=None)
    bench = benchrig.Bench(spec, simulation.clock, operator)
    steps = (
        {"hold": -1},
        {"temperature": 195},
        {"run": "cv", "set": {"points": 3}},
        {"prompt": "$5 & <go>"},
    )
    done = lifecycle.start(find_recipe(recipe(*steps), {}), bench, {}, None, benchrig.Observer())
    expected = ["fixture open", "short the", "HI to", "195 K", "High to the anode", "$5 & <go>"]
    assert all(text in request for text, (request, _) in zip(expected, requests, strict=True))
    assert [outputs for _, outputs in requests] == [[], [], [], ["smu"], [], []]
    assert done.frames()["001-cv.csv"]["Temperature"][0] == approx(198.15)


def test_drift_during_a_sweep_is_flagged():
    hasty = {"temperature": 280, "band": 3, "drift": 99, "settle_time": 1}
    simulation = Simulation("schottky-diode")

    class Disturber(benchrig.Observer):
        def on_row(self, row):
            simulation.circuit.cryostat.sample += 1

    done = run(recipe(hasty, {"run": "iv", "set": {"delay": 1}}), simulation, observer=Disturber())
    assert done.frames()["001-iv.csv"]["Drift"].any()
    assert "drifted" in done.results[0].warnings[0]


@pytest.mark.parametrize(
    ("fault", "message"),
    [("open-sensor", "Sensor B .* is open"), ("failed-heater", "heater .* is open")],
)
def test_a_sensor_or_heater_fault_during_a_wait_ends_the_run_safely(fault, message):
    simulation = Simulation("schottky-diode")
    simulation.faults.inject(fault, "thermostat", after=200)
    done = failed_run(recipe({"hold": -1}, {"temperature": 320}, {"wait": "8 h"}), simulation)
    assert re.search(message, done.error)
    assert simulation.clock.now() < 1200
    assert not simulation.outputs_on()


def test_a_dry_run_checks_all_and_touches_nothing(tmp_path):
    simulation = Simulation("brown-channel")
    checked = lifecycle.dry_run(find_recipe("brown-experiment", {}), simulation.bench(agreeable))
    sent = {each.message for each in simulation.transcript}
    assert sent == {"*IDN?", "*CLS", "*OPT?", "TLIMIT? B;TLIMIT? A"}
    assert not list(tmp_path.iterdir())
    assert checked.seconds == approx(run("brown-experiment", simulation).record["elapsed"], rel=0.3)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"temprature": 300}, "Did you mean 'temperature'"),
        ({"temperature": 300, "saok": 5}, "Did you mean 'soak'"),
        ({"temperature": 300, "wait": 5}, "two steps"),
        ({"temperature": 500}, "max_temperature"),
        ({"temperature": 300, "rate": 500}, "ramp rates"),
        ({"hold": 50}, "limit of 20 V"),
        ({"wait": "$time"}, "Unknown variable"),
        ({"run": "iv", "set": {"pionts": 3}}, "Did you mean 'points'"),
        ({"run": "iv", "name": "../x"}, "name"),
        ({"run": "iv", "set": {"stop": "$iv.ideality"}}, "cannot come from a fit"),
        ({"analyse": "diode", "of": "vi"}, "earlier sweep"),
        ({"analyse": "depletion", "of": "iv"}, "cannot fit"),
        ({"analyse": "channel-joint", "of": "iv"}, "length"),
        ({"loop": "nlpc", "values": [1], "steps": [IV]}, "Did you mean 'nplc'"),
        ({"loop": "temperature", "steps": [IV]}, "needs values"),
        (
            {
                "loop": "cycle",
                "cycles": 1e5,
                "steps": [{"loop": "cycle", "cycles": 1e5, "steps": [{"wait": 1}]}],
            },
            "limit of 100,000",
        ),
    ],
)
def test_a_bad_last_step_stops_the_first_from_running(step, message):
    simulation = Simulation("schottky-diode")
    with pytest.raises(InputError, match=rf"recipe\.toml, step 2.*{message}"):
        run(recipe(IV, step), simulation)
    assert not simulation.transcript


def test_a_trend_needs_no_name_after_sweeps_of_one_name():
    loop, trend = (
        {"loop": "temperature", "values": [290, 310], "steps": [IV]},
        {"trend": "ideality"},
    )
    assert run(recipe(loop, trend), "schottky-diode").results[-1].points == 2
    with pytest.raises(InputError, match="There are: iv, cv"):
        run(recipe(loop, {"run": "cv"}, trend), "schottky-diode")
    with pytest.raises(InputError, match="Put it after a run step"):
        run(recipe(trend, loop), "schottky-diode")


def test_the_step_that_traps_make_is_not_called_a_jump():
    done = run("cv", "mos-capacitor:interface_trap_density=1e11", frequency=1e6)
    codes = {remark.code for result in done.results for remark in result.remarks}
    assert "traps-follow" in codes
    assert "jump" not in codes
