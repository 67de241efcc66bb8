"""Unmodified third-party drivers work the further thermostats over loopback TCP."""

import pytest
from pytest import approx

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


@pytest.fixture
def served(served_bench):
    def serve(model):
        simulation = served_bench("schottky-diode", [model])
        return simulation, simulation.resources["thermostat"]

    return serve


def test_pymeasure_itc503(served):
    from pymeasure.instruments.oxfordinstruments import ITC503
    from pymeasure.instruments.oxfordinstruments.base import OxfordVISAError

    simulation, address = served("itc503")
    itc = ITC503(address, visa_library="@py", write_termination="\r", clear_buffer=False)
    assert itc.control_mode == "LL"
    with pytest.raises(OxfordVISAError):
        itc.temperature_setpoint = 310
    itc.control_mode, itc.temperature_setpoint, itc.heater_gas_mode = "RU", 310, "AM"
    assert (itc.temperature_1, itc.temperature_setpoint) == approx((300, 310), abs=0.5)
    assert (itc.sweep_status, itc.auto_pid) == (0, False)
    itc.heater_gas_mode = "MANUAL"
    assert itc.heater > 0
    itc.heater = 0
    assert not simulation.outputs_on()


def test_pymeasure_mercury(served):
    from pymeasure.instruments.oxfordinstruments import MercuryiTC

    simulation, address = served("mercuryitc")
    mercury = MercuryiTC(address, visa_library="@py")
    loop = mercury.TS_MB
    assert "MERCURY ITC" in mercury.identity
    loop.control_loop_temperature_setpoint, loop.control_loop_ramp_rate = 310, 5
    loop.control_loop_PID_enabled = True
    assert loop.temperature == approx(300, abs=0.5)
    assert (loop.control_loop_temperature_setpoint, loop.control_loop_ramp_rate) == (310, 5)
    loop.control_loop_PID_enabled = False
    assert mercury.HTR_MB.power > 1
    loop.control_loop_heater_percent = 0
    assert not simulation.outputs_on()
    assert not simulation.errors()


@pytest.mark.parametrize("model", ["lakeshore340", "lakeshore350"])
def test_pymeasure_lake_shore(served, model):
    from pymeasure.instruments.lakeshore import LakeShore3xx

    simulation, address = served(model)
    controller = LakeShore3xx(address, visa_library="@py")
    controller.output_1.setpoint = 280
    assert (controller.input_A.kelvin, controller.output_1.setpoint) == approx((300, 280), abs=0.02)
    assert not simulation.errors()
