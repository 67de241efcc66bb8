"""A dry run lists every prompt, and a correction is plausible and comes before the cooling."""

import json
from dataclasses import replace

import pytest
from support import Witness, failed_run, recipe, run

from benchrig import InstrumentError, Simulation
from benchrig.bench.bench import Bench
from benchrig.procedures.cv import CV
from benchrig.recipes.recipe import find_recipe
from benchrig.runs import lifecycle, resume
from benchrig.settings import conditions_as_text, conditions_from_text

FEW = {"points": 3, "analysis": "none"}
IV, CV_STEP = ({"run": name, "set": FEW} for name in ("iv", "cv"))
COOL = {"temperature": 290, "band": 5, "settle_time": 1, "drift": 99}


def with_a_person(simulation, act):
    """Return a bench whose prompts go to `act`, and not to the simulator's port."""
    spec = replace(simulation.bench().spec, simulator=None)
    return Bench(spec, simulation.clock, lambda request, watch: act(request) or "")


def obedient(simulation, ignoring=""):
    def act(request):
        kind = "open" if "fixture open" in request else "short" if "short the" in request else None
        simulation.circuit.wiring = None if kind == ignoring else kind

    return act


@pytest.mark.parametrize(
    "steps",
    [
        [CV_STEP],
        [IV, {"hold": -1}, COOL, {"prompt": "Shut the door."}, CV_STEP, IV, CV_STEP],
        [{"run": "jt", "set": FEW | {"temperatures": [280, 270]}}, CV_STEP],
    ],
)
def test_a_dry_run_lists_the_prompts_that_the_run_asks(steps):
    simulation, asked = Simulation("schottky-diode", ["keithley2400", "e4980a", "manual"]), []
    act, planned = obedient(simulation), find_recipe(recipe(*steps), {}, None, "")
    bench = with_a_person(simulation, lambda request: asked.append(request) or act(request))
    listed = lifecycle.dry_run(planned, bench).to_json()["steps"]
    assert lifecycle.start(planned, bench, {}, None, Witness()).status == "finished"
    assert [prompt for step in listed for prompt in step["prompts"]] == asked
    assert "take the specimen out" in " ".join(asked)


def test_the_command_shows_them(command):
    shown = " ".join(command("run cv --sim schottky-diode --dry-run")[1].split())
    assert shown.count("Prompt:") == 3
    listed = json.loads(command("run cv --sim schottky-diode --dry-run --json")[1])
    assert len(listed["steps"][0]["prompts"]) == 3


def sweep_with(simulation, act):
    with with_a_person(simulation, act) as bench:
        procedure = CV(bench, **FEW)
        procedure.emit, procedure.should_stop = lambda *_: None, lambda: False
        procedure.startup()
        procedure.execute()


@pytest.mark.parametrize("specimen", ["schottky-diode", "bardeen-rectifier", "mos-capacitor"])
def test_a_correction_with_the_specimen_connected_is_refused(specimen):
    simulation = Simulation(specimen, ["e4980a"])
    with pytest.raises(InstrumentError, match="correction of 'bridge' was refused"):
        sweep_with(simulation, lambda request: None)
    bridge = simulation.instruments["bridge"]
    assert "SHOR" not in bridge.standards
    assert not bridge["CORR:OPEN:STAT"]


def test_a_short_that_was_not_made_is_refused():
    simulation = Simulation("schottky-diode", ["hp4284a"])
    with pytest.raises(InstrumentError, match="not shorted"):
        sweep_with(simulation, obedient(simulation, ignoring="short"))


def test_an_open_with_the_specimen_in_is_found_out(caplog):
    simulation = Simulation("schottky-diode", ["e4980a"])
    sweep_with(simulation, obedient(simulation, ignoring="open"))
    assert "less capacitance than its open correction" in caplog.text


def order_of(simulation, *starts):
    sent = [each.message for each in simulation.transcript]
    return [next(n for n, text in enumerate(sent) if text.startswith(s)) for s in starts]


@pytest.mark.parametrize("devices", [0, 2])
def test_the_correction_comes_before_the_bias_and_the_cooling(devices):
    simulation = Simulation("schottky-diode", devices=devices)
    done = run(recipe({"hold": -1}, COOL, {"hold": "off"}, CV_STEP), simulation)
    places = order_of(simulation, ":CORR:SHOR", ":SOUR:VOLT -1", "SETP 1,290")
    assert places == sorted(places)
    assert sum(each.message == ":CORR:OPEN" for each in simulation.transcript) == 1
    assert (done.frames()[done.files[0].name]["Capacitance"] > 1e-11).all()


def test_a_resumed_run_corrects_before_it_cools_again():
    simulation = Simulation("schottky-diode")
    fail = Witness(1, lambda: simulation.faults.inject("open-sensor"))
    done = failed_run(
        recipe(COOL, {"run": "cv", "set": FEW | {"points": 99}}), simulation, observer=fail
    )
    fresh = Simulation("schottky-diode")
    assert resume.resume(done.folder, None, fresh, None, Witness()).status == "finished"
    measured, cooled = order_of(fresh, ":CORR:OPEN", "SETP 1,290")
    assert measured < cooled


def test_a_bias_that_a_sweep_on_a_bridge_drops_is_named(command):
    done = run(recipe({"hold": -1}, CV_STEP), Simulation("schottky-diode"))
    assert "-1 V that 'smu' holds is switched off" in done.warnings[0]
    assert "holds is switched off" in command("run recipe.toml --sim schottky-diode --dry-run")[2]


def test_a_bias_that_comes_back_or_was_released_is_not():
    steps = {"hold": -1}, IV, {"hold": "off"}, CV_STEP
    assert not run(recipe(*steps), Simulation("schottky-diode")).warnings


def test_a_setting_with_spaces_reaches_the_fit():
    simulation = Simulation("schottky-diode:shunt_conductance=1e-5", ["keithley2400"])
    done = run("iv", simulation, model="two-diode + shunt", points=31)
    assert done.results[0].conditions["model"] == "two-diode + shunt"


def test_settings_survive_their_line_of_text():
    stated = {"model": "a + b", "note": 'x area=3 "y"\\', "area": "0.001"}
    assert conditions_from_text(conditions_as_text(stated)) == stated
    assert conditions_from_text("area=0.001 model=a + b temperature=300.0+-1.0") == {
        "area": "0.001",
        "model": "a + b",
        "temperature": "300.0+-1.0",
    }
