import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import fit_columns, noisy, run, values

import benchrig
from benchrig.models import bardeen
from benchrig.models.constants import CHARGE, VACUUM_PERMITTIVITY
from benchrig.models.junction import depletion_capacitance

HERTZ = np.geomspace(100, 1e6, 41)
OMEGA = 2 * np.pi * HERTZ
Z = noisy(bardeen.contact_impedance(HERTZ, 50, 2e4, 1e-9), 3e-4)
Y = 1 / Z
BIAS = np.linspace(0, 5, 51)


@pytest.mark.parametrize(
    "pair",
    [
        {"R (Ω)": Z.real, "X (Ω)": Z.imag},
        {"Z' (Ohm)": Z.real, "-Z'' (Ohm)": -Z.imag},
        {"Cp (pF)": 1e12 * Y.imag / OMEGA, "G (µS)": 1e6 * Y.real},
        {"Cp (F)": Y.imag / OMEGA, "Rp (kΩ)": 1e-3 / Y.real},
        {"Cp (F)": Y.imag / OMEGA, "D": Y.real / Y.imag},
        {"Cs (F)": -1 / (OMEGA * Z.imag), "Rs (Ω)": Z.real},
        {"Z (Ω)": abs(Z), "Theta (deg)": np.angle(Z, deg=True)},
        {"G (S)": Y.real, "B (S)": Y.imag},
    ],
    ids=lambda pair: " ".join(pair),
)
def test_every_bridge_format_gives_the_same_circuit(pair):
    result = fit_columns("impedance", {"f (Hz)": HERTZ, **pair})
    expected = {"series_resistance": 50, "barrier_resistance": 2e4, "capacitance": 1e-9}
    assert values(result) == approx(expected | {"dc_resistance": 2e4}, rel=2e-3, abs=0)
    assert result.verdict == "uniform"


@pytest.mark.parametrize("option", ["patch_fraction=0.1", "trap_fraction=0.2"])
def test_patches_and_traps_are_dispersive(option):
    assert run("cf", f"bardeen-rectifier:{option}").results[0].verdict == "dispersive"


def test_a_resistor_has_no_barrier():
    columns = {
        "f (Hz)": HERTZ,
        "R (Ω)": noisy(0 * HERTZ + 100),
        "X (Ω)": noisy(0 * HERTZ, 0, 0.1, 1),
    }
    assert fit_columns("impedance", columns).is_empty


@pytest.mark.parametrize("given", [{}, {"series_resistance": 200}])
def test_series_resistance_is_taken_out_of_cp(given):
    done = run("cv", "bardeen-rectifier:series_resistance=200", frequency="1MHz", **given)
    result = done.results[0]
    assert values(result)["zero_bias_capacitance"] == approx(454.25e-12, rel=3e-3, abs=0)
    assert "series resistance out of" in " ".join(result.notes)


def test_the_doping_profile_follows_a_graded_junction():
    """With N = a·x the barrier holds V = q·a·w³/3ε."""
    epsilon, gradient = 11.7 * VACUUM_PERMITTIVITY, 1e20
    width = np.cbrt(3 * epsilon * (BIAS + 0.7) / (CHARGE * gradient))
    columns = {"V (V)": -BIAS, "C (F)": noisy(epsilon * 0.01 / width, 1e-5)}
    result = fit_columns("depletion", columns, {"area": 0.01, "material": "Si"})
    assert values(result)["grading"] == approx(1 / 3, rel=0.01)
    assert result.derived["doping"] == approx(gradient * result.derived["depth"], rel=0.02)
    assert "not a straight line" in " ".join(result.warnings)


def test_a_stray_capacitance_can_be_ruled_out_or_freed():
    columns = {
        "V (V)": BIAS,
        "C (F)": noisy(depletion_capacitance(BIAS, 1e-10, 0.7, 0.5, 3e-11), 1e-5),
    }
    assert values(fit_columns("depletion", columns, {"stray_capacitance": 0}))["grading"] < 0.4
    freed = values(fit_columns("depletion", columns, {"stray_capacitance": "free"}))
    assert (freed["grading"], freed["stray_capacitance"]) == approx((0.5, 3e-11), rel=0.02, abs=0)


@pytest.mark.parametrize(("analysis", "header"), [("depletion", "C (pF)"), ("channel", "G (µS)")])
def test_a_flat_curve_yields_nothing(analysis, header):
    for seed in range(8):
        assert fit_columns(
            analysis, {"V (V)": BIAS, header: noisy(0 * BIAS + 10, seed=seed)}
        ).is_empty


def test_a_baseline_is_subtracted_at_equal_voltage():
    junctions = depletion_capacitance(BIAS, 1e-10, 0.7)
    both = pd.DataFrame({"V (V)": BIAS, "C (F)": noisy(junctions + 1e-10 * (2 - BIAS / 9), 1e-5)})
    baseline = pd.DataFrame({"V (V)": BIAS[40::-2], "C (F)": 1e-10 * (2 - BIAS[40::-2] / 9)})
    result = benchrig.fit("depletion", both, subtract=baseline).results[0]
    assert values(result)["built_in_voltage"] == approx(0.7, rel=5e-3)
    assert result.points == 41


def test_conductance_alone_gives_no_mobility():
    frame = run("gv", "brown-channel").frames()["001-gv.csv"]
    frame.attrs["metadata"] = {}
    found = values(benchrig.fit("channel", frame).results[0])
    assert found.pop("series_resistance", None) is None
    assert found == approx({"pinch_off_voltage": 2.2}, rel=5e-3)


def test_the_error_bars_of_a_doping_profile_hold_the_truth():
    bias, misses = np.linspace(0, 5, 51), []
    for seed in range(20):
        farads = noisy(4e-11 / np.sqrt(1 + bias / 0.5), 3e-4, seed=seed)
        columns = {"V (V)": -bias, "C (F)": farads}
        result = fit_columns("depletion", columns, {"area": 1e-3, "material": "Si"})
        profile = result.derived
        misses += list((profile["doping"] - values(result)["doping"]) / profile["doping_error"])
    assert 0.91 < np.mean(np.abs(misses) < 1.96) < 0.99
