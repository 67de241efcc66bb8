"""What real instruments and VISA back ends do, and what their last user may have left."""

import os
import stat
import sys
import tempfile
from dataclasses import replace
from types import SimpleNamespace

import pytest
import pyvisa
from meters import diode_on, measured
from pyvisa.constants import StatusCode
from support import at_panel, messages, run

from benchrig import InputError, InstrumentError, Simulation
from benchrig.accuracy.keithley import MODEL_2400
from benchrig.bench import claims
from benchrig.bench.shutdown.safe_state import shutdown_steps, switch_off
from benchrig.clock import VirtualClock
from benchrig.instruments.drivers.itc503 import ITC503
from benchrig.instruments.link import Link
from benchrig.instruments.roles import SourceSetup
from benchrig.instruments.session import Address, VisaSession


def test_a_claim_holds_whatever_the_temporary_folder(tmp_path, monkeypatch):
    address = Address(f"TCPIP0::127.0.0.1::{os.getpid()}::SOCKET")
    with claims.claim("smu", address):
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
        with pytest.raises(claims.Held), claims.claim("smu", address):
            pass


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")
def test_another_account_can_claim_after_a_run():
    address = Address(f"GPIB9::{os.getpid()}::INSTR")
    with claims.claim("smu", address):
        pass
    assert stat.S_IMODE(claims.shared_folder().stat().st_mode) == 0o777
    lock = claims._file(address, "lock")
    assert stat.S_IMODE(lock.stat().st_mode) == 0o666
    if os.geteuid() == 0:
        os.chown(lock, 4321, 4321)
    with claims.claim("smu", address):
        lock.unlink()


def test_a_reply_of_several_usb_chunks_is_read_to_its_end():
    simulation = diode_on("keithley2600")
    simulation.resources["smu"] = "USB0::0x05E6::0x2612::1::0::INSTR"
    columns = measured("iv", simulation, timing="hardware", points=700, nplc=0.001, delay=0)
    assert max(len(each.reply or "") for each in simulation.transcript) > 2 * 20480
    assert len(columns["Current"]) == 700


def test_an_itc503_on_gpib_is_read_without_eoi(monkeypatch):
    unread = bytearray(b"R+300.0\r")

    def read_bytes(count):
        if count > len(unread):
            raise pyvisa.VisaIOError(StatusCode.error_timeout)
        return bytes(unread.pop(0) for _ in range(count))

    library = type("Library", (), {"__module__": "pyvisa_py.highlevel"})()
    resource = SimpleNamespace(
        visalib=library, session=0, read_bytes=read_bytes, read_raw=lambda: read_bytes(20480)
    )
    manager = SimpleNamespace(visalib=library, open_resource=lambda *_, **__: resource)
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda library: manager)
    line = VisaSession(replace(ITC503.ADDRESS, resource="GPIB0::24::INSTR"), VirtualClock())
    assert line.get(1, lambda: None) == "R+300.0"


def test_an_isobus_address_goes_before_every_command():
    simulation = Simulation("schottky-diode", ["itc503"])
    simulation.instruments["thermostat"].isobus_address = 2
    with simulation.bench(thermostat={"isobus_address": 2}) as bench:
        assert bench.thermostat.read() == pytest.approx(300, abs=0.1)
    assert all(each.startswith(("@2", "$@2")) for each in messages(simulation, "thermostat"))


@pytest.mark.parametrize(
    "others", ["{own}\rIPS120-10 Version 3.07 (c) OXFORD 1996", "IPS120-10 Version 3.07"]
)
def test_switching_off_sends_nothing_to_a_port_that_a_magnet_supply_shares(others):
    simulation = Simulation("schottky-diode", ["itc503"])
    controller = simulation.instruments["thermostat"]
    respond = controller.respond
    controller.respond = lambda text: others.format(own=respond(text))
    (switch,) = shutdown_steps(simulation.bench().spec)
    doubts = switch_off([(switch, Link(switch.name, switch.address, simulation.clock))])
    assert "isobus_address" in doubts["thermostat"]
    assert messages(simulation, "thermostat") == ["V"]


