"""Every source meter keeps the same contract, whether or not it times the sweep itself."""

import itertools
import math
import re

import numpy as np
import pytest
from meters import ANALYSERS, FAMILIES, PULSING, SIBLINGS, diode_on, measured, watch_levels
from pytest import approx
from simulated import fitted, sweep
from support import Witness, at_panel, failed_run, messages, run, values

from benchrig import BenchrigError, InputError, InstrumentError, Simulation, registry
from benchrig.instruments.roles import SourceSetup

NEW = [*SIBLINGS, "b2900"]
KINDS = ["timeout", "garbled", "late", "disconnect"]
LEVELS = [0.25, 0.3, 0.35]
HIGH = {"voltage": 1100, "current": 8}
WAYS = [
    ("keithley2410", {}),
    ("keithley2470", {}),
    ("b2900", {}),
    *((model, {"timing": "hardware"}) for model in FAMILIES),
    *((model, {"pulse_width": 1e-3, "measure_range": 0.1}) for model in PULSING),
]


@pytest.mark.parametrize("model", [*NEW, *ANALYSERS])
@pytest.mark.parametrize(
    ("procedure", "specimen", "others", "settings", "tolerance"),
    [
        ("iv", "schottky-diode", [], {"points": 17}, 0.005),
        ("jt", "schottky-diode", ["manual"], {"points": 11, "temperatures": [280, 310, 340]}, 0.05),
        ("gain", "webster-pnp", [], {"points": 17}, 0.05),
        ("floating-potential", "brown-channel", [], {"points": 13, "delay": 0}, 0.005),
        ("gv", "brown-channel", ["e4980a"], {"points": 15, "correction": "off"}, 0.01),
    ],
    ids=["iv", "jt", "gain", "floating-potential", "gv"],
)
def test_each_procedure_recovers_its_specimen(
    model, procedure, specimen, others, settings, tolerance
):
    simulation = Simulation(specimen, [model] * (1 + (model in SIBLINGS)) + others)
    result = fitted(sweep(procedure, simulation, **settings)[0])
    truth = simulation.truth(result.analysis)
    if model == "hp4145b" and procedure == "iv":  # it has no sense terminals
        truth["series_resistance"] += simulation.circuit.fixture.lead_resistance
    assert {name: values(result)[name] for name in truth} == approx(truth, rel=tolerance, abs=0)
    assert not simulation.errors()
    assert not simulation.outputs_on()


@pytest.mark.parametrize(("model", "settings"), WAYS, ids=str)
def test_a_fault_at_every_message_costs_nothing_and_breaks_no_step(model, settings):
    def once(fault=None, place=0):
        step = 0.4 if "pulse_width" in settings else 0.12
        simulation = diode_on(model, limits={"voltage_step": step})
        applied = watch_levels(simulation)
        if fault:
            simulation.faults.inject(fault, after=place)
        volts = measured("iv", simulation, values=LEVELS, **settings)["Voltage"]
        assert volts == approx(LEVELS, abs=1e-3), (fault, place)
        assert np.abs(np.diff(applied)).max() <= step + 1e-9, (fault, place)
        assert not simulation.outputs_on(), (fault, place)
        return list(simulation.transcript)

    kinds, exchanges = itertools.cycle(KINDS), list(enumerate(once()))
    if settings:  # what comes before and after the lists is as without them
        listing = [
            n for n, each in exchanges if re.search("LIST|list|DATA|FETC|buffer", each.message)
        ]
        exchanges = exchanges[listing[0] - 3 : listing[-1] + 3]
    for place, exchange in exchanges:
        once(next(kinds) if exchange.reply else "disconnect", place)


@pytest.mark.parametrize(("model", "settings"), WAYS[2:], ids=str)
def test_a_meter_that_dies_in_mid_sweep_is_named(model, settings):
    simulation = diode_on(model)
    witness = Witness(1, lambda: simulation.faults.inject("disconnect", after=3, count=math.inf))
    failed = failed_run("iv", simulation, observer=witness, points=99, analysis="none", **settings)
    assert "'smu' MAY STILL BE ON" in " ".join(failed.record["unconfirmed"])
    assert len(failed.frames()["001-iv.csv"]) == len(witness.rows) > 0


@pytest.mark.parametrize(("model", "settings"), WAYS, ids=str)
def test_a_power_cycle_gives_no_wrong_row(model, settings):
    simulation = diode_on(model)
    witness = Witness(1, lambda: simulation.faults.inject("power-cycle", after=3))
    done = run("iv", simulation, observer=witness, points=25, analysis="none", **settings)
    (frame,) = done.frames().values()
    assert list(frame["Voltage"]) == approx(np.linspace(0.02, 0.5, 25), abs=1e-3)
    assert any("sweep was repeated" in warning for warning in done.warnings)
    assert not simulation.outputs_on()


