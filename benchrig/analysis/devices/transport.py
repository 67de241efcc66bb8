"""Forward J–V at several temperatures: a thermal current, or tunnelling."""

from collections.abc import Callable, Sequence

import numpy as np

from benchrig.analysis.devices import heterojunction
from benchrig.analysis.devices.exponential import (
    check_exponential,
    fit_exponential,
    forward_rows,
    junction_current,
    leakage_current,
    with_break,
)
from benchrig.analysis.devices.heterojunction import TEMPERATURE, across_curves, line_plot
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.regression import linear_fit, weighted_line
from benchrig.analysis.fitting.solution import Formula, Solution, Values, named
from benchrig.analysis.worksheet.definition import Analysis, holdable
from benchrig.analysis.worksheet.findings import Findings
from benchrig.analysis.worksheet.plots import Axis
from benchrig.errors import InputError
from benchrig.models import riben
from benchrig.models.constants import Array, Real, thermal_voltage

_THERMAL = {"activation_energy": "eV", "barrier_height": "eV"}
_TUNNELLING = {"voltage_slope": "1/V", "temperature_slope": "1/K"}
#: M_V ∝ T^−p. A thermal current has p = 1. The paper's factor of 2 from 77 to 296 K is p = 0.51.
_THERMAL_EXPONENT, _TUNNELLING_EXPONENT = 0.8, 0.55


def _per_area(findings: Findings) -> tuple[float, str]:
    area = findings.options.get("area")
    return (area, "A/cm²") if area else (1.0, "A")


def fit_curve(findings: Findings) -> None:
    try:
        temperature = findings.temperature(assume=False)
    except Undetermined:
        raise InputError(
            f"{findings.curve.source} has no temperature. Give one for each curve, as in "
            "--set temperature=77,195,296, or name the column with --col temperature=NAME."
        ) from None
    rows, held = forward_rows(findings), findings.held("series_resistance")
    fit = findings.without_outliers(
        lambda: with_break(fit_exponential(rows["voltage"], rows["current"], held), held)
    )
    check_exponential(fit)
    findings.adopt(fit)
    # These two regions fix the corrections for leakage and resistance, and nothing else.
    junction = junction_current(fit.values, fit.x)
    leaky = junction < np.abs(leakage_current(fit.values, fit.x)) + 3 * fit.noise
    resistive = junction * fit.values["series_resistance"] * fit.values["slope"] > 1
    rows.drop(leaky, "leakage region")
    rows.drop(resistive[~leaky], "series-resistance region")
    if len(rows) < 2:
        raise Undetermined("leakage and series resistance leave no exponential region")
    findings.report("voltage_slope", "1/V", named("slope"))
    findings.report("ideality", "", lambda p: 1 / (p["slope"] * thermal_voltage(temperature)))
    findings.report("saturation_current", "A")
    if "break_voltage" in fit.values:
        findings.notes.append("The slope breaks. The other parameters describe the lower part.")
        findings.report("break_voltage", "V")
        findings.report("upper_voltage_slope", "1/V", named("upper_slope"))
    _plot_forward(findings)


def _plot_forward(findings: Findings) -> None:
    area, unit = _per_area(findings)
    axes = Axis("Forward voltage", "V"), Axis("J" if "/" in unit else "I", unit, log=True)
    findings.plot(
        "Forward characteristic",
        *axes,
        "current",
        view=lambda v, i: (v, i / area),
        with_residuals=True,
    )


def fit_across(findings: Findings) -> None:
    findings.verdict = "undecided"
    parts = [part for part in findings.parts if part.fit]
    if unfitted := [part for part in findings.parts if not part.fit]:
        named_by_kelvin = ", ".join(f"{part.temperature():.0f} K" for part in unfitted)
        findings.warnings.append(f"Left out, since they could not be fitted: {named_by_kelvin}.")
    for part in unfitted:
        if len(part.rows):
            part.plots.clear()
            _plot_forward(part)
    kelvins = np.array([part.temperature() for part in parts])
    if drawn := [part for part in findings.parts if len(part.rows) and part.plots]:
        findings.plots.append(heterojunction.overlay_by_temperature(drawn))
    if len(np.unique(kelvins.round())) < 3:
        raise Undetermined("telling the mechanism takes curves at three temperatures or more")
    area, unit = _per_area(findings)

    def log_current(voltage: float) -> Formula:
        return lambda p: np.log(p["saturation_current"] / area) + p["slope"] * voltage

    middle = float(np.mean([np.median(part.rows["voltage"]) for part in parts]))
    slopes, currents = (
        across_curves(parts, named("slope")),
        across_curves(parts, log_current(middle)),
    )
    votes = {
        _slope_evidence(findings, kelvins, slopes),
        _shape_evidence(findings, kelvins, currents, middle),
    }
    if len(decided := votes - {"undecided"}) == 1:
        findings.verdict = decided.pop()
    axis = Axis(f"ln(J / ({unit})) at {middle:.2f} V")
    findings.plots += [
        line_plot("ln J against T", (TEMPERATURE, axis), kelvins, currents),
        line_plot("Arrhenius plot", (Axis("1000/T", "1/K"), axis), 1000 / kelvins, currents),
        line_plot("M_V against T", (TEMPERATURE, Axis("M_V", "1/V")), kelvins, slopes),
    ]
    if findings.verdict == "undecided":
        raise Undetermined("the data do not tell a thermal current from tunnelling")
    if any(part.fit and part.fit.systematic and part.fit.misfit > 0.01 for part in parts):
        findings.warnings.append("Some curves are not a clean exponential: see their own warnings.")
    if findings.verdict == "thermal":
        _report_thermal(findings, kelvins, across_curves(parts, log_current(0)))
    else:
        _report_tunnelling(findings, parts, kelvins, log_current)


