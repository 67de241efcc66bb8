"""PyMeasure's and QCoDeS's unmodified drivers read the right value from each meter and supply."""

from contextlib import closing, contextmanager

import pytest
from pymeasure.instruments import agilent, hp, keithley, keysight
from pytest import approx

import benchrig

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
VOLTS = approx(0.2, abs=1e-4)
# The Schottky diode at 0.2 V.
AMPS = approx(2.7476e-5, rel=3e-3)


@pytest.fixture
def simulate():
    """Return a bench on which a 2400 holds the diode at 0.2 V, unless the model is a source."""
    made = []

    def make(model, alone=False):
        made.append(benchrig.Simulation("schottky-diode", [model, "keithley2400"][: 2 - alone]))
        if not alone:
            made[-1].open("smu").write(":SENS:CURR:PROT 0.01;:SOUR:VOLT 0.2;:OUTP ON")
        return made[-1]

    yield make
    assert not made[-1].errors()


def pymeasure(driver, simulation):
    resource = next(iter(simulation.resources.values()))
    ends = {"read_termination": "\n", "write_termination": "\n"}
    return driver(resource, visa_library=simulation.visa_library, **ends)


@contextmanager
def qcodes(package, name, simulation):
    driver = getattr(pytest.importorskip(f"qcodes.instrument_drivers.{package}"), name)
    with closing(
        driver("dmm", simulation.resources["dmm"], visalib=simulation.visa_library)
    ) as dmm:
        yield dmm


def test_pymeasure_34401a(simulate):
    dmm = pymeasure(hp.HP34401A, simulate("hp34401a"))
    dmm.function_, dmm.nplc, dmm.range_ = "DCV", 1, 1
    dmm.auto_input_impedance_enabled = True
    assert (dmm.function_, dmm.autorange, dmm.terminals_used) == ("DCV", False, "FRONT")
    assert dmm.reading == VOLTS
    dmm.range_ = 0.1
    assert dmm.reading == 9.9e37


def test_pymeasure_34410a_on_the_34461a(simulate):
    assert pymeasure(agilent.Agilent34410A, simulate("keysight34461a")).voltage_dc == VOLTS


@pytest.mark.parametrize(
    ("driver", "model"),
    [(keithley.Keithley2000, "keithley2000"), (keithley.KeithleyDMM6500, "dmm6500")],
)
def test_pymeasure_keithley_multimeters(simulate, driver, model):
    dmm = pymeasure(driver, simulate(model))
    dmm.reset()
    dmm.measure_voltage(1)
    dmm.voltage_nplc = 2
    assert (dmm.mode, dmm.voltage) == ("voltage", VOLTS)
    dmm.measure_current(0.01)
    assert (dmm.mode, dmm.current) == ("current", approx(2.73e-5, rel=0.02))


def test_pymeasure_2182(simulate):
    dmm = pymeasure(keithley.Keithley2182, simulate("keithley2182"))
    dmm.reset()
    dmm.ch_1.setup_voltage()
    assert (dmm.voltage, dmm.ch_1.voltage_range) == (VOLTS, 1)


def test_pymeasure_6517b(simulate):
    meter = pymeasure(keithley.Keithley6517B, simulate("keithley6517b", alone=True))
    meter.reset()
    meter.apply_voltage(10)
    meter.measure_current()
    meter.source_voltage = 0.2
    meter.enable_source()
    assert meter.current == 9.91e37  # it leaves the zero check on, and meter connect off
    meter.write(":SYST:ZCH OFF;:SOUR:VOLT:MCON ON")
    assert meter.current == AMPS


@pytest.mark.parametrize("model", ["keithley6220", "keithley6221"])
def test_pymeasure_6221(simulate, model):
    simulation = simulate(model, alone=True)
    source = pymeasure(keithley.Keithley6221, simulation)
    source.reset()
    source.source_range, source.source_compliance, source.source_current = 1e-4, 2, 2.7476e-5
    source.enable_source()
    assert simulation.instruments["supply"].operating().voltage == VOLTS
    source.shutdown()
    assert not source.source_enabled


def test_pymeasure_e3631a(simulate):
    simulation = simulate("e3631a", alone=True)
    supply = pymeasure(keysight.KeysightE3631A, simulation)
    supply.tracking_enabled = False
    supply.ch_1.current_limit, supply.ch_1.voltage_setpoint = 0.1, 0.2
    supply.output_enabled = True
    assert (supply.ch_1.voltage, supply.ch_2.voltage) == (VOLTS, 0)
    assert simulation.instruments["supply"].operating().current == AMPS


def test_qcodes_34401a(simulate):
    with qcodes("agilent", "Agilent34401A", simulate("hp34401a")) as dmm:
        dmm.NPLC(1)
        dmm.range(1.0)
        assert (dmm.volt(), dmm.resolution()) == (VOLTS, 3e-6)


def test_qcodes_34461a(simulate):
    with qcodes("Keysight", "Keysight34461A", simulate("keysight34461a")) as dmm:
        dmm.NPLC(1)
        assert dmm.volt() == VOLTS


def test_qcodes_2000(simulate):
    with qcodes("Keithley", "Keithley2000", simulate("keithley2000")) as dmm:
        dmm.mode("dc voltage")
        dmm.nplc(2)
        assert dmm.amplitude() == VOLTS


def test_qcodes_6500(simulate):
    with qcodes("Keithley", "Keithley6500", simulate("dmm6500")) as dmm:
        dmm.mode("dc voltage")
        dmm.nplc(2)
        assert dmm.amplitude() == VOLTS
