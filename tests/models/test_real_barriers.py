"""Real barriers and contacts, against sums and roots that are found separately."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq

from benchrig.models import barriers, cutler, leakage

K = 8.617333262e-5


def log_patchy_current(mean, spread, kelvin):
    def patch(z):
        return np.exp(-(z**2) / 2 - z * spread / (K * kelvin)) / np.sqrt(2 * np.pi)

    return np.log(quad(patch, -20, 10)[0]) - mean / (K * kelvin)


def test_a_spread_of_barriers_is_the_sum_of_its_patches():
    at_zero = log_patchy_current(0.9, 0.07, 150)
    assert barriers.apparent_barrier(0.9, 0.07, 150) == approx(-K * 150 * at_zero)
    biased = log_patchy_current(0.9 + 0.05 * 0.3, np.sqrt(0.07**2 - 0.004 * 0.3), 150)
    ideality = 0.3 / (0.3 + K * 150 * (biased - at_zero))
    assert barriers.apparent_ideality(1 / 0.95, 0.004, 150) == approx(ideality)


@pytest.mark.parametrize("kelvin", [200, 300])
def test_field_emission_is_the_wkb_integral_over_a_parabolic_barrier(kelvin):
    bending, energy, depth = 0.8, 0.02, 0.05

    def flux(height):
        share = height / bending
        action = np.sqrt(1 - share) - share * np.arctanh(np.sqrt(1 - share))
        return np.exp(-bending * action / energy - (height + depth) / (K * kelvin) + 35)

    summed = np.log(kelvin / K * quad(flux, 0, bending)[0]) - 35
    found = barriers.log_field_emission(bending + depth, energy, kelvin, depth)
    # The paper's prefactor is that of a saddle point, less a factor that is near 1.
    assert found == approx(summed, abs=0.75)


@pytest.mark.parametrize(("softness", "leak"), [(0.0, 0.0), (0.1, 1e-6), (1.0, 1e-4)])
def test_a_diode_behind_a_blocking_contact_shares_the_voltage(softness, leak):
    volts = np.linspace(0.05, 1.2, 12)
    found = barriers.contact_limited_current(volts, 1e-12, 40.0, 10.0, 1e-5, softness, 250, leak)
    for voltage, current in zip(volts, found, strict=True):

        def junction(vj):
            return 1e-12 * np.expm1(40 * vj) + leak * vj

        def surplus(vj, voltage=voltage):
            drive = max(voltage - vj - 10 * junction(vj), 0) / (K * 250)
            return junction(vj) - 1e-5 * np.exp(softness * drive) * (1 - np.exp(-drive))

        assert current == approx(junction(brentq(surplus, 0, voltage, xtol=1e-14)), rel=1e-5)


def test_a_point_contact_behind_a_resistance_shares_the_voltage():
    inner = np.linspace(-0.1, 0.1, 9)
    amps = cutler.small_current(inner / 1.03, 3e-7, 1e-6, 0.3, 300) + 1e-6 * inner
    effects = {"series_resistance": 2e3, "shunt_conductance": 1e-6, "ideality": 1.03}
    found = cutler.real_contact_current(inner + 2e3 * amps, 3e-7, 1e-6, 0.3, 300, **effects)
    assert found == approx(amps, rel=1e-6, abs=1e-18)


def test_poole_frenkel_lowering_is_that_of_a_coulomb_well_in_a_field():
    place = np.geomspace(1e-4, 10, 200_001)
    lowered = [-np.max(-0.001 / place - field * place) / (K * 300) for field in (1.0, 4.0)]
    found = leakage.poole_frenkel_current(4.0, 1e-9, lowered[0])
    assert found == approx(4e-9 * np.exp(lowered[1]), rel=1e-6)


def test_generation_follows_the_width_and_avalanche_sums_its_generations():
    assert leakage.generation_current(3.0, 1e-9, 1.0) == approx(2e-9)
    assert leakage.avalanche_gain(8.0, 10.0, 4) == approx(sum(0.8 ** (4 * n) for n in range(99)))
