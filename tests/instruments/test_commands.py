"""The exact commands of each driver, and the faults of PyMeasure's that they close."""

import math
from itertools import pairwise

import numpy as np
import pymeasure.instruments
import pytest
from support import messages

from benchrig import InputError, InstrumentError, Simulation
from benchrig.bench.guards.settling import Settling
from benchrig.instruments.roles import BridgeSetup, SourceSetup

SOURCE_METERS = ["keithley2400", "keithley2450", "keithley2600", "keithley2470", "b2900"]
STATE_2400 = (
    ":OUTP?;:SOUR:VOLT?;:SENS:CURR:PROT?;:SOUR:FUNC?;:SENS:FUNC?;:ROUT:TERM?;"
    ":SYST:RSEN?;:SENS:AVER?"
)
STATE_2450 = ":SOUR:VOLT?;:SOUR:VOLT:ILIM?;:SOUR:FUNC?;:SENS:FUNC?;:ROUT:TERM?;:SENS:CURR:RSEN?"
STATE_2600 = "smua.source.output,smua.source.levelv,smua.source.limiti,smua.source.func,smua.sense"
STATE_B2900 = ":OUTP1?;:SOUR1:VOLT?;:SENS1:CURR:PROT?;:SOUR1:FUNC:MODE?;:SENS1:FUNC?;:SENS1:REM?"
FIXED = ":SOUR:VOLT:MODE FIX;:SOUR:CURR:MODE FIX"
CORRECTIONS = ":CORR:OPEN:STAT?;:CORR:SHOR:STAT?"
BRIDGE_STATE = f":BIAS:STAT?;:BIAS:VOLT?;:FREQ?;:FUNC:IMP?;:VOLT?;:TRIG:SOUR?;{CORRECTIONS}"
BRIDGE_PANEL = f"{CORRECTIONS};:CORR:LOAD:STAT?;:CORR:LENG?"


def spots(*ends):
    groups = (range(first + 1, last + 1) for first, last in pairwise((0, *ends)))
    return " | ".join(";".join(f":CORR:SPOT{n}:STAT?" for n in group) for group in groups)


