"""The simulators reproduce what makes the real instruments treacherous."""

import numpy as np
import pytest
import pyvisa
from pytest import approx
from pyvisa_sim.highlevel import SimVisaLibrary
from support import run, values

from benchrig.sim_instruments.instruments.lcr_numbers import frequencies_of_4284a


@pytest.fixture
def open_one(sim_bench):
    def opened(model, name, specimen="schottky-diode"):
        return sim_bench(specimen, [model]).open(name)

    return opened


def floats(resource, query):
    return resource.query_ascii_values(query)


def assert_silent(resource, query):
    with pytest.raises(pyvisa.VisaIOError, match="TMO"):
        resource.query(query)


@pytest.mark.parametrize(
    "message",
    [
        "SOUR:VOLT 1.5",
        ":source:voltage:level:immediate:amplitude 15e-1;",
        ":*RST;:SOUR:FUNC VOLT;VOLT 1500 MV\r",
        "Sour1:Volt:Rang 2;Lev +1.5",
    ],
)
def test_scpi_spellings(open_one, message):
    smu = open_one("keithley2400", "smu")
    smu.write(message)
    assert smu.query(":SOUR:VOLT?;:SYST:ERR?") == '+1.500000E+00;0,"No error"'


def test_an_unknown_command_gives_an_error_and_no_reply(open_one):
    smu = open_one("keithley2400", "smu")
    assert_silent(smu, ":SOURC:VOLT?")
    smu.write(":SOUR:VOLT 500")
    assert [smu.query("SYST:ERR?")[:4] for _ in range(2)] == ["-113", "-222"]
    tsp = open_one("keithley2600", "smu")
    assert_silent(tsp, "Print(1)")
    assert tsp.query("print(smua.nonsense, errorqueue.next())").split("\t")[:2] == [
        "nil",
        "-2.86000e+02",
    ]
    thermostat = open_one("lakeshore336", "thermostat")
    assert_silent(thermostat, "SYST:ERR?")
    assert thermostat.query("*ESR?") == "032"


def test_2400_measure_turns_the_output_on_and_resets_compliance(open_one):
    smu = open_one("keithley2400", "smu")
    smu.write(":SENS:CURR:PROT 1e-6;:SOUR:VOLT 1")
    assert_silent(smu, ":READ?")
    assert smu.query(":SYST:ERR?").startswith("+803")
    volts, amps, ohms, _, status = floats(smu, ":MEAS:CURR?")
    assert (volts, ohms, int(status) & 8) == (1, 9.91e37, 8)
    assert amps == approx(105e-6, rel=0.01)
    assert smu.query(":OUTP?") == "1"
    smu.write(":SOUR:VOLT 0")
    assert floats(smu, ":FETC?")[1] == amps
    smu.write(":SENS:CURR:RANG 1e-6;:SOUR:VOLT 1")
    assert int(floats(smu, ":READ?")[4]) & 0x10008 == 0x10000


def test_2400_list_sweep(open_one):
    smu = open_one("keithley2400", "smu")
    smu.write(":SOUR:VOLT:MODE LIST;:SOUR:LIST:VOLT 0.1, 0.2;:TRIG:COUN 2;:FORM:ELEM VOLT;:OUTP 1")
    assert floats(smu, ":READ?") == [0.1, 0.2]


@pytest.mark.parametrize(
    ("model", "commands", "error"),
    [
        ("keithley2401", ":SOUR:VOLT 22", "-222"),
        ("keithley2410", ":SENS:CURR:PROT 0.1;:SOUR:VOLT 500", "+826"),
        ("keithley2410", ":SENS:CURR:PROT 0.02;:SOUR:VOLT 1100", "0,"),
        ("keithley2440", ":SENS:CURR:PROT 5;:SOUR:VOLT 11", "+826"),
        ("keithley2460", ":SOUR:VOLT:ILIM 7;:SOUR:VOLT 8", "-221"),
        ("b2900", ":SOUR:FUNC VOLT", "-224"),
    ],
)
def test_each_model_has_its_own_bounds(open_one, model, commands, error):
    smu = open_one(model, "smu")
    smu.write(commands)
    assert smu.query(":SYST:ERR?").startswith(error)


def test_a_2470_moves_its_limit_with_the_range(open_one):
    smu = open_one("keithley2470", "smu")
    smu.write(":SOUR:VOLT:ILIM 1e-6;:SENS:CURR:RANG 1e-3")
    assert floats(smu, ":SOUR:VOLT:ILIM?") == approx([1.06e-4])


def test_a_b2900_switches_itself_on_and_keeps_its_own_order_of_fields(open_one):
    smu = open_one("b2900", "smu")
    smu.write(":VOLT 1;:FORM:ELEM:SENS STAT,RES,CURR")
    assert floats(smu, ":MEAS?") == approx([1e-4, 9.91e37, 2], rel=0.01)
    assert smu.query(":OUTP?;:OUTP2?;:SENS:CURR:PROT:TRIP?;:SENS:VOLT:PROT:TRIP?") == "1;0;1;0"


def test_a_b2900s_late_reading_misses_the_pulse(open_one):
    smu = open_one("b2900", "smu")
    smu.write(":VOLT:TRIG 0.2;:FUNC PULS;:PULS:WIDT 5e-3;:FORM:ELEM:SENS VOLT")
    assert floats(smu, ":TRIG:ACQ:DEL 1e-3;:READ?") == approx([0.2], abs=1e-4)
    assert floats(smu, ":TRIG:ACQ:DEL 6e-3;:READ?") == approx([0], abs=1e-4)


