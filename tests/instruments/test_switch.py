"""The switch: its commands, its simulator's traps, and relays that never move under load."""

import math
import subprocess
import sys
from dataclasses import replace

import pytest
from support import (
    Witness,
    at_panel,
    failed_run,
    messages,
    recipe,
    run,
    stored,
    until,
    with_alarms,
    write_toml,
)

import benchrig
from benchrig import BenchrigError, InputError, InstrumentError, Simulation
from benchrig.bench.config import parse_bench
from benchrig.bench.shutdown.emergency import all_off
from benchrig.bench.shutdown.safe_state import shutdown_steps
from benchrig.instruments.roles import SourceSetup
from benchrig.procedures import IV
from benchrig.sim_instruments.instruments.keithley707b import Keithley708B

CLOSED = 'print(channel.getclose("allslots"))'
OPEN_ALL = 'channel.open("allslots")'
SHORT_SWEEP = {"values": [0.2, 0.3], "analysis": "none"}


def two_devices(**options):
    return Simulation("schottky-diode", ["keithley2400"], devices=2, **options)


def test_the_simulator_adds_to_what_is_closed_and_answers_nil_for_nothing():
    simulation = two_devices()
    matrix = simulation.open("switch")
    assert matrix.query(CLOSED) == "nil"
    matrix.write('channel.close("1A01,1B02")')
    matrix.write('channel.close("2A01")')
    assert matrix.query(CLOSED) == "1A01;1B02;2A01"
    matrix.write('channel.close("1A03,1A13")')
    assert matrix.query('print(channel.getclose("slot1"))') == "1A01;1B02"
    assert "invalid specified channel" in matrix.query("print(errorqueue.next())")
    simulation.instruments["switch"].power_cycle()
    assert matrix.query(CLOSED) == "nil"


def test_it_breaks_and_reads_back_before_it_makes():
    simulation = two_devices()
    at_panel(simulation, "switch", 'localnode.prompts=1 channel.close("3C05")')
    with simulation.bench() as bench:
        assert not simulation.outputs_on()
        bench.select("A")
        simulation.transcript.clear()
        bench.select("B")
        checks = ["print(errorqueue.next())", "*OPC?", CLOSED]
        close = 'channel.close("1A03,1B04")'
        assert messages(simulation, "switch") == [OPEN_ALL, *checks, close, *checks]
        assert bench.drivers["switch"].state() == {"closed relays": "1A03 1B04"}
    assert not simulation.outputs_on() and not simulation.errors()


def test_a_708b_is_accepted_and_names_the_slot_that_it_lacks():
    simulation = Simulation("schottky-diode", ["keithley2400"], devices=7)
    small = Keithley708B("switch", simulation.circuit, 0)
    simulation.instruments["switch"] = simulation.ports["switch"].instrument = small
    with simulation.bench() as bench:
        bench.select("F")
        with pytest.raises(InstrumentError, match=r"refused 'channel.close\(\"2A01,2B02\"\)'"):
            bench.select("G")


def test_a_welded_relay_stops_the_run_before_the_next_device_is_connected():
    simulation = two_devices()
    matrix = simulation.instruments["switch"]
    weld = Witness(1, lambda: matrix.stuck.add("1A01"))
    done = failed_run("iv", simulation, observer=weld, **SHORT_SWEEP)
    assert "relay 1A01 is closed, not open" in done.error
    assert matrix.closed == {"1A01"} and "'switch'" in done.unconfirmed[0]


def test_a_relay_moved_at_the_panel_costs_the_row_and_ends_the_run():
    simulation = two_devices()
    meddle = Witness(1, lambda: at_panel(simulation, "switch", 'channel.close("1A03,1B04")'))
    done = failed_run("iv", simulation, observer=meddle, **SHORT_SWEEP)
    assert "relay 1A03 is closed, not open" in done.error
    assert len(meddle.rows) == 1 and not simulation.outputs_on()


def test_a_wait_watches_the_relays():
    simulation = with_alarms("keithley2400", devices=2)
    simulation.clock.after(20, lambda: at_panel(simulation, "switch", 'channel.open("1A01")'))
    done = failed_run(recipe({"hold": -1}, {"wait": 600}), simulation)
    assert "relay 1A01 is open, not closed" in done.error and done.record["elapsed"] < 30


def test_a_script_chooses_its_device_and_a_change_switches_the_source_off():
    simulation = two_devices()
    with simulation.bench() as bench:
        with pytest.raises(InputError, match=r"bench.select\('A'\)"):
            bench.wire(IV(bench).wiring)
        bench.select("A")
        (source,) = bench.source_meters(1)
        source.start(SourceSetup("voltage", 0.01), [0.3])
        source.set(0.3)
        bench.select("B")
        assert simulation.outputs_on() == ["switch"]
    assert not simulation.instruments["switch"].hot_switched


