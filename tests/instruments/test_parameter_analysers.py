"""The channels of a parameter analyser keep a source meter's contract, alone and together."""

import math
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from meters import ANALYSERS, diode_on, measured, watch_levels
from pytest import approx
from support import (
    COMMAND,
    Witness,
    at_panel,
    failed_run,
    messages,
    recipe,
    run,
    until,
    values,
    write_toml,
)

import benchrig
from benchrig import BenchrigError, InputError, InstrumentError, Simulation, registry
from benchrig.clock import VirtualClock
from benchrig.commissioning.identify import identify
from benchrig.flags import COMPLIANCE, GOOD, OVERLOAD
from benchrig.instruments.drivers.parameter_analyser import parse_reading
from benchrig.instruments.roles import SourceSetup

FAULTS = ["timeout", "garbled", "late", "disconnect"]
LEVELS, STEP = [0.25, 0.3, 0.35], 0.12
HIGH = {"voltage": 250, "current": 2}
SETUP = SourceSetup("voltage", 1e-3)
#: What switches the first channel off, behind benchrig's back.
OFF = {"agilent4156": "CL 1", "b1500": "CL 1", "keithley4200": "DV1", "hp4145b": "DV1"}


def with_channels(simulation, count=1, **keys):
    """Name only the first channels in the bench file, and give the first of them `keys`."""
    content = simulation.bench_file()
    content["instruments"] = dict(list(content["instruments"].items())[:count])
    content["instruments"]["smu"] |= keys
    simulation.bench_file = lambda: content
    return simulation


def stepping(model):
    """The 4145B gives no reading while it is off, and the 4200A does. Neither is known."""
    simulation = with_channels(diode_on(model, limits={"voltage_step": STEP}))
    simulation.instruments["smu"].reads_when_off = model != "hp4145b"
    return simulation


def sweep_with_fault(model, fault=None, place=0):
    simulation = stepping(model)
    applied = watch_levels(simulation)
    if fault:
        simulation.faults.inject(fault, after=place)
    volts = measured("iv", simulation, values=LEVELS)["Voltage"]
    assert volts == approx(LEVELS, abs=1e-3), (fault, place)
    assert np.abs(np.diff(applied)).max() <= STEP + 1e-3, (fault, place)
    assert not simulation.outputs_on(), (fault, place)
    return list(simulation.transcript)


@pytest.mark.parametrize("model", ANALYSERS)
def test_a_fault_at_each_message_of_a_sweep_costs_nothing_and_breaks_no_step(model):
    for place in range(len(sweep_with_fault(model))):
        sweep_with_fault(model, FAULTS[place % len(FAULTS)], place)


@pytest.mark.exhaustive
@pytest.mark.parametrize("model", ANALYSERS)
@pytest.mark.parametrize("fault", [*FAULTS, "power-cycle"])
def test_any_fault_at_any_message_gives_two_channels_no_wrong_row_and_no_jump(model, fault):
    def once(place=None):
        simulation = with_channels(Simulation("mosfet", [model], limits={"voltage_step": 0.6}), 2)
        simulation.instruments["smu"].reads_when_off = model != "hp4145b"
        applied = watch_levels(simulation)
        if place is not None:
            simulation.faults.inject(fault, after=place)
        settings = {"values": [1, 1.5], "drain": 1, "analysis": "none"}
        if fault == "power-cycle":  # only a run repeats a sweep
            (frame,) = run("transfer", simulation, **settings).frames().values()
        else:
            frame = measured("transfer", simulation, **settings)
        assert np.diff(applied).max() <= 0.6, place
        assert not simulation.outputs_on(), place
        return list(frame["Drain current"]), len(simulation.transcript)

    amps, count = once()
    for place in range(count):
        assert once(place)[0] == approx(amps, rel=0.005), place


@pytest.mark.parametrize("model", ANALYSERS)
@pytest.mark.parametrize("after", range(4))
def test_a_power_cycle_gives_no_wrong_row_and_no_jump(model, after):
    simulation = stepping(model)
    applied = watch_levels(simulation)
    witness = Witness(1, lambda: simulation.faults.inject("power-cycle", after=after))
    done = run("iv", simulation, observer=witness, values=LEVELS, analysis="none")
    (frame,) = done.frames().values()
    assert list(frame["Voltage"]) == approx(LEVELS, abs=1e-3)
    assert any("sweep was repeated" in warning for warning in done.warnings)
    assert np.diff(applied).max() <= STEP + 1e-3
    assert not simulation.outputs_on()