CONVERSATIONS = {
    "keithley2400": f"""
        :OUTP? | :ROUT:TERM? | :ROUT:TERM? | :ROUT:TERM?
        :ABOR | :OUTP OFF | {FIXED} | :SOUR:VOLT 0 | :SOUR:CURR 0 | *RST | :ROUT:TERM FRON
        :OUTP:SMOD NORM | :SOUR:FUNC VOLT | :SOUR:VOLT:RANG:AUTO ON | :SOUR:VOLT 0
        :SENS:FUNC:CONC ON | :SENS:FUNC "VOLT","CURR"
        :SENS:CURR:RANG 1e-07 | :SENS:CURR:PROT 1e-07
        :SENS:CURR:RANG:AUTO ON | :SENS:CURR:NPLC 2 | :SENS:AVER:TCON REP | :SENS:AVER:COUN 3
        :SENS:AVER 1 | :SYST:RSEN 1 | :FORM:ELEM VOLT,CURR,RES,TIME,STAT | :SYST:ERR?
        :SENS:CURR:PROT? | {STATE_2400} | :SOUR:VOLT:PROT 20 | :SYST:ERR?
        :OUTP ON | :SYST:ERR? | :SOUR:VOLT 0.0123456789
        :OUTP?;:READ?;:SOUR:VOLT?;:SENS:CURR:PROT? | {STATE_2400}
        :ABOR | :OUTP OFF | {FIXED} | :SOUR:VOLT 0 | :SOUR:CURR 0 | :OUTP?""",
    "keithley2450": f"""
        :OUTP? | :ROUT:TERM? | :ROUT:TERM? | :ROUT:TERM?
        :ABOR | :OUTP OFF | :SOUR:VOLT 0 | :SOUR:CURR 0 | *RST | :ROUT:TERM FRON
        :SOUR:FUNC VOLT | :OUTP:VOLT:SMOD NORM | :SOUR:VOLT:RANG:AUTO ON | :SOUR:VOLT 0
        :SOUR:VOLT:READ:BACK ON | :SENS:FUNC "CURR" | :SENS:CURR:RANG:AUTO ON
        :SOUR:VOLT:ILIM 1e-07 | :SENS:CURR:NPLC 2 | :SENS:CURR:AVER:TCON REP
        :SENS:CURR:AVER:COUN 3 | :SENS:CURR:AVER 1 | :SENS:CURR:RSEN 1 | :SYST:ERR?
        :SOUR:VOLT:ILIM? | :OUTP?;{STATE_2450} | :SOUR:VOLT:PROT PROT10 | :SYST:ERR?
        :OUTP ON | :SYST:ERR? | :SOUR:VOLT 0.0123456789
        :OUTP?;:READ? "defbuffer1",SOUR,READ,SOURSTAT;{STATE_2450}
        :ABOR | :OUTP OFF | :SOUR:VOLT 0 | :SOUR:CURR 0 | :OUTP?""",
    "keithley2600": f"""
        print(smua.source.output)
        smua.abort() | smua.source.output=0 | smua.source.levelv=0 | smua.source.leveli=0
        smua.reset() | format.data=format.ASCII
        format.asciiprecision=10 | smua.source.offmode=0 | smua.source.func=1
        smua.source.autorangev=1 | smua.source.levelv=0 | smua.source.limiti=1e-07
        smua.measure.autorangei=1 | smua.measure.nplc=2
        smua.measure.filter.type=smua.FILTER_REPEAT_AVG | smua.measure.filter.count=3
        smua.measure.filter.enable=1 | smua.sense=1 | print(errorqueue.next())
        print(smua.source.limiti) | print({STATE_2600})
        smua.source.output=1 | print(errorqueue.next()) | smua.source.levelv=0.0123456789
        i,v=smua.measure.iv() print(i,v,smua.source.compliance,{STATE_2600})
        smub.abort() | smub.source.output=0 | smub.source.levelv=0 | smub.source.leveli=0
        smua.abort() | smua.source.output=0 | smua.source.levelv=0 | smua.source.leveli=0
        print(smub.source.output) | print(smua.source.output)""",
    "b2900": f"""
        :OUTP1? | :ABOR (@1) | :OUTP1 OFF | :SOUR1:VOLT 0 | :SOUR1:CURR 0
        :OUTP1:ON:AUTO 0 | :OUTP1:OFF:AUTO 0 | :OUTP1:OFF:MODE NORM | :OUTP1:PROT OFF
        :OUTP1:HCAP OFF | :SOUR1:FUNC:MODE VOLT | :SOUR1:FUNC:SHAP DC | :SOUR1:VOLT:MODE FIX
        :SOUR1:CURR:MODE FIX | :SOUR1:VOLT:RANG:AUTO:LLIM 0.2 | :SENS1:CURR:RANG:AUTO:LLIM 1e-07
        :SOUR1:VOLT:RANG:AUTO ON | :SENS1:FUNC:OFF "RES"
        :SENS1:FUNC "VOLT","CURR" | :SENS1:CURR:RANG:AUTO ON | :SENS1:CURR:PROT 1e-07
        :SENS1:CURR:RANG:AUTO ON | :SENS1:CURR:NPLC 6 | :SENS1:REM 1 | :SENS1:WAIT ON
        :TRIG1:ALL:COUN 1 | :TRIG1:ALL:DEL 0 | :TRIG1:ALL:SOUR AINT
        :ARM1:ALL:COUN 1 | :ARM1:ALL:DEL 0 | :ARM1:ALL:SOUR AINT
        :FORM ASC | :FORM:SREG ASC
        :FORM:ELEM:SENS VOLT,CURR,TIME,STAT | :SYST:ERR? | :SENS1:CURR:PROT?
        {STATE_B2900} | :OUTP1:LOW? | :OUTP1 ON | :SYST:ERR? | :SOUR1:VOLT 0.0123456789
        :OUTP1:ON:AUTO 0;:OUTP1?;:MEAS? (@1);{STATE_B2900}
        :ABOR (@2) | :OUTP2 OFF | :SOUR2:VOLT 0 | :SOUR2:CURR 0
        :ABOR (@1) | :OUTP1 OFF | :SOUR1:VOLT 0 | :SOUR1:CURR 0 | :OUTP2? | :OUTP1?""",
    **{
        model: f"""
        :BIAS:STAT? | {BRIDGE_PANEL} | {BRIDGE_PANEL}
        :BIAS:STAT 0 | :BIAS:VOLT 0 | :VOLT 0.03 | {own} | :FORM ASC | :FUNC:IMP CPG
        :FUNC:IMP:RANG:AUTO ON | :AMPL:ALC OFF | :APER MED,1 | :DISP:PAGE MEAS | :TRIG:SOUR BUS
        :TRIG:DEL 0 | :INIT:CONT ON | :SYST:ERR? | {spots(*ends)} | :SYST:ERR?
        :CORR:LOAD:STAT?;:CORR:LENG?;:OUTP:DC:ISOL? | :VOLT? | :CORR:OPEN:STAT? | :CORR:SHOR:STAT?
        {BRIDGE_STATE} | {BRIDGE_PANEL}
        :FREQ 100000 | :FREQ? | :BIAS:STAT 1 | :SYST:ERR? | :BIAS:STAT? | :BIAS:VOLT -1.5
        :BIAS:VOLT? | *TRG | {BRIDGE_STATE}
        :BIAS:STAT 0 | :BIAS:VOLT 0 | :VOLT 0.005 | :BIAS:STAT?"""
        for model, own, ends in (
            (
                "e4980a",
                ":FORM:ASC:LONG ON | :BIAS:POL:AUTO OFF | :FUNC:SMON:IDC OFF",
                (51, 102, 153, 201),
            ),
            ("hp4284a", ":OUTP:HPOW 1", (3,)),
        )
    },
    **{
        model: f"""
        KRDG? B;RDGST? B;KRDG? A;RDGST? A | OUTMODE? 1 | INTYPE? A | TLIMIT? B;TLIMIT? A
        TLIMIT B,405 | TLIMIT A,405 | *ESR? | RAMP 1,0,1 | SETP 1,250.000 | *ESR? | SETP? 1
        RANGE 1,2 | *ESR? | KRDG? B;RDGST? B;KRDG? A;RDGST? A;HTRST? 1;RANGE? 1;SETP? 1
        {first}RANGE 1,0 | RANGE? 1"""
        for model, first in (("lakeshore335", "EMUL 0,0 | "), ("lakeshore336", ""))
    },
    "lakeshore331": """
        KRDG? B | RDGST? B | KRDG? A | RDGST? A | CSET? 1 | CMODE? 1 | *ESR? | RAMP 1,0,1
        SETP 1,250.000 | *ESR? | SETP? 1 | RANGE 2 | *ESR?
        KRDG? B | RDGST? B | KRDG? A | RDGST? A | HTRST? | RANGE? | SETP? 1
        RANGE 0 | RANGE?""",
}
CONVERSATIONS["keithley2401"] = CONVERSATIONS["keithley2400"]
CONVERSATIONS["keithley2470"] = CONVERSATIONS["keithley2450"].replace("PROT10", "PROT20")
LEAST_COMPLIANCE = {"keithley2460": 1e-6, "keithley2461": 1e-6}
CONVERSATIONS |= dict.fromkeys(
    LEAST_COMPLIANCE, CONVERSATIONS["keithley2450"].replace("1e-07", "1e-06")
)
CONVERSATIONS |= {
    f"keithley{n}": CONVERSATIONS["keithley2400"]
    .replace(":ABOR", ":OUTP:INT:STAT? | :ABOR", 1)
    .replace("PROT 20", f"PROT {volts}")
    for n, volts in ((2410, 20), (2420, 6), (2425, 10), (2440, 8))
}


