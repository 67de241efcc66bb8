"""Spellings that would put a wrong value on the specimen, and files that would crash a run."""

import datetime
import os
import time
from pathlib import Path

import pytest
from pytest import approx
from support import recipe, run, stored

import benchrig
from benchrig import InputError, Simulation
from benchrig.units import parse_quantities

IV = {"run": "iv", "set": {"points": 3, "analysis": "none"}}


@pytest.mark.parametrize(
    ("text", "unit", "meant"),
    [
        ("1,5,10mV", "V", "1 mV, 5 mV, 10 mV"),
        ("-1,0,1 mV", "V", "-1 mV, 0 mV, 1 mV"),
        ("10mV,20,30", "V", "10 mV, 20 mV, 30 mV"),
        ([1, 2, "5 µA"], "A", "1 µA, 2 µA, 5 µA"),
        ("25, 50, 75 degC", "K", "25 degC, 50 degC, 75 degC"),
        ("25 °C, 150", "K", "25 °C, 150 °C"),
        ("0, 25 degC", "K", "0 degC, 25 degC"),
        ("0,1, 0,2, 1", "V", "0.1, 0.2, 1"),
        ("0,05", "V", "0.05"),
        ("20 MA", "A", "20 mA"),
        ("500MV", "V", "500 mV"),
        ("5 PA", "A", "5 pA"),
        ("25 C", "K", "25 degC"),
    ],
)
def test_a_doubtful_spelling_is_refused_with_the_likely_one(text, unit, meant):
    with pytest.raises(InputError, match=f"Did you mean '?{meant}"):
        parse_quantities(text, unit)


@pytest.mark.parametrize(
    ("text", "unit", "values"),
    [
        ("-1,0,1 V", "V", [-1, 0, 1]),
        ("0,5mV", "V", [0, 0.005]),
        ("10mV,0.2,0.1", "V", [0.01, 0.2, 0.1]),
        ("100,1kHz,1MHz", "Hz", [100, 1e3, 1e6]),
        ("77 K, 25 degC", "K", [77, 298.15]),
        ("0,0.05,0.1", "V", [0, 0.05, 0.1]),
    ],
)
def test_a_plain_spelling_is_taken(text, unit, values):
    assert parse_quantities(text, unit) == approx(values)


@pytest.mark.parametrize(
    ("loop", "meant"),
    [
        ({"loop": "temperature", "values": [25, 50, "75 degC"]}, "25 degC"),
        ({"loop": "temperature", "start": 25, "stop": "75 degC", "points": 3}, "25 degC"),
        ({"loop": "stop", "values": "1, 5, 10 mV"}, "1 mV"),
        ({"loop": "stop", "start": 2, "stop": "10 mV", "points": 3}, "2 mV"),
        ({"loop": "stop", "values": ["1 MV"]}, "1 mV"),
    ],
)
def test_a_loop_is_doubted_like_a_list(loop, meant):
    simulation = Simulation("schottky-diode")
    with pytest.raises(InputError, match=f"Did you mean '{meant}"):
        run(recipe(loop | {"steps": [IV]}), simulation)
    assert not simulation.transcript


def test_a_limit_in_megaamperes_is_refused():
    with pytest.raises(InputError, match=r"current.*'20 mA'"):
        Simulation("schottky-diode", limits={"current": "20 MA"}).bench()


def test_dates_are_kept_as_text():
    variables = {"grown": datetime.date(2024, 1, 31), "cleaved": "", "gap": float("nan")}
    run(recipe(IV, variables=variables), "schottky-diode", "run", cleaved=datetime.time(9, 30))
    record = stored("run")
    assert record["recipe"]["content"]["variables"]["grown"] == "2024-01-31"
    assert record["settings"] == {"cleaved": "09:30:00"}


def nested(depth, keys):
    headers = [f"[[{'.'.join(['steps'] * level)}]]\n" for level in range(1, depth + 2)]
    return f"{keys}\n".join(headers) + "wait = 1\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        pytest.param(nested(500, 'loop = "cycle"'), "nested too deeply", id="deep"),
        pytest.param("a = " + "[" * 2000 + "]" * 2000, "nested too deeply", id="brackets"),
        pytest.param(nested(60, 'loop = "cycle"\ncycles = 2'), "limit of 100,000", id="doubling"),
        pytest.param("[[steps]]\nwait = " + "9" * 400, "too large", id="digits"),
        ("[[steps]]\nwait = 00:30:00", "not a value in s"),
        ('[[steps]]\nwait = "1 s**9**9**9"', "not a value in s"),
    ],
)
def test_an_absurd_recipe_gets_a_message_at_once(text, message):
    Path("recipe.toml").write_text(text, encoding="utf-8")
    began = time.process_time()
    with pytest.raises(InputError, match=message):
        run("recipe.toml", "schottky-diode")
    assert time.process_time() - began < 5


def test_a_hundred_nested_loops_run():
    Path("recipe.toml").write_text(nested(100, 'loop = "cycle"'), encoding="utf-8")
    assert run("recipe.toml", "schottky-diode").status == "finished"


def test_a_change_of_directory_does_not_move_the_run(tmp_path):
    class Wanderer(benchrig.Observer):
        def on_row(self, row):
            os.chdir(tmp_path / "elsewhere")

    Path("elsewhere").mkdir()
    done = benchrig.run(recipe(IV, IV), sim="schottky-diode", out="run", observer=Wanderer())
    assert [len(frame) for frame in done.frames().values()] == [3, 3]
    assert (tmp_path / "run/report.html").exists()
    assert not list(Path().iterdir())
