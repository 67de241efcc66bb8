"""The field's standard figures, and when they are the answer in place of a model's values."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import diode_curve, fit_columns, fit_iv, noisy, values

import benchrig
from benchrig.models import mos
from benchrig.models.constants import VACUUM_PERMITTIVITY, thermal_voltage
from benchrig.models.diode import real_diode_current
from benchrig.models.junction import depletion_capacitance, diode_current

VT = thermal_voltage(295)


def codes(result):
    return {remark.code for remark in result.remarks}


def methods(result):
    return {name: each.method for name, each in result.parameters.items() if each.value is not None}


def test_a_credible_model_is_the_answer_and_the_standard_figures_stand_beside_it():
    result = fit_iv("diode", *diode_curve())
    assert set(methods(result).values()) == {"model"}
    stored = json.loads(json.dumps(result.to_json()))
    ideality = stored["standard"]["ideality"]
    assert ideality["value"] == approx(1.45, abs=ideality["uncertainty"])
    assert (ideality["how"], ideality["unit"]) == ("slope of ln I", "")
    assert ideality["range"][0] < ideality["range"][1]
    assert {"range", "temperature"} <= ideality["budget"].keys()
    assert stored["standard"]["series_resistance"]["value"] == approx(8.2, rel=0.02)
    assert benchrig.Result.from_json(stored).standard == result.standard


def saturating_diode():
    volts = np.linspace(0.02, 6, 300)
    free = diode_current(volts, 1e-10, 1.4, 295, 150.0)
    return volts, noisy(0.015 * np.tanh(free / 0.015), 2e-3)


def test_the_standard_figures_answer_where_no_model_does():
    result = fit_iv("diode", *saturating_diode())
    assert values(result)["ideality"] == approx(1.4, rel=0.02)
    assert values(result)["series_resistance"] == approx(150, rel=0.2)


@pytest.mark.parametrize("method", ["standard", "model"])
def test_either_method_can_be_forced(method):
    result = fit_iv("diode", *diode_curve(), method=method)
    assert set(methods(result).values()) == {method}
    assert ("standard" in codes(result)) == (method == "standard")


def test_a_slope_that_no_junction_has_is_withheld_with_its_cause():
    volts = np.linspace(0.02, 0.25, 60)
    result = fit_iv("diode", volts, noisy(diode_current(volts, 1e-12, 1.0, 150, 1.0), 1e-3))
    assert values(result)["ideality"] is None
    assert "Check the temperature" in result.parameters["ideality"].reason


def cell(volts):
    return real_diode_current(volts, 2e-9, 1.6, 295, 2.0, photocurrent=0.012)


def test_a_cells_figures_come_from_its_rows_whatever_its_shape():
    def kinked(volts):
        return cell(volts) * (1 - 0.6 / (1 + np.exp((0.5 - volts) / 0.04)))

    volts, fine = np.linspace(-0.1, 0.8, 91), np.linspace(0, 0.7, 70_001)
    settings = {"area": 0.5, "irradiance": "100 mW/cm^2"}
    result = fit_iv("diode", volts, noisy(kinked(volts), 2e-4), **settings)
    voc, most = np.interp(0, kinked(fine), fine), np.max(-fine * kinked(fine))
    expected = {
        "open_circuit_voltage": voc,
        "short_circuit_current": 0.012,
        "maximum_power": most,
        "fill_factor": most / (voc * 0.012),
        "efficiency": most / 0.05,
    }
    assert {name: values(result)[name] for name in expected} == approx(expected, rel=2e-3)
    assert {methods(result)[name] for name in expected} == {"standard"}


def test_a_sweep_that_ends_short_of_voc_says_so():
    volts = np.linspace(0, 0.6, 61)
    found = fit_iv("diode", volts, noisy(cell(volts), 2e-4)).parameters
    assert found["short_circuit_current"].value == approx(0.012, rel=1e-3)
    assert "still negative at 0.6 V" in found["open_circuit_voltage"].reason


def test_a_noisy_meters_offset_is_not_light():
    volts = np.linspace(0, 0.8, 200)
    amps = noisy(diode_current(volts, 3e-9, 1.0, 295, 34.0) - 5e-5, 0, 6e-6)
    found = values(fit_iv("diode", volts, amps))
    assert found.keys().isdisjoint({"fill_factor", "photocurrent"})
    assert found["ideality"] == approx(1.0, abs=0.05)


def test_no_self_heating_is_found_at_microwatts():
    volts = np.linspace(0.01, 0.4, 150)
    amps = 1.5e-10 * np.expm1(volts / (1.6 * VT)) + 4e-12 * np.expm1(volts / (1.1 * VT))
    result = fit_iv("diode", volts, noisy(amps * (1 + 0.01 * (amps > 1e-6)), 1e-3))
    assert "thermal_resistance" not in result.parameters
    assert 1.05 < values(result)["ideality"] < 1.4


def reverse_curve(breakdown=31.0):
    volts = np.arange(0.5, 36, 0.1)
    return volts, noisy(1e-9 * np.sqrt(volts) + 2e-8 * np.maximum(volts - breakdown, 0) ** 2, 3e-3)


def test_a_sharp_breakdown_is_read_where_ln_i_is_steepest_or_at_a_current():
    result = fit_iv("reverse", *reverse_curve())
    assert result.analysis == "reverse-tunnelling"
    assert values(result)["breakdown_voltage"] == approx(31.3, abs=0.4)
    at_a_current = fit_iv("reverse", *reverse_curve(), breakdown_current="186 nA")
    assert values(at_a_current)["breakdown_voltage"] == approx(34.0, abs=0.02)
    beyond = fit_iv("reverse", *reverse_curve(), breakdown_current="1 mA")
    assert "does not pass through 1 mA" in beyond.parameters["breakdown_voltage"].reason
    assert "breakdown_voltage" not in fit_iv("reverse", *reverse_curve(50)).standard


def test_a_breakdown_has_a_temperature_coefficient():
    kelvins = [250, 275, 300, 325]
    curves = (reverse_curve(31 + 0.024 * (kelvin - 300)) for kelvin in kelvins)
    frames = [pd.DataFrame({"V (V)": volts, "I (A)": amps}) for volts, amps in curves]
    result = benchrig.fit("reverse", frames, settings={"temperature": kelvins}).results[-1]
    assert values(result)["breakdown_coefficient"] == approx(0.024, abs=0.002)


def test_a_labs_analysis_keeps_the_name_reverse(monkeypatch):
    own = benchrig.registry.lookup("analysis", "diode")
    monkeypatch.setitem(benchrig.registry._added["analysis"], "reverse", own)
    assert benchrig.registry.lookup("analysis", "reverse") is own


def test_a_detector_with_a_ragged_start_has_its_full_depletion_voltage():
    bias = np.arange(0.0, 400, 5)
    farads = 2e-10 / np.sqrt(np.clip(bias, 12, 250))
    result = fit_columns("depletion", {"V (V)": -bias, "C (F)": noisy(farads, 1e-3)})
    assert values(result)["full_depletion_voltage"] == approx(250, rel=0.01)
    assert result.standard["full_depletion_voltage"].value == approx(250, rel=0.01)
    assert result.standard["zero_bias_capacitance"].value == approx(farads[0], rel=3e-3)


BIAS = np.linspace(0, 5, 51)


def test_a_stray_beyond_the_usual_is_still_found():
    farads = noisy(depletion_capacitance(BIAS, 37e-12, 0.6, 0.5) + 15e-12, 2e-4)
    found = values(fit_columns("depletion", {"V (V)": BIAS, "C (F)": farads}))
    assert found["stray_capacitance"] == approx(15e-12, rel=0.03, abs=0)
    assert found["built_in_voltage"] == approx(0.6, rel=0.03)


def test_a_stray_and_an_exponent_are_found_together():
    bias = np.linspace(0, 20, 101)
    farads = noisy(depletion_capacitance(bias, 30e-12, 0.7, 0.38) + 2e-12, 1e-5)
    result = fit_columns("depletion", {"V (V)": bias, "C (F)": farads})
    assert result.model == "stray+power-law"
    assert values(result)["grading"] == approx(0.38, abs=0.005)


def test_a_large_resistance_behind_cp_alone_gives_no_confident_wrong_intercept():
    own = depletion_capacitance(BIAS, 112e-12, 0.6, 0.5)
    farads = noisy(own / (1 + (2e6 * np.pi * 500 * own) ** 2), 1e-4)
    found = fit_columns("depletion", {"V (V)": BIAS, "C (F)": farads}).parameters[
        "built_in_voltage"
    ]
    assert found.value == approx(0.6, abs=3 * found.uncertainty)


@pytest.mark.parametrize("is_deep", [False, True])
def test_a_mos_capacitors_standard_figures(is_deep):
    gate, per_area = np.linspace(-6, 4, 101), 3.9 * VACUUM_PERMITTIVITY / 5e-6
    threshold = None if is_deep else mos.threshold_bending(1e16, np.log(1e10))
    body = mos.body_factor(1e16, 11.7, per_area)
    farads = mos.mos_capacitance(gate, 1e-3 * per_area, -0.9, body, 300, threshold=threshold)
    result = fit_columns("mos", {"V (V)": gate, "C (F)": noisy(farads, 3e-4)}, {"area": 1e-3})
    found = {name: each.value for name, each in result.standard.items()}
    assert found["oxide_thickness"] == approx(5e-6, rel=0.02)
    assert found["doping"] == approx(1e16, rel=0.1)
    assert found["flat_band_voltage"] == approx(-0.9, abs=0.04)


def test_silicon_carbide_has_its_own_permittivity():
    columns = {"V (V)": BIAS, "C (F)": noisy(depletion_capacitance(BIAS, 1e-10, 1.2, 0.5), 1e-4)}
    silicon, carbide = (
        values(fit_columns("depletion", columns, {"area": 0.01, "material": name}))["doping"]
        for name in ("Si", "SiC")
    )
    assert carbide / silicon == approx(11.7 / 9.7)


def test_the_ends_of_a_spectrum_that_no_circuit_describes():
    hertz = np.geomspace(0.1, 1e7, 65)
    arcs = sum(1e3 / (1 + 1j * hertz / corner) for corner in (10, 300, 1e4))
    measured = 20 + arcs
    columns = {"f (Hz)": hertz, "R (Ω)": noisy(measured.real, 1e-3), "X (Ω)": measured.imag}
    found = values(fit_columns("impedance", columns))
    assert found["series_resistance"] == approx(20, rel=0.02)
    assert found["dc_resistance"] == approx(3e3, rel=0.01)


def test_output_curves_give_the_gain_and_the_early_voltage():
    volts, base = (each.ravel() for each in np.meshgrid(np.linspace(0, 8, 41), [1e-5, 2e-5, 3e-5]))
    collector = noisy(120 * base * np.tanh(volts / 0.1) * (1 + volts / 80), 1e-3)
    result = fit_columns("gain", {"Vce (V)": volts, "Ib (A)": base, "Ic (A)": collector})
    assert values(result)["early_voltage"] == approx(80, rel=0.05)
    assert 120 < values(result)["peak_dc_gain"] < 132
    assert result.plots[0].title == "Output curves"


def test_a_coarse_gummel_sweep_into_compliance_has_its_gain():
    collector = np.minimum(1e-15 * np.exp(np.arange(0.2, 1.4, 0.04) / VT), 0.015)
    base = noisy(collector / 300, 3e-3, 2e-9) + 8e-9
    result = fit_columns("gain", {"Ib (A)": base, "Ic (A)": collector})
    assert values(result)["peak_dc_gain"] == approx(300, rel=0.03)


def thermal_set(kelvins, saturation, ideality, **settings):
    volts = np.linspace(0.05, 0.45, 41)
    frames = [
        pd.DataFrame(
            {"V (V)": volts, "I (A)": noisy(diode_current(volts, *each, 5.0), 5e-4, seed=n)}
        )
        for n, each in enumerate(
            zip(saturation, ideality, settings.pop("true", kelvins), strict=True)
        )
    ]
    settings["temperature"] = list(kelvins)
    return benchrig.fit("transport", frames, settings=settings).results[-1]


def test_a_thermometer_that_errs_in_the_cold_invents_no_spread_of_barriers():
    kelvins = np.arange(220.0, 321, 20)
    true = kelvins + 0.8 * ((320 - kelvins) / 100) ** 2
    saturation = 0.112 * true**2 * np.exp(-0.7 / thermal_voltage(true))
    result = thermal_set(kelvins, saturation, [1.03] * 6, true=true, area=1e-3)
    assert "barrier_spread" not in result.parameters
    assert values(result)["barrier_height"] == approx(0.7, rel=0.015)
    assert result.standard["barrier_height"].value == approx(0.7, rel=0.03)


def test_a_drifting_ideality_over_a_narrow_range_is_not_called_tunnelling():
    kelvins = np.arange(285.0, 346, 15)
    saturation = 1e-9 * np.exp(0.3 / thermal_voltage(285) - 0.3 / thermal_voltage(kelvins))
    result = thermal_set(kelvins, saturation, 1.9 * (285 / kelvins) ** 0.6)
    assert result.verdict != "tunnelling"
    assert values(result)["activation_energy"] == approx(0.3, rel=0.02)


def test_no_positive_value_is_smaller_than_its_uncertainty():
    hertz = np.geomspace(1e3, 1e6, 31)
    measured = 30 + 1 / (1e-10 + 2j * np.pi * hertz * 1e-9)
    columns = {"f (Hz)": hertz, "R (Ω)": measured.real, "X (Ω)": measured.imag}
    found = fit_columns("impedance", columns).parameters["barrier_resistance"]
    assert found.value is None
    assert "smaller than its uncertainty" in found.reason


@pytest.mark.parametrize(
    ("analysis", "header"),
    [
        ("diode", "I (A)"),
        ("reverse", "I (A)"),
        ("point-contact", "I (A)"),
        ("depletion", "C (F)"),
        ("mos", "C (F)"),
        ("channel", "G (S)"),
    ],
)
@pytest.mark.parametrize("level", [0.0, 1.0, -1.0, 20.0])
def test_noise_about_any_level_has_no_standard_figures(analysis, header, level):
    volts = np.linspace(-0.1, 0.1 if analysis == "point-contact" else 3, 50)
    for seed in range(6):
        readings = 1e-8 * noisy(0 * volts + level, 0, 1.0, seed)
        result = fit_columns(analysis, {"V (V)": volts, header: readings}, {"temperature": 295})
        assert not any(each.value for each in result.standard.values()), seed


def test_output_curves_that_are_rounded_keep_their_gain():
    volts = np.array([0.05, 0.1, 0.15, 0.3, 0.5, 0.8, 1, 4, 8, 12, 16, 20, 24, 28, 30])
    volts, base = (each.ravel() for each in np.meshgrid(volts, [2e-5, 3e-5]))
    collector = np.round(150 * base * np.tanh(volts / 0.08) * (1 + volts / 5000), 5)
    result = fit_columns("gain", {"Vce (V)": volts, "Ib (A)": base, "Ic (A)": collector})
    assert values(result)["peak_dc_gain"] == approx(150, rel=0.01)
