"""Cutler's small-current test of a point contact."""

from contextlib import suppress

import numpy as np

from benchrig.analysis.devices.exponential import forward_signs, note_polarity
from benchrig.analysis.fitting.least_squares import Fit, Undetermined, solve
from benchrig.analysis.fitting.regression import linear_fit
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.analysis.worksheet.definition import Analysis, holdable
from benchrig.analysis.worksheet.findings import Findings
from benchrig.analysis.worksheet.plots import Axis
from benchrig.models import cutler
from benchrig.models.constants import Array, Real
from benchrig.settings import Setting

#: The paper's range. Beyond it the current is no longer small.
_SMALL_BIAS = 0.1005
#: A fall of the ratio below this could come from a temperature that is wrong by a kelvin or so.
_LEAST_FALL = 0.03
_PARAMETERS = {"hole_admittance": "A", "electron_admittance": "A", "intersurface_fraction": ""}


def _current(p: Values, voltage: Array, temperature: float) -> Real:
    hole, electron, fraction = (p[name] for name in _PARAMETERS)
    return cutler.small_current(voltage, hole, electron, fraction, temperature)


def fit_curve(findings: Findings) -> None:
    voltage_sign, current_sign = forward_signs(findings.good("voltage"), findings.good("current"))
    note_polarity(findings, "forward", voltage_sign)
    current = current_sign * findings.curve.data["current"]
    drop = current * findings.options.get("series_resistance", 0.0)
    rows = findings.select(
        voltage=voltage_sign * findings.curve.data["voltage"] - drop, current=current
    )
    if not findings.limits:
        rows.drop(np.abs(rows["voltage"]) > _SMALL_BIAS, "beyond 100 mV")
    rows.drop_clamped("current")
    rows.require(8)
    temperature = findings.temperature()

    def model(p: Values, voltage: Array) -> Real:
        return _current(p, voltage, temperature) + p["offset"]

    def attempt() -> Fit:
        x, y = rows["voltage"], rows["current"]
        size = float(np.nanmedian(cutler.admittance_ratio(x, y, temperature)))
        if not size > 0:
            raise Undetermined("the current does not follow the voltage")
        unknowns = [
            Unknown("hole_admittance", size / 2, 0.0, scale=size),
            Unknown("electron_admittance", size / 2, 0.0, scale=size),
            Unknown("intersurface_fraction", 0.2, 0.0, 1.0),
            Unknown("offset", 0.0, scale=size),
        ]
        flat = solve(
            model, x, y, unknowns, {"electron_admittance": 0.0, "intersurface_fraction": 0.0}
        )
        tilt = x * flat.fitted / flat.noise
        tilt -= flat.jacobian.T @ np.linalg.lstsq(flat.jacobian.T, tilt)[0]
        if not flat.systematic and flat.residuals @ tilt > -2 * np.linalg.norm(tilt):
            return flat  # the ratio shows no sign of falling
        with suppress(Undetermined):
            falling = solve(model, x, y, unknowns, findings.held(*_PARAMETERS))
            if falling.improves_on(flat) and _fall(falling, temperature) > _LEAST_FALL:
                return falling
        return flat

    fit = findings.without_outliers(attempt)
    line = linear_fit([np.ones_like(fit.x), fit.x], fit.y)[2]
    if line < 3 * np.sqrt(np.mean((fit.y - fit.fitted) ** 2)):
        raise Undetermined("the contact is ohmic: a straight line fits about as well")
    findings.adopt(fit, most_misfit=0.05)
    total = findings.report(
        "total_admittance", "A", lambda p: p["hole_admittance"] + p["electron_admittance"]
    )
    if fit.values["intersurface_fraction"] > 0:
        findings.verdict = "intersurface"
        findings.notes.append(
            f"I/(e^(V/Vt) − 1) falls by {_fall(fit, temperature):.0%} over the sweep. That is "
            "consistent with an intersurface potential, though a patchy contact can look the same."
        )
        for name, unit in _PARAMETERS.items():
            findings.report(name, unit)
    else:
        if total and fit.misfit < 0.02 and np.ptp(fit.x) > 0.05:
            findings.verdict = "ideal"
            findings.notes.append(f"I/(e^(V/Vt) − 1) is flat to {100 * fit.misfit:.2g} % RMS.")
        for name, unit in _PARAMETERS.items():
            findings.leave_open(name, unit, "a ratio that does not fall fixes only the total")

    def ratio(voltage: Array, current: Real) -> tuple[Real, Real]:
        away_from_zero = np.where(np.abs(voltage) < 2e-3, np.nan, voltage)
        return voltage, cutler.admittance_ratio(
            away_from_zero, current - fit.values["offset"], temperature
        )

    findings.derived |= dict(zip(("voltage", "ratio"), ratio(fit.x, fit.y), strict=True))
    bias = Axis("Forward voltage", "V")
    findings.plot(
        "Cutler's ratio",
        bias,
        Axis("I/(e^(V/Vt) − 1)", "A"),
        "current",
        view=ratio,
        with_residuals=True,
    )
    findings.plot("Characteristic", bias, Axis("Current", "A"), "current")


def _fall(fit: Fit, temperature: float) -> float:
    ends = fit.x[[0, -1]] + 1e-9
    current = _current(fit.values, ends, temperature)
    first, last = cutler.admittance_ratio(ends, current, temperature)
    return float(1 - last / first)


ANALYSIS = Analysis(
    name="point-contact",
    summary="Hole and electron admittances, and the intersurface test, from ±100 mV (Cutler)",
    columns=(("voltage", "current"),),
    parameters=_PARAMETERS,
    further_parameters=("total_admittance",),
    fit_curve=fit_curve,
    settings={
        "series_resistance": Setting("Take this spreading resistance out first", "Ω", low=0),
        "hole_admittance": holdable("Ip0", "A", may_be_zero=True),
        "electron_admittance": holdable("Ine", "A"),
        "intersurface_fraction": holdable("V1/V"),
    },
)
