"""Capacitance against reverse bias: the junction's constants and its doping profile."""

import numpy as np

from benchrig.analysis.devices.exponential import note_polarity
from benchrig.analysis.fitting.least_squares import Fit, Undetermined, solve
from benchrig.analysis.fitting.regression import linear_fit
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.analysis.worksheet.definition import Analysis, holdable
from benchrig.analysis.worksheet.findings import Findings
from benchrig.analysis.worksheet.plots import Axis, Plot, Series
from benchrig.analysis.worksheet.rows import Rows
from benchrig.errors import InputError
from benchrig.models import bardeen
from benchrig.models.constants import Array, Real
from benchrig.models.junction import depletion_capacitance
from benchrig.settings import Setting

_NAMES = ("zero_bias_capacitance", "built_in_voltage", "grading", "stray_capacitance")
_BIAS = Axis("Reverse bias", "V")


def _model(p: Values, bias: Array) -> Real:
    return depletion_capacitance(bias, *(p[name] for name in _NAMES))


def reverse_sign(voltage: Array, falling: Array) -> int:
    """Return the sign of reverse bias, along which a capacitance or a conductance falls."""
    ranks = np.argsort(np.argsort(falling))
    return -1 if (voltage - voltage.mean()) @ ranks > 0 else 1


def _barrier_capacitance(findings: Findings) -> Array:
    """Return the capacitance with the series resistance taken out, if that is known."""
    data, options = findings.curve.data, findings.options
    if "capacitance" not in data:
        return data["series_capacitance"]
    frequency = options.get("frequency", data.get("frequency"))
    resistance = options.get("series_resistance", 0.0)
    if frequency is None or "conductance" not in data:
        if resistance:
            raise InputError(
                "Correcting for series_resistance needs a conductance column, and a frequency "
                "column or --set frequency=1MHz."
            )
        return data["capacitance"]
    admittance = data["conductance"] + 2j * np.pi * frequency * data["capacitance"]
    if not resistance:
        loss = np.nanmedian(np.abs(admittance.real / admittance.imag))
        if loss > 0.05:
            least = np.nanmin((1 / admittance).real)
            findings.warnings.append(
                f"The loss is high (D = {loss:.2g}). If it comes from series resistance, Cp is too "
                f"low: correct it with --set series_resistance, which is at most {least:.3g} Ω."
            )
        return data["capacitance"]
    findings.note(
        "correction", f"Took {resistance:g} Ω of series resistance out of the capacitance."
    )
    corrected: Array = bardeen.barrier_elements(frequency, 1 / admittance, resistance)[1]
    return corrected


def _reverse_rows(findings: Findings) -> Rows:
    role = "capacitance" if "capacitance" in findings.curve.data else "series_capacitance"
    sign = reverse_sign(findings.good("voltage"), findings.good(role))
    note_polarity(findings, "reverse", sign)
    bias = sign * findings.curve.data["voltage"]
    rows = findings.select(voltage=bias, capacitance=_barrier_capacitance(findings))
    forward = rows["voltage"] < -1e-3
    if not findings.limits and np.count_nonzero(~forward) >= 7:
        rows.drop(forward, "forward bias")
    rows.require(6)
    capacitance = rows["capacitance"]
    # A channel's capacitance, after subtraction of the junctions', ends at pinch-off.
    remaining = np.maximum.accumulate(np.abs(capacitance)[::-1])[::-1]
    cliffs = np.flatnonzero(remaining[1:] < 0.2 * capacitance[:-1])
    if len(cliffs) and cliffs[0] >= 5:
        rows.drop(np.arange(len(capacitance)) > cliffs[0], "capacitance has vanished")
    rows.drop(rows["capacitance"] <= 0, "not capacitive")
    rows.require(6)
    return rows


def _solve(bias: Array, capacitance: Array, held: dict[str, float]) -> Fit:
    least = max(0.02, -1.01 * bias.min())
    log = np.log(np.maximum(capacitance - held.get("stray_capacitance", 0.0), 1e-3 * capacitance))
    trials = {
        float(built_in): linear_fit([np.ones_like(bias), -np.log1p(bias / built_in)], log)
        for built_in in least + np.array([0.1, 0.7, 3.0])
    }
    built_in = min(trials, key=lambda trial: trials[trial][2])
    (intercept, grading), (_, error), _ = trials[built_in]
    if not grading > max(5 * error, 1e-4):
        raise Undetermined("the capacitance does not fall with bias, as a junction's does")
    unknowns = [
        Unknown("zero_bias_capacitance", np.exp(intercept), log=True),
        Unknown("built_in_voltage", built_in, least, 100.0, log=True),
        Unknown("grading", grading, 0.0, 5.0),
        Unknown("stray_capacitance", 0.0, scale=capacitance.min()),
    ]
    return solve(_model, bias, capacitance, unknowns, held)


