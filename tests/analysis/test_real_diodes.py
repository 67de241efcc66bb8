"""Diodes that do not obey the plain equation. The curves are made here, from the junction out."""

import json
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import fit_iv, noisy, values, write_iv

from benchrig.analysis.devices.diode import cross_checks
from benchrig.analysis.devices.diode.glossary import GLOSSARY
from benchrig.analysis.engine import Request, curves_of, examine
from benchrig.analysis.result import Result
from benchrig.analysis.uncertainty.variants import Change, evaluate
from benchrig.errors import InputError
from benchrig.readers import read_tables
from benchrig.views.exports import spice_cards

VT = 8.617333262e-5 * 295
VJ = np.linspace(0.02, 0.72, 60)
PLAIN = 1e-11 * np.expm1(VJ / (1.3 * VT))
CURRENTS = {
    "shockley": PLAIN,
    "recombination": PLAIN + 2e-9 * np.expm1(VJ / (2 * VT)),
    "two-diode": PLAIN + 3e-8 * np.expm1(VJ / (3.2 * VT)),
    "high-injection": PLAIN / (1 + np.sqrt(PLAIN / 0.02)),
    "ambipolar": PLAIN / (0.5 + np.sqrt(0.25 + PLAIN / 2e-3)),
    "shunt": PLAIN + 1e-4 * VJ,
    "shunt+light": PLAIN + 1e-3 * VJ - 5e-3,
    "varying-resistance": PLAIN,
}


def curve(model, noise=3e-4):
    amps = CURRENTS[model]
    ohms = 10 * (1 + 8 * (amps - amps[-1]) * (model == "varying-resistance"))
    return VJ + ohms * amps, noisy(amps, noise, 0)


@pytest.mark.parametrize("model", CURRENTS)
def test_the_model_is_found_with_its_values_and_no_warning(model):
    result = fit_iv("diode", *curve(model))
    assert (result.model, result.warnings) == (model, ())
    assert values(result)["ideality"] == approx(1.3, rel=0.01)
    assert values(result)["series_resistance"] == approx(10, rel=0.02)
    assert result.parameters.keys() <= GLOSSARY.keys()
    assert Result.from_json(json.loads(json.dumps(result.to_json()))) == result


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
@pytest.mark.parametrize("model", [*CURRENTS][1:])
def test_ngspice_reproduces_the_chosen_model(model):
    volts, amps = curve(model, 1e-5)
    cards = spice_cards([fit_iv("diode", volts, amps, model=model)])
    device = "X1 a 0 X_frame" if ".subckt" in cards else "D1 a 0 D_frame"
    Path("check.cir").write_text(
        f"check\n{cards}{device}\nV1 a 0 0\n.temp 21.85\n.options reltol=1e-6 gmin=1e-18\n"
        ".control\ndc V1 -0.1 1.1 0.0005\nwrdata out i(V1)\nquit\n.endc\n.end\n",
        encoding="utf-8",
    )
    subprocess.run(["ngspice", "-b", "check.cir"], check=True, capture_output=True)
    swept, found = np.loadtxt("out").T
    assert np.interp(volts, swept, -found) == approx(amps, rel=2e-3, abs=0)


def test_a_lit_cell_in_either_convention_gives_its_figures_of_merit():
    volts, amps = curve("shunt+light", 1e-5)
    fine = np.linspace(-0.01, 0.72, 20000)
    exact = 1e-11 * np.expm1(fine / (1.3 * VT)) + 1e-3 * fine - 5e-3
    fine = fine + 10 * exact
    voc, isc = np.interp(0, exact, fine), -np.interp(0, fine, exact)
    wanted = voc, isc, np.max(-fine * exact) / (voc * isc)
    for sign in (1, -1):
        found = values(fit_iv("diode", volts, sign * amps))
        names = "open_circuit_voltage", "short_circuit_current", "fill_factor"
        assert [found[name] for name in names] == approx(wanted, rel=1e-3)


def test_steps_between_a_meters_ranges_are_neither_a_misfit_nor_a_model():
    volts, amps = curve("shockley", 2e-5)
    decade = np.ceil(np.log10(amps / 1.05))
    stepped = amps * (1 + 4e-4 * (-1) ** decade) + 6e-5 * 10**decade * np.cos(2 * decade)
    result = fit_iv("diode", volts + np.where(volts > 0.21, 2e-4, -1e-4), stepped)
    assert (result.model, result.warnings) == ("shockley", ())


