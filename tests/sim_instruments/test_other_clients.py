"""Unmodified third-party drivers read the physically right value over loopback TCP."""

import time
from contextlib import closing

import pytest
from pytest import approx

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
# The Schottky diode at 0.2 V, and at −1 V with 1 pF of stray capacitance.
AMPS, FARADS = approx(2.7476e-5, rel=3e-3), approx(24.53e-12, rel=3e-3, abs=0)


@pytest.fixture
def address(served_bench):
    simulations = []

    def serve(model, name):
        simulations.append(served_bench("schottky-diode", [model]))
        return simulations[-1].resources[name]

    yield serve
    assert not simulations[-1].errors()


@pytest.mark.parametrize("model", ["keithley2400", "keithley2410", "keithley2440"])
def test_qcodes_2400(address, model):
    from qcodes.instrument_drivers.Keithley import Keithley2400

    with closing(Keithley2400("k2400", address(model, "smu"), visalib="@py")) as smu:
        smu.reset()
        smu.mode("VOLT")
        smu.sense("CURR")
        smu.compliancei(0.01)
        smu.nplci(1)
        smu.volt(0.2)
        smu.output(1)
        assert smu.curr() == AMPS


@pytest.mark.parametrize("model", ["keithley2450", "keithley2460", "keithley2470"])
def test_qcodes_2450(address, model):
    from qcodes.instrument_drivers.Keithley import Keithley2450

    with closing(Keithley2450("k2450", address(model, "smu"), visalib="@py")) as smu:
        smu.source.function("voltage")
        smu.sense.function("current")
        smu.source.limit(0.01)
        smu.source.voltage(0.2)
        smu.sense.nplc(1)
        with smu.output_enabled.set_to(True):
            assert smu.sense.current() == AMPS
            assert not smu.source.limit_tripped()
        smu.sense.clear_trace()
        smu.source.sweep_setup(0, 0.2, 3)
        assert smu.sense.sweep()[-1] == AMPS


def test_qcodes_2612b(address):
    from qcodes.instrument_drivers.Keithley import Keithley2612B

    with closing(Keithley2612B("k2612", address("keithley2600", "smu"), visalib="@py")) as smu:
        smu.smua.mode("voltage")
        smu.smua.limiti(0.01)
        smu.smua.nplc(1)
        smu.smua.volt(0.2)
        smu.smua.output("on")
        assert smu.smua.curr() == AMPS


def test_qcodes_b2962a_which_speaks_the_b2900s_dialect(address):
    from qcodes.instrument_drivers.Keysight import KeysightB2962A

    with closing(KeysightB2962A("b2900", address("b2900", "smu"), visalib="@py")) as smu:
        smu.ch2.current_limit(1e-6)
        smu.ch1.source_mode("voltage")
        smu.ch1.current_limit(0.01)
        smu.ch1.source_voltage(0.2)
        smu.ch1.enable("on")
        assert smu.ch1.current() == approx(AMPS.expected, rel=5e-3)
        assert (smu.ch2.current_limit(), smu.ch2.enable()) == (1e-6, False)


def test_qcodes_e4980a(address):
    from qcodes.instrument_drivers.Keysight import KeysightE4980A, KeysightE4980AMeasurements

    with closing(KeysightE4980A("lcr", address("e4980a", "bridge"), visalib="@py")) as bridge:
        bridge.measurement_function(KeysightE4980AMeasurements.CPG)
        bridge.frequency(1e5)
        bridge.voltage_level(0.03)
        bridge.meas_time_mode("medium")
        bridge.dc_bias_voltage_level(-1)
        bridge.dc_bias_enabled(True)
        bridge.measurement()  # the reading that was under way when the bias changed
        assert bridge.measurement()[0] == FARADS
        assert bridge.measure_impedance()[1] == approx(-64880, rel=3e-3)


