"""Lists and pulses that the instrument times."""

import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from meters import FAMILIES, PULSING, diode_on, measured, watch_levels
from pytest import approx
from simulated import fitted, sweep
from support import (
    COMMAND,
    Witness,
    at_panel,
    failed_run,
    messages,
    rows_in,
    run,
    until,
    values,
    with_alarms,
    write_toml,
)
from timing import series_resistance

from benchrig import InputError, Simulation
from benchrig.errors import Interrupted
from benchrig.instruments.drivers.keithley2400 import Keithley2400
from benchrig.instruments.link import Address, Link
from benchrig.procedures import IV, declare

HARDWARE = {"timing": "hardware", "analysis": "none"}
CHANGES = {
    "keithley2400": ":ROUT:TERM REAR",
    "keithley2450": ":SOUR:VOLT:ILIM 0.5",
    "keithley2600": "smua.sense=0",
    "b2900": ":SENS1:REM OFF",
}


def assert_recovered(simulation, made, tolerance):
    result = fitted(made)
    truth = simulation.truth(result.analysis)
    assert {name: values(result)[name] for name in truth} == approx(truth, rel=tolerance, abs=0)
    assert not simulation.errors()
    assert not simulation.outputs_on()


@pytest.mark.parametrize("model", [*FAMILIES, "keithley2410", "keithley2470"])
def test_a_list_recovers_the_diode(model):
    simulation = diode_on(model)
    assert_recovered(simulation, sweep("iv", simulation, timing="hardware")[0], 0.005)


@pytest.mark.parametrize("settings", [{"timing": "hardware"}, {"pulse_width": "20 ms"}])
def test_jt_takes_lists_and_pulses(settings):
    simulation = Simulation("riben-heterodiode", ["b2900", "manual"])
    assert_recovered(simulation, sweep("jt", simulation, points=21, **settings)[0], 0.01)


@pytest.mark.parametrize("model", FAMILIES)
def test_rows_come_in_pieces_of_a_second_with_their_own_times(model):
    simulation, shown_at = diode_on(model), []

    class Timing(Witness):
        def on_row(self, row):
            shown_at.append(simulation.clock.now())

    done = run("iv", simulation, observer=Timing(), points=150, return_sweep=True, **HARDWARE)
    (frame,) = done.frames().values()
    assert list(frame["Voltage"]) == approx(list(frame["Set voltage"]), abs=1e-4)
    assert len(frame) == 299
    assert np.diff(frame["Time"]) == approx(0.031, abs=0.013)
    assert np.median(np.diff(np.unique(shown_at))) == approx(1, abs=0.05)
    assert max(shown_at - frame["Time"]) < 1.05


@pytest.mark.parametrize("model", FAMILIES)
def test_a_long_list_is_loaded_in_parts(model):
    columns = measured("iv", diode_on(model), points=250, nplc=0.01, delay=0, **HARDWARE)
    assert columns["Voltage"] == approx(np.linspace(0.02, 0.5, 250), abs=2e-4)


def test_a_serial_line_makes_the_pieces_short():
    bench = diode_on("keithley2400").bench()
    (source,) = bench.source_meters(1)
    assert source.points_in(1, 1e-3) == 1000
    source.attach(Keithley2400, Link("smu", Address("ASRL3::INSTR"), bench.clock))
    assert source.points_in(1, 1e-3) == 10


@pytest.mark.parametrize("model", FAMILIES)
@pytest.mark.parametrize("error", [Interrupted, KeyboardInterrupt])
def test_a_stop_in_mid_list_steps_down_and_switches_off(model, error):
    simulation = with_alarms(model, limits={"voltage_step": 0.5})
    applied = watch_levels(simulation)

    def press_ctrl_c():
        raise KeyboardInterrupt

    with pytest.raises(error), simulation.bench() as bench:
        made = IV(bench, start=-2, stop=-4, points=500, **HARDWARE)
        made.emit, made.should_stop = lambda *_: None, lambda: False
        simulation.clock.after(
            2, lambda: bench.stop("Enough.") if error is Interrupted else press_ctrl_c()
        )
        made.startup()
        made.execute()
    assert simulation.clock.now() < 3.3
    assert len(made.rows) > 30
    assert np.abs(np.diff(applied)).max() <= 0.5 + 1e-9
    assert not simulation.outputs_on()