@pytest.mark.parametrize("model", ANALYSERS)
def test_an_analyser_that_dies_in_mid_sweep_is_named(model):
    simulation = diode_on(model)
    witness = Witness(1, lambda: simulation.faults.inject("disconnect", after=3, count=math.inf))
    failed = failed_run("iv", simulation, observer=witness, analysis="none")
    assert "'smu' MAY STILL BE ON" in " ".join(failed.record["unconfirmed"])
    assert len(failed.frames()["001-iv.csv"]) == len(witness.rows) > 0


@pytest.mark.parametrize("model", ANALYSERS)
def test_two_channels_measure_a_transistor(model):
    simulation = Simulation("mosfet", [model])
    (result,) = run("transfer", simulation, drain=0.1, points=41).results
    true = simulation.truth("fet")["threshold_voltage"]
    assert values(result)["threshold_voltage"] == approx(true, abs=0.05)
    assert not simulation.errors()
    assert not simulation.outputs_on()


@pytest.mark.parametrize("model", ANALYSERS)
def test_no_set_up_or_switching_off_disturbs_another_channel(model):
    simulation = Simulation("mosfet", [model], connect={"smu": "gate", "smu2": "drain"})
    with simulation.bench() as bench:
        gate, drain = bench.source_meters(2)
        gate.start(SETUP, [2])
        gate.set(2)
        applied = watch_levels(simulation)
        for setup in (SETUP, SourceSetup("voltage", 1e-2, nplc=10)):
            drain.start(setup, [0.1])
            drain.set(0.1)
            times = [simulation.clock.now()]
            for source in (drain, gate):
                source.measure()
                times.append(simulation.clock.now())
        slow, quick = np.diff(times)
        assert slow > quick + 0.2  # each has its own integration time, on the one converter
        bench.drivers["smu2"].shutdown()
        assert simulation.outputs_on() == ["smu.a"]
        drain.start(SETUP, [0.1])
        assert not bench.switch_off(keep=["smu"])
        assert simulation.outputs_on() == ["smu.a"]
        assert gate.measure().voltage == approx(2, abs=1e-3)
        assert set(applied) == {2}
    assert not simulation.outputs_on()


@pytest.mark.parametrize("model", ANALYSERS)
def test_a_level_does_not_switch_a_channel_on_again(model):
    simulation = diode_on(model)
    with simulation.bench() as bench:
        (source,) = bench.source_meters(1)
        source.start(SETUP, [0.2])
        bench.outputs_off()
        with pytest.raises(BenchrigError):
            source.set(0.2)
            source.measure()
        assert not simulation.outputs_on()


@pytest.mark.parametrize("model", ANALYSERS)
def test_a_held_channel_that_goes_off_is_found_by_the_watch(model):
    simulation = diode_on(model)
    with simulation.bench() as bench:
        (source,) = bench.source_meters(1)
        source.start(SETUP, [-2])
        source.set(-2)
        at_panel(simulation, "smu", OFF[model])
        with pytest.raises(InstrumentError, match=r"output is off|reads .*, not [-−]2 V"):
            bench.wait(10)


@pytest.mark.parametrize("model", ANALYSERS)
def test_a_channel_that_ignores_its_safe_state_is_not_called_off(model):
    simulation = diode_on(model)
    analyser, obey = simulation.instruments["smu"], simulation.instruments["smu"].respond
    with pytest.raises(InstrumentError, match="'smu' MAY STILL BE ON"), simulation.bench() as bench:
        (source,) = bench.source_meters(1)
        source.start(SETUP, [0.5])
        source.set(0.5)  # in compliance
        analyser.respond = lambda m: obey(m) if analyser.is_query(m) else None


@pytest.mark.parametrize(
    ("volts", "amps", "is_off"),
    [
        ("NAV-12.300E-03", "NAI 1.0000E-12", True),
        ("TAV 0.0000E+00", "TAI 0.0000E+00", True),
        ("CAV 550.00E-03", "CAI-250.10E-09", True),  # a lit cell
        ("CAV-29.900E+00", "CAI 250.10E-09", True),
        ("CAV 30.000E+00", "CAI-250.10E-09", False),  # a charged capacitor
        ("CAV 200.00E+00", "CAI-250.10E-09", False),
        ("CAV 1.2000E+02", "CAI-250.10E-09", False),
        ("NAV 550.00E-03", "NAI 1.0000E-03", False),
        ("NAV 5.5000E-01", "NAI 1.0000E-03", False),
        ("CAV 550.00E-03", "CAI 1.0000E-03", False),
        ("CAV 20.000E+00", "CAI 1.0000E-12", False),  # a current source on an open circuit
    ],
)
def test_which_readings_confirm_a_4145s_safe_state(volts, amps, is_off):
    patterns = registry.lookup("instrument", "hp4145b").safe_state({}).off_replies
    assert all(map(re.fullmatch, patterns, (volts, amps))) == is_off


