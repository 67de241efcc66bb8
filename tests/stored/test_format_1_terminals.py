"""Format 1 with several terminals, a described supply and a recording. Never edit these files."""

import shutil
from pathlib import Path

import pytest
from pytest import approx
from support import stored

import benchrig
from benchrig.recipes.plan import make_plan
from benchrig.recipes.recipe import find_recipe
from benchrig.runs.replay import Replay


@pytest.fixture(autouse=True)
def copied(in_temporary_folder):
    shutil.copytree(Path(__file__).parent / "format-1-terminals", ".", dirs_exist_ok=True)


def rows_of(run):
    return [len(frame) for frame in run.frames().values()]


def test_the_bench_its_described_supply_and_the_recipe_keep_their_meaning():
    bench = benchrig.Bench("bench.toml")
    plan = make_plan(find_recipe("recipe.toml", {}).steps_on(bench), bench)
    assert [each.connected_to for each in bench.spec.instruments] == ["drain", "gate"]
    assert len(plan) == 2 and "gate" in str(plan[0].wiring)


def test_a_finished_run_opens_whole():
    loaded = benchrig.load("finished")
    assert (loaded.record, rows_of(loaded)) == (stored("finished"), [62, 6])
    refitted = benchrig.fit("fet", loaded.files[0]).results
    for old, new in zip(loaded.results, refitted, strict=True):
        threshold = old.parameters["threshold_voltage"]
        assert threshold.method == "standard" and threshold.how
        assert new.parameters["threshold_voltage"].value == approx(
            threshold.value, abs=threshold.uncertainty
        )


def test_its_recording_replays():
    again = Replay("finished").run("again")
    old, new = (run.frames()["001-transfer.csv"] for run in (benchrig.load("finished"), again))
    assert new["Drain current"].tolist() == old["Drain current"].tolist()


def test_a_run_that_failed_in_its_second_curve_resumes_without_the_supplys_file():
    Path("my-supply.toml").unlink()
    assert rows_of(benchrig.resume("failed", yes=True, report=False)) == [62, 6]
