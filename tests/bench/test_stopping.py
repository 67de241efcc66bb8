"""Stops, closing and compliance."""

import time

import numpy as np
import pytest
from pytest import approx
from support import at_panel, failed_run, levels_sent, run, until, with_alarms, write_toml

from benchrig import Bench, InputError
from benchrig.bench.shutdown.discharge import LONGEST_LAST_RAMP
from benchrig.errors import Interrupted
from benchrig.instruments.roles import SourceSetup

SETUP = SourceSetup("voltage", 0.01)
SLOW = {"voltage_step": 0.1, "step_delay": 1}


@pytest.mark.parametrize("stop_at", [30, 130], ids=["on the way up", "on the way down"])
def test_a_stop_shortens_a_ramp_and_keeps_its_steps(stop_at):
    simulation = with_alarms("keithley2400", limits=SLOW)
    bench = simulation.bench()
    simulation.clock.after(stop_at, lambda: bench.stop("Enough."))
    with pytest.raises(Interrupted), bench:
        (source,) = bench.source_meters(1)
        source.start(SETUP, [-10])
        source.set(-10)
        bench.outputs_off()
    assert simulation.clock.now() < stop_at + 1 + LONGEST_LAST_RAMP
    assert np.abs(np.diff(levels_sent(simulation))).max() <= 0.1 + 1e-9
    assert not simulation.outputs_on()


@pytest.mark.parametrize("ending", ["close", "disconnect"])
def test_a_bench_that_was_only_connected_is_left_safe(ending):
    simulation = with_alarms()
    bench = simulation.bench()
    bench.connect()
    bench.source_meters(1)[0].start(SETUP, [0.2])
    getattr(bench, ending)()
    assert not simulation.outputs_on()


def test_closing_switches_off_what_a_driver_was_told_directly():
    simulation = with_alarms()
    bench = simulation.bench()
    bench.connect()
    bench.drivers["smu"].write(":OUTP ON")
    assert bench.close() == []
    assert not simulation.outputs_on()


def test_looking_at_a_bench_changes_no_output():
    simulation = with_alarms()
    at_panel(simulation, "smu", ":OUTP ON")
    bench = simulation.bench()
    bench.connect()
    bench.disconnect()
    assert simulation.outputs_on() == ["smu"]


def test_a_stop_that_nothing_answers_closes_the_bench_for_good(monkeypatch):
    monkeypatch.setattr("benchrig.bench.shutdown.sequence._TIME_TO_STOP", 0.1)
    simulation = with_alarms()
    with simulation.bench() as bench:
        (source,) = bench.source_meters(1)
        driver = bench.drivers["smu"]
        source.start(SETUP, [0.2])
        bench.stop("Enough.")
        until(lambda: not bench.drivers)
        with pytest.raises(Interrupted):
            driver.switch_on()
        assert not simulation.outputs_on()


def test_a_stop_cancels_a_long_reading(served_bench):
    simulation = served_bench("schottky-diode", ["keithley2400:serial"])
    with pytest.raises(Interrupted), Bench(write_toml("b.toml", simulation.bench_file())) as bench:
        (source,) = bench.source_meters(1)
        source.start(SourceSetup("voltage", 0.01, nplc=10, averaging=100), [0.2])
        began = time.monotonic()
        bench.stop("Enough.")
        source.measure()
    assert not simulation.outputs_on()
    assert time.monotonic() - began < 10  # the reading takes over 20 s


def test_bias_and_the_signals_peak_together_stay_within_the_limit():
    def sweep(signal):
        simulation = with_alarms("e4980a", limits={"voltage": 5})
        return run("cv", simulation, values=[-4.5], signal=signal, analysis="none")

    assert sweep(0.35).status == "finished"
    with pytest.raises(InputError, match="Bias plus the test signal's peak"):
        sweep(0.36)


BREAKDOWN = {"values": [0.1, 0.2, 0.6, 0.7, 0.8], "compliance": "1 mA", "analysis": "none"}


@pytest.mark.parametrize(("choice", "flags"), [("continue", 3), ("stop", 1), ("fail", 1)])
def test_on_compliance_ends_a_sweep_at_its_first_limited_point(choice, flags):
    simulation = with_alarms("keithley2400")
    done = (failed_run if choice == "fail" else run)(
        "iv", simulation, on_compliance=choice, **BREAKDOWN
    )
    (frame,) = done.frames().values()
    assert list(frame["Flag"]) == [0, 0] + [1] * flags
    assert max(levels_sent(simulation)) == approx(BREAKDOWN["values"][1 + flags])
    assert not simulation.outputs_on()
