"""Each meter's and supply's own traps: the simulator has them, and the driver avoids them."""

import math
import re
from importlib import import_module

import pytest
from pytest import approx
from support import Witness, at_panel, failed_run, messages, run

import benchrig
from benchrig import registry
from benchrig.commissioning.identify import identify
from benchrig.errors import InputError, InstrumentError, LimitError
from benchrig.flags import GOOD, OVERLOAD
from benchrig.instruments.drivers.pymeasure_meter import _CLASSES
from benchrig.instruments.expected import StateChanged
from benchrig.instruments.link import Link
from benchrig.instruments.platinum import resistance_at
from benchrig.instruments.roles import MeterSetup, SupplySetup

PICOAMMETERS = ["keithley6485", "keithley6487", "keithley6517b"]
MULTIMETERS = ["hp34401a", "keysight34461a", "keithley2000", "dmm6500"]
SUPPLIES = ["keithley6220", "keithley6221", "e3631a"]
# The Schottky diode at 0.2 V.
AMPS = approx(2.7476e-5, rel=3e-3)


def connect(*use, name=None, **keys):
    """Return a simulation, and the bare driver of its first instrument."""
    simulation = benchrig.Simulation("schottky-diode", use)
    name = name or next(iter(simulation.instruments))
    spec = simulation.bench(**{name: keys}).spec
    entry = next(each for each in spec.instruments if each.name == name)
    if "smu" in simulation.instruments:
        at_panel(simulation, "smu", ":SENS:CURR:PROT 0.01;:SOUR:VOLT 0.2;:OUTP ON")
    return simulation, entry.driver(Link(name, entry.address, simulation.clock), entry.options)


def biased(model, volts=0.2, limit=2.5e-3, **keys):
    """Return an ammeter that is set up, with the diode biased by its own source if it has one."""
    if model == "keithley6485":
        simulation, meter = connect(model, "keithley2400")
    else:
        simulation, meter = connect(model, **keys)
        meter.configure_supply(SupplySetup(limit, abs(volts)))
        meter.switch_on()
        meter.set_level(volts)
    meter.configure_meter(MeterSetup("current"))
    return simulation, meter


@pytest.mark.parametrize("model", [*PICOAMMETERS, *MULTIMETERS, "keithley2182", *SUPPLIES])
def test_identify_knows_it(model):
    simulation = benchrig.Simulation("schottky-diode", [model])
    resource = next(iter(simulation.resources.values()))
    found = identify(resource, simulation.visa_library, simulation.clock)
    assert (found.model, found.keys, found.remark) == (model, {}, "")


def test_a_picoammeter_in_zero_check_reads_a_plausible_leak():
    simulation, _ = connect("keithley6485", "keithley2400")
    amps, _, status = at_panel(simulation, "pico", ":READ?").split(",")
    assert 1e-13 < float(amps.removesuffix("A")) < 1e-11 and float(status) == 512


@pytest.mark.parametrize("model", PICOAMMETERS)
@pytest.mark.parametrize("how", ["panel", "own safe state", "power cycle"])
def test_zero_check_never_passes_for_a_leak(model, how):
    simulation, meter = biased(model)
    assert meter.take_reading() == (AMPS, GOOD)
    if how == "panel":
        at_panel(simulation, "pico", ":SYST:ZCH ON")
    elif how == "own safe state":
        meter.shutdown()
    else:
        simulation.instruments["pico"].power_cycle()
    with pytest.raises(StateChanged, match="zero check is on"):
        meter.take_reading()


@pytest.mark.parametrize("model", PICOAMMETERS[1:])
def test_no_row_of_a_run_is_taken_in_zero_check(model):
    simulation = benchrig.Simulation("schottky-diode", [model])
    witness = Witness(3, lambda: at_panel(simulation, "pico", ":SYST:ZCH ON"))
    failed_run("iv", simulation, observer=witness, start=0.1, stop=0.3, compliance=0.01)
    assert len(witness.rows) == 3 and not simulation.outputs_on()