@pytest.mark.parametrize("model", ["keithley4200", "hp4145b"])
@pytest.mark.parametrize(("farads", "is_off"), [(1e-9, True), (1e-6, False)])
def test_a_charged_specimen_is_discharged_or_not_called_off(model, farads, is_off):
    simulation = with_channels(diode_on(model, limits=HIGH))
    circuit = simulation.circuit
    circuit.fixture = replace(circuit.fixture, stray_capacitance=farads)
    circuit.specimen.current = lambda *_: 0.0
    with simulation.bench() as bench:
        driver = bench.drivers["smu"]
        at_panel(simulation, "smu", "US;DV1,0,-100,1E-2")
        simulation.clock.sleep(1)
        assert float(at_panel(simulation, "smu", "TV1")[3:]) == approx(-100, abs=0.1)
        if is_off:
            assert driver.safe_state({}).is_confirmed_by(driver.link)
            assert abs(circuit.voltage) < 0.1
        else:
            with pytest.raises(InstrumentError, match=r"still at 9\d.* V"):
                driver.safe_state({}).is_confirmed_by(driver.link)
        assert not simulation.outputs_on()
        circuit.fixture = replace(circuit.fixture, stray_capacitance=1e-12)


def test_a_4200_that_lists_no_cards_in_emulation_leaves_it():
    simulation = diode_on("keithley4200")
    analyser, usual = simulation.instruments["smu"], simulation.instruments["smu"].handlers
    analyser.handlers = lambda: {
        name: handler
        for name, handler in usual().items()
        if name != "*OPT?" or "EM 1,0" in messages(simulation, "smu")
    }
    assert measured("iv", simulation, values=LEVELS)["Voltage"] == approx(LEVELS, abs=1e-3)


def test_a_4145b_gets_one_command_in_a_message():
    assert not any(";" in each for each in sent_in_a_sweep("hp4145b"))


def test_a_4156s_autozero_is_turned_on():
    assert "AZ 1" in sent_in_a_sweep("agilent4156")


def sent_in_a_sweep(model):
    simulation = diode_on(model)
    measured("iv", simulation, values=[0.1])
    return messages(simulation, "smu")


@pytest.mark.parametrize("model", ANALYSERS)
def test_compliance_and_overload_are_flagged(model):
    limited = measured("iv", diode_on(model), values=[0.1, 0.5], compliance=1e-4)
    assert list(limited["Flag"]) == [GOOD, COMPLIANCE]
    assert limited["Voltage"][1] < 0.3
    beyond = measured("iv", diode_on(model), values=[0.1, 0.3], measure_range=1e-5)
    assert list(beyond["Flag"]) == [GOOD, OVERLOAD]


@pytest.mark.parametrize(
    ("reply", "flag"),
    [
        ("128AI+5.33E-11", GOOD),
        ("132AI+5.33E-11", GOOD),
        ("136AI+5.33E-11", COMPLIANCE),
        ("130AI+5.33E-11", OVERLOAD),
        ("128AI+199.999E+99", OVERLOAD),
        ("TAI 53.3E-12", GOOD),
        ("XAI 53.3E-12", OVERLOAD),
    ],
)
def test_a_readings_status(reply, flag):
    expected = math.nan if flag == OVERLOAD else 5.33e-11
    assert parse_reading(reply, "A", "current") == approx((expected, flag), abs=0, nan_ok=True)


@pytest.mark.parametrize("reply", ["128Ai+1.0E-03", "NBI+1.0E-03", "NAV+1.0E-03", "ACK"])
def test_a_programmed_value_or_another_channels_is_no_reading(reply):
    with pytest.raises(ValueError, match="not the current of channel A"):
        parse_reading(reply, "A", "current")


@pytest.mark.parametrize("model", ANALYSERS)
def test_an_open_interlock_gives_no_row_at_a_high_voltage(model):
    simulation = diode_on(model, limits=HIGH)
    simulation.instruments["smu"].interlock_closed = False
    failed = failed_run("iv", simulation, values=[-5, -60], compliance=1e-3, analysis="none")
    assert "interlock" in failed.error.lower()
    assert len(failed.frames()["001-iv.csv"]) == 1


