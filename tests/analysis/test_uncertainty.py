"""The whole uncertainty: its parts, what states them, and what they share."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from accuracy import trial
from pytest import approx
from scipy.stats import norm, qmc
from support import diode_curve, fit_columns, fit_iv, recipe, run, write_iv

import benchrig
from benchrig import InputError, Setting, Simulation
from benchrig.accuracy.keithley import MODEL_2400
from benchrig.analysis.engine import Request, curves_of, examine
from benchrig.analysis.uncertainty.propagation import coverage_factor
from benchrig.readers.table import Table

PLAIN = {"model": "shockley", "thermal_resistance": 0}


def miscalibrated(values, ranges, shares):
    """`shares` are two numbers from −1 to 1 for each range."""
    sizes, percents, offsets = np.array(ranges).T
    on = np.searchsorted(1.05 * sizes, np.abs(values))
    return values * (1 + shares[2 * on] * percents[on] / 100) + shares[2 * on + 1] * offsets[on]


def test_the_budget_agrees_with_a_monte_carlo_of_its_inputs():
    """After JCGM 101: each input is drawn from its distribution, and the curve is fitted afresh."""
    volts, amps = diode_curve(0.45, 0.85, relative=2e-3)
    settings = PLAIN | {"junction": "schottky", "meter": "keithley2400"}
    stated = {"temperature": "295+-0.4", "area": "1mm^2+-3%", "richardson_constant": "112+-5"}
    budgeted = fit_iv("diode", volts, amps, **settings, **stated).parameters
    draws = []
    for even in qmc.Sobol(25, seed=0).random(128):
        shares, normal = 2 * even[3:] - 1, norm.ppf(even[:3])
        table = Table.from_frame(
            pd.DataFrame(
                {
                    "V (V)": miscalibrated(volts, MODEL_2400.voltage, shares[:8]),
                    "I (A)": miscalibrated(amps, MODEL_2400.current, shares[8:]),
                }
            )
        )
        drawn = dict(zip(stated, (295, 0.01, 112) + normal * (0.4, 3e-4, 5), strict=True))
        request = Request("diode", settings | drawn)
        draws.append(examine(request, curves_of(request, [table]))[0].parameters)
    for name in ("saturation_current", "ideality", "series_resistance", "barrier_height"):
        propagated = math.hypot(*budgeted[name].shifts.values())
        assert propagated == approx(np.std([each[name].value for each in draws]), rel=0.1, abs=0)


def test_the_parts_add_in_quadrature_and_the_largest_is_named():
    result = fit_iv("diode", *diode_curve(relative=1e-4), thermometer="2 K", **PLAIN)
    ideality = result.parameters["ideality"]
    assert ideality.budget["temperature"] == approx(1.45 * 2 / 295, rel=0.01)
    assert ideality.uncertainty == approx(math.hypot(*ideality.budget.values()))
    assert ideality.stderr == ideality.budget["scatter"] < ideality.uncertainty / 50
    assert str(ideality) == "1.4500 ± 0.0098"
    assert "ideality is limited by the thermometer; more points will not help" in "".join(
        result.notes
    )


@pytest.mark.parametrize("sizes", [(1, 0, 0), (1, 1, 0), (1, 0.3, 0.3), (1, 0, 1), (0, 0, 1)])
def test_the_coverage_factor_gives_95_percent(sizes):
    *limits, normal = sizes
    draws = np.random.default_rng(0)
    errors = draws.uniform(-1, 1, (100_000, 2)) @ limits + draws.normal(0, normal, 100_000)
    factor = coverage_factor([limit / math.sqrt(3) for limit in limits], errors.std())
    assert np.mean(np.abs(errors) < factor * errors.std()) == approx(0.95, abs=0.007)


def test_one_line_says_what_was_assumed():
    def assumed(**settings):
        schottky = PLAIN | {"junction": "schottky", "material": "Si"}
        result = fit_iv("diode", *diode_curve(), **schottky, **settings)
        return [remark.text for remark in result.remarks if remark.code == "assumed"]

    (line,) = assumed(area=0.01)
    assert "a good bench meter, a temperature good to 0.5 K and that area is exact" in line
    assert not assumed(area="0.01+-2%", temperature="295±0.1", meter="keithley2450")


def test_a_temperature_that_nobody_gave_is_only_as_good_as_a_rooms():
    volts, amps = diode_curve()
    ideality = fit_columns("diode", {"V (V)": volts, "I (A)": amps}).parameters["ideality"]
    assert ideality.budget["temperature"] / ideality.value == approx(5 / 300, rel=0.01)


def test_a_held_parameters_uncertainty_reaches_the_others():
    def parameters(resistance):
        return fit_iv("diode", *diode_curve(), series_resistance=resistance, **PLAIN).parameters

    found, higher = parameters("8.2+-0.01"), parameters(8.21)
    assert str(found["series_resistance"]) == "8.200 ± 0.010 Ω (held)"
    shift = abs(higher["ideality"].value - found["ideality"].value)
    assert found["ideality"].budget["series_resistance"] == approx(shift, rel=0.3)


def test_the_area_of_a_density_scales_the_current_and_not_the_barrier():
    volts, amps = diode_curve()
    settings = PLAIN | {"temperature": 295, "junction": "schottky", "material": "Si"}
    data = {"V (V)": volts, "J (A/cm^2)": amps / 0.01}
    found = fit_columns("diode", data, settings | {"area": "0.01+-10%"}).parameters
    assert found["saturation_current"].budget["area"] == approx(1e-11, rel=0.02)
    assert "area" not in found["barrier_height"].budget


@pytest.mark.parametrize(
    ("text", "unit", "value", "uncertainty"),
    [
        ("0.1mm^2+-2%", "cm²", 1e-3, 2e-5),
        ("295 ± 0.5", "K", 295, 0.5),
        ("22+/-0.5 degC", "K", 295.15, 0.5),
        ("22degC+-500mK", "K", 295.15, 0.5),
        ("1e-3+-1e-5", "cm²", 1e-3, 1e-5),
        ("5mV+-0.1", "V", 5e-3, 1e-4),
    ],
)
def test_a_value_may_come_with_its_uncertainty(text, unit, value, uncertainty):
    setting = Setting("", unit, uncertain=True)
    for parsed in (setting.parse(text), setting.parse(str(setting.parse(text)))):
        assert (parsed, parsed.uncertainty) == approx((value, uncertainty))
        assert json.loads(json.dumps(parsed)) == approx(value)


@pytest.mark.parametrize(
    "settings", [{"stop": "0.4+-0.1"}, {"area": "1+-2"}, {"temperature": "300+-1"}]
)
def test_an_uncertainty_that_makes_no_sense_is_refused(settings):
    with pytest.raises(InputError, match=r"uncertainty|±"):
        run("iv", "schottky-diode", **settings)


def test_a_run_takes_its_accuracy_from_its_drivers_and_its_bench_file():
    simulation = Simulation("schottky-diode", ["keithley2450", "lakeshore336"])
    content = simulation.bench_file()
    content["instruments"]["thermostat"]["accuracy"] = "50 mK"
    simulation.bench_file = lambda: content
    done = run("iv", simulation)
    ideality = done.results[0].parameters["ideality"]
    assert ideality.budget["temperature"] == approx(1.05 * 0.05 / 300, rel=0.01)
    assert "voltage: smu 0.2 offset" in ideality.shifts
    assert benchrig.fit("diode", done.files[0]).results[0].parameters["ideality"].budget == approx(
        ideality.budget
    )


def test_a_thermometers_offset_does_not_average_away_over_temperatures():
    def error(count):
        temperatures = list(np.linspace(280, 320, count))
        done = run("jt", "schottky-diode", temperatures=temperatures, points=20)
        return done.results[-1].parameters["barrier_height"].budget["temperature"]

    assert error(6) == approx(error(3), rel=0.05) == approx(2 * 0.7 * 0.3 / 300, rel=0.15)


def test_shared_errors_cancel_in_a_trends_hysteresis_but_not_in_its_slope():
    sweep = {"run": "iv", "set": {"points": 25, "thermal_resistance": 0}}
    loop = {"loop": "temperature", "values": [280, 300, 320], "direction": "up-down", "cycles": 2}
    steps = loop | {"steps": [sweep]}, {"trend": "ideality", "of": "iv"}
    done = run(recipe(*steps), Simulation("schottky-diode", seed=5, imperfect=True))
    one, found = done.results[0].parameters["ideality"], done.results[-1].parameters
    for name in ("hysteresis", "drift_per_cycle"):
        assert found[name].uncertainty < one.uncertainty / 4
        assert abs(found[name].value) < 3 * found[name].uncertainty
    slope = found["temperature_coefficient"].budget["temperature"]
    assert slope == approx(1.05 * 0.3 / 300**2, rel=0.1)


def test_a_plots_band_holds_the_meters_errors():
    result = benchrig.fit("diode", write_iv("iv.csv", relative=1e-5), settings=PLAIN).results[0]
    line = next(series for series in result.plots[0].series if series.style == "fit")
    width = np.median((line.band[1] - line.band[0]) / line.y)
    assert 2e-3 < width < 5e-2  # 0.2 mV over 37 mV per e-fold, and not the scatter's 1e-5


def test_a_stored_error_of_format_1_is_shown_as_statistical():
    old = benchrig.Estimate.from_json({"value": 1.5, "stderr": 0.01, "unit": ""})
    assert str(old) == str(benchrig.Estimate.from_json(old.to_json()))
    assert (str(old), old.uncertainty) == ("1.500 ± 0.010 (statistical only)", 0.01)


def test_a_barriers_resistance_allows_for_the_offset_of_the_bias():
    simulation = benchrig.Simulation("bardeen-rectifier", seed=1, imperfect=True)
    found = run("cf", simulation).results[0].parameters["barrier_resistance"]
    true = simulation.truth("impedance")["barrier_resistance"]
    assert abs(found.value - true) > 10 * found.budget["bridge"]
    assert (found.limit, found.interval[0] < true < found.interval[1]) == ("bias", True)


def test_a_joint_fit_takes_the_thermometer_of_its_curves():
    result, _ = trial("channel-joint", 0, imperfect=True)
    states = result.parameters["surface_state_density"]
    assert 0 < states.budget["temperature"] < 0.003 * states.value