@pytest.mark.parametrize(
    ("model", "leftovers", "offset"),
    [
        ("keithley6487", ":CALC2:NULL:OFFS 1e-9;STAT ON;:AVER ON;:ARM:SOUR BUS;COUN 5", 1e-13),
        ("keithley6517b", ":CURR:REF 1e-9;REF:STAT ON;:CURR:DIG 4;:TRIG:SOUR BUS", 2e-15),
    ],
)
def test_an_ammeter_is_zeroed_and_rid_of_leftovers(model, leftovers, offset):
    simulation, meter = connect(model)
    at_panel(simulation, "pico", leftovers)
    assert not simulation.errors()
    meter.configure_meter(MeterSetup("current"))
    assert abs(meter.take_reading().value) < offset


@pytest.mark.parametrize("model", PICOAMMETERS[1:])
def test_zeroing_survives_a_fault_at_any_message(model):
    simulation, meter = connect(model)
    meter.configure_meter(MeterSetup("current"))
    for place in range(len(simulation.transcript)):
        simulation.faults.inject("garbled", after=place)
        meter.configure_meter(MeterSetup("current"))
        assert abs(meter.take_reading().value) < 1e-13
        simulation.faults.clear()


def test_a_6487_rounds_its_limit_down_and_sees_compliance():
    simulation, meter = biased("keithley6487", volts=1, limit=2e-3)
    assert meter.take_reading().value == approx(2.5e-4, rel=1e-3) and meter.is_limiting()
    meter.set_level(0.1)
    assert not meter.is_limiting()
    assert at_panel(simulation, "pico", ":SOUR:VOLT:ILIM 2e-3;ILIM?") == "+2.500000E-03"
    with pytest.raises(StateChanged, match=r"compliance is 2\.5 mA"):
        meter.verify_state()


def test_a_6487_in_zero_check_does_not_deny_that_it_is_limiting():
    simulation, meter = biased("keithley6487")
    assert meter.is_limiting() is False
    at_panel(simulation, "pico", ":SYST:ZCH ON")
    assert meter.is_limiting() is None


@pytest.mark.parametrize("model", PICOAMMETERS[1:])
def test_a_sweep_zeroes_the_meter_before_its_source_goes_on(model):
    simulation = benchrig.Simulation("schottky-diode", [model])
    run("iv", simulation, values=[0.1], analysis="none")
    sent = "\n".join(messages(simulation, "pico"))
    on = re.search(r"(OUTP|SOUR:VOLT:STAT) (ON|1)", sent)
    assert sent.rindex("ZCOR:ACQ") < on.start()


def test_a_6517bs_underflow_is_a_reading():
    simulation, meter = biased("keithley6517b")
    simulation.instruments["pico"].formatted = lambda _: "+0.000000E+00UADC"
    assert meter.take_reading() == (0, GOOD)


def test_a_6487_needs_its_interlock_only_above_10_volts():
    simulation, meter = connect("keithley6487")
    simulation.faults.inject("open-interlock")
    meter.configure_supply(SupplySetup(2.5e-5, 10))
    meter.switch_on()
    meter.configure_supply(SupplySetup(2.5e-5, 11))
    assert meter.interlock_is_open()
    with pytest.raises(StateChanged, match="interlock"):
        meter.switch_on()


def test_a_6517b_is_rid_of_a_voltage_limit_that_would_clamp():
    simulation, meter = connect("keithley6517b")
    at_panel(simulation, "pico", ":SOUR:VOLT:LIM 1;LIM:STAT ON;:SOUR:CURR:RLIM ON")
    assert meter.configure_supply(SupplySetup(1e-3, 200))["compliance"] == 1e-3
    meter.set_level(-200)
    assert meter.verify_state() and meter.programmed_level() == -200


