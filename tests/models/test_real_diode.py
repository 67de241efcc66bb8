"""The implicit diode equation against bisection, with the junction's temperature explicit."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from benchrig.models.diode import barrier_height, real_diode_current
from benchrig.models.junction import thermionic_saturation_current

K = 8.617333262e-5
EFFECTS = {
    "shunt and light": {"shunt_conductance": 1e-3, "photocurrent": 5e-3},
    "two exponentials": {"second_saturation_current": 1e-7, "second_ideality": 2.6},
    "high injection": {"knee_current": 2e-3},
    "ambipolar": {"ambipolar_current": 2e-3},
    "falling resistance": {"resistance_coefficient": -3.0},
    "heating": {"thermal_resistance": 400.0, "gap_voltage": 1.2},
}
EFFECTS["all"] = {k: v for name, e in EFFECTS.items() if name != "ambipolar" for k, v in e.items()}


def by_bisection(volts, p):
    def imbalance(amps):
        junction = volts - amps * 5 * (1 + p.get("resistance_coefficient", 0) * abs(amps))
        kelvin = 300 + p.get("thermal_resistance", 0) * amps * volts
        cold = 1.2 + (junction - 1.2) * 300 / kelvin
        ideal = 1e-11 * np.expm1(cold / (1.3 * K * 300))
        ideal += p.get("second_saturation_current", 0) * np.expm1(cold / (2.6 * K * 300))
        ideal /= 1 + np.sqrt(max(ideal, 0) / p.get("knee_current", np.inf))
        ideal /= 1 + max(amps, 0) / p.get("ambipolar_current", np.inf)
        return ideal + p.get("shunt_conductance", 0) * cold - p.get("photocurrent", 0) - amps

    return brentq(imbalance, -0.02, 0.12, xtol=1e-22, rtol=1e-13)


@pytest.mark.parametrize("effects", EFFECTS.values(), ids=EFFECTS)
def test_solves_the_implicit_equation(effects):
    volts = np.linspace(-0.2, 0.95, 17)
    found = real_diode_current(volts, 1e-11, 1.3, 300, 5.0, **effects)
    assert found == approx([by_bisection(v, effects) for v in volts], rel=1e-6, abs=0)


def test_the_barrier_inverts_thermionic_emission():
    saturation = thermionic_saturation_current(1e-3, 112, 0.75, 280)
    assert barrier_height(saturation, 1e-3, 112, 280) == approx(0.75)
