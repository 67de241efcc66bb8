"""The models against the papers' numbers, worked out apart from this library."""

import numpy as np
import pytest
from pytest import approx

from benchrig.models import riben, webster
from benchrig.models.checks import paper_checks

CHECKS = {check.quantity: check for check in paper_checks()}


@pytest.mark.parametrize(
    ("quantity", "expected"),
    {
        "Diffusion limit, α = 0.998, 300 K (V)": 0.161,
        "Δg for ΔQ = 7 pC (S)": 3.23e-3,
        "Capacitance coefficient (F·√V/cm²)": 2.04e-8,
        "Surface field, V0 = 2 V, 300 K (V/cm)": 4.33e4,
        "Curve a at 0.25 V (S)": 71.7e-6,
        "Curve d at 1 V (S)": 22.4e-6,
        "Curve f at 1.5 V (S)": 6.30e-6,
        "Channel capacitance at 1.25 V (F)": 11.3e-12,
        "Least channel thickness, V0 = 2 V, 300 K (cm)": 59.7e-8,
        "Relaxation time at 100 Ω·cm (s)": 1.417e-10,
        "Thermal velocity at 300 K (cm/s)": 2.69e6,
        "Ipd/Ipe for a = 2.5 µm": 0.0654,
        "TA-153 Z (1/A)": 793.4,
        "TA-153 ∂I_E/∂I_B at 10 mA": 38.954,
        "TA-153 I_E/I_B at 50 mA": 20.4,
        "TA-154 peak of ∂I_E/∂I_B": 165.43,
        "TA-154 current at the peak (A)": 1.522e-3,
        "R9C1D α (1/V)": 102.5,
        "R9C1D forward steps": 16.95,
        "Single-step U (√V)": 139.8,
        "Reverse steps for U = 12.1": 133.4,
    }.items(),
)
def test_recomputed_value(quantity, expected):
    assert CHECKS[quantity].computed == approx(expected, rel=4e-3, abs=0)


def test_exactly_the_known_figures_do_not_follow():
    assert {name for name, check in CHECKS.items() if check.agrees is False} == {
        "Least channel thickness, V0 = 2 V, 300 K (cm)",
        "Least channel thickness, V0 = 2 V, 195 K (cm)",
        "Nt, taking table 3's G as G0 (cm⁻³)",
        "R116A1 forward steps",
    }


def test_websters_factors():
    z = np.array([0.1, 1, 4, 20, 100])
    assert webster.field_factor(z) == approx(
        [0.919679, 0.693568, 0.579442, 0.521271, 0.504763], abs=1e-6
    )
    assert webster.falloff_factor(z) == approx(
        [1.187662, 2.485105, 5.964713, 22.678308, 103.461331], abs=1e-6
    )


def test_the_diffusion_voltage_is_the_gap_less_both_fermi_depths():
    assert riben.diffusion_voltage(riben.GAP, 0.05, 0.12) == approx(1.06)