def test_a_kill_in_mid_list_ends_with_the_output_off(served_bench):
    simulation = served_bench("schottky-diode", ["keithley2600"])
    bench = write_toml("bench.toml", simulation.bench_file())
    settings = "--set", "timing=hardware", "--set", "points=5000", "--set", "analysis=none"
    command = *COMMAND, "run", "iv", "--bench", bench, "--out", "run", *settings
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            until(lambda: rows_in(Path("run/001-iv.csv")))
            running = simulation.instruments["smu"].trigger.runs["smua"]
            until(lambda: running.end - time.perf_counter() > 0.5)
        finally:
            process.kill()
    until(lambda: not simulation.outputs_on(), seconds=3)


@pytest.mark.parametrize("model", FAMILIES)
def test_no_row_of_a_piece_is_kept_after_a_change_at_the_panel(model):
    simulation = diode_on(model)
    witness = Witness(1, lambda: at_panel(simulation, "smu", CHANGES[model]))
    failed = failed_run("iv", simulation, observer=witness, **HARDWARE)
    assert "Its panel was used" in failed.error
    assert 0 < len(witness.rows) < 12


@pytest.mark.parametrize("settings", [HARDWARE, {"pulse_width": 1e-3}], ids=["list", "pulses"])
def test_no_level_is_applied_beyond_a_compliance_that_stops_the_sweep(settings):
    simulation = diode_on("b2900")
    applied = watch_levels(simulation)
    columns = measured(
        "iv", simulation, compliance=1e-3, on_compliance="stop", points=13, **settings
    )
    assert list(columns["Flag"]) == [0] * (len(columns["Flag"]) - 1) + [1]
    assert max(applied) == columns["Set voltage"][-1] < 0.4


@pytest.mark.parametrize(
    ("procedure", "models", "settings", "error"),
    [
        ("iv", ["b2900"], {"values": [0.1, 0.2, 0.9], **HARDWARE}, "list jumps by 0.7 V"),
        ("iv", ["b2900"], {"stop": 0.7, "pulse_width": 1e-3}, "pulse jumps by 0.7 V"),
        ("iv", ["keithley2450"], {"pulse_width": 1e-3}, "can are keithley2600 and b2900"),
        ("iv", ["keithley2600"], {"pulse_width": 6e-5}, "pulse width from 1e-4 s"),
        ("iv", ["b2900"], {"pulse_width": 1e-3, "pulse_period": 1e-3}, "duty cycle of at most 95"),
        ("iv", ["b2900"], {"pulse_period": 1}, "needs a pulse_width"),
        ("iv", ["b2900"], {"pulse_width": 1e-3, "nplc": 1}, "Set nplc to 0.025 or less"),
        ("iv", ["b2900"], {"nplc": 10, "averaging": 11}, "NPLC times averaging"),
        ("gain", ["b2900"] * 2, {"pulse_width": 1e-3, "use": "smu,smu3"}, "are two units"),
    ],
)
def test_what_cannot_be_timed_is_refused_before_anything_is_on(procedure, models, settings, error):
    specimen = "webster-pnp" if procedure == "gain" else "schottky-diode"
    simulation = Simulation(specimen, models, limits={"voltage_step": 0.5})
    with pytest.raises(InputError, match=error):
        run(procedure, simulation, **settings)
    assert not any("output=1" in sent or " ON" in sent for sent in messages(simulation, "smu"))


@pytest.mark.parametrize("model", PULSING)
def test_pulses_recover_the_series_resistance_that_dc_misses(model):
    assert series_resistance(model) < 0.9 * 10
    assert series_resistance(model, pulse_width=2e-4) == approx(10, rel=0.01)


@pytest.mark.parametrize("model", PULSING)
def test_pulses_keep_their_period_and_find_their_ranges(model):
    pulsed = measured("iv", diode_on(model), pulse_width=5e-3, pulse_period=0.05, points=25)
    steady = measured("iv", diode_on(model), points=25)
    assert pulsed["Current"] == approx(steady["Current"], rel=0.01, abs=1e-9)
    assert np.diff(pulsed["Time"]).min() == approx(0.05, abs=1e-5)


@pytest.mark.parametrize("model", PULSING)
def test_a_pulsed_gain_reads_both_channels_within_the_pulse(model):
    simulation = Simulation("webster-npn", [model])
    made, _ = sweep("gain", simulation, pulse_width="20 ms", points=21)
    assert_recovered(simulation, made, 0.05)


def test_a_labs_sweep_keeps_its_own_settings_and_its_own_way_to_measure():
    class Strobed(IV):
        pulse_width = declare("Flash", 0.5, "The lamp's", "s")

        def measure_at(self, level):
            return super().measure_at(level)

    bench = diode_on("keithley2400").bench()
    assert Strobed(bench).nplc == 1
    with pytest.raises(InputError, match="a way of its own"):
        Strobed(bench, timing="hardware")