@pytest.mark.parametrize("model", CONVERSATIONS)
def test_exact_conversation(model):
    simulation = Simulation("schottky-diode", [model])
    with simulation.bench() as bench:
        simulation.transcript.clear()
        if driver := bench.drivers.get("thermostat"):
            driver.go_to(250, None, 405)
            driver.temperatures()
        elif "bridge" in bench.drivers:
            bench.bridge().configure(BridgeSetup(), 1e5)
            bench.bridge().switch_on()
            bench.bridge().set(-1.5)
            bench.bridge().measure()
        else:
            (source,) = bench.source_meters(1)
            amps = LEAST_COMPLIANCE.get(model, 1e-7)
            source.start(SourceSetup("voltage", amps, 2, 3, four_wire=True), [1])
            source.set(0.0123456789)
            source.measure()
    expected = [
        each
        for line in CONVERSATIONS[model].strip().split("\n")
        for each in line.strip().split(" | ")
    ]
    assert [each.message for each in simulation.transcript] == expected
    assert not simulation.errors()


@pytest.mark.parametrize("model", CONVERSATIONS)
def test_connecting_only_asks(model):
    simulation = Simulation("schottky-diode", [model])
    bench = simulation.bench()
    bench.connect()
    for driver in bench.drivers.values():
        assert isinstance(driver, pymeasure.instruments.Instrument)
        assert driver.state()
    bench.close()
    assert {each.message for each in simulation.transcript if each.reply is None} <= {
        "*CLS",
        "EMUL 0,0",
        "localnode.prompts=0 localnode.showerrors=0",
    }


