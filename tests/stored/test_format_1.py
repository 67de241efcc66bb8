"""Files of format 1 must open, whole, in every release. The stored files are never edited."""

import shutil
from pathlib import Path

import pytest
from pytest import approx
from support import run, stored, values

import benchrig
from benchrig.recipes.plan import make_plan
from benchrig.recipes.recipe import find_recipe


@pytest.fixture(autouse=True)
def copied(in_temporary_folder):
    shutil.copytree(Path(__file__).parent / "format-1", ".", dirs_exist_ok=True)


def test_the_bench_file_keeps_its_meaning():
    bench = benchrig.Bench("bench.toml")
    smu, second, bridge, cryostat = bench.spec.instruments
    assert (smu.address.timeout, smu.address.read_termination) == (8, "\r")
    assert (second.options["channel"], bridge.options["bias_source"]) == ("b", "smu")
    assert (cryostat.options["loop"], cryostat.options["on_exit"]) == (2, "hold")
    assert (bench.limits.max_temperature, bench.limits.ramp_rate) == (353.15, 20)
    assert len(make_plan(find_recipe("recipe.toml", {}).steps(), bench)) == 13


def test_the_recipe_still_runs():
    done = run("recipe.toml", "schottky-diode")
    assert [sweep["context"]["temperature"] for sweep in done.record["sweeps"]] == [320, 310, 300]
    assert done.results[-1].analysis == "trend"


def test_a_finished_run_opens_whole(command):
    loaded = benchrig.load("finished")
    assert loaded.record == stored("finished")
    assert [len(frame) for frame in loaded.frames().values()] == [16, 16, 16]
    assert loaded.temperature_history()["Target"].max() == 320
    refitted = benchrig.fit("diode", "finished").results
    for old, new in zip(loaded.results[:3], refitted, strict=True):
        assert values(new) == approx(values(old), rel=0.01, abs=0)
    assert command("report finished")[0] == 0


def test_a_crashed_run_opens_and_resumes():
    loaded = benchrig.load("crashed")
    assert loaded.status == "crashed"
    assert [len(frame) for frame in loaded.frames().values()] == [16, 6]
    done = benchrig.resume("crashed", yes=True, report=False)
    assert [len(frame) for frame in done.frames().values()] == [16, 16, 16]
    assert done.record["sweeps"][1]["partial_files"] == ["002-forward.partial.csv"]
