"""What real instruments do on first contact, and what their last user may have left."""

import os
import threading
from dataclasses import replace

import pytest
from pytest import approx
from support import at_panel, messages, run, values

from benchrig import InputError, InstrumentError, Simulation
from benchrig.clock import WallClock
from benchrig.instruments.drivers.keithley2400 import Keithley2400
from benchrig.instruments.link import Link, number
from benchrig.instruments.roles import BridgeSetup, SourceSetup
from benchrig.instruments.session import without_alias


def test_a_2400s_held_range_spoils_no_row_of_two_meters():
    def currents(model):
        done = run("floating-potential", Simulation("brown-channel", [model] * 2), analysis="none")
        (frame,) = done.frames().values()
        assert not frame["Flag"].any()
        return list(frame["Collector current"])

    assert currents("keithley2400") == approx(currents("keithley2450"), rel=0.01, abs=2e-10)


def test_the_simulated_2400_holds_its_range_between_readings():
    simulation = Simulation("schottky-diode")
    at_panel(simulation, "smu", ":SENS:CURR:PROT 0.1;:OUTP ON;:READ?;:SOUR:VOLT 0.5")
    assert simulation.circuit.operating("smu").current == approx(1.05e-6)
    at_panel(simulation, "smu", ":READ?")
    assert simulation.circuit.operating("smu").current > 1e-4


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
@pytest.mark.parametrize("ending", [b"\r", b"\n", b"\r\n", b"\n\r"])
def test_a_serial_2400_may_end_its_replies_in_any_way(ending):
    ours, theirs = os.openpty()

    def instrument():
        with open(ours, "rb", buffering=0, closefd=False) as port:
            replies = [b"KEITHLEY,MODEL 2400,1,C32", b"1", b"2"]
            while replies:
                if b"?" in port.readline():
                    os.write(ours, replies.pop(0) + ending)

    threading.Thread(target=instrument, daemon=True).start()
    resource = f"ASRL{os.ttyname(theirs)}::INSTR"
    link = Link(
        "smu", replace(Keithley2400.ADDRESS, resource=resource, visa_library="@py"), WallClock()
    )
    assert [link.query(":OUTP?", number) for _ in range(2)] == [1, 2]
    assert not link.faults
    link.close()
    os.close(ours)
    os.close(theirs)


def test_a_com_port_gets_its_visa_name():
    assert without_alias("com12") == without_alias("ASRL12::INSTR") == "ASRL12::INSTR"


def test_a_2400_takes_a_compliance_of_nanoamperes():
    simulation = Simulation("schottky-diode")
    at_panel(simulation, "smu", ":SENS:CURR:PROT 1e-8")
    assert simulation.errors()["smu"][0][0] == 822
    done = run("iv", simulation, values=[-1], compliance="10 nA", analysis="none")
    assert done.record["sweeps"][0]["read_back"]["smu"]["compliance"] == 1e-8


def test_a_bridges_bias_current_is_kept_out_of_its_circuit():
    def capacitance(barrier, **settings):
        simulation = Simulation(f"schottky-diode:barrier_height={barrier}")
        done = run("cv", simulation, values=[-5], frequency=1e4, analysis="none", **settings)
        return 1e12 * done.frames()["001-cv.csv"]["Capacitance"][0]

    tight, leaky = capacitance(0.7), 0.48
    assert capacitance(leaky) == approx(tight, rel=0.01)
    assert capacitance(leaky, bias_isolation=False) != approx(tight, rel=0.1)


@pytest.mark.parametrize("model", ["e4980a", "hp4284a"])
def test_a_spot_correction_left_on_is_cleared_or_recorded(model):
    def sweep(correction, left):
        simulation = Simulation("schottky-diode", [model])
        at_panel(simulation, "bridge", left)
        return run("cv", simulation, frequency=1e5, correction=correction)

    left = ":CORR:SPOT2:FREQ 1e5;:CORR:SPOT2:STAT 1;:CORR:LENG 1"
    kept = sweep("keep", left).record["sweeps"][0]["read_back"]["bridge"]
    assert (kept["spot_corrections"], kept["cable_length"]) == ([1e5], 1)
    fresh, clean = sweep("measure", left), sweep("measure", ":CORR:LENG 1")
    assert values(fresh.results[0])["doping"] == approx(values(clean.results[0])["doping"])


def test_a_low_frequency_e4980a_is_known_by_its_option():
    simulation = Simulation("schottky-diode", ["e4980a:030"])
    with pytest.raises(InputError, match="300 kHz"):
        run("cv", simulation, frequency="1 MHz")
    assert not any("MAX" in message for message in messages(simulation, "bridge"))


def test_a_4284a_is_not_asked_for_more_averages_than_it_has():
    simulation = Simulation("schottky-diode", ["hp4284a"])
    with simulation.bench() as bench:
        bench.bridge().configure(BridgeSetup(averaging=256), 1e5)
        bench.bridge().measure()
    sent = messages(simulation, "bridge")
    assert (sent.count(":APER MED,128"), sent.count("*TRG")) == (1, 2)


def test_a_335_that_emulates_a_331_is_taken_out_of_that():
    simulation = Simulation("schottky-diode", ["keithley2400", "lakeshore335"])
    at_panel(simulation, "thermostat", "EMUL 1,0")
    done = run("iv", simulation, temperature=305, analysis="none")
    assert done.frames()["001-iv.csv"]["Temperature"].mean() == approx(305, abs=0.2)


def test_a_2600s_prompts_are_turned_off():
    simulation = Simulation("schottky-diode", ["keithley2600"])
    assert "TSP>" in at_panel(simulation, "smu", "localnode.prompts=1")
    done = run("iv", simulation, values=[0.1, 0.2], analysis="none")
    assert list(done.frames()["001-iv.csv"]["Voltage"]) == approx([0.1, 0.2], abs=1e-3)


def test_a_refused_command_is_named():
    simulation = Simulation("schottky-diode")
    meter = simulation.instruments["smu"]
    answer = meter.respond
    meter.respond = lambda message: answer(message.replace(":OUTP:SMOD", ":OUTP:NONE"))
    with simulation.bench() as bench, pytest.raises(InstrumentError) as refusal:
        bench.source_meters(1)[0].start(SourceSetup("voltage", 0.01), [1])
    assert """refused ':OUTP:SMOD NORM' with -113,"Undefined header".""" in str(refusal.value)