def ten_points(model):
    volts, amps = (column[32::3] for column in curve(model, 0))
    return volts, np.array([float(f"{each:.3g}") for each in amps])


def test_ten_points_read_to_three_digits_tell_a_misfit_from_rounding():
    plain = fit_iv("diode", *ten_points("shockley"))
    assert (plain.points, plain.model, plain.warnings) == (10, "shockley", ())
    assert fit_iv("diode", *ten_points("ambipolar")).model == "ambipolar"
    forced = fit_iv("diode", *ten_points("high-injection"), model="shockley")
    assert any(r.code == "misfit" and "ideality" in r.concerns for r in forced.remarks)


def test_a_laser_is_fitted_below_its_threshold():
    amps = np.linspace(0.01, 1.5, 100)
    volts = 1.6 * VT * np.log(np.minimum(amps, 0.8) / 1e-17) + 0.06 * amps
    result = fit_iv("diode", volts + noisy(0 * amps, 0, 5e-5), amps, thermal_resistance=0)
    assert values(result)["ideality"] == approx(1.6, rel=0.01)
    assert result.excluded["described by no model"] == approx(47, abs=6)
    assert "partial-range" in [remark.code for remark in result.remarks]


def test_self_heating_widens_the_resistance_until_it_is_given():
    amps = np.geomspace(1e-6, 0.03, 40)
    volts = 0.6 + 0 * amps
    for _ in range(20):
        warm = 1 + 300 * amps * volts / 295
        volts = 1.2 + (1.7 * VT * np.log1p(amps / 2e-9) - 1.2) * warm + amps
    unknown, given = (
        fit_iv("diode", volts, noisy(amps, 1e-3, 0), **settings).parameters["series_resistance"]
        for settings in ({}, {"thermal_resistance": 300})
    )
    assert 10 * unknown.stderr < 1 - unknown.value < 3 * unknown.uncertainty
    assert given.value == approx(1, rel=0.05)


def test_a_schottky_barrier_needs_its_constants():
    result = fit_iv("diode", *curve("shockley"), junction="schottky", area=1e-3, material="Si")
    assert values(result)["barrier_height"] == approx(VT * np.log(0.112 * 295**2 / 1e-11), rel=1e-3)
    with pytest.raises(InputError, match="richardson_constant or material"):
        fit_iv("diode", *curve("shockley"), junction="schottky")
    with pytest.raises(InputError, match="shunt"):
        fit_iv("diode", *curve("shockley"), model="shnt")


def test_the_classic_methods_recover_a_plain_diode():
    volts, amps = (column[25:] for column in curve("shockley", 0))
    assert cross_checks.cheung(volts, amps, 295) == approx((1.3, 10), rel=1e-3)
    assert cross_checks.norde(volts, amps, 295, 1.3) == approx((10, 1e-11), rel=0.1, abs=0)
    assert cross_checks.local_ideality(volts, amps, 295)[0] == approx(1.3, rel=1e-3)


def test_a_fit_can_be_repeated_for_its_sensitivities():
    request = Request("diode", {"temperature": 295})
    [read] = curves_of(request, read_tables(Path(write_iv("diode.csv"))))
    found = examine(request, [read])
    before = values(found[0])
    changes = (
        Change(lambda curve: dict(curve.data)),
        Change(conditions=lambda given: {"temperature": given["temperature"] * 1.001}),
        Change(lambda curve: {"current": curve.data["current"] * 1.001}),
    )
    moved = evaluate(found, changes)[0].parameters
    same, warmer, scaled = ({name: row[at] for name, row in moved.items()} for at in (1, 2, 3))
    assert same == before
    assert warmer["ideality"] == approx(before["ideality"] / 1.001, rel=1e-7)
    assert scaled["series_resistance"] == approx(before["series_resistance"] / 1.001, rel=2e-5)


def test_a_growing_sweep_keeps_its_model_and_a_long_one_uses_every_row():
    request = Request("diode", {"temperature": 295})
    [long] = curves_of(request, read_tables(Path(write_iv("long.csv", points=1200))))
    data = {role: column[:-50] for role, column in long.data.items()}
    earlier = examine(request, [replace(long, data=data, flags=long.flags[:-50])])
    [grown], [fresh] = examine(request, [long], earlier), examine(request, [long])
    assert (grown.model.choice.count, len(grown.fit.y), len(fresh.fit.y)) == (1150, 1200, 1200)
    assert values(grown) == approx(values(fresh), rel=1e-4, abs=0)
