"""Real processes against served instruments, on POSIX and on Windows."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from pytest import approx
from support import (
    levels_sent,
    recipe,
    rows_in,
    stored,
    until,
    values,
    write_toml,
)

import benchrig
from benchrig import Bench
from benchrig.errors import Interrupted
from benchrig.instruments.roles import SourceSetup

IS_WINDOWS = sys.platform == "win32"
posix_only = pytest.mark.skipif(IS_WINDOWS, reason="Windows has no such thing")
#: Only a console can send Ctrl-Break, and Wine's cannot. So the process raises it on a cue.
WITH_A_BREAK_KEY = """
import os, signal, threading, time
from benchrig.cli import main

def press_on_cue():
    while not os.path.exists("SIGBREAK"):
        time.sleep(0.02)
    signal.raise_signal(signal.SIGBREAK)

threading.Thread(target=press_on_cue, daemon=True).start()
main()
"""
COMMAND = [sys.executable, *(("-c", WITH_A_BREAK_KEY) if IS_WINDOWS else ("-m", "benchrig"))]
STEPS = (
    {"hold": "-1 V"},
    {"temperature": 302, "settle_time": 0.3, "drift": 20},
    {"run": "iv", "set": {"points": 30, "delay": 0.02}},
)
STRESS = {"hold": "-5 V"}, {"wait": "10 min"}
SETUP = SourceSetup("voltage", 0.01)


@pytest.fixture
def serve(served_bench):
    """Serve a bench, and write bench.toml for it."""

    def served(*models, **options):
        simulation = served_bench("schottky-diode", models, speed=1000, **options)
        write_toml("bench.toml", simulation.bench_file())
        return simulation

    return served


@pytest.fixture
def spawn():
    """Start a process that does not outlive the test."""
    with ExitStack() as stack:
        if not IS_WINDOWS and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
            # Under nohup a child would ignore SIGHUP too. It does not inherit a handler.
            signal.signal(signal.SIGHUP, lambda *_: None)
            stack.callback(signal.signal, signal.SIGHUP, signal.SIG_IGN)

        def spawned(*command, stdin=subprocess.DEVNULL):
            pipes = {"stdin": stdin, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            process = subprocess.Popen(command, encoding="utf-8", **pipes)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield spawned


def running(*steps):
    options = "--bench", "bench.toml", "--out", "run", "--json"
    return *COMMAND, "run", recipe(*steps), *options


def is_stressed(simulation):
    return -5 in levels_sent(simulation)


def end(process, names):
    for name in names.split():
        if name == "kill":
            process.kill()
        elif name == "SIGBREAK":
            Path(name).touch()
        else:
            process.send_signal(getattr(signal, name))
        time.sleep(0.03)


@pytest.mark.parametrize(
    "names",
    ["kill", *(["SIGBREAK"] if IS_WINDOWS else ["SIGINT SIGINT SIGINT", "SIGTERM SIGHUP"])],
)
def test_any_ending_leaves_the_bench_safe_and_the_run_resumable(serve, spawn, names):
    simulation = serve("keithley2400", "lakeshore336")
    process = spawn(*running(*STEPS))
    until(lambda: rows_in(Path("run/001-iv.csv")) >= 3)
    assert simulation.outputs_on() == ["smu", "thermostat"]
    end(process, names)
    until(lambda: not simulation.outputs_on(), seconds=3)
    shown, errors = process.communicate(timeout=60)
    assert "Traceback" not in errors
    if names == "kill":
        until(lambda: stored("run")["status"] == "crashed")
    else:
        assert process.returncode == 130
        assert json.loads(shown)["status"] == stored("run")["status"] == "interrupted"
    resumed = benchrig.resume("run", report=False)
    true = simulation.truth("diode", 302)["ideality"]
    assert values(resumed.results[0])["ideality"] == approx(true, rel=0.01)
    assert 3 <= rows_in(Path("run/001-iv.partial.csv")) < 30 == rows_in(Path("run/001-iv.csv"))
    assert not simulation.outputs_on()


@posix_only
def test_ctrl_z_is_refused_and_a_lone_hang_up_ends_the_run(serve, spawn):
    simulation = serve("keithley2400")
    process = spawn(*running(*STRESS))
    until(lambda: is_stressed(simulation))
    end(process, "SIGTSTP SIGHUP")
    assert "cannot be suspended" in process.communicate(timeout=60)[1]
    assert (stored("run")["error"], simulation.outputs_on()) == ("Stopped by SIGHUP.", [])


def test_a_second_run_is_refused_and_off_goes_through_the_first(serve, spawn, command):
    simulation = serve("keithley2400", single_client=True)
    first = spawn(*running(*STRESS, {"hold": "-6 V"}))
    until(lambda: is_stressed(simulation))
    status, _, errors = command("run iv --bench bench.toml")
    assert (status, "held by another run" in errors) == (1, True)
    status, shown, _ = command("off bench.toml")
    assert (status, simulation.outputs_on()) == (0, [])
    assert shown == "The run that held the bench has stopped.\nsmu: off, confirmed\n"
    assert first.wait(60) == 130
    assert "benchrig off" in stored("run")["error"]
    assert (min(levels_sent(simulation)), simulation.outputs_on()) == (-5, [])


def test_off_closes_a_bench_that_a_script_has_left_open(serve, command):
    simulation = serve("keithley2400", single_client=True)
    with Bench("bench.toml") as bench:
        (source,) = bench.source_meters(1)
        source.start(SETUP, [0.2])
        assert command("off bench.toml")[0] == 0
        with pytest.raises(Interrupted):
            source.start(SETUP, [0.2])
        assert not simulation.outputs_on()


def test_only_a_line_sent_after_a_prompt_answers_it(serve, spawn):
    simulation = serve("keithley2400")
    process = spawn(*running({"prompt": "Is the lid shut?"}, {"hold": -5}), stdin=subprocess.PIPE)
    print("\n\n", file=process.stdin, flush=True)
    assert any("Is the lid shut?" in line for line in process.stderr)
    time.sleep(1)
    assert not is_stressed(simulation)
    process.communicate("\n", timeout=60)
    assert (process.returncode, is_stressed(simulation)) == (0, True)


@posix_only
def test_keys_pressed_before_a_prompt_at_a_terminal_are_forgotten(spawn):
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"early\n")
    script = "from benchrig.bench.operator import at_terminal as ask; print(ask('Now?', list))"
    process = spawn(sys.executable, "-c", script, stdin=terminal)
    assert any("Now?" in line for line in process.stderr)
    os.write(keyboard, b"in time\n")
    assert process.communicate(timeout=60)[0] == "in time\n"
    os.close(keyboard)
    os.close(terminal)


def test_the_watchdog_keeps_trying_after_a_kill_and_records_the_outcome(serve, spawn):
    simulation = serve("keithley2400")
    process = spawn(*running(*STRESS))
    until(lambda: is_stressed(simulation))
    simulation.faults.inject("disconnect", count=float("inf"))
    process.kill()
    until(lambda: stored("run")["unconfirmed"])
    assert (stored("run")["status"], simulation.outputs_on()) == ("crashed", ["smu"])
    simulation.faults.clear()
    until(lambda: not stored("run")["unconfirmed"])
    assert "confirmed 'smu' off" in stored("run")["warnings"][-1]
    assert not simulation.outputs_on()


def lose_the_meter_for_good(simulation):
    """Fail a run in this process, with its output on."""

    class Saboteur(benchrig.Observer):
        def on_row(self, row):
            simulation.faults.inject("disconnect", count=float("inf"))

    write_toml("bench.toml", simulation.bench_file() | {"patience": 0})
    with pytest.raises(benchrig.RunFailed, match=r"MAY STILL BE ON.*keeps trying"):
        benchrig.run("iv", bench="bench.toml", out="run", report=False, observer=Saboteur())
    assert simulation.outputs_on() == ["smu"]


def test_the_watchdog_finishes_what_a_failed_run_could_not(serve):
    simulation = serve("keithley2400")
    lose_the_meter_for_good(simulation)
    simulation.faults.clear()
    until(lambda: not stored("run")["unconfirmed"])
    assert (stored("run")["status"], simulation.outputs_on()) == ("failed", [])


def test_a_new_run_takes_over_from_an_old_watchdog(serve):
    simulation = serve("keithley2400")
    lose_the_meter_for_good(simulation)
    bench = Bench("bench.toml")
    # This must come before the watchdog gets through.
    bench._shutdown.open().link("smu", bench.spec.instruments[0].address)
    simulation.faults.clear()
    with bench:
        (source,) = bench.source_meters(1)
        source.start(SETUP, [0.2])
        until(lambda: "taken 'smu' over" in "".join(stored("run")["warnings"]))
        assert simulation.outputs_on() == ["smu"]


def test_a_watchdog_that_has_died_is_replaced(serve):
    serve("keithley2400")
    warnings = []
    with Bench("bench.toml") as bench:
        bench.on_warning = warnings.append
        bench._shutdown._connections._watchdog._process.kill()
        until(lambda: warnings, meanwhile=bench.checkpoint)
        assert warnings == ["The watchdog had ended. Another was started."]
        assert bench._shutdown._connections._watchdog.is_alive()


FORKING = """
import os, time
from benchrig import Bench
from benchrig.instruments.roles import SourceSetup

with Bench("bench.toml") as bench:
    bench.source_meters(1)[0].start(SourceSetup("voltage", 0.01), [0.2])
    if child := os.fork():
        print(child, flush=True)
    time.sleep(60)
"""


@posix_only
def test_a_forked_child_neither_blinds_the_watchdog_nor_keeps_the_bench(serve, spawn):
    simulation = serve("keithley2400", single_client=True)
    parent = spawn(sys.executable, "-c", FORKING)
    child = int(parent.stdout.readline())
    try:
        assert simulation.outputs_on() == ["smu"]
        parent.kill()
        until(lambda: not simulation.outputs_on(), seconds=10)
        with Bench("bench.toml") as bench:
            assert bench.drivers
    finally:
        os.kill(child, signal.SIGKILL)


def test_serve_writes_a_bench_file_that_works(spawn, command):
    options = "--use", "keithley2400", "--single-client", "--bench-out", "bench.toml"
    server = spawn(*COMMAND, "serve", "schottky-diode", *options)
    until(Path("bench.toml").exists)
    assert "MODEL 2400" in command("check bench.toml")[1]
    end(server, "SIGBREAK" if IS_WINDOWS else "SIGTERM")
    assert server.wait(60) == 0