def test_a_6517b_waits_for_its_slow_ranges():
    simulation, meter = biased("keithley6517b", volts=0)
    simulation.faults.inject("lifted-probe")  # which leaves the fixture's 100 GΩ
    meter.take_reading()
    meter.set_level(1)
    assert meter.read_once().value < 5e-12
    assert meter.take_reading().value == approx(1e-11, rel=3e-3, abs=0)


@pytest.mark.parametrize("model", [*MULTIMETERS, "hp34401a:serial", "keithley2182"])
def test_a_voltmeter_does_not_load_smear_or_hide_an_overflow(model):
    simulation, meter = connect(model, "keithley2400")
    meter.configure_meter(MeterSetup("voltage", measure_range=1))
    assert simulation.instruments["dmm"].meter_input()[1] >= 1e10
    before = meter.take_reading().value
    at_panel(simulation, "smu", ":SOUR:VOLT 0.20005")
    assert before == approx(0.2, abs=1e-4)
    assert meter.take_reading().value - before == approx(5e-5, abs=1e-5)
    at_panel(simulation, "smu", ":SOUR:VOLT -1.5")
    value, flag = meter.take_reading()
    assert math.isnan(value) and flag == OVERLOAD and not simulation.errors()


@pytest.mark.parametrize("model", MULTIMETERS)
def test_a_multimeter_on_another_function_gives_no_reading(model):
    simulation, meter = connect(model, "keithley2400")
    meter.configure_meter(MeterSetup("current"))
    at_panel(simulation, "dmm", ':FUNC "VOLT"')
    with pytest.raises(StateChanged, match="function is VOLT, not CURR"):
        meter.take_reading()


@pytest.mark.parametrize("model", MULTIMETERS)
def test_four_wires_leave_out_the_leads_of_a_pt100(model):
    simulation, meter = connect(model)
    simulation.instruments["dmm"].sensor = "pt100"
    true = resistance_at("pt100", simulation.specimen.temperature)
    for four_wire, ohms in ((True, true), (False, true + 0.5)):
        meter.configure_meter(MeterSetup("resistance", four_wire=four_wire))
        assert meter.take_reading().value == approx(ohms, abs=0.01)


@pytest.mark.parametrize("model", MULTIMETERS)
def test_a_burden_is_known_to_within_half(model):
    simulated, driver = (registry.lookup(kind, model) for kind in ("simulator", "instrument"))
    assumed = [volts / size for size, volts in driver.METER.burden.items()]
    assert list(simulated.SHUNTS) == approx(assumed, rel=0.5)


def test_a_34401a_reports_the_integration_time_that_it_takes():
    _, meter = connect("hp34401a")
    assert meter.configure_meter(MeterSetup("voltage", nplc=5))["nplc"] == 10


def test_a_dmm6500_in_another_command_set_is_refused(monkeypatch):
    monkeypatch.setattr(registry.lookup("simulator", "dmm6500"), "language", "TSP")
    with pytest.raises(InstrumentError, match="TSP command set"):
        connect("dmm6500")


@pytest.mark.parametrize("model", SUPPLIES[:2])
def test_a_current_source_gives_a_nanoampere_and_sees_compliance(model):
    simulation, source = connect(model)
    assert source.configure_supply(SupplySetup(0.259, 0.01))["compliance"] == 0.25
    source.switch_on()
    source.set_level(1e-9)
    assert simulation.instruments["supply"].operating().current == approx(1e-9, rel=1e-4, abs=0)
    assert not source.is_limiting()
    source.set_level(0.01)
    assert source.is_limiting() and not simulation.errors()


@pytest.mark.parametrize(("output", "volts"), [("P25V", 0.2), ("N25V", -3.0)])
def test_an_e3631a_keeps_its_other_outputs_at_zero(output, volts):
    simulation, supply = connect(f"e3631a:{output}")
    at_panel(simulation, "supply", ":APPL P6V,5;:APPL P25V,20;:OUTP:TRAC ON")
    supply.configure_supply(SupplySetup(0.02, abs(volts)))
    supply.switch_on()
    supply.set_level(volts)
    assert supply.verify_state()
    levels = simulation.instruments["supply"].levels
    assert levels.pop(output) == {"VOLT": volts, "CURR": 0.02}
    assert [each["VOLT"] for each in levels.values()] == [0, 0]
    with pytest.raises(LimitError):
        supply.set_level(-volts)


