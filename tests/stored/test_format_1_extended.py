"""Format 1 with its optional parts: samples, devices, ramps and budgets. Never edit these files."""

import shutil
from pathlib import Path

import pytest
from pytest import approx
from support import stored

import benchrig
from benchrig.recipes.plan import make_plan
from benchrig.recipes.recipe import find_recipe


@pytest.fixture(autouse=True)
def copied(in_temporary_folder):
    shutil.copytree(Path(__file__).parent / "format-1-extended", ".", dirs_exist_ok=True)


def test_the_bench_sample_and_recipe_keep_their_meaning():
    bench = benchrig.Bench("bench.toml")
    plan = make_plan(find_recipe("recipe.toml", {}, "sample.toml").steps_on(bench), bench)
    assert (bench.spec.patience, bench.limits.voltage) == (300, 4)
    assert bench.thermostat.offset_uncertainty == 0.1
    assert [each.step.settings["area"] for each in plan[-2:]] == ["0.2 mm^2", "0.1 mm^2 +- 2%"]
    assert plan[0].step.settling.temperature_mode == "ramp"


def test_a_finished_run_opens_whole():
    loaded = benchrig.load("finished")
    assert loaded.record == stored("finished")
    assert (loaded.record["sample"], list(loaded.devices)) == ("W12", ["A", "B"])
    assert [len(frame) for frame in loaded.frames().values()] == [36, 36, 12, 12]
    old = loaded.results[-1].parameters["ideality"]
    new = benchrig.fit("diode", loaded.files[-1]).results[0].parameters["ideality"]
    assert new.value == approx(old.value, abs=old.uncertainty)
    assert old.budget["temperature"] == approx(new.budget["temperature"], rel=0.01)


def test_a_run_that_broke_off_on_the_ramp_resumes():
    done = benchrig.resume("interrupted", yes=True, report=False)
    assert [len(frame) for frame in done.frames().values()] == [36, 36, 12, 12]
    assert "#\tSample: W12\n" in done.files[-1].read_text(encoding="utf-8")
