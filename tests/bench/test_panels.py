"""Somebody uses an instrument's panel during a run, or has left it in a state of their own."""

import numpy as np
import pytest
from support import Witness, at_panel, failed_run, levels_sent, recipe, run, with_alarms

from benchrig import InputError
from benchrig.bench.monitor import WATCH_INTERVAL

SWEEPS = {
    "iv": {"values": [0.1, 0.15, 0.2, 0.25, 0.3], "analysis": "none"},
    "cv": {"values": [-1, -2, -3, -4, -5], "correction": "off", "analysis": "none"},
    "cf": {"values": [1e3, 1e4, 1e5, 2e5], "bias": -2, "correction": "off", "analysis": "none"},
}
SCPI_METERS, BRIDGES = ("keithley2400", "keithley2450"), ("e4980a", "hp4284a")
CHANGES = [
    *((model, "iv", ":OUTP OFF", "the output is off") for model in SCPI_METERS),
    *((model, "iv", ":ROUT:TERM REAR", "terminals is rear") for model in SCPI_METERS),
    ("keithley2400", "iv", ":SYST:RSEN 0", "4-wire sensing is off"),
    ("keithley2400", "iv", ":SENS:CURR:PROT 0.5", "compliance is 500 mA"),
    ("keithley2400", "iv", ":SOUR:FUNC CURR", "source function is current"),
    ("keithley2450", "iv", ':SENS:FUNC "VOLT"', "measure function"),
    ("keithley2450", "iv", ":SOUR:VOLT:ILIM 0.5", "compliance is 500 mA"),
    ("keithley2600", "iv", "smua.source.output=0", "the output is off"),
    ("keithley2600", "iv", "smua.source.func=0", "source function is current"),
    *((model, "cv", ":BIAS:STAT 0", "the bias is off") for model in BRIDGES),
    *((model, "cv", ":FREQ 1000", "frequency is 1 kHz") for model in BRIDGES),
    *((model, "cv", ":FUNC:IMP CSRS", "function is CSRS") for model in BRIDGES),
    *((model, "cv", ":VOLT 1", "test signal is 1 V") for model in BRIDGES),
]


@pytest.mark.parametrize(("model", "procedure", "command", "named"), CHANGES)
def test_no_row_is_kept_after_a_change_at_the_panel(model, procedure, command, named):
    simulation = with_alarms(model)
    (name,) = simulation.instruments
    witness = Witness(2, lambda: at_panel(simulation, name, command))
    failed = failed_run(procedure, simulation, observer=witness, **SWEEPS[procedure])
    assert named in failed.error
    assert len(witness.rows) == 2
    assert not simulation.outputs_on()


@pytest.mark.parametrize(
    ("model", "procedure", "command"),
    [
        ("keithley2400", "iv", ":SOUR:VOLT 0.01"),
        ("keithley2450", "iv", ":SOUR:VOLT 0.01"),
        ("keithley2600", "iv", "smua.source.levelv=0.01"),
        ("e4980a", "cf", ":BIAS:VOLT 0.01"),
    ],
)
def test_a_level_changed_during_a_points_delay_is_noticed(model, procedure, command):
    simulation = with_alarms(model)
    (name,) = simulation.instruments
    simulation.clock.after(25, lambda: at_panel(simulation, name, command))
    witness = Witness()
    failed = failed_run(procedure, simulation, observer=witness, delay=10, **SWEEPS[procedure])
    assert "level is 10 mV" in failed.error
    assert len(witness.rows) == 2


@pytest.mark.parametrize("step", [{"wait": 3600}, {"temperature": 200, "rate": 2}])
@pytest.mark.parametrize(
    ("instrument", "command", "named"),
    [
        ("smu", ":OUTP OFF", "the output is off"),
        ("smu", ":SOUR:VOLT -1", "level is -1 V, not -5 V"),
        ("thermostat", "RANGE 1,0", "the heater is off"),
        ("thermostat", "RAMP 1,0,1;SETP 1,350", "setpoint is 350 K"),
    ],
)
def test_a_change_is_noticed_within_one_watch(step, instrument, command, named):
    simulation = with_alarms()
    simulation.clock.after(1000, lambda: at_panel(simulation, instrument, command))
    failed = failed_run(recipe({"hold": -5}, {"temperature": 301}, step), simulation)
    assert named in failed.error
    assert 1000 < simulation.clock.now() < 1000 + 2 * WATCH_INTERVAL + 2


@pytest.mark.parametrize("model", [*SCPI_METERS, "keithley2600"])
def test_a_meter_is_verified_in_the_message_that_reads_it(model):
    def queries(points):
        simulation = with_alarms(model)
        run("iv", simulation, start=-1, stop=-2, points=points, analysis="none")
        return sum(each.reply is not None for each in simulation.transcript)

    assert queries(30) - queries(10) == 20


@pytest.mark.parametrize(
    ("model", "left", "command"),
    [
        ("keithley2400", ":SOUR:VOLT -8;:OUTP ON", ":SOUR:VOLT "),
        ("keithley2600", "smua.source.levelv=-8 smua.source.output=1", "smua.source.levelv="),
        ("e4980a", ":BIAS:VOLT -8;:BIAS:STAT 1", ":BIAS:VOLT "),
    ],
)
def test_an_output_found_on_is_stepped_down(model, left, command):
    simulation = with_alarms(model, limits={"voltage_step": 1})
    (name,) = simulation.instruments
    at_panel(simulation, name, left)
    done = run(recipe({"wait": 1}), simulation)
    assert np.abs(np.diff([-8, *levels_sent(simulation, name, command)])).max() <= 1
    assert any("found on at -8 V" in warning for warning in done.warnings)
    assert not simulation.outputs_on()


def test_a_temperature_limit_left_in_the_controller_is_met_before_anything_is_on():
    simulation = with_alarms()
    at_panel(simulation, "thermostat", "TLIMIT A,320")
    with pytest.raises(InputError, match="limit of 320 K on input A"):
        run(recipe({"hold": -5}, {"temperature": 350}), simulation)
    assert not levels_sent(simulation)
