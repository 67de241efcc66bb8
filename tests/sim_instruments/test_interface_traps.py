"""The MOS capacitor's traps, read by hand with the conductance method."""

import numpy as np
import pytest
from pytest import approx

from benchrig.models.constants import CHARGE
from benchrig.sim_instruments.specimens import specimen_from

FREQUENCIES = np.geomspace(1e1, 1e7, 181)


def parallel_loss(capacitor, bias):
    """Gp/ω per area and charge, with the series resistance and the oxide taken off."""
    omega, oxide = 2 * np.pi * FREQUENCIES, capacitor.truth("mos")["oxide_capacitance"]
    measured = np.array([capacitor.admittance(bias, each, 300) for each in FREQUENCIES])
    silicon = 1 / (1 / measured - capacitor.series_resistance - 1 / (1j * omega * oxide))
    return silicon.real / omega / CHARGE / capacitor.area


@pytest.mark.parametrize("density", [3e10, 1e12])
def test_the_peak_gives_the_density_and_slows_towards_inversion(density):
    capacitor = specimen_from(f"mos-capacitor:interface_trap_density={density}")
    losses = [parallel_loss(capacitor, bias) for bias in (-0.65, -0.55, -0.45)]
    assert [each.max() / 0.4024 for each in losses] == approx([density] * 3, rel=0.002)
    assert 180 > losses[0].argmax() > losses[1].argmax() > losses[2].argmax() > 0


def test_a_spread_of_the_potential_lowers_the_peak_and_keeps_its_area():
    sharp, broad = (
        parallel_loss(specimen_from(f"mos-capacitor:interface_trap_density=1e11{more}"), -0.5)
        for more in ("", ",potential_spread=0.04")
    )
    assert broad.max() < 0.8 * sharp.max()
    assert broad.sum() == approx(sharp.sum(), rel=0.03)


def test_traps_add_their_capacitance_only_to_a_slow_signal():
    capacitor = specimen_from("mos-capacitor:interface_trap_density=1e11,series_resistance=0")
    oxide = capacitor.truth("mos")["oxide_capacitance"]
    slow, fast = (capacitor.admittance(-0.5, f, 300).imag / (2 * np.pi * f) for f in (1, 1e10))
    added = 1 / (1 / slow - 1 / oxide) - 1 / (1 / fast - 1 / oxide)
    assert added == approx(CHARGE * 1e11 * capacitor.area, rel=1e-3)


@pytest.mark.parametrize("kelvin", [20, 300, 500])
def test_it_is_passive_at_any_bias(kelvin):
    capacitor = specimen_from("mos-capacitor:interface_trap_density=1e12")
    for bias in (-40, -4, -0.9, -0.89999, 0, 2, 40):
        admittance = capacitor.admittance(bias, 1e5, kelvin)
        assert admittance.real > 0
        assert admittance.imag > 0
