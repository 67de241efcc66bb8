"""What is set aside before any model is fitted, and what is not."""

import numpy as np
import pytest
from pytest import approx
from support import diode_curve, fit_columns, fit_iv, noisy, values

import benchrig
from benchrig.analysis import Analysis, Data, Rival, Unknown
from benchrig.analysis.cleaning.glitches import glitches
from benchrig.analysis.cleaning.levels import repeats_of_levels

X = np.linspace(0.1, 1, 60)
SHAPES = {
    "exponential": 1e-12 * np.exp(25 * X),
    "plateau": np.minimum(X, 0.5),
    "cliff": 1 + 99 * (X < 0.5),
    "through zero": np.exp(8 * X) - 100,
    "narrow dip": np.where(X < 0.5, 9 - 8 / (1 + np.exp((0.47 - X) / 0.012)), 2.5 + 3 * (X - 0.5)),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_curves_own_features_are_no_glitches(shape):
    for seed in range(20):
        assert not glitches(X, noisy(SHAPES[shape], 2e-3, seed=seed)).any()


@pytest.mark.parametrize("places", [[20], [45, 46], [12, 13, 14, 15, 16], [15, 19], [59]])
@pytest.mark.parametrize("shape", ["exponential", "plateau"])
def test_dropouts_and_bursts_are_found_exactly(shape, places):
    readings = noisy(SHAPES[shape], 2e-3)
    readings[places] = 0.0
    assert np.flatnonzero(glitches(X, readings)).tolist() == places


def test_levels_that_are_read_back_a_little_differently_are_merged():
    levels = np.sort(noisy(np.r_[X, X[:-1]], 0, 2e-4))
    assert repeats_of_levels(levels).tolist() == [2] * 59 + [1]


@pytest.mark.parametrize(
    "levels", [X, np.geomspace(1e-9, 1, 40), np.r_[0:5:0.5, 5:6:0.02, 6:10:0.5]]
)
def test_fine_steps_are_not_repeats(levels):
    assert repeats_of_levels(levels) is None


def test_merged_rows_are_counted_drawn_and_excluded_one_by_one():
    volts, amps = diode_curve()
    frame = {"V (V)": np.r_[volts, volts[::-1]], "I (A)": np.r_[amps, amps[::-1]]}
    result = fit_columns("diode", frame, {"temperature": 295})
    assert result.points == len(result.plots[0].series[0].x) == 2 * len(volts)


def test_one_zero_reading_costs_one_row():
    volts, amps = diode_curve()
    amps[-9] = 0.0
    result = fit_iv("diode", volts, amps)
    assert result.excluded == {"outlier": 1}
    assert values(result)["ideality"] == approx(1.45, rel=2e-3)


def test_a_labs_rivals_may_read_fixed_arrays(monkeypatch):
    def fit_curve(findings):
        rows = findings.select(**findings.curve.data)
        volts, amps = rows["voltage"], rows["current"]
        ohm = Rival("ohm", "Ohm's law", "", lambda p, v: v / p["r"], lambda _: [Unknown("r", 9.0)])
        findings.compete([ohm], lambda: Data(volts, amps))
        findings.report("r", "Ω")

    analysis = Analysis("fixed", "", (("voltage", "current"),), {"r": "Ω"}, fit_curve)
    monkeypatch.setitem(benchrig.registry._added["analysis"], "fixed", analysis)
    amps = noisy(X / 10, 1e-3)
    amps[30] *= 2
    result = fit_iv("fixed", X, amps)
    assert result.excluded == {"outlier": 1}
    assert values(result)["r"] == approx(10, rel=1e-3)
    assert result.parameters["r"].budget["current"] > 0
