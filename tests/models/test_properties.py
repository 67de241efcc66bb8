"""Limits, monotony and overflow from 4 to 500 K."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from benchrig.models import bardeen, brown, cutler, junction, riben, webster

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
kelvins = st.floats(4, 500)
BIAS = np.linspace(0, 20, 81)


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


def rises(values):
    return np.isfinite(values).all() and (np.diff(values) >= -1e-12 * np.abs(values[1:])).all()


@given(kelvins, st.floats(0.1, 10), decades(14, 17), st.just(0) | decades(10, 14))
def test_channel_charge_falls_to_zero_at_pinch_off(kelvin, pinch_off, doping, states):
    charge = brown.channel_charge(BIAS, pinch_off, doping, kelvin, states)
    assert rises(-charge)
    assert not charge[pinch_off <= BIAS].any()
    assert (charge <= brown.channel_charge(BIAS, pinch_off, doping, kelvin) * (1 + 1e-9)).all()
    assert rises(-brown.channel_capacitance(BIAS, doping, kelvin))


@given(kelvins, st.floats(0.01, 0.9999))
def test_diffusion_never_floats_above_its_limit(kelvin, alpha):
    floating = brown.diffusion_floating_potential(BIAS, alpha, kelvin)
    assert rises(floating)
    assert floating[0] == 0
    assert floating[-1] == approx(brown.diffusion_limit(alpha, kelvin))


@given(kelvins, st.floats(0.1, 6), decades(-12, -7))
def test_a_channel_floats_below_both_collector_and_pinch_off(kelvin, bias, leak):
    assert (
        0
        < brown.channel_floating_potential(bias, leak, 2.2, 1e17, kelvin, 670, 50)
        <= min(bias, 2.2)
    )


@given(kelvins, decades(-30, -3), st.floats(1, 3), decades(-2, 4))
def test_a_diode_never_beats_its_series_resistance(kelvin, saturation, ideality, resistance):
    current = junction.diode_current(BIAS - 10, saturation, ideality, kelvin, resistance)
    assert rises(current)
    assert current[-1] <= 10 / resistance


@given(kelvins, st.floats(0, 1))
def test_cutlers_current_rises_and_his_ratio_falls(kelvin, fraction):
    volts = np.linspace(-0.1, 0.1, 40)
    current = cutler.small_current(volts, 1e-9, 1e-8, fraction, kelvin)
    assert rises(current)
    assert rises(-cutler.admittance_ratio(volts, current, kelvin))
    assert np.isfinite(cutler.small_current(BIAS - 10, 1e-9, 1e-8, fraction, kelvin)).all()


@given(kelvins)
def test_barrier_and_tunnelling_currents_rise_with_bias(kelvin):
    assert rises(bardeen.diffusion_current_density(BIAS, 0.5, 1e16, 16, 1700, kelvin))
    assert rises(riben.forward_surface(BIAS, kelvin, 3.4e-8, 23, 0.078, 0.05))
    slope = riben.reverse_slope_at(kelvin, 12.1, 0.0114, 2, 1.06)
    assert rises(riben.reverse_current_density(BIAS, 0.03, slope, 1.06))


@given(st.just(0) | decades(-12, 9))
def test_websters_factors_keep_their_bounds(z):
    level = webster.injection_level(z)
    assert 2 * level - np.log1p(level) == approx(z, rel=1e-10, abs=0)
    assert 0.5 <= webster.field_factor(z) <= 1
    assert 1 - 1e-12 <= webster.falloff_factor(z) / (1 + z) <= 1.25


@given(decades(0, 3), decades(2, 8), decades(-12, -6))
def test_a_contact_runs_from_both_resistances_to_the_series_one(series, barrier, capacitance):
    assert bardeen.contact_impedance(0, series, barrier, capacitance) == approx(series + barrier)
    assert bardeen.contact_impedance(1e22, series, barrier, capacitance) == approx(series)