@pytest.mark.parametrize("number", [335, 336])
def test_qcodes_lake_shore(address, number):
    from qcodes.instrument_drivers import Lakeshore

    model = getattr(Lakeshore, f"LakeshoreModel{number}")
    with closing(
        model(f"ls{number}", address(f"lakeshore{number}", "thermostat"), visalib="@py")
    ) as controller:
        assert controller.A.temperature() == approx(300, abs=0.02)
        assert controller.A.sensor_status() == "OK"
        controller.A.t_limit(400)
        controller.output_1.setpoint(310)
        controller.output_1.setpoint_ramp_rate(2)
        controller.output_1.output_range("medium")
        assert controller.output_1.output() > 0


@pytest.mark.parametrize("number", [335, 336])
def test_lake_shores_own_package(address, number):
    import lakeshore

    port = int(address(f"lakeshore{number}", "thermostat").split("::")[2])
    baud_rate = [57600] * (number == 335)
    controller = getattr(lakeshore, f"Model{number}")(
        *baud_rate, ip_address="127.0.0.1", tcp_port=port
    )
    assert controller.get_kelvin_reading("A") == approx(300, abs=0.02)
    controller.set_control_setpoint(1, 305)
    controller.set_heater_range(1, controller.HeaterRange.LOW)
    assert controller.get_control_setpoint(1) == 305
    controller.all_heaters_off()
    assert controller.get_heater_range(1) == controller.HeaterRange.OFF
    controller.disconnect_tcp()


LINK = {"visa_library": "@py", "read_termination": "\n"}


def test_pymeasure_2400(address):
    from pymeasure.instruments.keithley import Keithley2400

    smu = Keithley2400(address("keithley2400", "smu"), **LINK)
    smu.source_mode, smu.compliance_current, smu.source_voltage = "voltage", 0.01, 0.2
    smu.enable_source()
    assert smu.measure_all()["current"] == AMPS
    assert smu.current == AMPS
    assert smu.compliance_current == 105e-6
    smu.shutdown()
    assert not smu.source_enabled


def test_pymeasure_2450(address):
    from pymeasure.instruments.keithley import Keithley2450

    smu = Keithley2450(address("keithley2450", "smu"), **LINK)
    smu.apply_voltage(compliance_current=0.01)
    smu.measure_current()
    smu.source_voltage = 0.2
    smu.enable_source()
    assert smu.current == AMPS


def test_pymeasure_2600(address):
    from pymeasure.instruments.keithley import Keithley2600

    channel = Keithley2600(address("keithley2600", "smu"), **LINK).ChA
    channel.apply_voltage(compliance_current=0.01)
    channel.source_voltage, channel.source_output = 0.2, "ON"
    assert channel.current == AMPS


def test_pymeasure_e4980(address):
    from pymeasure.instruments.agilent import AgilentE4980

    bridge = AgilentE4980(address("e4980a", "bridge"), **LINK)
    bridge.mode, bridge.frequency = "CPG", 1e5
    bridge.write("BIAS:VOLT -1;STAT 1")
    time.sleep(0.3)
    assert bridge.impedance[0] == FARADS
    assert bridge.freq_sweep([1e5, 2e5])[0] == [FARADS, FARADS]


def test_pymeasure_4284a(address):
    from pymeasure.instruments.agilent import Agilent4284A

    bridge = Agilent4284A(address("hp4284a", "bridge"), visa_library="@py")
    bridge.impedance_mode, bridge.frequency, bridge.trigger_source = "CPG", 1e5, "BUS"
    at_zero = approx(41.75e-12, rel=3e-3, abs=0)
    assert bridge.trigger()[0] == at_zero
    assert bridge.sweep_measurement("frequency", [1e5, 2e5])[0] == [at_zero, at_zero]


@pytest.mark.parametrize("model", ["lakeshore331", "lakeshore336"])
def test_pymeasure_lake_shore(address, model):
    from pymeasure.instruments.lakeshore import LakeShore3xx

    controller = LakeShore3xx(address(model, "thermostat"), visa_library="@py")
    controller.output_1.setpoint = 280
    assert (controller.input_A.kelvin, controller.output_1.setpoint) == approx((300, 280), abs=0.02)