def use_each(bench):
    (source,), currents = bench.source_meters(1), []
    for device in "AB":
        bench.select(device)
        source.start(SourceSetup("voltage", 0.01), [0.3])
        source.set(0.3)
        currents.append(source.measure().current)
        bench.confirm_row()
    return currents


@pytest.mark.parametrize("kind", ["timeout", "garbled", "late", "disconnect"])
def test_a_passing_fault_at_any_message_costs_nothing(kind, places):
    undisturbed = two_devices()
    with undisturbed.bench() as bench:
        currents = use_each(bench)
    for place in places(len(messages(undisturbed, "switch"))):
        simulation = two_devices()
        simulation.faults.inject(kind, "switch", after=place)
        with simulation.bench() as bench:
            assert use_each(bench) == currents, place
        assert not simulation.outputs_on(), place
        assert not simulation.instruments["switch"].hot_switched, place


def test_a_power_cycle_at_any_message_leaves_each_file_with_its_own_device(places):
    undisturbed = two_devices()
    run(recipe({"run": "iv", "set": SHORT_SWEEP | {"values": [0.3]}}), undisturbed)
    for place in places(len(messages(undisturbed, "switch"))):
        simulation = two_devices()
        simulation.faults.inject("power-cycle", "switch", after=place)
        frames = run("recipe.toml", simulation, out=f"run{place}").frames().values()
        for frame, specimen in zip(frames, simulation.devices.values(), strict=True):
            true = specimen.current(0.3, 300)
            assert list(frame["Current"]) == pytest.approx([true], rel=0.01), place
        assert not simulation.outputs_on(), place


def test_no_relay_moves_under_load_whenever_an_instrument_dies(places):
    undisturbed = two_devices()
    with undisturbed.bench() as bench:
        use_each(bench)
    transactions = [each.instrument for each in undisturbed.transcript]
    for place in places(len(transactions)):
        victim = transactions[place]
        simulation = two_devices()
        content = simulation.bench_file() | {"patience": 0}
        simulation.bench_file = content.copy
        after = transactions[:place].count(victim)
        simulation.faults.inject("disconnect", victim, after=after, count=math.inf)
        with pytest.raises(BenchrigError) as failure, simulation.bench() as bench:
            use_each(bench)
        said, left_on = str(failure.value), simulation.outputs_on()
        assert not simulation.instruments["switch"].hot_switched, place
        assert victim == "smu" or "smu" not in left_on, place
        assert victim not in left_on or f"'{victim}' MAY STILL BE ON" in said, place
        assert victim != "smu" or "switch" not in left_on or "were left as they are" in said, place


def test_off_opens_the_relays_last_and_only_once_the_source_is_confirmed():
    simulation = two_devices()
    at_panel(simulation, "switch", 'channel.close("1A01,1B02")')
    at_panel(simulation, "smu", ":OUTP ON")
    smu, matrix = shutdown_steps(parse_bench(simulation.bench_file(), simulation.visa_library))
    deaf = replace(smu, state=replace(smu.state, commands=()))
    assert "since 'smu' may still be on" in all_off([matrix, deaf]).doubts["switch"]
    assert simulation.outputs_on() == ["smu", "switch"]
    assert not all_off([matrix, smu]).doubts
    assert not simulation.outputs_on() and not simulation.instruments["switch"].hot_switched


def test_after_a_kill_the_watchdog_waits_for_the_source_and_then_opens_the_relays(
    served_bench,
):
    simulation = served_bench("schottky-diode", ["keithley2400"], devices=2)
    write_toml("bench.toml", simulation.bench_file())
    steps = recipe({"hold": -1}, {"wait": 600})
    command = [sys.executable, "-m", "benchrig", "run", steps, "--bench", "bench.toml"]
    with subprocess.Popen([*command, "--out", "run"], stdin=subprocess.DEVNULL) as process:
        try:
            until(lambda: simulation.outputs_on() == ["smu", "switch"])
            simulation.faults.inject("disconnect", "smu", count=math.inf)
        finally:
            process.kill()
    until(lambda: stored("run")["status"] == "crashed")
    assert "were left as they are" in " ".join(benchrig.load("run").unconfirmed)
    assert simulation.outputs_on() == ["smu", "switch"]
    simulation.faults.clear()
    until(lambda: not stored("run")["unconfirmed"])
    assert not simulation.outputs_on() and not simulation.instruments["switch"].hot_switched
