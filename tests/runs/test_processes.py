"""Real processes against `benchrig serve`: each way of ending a run, then `resume`."""

import contextlib
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import pyvisa
from pytest import approx
from support import COMMAND, in_subprocess, recipe, stored, until

from benchrig.files import read_toml

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
STEPS = (
    {"run": "iv", "set": {"points": 15}},
    {"hold": "-1 V"},
    {"temperature": 302, "settle_time": 0.3, "drift": 20},
    {"run": "iv", "set": {"points": 40, "delay": 0.02}},
)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    path = tmp_path_factory.mktemp("served") / "bench.toml"
    models = ["--use", "keithley2400", "--use", "lakeshore336"]
    with subprocess.Popen(
        [*COMMAND, "serve", "schottky-diode", *models, "--speed", "1000", "--bench-out", path]
    ) as server:
        try:
            until(path.exists)
            yield str(path)
        finally:
            server.terminate()
    assert server.returncode == 0


def outputs(bench):
    """Return the source's output and the heater's range, as the instruments report them."""
    instruments, manager, found = (
        read_toml(Path(bench), "bench")["instruments"],
        pyvisa.ResourceManager("@py"),
        [],
    )
    for name, query in (("smu", ":OUTP?"), ("thermostat", "RANGE? 1")):
        with manager.open_resource(
            instruments[name]["resource"], read_termination="\n"
        ) as resource:
            found.append(int(resource.query(query)))
    return found


def rows_in(path):
    return (
        sum(line[0].isdigit() for line in path.read_text(encoding="utf-8").splitlines())
        if path.exists()
        else 0
    )


def start(bench):
    command = [*COMMAND, "run", recipe(*STEPS), "--bench", bench, "--out", "run", "--json"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    until(lambda: rows_in(Path("run/002-iv.csv")) >= 3)
    assert outputs(bench) == [1, 2]
    return process


def fitted(text):
    return [
        each["value"]
        for result in json.loads(text)["results"]
        for each in result["parameters"].values()
    ]


@pytest.fixture(scope="module")
def unbroken(bench, tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("unbroken")):
        return fitted(in_subprocess("run", recipe(*STEPS), "--bench", bench, "--json").stdout)


@pytest.mark.parametrize(
    "names", ["SIGINT", "SIGINT SIGINT SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"]
)
def test_any_ending_leaves_the_bench_safe_and_the_run_resumable(bench, unbroken, names):
    process = start(bench)
    for name in names.split():
        process.send_signal(getattr(signal, name))
        time.sleep(0.03)
    until(lambda: outputs(bench) == [0, 0], seconds=3)
    shown, errors = process.communicate(timeout=60)
    assert "Traceback" not in errors
    if names == "SIGKILL":
        until(lambda: stored("run")["status"] == "crashed")
    else:
        assert (process.returncode, json.loads(shown)["status"], stored("run")["status"]) == (
            130,
            "interrupted",
            "interrupted",
        )
    resumed = in_subprocess("resume", "run", "--json")
    assert resumed.returncode == 0, resumed.stderr
    assert fitted(resumed.stdout) == approx(unbroken, rel=0.01, abs=0)
    assert 3 <= rows_in(Path("run/002-iv.partial.csv")) < 40 == rows_in(Path("run/002-iv.csv"))
    assert outputs(bench) == [0, 0]


def test_a_second_run_is_refused_but_off_is_not(bench):
    command = [
        *COMMAND,
        "run",
        recipe({"hold": -1}, {"prompt": "Go on?"}),
        "--bench",
        bench,
        "--out",
        "run",
    ]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as first:
        until(lambda: outputs(bench)[0])
        second = in_subprocess("run", "iv", "--bench", bench)
        assert (second.returncode, "held by another run" in second.stderr) == (1, True)
        assert "smu: off, confirmed" in in_subprocess("off", bench).stdout
        assert outputs(bench) == [0, 0]
        first.send_signal(signal.SIGINT)
        first.wait(60)
    assert first.returncode in (1, 130)  # it may notice first that its bias has gone