def test_pymeasure_catches_an_overflow_and_another_function():
    keys = {"model": "pymeasure", "class": "Keithley2000", "property": "voltage"}
    simulation, meter = connect("keithley2000", "keithley2400", **keys)
    meter.configure_meter(MeterSetup("voltage"))
    simulation.faults.inject("garbled", "dmm")
    assert meter.take_reading() == (approx(0.2, abs=1e-4), GOOD)
    at_panel(simulation, "dmm", ":VOLT:RANG 0.1")
    value, flag = meter.take_reading()
    assert math.isnan(value) and flag == OVERLOAD
    at_panel(simulation, "dmm", ':FUNC "RES"')
    with pytest.raises(StateChanged, match="function is RES"):
        meter.take_reading()


@pytest.mark.parametrize(
    ("name", "chosen", "cause"),
    [
        ("Keithley6221", "source_current", "no instrument that has a source"),
        ("Keithley6517B", "current", "no instrument that has a source"),
        ("my_lab.Meter", "voltage", "not one of the PyMeasure meters"),
        ("Keithley2000", "voltage_range", "property of Keithley2000"),
        ("HP34401A", "reading", "with measures"),
        ("Keithley2000", "current", "needs a range and a shunt"),
    ],
)
def test_pymeasure_refuses_what_is_no_meter_before_anything_is_sent(name, chosen, cause):
    simulation = benchrig.Simulation("schottky-diode", ["pymeasure:voltage"])
    with pytest.raises(InputError, match=cause):
        simulation.bench(dmm={"class": name, "property": chosen})
    assert not messages(simulation, "dmm")


def test_pymeasure_reads_no_current_on_a_range_whose_shunt_is_unknown():
    simulation, meter = connect("pymeasure")
    meter.configure_meter(MeterSetup("current"))
    at_panel(simulation, "dmm", ":CURR:RANG:AUTO ON")
    with pytest.raises(StateChanged, match=r"not fixed at 0\.1 A"):
        meter.take_reading()


def test_a_row_holds_the_level_that_a_6517b_rounds_to():
    simulation = benchrig.Simulation("schottky-diode", ["keithley6517b"])
    witness = Witness()
    run("iv", simulation, observer=witness, start=0.101, stop=0.249, points=13, compliance=0.01)
    volts = [row["Voltage (V)"] for row in witness.rows]
    assert (volts[0], volts[1], volts[-1]) == (0.1, 0.115, 0.25)


def test_a_current_source_is_as_good_as_the_range_of_each_level():
    simulation = benchrig.Simulation(
        "schottky-diode", ["keithley6221", "keithley2182"], imperfect=True
    )
    sweep = {"source": "current", "start": 1e-6, "stop": 1e-2, "spacing": "log", "compliance": 2}
    ideality = run("iv", simulation, **sweep).results[0].parameters["ideality"]
    assert ideality.uncertainty < 0.005
    assert ideality.value == approx(1.05, abs=3 * ideality.uncertainty)


def test_every_wrapped_class_has_its_properties():
    for name, (package, properties, *_) in _CLASSES.items():
        driver = getattr(import_module(f"pymeasure.instruments.{package}"), name)
        assert all(isinstance(getattr(driver, each), property) for each in properties)


@pytest.mark.parametrize("model", PICOAMMETERS[1:])
def test_its_source_biases_a_bridge(model):
    simulation = benchrig.Simulation("schottky-diode", [model, "e4980a:no-bias"], imperfect=True)
    found = run("cv", simulation).results[0].parameters
    for name in ("doping", "built_in_voltage"):
        true = simulation.truth("depletion")[name]
        assert found[name].value == approx(true, abs=3 * found[name].uncertainty)
    assert not simulation.outputs_on() and not simulation.errors()
