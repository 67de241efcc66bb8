"""Saturation current, ideality and series resistance of a forward I–V curve."""

from benchrig.analysis.devices.exponential import check_exponential, fit_exponential, forward_rows
from benchrig.analysis.worksheet.definition import Analysis, holdable
from benchrig.analysis.worksheet.findings import Findings
from benchrig.analysis.worksheet.plots import Axis
from benchrig.models.constants import thermal_voltage


def fit_curve(findings: Findings) -> None:
    rows = forward_rows(findings)
    vt = thermal_voltage(findings.temperature())
    held = findings.held("saturation_current", "series_resistance", "shunt_conductance")
    if "ideality" in findings.conditions:
        held["slope"] = 1 / (findings.conditions["ideality"] * vt)
    fit = findings.without_outliers(lambda: fit_exponential(rows["voltage"], rows["current"], held))
    check_exponential(fit)
    findings.adopt(fit)
    findings.report("saturation_current", "A")
    ideality = findings.report("ideality", "", lambda p: 1 / (p["slope"] * vt))
    findings.report("series_resistance", "Ω")
    if "shunt_conductance" in fit.values:
        conductance, error = fit.estimate("shunt_conductance")
        if conductance > 5 * error:
            findings.report("shunt_conductance", "S")
    if ideality is not None and not 0.95 < ideality < 3:
        findings.warnings.append(
            f"An ideality of {ideality:.3g} is not that of a single junction's thermal current. "
            "Check the temperature, the units and the polarity."
        )
    axes = Axis("Forward voltage", "V"), Axis("Current", "A", log=True)
    findings.plot("Forward characteristic", *axes, "current", with_residuals=True)


ANALYSIS = Analysis(
    name="diode",
    summary="Shockley diode with series resistance, from a forward I–V curve",
    columns=(("voltage", "current"),),
    parameters={"saturation_current": "A", "ideality": "", "series_resistance": "Ω"},
    further_parameters=("shunt_conductance",),
    fit_curve=fit_curve,
    settings={
        "saturation_current": holdable("the saturation current", "A"),
        "ideality": holdable("the ideality factor"),
        "series_resistance": holdable("the series resistance", "Ω", may_be_zero=True),
        "shunt_conductance": holdable("the leak across the diode", "S", may_be_zero=True),
    },
)
