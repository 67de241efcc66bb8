"""A table of several temperatures is split on them, and a drifting sweep is not."""

import numpy as np
import pandas as pd
import pytest

import benchrig
from benchrig.models.junction import diode_current


def sweep(volts, kelvin):
    amps = diode_current(volts, 1e-10, 1.4, 295, 5)
    return pd.DataFrame({"V (V)": volts, "I (A)": amps, "T (K)": kelvin})


@pytest.mark.parametrize("spacing", [2, 40])
@pytest.mark.parametrize("shift", [0.04, 0.15])
def test_plateaus_are_split_whatever_their_ranges(spacing, shift):
    parts = [sweep(np.linspace(0.1, 0.2, 9) + shift * n, 300 - spacing * n) for n in range(5)]
    results = benchrig.fit("diode", pd.concat(parts)).results
    assert [each.conditions["temperature"] for each in results] == [
        300 - spacing * n for n in range(5)
    ]


def test_rows_sorted_by_voltage_are_split_too():
    parts = [sweep(np.linspace(0.1, 0.3, 9) + 0.11 * n, 300 - 20 * n) for n in range(4)]
    assert len(benchrig.fit("diode", pd.concat(parts).sort_values("V (V)")).results) == 4


@pytest.mark.parametrize(
    "kelvin", [np.repeat([295, 296, 297, 298], 10), np.where(np.arange(40) == 7, 320, 295)]
)
def test_a_coarse_thermometer_or_a_glitch_splits_nothing(kelvin):
    assert len(benchrig.fit("diode", sweep(np.linspace(0.2, 0.8, 40), kelvin)).results) == 1