def fit_curve(findings: Findings) -> None:
    rows = _reverse_rows(findings)
    free_stray = findings.options.get("stray_capacitance") == "free"
    held = ({} if free_stray else {"stray_capacitance": 0.0}) | findings.held(*_NAMES)
    fit = findings.without_outliers(lambda: _solve(rows["voltage"], rows["capacitance"], held))
    findings.adopt(fit)
    findings.report("zero_bias_capacitance", "F")
    findings.report("built_in_voltage", "V")
    findings.report("grading", "")
    if "stray_capacitance" in findings.options:
        findings.report("stray_capacitance", "F", signed=True)
    stray = fit.values["stray_capacitance"]
    findings.plot(
        "Capacitance", _BIAS, Axis("Capacitance", "F"), "capacitance", with_residuals=True
    )
    findings.plot(
        "Mott–Schottky line",
        _BIAS,
        Axis("1/C²", "F⁻²"),
        "capacitance",
        view=lambda bias, capacitance: (bias, (capacitance - stray) ** -2.0),
    )
    material = findings.material()
    permittivity = findings.options.get("permittivity", material and material.permittivity)
    if permittivity and "area" in findings.options:
        _doping(findings, fit, findings.options["area"], permittivity)
    elif permittivity or "area" in findings.options:
        findings.notes.append("The doping needs both area and permittivity (or material).")


def _doping(findings: Findings, fit: Fit, area: float, permittivity: float) -> None:
    """Report the doping from the slope of 1/C², over the whole range and against depth."""
    bias, capacitance = fit.x, fit.y - fit.values["stray_capacitance"]
    inverse = capacitance**-2.0
    intercept, slope = linear_fit([np.ones_like(bias), bias], inverse)[0]
    unknowns = [Unknown("intercept", intercept, scale=inverse.mean()), Unknown("slope", slope)]
    line = solve(lambda p, x: p["intercept"] + p["slope"] * x, bias, inverse, unknowns)
    slope, error = line.estimate("slope")
    _, from_stray = fit.estimate("stray_capacitance")
    relative = np.hypot(error / slope, 3 * from_stray / capacitance.mean())
    doping = bardeen.doping_from_slope(slope, area, permittivity)
    findings.record("doping", "cm⁻³", float(doping), float(doping * relative))
    grading, error = fit.estimate("grading")
    if abs(grading - 0.5) > 0.03 + 3 * error:
        findings.warnings.append(
            "1/C² is not a straight line, so the doping is an average over the depths swept. "
            "The doping varies with depth, or there is a stray capacitance."
        )
    pieces = np.array_split(np.arange(len(bias)), min(max(len(bias) // 5, 1), 25))
    pieces = [piece for piece in pieces if np.ptp(bias[piece]) > 0]
    lines = [linear_fit([np.ones(len(piece)), bias[piece]], inverse[piece]) for piece in pieces]
    slopes, errors = np.array([(values[1], errors[1]) for values, errors, _ in lines]).T
    middles = np.array([inverse[piece].mean() for piece in pieces]) ** -0.5
    depth = bardeen.depletion_width(middles, area, permittivity)
    profile = np.where(
        slopes > 3 * errors, bardeen.doping_from_slope(slopes, area, permittivity), np.nan
    )
    findings.derived |= {
        "depth": depth,
        "doping": profile,
        "doping_error": profile * errors / slopes,
    }
    series = (
        Series("from the local slope", depth * 1e4, profile, errors=profile * errors / slopes),
        Series("whole range", depth * 1e4, np.full_like(depth, doping), "guide", colour=1),
    )
    findings.plots.append(
        Plot("Doping profile", Axis("Depth", "µm"), Axis("Doping", "cm⁻³"), series)
    )


ANALYSIS = Analysis(
    name="depletion",
    summary="Junction capacitance, Mott–Schottky line and doping profile, from C–V (Bardeen)",
    columns=(("voltage", "capacitance"), ("voltage", "series_capacitance")),
    optional_columns=("conductance", "frequency"),
    parameters={"zero_bias_capacitance": "F", "built_in_voltage": "V", "grading": ""},
    further_parameters=("doping", "stray_capacitance"),
    fit_curve=fit_curve,
    settings={
        "permittivity": Setting("Relative permittivity", positive=True),
        "frequency": Setting("The bridge's frequency, if the file has none", "Hz", positive=True),
        "series_resistance": Setting("Take this out of Cp and G first", "Ω", low=0),
        "zero_bias_capacitance": holdable("the capacitance at zero bias", "F"),
        "built_in_voltage": holdable("the built-in voltage", "V"),
        "grading": holdable("the exponent; ½ is an abrupt junction"),
        "stray_capacitance": Setting("In parallel: a value, or free", "F", words=("free",)),
    },
)