@pytest.mark.parametrize("model", SOURCE_METERS)
def test_pymeasures_unsafe_members_are_replaced_or_gone(model):
    simulation = Simulation("schottky-diode", [model])
    with simulation.bench() as bench:
        bench.source_meters(1)[0].start(SourceSetup("voltage", 1e-6), [1])
        driver = bench.drivers["smu"]
        driver.source_voltage = 0.5
        assert driver.current == pytest.approx(1e-6, rel=0.01)
        assert driver.measure().flag == 1
        sent = len(simulation.transcript)
        for level in (math.nan, 5000):
            with pytest.raises(InputError):
                driver.source_voltage = level
        for name in ("output_enabled", "compliance_current"):
            with pytest.raises(AttributeError):
                setattr(driver, name, 5)
        assert len(simulation.transcript) == sent
        driver.shutdown()
        assert not simulation.outputs_on()
        assert not any(each.reply for each in list(simulation.transcript)[sent:])


def test_an_overflow_is_nan_with_a_flag():
    with Simulation("schottky-diode", ["keithley2600"]).bench() as bench:
        (source,) = bench.source_meters(1)
        source.start(SourceSetup("voltage", 0.01, measure_range=1e-6), [0.3])
        source.set(0.3)
        assert math.isnan(source.measure().current)
        assert source.measure().flag == 2


def test_a_refused_setting_and_a_moved_limit_raise():
    with Simulation("schottky-diode").bench() as bench, pytest.raises(InstrumentError, match="824"):
        bench.source_meters(1)[0].start(SourceSetup("voltage", 1e-6, measure_range=0.1), [1])
    simulation = Simulation("schottky-diode", ["hp4284a"])
    with simulation.bench() as bench:
        assert bench.bridge().configure(BridgeSetup(), 170e3)["frequency"] == pytest.approx(
            166667, abs=1
        )
        simulation.open("bridge").write("OUTP:HPOW 0")
        with pytest.raises(InstrumentError, match=r"holds a bias of 0 after being sent 0\.7"):
            bench.bridge().set(0.7)


def test_the_wrong_model_at_an_address_is_named_and_left_alone():
    simulation = Simulation("schottky-diode")
    with pytest.raises(InstrumentError, match=r"MODEL 2400.*not a Keithley2450"):
        simulation.bench(smu={"model": "keithley2450"}).connect()
    assert messages(simulation, "smu") == ["*IDN?", "*CLS"]


def test_a_lake_shore_is_paced_and_ramps_from_its_temperature():
    simulation = Simulation("schottky-diode", ["lakeshore336"])
    simulation.open("thermostat").write("SETP 1,20")
    simulation.transcript.clear()
    with simulation.bench() as bench:
        samples = []
        bench.thermostat.on_sample = samples.append
        bench.thermostat.settle(310, Settling(rate=2), bench.wait)
    assert np.diff([each.time for each in simulation.transcript]).min() > 0.0499
    times, kelvins = np.array(samples).T[:2]
    assert kelvins.min() > 299.9
    assert (np.diff(kelvins[::4]) / np.diff(times[::4]))[:15].max() * 60 < 2.1


def test_a_loop_in_celsius_is_refused_before_heating():
    simulation = Simulation("schottky-diode", ["lakeshore336"])
    simulation.open("thermostat").write("INTYPE A,2,1,3,1,2")
    with simulation.bench() as bench, pytest.raises(InstrumentError, match="in kelvin"):
        bench.thermostat.settle(310, Settling(), bench.wait)
    assert not any(message.startswith("SETP ") for message in messages(simulation, "thermostat"))
