"""Calibration errors, and specimens that heat themselves."""

import math

import numpy as np
import pytest
from pytest import approx
from support import at_panel, run

from benchrig import Simulation
from benchrig.accuracy import record
from benchrig.accuracy.keithley import MODEL_2400
from benchrig.readers import read_tables


def mean_reading(simulation, volts):
    at_panel(simulation, "smu", f":SENS:FUNC:ALL;:SOUR:VOLT {volts};:OUTP ON")
    return np.mean([float(at_panel(simulation, "smu", ":READ?").split(",")[0]) for _ in range(5)])


def test_a_meters_errors_fill_its_data_sheet_and_stay_within_it():
    _, percent, offset = MODEL_2400.voltage[2]
    limit = 10 * percent / 100 + offset
    benches = [
        Simulation("schottky-diode", ["keithley2400"], seed=n, imperfect=True) for n in range(60)
    ]
    errors = np.array([mean_reading(each, -10) + 10 for each in benches])
    assert np.abs(errors).max() < limit
    assert errors.std() == approx(math.hypot(10 * percent / 100, offset) / math.sqrt(3), rel=0.2)
    assert mean_reading(benches[0], -10) + 10 == approx(errors[0], abs=limit / 30)
    assert mean_reading(Simulation("schottky-diode"), -10) == approx(-10, abs=limit / 30)


def test_the_controller_believes_its_thermometer():
    simulation = Simulation("schottky-diode", seed=5, imperfect=True)
    with simulation.bench() as bench:
        bench.drivers["thermostat"].go_to(310, None, 400)
        bench.wait(1500)
        true, offset = simulation.circuit.kelvin, simulation.circuit.cryostat.sensor_offset
        assert bench.thermostat.read() == approx(310, abs=0.01)
    assert abs(offset) > 0.05
    assert true == approx(310 - offset, abs=0.01)


def test_a_specimen_heats_itself_with_its_time_constant():
    simulation = Simulation("schottky-diode:thermal_resistance=200")
    at_panel(simulation, "smu", ":SENS:CURR:PROT 0.1;:SENS:CURR:RANG 0.1;:SOUR:VOLT 0.8;:OUTP ON")
    rises = []
    for seconds in (0.02, 5):
        simulation.clock.sleep(seconds)
        simulation.circuit.advance()
        rises.append(simulation.circuit.heat)
    point = simulation.circuit.operating("smu")
    assert rises[1] == approx(200 * point.voltage * point.current, rel=1e-4)
    assert rises[0] / rises[1] == approx(1 - 1 / math.e, abs=0.02)


@pytest.mark.parametrize(
    ("procedure", "specimen", "columns"),
    [
        ("iv", "schottky-diode", {"Voltage": "smu", "Current": "smu"}),
        (
            "cv",
            "schottky-diode",
            dict.fromkeys(("Voltage", "Capacitance", "Conductance"), "bridge"),
        ),
        (
            "floating-potential",
            "brown-channel",
            {"Collector voltage": "smu", "Collector current": "smu", "Floating voltage": "smu2"},
        ),
    ],
)
def test_a_sweeps_file_says_which_instrument_stands_behind_each_column(
    procedure, specimen, columns
):
    done = run(procedure, Simulation(specimen), points=5, analysis="none")
    stated = record.decode(read_tables(done.files[0])[0].metadata[record.KEY])
    assert {name: each.instrument for name, each in stated.items()} == columns | {
        "Temperature": "thermostat"
    }