def _slope_evidence(findings: Findings, kelvins: Array, slopes: tuple[Array, Array]) -> str:
    line = weighted_line(np.log(kelvins), np.log(slopes[0]), slopes[1] / slopes[0])
    exponent, error = line.estimate(lambda p: -p["slope"])
    vote = "undecided"
    if exponent - 2 * error > _THERMAL_EXPONENT:
        vote = "thermal"
    elif exponent + 2 * error < _TUNNELLING_EXPONENT:
        vote = "tunnelling"
    findings.notes.append(
        f"From {kelvins.min():.0f} to {kelvins.max():.0f} K, M_V goes as T^−p with p = "
        f"{exponent:.2f} ± {error:.2f}. A thermal current has 1, tunnelling under "
        f"{_TUNNELLING_EXPONENT}: {vote}."
    )
    return vote


def _shape_evidence(
    findings: Findings, kelvins: Array, currents: tuple[Array, Array], voltage: float
) -> str:
    ones = np.ones_like(kelvins)
    scatter = {
        "tunnelling": linear_fit([ones, kelvins], currents[0])[2],
        "thermal": linear_fit([ones, 1 / kelvins], currents[0])[2],
    }
    better, worse = sorted(scatter, key=scatter.__getitem__)
    # Three points fall near one line or the other by luck more easily, and so do noisy ones.
    margin = 4 if len(np.unique(kelvins.round())) > 3 else 20
    noise = max(float(np.sqrt(np.mean(currents[1] ** 2))), 5e-3)
    clear = scatter[worse] > max(margin * scatter[better], 4 * noise)
    vote = better if clear else "undecided"
    findings.notes.append(
        f"At {voltage:.2f} V, ln J departs from a line in T by {scatter['tunnelling']:.2g} RMS, "
        f"and from a line in 1/T by {scatter['thermal']:.2g}: {vote}."
    )
    return vote


def _report_thermal(findings: Findings, kelvins: Array, saturation: tuple[Array, Array]) -> None:
    logs, errors = saturation
    inverse = -1 / thermal_voltage(kelvins)
    findings.report(
        "activation_energy", "eV", named("slope"), solution=weighted_line(inverse, logs, errors)
    )
    richardson = weighted_line(inverse, logs - 2 * np.log(kelvins), errors)
    findings.report("barrier_height", "eV", named("slope"), solution=richardson)
    if "area" in findings.options:
        findings.report(
            "richardson_constant", "A/cm²/K²", lambda p: np.exp(p["intercept"]), solution=richardson
        )


def _report_tunnelling(
    findings: Findings,
    parts: Sequence[Findings],
    kelvins: Array,
    log_current: Callable[[float], Formula],
) -> None:
    options, (_, unit) = findings.options, _per_area(findings)

    def against_temperature(formula: Formula) -> Solution:
        return weighted_line(kelvins - riben.REFERENCE_TEMPERATURE, *across_curves(parts, formula))

    slopes, at_zero = against_temperature(named("slope")), against_temperature(log_current(0))
    reference = findings.conditions.setdefault("reference_voltage", 0.4)
    findings.report("voltage_slope", "1/V", named("intercept"), solution=slopes)
    findings.report(
        "temperature_slope",
        "1/K",
        named("slope"),
        solution=against_temperature(log_current(reference)),
        signed=True,
    )
    findings.report(
        "zero_bias_temperature_slope", "1/K", named("slope"), solution=at_zero, signed=True
    )
    findings.report(
        "slope_coefficient", "1/V/K", lambda p: -p["slope"], solution=slopes, signed=True
    )
    findings.report("zero_bias_current", unit, lambda p: np.exp(p["intercept"]), solution=at_zero)
    if (constants := heterojunction.tunnelling_constants(options)) is None:
        return
    share, alpha = constants

    def theta(p: Values) -> Real:
        return riben.step_fraction(p["intercept"], alpha, share)

    findings.report("step_fraction", "", theta, solution=slopes)
    findings.report(
        "forward_steps", "", lambda p: riben.forward_steps(0, theta(p), share, 1.0), solution=slopes
    )
    if built_in := options.get("built_in_voltage"):
        flat_band = against_temperature(log_current(built_in / share))
        findings.report(
            "trap_prefactor", unit, lambda p: np.exp(p["intercept"]), solution=flat_band
        )


ANALYSIS = Analysis(
    name="transport",
    summary="Thermal current or tunnelling, from forward J–V–T (Riben and Feucht)",
    columns=(("voltage", "current"),),
    parameters={"voltage_slope": "1/V", "ideality": "", "saturation_current": "A"},
    further_parameters=("break_voltage", "upper_voltage_slope"),
    fit_curve=fit_curve,
    fit_across=fit_across,
    across_parameters=_THERMAL | _TUNNELLING,
    least_curves_across=1,
    settings={
        **heterojunction.SETTINGS,
        "series_resistance": holdable("the series resistance", "Ω", may_be_zero=True),
    },
)
