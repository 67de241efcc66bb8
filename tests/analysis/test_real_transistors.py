"""Transistors that are not Webster's or Brown's, against ngspice and separate solutions."""

import shutil
import subprocess
from pathlib import Path

import nonideal_transistors as drawn
import numpy as np
import pytest
from pytest import approx
from support import fit_columns, noisy, run, values

import benchrig
from benchrig.models import brown, gummel_poon, webster
from benchrig.views.exports import spice_cards

EMITTER = np.geomspace(2e-5, 0.05, 40)
TA153 = 793.4, 0.014579, 1.3935e-3, 5.878e-4
BASE_CURRENTS = {
    "gummel-poon+leakage+recombination+knee-exponent": (
        gummel_poon.base_current(EMITTER, 200, 0.02, 2e-6, 1.6, 0.6) - 5e-7
    ),
    "refined": webster.base_current(EMITTER, *TA153, "refined"),
    "leakage": webster.base_current(EMITTER, *TA153) - 2e-6,
}


def fitted(device, **settings):
    return benchrig.fit(
        device.analysis, device.frames, settings=device.settings | settings
    ).results[0]


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
@pytest.mark.parametrize(("model", "sign"), list(zip(BASE_CURRENTS, (1, 1, -1), strict=True)))
def test_ngspice_reproduces_the_chosen_model(model, sign):
    base = BASE_CURRENTS[model]
    result = fit_columns("gain", {"Ie (A)": -sign * EMITTER, "Ib (A)": sign * noisy(base, 1e-4)})
    assert (result.model, result.warnings) == (model, ())
    cards = spice_cards([result])
    device = "X1 c b e X_frame" if ".subckt" in cards else "Q1 c b e Q_frame"
    Path("check.cir").write_text(
        f"check\n{cards}{device}\nVb b 0 0\nVc c 0 {3 * sign}\n"
        f"I1 {'e 0' if sign > 0 else '0 e'} 0\n"
        ".options reltol=1e-6 gmin=1e-15\n"
        ".control\ndc I1 1e-5 0.0501 1e-5\nwrdata out i(Vb)\nquit\n.endc\n.end\n",
        encoding="utf-8",
    )
    subprocess.run(["ngspice", "-b", "check.cir"], check=True, capture_output=True)
    swept, found = np.loadtxt("out").T
    assert np.interp(EMITTER, swept, -sign * found) == approx(base, rel=3e-3, abs=5e-9)


def test_a_leaky_ordinary_transistor_gives_net_gains_and_no_surface_loss():
    device = drawn.spice_transistor(np.random.default_rng(3), leaky=True)
    result = fitted(device)
    assert {name: values(result)[name] for name in device.true} == approx(device.true, rel=0.03)
    assert (values(result)["surface_term"], result.warnings) == (None, ())


def test_two_meters_that_disagree_are_named_and_are_no_jump():
    result = fitted(drawn.spice_transistor(np.random.default_rng(4), leaky=True, two_meters=True))
    codes = {remark.code for remark in result.remarks if remark.level == "warning"}
    assert codes - {"not-determined"} == {"two-meters"}
    assert values(result)["surface_term"] is None


@pytest.mark.parametrize("kind", [kind for kind in drawn.KINDS if "ten points" in kind])
def test_ten_points_read_to_three_digits_are_enough(kind):
    device = drawn.KINDS[kind](np.random.default_rng(2))
    found = values(fitted(device))
    assert {name: found[name] for name in device.true} == approx(device.true, rel=0.05)


@pytest.mark.parametrize(("meter", "dirt"), [(1e7, np.inf), (1e7, 1e7), (1e10, 1e5)])
def test_the_leaky_floating_potential_balances_the_emitters_currents(meter, dirt):
    bias = np.linspace(0, 5, 30)
    found = brown.leaky_floating_potential(bias, 0.98, 300, 1e6 / meter, 1e6 / dirt)
    assert found == approx(drawn.open_emitter(bias, 0.98, 300, 1e-6, meter, dirt), abs=1e-7)


@pytest.mark.parametrize(
    ("change", "verdict"),
    [("header_conductance=1e-7", "leak"), ("reach_through_voltage=2", "reach-through")],
)
def test_a_high_floating_potential_need_not_be_a_channel(change, verdict):
    result = run("floating-potential", f"webster-npn:{change}", stop=4, points=41).results[0]
    assert result.verdict == verdict
    assert "pinch_off_voltage" not in result.parameters


@pytest.mark.parametrize(
    ("effect", "model"),
    [
        ({"spread": "Gaussian"}, "spread"),
        ({"spread": "wave"}, "bounded-spread"),
        ({"resistive": True}, "series-resistance"),
    ],
)
def test_a_bent_conductance_is_not_put_down_to_surface_states(effect, model):
    device = drawn.channel(np.random.default_rng(0), **effect)
    result = fitted(device)
    assert (result.model, result.warnings) == (model, ())
    assert {name: values(result)[name] for name in device.true} == approx(device.true, rel=0.01)
    assert values(result)["surface_state_density"] is None


def test_the_simulated_channel_offers_a_spread_and_a_resistance():
    changes = "surface_state_density=0,pinch_off_spread=0.2,channel_resistance=100"
    found = values(run("gv", f"brown-channel:{changes}").results[0])
    assert (found["pinch_off_spread"], found["series_resistance"]) == approx((0.2, 100), rel=0.05)