@pytest.mark.parametrize(
    ("command", "named"),
    [
        (":OUTP1 OFF", "the output is off"),
        (":SENS1:CURR:PROT 0.5", "compliance is 500 mA"),
        (":SENS1:REM OFF", "4-wire sensing is off"),
    ],
)
def test_a_change_at_a_b2900s_panel_ends_the_run(command, named):
    simulation = diode_on("b2900")
    witness = Witness(2, lambda: at_panel(simulation, "smu", command))
    assert named in failed_run("iv", simulation, observer=witness, analysis="none").error
    assert len(witness.rows) == 2
    assert not simulation.outputs_on()


def test_a_b2900s_second_channel_is_stepped_down_if_it_is_found_on():
    simulation = diode_on("b2900", limits={"voltage_step": 1})
    at_panel(simulation, "smu", ":SOUR2:VOLT -3;:OUTP2 ON")
    with simulation.bench():
        assert not simulation.outputs_on()
    sent = [each for each in messages(simulation, "smu") if each.startswith(":SOUR2:VOLT ")]
    assert sent[:3] == [":SOUR2:VOLT -2", ":SOUR2:VOLT -1", ":SOUR2:VOLT 0"]


@pytest.mark.parametrize(
    ("identity", "channel", "volts", "error"),
    [
        ("Agilent Technologies,B2901A,1,1", 2, 1, "only channel 1"),
        ("Keysight Technologies,B2901BL,1,1", 1, 30, "cannot give 30 V"),
        ("Keysight Technologies,B2961A,1,1", 1, 1, "not a B2900"),
        ("Keysight Technologies,B2902B,1,1", 3, 1, "channel"),
    ],
)
def test_a_b2900_has_what_its_identity_says(identity, channel, volts, error):
    simulation = diode_on("b2900", limits=HIGH)
    answer = simulation.instruments["smu"].respond
    simulation.instruments["smu"].respond = lambda m: identity if m == "*IDN?" else answer(m)
    content = simulation.bench_file()
    content["instruments"] = {"smu": content["instruments"]["smu"] | {"channel": channel}}
    simulation.bench_file = lambda: content
    with pytest.raises(BenchrigError, match=error), simulation.bench() as bench:
        bench.source_meters(1)[0].start(SourceSetup("voltage", 1e-3), [volts])


def test_a_b2900s_channels_share_their_current():
    simulation = Simulation("webster-pnp", ["b2900"], limits=HIGH)
    with pytest.raises(InputError, match="cannot give 5 A together"):
        measured("gain", simulation, stop=2.5)


@pytest.mark.parametrize(
    ("model", "volts", "amps", "too_much"),
    [
        ("keithley2401", 21, 1, (22, 1e-3)),
        ("keithley2410", 1100, 0.02, (22, 0.03)),
        ("keithley2420", 21, 3, (64, 1e-3)),
        ("keithley2425", 105, 1, (22, 2)),
        ("keithley2440", 10, 5, (11, 2)),
        ("keithley2460", 7, 7, (8, 6)),
        ("keithley2461", 100, 1, (22, 2)),
        ("keithley2470", 1100, 0.01, (220, 0.02)),
        ("b2900", 6, 3, (7, 2)),
    ],
)
def test_a_model_reaches_its_corners_and_no_further(model, volts, amps, too_much):
    with diode_on(model, limits=HIGH).bench() as bench:
        (source,) = bench.source_meters(1)
        with pytest.raises(InputError, match="cannot give"):
            source.check(SourceSetup("voltage", too_much[1]), [too_much[0]])
        source.start(SourceSetup("voltage", amps), [-volts])
        source.set(-volts)
        assert source.measure().voltage == approx(-volts, rel=1e-3)


@pytest.mark.parametrize("model", ["keithley2410", "keithley2470", *FAMILIES[1:]])
def test_an_open_interlock_refuses_high_voltage_and_only_that(model):
    simulation = diode_on(model, limits=HIGH)
    simulation.instruments["smu"].interlock_closed = False
    low = SourceSetup("voltage", 1e-3)
    with simulation.bench() as bench:
        (source,) = bench.source_meters(1)
        source.start(low, [-5])
        if model == "keithley2410":
            at_panel(simulation, "smu", ":OUTP:INT:STAT 1")
        with pytest.raises(InstrumentError, match="interlock of 'smu' is open"):
            source.set(-100)
        bench.outputs_off()
        for setup, level in ((low, -100), (SourceSetup("current", 100), 1e-6)):
            with pytest.raises(InstrumentError, match="interlock of 'smu' is open"):
                source.start(setup, [level])
        assert not simulation.outputs_on()
        simulation.instruments["smu"].interlock_closed = True
        source.start(low, [-100])
        if model == "keithley2410":
            assert at_panel(simulation, "smu", ":OUTP:INT:STAT?") == "1"


@pytest.mark.parametrize("model", NEW)
def test_calibration_errors_stay_within_the_data_sheet(model):
    _, percent, offset = registry.lookup("instrument", model).data_sheet.voltage[1]
    errors = [
        measured("iv", diode_on(model, seed=n, imperfect=True), values=[-1.5])["Voltage"][0] + 1.5
        for n in range(6)
    ]
    limit = 1.5 * percent / 100 + offset
    assert 0.2 * limit < np.abs(errors).max() < 1.02 * limit
