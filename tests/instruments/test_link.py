import math
import os
from dataclasses import replace

import pytest
from pyvisa.constants import Parity
from pyvisa.resources import SerialInstrument

from benchrig import InstrumentError, Simulation
from benchrig.clock import VirtualClock
from benchrig.instruments.drivers.lakeshore import LakeShore331
from benchrig.instruments.link import ATTEMPTS, Address, Link, number
from benchrig.sim_instruments.faults import LINK_FAULTS


@pytest.fixture
def simulation():
    return Simulation("schottky-diode")


@pytest.fixture
def link(simulation):
    link = Link(
        "smu", Address(simulation.resources["smu"], simulation.visa_library), simulation.clock
    )
    link.identify()
    return link


@pytest.mark.parametrize("kind", LINK_FAULTS)
@pytest.mark.parametrize("count", [1, 2])
def test_a_passing_fault_never_pairs_a_reply_with_the_wrong_query(
    simulation, link, kind, count, caplog
):
    for level in range(1, 5):
        link.write(f":SOUR:VOLT {level}")
        if level == 2:
            simulation.faults.inject(kind, count=count)
        assert link.query(":SOUR:VOLT?", number) == level
    assert "try 1" in caplog.text


def test_a_late_reply_that_survives_a_device_clear_is_discarded(simulation, link, caplog):
    simulation.faults.inject("late")
    assert link.query(":SENS:CURR:PROT?", number) == 1.05e-4
    assert link.query(":SENS:VOLT:PROT?", number) == 21
    assert "discarded the late reply" in caplog.text


def test_a_write_lost_with_the_connection_is_sent_again(simulation, link):
    simulation.faults.inject("disconnect")
    link.write(":SOUR:VOLT 2")
    assert link.query(":SOUR:VOLT?", number) == 2


def test_a_dead_instrument_is_given_up_on(simulation, link):
    simulation.faults.inject("timeout", count=math.inf)
    simulation.transcript.clear()
    with pytest.raises(InstrumentError, match=r"'smu' at GPIB0::1::INSTR.*cable"):
        link.query(":READ?", number)
    assert len(simulation.transcript) == ATTEMPTS


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_serial_port_gets_the_models_settings(monkeypatch):
    """A pseudo-terminal has no parity, so the settings are caught on their way to it."""
    settings = {}
    for name in ("baud_rate", "data_bits", "parity"):
        setter = property(fset=lambda _, value, name=name: settings.update({name: value}))
        monkeypatch.setattr(SerialInstrument, name, setter)
    ours, theirs = os.openpty()
    address = replace(
        LakeShore331.ADDRESS, resource=f"ASRL{os.ttyname(theirs)}::INSTR", visa_library="@py"
    )
    link = Link("cryostat", address, VirtualClock())
    link.write("RANGE 0")
    assert os.read(ours, 99) == b"RANGE 0\r\n"
    assert settings == {"baud_rate": 9600, "data_bits": 7, "parity": Parity.odd}
    link.close()
    os.close(ours)
    os.close(theirs)
