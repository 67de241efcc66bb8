"""Junctions, MOS capacitors and contacts that depart from the plain laws."""

import nonideal_bridges as devices
import numpy as np
import pytest
from nonideal import judge
from pytest import approx
from simulated import fitted, sweep
from support import fit_columns, noisy, values

import benchrig
from benchrig import InputError, Simulation
from benchrig.models import bardeen, depletion, mos

BIAS = np.linspace(0, 5, 41)
OWN = 1e-2 * devices.layer_capacitance(BIAS, 0.6, lambda depth: 1e16)
OMEGA = 2 * np.pi * 1e6
Z = noisy(100 + 1 / (2e-5 + 1j * OMEGA * OWN), 1e-4)
Y = 1 / Z
SILICON = {"area": 1e-2, "material": "Si"}
GATE = np.linspace(-3, 3, 61)
MOS = {"V (V)": GATE, "C (F)": noisy(1e-3 * devices.mos_curve(GATE + 0.9, 1e16, 1.7e-7), 3e-4)}


def codes(result):
    return {remark.code for remark in result.remarks if remark.level == "warning"}


def simulated(procedure, specimen, imperfect=False, **settings):
    simulation = Simulation(specimen, imperfect=imperfect)
    result = fitted(sweep(procedure, simulation, **settings)[0])
    return result, simulation.truth(result.analysis)


@pytest.mark.parametrize("kind", devices.KINDS)
def test_a_device_made_without_our_models_is_fitted_rightly(kind):
    drawn = devices.KINDS[kind](np.random.default_rng(3))
    result = benchrig.fit(drawn.analysis, list(drawn.frames), settings=drawn.settings).results[0]
    # This back contact's capacitance is near the barrier's, so traps would explain it as well.
    assert judge(drawn, result) == ("vague" if kind == "impedance, back contact" else "right")


@pytest.mark.parametrize(
    "pair",
    [
        {"R (Ω)": Z.real, "X (Ω)": Z.imag},
        {"Z (Ω)": abs(Z), "Theta (deg)": np.angle(Z, deg=True)},
        {"G (S)": Y.real, "B (S)": Y.imag},
        {"Cp (F)": Y.imag / OMEGA, "G (S)": Y.real},
        {"Cp (F)": Y.imag / OMEGA, "Rp (Ω)": 1 / Y.real},
        {"Cp (F)": Y.imag / OMEGA, "D": Y.real / Y.imag},
        {"Cs (F)": -1 / (OMEGA * Z.imag), "Rs (Ω)": Z.real},
        {"Cs (F)": -1 / (OMEGA * Z.imag), "D": Y.real / Y.imag},
    ],
    ids=" ".join,
)
def test_every_format_gives_the_junction_behind_its_series_resistance(pair):
    found = values(fit_columns("depletion", {"V (V)": -BIAS, **pair}, {"frequency": 1e6}))
    assert found["zero_bias_capacitance"] == approx(OWN[0], rel=2e-3, abs=0)
    assert found["series_resistance"] == approx(100, rel=0.02)


def test_the_uncorrected_fixture_is_found_as_a_stray():
    result, truth = simulated("cv", "bardeen-rectifier:area=2e-3", correction="keep")
    assert values(result)["doping"] == approx(truth["doping"], rel=5e-3)
    assert values(result)["stray_capacitance"] == approx(1e-12, rel=0.1, abs=0)


def test_the_bias_that_a_leak_drops_is_allowed_for():
    result, truth = simulated("cv", "bardeen-rectifier:barrier=0.5,doping=5e16,area=0.03")
    assert {name: values(result)[name] for name in truth} == approx(truth, rel=4e-3, abs=0)
    assert not result.warnings


@pytest.mark.parametrize(
    ("procedure", "option", "model"),
    [
        ("cv", "graded_fraction=0.6", "graded"),
        ("cv", "depleted_fraction=0.5", "full-depletion"),
        ("cv", "stray_fraction=0.1", "stray"),
        ("cf", "loss_fraction=0.1", "constant-phase"),
        ("cf", "back_resistance=300", "two-rc"),
    ],
)
def test_the_specimens_options_are_recognised(procedure, option, model):
    assert simulated(procedure, f"bardeen-rectifier:{option}")[0].model == model


