"""A channel's C–V and G–V together. G alone fixes only μ·√Na; the capacitance supplies Na."""

from dataclasses import replace

import numpy as np

from benchrig.analysis.devices import channel, depletion, floating_potential
from benchrig.analysis.fitting.least_squares import Undetermined, solve
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.analysis.worksheet.definition import Analysis
from benchrig.analysis.worksheet.findings import Findings
from benchrig.analysis.worksheet.plots import Axis, Plot, Series
from benchrig.models import brown
from benchrig.models.constants import Array, Real
from benchrig.models.materials import GERMANIUM
from benchrig.settings import Setting


def fit_across(findings: Findings) -> None:
    options, (cv, gv, *floating) = findings.options, findings.parts
    if gv.fit is None or len(cv.rows) < 6:
        raise Undetermined("the C–V or the G–V curve shows no channel")
    length, area = options["length"], options["length"] * options["width"]
    temperature = findings.conditions["temperature"] = gv.temperature()
    material = findings.material() or GERMANIUM
    conductance = channel.conductance_model(temperature, options["width"] / length, material)

    def capacitance(p: Values, bias: Array) -> Real:
        return area * brown.channel_capacitance(bias, p["doping"], temperature, material)

    below = cv.rows["voltage"] < 0.98 * gv.fit.values["pinch_off_voltage"]
    cv_bias, measured = cv.rows["voltage"][below], cv.rows["capacitance"][below]
    if len(measured) < 4:
        raise Undetermined("the C–V curve has under four points below pinch-off")

    def model(p: Values, bias: Array) -> Real:
        parts = capacitance(p, bias[: len(measured)]), conductance(p, bias[len(measured) :])
        shape = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        return np.concatenate(
            [np.broadcast_to(part, (*shape, part.shape[-1])) for part in parts], -1
        )

    start = dict(gv.fit.values)
    doping = start["doping"] * np.median(measured / capacitance(start, cv_bias)) ** 2
    start["doping"] = doping
    start["mobility"] *= gv.fit.fitted[0] / conductance(start, gv.fit.x[:1])[0]
    unknowns = [
        Unknown("doping", doping, 1e12, 1e20, log=True),
        *channel.channel_unknowns(start, gv.fit.y),
    ]
    fit = solve(
        model,
        np.concatenate([cv_bias, gv.fit.x]),
        np.concatenate([measured, gv.fit.y]),
        unknowns,
        findings.held(*channel.HOLDABLE),
        groups=(len(measured), len(gv.fit.y)),
    )
    if (
        abs(np.log(measured[0] / measured[-1] * fit.fitted[len(measured) - 1] / fit.fitted[0]))
        > 0.25
    ):
        findings.warnings.append(
            "The capacitance does not fall as a channel's. Subtract a baseline."
        )
    findings.adopt(fit)
    for name, unit in _PARAMETERS.items():
        findings.report(name, unit)
    findings.report("channel_capacitance", "F", lambda p: capacitance(p, np.zeros(1)))
    channel.report_surface(findings, temperature, material)

    # Brown's test, over the same part of the curve as his 1.0 to 1.5 V.
    ends = fit.values["pinch_off_voltage"] * np.array([1.0, 1.5]) / 2.2

    def apparent_mobility(p: Values) -> Real:
        charge = capacitance(p, ends.mean(keepdims=True)) * np.ptp(ends)
        change = conductance(p, ends[:1]) - conductance(p, ends[1:])
        return change / brown.conductance_change(charge, 1.0, length)

    findings.report("apparent_mobility", "cm²/V/s", apparent_mobility)
    if bulk := options.get("bulk_mobility"):
        deficit = findings.report("conductance_deficit", "", lambda p: bulk / apparent_mobility(p))
        if deficit:
            findings.notes.append(
                f"Δg = μΔQ/L² with the bulk mobility is {deficit:.3g} times the Δg measured."
            )
    if floating:
        _compare_pinch_offs(findings, floating[0])
    for title, axis, part, x, y in (
        ("Channel capacitance", Axis("Capacitance", "F"), capacitance, cv_bias, measured),
        ("Channel conductance", Axis("Conductance", "S"), conductance, gv.fit.x, gv.fit.y),
    ):
        grid = np.linspace(x[0], x[-1], 120)
        line, band = fit.curve(grid, part)
        series = Series("measured", x, y), Series("joint fit", grid, line, "fit", 1, band)
        scatter = fit.residuals[: len(x)] if part is capacitance else fit.residuals[-len(x) :]
        findings.plots.append(
            Plot(title, Axis("Reverse bias", "V"), axis, series, Series("", x, scatter))
        )


def _compare_pinch_offs(findings: Findings, floating: Findings) -> None:
    from_g = findings.parameters["pinch_off_voltage"]
    from_vf = floating.parameters.get("pinch_off_voltage")
    if from_vf is None or from_vf.value is None or from_g.value is None:
        findings.leave_open("pinch_off_difference", "V", "one of the two curves shows no pinch-off")
        return
    difference = from_vf.value - from_g.value
    error = float(np.hypot(from_vf.stderr or 0, from_g.stderr or 0))
    findings.record("pinch_off_difference", "V", difference, error, signed=True)
    said = f"Pinch-off is {from_vf} from the floating potential and {from_g} from the conductance"
    if abs(difference) > 0.05 * from_g.value + 3 * error:
        findings.warnings.append(f"{said}. The channel changed in between, or the emitter leaks.")
    else:
        findings.notes.append(f"{said}: they agree within 5 %.")


def _conductance_alone(findings: Findings) -> None:
    """Fit G–V for a start. Without the doping, a held μ or γ would mean something else."""
    for name in ("mobility", "surface_state_density"):
        findings.conditions.pop(name, None)
    channel.fit_curve(findings)


_PARAMETERS = {
    "pinch_off_voltage": "V",
    "doping": "cm⁻³",
    "mobility": "cm²/V/s",
    "surface_state_density": "cm⁻²/V",
}
ANALYSIS = Analysis(
    name="channel-joint",
    summary="Doping, mobility and surface states from C–V, G–V and optionally Vf files (Brown)",
    columns=(),
    parameters={},
    fit_curve=None,
    stages=(
        depletion.ANALYSIS,
        replace(channel.ANALYSIS, fit_curve=_conductance_alone),
        floating_potential.ANALYSIS,
    ),
    fit_across=fit_across,
    required={"length": "1.5mil", "width": "75mil"},
    across_parameters=_PARAMETERS,
    settings={
        "length": Setting("The channel's length: the base's thickness", "cm", positive=True),
        "width": Setting("The channel's width: the base's circumference", "cm", positive=True),
        "bulk_mobility": Setting("For the Δg = μΔQ/L² test", "cm²/V/s", positive=True),
        **channel.HOLDS,
    },
)
