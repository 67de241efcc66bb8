"""Format 1 with lower bounds, and a trend that names no sweeps. Never edit these files."""

import shutil
from pathlib import Path

import pytest
from support import stored

import benchrig
from benchrig.recipes.recipe import find_recipe
from benchrig.views.report import write_run_report


@pytest.fixture(autouse=True)
def copied(in_temporary_folder):
    shutil.copytree(Path(__file__).parent / "format-1-trends", ".", dirs_exist_ok=True)


def test_the_recipes_trend_takes_all_earlier_sweeps():
    *_, trend = find_recipe("recipe.toml", {}).steps_on(benchrig.Simulation("mosfet").bench())
    assert [sweep.context["temperature"] for sweep in trend.sweeps] == [295, 300, 305]


def test_the_run_opens_whole_and_keeps_its_bounds():
    loaded = benchrig.load("finished")
    assert loaded.record == stored("finished")
    *curves, trend = loaded.results
    assert [each.parameters["on_off_ratio"].is_lower_bound for each in curves] == [True] * 3
    assert (trend.label, trend.points) == ("threshold_voltage", 3)
    assert write_run_report(loaded.folder).read_text(encoding="utf-8").count("at least") >= 3
