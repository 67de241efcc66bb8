"""Recordings that version 0.1.0 made still replay, by their levels, limits and readings."""

import json
from pathlib import Path

import pandas as pd
import pytest

import benchrig
from benchrig.instruments.drivers.keithley2400 import Keithley2400

STORED = Path(__file__).parent / "recordings-0.1.0"
SWEEP = {"start": 0, "stop": -4, "points": 5, "analysis": "none", "timing": "hardware"}


def rows_in(path):
    return pd.read_csv(path, comment="#").drop(columns="Time (s)")


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.iterdir()))
def test_a_replay_gives_the_recorded_readings_and_says_once_how(name, replayed_bench):
    again = replayed_bench(STORED / name).run()
    assert (again.status, list(again.warnings)) == ("finished", [])
    for path in sorted((STORED / name).glob("*.csv")):
        then, now = rows_in(path), rows_in(again.folder / path.name)
        kelvin = then.pop("Temperature (K)")
        assert list(now.pop("Temperature (K)")) == pytest.approx(
            list(kelvin), abs=0.02, nan_ok=True
        )
        assert now.equals(then)
    assert (again.folder / "run.log").read_text(encoding="utf-8").count("another version") == 1


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"stop": -5}, "Recorded: ':SOUR1:LIST:VOLT 0,-1,"),
        ({"compliance": 1e-3}, "Now: ':SENS1:CURR:PROT 0.001'"),
        ({"timing": "software"}, "Now: ':SOUR1:VOLT -1'"),
    ],
)
def test_other_levels_and_limits_are_still_noticed(change, named, replayed_bench):
    replay = replayed_bench(STORED / "list-b2900")
    with pytest.raises(AssertionError, match=named):
        benchrig.run("iv", bench=replay, settings=SWEEP | change, report=False)


def test_a_sweep_that_is_left_out_is_noticed(replayed_bench):
    replay, settings = replayed_bench(STORED / "timeout-2400"), SWEEP | {"timing": "software"}
    with pytest.raises(AssertionError, match="Now: nothing more"):
        benchrig.run("iv", bench=replay, settings=settings | {"four_wire": True}, report=False)


def test_only_another_version_may_keep_house_otherwise(replayed_bench, monkeypatch):
    simulation = benchrig.Simulation("schottky-diode", ["keithley2400"])
    simulation.instruments["smu"].respond(":ROUT:TERM REAR")
    settings = SWEEP | {"timing": "software"}
    real = benchrig.run("iv", sim=simulation, settings=settings, report=False, record=True)
    read_with, commands = Keithley2400.read_with, Keithley2400.setup_commands
    monkeypatch.setattr(
        Keithley2400,
        "read_with",
        lambda self, query, parse, names: read_with(self, query, parse, ["filter", *names]),
    )
    monkeypatch.setattr(
        Keithley2400, "setup_commands", lambda *given: [*commands(*given)[:-2], ":DISP:ENAB 1"]
    )
    with pytest.raises(AssertionError, match=":DISP:ENAB 1"):
        replayed_bench(real.folder).run()
    path = real.folder / "traffic.jsonl"
    head, rest = path.read_text(encoding="utf-8").split("\n", 1)
    path.write_text(f"{json.dumps(json.loads(head) | {'version': '9'})}\n{rest}", encoding="utf-8")
    assert rows_in(replayed_bench(path).run().files[0]).equals(rows_in(real.files[0]))


def test_a_model_without_a_simulator_replays_and_has_its_levels_checked(
    replayed_bench, monkeypatch
):
    simulation = benchrig.Simulation("schottky-diode", ["keithley2450"])
    settings = SWEEP | {"timing": "software"}
    real = benchrig.run("iv", sim=simulation, settings=settings, report=False, record=True)
    path = real.folder / "traffic.jsonl"
    text = path.read_text(encoding="utf-8")
    path.write_text(text.replace('"version":"', '"version":"0.'), encoding="utf-8")
    monkeypatch.setattr("benchrig.runs.older_recording._simulator_for", lambda *_: None)
    assert rows_in(replayed_bench(path).run().files[0]).equals(rows_in(real.files[0]))
    with pytest.raises(AssertionError, match="NPLC 2"):
        benchrig.run(
            "iv", bench=replayed_bench(path), settings=settings | {"nplc": 2}, report=False
        )
