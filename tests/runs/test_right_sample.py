"""A sample's limits reach every run of it, and no other sample is measured in its name."""

from pathlib import Path

import pytest
from support import Witness, until, write_toml

import benchrig
from benchrig import InputError
from benchrig.recipes.recipe import find_recipe

SWEEP = {"points": 5, "stop": 0.4, "analysis": "none"}


def run(sample, **options):
    return benchrig.run(
        "iv", sim="schottky-diode", sample=sample, settings=SWEEP, report=False, **options
    )


def broken_run(**content):
    def stop():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(write_toml("w12.toml", content), out="run", observer=Witness(2, stop))


@pytest.mark.parametrize("given", ["w12.toml.txt", "w12", '"w12.txt"'])
def test_an_existing_file_is_read_whatever_it_is_called(given):
    write_toml(given.strip('"'), {"limits": {"voltage": 0.2}})
    with pytest.raises(InputError, match=r"sample's limit of 0\.2 V"):
        run(given)


def test_a_file_that_is_no_sample_file_is_refused_and_a_folder_is_a_name():
    Path("W12").write_text("V,I\n0,0\n", encoding="utf-8")
    with pytest.raises(InputError, match="'W12' is an existing file"):
        run("W12")
    Path("W13").mkdir()
    assert run("W13").record["sample"] == "W13"


def test_a_name_that_lacks_only_its_ending_is_warned_of():
    write_toml("w12.toml", {"limits": {"voltage": 0.2}})
    assert "limits in w12.toml do not apply" in run("w12").warnings[0]


def test_resume_takes_the_limits_that_the_file_has_now(monkeypatch, tmp_path):
    broken_run(conditions={"area": 1e-3})
    write_toml("w12.toml", {"limits": {"voltage": 0.2}})
    monkeypatch.chdir("run")
    with pytest.raises(InputError, match=r"sample's limit of 0\.2 V"):
        benchrig.resume(".", report=False)
    write_toml(tmp_path / "w12.toml", {"limits": {"voltage": 0.5}, "conditions": {"area": 2e-3}})
    done = benchrig.resume(".", report=False)
    assert done.record["sample_file"] == {"limits": {"voltage": 0.5}, "conditions": {"area": 1e-3}}
    assert [warning.split()[1] for warning in done.warnings] == ["limits", "conditions"]


def test_resume_refuses_a_file_that_now_describes_another_sample():
    broken_run(name="W12")
    write_toml("w12.toml", {"name": "W13"})
    with pytest.raises(InputError, match="now describes 'W13'"):
        benchrig.resume("run", report=False)


def test_the_queue_asks_before_another_sample_until_that_is_confirmed(monkeypatch):
    pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)
    from benchrig.views.gui import job as jobs
    from benchrig.views.gui.queue import JobQueue

    monkeypatch.setattr(jobs, "try_run_report", lambda folder: None)
    queue = JobQueue()

    def asked_for(sample, *, is_real=True, confirms=True):
        simulation = benchrig.Simulation("schottky-diode", ["keithley2400"])
        job = jobs.NewRun(find_recipe("iv", SWEEP, sample), None, simulation, Path("runs"))
        job.simulation = None if is_real else simulation
        queue.begin(job)
        until(lambda: job.request or not job.is_alive())
        if request := job.request:
            assert not simulation.transcript
            job.answer("") if confirms else job.stop("Stopped.")
        until(lambda: not job.is_alive())
        assert job.state == ("finished" if confirms else "interrupted")
        return request

    assert not (asked_for("W12") or asked_for("W12") or asked_for("W13", is_real=False))
    assert "'W12', and this one is for the sample 'W13'" in asked_for("W13", confirms=False)
    assert asked_for("W13")
    assert not asked_for("W13")
