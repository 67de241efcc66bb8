"""Lets the laws compete across the temperatures, and reports the winner's parameters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchrig.analysis.devices import heterojunction
from benchrig.analysis.devices.transport import evidence, laws
from benchrig.analysis.devices.transport.branches import (
    LEAST_TEMPERATURES,
    count_temperatures,
    like_with_like,
)
from benchrig.analysis.devices.transport.curve import forces_a_shape, per_area
from benchrig.analysis.devices.transport.glossary import GLOSSARY
from benchrig.analysis.devices.transport.junction_kind import USUAL_CONSTANTS, against_a_barrier
from benchrig.analysis.devices.transport.ramp import refer_to_one_temperature
from benchrig.analysis.devices.transport.readings import (
    Readings,
    in_line,
    influence_of,
    read,
    values_of,
    weighed,
    with_own_errors,
)
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.regression import weighted_line
from benchrig.analysis.fitting.rivals import Rival
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.fitting.solution import Formula, Solution, Values, named
from benchrig.analysis.result_builder import EVERYTHING
from benchrig.models import riben
from benchrig.models.constants import Array, Real, thermal_voltage

#: Scatter in ln Js and in ln M_V about every law, that earns a warning.
_POOR_LAW = 0.5, 0.05
#: A Richardson constant this many times below any material's is no uniform barrier's.
_FAR_BELOW = 10.0


@dataclass(frozen=True)
class _Reporter:
    """Records formulas of the winning law.

    `heating` is how unseen heating moves its parameters. `doubts` has a column for each reading:
    how the choice of that curve's shape does.
    """

    findings: Findings
    selection: ModelSelection
    solution: Solution
    heating: Array
    doubts: Array

    def __call__(
        self, name: str, formula: Formula, *, signed: bool = False, prefactor: bool = False
    ) -> float | None:
        findings, unit = self.findings, GLOSSARY[name].unit
        unit = per_area(findings)[1] if unit == "A/cm²" else unit
        (value,), gradient = self.solution.gradient(formula)
        error = np.sqrt(np.abs(gradient.T @ self.solution.covariance @ gradient)).item()
        size, entry = self.selection.disagreement(
            (lambda p: np.log(formula(p))) if prefactor else formula
        )
        size *= value if prefactor else 1
        of_shapes = float(np.linalg.norm(gradient.T @ self.doubts))
        cause = "other shapes fit the curves about as well, and disagree. Sweep more decades"
        if entry and size > of_shapes:
            cause = self.selection.dispute_with(entry)
        dispute = float(np.hypot(size, of_shapes)), cause
        found = findings.record(
            name, unit, float(value), error, signed=signed, prefactor=prefactor, dispute=dispute
        )
        findings.widen(name, "self-heating", (self.heating @ gradient).item())
        return found


def fit_across(findings: Findings) -> None:
    findings.verdict = "undecided"
    if findings.precedent:
        _repeat(findings, findings.precedent)
        return
    if findings.fixed_choices:  # only to widen the curves' bands, which these plots do not have
        return
    refer_to_one_temperature(findings)
    evidence.plot_curves(findings)
    branches = like_with_like(findings.parts)
    evidence.account_for_curves(findings, branches)
    if count_temperatures([branch.kelvin for branch in branches.voters]) < LEAST_TEMPERATURES:
        raise Undetermined("telling the mechanism takes clear curves at three temperatures or more")
    votes = [(findings.parts[branch.curve], branch.upper) for branch in branches.voters]
    readings = read(votes, per_area(findings)[0])
    kept = in_line(readings)
    evidence.warn_of_strays(findings, [p for at, (p, _) in enumerate(votes) if at not in kept])
    readings, voters = readings.only(kept), [branches.voters[at] for at in kept]
    data, unexplained = weighed(readings)
    findings.derived |= {
        "curve": np.array([branch.curve for branch in voters], dtype=float),
        "upper_branch": np.array([branch.upper for branch in voters], dtype=float),
        "temperature": readings.kelvins,
        "log_saturation_error": readings.errors[: len(kept)],
    }
    evidence.show_slopes(findings, readings)
    objection = against_a_barrier(findings, data, branches.others)
    thermal: Sequence[Rival] = [laws.JUNCTION if objection else laws.THERMIONIC]
    if forced := "model" in findings.options and not forces_a_shape(findings):
        thermal = laws.THERMIONIC, laws.JUNCTION
    selection = _compete(findings, laws.laws_for(data, thermal), data)
    evidence.plot_law(findings, readings, selection)
    if np.any(unexplained > _POOR_LAW):
        findings.warn(
            "misfit",
            f"The curves depart from every law, by {unexplained[0]:.2g} RMS in ln Js and "
            f"{unexplained[1]:.1%} in M_V. The mechanism may change with temperature.",
            EVERYTHING,
        )
    influence = influence_of(selection.fit)
    moves = influence @ readings.heating, influence * readings.doubt
    report = _Reporter(findings, selection, with_own_errors(selection.fit, readings), *moves)
    _report(report, data, None if forced else objection)
    _widen_activation_energy(findings, readings)


def _compete(findings: Findings, rivals: Sequence[Rival], data: Data) -> ModelSelection:
    forcible = not forces_a_shape(findings)
    return findings.compete(rivals, lambda: data, unit="K", forcible=forcible)


def _repeat(findings: Findings, precedent: Findings) -> None:
    """Move the earlier law to slightly changed curves, with the same voters and weights."""
    if lag := precedent.parameters.get("sensor_lag"):
        findings.parameters["sensor_lag"] = lag
    if not precedent.fit:
        raise Undetermined("the data do not tell the mechanism")
    findings.derived = earlier = precedent.derived
    chosen = zip(earlier["curve"], earlier["upper_branch"], strict=True)
    votes = [(findings.parts[int(curve)], bool(upper)) for curve, upper in chosen]
    data = Data(*values_of(votes, per_area(findings)[0]))
    selection = _compete(findings, laws.LAWS, data)
    fit = selection.fit
    # Only the values are wanted, and whether to give them has been decided.
    alone = ModelSelection(selection.rivals, selection.chosen)
    exact = Solution(fit.space, fit.theta, 0 * fit.covariance)
    _report(_Reporter(findings, alone, exact, 0 * fit.theta, exact.covariance), data, None)
    for name, estimate in precedent.parameters.items():
        if estimate.value is None:
            findings.parameters[name] = estimate


def _report(report: _Reporter, data: Data, objection: str | None) -> None:
    findings, selection = report.findings, report.selection
    alive = (
        entry.candidate.rival.name
        for entry in (selection.chosen, selection.conflicting_fit)
        if entry
    )
    if findings.verdict == "undecided" and "tunnelling" in alive:
        raise Undetermined("the data do not tell a thermal current from tunnelling")
    if selection.has("tunnelling"):
        _report_tunnelling(report)
        return
    line = _arrhenius(findings, data.x, data.y[: len(data.x)])
    findings.report("activation_energy", "eV", named("slope"), solution=line)
    if selection.has("junction"):
        report("gap_energy", named("gap"))
        # The mobility and the lifetime move the power of T from 3 by about 1.
        power = float(thermal_voltage(data.x.mean()))
        stated = findings.parameters["gap_energy"].budget.get("model", 0.0)
        findings.widen("gap_energy", "model", np.hypot(power, stated))
    if selection.has("thermionic-field"):
        report("characteristic_energy", named("characteristic_energy"))
    if selection.has("junction") or (objection and findings.options.get("junction") == "pn"):
        findings.leave_open("barrier_height", "eV", objection or "a p–n junction has none")
    else:
        _report_barrier(report)


def _arrhenius(findings: Findings, kelvins: Array, logs: Array) -> Solution:
    errors = findings.derived["log_saturation_error"]
    return weighted_line(-1 / thermal_voltage(kelvins), logs, errors)


def _widen_activation_energy(findings: Findings, readings: Readings) -> None:
    if (cold := findings.parameters.get("activation_energy")) and cold.value:
        logs = (readings.logs + readings.heating)[: len(readings.kelvins)]
        warmed = _arrhenius(findings, readings.kelvins, logs).values["slope"]
        findings.widen("activation_energy", "self-heating", warmed - cold.value)


def _report_barrier(report: _Reporter) -> None:
    findings, selection = report.findings, report.selection
    report("barrier_height", named("barrier"))
    if selection.has("spread"):
        report("barrier_spread", lambda p: np.sqrt(p["variance"]))
    mean = "the mean barrier" if selection.has("spread") else "the barrier"
    findings.note(
        "extrapolated",
        f"barrier_height is {mean} at zero bias, extrapolated to 0 K. If it falls as the diode "
        "warms, it is lower at room temperature, and the Richardson constant comes out high.",
        ["barrier_height", "richardson_constant"],
    )
    if "area" not in findings.options or not selection.has("thermionic"):
        return
    constant = report("richardson_constant", lambda p: np.exp(p["log_richardson"]), prefactor=True)
    if constant and constant < USUAL_CONSTANTS[0] / _FAR_BELOW:
        findings.warn(
            "implausible",
            "The Richardson constant is far below any semiconductor's. Low patches may carry the "
            "current, or an oxide may hold it back. Check the area, and compare with C–V.",
            ["barrier_height", "richardson_constant"],
        )


def _report_tunnelling(report: _Reporter) -> None:
    options = report.findings.options
    reference = report.findings.conditions.setdefault("reference_voltage", 0.4)

    def per_kelvin(p: Values) -> Real:
        return p["zero_bias_temperature_slope"] - p["slope_coefficient"] * reference

    report("voltage_slope", named("voltage_slope"))
    report("temperature_slope", per_kelvin, signed=True)
    for name in ("zero_bias_temperature_slope", "slope_coefficient"):
        report(name, named(name), signed=True)
    report("zero_bias_current", lambda p: np.exp(p["log_current"]), prefactor=True)
    if (constants := heterojunction.tunnelling_constants(options)) is None:
        return
    share, alpha = constants

    def theta(p: Values) -> Real:
        return riben.step_fraction(p["voltage_slope"], alpha, share)

    def at_flat_band(p: Values) -> Real:
        return np.exp(p["log_current"] + p["voltage_slope"] * options["built_in_voltage"] / share)

    report("step_fraction", theta)
    report("forward_steps", lambda p: riben.forward_steps(0, theta(p), share, 1.0))
    if "built_in_voltage" in options:
        report("trap_prefactor", at_flat_band, prefactor=True)