@pytest.mark.parametrize(
    ("model", "keys", "setup", "volts", "error"),
    [
        ("b1500", {"channel": 3}, SETUP, 1, r"Slot 3 .* \[1, 2, 4, 5\]"),
        ("b1500", {"channel": 11}, SETUP, 1, "channel"),
        ("b1500", {}, SourceSetup("voltage", 0.06), 30, "cannot give"),
        ("b1500", {"channel": 4, "lowest_range": "10 pA"}, SETUP, 1, "no range under 1 nA"),
        ("agilent4156:4155", {"lowest_range": "100 pA"}, SETUP, 1, "no range under 1 nA"),
        ("agilent4156", {"channel": 5}, SETUP, 1, "refused 'CN 5'"),
        ("keithley4200", {"channel": 5}, SETUP, 1, "no SMU5"),
        ("keithley4200", {"channel": 3}, SourceSetup("voltage", 1e-8), 1, "compliance"),
        ("keithley4200", {}, SourceSetup("voltage", 0.2), 1, "compliance"),
        ("hp4145b", {}, SourceSetup("voltage", 1e-3, four_wire=True), 1, "no sense terminals"),
    ],
)
def test_a_channel_has_what_its_card_has(model, keys, setup, volts, error):
    simulation = with_channels(diode_on(model, limits=HIGH), **keys)
    with pytest.raises(BenchrigError, match=error), simulation.bench() as bench:
        bench.source_meters(1)[0].start(setup, [volts])
    assert not simulation.outputs_on()


@pytest.mark.parametrize("model", ANALYSERS)
def test_a_high_voltage_is_reached_and_switched_off(model):
    simulation = diode_on(model, limits=HIGH)
    volts = measured("iv", simulation, values=[-100], compliance=0.01, nplc=10)["Voltage"]
    assert volts == approx([-100], rel=1e-3)
    assert not simulation.errors()
    assert not simulation.outputs_on()
    with pytest.raises(InputError, match="cannot run a list"):
        measured("iv", simulation, timing="hardware")


def test_a_b1500_is_not_cleared_on_connecting_and_is_stepped_down_if_found_on():
    simulation = diode_on("b1500", limits={"voltage_step": 1})
    at_panel(simulation, "smu", "CN 2;DV 2,0,-3,1E-3")
    with simulation.bench():
        assert not simulation.outputs_on()
    sent = [each.split(",") for each in messages(simulation, "smu") if each.startswith("DV 2")]
    assert [float(each[2]) for each in sent] == [-2, -1, 0]


def test_a_changed_compliance_ends_a_b1500s_run():
    simulation = diode_on("b1500")
    with simulation.bench() as bench:
        (source,) = bench.source_meters(1)
        source.start(SETUP, [0.2])
        at_panel(simulation, "smu", "DV 1,0,0,0.05")
        with pytest.raises(InstrumentError, match="compliance is 50 mA, not 1 mA"):
            source.measure()


@pytest.mark.parametrize("model", ANALYSERS)
def test_calibration_errors_stay_within_the_data_sheet(model):
    ranges = registry.lookup("instrument", model).data_sheet.voltage
    _, percent, offset = next(each for each in ranges if each.size > 1.5)
    errors = [
        measured("iv", diode_on(model, seed=n, imperfect=True), values=[-1.5])["Voltage"][0] + 1.5
        for n in range(6)
    ]
    limit = 1.5 * percent / 100 + offset
    assert 0.2 * limit < np.abs(errors).max() < 1.02 * limit


def test_a_4200_is_identified_and_driven_on_its_socket(served_bench):
    simulation = served_bench("schottky-diode", ["keithley4200"])
    finding = identify(simulation.resources["smu"], "@py", VirtualClock())
    assert (finding.model, finding.keys, finding.remark) == ("keithley4200", {}, "")
    simulation.faults.inject("disconnect", after=60)
    write_toml("bench.toml", simulation.bench_file())
    settings = {"values": LEVELS, "analysis": "none"}
    done = benchrig.run("iv", bench="bench.toml", settings=settings, report=False)
    assert list(done.frames()["001-iv.csv"]["Voltage"]) == approx(LEVELS, abs=1e-3)
    assert not simulation.outputs_on()


@pytest.mark.parametrize("model", ANALYSERS)
def test_benchrig_off_switches_every_channel_off(served_bench, command, model):
    simulation = served_bench("mosfet", [model])
    write_toml("bench.toml", with_channels(simulation, 2).bench_file())
    for channel in (1, 2):
        simulation.instruments["smu"].units[channel].force("V", 1.0, 1e-3)
    assert command("off bench.toml")[0] == 0
    assert not simulation.outputs_on()


@pytest.mark.exhaustive
@pytest.mark.parametrize("model", ANALYSERS)
def test_the_watchdog_switches_every_channel_off(served_bench, model):
    simulation = served_bench("mosfet", [model])
    write_toml("bench.toml", simulation.bench_file())
    steps = recipe({"run": "transfer", "set": {"start": 1, "drain": 1, "delay": 60}})
    units = simulation.instruments["smu"].units
    with subprocess.Popen([*COMMAND, "run", steps, "--bench", "bench.toml", "--yes"]) as process:
        try:
            until(lambda: units[1].level == units[2].level == 1)
        finally:
            process.kill()
    until(lambda: not any(unit.forced and unit.level for unit in units.values()), seconds=3)
    until(lambda: not simulation.outputs_on(), seconds=10)