def test_a_2600s_sweep_must_be_aborted_before_its_output_goes_off(sim_bench):
    simulation = sim_bench("schottky-diode", ["keithley2600"])
    smu = simulation.open("smu")
    smu.write("smua.trigger.source.listv({0.1,0.2}) smua.trigger.source.action=smua.ENABLE")
    smu.write("smua.trigger.count=50 smua.source.output=1 smua.trigger.initiate()")
    smu.write("smua.source.output=0")
    assert simulation.outputs_on() == ["smu.a"]
    smu.write("smua.abort() smua.source.output=0")
    assert not simulation.outputs_on()


def test_off_is_not_open(sim_bench):
    simulation = sim_bench("brown-channel")
    collector, emitter = simulation.open("smu"), simulation.open("smu2")
    collector.write(":SOUR:VOLT 1;:OUTP 1")
    through_the_off_meter = floats(collector, ":READ?")[1]
    emitter.write(":OUTP:SMOD HIMP")
    assert through_the_off_meter == approx(0.005 * 1e-4, rel=0.01)
    assert abs(floats(collector, ":READ?")[1]) < 1e-9


def test_noise_follows_range_and_integration_time(open_one):
    smu = open_one("keithley2400", "smu")

    def scatter(settings):
        smu.write(f":SENS:CURR:PROT 0.01;{settings};:OUTP 1")
        return np.std([floats(smu, ":READ?")[1] for _ in range(300)])

    usual = scatter(":SENS:CURR:RANG 1e-6")
    assert scatter(":SENS:CURR:NPLC 0.01") == approx(10 * usual, rel=0.2, abs=0)
    assert scatter(":SENS:CURR:NPLC 1;RANG 1e-3") == approx(1000 * usual, rel=0.2, abs=0)


def test_a_fetch_without_a_trigger_is_stale(open_one):
    bridge = open_one("e4980a", "bridge")
    bridge.write("BIAS:STAT 1")
    at_zero = floats(bridge, "FETC?")[0]
    bridge.write("BIAS:VOLT -4")
    assert floats(bridge, "FETC?")[0] == approx(at_zero, rel=0.01, abs=0)
    assert floats(bridge, "FETC?")[0] < at_zero / 2
    bridge.write("*RST")
    assert_silent(bridge, "FETC?")
    bridge.write("TRIG:SOUR BUS;:FUNC:IMP:RANG 1e5;:FREQ 1 MHZ")
    assert floats(bridge, "*TRG") == [9.9e37, 9.9e37, 1] == floats(bridge, "FETC?")


def test_4284a_frequency_grid_and_missing_option(open_one):
    assert len(frequencies_of_4284a()) == 8610
    bridge = open_one("hp4284a:no-bias", "bridge")
    bridge.write("FREQ 700000;:BIAS:VOLT 1.2")
    assert floats(bridge, "FREQ?") + floats(bridge, "BIAS:VOLT?") == approx([666666.7, 1.5])


def test_bias_sags_under_a_forward_current(sim_bench):
    simulation = sim_bench("schottky-diode", ["e4980a"])
    bridge = simulation.open("bridge")
    bridge.write("TRIG:SOUR BUS;:FUNC:IMP RX;:BIAS:VOLT 0.5;STAT 1")
    amps = simulation.specimen.current(0.5, 300, lead=100)
    assert floats(bridge, "*TRG")[0] == approx(10.5 + 1.05 * 0.025852 / amps, rel=0.01)


def test_a_331_reads_the_336s_off_as_low(open_one):
    thermostat = open_one("lakeshore331", "thermostat")
    thermostat.write("RANGE 1,0")
    assert thermostat.query("RANGE?") == "1"


def test_an_open_sensor_reads_zero_and_cuts_the_heater(sim_bench):
    simulation = sim_bench("schottky-diode")
    thermostat = simulation.open("thermostat")
    thermostat.write("RANGE 1,2")
    assert simulation.open("simulator").query("FAULT? open-sensor") == "OK"
    simulation.clock.sleep(1)
    assert thermostat.query("KRDG? A;RDGST? A;RANGE? 1") == "+000.000;128;0"


def test_four_wire_sensing_and_correction_matter():
    two_wire = values(run("iv", "schottky-diode", four_wire=False).results[0])
    assert two_wire["series_resistance"] == approx(10.5, rel=2e-3)
    raw, corrected = (
        run("cv", "schottky-diode", correction=c).frames()["001-cv.csv"] for c in ("off", "measure")
    )
    assert (raw["Capacitance"] - corrected["Capacitance"]).mean() == approx(1e-12, rel=0.01, abs=0)


def test_a_seed_fixes_every_reading(sim_bench):
    first, same, other = (
        run("iv", sim_bench("schottky-diode", seed=seed)).frames()["001-iv.csv"]
        for seed in (1, 1, 2)
    )
    assert first.equals(same)
    assert not first.equals(other)


def test_the_back_end_keeps_pyvisa_sims_contract():
    manager = pyvisa.ResourceManager("bardeen-rectifier@benchrig")
    assert isinstance(manager.visalib, SimVisaLibrary)
    assert "E4980A" in manager.open_resource("GPIB0::3::INSTR").query("*IDN?")
    with pytest.raises(pyvisa.VisaIOError, match="RSRC_NFOUND"):
        manager.open_resource("GPIB0::29::INSTR")
