"""A recorded run is played back, and fails at the first message that differs."""

import random
from pathlib import Path

import pytest
from support import AlarmClock, recipe, write_toml

import benchrig
from benchrig import InputError, Simulation
from benchrig.instruments.drivers.keithley2400 import Keithley2400
from benchrig.records.appender import Appender, storage_error

SWEEP = {"values": [0.1, 0.2, 0.3], "analysis": "none"}


class UnevenClock(AlarmClock):
    """As on the wall clock, everything takes a while, and never the same."""

    tick = 0.5
    _random = random.Random(1)

    def now(self):
        self._now += self._random.uniform(0, 0.004)
        return self._now


def record(what, simulation, **settings):
    options = {"out": "real", "yes": True, "report": False, "record": True}
    return benchrig.run(what, sim=simulation, settings=settings, **options)


def content(done):
    files = [*done.files, done.folder / "temperature.tsv"]
    return [path.read_text(encoding="utf-8") for path in files if path.exists()]


@pytest.fixture
def recorded():
    return record("iv", Simulation("schottky-diode", ["keithley2400"]), **SWEEP)


@pytest.mark.parametrize("fault", ["timeout", "garbled", "late", "power-cycle"])
def test_a_replay_repeats_every_row_whatever_the_timing_and_faults(fault, replayed_bench):
    simulation = Simulation("schottky-diode", ["keithley2400", "itc503"], clock=UnevenClock())
    for seconds in (4, 24):
        simulation.clock.after(seconds, lambda: simulation.faults.inject(fault))
    go_to = {"temperature": 301, "rate": 10, "band": 2, "settle_time": 5, "drift": 99}
    sweep = {"run": "iv", "set": {"points": 25, "delay": 0.5}}
    real = record(recipe({"hold": -1}, go_to, sweep), simulation)
    sent = len(simulation.transcript)
    again = replayed_bench("real").run()
    assert (again.status, again.warnings) == ("finished", real.warnings)
    assert content(again) == content(real)
    assert again.results == real.results
    assert len(simulation.transcript) == sent


def test_a_run_over_tcp_with_a_slow_reading_and_a_prompt(
    served_bench, replayed_bench, command, monkeypatch
):
    served = served_bench("schottky-diode", ["keithley2400", "manual"]).bench_file()
    del served["simulator"]
    write_toml("bench.toml", served)
    recipe({"temperature": 280}, {"run": "iv", "set": SWEEP | {"values": [0.2], "nplc": 10}})
    monkeypatch.setattr("builtins.input", lambda: "281.5")
    monkeypatch.setattr("benchrig.views.report.try_run_report", lambda folder: None)
    monkeypatch.setattr("benchrig.instruments.session._SLICE", 0.05)
    assert command("run recipe.toml --bench bench.toml --record --out real")[0] == 0
    again = replayed_bench("real/traffic.jsonl").run()
    assert content(again) == content(benchrig.load("real"))
    assert list(again.frames()["001-iv.csv"]["Temperature"]) == [281.5]


@pytest.mark.parametrize("argument", ["bench", "sim"])
def test_the_first_message_that_differs_is_named(recorded, replayed_bench, argument):
    replay = {argument: replayed_bench(recorded.folder), "report": False}
    assert content(benchrig.run("iv", settings=SWEEP, **replay)) == content(recorded)
    named = r"line (\d+). Recorded: ':SOUR:VOLT 0.2' to 'smu'. Now: ':SOUR:VOLT 0.25'"
    with pytest.raises(AssertionError, match=named) as failure:
        benchrig.run("iv", settings=SWEEP | {"values": [0.1, 0.25, 0.3]}, **replay)
    number = int(str(failure.value).split("line ")[1].split(".")[0])
    lines = Path("real/traffic.jsonl").read_text(encoding="utf-8").splitlines()
    assert ":SOUR:VOLT 0.2" in lines[number - 1]


def test_a_changed_driver_and_an_unfinished_replay_fail(recorded, replayed_bench, monkeypatch):
    replay = replayed_bench("real")
    bench = replay.bench()
    bench.connect()
    bench.disconnect()
    with pytest.raises(AssertionError, match="Now: nothing more"):
        replay.check()
    monkeypatch.setattr(Keithley2400, "switch_on", lambda self: self.send(":OUTP 1"))
    with pytest.raises(AssertionError, match="Now: ':OUTP 1'"):
        replay.run()


def test_a_failed_run_fails_again_in_the_same_way(replayed_bench):
    simulation = Simulation("schottky-diode", clock=AlarmClock())
    simulation.clock.after(20, lambda: simulation.faults.inject("open-sensor"))
    with pytest.raises(benchrig.RunFailed) as failure:
        record(recipe({"hold": -1}, {"wait": 60}), simulation)
    again = replayed_bench("real").run()
    assert (again.status, again.error) == ("failed", failure.value.run.error)


@pytest.mark.parametrize(
    ("damage", "named"),
    [
        (lambda lines: lines[:-1], "stopped or killed"),
        (lambda lines: [*lines[:3], "{", *lines[3:]], "Line 4 is damaged"),
        (lambda lines: [*lines[:3], "{}", *lines[3:]], "Line 4 is damaged"),
        (lambda lines: lines[1:], "not a recording"),
        (None, "only with --record"),
    ],
)
def test_an_unusable_recording_is_refused(recorded, replayed_bench, damage, named):
    path = Path("real/traffic.jsonl")
    lines = path.read_text(encoding="utf-8").splitlines()
    path.write_text("\n".join(damage(lines)), encoding="utf-8") if damage else path.unlink()
    with pytest.raises(InputError, match=named):
        replayed_bench("real")


def test_a_recording_that_cannot_be_written_costs_no_row(monkeypatch):
    write = Appender.write

    def write_until_full(self, text):
        if ":SOUR:VOLT 0.2" in text:
            raise storage_error(self.path, OSError("No space left"))
        write(self, text)

    monkeypatch.setattr(Appender, "write", write_until_full)
    simulation = Simulation("schottky-diode", ["keithley2400"])
    done = record("iv", simulation, **SWEEP)
    assert len(done.frames()["001-iv.csv"]) == 3
    assert "The recording is incomplete" in done.warnings[0]
    assert not simulation.outputs_on()
