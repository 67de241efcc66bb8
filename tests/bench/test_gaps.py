"""A computer that sleeps, and the request that it should not."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import Witness, recipe, run, until, with_alarms

from benchrig.bench import monitor
from benchrig.bench.shutdown import watchdog
from benchrig.clock import VirtualClock

NIGHT = 8 * 3600


def sleep_through_the_night(simulation):
    VirtualClock.sleep(simulation.clock, NIGHT)


@pytest.mark.parametrize("seconds", [30, NIGHT])
def test_a_sleep_during_a_stress_is_reported_once(seconds):
    simulation = with_alarms("keithley2400")
    simulation.clock.after(20, lambda: VirtualClock.sleep(simulation.clock, seconds))
    (warning,) = run(recipe({"hold": -5}, {"wait": 60}), simulation).warnings
    assert f"not watched for {'8 h' if seconds == NIGHT else '35 s'}" in warning


def test_a_sleep_in_a_sweep_without_delays_is_reported():
    simulation = with_alarms("keithley2400")
    sleeper = Witness(3, lambda: sleep_through_the_night(simulation))
    done = run("iv", simulation, observer=sleeper, delay=0, points=6, analysis="none")
    assert "not watched for 8 h" in done.warnings[0]


def test_a_sleep_is_no_settling_timeout():
    simulation = with_alarms("lakeshore336")
    simulation.clock.after(20, lambda: sleep_through_the_night(simulation))
    (warning,) = run(recipe({"temperature": 250}), simulation).warnings
    assert "not watched" in warning


def test_a_sleep_that_only_the_time_of_day_shows_is_found_and_none_is_reported_twice(monkeypatch):
    found = monitor.Gaps()
    found.look_in_real_time()
    woken = time.time() + NIGHT
    monkeypatch.setattr(monitor.time, "time", lambda: woken)
    found.look_in_real_time()
    assert found
    found.look(0, 15)
    found.look(NIGHT + 1, 15)
    assert len(list(found.warnings())) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="It stands in for Linux's command")
def test_the_request_to_stay_awake_lasts_as_long_as_its_process():
    stand_in = Path("systemd-inhibit").absolute()
    stand_in.write_text('#!/bin/sh\necho "$1" > asked\nshift 3\n"$@"\ntouch ended\n')
    stand_in.chmod(0o755)
    script = "from benchrig.bench.shutdown.watchdog import stay_awake; kept = stay_awake(); input()"
    path = {"PATH": f"{stand_in.parent}{os.pathsep}{os.environ['PATH']}"}
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=os.environ | path) as process:
        until(lambda: Path("asked").exists() and "sleep" in Path("asked").read_text("utf-8"))
        assert not Path("ended").exists()
        process.kill()
    until(Path("ended").exists)


def test_on_macos_the_request_ends_with_this_process():
    assert watchdog.inhibitor_command("darwin")[-2:] == ["-w", str(os.getpid())]
