"""One forward curve: its exponential, less whatever a leak, a resistance or a contact adds."""

import numpy as np

from benchrig.analysis.devices.diode.rivals import first_leads, ideality_of
from benchrig.analysis.devices.exponential import forward_rows
from benchrig.analysis.devices.transport.branches import branch_of, regions
from benchrig.analysis.devices.transport.shapes import shapes
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.data import AMMETER, VOLTMETER, Data
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.rivals import model_names
from benchrig.analysis.fitting.solution import Values, named
from benchrig.analysis.plots import Axis
from benchrig.errors import InputError
from benchrig.models.constants import Real

#: The standard uncertainty of an unknown thermal resistance in K/W, and the warming in K that a
#: device is mounted for. They are those of `diode`.
_UNKNOWN_THERMAL_RESISTANCE, _UNKNOWN_WARMING = 150.0, 15.0
#: The effect of heating is found at this fraction of its size, where it is linear.
PROBE = 0.01
_SHAPES = frozenset(model_names(shapes()))

_TWO_SLOPES = frozenset(("second_slope", "upper_slope"))


def per_area(findings: Findings) -> tuple[float, str]:
    area = findings.options.get("area")
    return (area, "A/cm²") if area else (1.0, "A")


def forces_a_shape(findings: Findings) -> bool:
    """Whether `--set model` is meant for each curve, and not for the law across them."""
    words = {word.strip().lower() for word in findings.options.get("model", "").split("+")}
    return words <= _SHAPES


def fit_curve(findings: Findings) -> None:
    try:
        temperature = findings.temperature(assume=False)
    except Undetermined:
        raise InputError(
            f"{findings.curve.source} has no temperature. Give one for each curve, as in "
            "--set temperature=77,195,296, or name the column with --col temperature=NAME."
        ) from None
    rows = forward_rows(findings)
    heated = "thermal_resistance" in findings.options or forces_a_shape(findings)
    top = float(
        np.abs((findings.precedent or findings).curve.data["current"][rows.order[rows.used]]).max()
    )
    fit = findings.compete(
        shapes(temperature, top, heated=heated),
        lambda: Data(rows["voltage"], rows["current"], x_meter=VOLTMETER, y_meter=AMMETER),
        findings.held("series_resistance", "thermal_resistance"),
        forcible=forces_a_shape(findings),
    ).fit
    if findings.precedent:
        if not findings.precedent.fit:
            raise Undetermined("the curve could not be fitted")
        _report(findings, fit, temperature)
        return
    # These two regions fix the corrections for leakage and resistance, and nothing else.
    leaky, resistive = regions(fit)
    rows.drop(leaky, "leakage region")
    rows.drop(resistive[~leaky], "series-resistance region")
    if len(rows) < 2:
        raise Undetermined("leakage and series resistance leave no exponential region")
    _report(findings, fit, temperature)
    warmed = slightly_warmed(findings)
    for name, formula in findings.formulas.items():
        findings.widen(
            name, "self-heating", (warmed.value_of(formula) - fit.value_of(formula)) / PROBE
        )
    plot_forward(findings)


def _report(findings: Findings, fit: Fit, temperature: float) -> None:
    own = (findings.precedent and findings.precedent.fit) or fit
    p = own.values
    upper = "second_slope" in p and bool(first_leads(p, own) == (p["slope"] > p["second_slope"]))

    def branch(other: Values, upper: bool) -> tuple[Real, Real]:
        """Against one branch, a rival with two speaks through the one that is more like it."""
        if p.keys() & _TWO_SLOPES or not other.keys() & _TWO_SLOPES:
            return branch_of(other, upper)
        both = branch_of(other, False), branch_of(other, True)
        return min(both, key=lambda each: float(np.mean(np.abs(np.log(each[1] / p["slope"])))))

    def report_branch(prefix: str, upper: bool) -> None:
        def ideality(p: Values) -> Real:
            return ideality_of(branch(p, upper)[1], temperature)

        findings.report(f"{prefix}ideality", "", ideality)
        findings.report(
            f"{prefix}saturation_current", "A", lambda p: branch(p, upper)[0], prefactor=True
        )

    findings.report("voltage_slope", "1/V", lambda p: branch(p, upper)[1])
    report_branch("", upper)
    if "second_slope" in p:
        report_branch("second_", not upper)
    if "break_voltage" in p:
        findings.note("break", "The slope breaks. The other parameters describe the lower part.")
        findings.report("break_voltage", "V")
        findings.report("upper_voltage_slope", "1/V", named("upper_slope"))


def slightly_warmed(part: Findings) -> Fit:
    """Return a curve's fit, had it `PROBE` times the heating that its sweep cannot rule out."""
    fit = part.fit
    assert fit
    if fit.values.keys() & {"thermal_resistance", "contact_current"}:
        return fit
    size = min(_UNKNOWN_THERMAL_RESISTANCE, _UNKNOWN_WARMING / np.abs(fit.x * fit.y).max())
    return fit.moved(fit.model, fit.x, fit.y, {"thermal_resistance": PROBE * size})


def plot_forward(findings: Findings) -> None:
    area, unit = per_area(findings)
    axes = Axis("Forward voltage", "V"), Axis("J" if "/" in unit else "I", unit, log=True)
    findings.plot(
        "Forward characteristic",
        *axes,
        "current",
        view=lambda v, i: (v, i / area),
        with_residuals=True,
    )