def test_an_early_itc503_is_known_and_is_off_while_its_valve_calibrates():
    simulation = Simulation("schottky-diode", ["itc503:1.07"])
    with simulation.bench(thermostat={"gas": "auto"}) as bench:
        bench.arm()
    assert at_panel(simulation, "thermostat", "X").startswith("X0A6")


@pytest.mark.parametrize(
    ("model", "left"),
    [("keithley2600", "format.data=format.REAL32"), ("b2900", ":FORM:SREG HEX")],
)
def test_a_format_that_was_left_does_not_fail_a_list(model, left):
    simulation = diode_on(model)
    at_panel(simulation, "smu", left)
    assert not simulation.errors()
    assert len(measured("iv", simulation, timing="hardware", points=5)["Current"]) == 5


def test_a_b2900_ranges_down_to_what_its_accuracy_assumes_and_records_its_low_terminal():
    simulation = diode_on("b2900")
    at_panel(simulation, "smu", ":SENS1:CURR:RANG:AUTO:LLIM 1e-3;:OUTP1:LOW FLO")
    done = run("iv", simulation, start=-1, stop=-1.01, points=9, analysis="none")
    assert done.frames()["001-iv.csv"]["Current"].std() < 1e-11
    assert "floating" in repr(done.record)
    with simulation.bench(smu={"low_terminal": "grounded"}) as bench:
        assert (
            bench.drivers["smu"].configure(SourceSetup("voltage", 1e-3))["low_terminal"]
            == "grounded"
        )


def test_a_2410_that_names_its_interlock_enable_still_heeds_it():
    simulation = diode_on("keithley2410:late", limits={"voltage": "100 V"})
    assert len(measured("iv", simulation, points=3)["Current"]) == 3
    at_panel(simulation, "smu", ":OUTP:ENAB 1")
    simulation.faults.inject("open-interlock")
    with pytest.raises(InstrumentError, match="interlock of 'smu' is open"):
        measured("iv", simulation, stop=-50, points=3, compliance=1e-3)


@pytest.mark.parametrize("model", ["keithley2400", "keithley2400:serial"])
def test_a_2400_takes_every_command_of_a_list(model):
    simulation = diode_on(model)
    assert len(measured("iv", simulation, timing="hardware", points=80)["Current"]) == 80
    assert not simulation.errors()


def test_a_2461_refuses_a_small_compliance_before_it_is_connected():
    simulation = diode_on("keithley2461")
    with pytest.raises(InputError, match="from 1 µA"):
        run("iv", simulation, compliance=1e-7)
    assert not simulation.transcript


def test_a_2634b_has_no_100_picoampere_range():
    simulation = diode_on("keithley2600")
    smu = simulation.instruments["smu"]
    identity = {"*IDN?": "Keithley Instruments Inc., Model 2634B, 0000000, 3.2.2"}
    smu.definition = replace(smu.definition, dialogues=identity)
    with simulation.bench() as bench:
        assert bench.source_meters(1)[0].data_sheet.current[0].size == 1e-9


def test_an_e4980a_left_on_automatic_polarity_gives_the_sign_that_was_set():
    simulation = diode_on("e4980a")
    at_panel(simulation, "bridge", ":BIAS:POL:AUTO ON")
    at_zero, forward = measured("cv", simulation, values=[0, 0.1])["Capacitance"]
    assert forward > at_zero


def test_haste_costs_a_2400_ten_times_as_much_on_two_ranges():
    added = {
        (quantity, fast.size): (fast.offset - slow.offset) / fast.size
        for quantity in ("voltage", "current")
        for slow, fast in zip(
            MODEL_2400.ranges(quantity), MODEL_2400.ranges(quantity, 0.1), strict=True
        )
    }
    harder = ("voltage", 0.2), ("current", 1)
    assert added == pytest.approx({key: 5e-4 if key in harder else 5e-5 for key in added})
