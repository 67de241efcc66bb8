"""One forward curve: its exponential, less whatever a leak, a resistance or a contact adds."""

import numpy as np

from benchrig.analysis.devices.diode.heating import slightly_warmed, widen_by_heating
from benchrig.analysis.devices.diode.light import is_lit
from benchrig.analysis.devices.diode.rivals import first_leads, ideality_of
from benchrig.analysis.devices.exponential import current_against_voltage, forward_rows
from benchrig.analysis.devices.exponential_part import Foot
from benchrig.analysis.devices.transport import standard
from benchrig.analysis.devices.transport.branches import branch_of, regions
from benchrig.analysis.devices.transport.shapes import shapes
from benchrig.analysis.evaluation import (
    Conditions,
    held_in,
)
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.choice import Models
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.rivals import model_names
from benchrig.analysis.fitting.solution import Values, named
from benchrig.analysis.pipeline import Pipeline
from benchrig.analysis.plots import Axis
from benchrig.errors import InputError
from benchrig.models.constants import Real

_SHAPES = frozenset(model_names(shapes()))

_TWO_SLOPES = frozenset(("second_slope", "upper_slope"))


def per_area(findings: Findings) -> tuple[float, str]:
    area = findings.options.get("area")
    return (area, "A/cm²") if area else (1.0, "A")


def forces_a_shape(findings: Findings) -> bool:
    """Whether `--set model` is meant for each curve, and not for the law across them."""
    words = {word.strip().lower() for word in findings.options.get("model", "").split("+")}
    return words <= _SHAPES


def _clean(findings: Findings) -> Foot:
    try:
        findings.temperature(assume=False)
    except Undetermined:
        raise InputError(
            f"{findings.curve.source} has no temperature. Give one for each curve, as in "
            "--set temperature=77,195,296, or name the column with --col temperature=NAME."
        ) from None
    return forward_rows(findings)


def _model(findings: Findings, foot: Foot) -> None:
    rows, lit = findings.rows, is_lit(findings, foot)
    heated = "thermal_resistance" in findings.options or forces_a_shape(findings)
    top = float(np.abs(rows["current"]).max())

    def models(conditions: Conditions) -> Models:
        temperature = conditions["temperature"]
        held = held_in(conditions, "series_resistance", "thermal_resistance")
        return Models(
            shapes(temperature, top, heated=heated, is_lit=lit), held, {"temperature": temperature}
        )

    fit = findings.select_model(
        models, current_against_voltage, forcible=forces_a_shape(findings)
    ).fit
    # These two regions fix the corrections for leakage and resistance, and nothing else.
    leaky, resistive = regions(fit)
    rows.drop(leaky, "leakage region")
    rows.drop(resistive[~leaky], "series-resistance region")
    if len(rows) < 2:
        raise Undetermined("leakage and series resistance leave no exponential region")
    _report(findings, fit)
    widen_by_heating(findings, warmed_if_unknown(fit))


def _report(findings: Findings, fit: Fit) -> None:
    p = fit.values
    upper = "second_slope" in p and bool(first_leads(p, fit) == (p["slope"] > p["second_slope"]))

    def branch(other: Values, upper: bool) -> tuple[Real, Real]:
        """Against one branch, a rival with two speaks through the one that is more like it."""
        if p.keys() & _TWO_SLOPES or not other.keys() & _TWO_SLOPES:
            return branch_of(other, upper)
        both = branch_of(other, False), branch_of(other, True)
        return min(both, key=lambda each: float(np.mean(np.abs(np.log(each[1] / p["slope"])))))

    def report_branch(prefix: str, upper: bool) -> None:
        def ideality(p: Values) -> Real:
            return ideality_of(branch(p, upper)[1], p["temperature"])

        findings.report(f"{prefix}ideality", "", ideality)
        findings.report(
            f"{prefix}saturation_current", "A", lambda p: branch(p, upper)[0], prefactor=True
        )

    findings.report("voltage_slope", "1/V", lambda p: branch(p, upper)[1])
    report_branch("", upper)
    if "second_slope" in p:
        report_branch("second_", not upper)
    if "break_voltage" in p:
        findings.report("break_voltage", "V")
        findings.report("upper_voltage_slope", "1/V", named("upper_slope"))


def warmed_if_unknown(fit: Fit) -> Fit:
    """Return a curve's fit with a little of the heating that its sweep cannot rule out."""
    is_known = fit.values.keys() & {"thermal_resistance", "contact_current"}
    return fit if is_known else slightly_warmed(fit)


def _draw(findings: Findings, _: Foot) -> None:
    area, unit = per_area(findings)
    axes = (
        Axis("Forward voltage", "V"),
        Axis("Current density" if "/" in unit else "Current", unit, log=True),
    )
    findings.plot(
        "Forward characteristic",
        *axes,
        "current",
        view=lambda v, i: (v, i / area),
        with_residuals=True,
    )


def _explain(findings: Findings, _: Foot) -> None:
    if "break_voltage" in findings.parameters:
        findings.note("break", "The slope breaks. The other parameters describe the lower part.")


_OF_TWO_SLOPES = (
    "second_ideality",
    "second_saturation_current",
    "break_voltage",
    "upper_voltage_slope",
)
PIPELINE = Pipeline(
    _clean,
    [standard.exponential],
    _model,
    _draw,
    _explain,
    with_model_only=_OF_TWO_SLOPES,
)
