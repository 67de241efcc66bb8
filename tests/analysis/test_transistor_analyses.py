from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from support import fit_columns, noisy, run, values

from benchrig.models import webster

EMITTER = np.geomspace(2e-5, 0.05, 70)
TA153 = 793.4, 0.014579, 1.3935e-3, 5.878e-4


def gain_of(base, emitter=EMITTER, **settings):
    return fit_columns("gain", {"Ie (A)": -emitter, "Ib (A)": base}, settings)


@pytest.mark.parametrize("pair", list(combinations(["Ie (A)", "Ib (A)", "Ic (A)"], 2)))
@pytest.mark.parametrize("sign", [1, -1])
def test_any_two_currents_of_either_type_give_the_incremental_peak(pair, sign):
    base = noisy(webster.base_current(EMITTER, *TA153))
    currents = {"Ie (A)": -sign * EMITTER, "Ib (A)": sign * base, "Ic (A)": sign * (EMITTER - base)}
    result = fit_columns("gain", {name: currents[name] for name in pair})
    assert values(result)["peak_gain"] == approx(70.31, rel=4e-3)
    assert values(result)["peak_current"] == approx(1.005e-3, rel=0.1)
    assert ("npn" if sign > 0 else "pnp") in result.notes[0]
    assert "recombination_current" not in result.parameters


def test_noise_neither_raises_nor_flattens_the_peak():
    clean = webster.base_current(EMITTER, *TA153)
    peaks = [values(gain_of(noisy(clean, 0.01, seed=seed)))["peak_gain"] for seed in range(20)]
    assert np.mean(peaks) == approx(70.31, rel=0.01)


def test_no_peak_is_taken_from_the_noise_floor():
    emitter = np.geomspace(1e-11, 0.05, 120)
    for seed in range(10):
        found = values(
            gain_of(noisy(webster.base_current(emitter, *TA153), 1e-3, 1e-10, seed), emitter)
        )
        assert (found["peak_gain"], found["peak_dc_gain"]) == approx((70.31, 68.33), rel=0.01)


def test_a_jump_is_named_and_no_peak_is_taken_across_it():
    beyond = EMITTER > 8e-3
    base = noisy(webster.base_current(EMITTER, *TA153)) * np.where(beyond, 23, 1)
    result = gain_of(base, EMITTER * np.where(beyond, 8, 1))
    assert "jump" in result.warnings[0]
    assert values(result)["peak_gain"] == approx(70.31, rel=4e-3)


def test_silicons_low_current_term_appears_when_the_data_call_for_it():
    base = webster.base_current(EMITTER, *TA153) + webster.depletion_recombination_current(
        EMITTER, 5e-6, 1.8
    )
    found = values(gain_of(noisy(base, 1e-4)))
    assert (found["recombination_current"], found["recombination_ideality"]) == approx(
        (5e-6, 1.8), rel=0.05
    )


@pytest.mark.parametrize("form", webster.FORMS)
def test_each_form_gives_back_the_geometry(form):
    geometry = {
        "base_width": 4.8e-3,
        "area": 1.1e-3,
        "base_conductivity": 0.45,
        "diffusion_length": 0.14,
        "lifetime": "100 us",
    }
    volume = 4.8e-3**2 / (4 * 44 * 1e-4) if form == "monomolecular" else TA153[-1]
    base = noisy(webster.base_current(EMITTER, *TA153[:-1], volume, form), 1e-4)
    result = gain_of(base, form=form, material="Ge", transistor="pnp", **geometry)
    found = values(result)
    assert (found["surface_recombination"], found["emitter_conductance"]) == approx(
        (0.147, 1.55), rel=0.01
    )
    assert {"surface_loss", "emitter_loss", "volume_loss"} <= result.derived.keys()


def test_floating_potential_verdicts():
    assert run("floating-potential", "brown-channel").results[0].verdict == "channel"
    for without in ("webster-npn", "webster-pnp"):
        assert run("floating-potential", without).results[0].verdict == "diffusion"
    assert run("floating-potential", "brown-channel:humidity=0").results[0].verdict != "channel"


def test_a_sweep_that_ends_before_pinch_off_gives_none():
    result = run("floating-potential", "brown-channel", stop=1.5).results[0]
    assert (result.verdict, values(result)["pinch_off_voltage"]) == ("channel", None)
