import numpy as np
import pytest
from pytest import approx
from support import diode_curve, fit_columns, fit_iv, noisy, values

from benchrig.models.junction import diode_current

TRUE = {"saturation_current": 1e-10, "ideality": 1.45, "series_resistance": 8.2}


def assert_recovers(result, rel=0.01):
    assert {name: values(result)[name] for name in TRUE} == approx(TRUE, rel=rel, abs=0)


@pytest.mark.parametrize("voltage_sign", [1, -1])
@pytest.mark.parametrize("current_sign", [1, -1])
def test_finds_the_polarity_and_says_so(voltage_sign, current_sign):
    volts, amps = diode_curve(-1, 0.9, 96)
    result = fit_iv("diode", voltage_sign * volts, current_sign * amps)
    assert_recovers(result)
    assert f"{'positive' if voltage_sign > 0 else 'negative'} voltage as forward" in result.notes[0]


def test_exact_unsorted_and_returning_sweeps():
    volts, amps = diode_curve(relative=0)
    assert_recovers(fit_iv("diode", volts, amps), rel=1e-5)
    order = np.random.default_rng(1).permutation(72)
    assert_recovers(fit_iv("diode", np.r_[volts, volts][order], noisy(np.r_[amps, amps])[order]))


def test_offset_noise_floor_and_leak_do_not_bend_it():
    volts, amps = diode_curve(0, 1.5, 76, floor=2e-10)
    assert_recovers(fit_iv("diode", volts, amps + 3e-9 + 1e-8 * volts), rel=0.02)


@pytest.mark.parametrize("noise", [0, 1e-4, 2e-3])
def test_an_unflagged_compliance_plateau_is_left_out_and_counted(noise):
    volts, amps = diode_curve(0.2, 1.2, 51)
    clamped = amps > 0.02
    result = fit_iv("diode", volts, np.where(clamped, noisy(np.full(51, 0.02), noise), amps))
    assert_recovers(result)
    assert result.excluded["clamped at compliance"] == clamped.sum()
    assert "clamped" in " ".join(result.warnings)


def test_flags_spikes_and_overflow_are_left_out():
    volts, amps = diode_curve()
    amps[5], amps[12], amps[20] = 9.9e37, 3 * amps[12], 1.0
    columns = {"V (V)": volts, "I (A)": amps, "Flag": np.arange(36) == 20}
    result = fit_columns("diode", columns, {"temperature": 295})
    assert_recovers(result)
    assert result.excluded == {
        "flagged in compliance": 1,
        "no reading or overflow": 1,
        "outlier": 1,
    }


VOLTS = np.linspace(0, 1, 51)
NOT_DIODES = {
    "resistor": lambda seed: (VOLTS, noisy(VOLTS / 1e3, 1e-3, 1e-8, seed)),
    "exact resistor": lambda seed: (VOLTS, VOLTS / (seed + 1)),
    "resistor with an offset": lambda seed: (VOLTS, noisy(VOLTS / 1e9 - 2e-10, 0, 2e-11, seed)),
    "open circuit": lambda seed: (VOLTS, noisy(0 * VOLTS + 1e-12 * seed, 0, 1e-12, seed)),
    "zeros": lambda seed: (VOLTS, 0 * VOLTS),
    "noise": lambda seed: (VOLTS, noisy(0 * VOLTS, 0, 1e-3, seed)),
    "one voltage": lambda seed: (0 * VOLTS + 0.5, noisy(0 * VOLTS + 1e-3, seed=seed)),
    "three points": lambda seed: diode_curve(points=3, seed=seed),
}


@pytest.mark.parametrize("kind", NOT_DIODES)
@pytest.mark.parametrize("analysis", ["diode", "reverse-tunnelling", "point-contact", "transport"])
def test_what_is_no_diode_yields_no_numbers(analysis, kind):
    for seed in range(8):
        volts, amps = NOT_DIODES[kind](seed)
        result = fit_iv(analysis, volts * (0.1 if analysis == "point-contact" else 1), amps)
        assert not any(values(result).values())
        assert result.verdict in (None, "undecided")
        assert result.warnings
        assert all(each.reason for each in result.parameters.values())


def test_a_resistance_that_the_data_cannot_fix_is_null_with_a_reason():
    result = fit_iv("diode", *diode_curve(0.1, 0.35))
    assert values(result)["ideality"] == approx(1.45, rel=0.01)
    assert result.parameters["series_resistance"].value is None
    assert "series_resistance" in " ".join(result.warnings)


def test_a_second_diode_is_fitted_and_a_jump_is_warned_of():
    volts, amps = diode_curve(0.1, 0.8, 71)
    bent = fit_iv("diode", volts, amps + diode_current(volts, 3e-9, 2.4, 295))
    assert "two-diode" in bent.model
    assert values(bent)["second_ideality"] == approx(2.4, rel=0.02)
    assert values(bent)["ideality"] == approx(1.45, rel=0.01)
    assert "jump" in " ".join(
        fit_iv("diode", volts, amps * np.where(volts > 0.455, 1.3, 1)).warnings
    )


def test_held_parameters_and_range():
    volts, amps = diode_curve()
    held = fit_iv("diode", volts, amps, ideality=1.45, series_resistance="8.2 Ω")
    assert held.parameters["ideality"].held
    assert_recovers(held)
    part = fit_columns(
        "diode", {"V (V)": -volts, "I (A)": -amps}, {"temperature": 295}, range=(0.4, 0.8)
    )
    assert part.points == 21


def test_an_assumed_temperature_is_a_warning():
    volts, amps = diode_curve()
    assert (
        "Assumed a temperature" in fit_columns("diode", {"V (V)": volts, "I (A)": amps}).warnings[0]
    )