@pytest.mark.parametrize(
    ("procedure", "specimen", "model"),
    [
        ("cv", "bardeen-rectifier", "abrupt"),
        ("cf", "bardeen-rectifier:barrier=0.62,area=3e-3", "uniform"),
        ("cv", "mos-capacitor", "high-frequency"),
    ],
)
def test_a_bridges_errors_earn_no_richer_model_and_no_warning(procedure, specimen, model):
    result, truth = simulated(procedure, specimen, imperfect=True)
    assert (result.model, result.warnings) == (model, ())
    assert values(result)[name := list(truth)[-1]] == approx(truth[name], rel=0.01, abs=0)


def test_a_schottky_barrier_is_the_intercept_and_the_fermi_level():
    columns = {"V (V)": BIAS, "C (F)": noisy(OWN, 1e-4)}
    known = {"junction": "schottky", "series_resistance": 0}
    result = fit_columns("depletion", columns, SILICON | known)
    assert values(result)["barrier_height"] == approx(0.6 + 0.02585 + 0.2052, abs=2e-3)
    assert "is the intercept" in " ".join(result.notes)
    with pytest.raises(InputError, match="needs area"):
        fit_columns("depletion", columns, known)


def test_cp_without_its_loss_is_doubted_at_a_high_frequency():
    columns = {"V (V)": BIAS, "Cp (F)": Y.imag / OMEGA}
    assert "no-loss" in codes(fit_columns("depletion", columns, {"frequency": 1e6}))


def test_each_capacitance_analysis_refuses_the_others_curve():
    as_junction = fit_columns("depletion", MOS)
    assert as_junction.is_empty
    assert "benchrig fit mos" in " ".join(as_junction.warnings)
    assert fit_columns("mos", {"V (V)": BIAS, "C (F)": OWN}).is_empty
    assert fit_columns(None, MOS).analysis == "mos"


def test_a_low_frequency_mos_curve_is_fitted_up_to_its_minimum():
    climb = (1.65e-10 - MOS["C (F)"]) / (1 + np.exp((0.7 - GATE) / 0.08))
    result = fit_columns("mos", {"V (V)": -GATE, "C (F)": MOS["C (F)"] + climb})
    assert "low-frequency" in codes(result)
    assert values(result)["flat_band_voltage"] == approx(0.9, abs=0.01)


def test_traps_can_be_chosen_over_their_twin():
    hertz = np.geomspace(100, 1e6, 41)
    s = 2j * np.pi * hertz
    z = noisy(50 + 1 / (1e-5 + s * 1e-9 + s * 2e-10 / (1 + s * 1e-5)), 1e-4)
    columns = {"f (Hz)": hertz, "R (Ω)": z.real, "X (Ω)": z.imag}
    either, traps = (fit_columns("impedance", columns, own) for own in ({}, {"model": "traps"}))
    assert values(either)["high_frequency_capacitance"] == approx(1e-9, rel=1e-3, abs=0)
    assert either.parameters["capacitance"].budget["model"] > 1e-10
    assert values(traps)["trap_capacitance"] == approx(2e-10, rel=0.01, abs=0)


@pytest.mark.parametrize("slope", [-2e3, 3e4, 1e7])
def test_the_graded_layer_solves_poissons_equation(slope):
    expected = devices.layer_capacitance(BIAS, 0.6, lambda x: 1e16 * np.maximum(1 + slope * x, 0))
    cubic = slope * devices.SILICON / expected[0] / 3
    found = depletion.graded_capacitance(BIAS, expected[0], 0.6, cubic / (0.5 + cubic))
    assert found == approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize("doping", [1e15, 1e16, 1e18])
@pytest.mark.parametrize("oxide", [1e-6, 2e-8])
def test_the_mos_model_solves_poissons_equation(doping, oxide):
    body, threshold = mos.body_factor(doping, 11.7, oxide), 2 * np.log(doping / 1e10)
    found = mos.mos_capacitance(GATE, oxide, 0.0, body, 300, threshold=threshold)
    assert found == approx(devices.mos_curve(GATE, doping, oxide), rel=2e-3, abs=0)


def test_a_reading_through_series_elements_is_the_circuits():
    z = bardeen.through_fixture(1e6, 100 + 1 / (1j * OMEGA * OWN), 1e-6, 0.0)
    found = depletion.parallel_reading(OWN, (100 * OMEGA) ** 2, 1e-6 * OMEGA**2)
    assert found == approx((1 / z).imag / OMEGA, rel=1e-9, abs=0)


def test_a_curve_without_noise_goes_to_the_model_that_fits_it_exactly():
    volts = np.linspace(1, 4.5, 36)
    result = fit_columns("depletion", {"V (V)": volts, "C (F)": 1e-10 / (1 + volts / 0.7) ** 0.4})
    assert (result.model, values(result)["built_in_voltage"]) == ("power-law", approx(0.7))
