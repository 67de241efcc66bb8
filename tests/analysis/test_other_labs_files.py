"""Layouts and names seen in other labs' files, and the limits of choosing by trial fits."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import diode_curve

import benchrig
from benchrig import InputError
from benchrig.analysis.choosing import trial
from benchrig.analysis.choosing.curves import curves_of_file
from benchrig.analysis.engine import Request
from benchrig.readers import read_tables
from benchrig.readers.table import Table

VOLTS, AMPS = diode_curve()
BIAS = np.linspace(0, -5, 36)
FARADS = 5e-11 / np.sqrt(1 - BIAS / 0.7)


def curves(analysis, header, *columns, chosen=None, separator="\t"):
    np.savetxt(
        "f.txt", np.c_[*columns], delimiter=separator, header=header, comments="", encoding="utf-8"
    )
    return curves_of_file(Request(analysis, columns=chosen or {}), read_tables(Path("f.txt")))


@pytest.mark.parametrize(
    ("name", "numbers", "kelvin"),
    [
        ("Charge (C)", np.cumsum(AMPS), None),
        ("Q [C]", np.linspace(0, 30, 36), None),
        ("Integral (C)", 1e-3 * np.cumsum(AMPS), None),
        ("T", np.linspace(0.4, 25, 36), None),
        ("Chuck (C)", np.full(36, 25.0), 298.15),
        ("T [C]", np.zeros(36), 273.15),
        ("temperature[deg]", np.full(36, 25.0), 298.15),
    ],
)
def test_a_charge_or_a_clock_is_no_temperature(name, numbers, kelvin):
    (curve,) = curves("diode", f"V (V)\tI (A)\t{name}", VOLTS, AMPS, numbers)
    assert (curve.temperature and curve.temperature.kelvin) == approx(kelvin)


@pytest.mark.parametrize(
    ("header", "scale", "is_assumed"),
    [
        ("V(Ch1)\tI(Ch2)", 1, True),
        ("Voltage (in V)\tCurrent [in mA]", 1e3, False),
        ("U\tI\nin V\tin mA", 1e3, False),
        ("U in V I in mA", 1e3, False),
        ("V (SMU1, V)\tI (SMU1, mA)", 1e3, False),
        ("Voltage (V)_a\tCurrent (mA)_a", 1e3, False),
        ("Voltage [V]    Current [mA]   Wait[ms]: 500  Step[V]: 0.02", 1e3, False),
    ],
)
def test_units_among_other_words(header, scale, is_assumed):
    (curve,) = curves("diode", header, VOLTS, scale * AMPS)
    assert curve.data["current"] == approx(AMPS)
    assert any("assumed A" in warning for warning in curve.warnings) == is_assumed


@pytest.mark.parametrize("unit", ["a.u.", "counts", "MA", "x1000", "mikroA", "mA per cm2", "%"])
def test_what_may_be_an_unknown_unit_is_still_refused(unit):
    with pytest.raises(InputError, match="not understood"):
        curves("diode", f"V (V)\tI ({unit})", VOLTS, AMPS)


@pytest.mark.parametrize("names", ["Guard Current [A]\tCurrent [A]", "Total I [A]\tPad I [A]"])
def test_the_pads_current_wins_over_the_guard_rings(names):
    (curve,) = curves("diode", f"V [V]\t{names}", VOLTS, 3 * AMPS, AMPS)
    assert curve.data["current"] == approx(AMPS)
    assert any(remark.code == "column-unused" for remark in curve.remarks)


@pytest.mark.parametrize(
    "header",
    ["V_detector [V]\tBias [V]\tC [F]", "V [V]\tV [V]\tC [F]"],
)
def test_the_voltage_at_the_specimen_or_beside_the_reading_wins(header):
    order = 1 if "detector" in header else -1
    (curve,) = curves("depletion", header, *[BIAS, 1.2 * BIAS][::order], FARADS)
    assert curve.data["voltage"] == approx(BIAS)


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 2, 1, 3)], ids=["in blocks", "in turns"])
def test_one_name_over_a_column_for_each_frequency(order):
    readings = FARADS, 0.9 * FARADS, 1e3 * FARADS, 9e4 * FARADS
    header = "Frequencies\n500 Hz,1 MHz\nbias [V],C [F],G [S]\nBEGIN"
    found = curves("depletion", header, BIAS, *(readings[at] for at in order))
    for at, (curve, hertz) in enumerate(zip(found, (500, 1e6), strict=True)):
        assert curve.data["frequency"] == approx(hertz)
        assert curve.data["capacitance"] == approx(readings[at], abs=0)
        assert curve.data["conductance"] == approx(readings[at + 2], abs=0)


def test_a_column_chosen_by_number_keeps_its_frequency():
    header = "V (V)\tC_1kHz (F)\tC_2MHz (F)"
    (curve,) = curves("mos", header, BIAS, FARADS, 0.9 * FARADS, chosen={"capacitance": "3"})
    assert curve.data["frequency"] == approx(2e6) and curve.label == "C_2MHz"


@pytest.mark.parametrize(
    ("row", "kelvins", "is_assumed"),
    [
        ("Temperature\t100\t300", [100, 300], True),
        ("T (°C)\t25\t175", [298.15, 448.15], False),
        ("V\\T\t-40\t85", [233.15, 358.15], True),
    ],
)
def test_temperatures_as_headings(row, kelvins, is_assumed):
    found = curves("transport", row, VOLTS, AMPS, 2 * AMPS)
    assert [curve.temperature.kelvin for curve in found] == approx(kelvins)
    assert found[1].data["current"] == approx(2 * AMPS)
    assert any("temperatures above" in text for text in found[0].warnings) == is_assumed


def test_primed_names():
    header = "Freq. [Hz]\tCp' [F]\tCp'' [F]\tTan(Delta)"
    (curve,) = curves("impedance", header, np.geomspace(1, 1e6, 36), FARADS, FARADS / 9, VOLTS)
    assert curve.data["capacitance"] == approx(FARADS, abs=0)
    assert curve.data["dissipation"] == approx(VOLTS)


def test_a_stepped_level_in_front_of_each_name_gives_a_curve_each():
    names = "base Current (A)", "collector Current (A)"
    header = "\t".join(f"base = {level}E-05A{name}" for level in (1, 2) for name in names)
    found = curves("gain", header, AMPS / 99, AMPS, AMPS / 88, AMPS)
    assert [curve.label for curve in found] == ["base = 1E-05A", "base = 2E-05A"]
    (whole,) = curves("gain", header.rpartition("\t")[0], AMPS / 99, AMPS, AMPS / 88)
    assert whole.label == "base = 1E-05A"


def test_each_device_gets_its_own_area():
    areas, volts = np.repeat([0.5, 2.0], 36), np.tile(VOLTS, 2)
    areas[40] = np.nan
    found = curves("diode", "Area (mm2)\tV (V)\tJ (A/cm2)", areas, volts, np.tile(AMPS, 2))
    assert [curve.conditions["area"] for curve in found] == approx([0.005, 0.02])
    assert found[1].data["current"] == approx(0.02 * AMPS)


def test_a_named_column_outweighs_a_guessed_one():
    frame = pd.DataFrame({"VBias": VOLTS, "C": 5e-11 / np.sqrt(1 + VOLTS / 0.7), "aux": AMPS})
    batch = benchrig.fit(None, frame)
    assert batch.results[0].analysis == "depletion" and "diode" not in batch.suitable


def test_two_bare_columns_are_told_apart_by_size_where_no_model_fits():
    amps = 1e-9 * (2 + np.sin(np.arange(36.0)))
    (curve,) = curves("reverse-tunnelling", "", amps, -8 * BIAS)
    assert curve.data["current"] == approx(amps, abs=0)
    assert "Took '#2' as the voltage" in curve.remarks[0].text


def test_trial_fits_are_counted_and_like_tables_follow_the_first(monkeypatch):
    made, examine = [], trial.examine
    monkeypatch.setattr(trial, "examine", lambda *given: made.append(1) or examine(*given))
    table = Table.from_frame(pd.DataFrame({"a": AMPS, "b": 1e3 * VOLTS}))
    found = curves_of_file(Request("diode"), [table] * 40, trials=trial.Trials(fits_left=30))
    assert len(made) <= 15 and len(found) == 40
    assert found[-1].data["voltage"] == approx(VOLTS)


def test_a_choice_is_not_made_from_some_of_the_ways():
    table = Table.from_frame(pd.DataFrame({"a": VOLTS, "b": AMPS, "d": 2 * AMPS + 1e-4}))
    with pytest.raises(InputError, match="Name the voltage and the current"):
        curves_of_file(Request("diode"), [table], trials=trial.Trials(fits_left=1))


def test_no_analysis_suits_noise():
    noise = np.random.default_rng(0).normal(size=200)
    with pytest.raises(InputError, match="No analysis finds its columns"):
        benchrig.fit(None, pd.DataFrame({"x": np.linspace(0.1, 0.7, 200), "y": noise / 10}))
