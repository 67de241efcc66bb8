"""Other programs that replace, delete or rename a run's files, and a disk that stalls."""

import shutil
import sys
import tempfile
import threading
from pathlib import Path

import pytest
from support import Witness, at_panel, failed_run, recipe, rows_in, run, with_alarms

import benchrig
from benchrig.records import appender
from benchrig.runs import waits

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows protects an open file")
IV = {"run": "iv", "set": {"points": 10, "analysis": "none"}}
STEPS = IV, {"hold": -1}, {"wait": 60}, IV
FIRST, SECOND = Path("run/001-iv.csv"), Path("run/002-iv.csv")


def replace_with_copy():
    Path(shutil.copy(SECOND, "run/~copy")).replace(SECOND)


def edit(path):
    path.write_bytes(b"#My note\n" + path.read_bytes())


def volts_in(done):
    return [volts for frame in done.frames().values() for volts in frame["Voltage"]]


@pytest.mark.parametrize(
    ("harm", "said"),
    [
        pytest.param(replace_with_copy, "replaced 002-iv.csv", marks=posix_only),
        pytest.param(SECOND.unlink, "002-iv.csv had gone", marks=posix_only),
        pytest.param(lambda: shutil.rmtree("run"), "deleted, renamed", marks=posix_only),
        pytest.param(lambda: Path("run").rename("moved"), "deleted, renamed", marks=posix_only),
        (FIRST.unlink, "001-iv.csv had gone"),
        (lambda: FIRST.write_bytes(b""), "replaced 001-iv.csv"),
        (lambda: SECOND.write_bytes(b""), "is now 002-iv.changed.csv"),
        (lambda: SECOND.write_bytes(SECOND.read_bytes().replace(b"1", b"2")), "changed.csv"),
        (lambda: edit(SECOND), "is now 002-iv.changed.csv"),
    ],
)
def test_no_shown_row_is_lost(harm, said):
    shown = Witness(14, harm)
    done = run(recipe(*STEPS), with_alarms("keithley2400"), out="run", observer=shown)
    assert volts_in(benchrig.load("run")) == [row["Voltage (V)"] for row in shown.rows]
    assert len(shown.rows) == 20 and any(said in warning for warning in done.warnings)
    assert "Step 1 of 4" in Path("run/run.log").read_text(encoding="utf-8")


def test_an_edit_of_a_finished_sweep_is_kept_beside_its_readings():
    done = run(recipe(*STEPS), "schottky-diode", "run", Witness(14, lambda: edit(FIRST)))
    assert FIRST.read_bytes() == b"#My note\n" + Path("run/001-iv.as-measured.csv").read_bytes()
    assert len(done.warnings) == 1


@posix_only
def test_a_deleted_folder_is_back_within_a_watch_and_shows_that_the_run_lives():
    simulation, seen = with_alarms("keithley2400"), []
    simulation.clock.after(20, lambda: shutil.rmtree("run"))
    simulation.clock.after(31, lambda: seen.append((benchrig.load("run").status, rows_in(FIRST))))
    run(recipe(*STEPS), simulation, out="run")
    assert seen == [("running", 10)]


@posix_only
def test_rows_are_rescued_if_the_folder_cannot_be_made_again(monkeypatch, tmp_path):
    def take_its_place():
        shutil.rmtree("run")
        Path("run").touch()

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    simulation, shown = with_alarms("keithley2400"), Witness(14, take_its_place)
    failed = failed_run(recipe(*STEPS), simulation, out="run", observer=shown)
    (copy,) = tmp_path.glob("benchrig-rescued-*")
    assert str(copy) in failed.error and not simulation.outputs_on()
    assert volts_in(benchrig.load(copy)) == [row["Voltage (V)"] for row in shown.rows]


@pytest.fixture
def stall(monkeypatch):
    """`stall(name, after, until)` blocks a write to that file until something has happened."""
    monkeypatch.setattr(waits, "STALLED", 0.05)
    monkeypatch.setattr(waits, "_POLL", 0.02)
    monkeypatch.setattr(benchrig.Bench, "wait_a_moment", lambda bench: bench.wait(0.5))
    write, outcome = appender.Appender.write, []

    def arm(name, after, until):
        def stalling(file, text):
            if file.path.name == name and not outcome and after():
                outcome.append(any(until() or threading.Event().wait(0.01) for _ in range(2000)))
            write(file, text)

        monkeypatch.setattr(appender.Appender, "write", stalling)
        return outcome

    return arm


@pytest.mark.parametrize("name", ["001-iv.csv", "journal.jsonl", "temperature.tsv"])
def test_the_bench_is_watched_while_the_disk_stalls_and_the_run_then_goes_on(stall, name):
    simulation = with_alarms("keithley2400", "lakeshore336")
    outcome = stall(name, simulation.outputs_on, lambda: simulation.clock.now() > 100)
    done = run(recipe({"hold": -1}, {"wait": 20}, IV), simulation)
    assert outcome == [True] and len(volts_in(done)) == 10
    assert done.temperature_history()["Time"].diff().max() < 6


def test_a_stall_beyond_the_patience_switches_off_before_the_disk_is_back(stall):
    simulation = with_alarms("keithley2400")
    outcome = stall("001-iv.csv", simulation.outputs_on, lambda: not simulation.outputs_on())
    content = simulation.bench_file() | {"patience": 0.2}
    simulation.bench_file = lambda: content
    assert "The disk did not answer" in failed_run(recipe(IV), simulation).error
    assert outcome == [True]


def test_a_fault_during_a_stall_switches_off_before_the_disk_is_back(stall):
    simulation = with_alarms("keithley2400")
    simulation.clock.after(40, lambda: at_panel(simulation, "smu", ":SOUR:VOLT -9"))
    outcome = stall("journal.jsonl", simulation.outputs_on, lambda: not simulation.outputs_on())
    failed = failed_run(recipe({"hold": -1}, {"wait": 10}), simulation)
    assert outcome == [True] and "-9 V" in failed.error.replace("\u2212", "-")


@pytest.mark.parametrize(
    ("harm", "said"),
    [
        (FIRST.unlink, "is gone"),
        (lambda: FIRST.write_bytes(FIRST.read_bytes()[:-200]), "of its 10 rows"),
    ],
)
def test_resume_notices_a_finished_sweep_that_is_lost(harm, said):
    def stop():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(recipe(IV, IV), "schottky-diode", "run", Witness(14, stop))
    harm()
    (warning,) = benchrig.resume("run", report=False).warnings
    assert warning.startswith("001-iv.csv, a finished sweep") and said in warning
