import errno
import os
import signal
import threading
import time
from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx
from support import failed_run, recipe, run, stored, until, values

import benchrig
from benchrig import InputError, Simulation
from benchrig.analysis.devices.diode import analysis as diode
from benchrig.clock import VirtualClock
from benchrig.records import appender


class At(benchrig.Observer):
    """Calls `action` after so many rows."""

    def __init__(self, count, action):
        self.left, self.action = count, action

    def on_row(self, row):
        self.left -= 1
        if self.left == 0:
            self.action()


def interrupted(what, simulation, rows, out="run", **settings):
    with pytest.raises(KeyboardInterrupt):
        run(what, simulation, out, At(rows, lambda: signal.raise_signal(signal.SIGINT)), **settings)
    return benchrig.load(out)


def test_the_folder_holds_the_whole_record():
    done = benchrig.run("iv", sim="schottky-diode", settings={"stop": 0.4123456789012}, out="run")
    record = stored("run")
    assert (record["format"], record["status"]) == (1, "finished")
    assert record["sweeps"][0]["settings"]["stop"] == 0.4123456789012
    assert record["sweeps"][0]["read_back"] == {"smu": {"compliance": 0.05}}
    assert "MODEL 2400" in record["instruments"]["smu"]["identity"]
    assert {"001-iv.csv", "run.log", "report.html"} <= {path.name for path in Path("run").iterdir()}
    assert benchrig.load("run").results == done.results == benchrig.fit("diode", "run").results
    with pytest.raises(InputError, match="never overwritten"):
        run("iv", "schottky-diode", "run")


def test_a_row_is_written_before_it_is_shown_and_a_live_run_loads():
    seen = []
    run(
        "iv",
        "schottky-diode",
        "run",
        At(5, lambda: seen.append(benchrig.load("run")) or seen.append(seen[0].frames())),
    )
    assert (seen[0].status, len(seen[1]["001-iv.csv"])) == ("running", 5)


def test_a_row_is_synced_within_a_second_though_no_other_follows(monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", synced.append)
    file = appender.Appender(Path("rows"))
    synced.clear()
    file.write("1\n")
    until(lambda: synced, seconds=1)
    file.close()
    assert len(synced) == 1


def test_a_write_error_stops_the_run_safely(monkeypatch):
    simulation = Simulation("schottky-diode", clock=VirtualClock(0.02))

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    done = failed_run(
        "iv",
        simulation,
        out="run",
        observer=At(3, lambda: monkeypatch.setattr(os, "fsync", full)),
        points=5000,
    )
    assert "No space left" in done.error
    assert not simulation.outputs_on()
    assert benchrig.load("run").status == "crashed"
    assert 3 <= len(done.frames()["001-iv.csv"]) < 100


def test_a_slow_or_failing_fit_and_display_do_not_touch_the_sweep(monkeypatch):
    began, last_row = threading.Event(), threading.Event()

    def stuck(findings):
        began.set()
        assert last_row.wait(30)
        raise RuntimeError

    class Broken(benchrig.Observer):
        def on_row(self, row):
            if row["Set voltage (V)"] == 0.1:
                began.wait(30)
            if row["Set voltage (V)"] == 0.5:
                last_row.set()
            raise ZeroDivisionError

    monkeypatch.setattr(diode, "ANALYSIS", replace(diode.ANALYSIS, fit_curve=stuck))
    start = time.monotonic()
    done = run("iv", "schottky-diode", observer=Broken())
    assert time.monotonic() - start < 20
    assert len(done.frames()["001-iv.csv"]) == 49
    assert "The fit failed" in done.results[0].warnings[0]


def test_live_fits_arrive_during_the_sweep():
    fits = []

    class Fits(benchrig.Observer):
        def on_fit(self, results, final):
            fits.append((results[0].points, final))

    run("iv", Simulation("schottky-diode", clock=VirtualClock(0.02)), observer=Fits())
    assert any(0 < points < 49 for points, _ in fits)
    assert fits[-1] == (49, True)


def test_resume_keeps_finished_sweeps_and_the_partial_file():
    steps = (
        {"run": "iv"},
        {"hold": -1},
        {"temperature": 280},
        {"run": "iv"},
        {"analyse": "diode", "of": "iv"},
    )
    broken = interrupted(recipe(*steps), "schottky-diode", 49 + 20)
    assert (broken.status, broken.results[1].warnings[0]) == (
        "interrupted",
        "The sweep was cut short.",
    )
    first, partial = (path.read_bytes() for path in broken.files)
    Path("recipe.toml").unlink()
    done = benchrig.resume("run", report=False)
    assert [Path("run", name).read_bytes() for name in ("001-iv.csv", "002-iv.partial.csv")] == [
        first,
        partial,
    ]
    assert [result.points for result in done.results] == [49] * 4
    assert done.frames()["002-iv.csv"]["Temperature"].mean() == approx(280, abs=0.1)
    assert "history" in done.warnings[0]
    assert benchrig.resume("run", report=False).record["ended"] == done.record["ended"]


def test_resume_keeps_the_finished_temperatures_of_a_jt():
    before = interrupted("jt", "riben-heterodiode", 2 * 51 + 7).frames()["001-jt.csv"]
    done = benchrig.resume("run", report=False)
    after = done.frames()["001-jt.csv"]
    assert len(after) == 6 * 51
    assert after[:102].equals(before[:102])
    assert values(done.results[-1])["voltage_slope"] == approx(23, rel=1e-3)


def test_resume_refuses_another_instrument():
    interrupted("iv", "schottky-diode", 5)
    with pytest.raises(benchrig.InstrumentError, match="MODEL 2450"):
        benchrig.resume("run", sim=Simulation("schottky-diode", ["keithley2450"]))


def test_torn_lines_after_a_crash_become_no_numbers():
    interrupted("iv", "schottky-diode", 20)
    record = Path("run/run.json")
    record.write_text(
        record.read_text(encoding="utf-8").replace('"interrupted"', '"running"'), encoding="utf-8"
    )
    for name, torn in (
        ("001-iv.csv", "0.9,0.3,0.3,1.2e-0"),
        ("journal.jsonl", '{"head": {"st'),
        ("temperature.tsv", "9\t29"),
    ):
        with Path("run", name).open("a", encoding="utf-8") as file:
            file.write(torn)
    crashed = benchrig.load("run")
    assert (crashed.status, len(crashed.frames()["001-iv.csv"])) == ("crashed", 20)
    assert benchrig.resume("run", report=False).temperature_history()["Temperature"].min() > 299


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "not a run folder"), ("{", "damaged"), ("[]", "damaged"), ('{"format": 2}', "Upgrade")],
)
def test_a_bad_folder_says_why(content, message):
    if content:
        Path("run.json").write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        benchrig.load(".")
