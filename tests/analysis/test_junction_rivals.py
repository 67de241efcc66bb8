"""The rivals of `transport`, `point-contact` and `reverse-tunnelling`."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import fit_iv, noisy, values

import benchrig
from benchrig.analysis.engine import Request, curves_of, examine
from benchrig.analysis.uncertainty.variants import Change, evaluate
from benchrig.readers import read_tables
from benchrig.sim_instruments.specimens.base import specimen_from

K = 8.617333e-5
WIDE = 160, 200, 240, 280, 320


def frames(description, kelvins=WIDE):
    """Sweep a specimen from 1 nA to 1 mA at each temperature."""
    specimen, volts, made = specimen_from(description), np.arange(0.02, 1.2, 0.02), []
    for seed, kelvin in enumerate(kelvins):
        amps = noisy(np.array([specimen.current(v, kelvin) for v in volts]), 2e-3, seed=seed)
        kept = (amps > 1e-9) & (amps < 1e-3)
        made.append(pd.DataFrame({"V (V)": volts[kept], "I (A)": amps[kept], "T (K)": kelvin}))
    return made


def across(curves, **settings):
    return benchrig.fit("transport", curves, settings=settings).results[-1]


def codes(result):
    return {remark.code: remark for remark in result.remarks}


def test_a_spread_of_barriers_gives_their_mean():
    result = across(frames("schottky-diode:barrier_height=0.85,barrier_spread=0.06"), area=1e-3)
    assert (result.verdict, result.model, result.warnings) == ("thermal", "spread", ())
    assert values(result)["barrier_height"] == approx(0.85, rel=0.01)
    assert values(result)["barrier_spread"] == approx(0.06, rel=0.02)
    assert "0 K" in codes(result)["extrapolated"].text


def test_thermionic_field_emission_is_not_called_thermal():
    result = across(frames("schottky-diode:barrier_height=0.85,characteristic_energy=0.02"))
    assert result.verdict == "thermionic-field"
    assert values(result)["characteristic_energy"] == approx(0.02, rel=0.02)
    assert values(result)["barrier_height"] == approx(0.85, rel=0.02)


def test_a_p_n_junction_has_a_gap_and_no_barrier_unless_it_is_said_to():
    volts, curves = np.linspace(0.3, 0.7, 12), []
    for kelvin in (250, 290, 330):
        squared = (kelvin / 300) ** 3 * np.exp(1.11 / K * (1 / 300 - 1 / kelvin))
        amps = noisy(1e-9 * squared ** (1 / 1.8) * np.expm1(volts / (1.8 * K * kelvin)))
        curves.append(pd.DataFrame({"V (V)": volts, "I (A)": amps, "T (K)": kelvin}))
    result = across(curves)
    assert values(result)["gap_energy"] == approx(1.11, rel=0.01)
    assert "junction=schottky" in result.parameters["barrier_height"].reason
    assert values(across(curves, junction="schottky"))["barrier_height"] == approx(0.61, rel=0.03)


def test_a_curve_that_a_frozen_contact_stretches_is_left_out():
    curves = frames("schottky-diode")
    curves[0]["V (V)"] *= 1.6
    result = across(curves)
    assert (result.verdict, result.model) == ("thermal", "thermionic")
    assert values(result)["barrier_height"] == approx(0.7, rel=0.005)
    assert "160 K" in codes(result)["curves-left-out"].text


def test_the_lower_branch_is_compared_though_the_coldest_curve_shows_only_the_upper():
    specimen = "riben-heterodiode:break_voltage=0.5,ohmic_conductance=0"
    result = across(frames(specimen, (120, 200, 250, 300)))
    assert result.verdict == "tunnelling"
    assert values(result)["voltage_slope"] == approx(23, rel=0.02)
    assert "120 K" in codes(result)["branches"].text


def test_examining_again_changes_nothing(tmp_path):
    request, curves = Request("transport", {"area": 1e-3}), []
    for at, frame in enumerate(frames("schottky-diode", WIDE[2:])):
        frame.to_csv(tmp_path / f"{at}.csv", index=False)
        curves += curves_of(request, read_tables(tmp_path / f"{at}.csv"))
    found = examine(request, curves)
    first, unchanged = values(found[-1]), Change(lambda curve: dict(curve.data), dict)
    again = {name: row[1] for name, row in evaluate(found, [unchanged])[-1].parameters.items()}
    assert first["barrier_height"] == approx(0.7, rel=0.01)
    assert again == approx(first, rel=1e-9)


def contact(changes, **settings):
    specimen, volts = specimen_from(f"cutler-contact:{changes}"), np.linspace(-0.1, 0.1, 41)
    amps = noisy(np.array([specimen.current(v, 295) for v in volts]), 1e-3)
    return fit_iv("point-contact", volts, amps, **settings), specimen.truth("point-contact", 295)


@pytest.mark.parametrize(
    ("change", "model", "verdict"),
    [
        ("series_resistance=1000", "spreading", "ideal"),
        ("shunt_conductance=3e-7", "leak", "ideal"),
        ("ideality=1.05", "ideality", "non-ideal"),
    ],
)
def test_a_plain_cause_of_a_falling_ratio_is_named(change, model, verdict):
    result, truth = contact(f"intersurface_fraction=0,{change}")
    assert (result.model, result.verdict) == (model, verdict)
    assert values(result)["total_admittance"] == approx(truth["total_admittance"], rel=0.01)
    assert values(result)["intersurface_fraction"] is None


def test_an_intersurface_potential_is_found_behind_a_resistance():
    result, _ = contact("series_resistance=1500")
    assert result.verdict == "intersurface"
    assert values(result)["intersurface_fraction"] == approx(0.3, rel=0.03)
    assert values(result)["series_resistance"] == approx(1500, rel=0.1)


BIAS = np.linspace(0.2, 8, 40)


def reverse(amps, **settings):
    return fit_iv("reverse-tunnelling", -BIAS, -noisy(amps, 3e-3), built_in_voltage=1, **settings)


@pytest.mark.parametrize(
    ("model", "amps"),
    [("generation", np.sqrt(1 + BIAS)), ("poole-frenkel", BIAS * np.exp(2 * np.sqrt(BIAS)))],
)
def test_other_leakage_gives_no_tunnelling_slope(model, amps):
    result = reverse(1e-9 * amps)
    assert (result.verdict, result.model) == ("leakage", model)
    assert not any(values(result).values())


def test_tunnelling_is_found_under_avalanche_and_another_model_can_be_forced():
    amps = 3e-5 * BIAS * np.exp(-12 / np.sqrt(1 + BIAS)) / (1 - (BIAS / 10) ** 4)
    found = values(reverse(amps))
    assert (found["tunnelling_slope"], found["breakdown_voltage"]) == approx((12, 10), rel=0.02)
    assert reverse(amps, model="poole-frenkel").model == "poole-frenkel"
