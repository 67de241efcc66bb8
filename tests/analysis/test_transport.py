import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import fit_columns, fit_iv, noisy, run, values

import benchrig
from benchrig.models import riben
from benchrig.models.junction import exponential_current

VOLTS = np.linspace(0.05, 0.85, 81)


def surface(kelvins, current_at, **settings):
    columns = {
        "V (V)": np.tile(VOLTS, len(kelvins)),
        "I (A)": noisy(np.concatenate([current_at(kelvin) for kelvin in kelvins])),
        "T (K)": np.repeat(kelvins, len(VOLTS)).astype(float),
    }
    return fit_columns("transport", columns, settings)


def r9c1d(kelvin, resistance=0.0):
    at_zero = riben.forward_surface(0, kelvin, 3.4e-8, 23, 0.078, 0.05)
    return exponential_current(VOLTS, at_zero, 23 - 0.05 * (kelvin - 296), resistance)


def test_tunnelling_gives_the_papers_steps_despite_leak_and_resistance():
    dopings = {"donor_density": 1.5e18, "acceptor_density": 1.77e17}
    result = surface([77, 150, 220, 296], lambda t: r9c1d(t, 2) + 1e-7 * VOLTS, **dopings)
    expected = {
        "voltage_slope": 23,
        "temperature_slope": 0.058,
        "step_fraction": 0.059,
        "forward_steps": 16.95,
    }
    assert result.verdict == "tunnelling"
    assert {name: values(result)[name] for name in expected} == approx(expected, rel=5e-3)
    assert {"leakage region", "series-resistance region"} <= result.excluded.keys()
    assert "the power p = 0.2" in result.notes[0]


def test_a_thermal_current_is_told_from_it():
    result = run("jt", "schottky-diode").results[-1]
    assert result.verdict == "thermal"
    assert values(result)["activation_energy"] == approx(0.7 + 2 * 8.617e-5 * 275, rel=5e-3)


def test_three_clean_curves_are_enough():
    assert surface([200, 250, 300], r9c1d).verdict == "tunnelling"


def test_too_few_temperatures_or_a_mixed_law_are_undecided():
    assert surface([200, 296], r9c1d).verdict == "undecided"
    between = surface(
        [280, 290, 300], lambda t: exponential_current(VOLTS, 1e-12, 25 * (t / 290) ** -0.68)
    )
    assert between.verdict == "undecided"
    assert not any(values(between).values())


def test_a_break_between_two_slopes_is_found():
    amps = noisy(
        np.maximum(1e-9 * np.expm1(17.7 * VOLTS), 1e-9 * np.exp(17.7 * 0.5 + 25.5 * (VOLTS - 0.5)))
    )
    frame = {"V (V)": VOLTS, "I (A)": amps}
    found = values(
        benchrig.fit("transport", pd.DataFrame(frame), settings={"temperature": 296}).results[0]
    )
    assert [found[n] for n in ("voltage_slope", "upper_voltage_slope", "break_voltage")] == approx(
        [17.7, 25.5, 0.5], rel=0.01
    )


def test_a_curve_without_a_temperature_is_refused():
    with pytest.raises(benchrig.InputError, match="--set temperature"):
        fit_columns("transport", {"V (V)": VOLTS, "I (A)": r9c1d(296)})


def test_reverse_leaves_out_the_ohmic_and_avalanche_regions():
    sweep = {"start": -0.1, "stop": -9, "analysis": "reverse-tunnelling", "built_in_voltage": 1.06}
    result = run("iv", "riben-heterodiode", **sweep).results[0]
    assert values(result)["tunnelling_slope"] == approx(12.1, rel=2e-3)
    assert {"ohmic region", "avalanche region"} <= result.excluded.keys()


def test_an_assumed_diffusion_voltage_is_a_warning():
    volts = np.linspace(0.5, 6, 40)
    result = fit_iv(
        "reverse-tunnelling", -volts, -noisy(riben.reverse_current_density(volts, 0.03, 12.1, 1.06))
    )
    assert "Assumed Vd" in result.warnings[0]
