"""The simulated parameter analysers have their traps, and serve other projects' drivers."""

from contextlib import closing

import pytest
from pytest import approx

from benchrig import Simulation

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
#: The Schottky diode at 0.2 V.
AMPS = approx(2.7476e-5, rel=3e-3)


def analyser(model):
    return Simulation("schottky-diode", [model]).instruments["smu"]


def test_pymeasure_4200(served_bench):
    from pymeasure.instruments.keithley import Keithley4200

    simulation = served_bench("schottky-diode", ["keithley4200"])
    client = Keithley4200(simulation.resources["smu"], visa_library="@py")
    with closing(client.adapter):
        client.clear()
        client.smu1.voltage_setpoint = 0, 0.2, 1e-3
        assert (client.smu1.voltage, client.smu1.current) == (approx(0.2, abs=1e-4), AMPS)
        client.smu1.disable()
        assert not client.status
    assert not simulation.outputs_on()


def test_pymeasure_b1500(served_bench):
    from pymeasure.instruments.agilent import AgilentB1500

    simulation = served_bench("schottky-diode", ["b1500"])
    client = AgilentB1500(simulation.resources["smu"], visa_library="@py")
    with closing(client.adapter):
        client.initialize_all_smus()
        client.data_format(21)
        client.adc_setup("HRADC", "PLC", 1)
        client.smu1.enable()
        client.smu1.adc_type = "HRADC"
        client.smu1.force("voltage", "2 V", 0.2, 1e-3)
        client.write("TI 1,0")
        assert client.read_channels(1)[0][1:] == ("SMU1", "Current Measurement (A)", AMPS)
        client.force_gnd()
        client.smu1.disable()
        client.check_errors()
    assert not simulation.outputs_on()


def test_qcodes_b1500(served_bench):
    drivers = pytest.importorskip("qcodes.instrument_drivers.Keysight.keysightb1500")

    simulation = served_bench("schottky-diode", ["b1500"])
    address = simulation.resources["smu"]
    with closing(drivers.KeysightB1500("b1500", address, visalib="@py")) as client:
        client.use_nplc_for_high_resolution_adc(1)
        client.smu1.use_high_resolution_adc()
        client.smu1.enable_outputs()
        client.smu1.source_config(drivers.constants.VOutputRange.AUTO, compliance=1e-3)
        client.smu1.voltage(0.2)
        assert client.smu1.is_enabled()
        assert client.smu1.current() == AMPS
        client.smu1.disable_outputs()
        assert client.error_message() == '+0,"No Error."'
    assert not simulation.outputs_on()


def test_a_4156_speaks_flex_only_between_us_and_a_reset():
    unit = analyser("agilent4156")
    assert unit.respond("*LRN? 0") is None
    for command in ("US", "CN 1", "DV 1,0,0.2,1E-3", "SLI 2"):
        unit.respond(command)
    assert unit.respond("TI 1,0") is None
    assert unit.respond("RMD?").startswith("128AI+27.")
    unit.respond("DV 1,0,0,1E-3")
    unit.busy = 0
    unit.respond("TI? 1,0")
    assert unit.busy == approx(1, rel=0.01)  # 50 cycles on 10 pA
    unit.respond("*RST")
    assert unit.respond("TI? 1,0") is None


def test_a_b1500_drops_what_follows_an_abort_and_opens_no_switch_at_high_voltage():
    unit = analyser("b1500")
    for command in ("CN 1", "DV 1,0,-50,1E-3", "AB;DZ;CL", "CL"):
        unit.respond(command)
    assert unit.respond("*LRN? 0") == "CN1"
    assert unit.respond("ERRX?").startswith("+204")
    unit.respond("DZ;RZ")
    assert unit.units[1].level == -50


def test_a_4200_acknowledges_nonsense_and_raises_a_compliance_without_a_word():
    unit = analyser("keithley4200")
    unit.on_socket()
    assert unit.respond("US;DV3,0,1,1E-9") == "ACK"
    assert (unit.units[3].limit, unit.outputs_on(), len(unit.errors)) == (1e-7, ["smu.c"], 0)
    assert unit.respond("XX9") == "ACK"
    assert all("(-992)" in unit.respond(":ERROR:LAST:GET") for _ in range(2))
