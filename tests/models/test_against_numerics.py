"""Closed forms against separate numerical solutions of the equations behind them."""

import numpy as np
import pytest
from pytest import approx
from scipy.constants import Boltzmann, elementary_charge, epsilon_0
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

from benchrig.models import bardeen, brown, cutler, junction, riben, webster

Q, EPSILON = elementary_charge, 16 * epsilon_0 / 100


def poisson_electron_charge(bias, pinch_off, doping, kelvin, exact):
    """Integrate Poisson's equation inward from the surface, counting electrons on the way.

    `exact` keeps acceptors and electrons together everywhere. Otherwise only the larger counts,
    which is Brown's approximation.
    """
    vt = Boltzmann * kelvin / Q
    intrinsic = np.sqrt(3.1e32 * kelvin**3 * np.exp(-0.785 / vt))
    bulk = -vt * np.log(doping / intrinsic)
    field = np.sqrt(2 * Q * doping * (pinch_off - 2 * bulk) / EPSILON)

    def electrons(potential):
        return intrinsic * np.exp((potential - bias) / vt)

    def density(potential):
        return doping + electrons(potential) if exact else max(doping, electrons(potential))

    def field_at(surface):
        return np.sqrt(
            2 * Q / EPSILON * quad(density, bulk, surface, points=[bias - bulk], limit=200)[0]
        )

    surface = brentq(lambda psi: field_at(psi) - field, bias - bulk, bias - bulk + 12 * vt)
    edge = bias - bulk - (12 * vt if exact else 0)

    def slopes(nanometres, state):
        potential, strength, _ = state
        return np.array([-strength, -Q * density(potential) / EPSILON, electrons(potential)]) * 1e-7

    def reached(_, state):
        return state[0] - edge

    reached.terminal = True
    path = solve_ivp(slopes, (0, 1e3), [surface, field, 0], events=reached, rtol=1e-10, atol=1e-12)
    return Q * path.y[2, -1], surface


@pytest.mark.parametrize(("bias", "kelvin"), [(0.25, 195), (1.0, 195), (1.5, 300)])
def test_browns_charge_solves_poisson(bias, kelvin):
    ours = brown.channel_charge(bias, 2.2, 3.67e15, kelvin)
    charge, surface = poisson_electron_charge(bias, 2.2, 3.67e15, kelvin, exact=False)
    assert ours == approx(charge, rel=1e-5, abs=0)
    assert brown.surface_potential(bias, 2.2, 3.67e15, kelvin) == approx(surface, rel=1e-6)
    # The paper claims 10 % for the field, which is the whole charge, acceptors included.
    exact, _ = poisson_electron_charge(bias, 2.2, 3.67e15, kelvin, exact=True)
    assert 0 < ours - exact < 0.1 * EPSILON * brown.surface_field(2.2, 3.67e15, kelvin)


def test_surface_states_solve_their_equation():
    vt, states = Boltzmann * 195 / Q, 6e12
    b, bending = brown.charge_coefficient(3.67e15), -2 * brown.bulk_potential(3.67e15, 195)

    def left(u):
        return b * np.sqrt(1 + bending + vt * np.expm1(u))

    u = brentq(
        lambda u: left(u) - b * np.sqrt(2.2 + bending) + Q * states * vt * u, 0, 10, xtol=1e-14
    )
    assert brown.channel_charge(1, 2.2, 3.67e15, 195, states) == approx(
        left(u) - left(0), rel=1e-8, abs=0
    )


@pytest.mark.parametrize("z", [0.01, 1, 20, 500])
def test_websters_injection_level_solves_the_transport_equation(z):
    """Eq. 12 from the collector, where p = 0, back to the emitter: dP/dx = z/(1 + P/(1 + P))."""
    path = solve_ivp(lambda x, p: z / (1 + p / (1 + p)), (0, 1), [0], rtol=1e-11, atol=1e-13)
    assert webster.injection_level(z) == approx(path.y[0, -1], rel=1e-8)


@pytest.mark.parametrize("form", webster.FORMS)
def test_websters_losses_are_the_derivative_of_the_base_current(form):
    current, terms = np.geomspace(1e-5, 0.1, 9), (0.015, 1.4e-3, 6e-4, form)
    above, below = (webster.base_current(current * f, 800, *terms) for f in (1.0001, 0.9999))
    assert (above - below) / (2e-4 * current) == approx(
        sum(webster.losses(800 * current, *terms)), rel=1e-6
    )


def test_bardeens_current_is_the_drift_diffusion_integral():
    """Eq. 6 over a parabolic barrier. Eq. 8 takes the field as constant, good to kT/2qV."""
    vt, drop, doping = Boltzmann * 300 / Q, 0.55 + 2, 1e16
    width = np.sqrt(2 * EPSILON * drop / (Q * doping))
    integral = (
        quad(lambda s: np.exp(drop * ((1 - s) ** 2 - 1) / vt), 0, 1, points=[0.02])[0] * width
    )
    exact = Q * 1700 * vt * doping * np.exp(-0.55 / vt) * -np.expm1(-2 / vt) / integral
    assert bardeen.diffusion_current_density(2, 0.55, doping, 16, 1700, 300) == approx(
        exact, rel=0.01
    )


def test_cutlers_small_current_solves_emission_with_diffusion():
    emission, diffusion, electron, volts = 9e-8, 6e-9, 1e-8, 0.08
    holes = brentq(
        lambda i: cutler.hole_current(volts, emission, 1 + i / diffusion, 300) - i,
        0,
        1e-5,
        xtol=1e-22,
    )
    total = holes + cutler.electron_current(volts, electron, 0.3 * volts, 1, 300)
    in_series = cutler.hole_admittance(emission, diffusion)
    assert cutler.small_current(volts, in_series, electron, 0.3, 300) == approx(
        total, rel=1e-9, abs=0
    )
    drive = np.expm1(volts * Q / (Boltzmann * 300))
    assert cutler.injection_ratio(emission, diffusion) == approx(holes / diffusion / drive)


def test_ribens_slopes_are_the_derivatives_of_his_current():
    alpha, share = 102.5, 0.924

    def log_current(volts, kelvin):
        theta = riben.step_fraction(23 - 0.05 * (kelvin - 296), alpha, share)
        built_in = 1.06 - 8e-4 * (kelvin - 296)
        return np.log(riben.forward_current_density(volts, 1, alpha, theta, share, built_in))

    theta = riben.step_fraction(23, alpha, share)
    assert (log_current(0.5, 296) - log_current(0.3, 296)) / 0.2 == approx(23)
    expected = riben.temperature_slope(0.4, 0.05, 8e-4, alpha, theta, share, 1.06)
    assert (log_current(0.4, 297) - log_current(0.4, 295)) / 2 == approx(expected)


def test_the_diode_equation_is_solved_with_its_series_resistance():
    volts = np.linspace(-1, 3, 41)
    amps = junction.diode_current(volts, 1e-12, 1.3, 300, 25)
    assert amps == approx(
        1e-12 * np.expm1((volts - 25 * amps) * Q / (1.3 * Boltzmann * 300)), rel=1e-8, abs=1e-24
    )
