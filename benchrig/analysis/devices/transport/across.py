"""Lets the laws compete across the temperatures, and reports the winner's parameters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchrig.analysis.devices import heterojunction
from benchrig.analysis.devices.transport import evidence, laws, standard
from benchrig.analysis.devices.transport.branches import (
    LEAST_TEMPERATURES,
    Branch,
    BranchSelection,
    count_temperatures,
    like_with_like,
)
from benchrig.analysis.devices.transport.curve import forces_a_shape, per_area
from benchrig.analysis.devices.transport.glossary import GLOSSARY
from benchrig.analysis.devices.transport.junction_kind import USUAL_CONSTANTS, against_a_barrier
from benchrig.analysis.devices.transport.ramp import refer_to_one_temperature
from benchrig.analysis.devices.transport.readings import (
    BranchValues,
    in_line,
    influence_of,
    read,
    values_of,
    weighed,
    with_own_errors,
)
from benchrig.analysis.evaluation import (
    Conditions,
    held_in,
    with_constants,
)
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.choice import Models
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.regression import weighted_line
from benchrig.analysis.fitting.rivals import Rival
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.fitting.solution import Formula, Solution, Values, named
from benchrig.analysis.pipeline import Pipeline
from benchrig.analysis.result import STANDARD
from benchrig.analysis.result_builder import EVERYTHING
from benchrig.models import riben
from benchrig.models.constants import Array, Real, thermal_voltage

#: Scatter in ln Js and in ln M_V about every law, that earns a warning.
_POOR_LAW = 0.5, 0.05
#: A Richardson constant this many times below any material's is no uniform barrier's.
_FAR_BELOW = 10.0
#: The bias in V at which Riben and Feucht quote their temperature slope.
_REFERENCE_VOLTAGE = 0.4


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
        formula = with_constants(formula, findings.model)
        unit = per_area(findings)[1] if unit == "A/cm²" else unit
        (value,), gradient = self.solution.gradient(formula)
        error = np.sqrt(np.abs(gradient.T @ self.solution.covariance @ gradient)).item()
        size, trial = self.selection.disagreement(
            (lambda p: np.log(formula(p))) if prefactor else formula
        )
        size *= value if prefactor else 1
        of_shapes = float(np.linalg.norm(gradient.T @ self.doubts))
        cause = "other shapes fit the curves about as well, and disagree. Sweep more decades"
        if trial and size > of_shapes:
            cause = self.selection.dispute_with(trial)
        dispute = float(np.hypot(size, of_shapes)), cause
        found = findings.record(
            name, unit, float(value), error, signed=signed, prefactor=prefactor, dispute=dispute
        )
        findings.formulas[name] = formula
        findings.widen(name, "self-heating", (self.heating @ gradient).item())
        return found


@dataclass(frozen=True)
class _Comparison:
    """The branches that are compared, one at each temperature, and their values."""

    branches: BranchSelection
    used: Sequence[Branch] = ()
    readings: BranchValues | None = None


def _clean(findings: Findings) -> _Comparison:
    findings.verdict = "undecided"
    refer_to_one_temperature(findings)
    branches = like_with_like(findings.parts)
    evidence.account_for_curves(findings, branches)
    if count_temperatures([branch.kelvin for branch in branches.used]) < LEAST_TEMPERATURES:
        return _Comparison(branches)
    readings = read(findings, branches.used)
    kept = in_line(readings)
    strays = (b for at, b in enumerate(branches.used) if at not in kept)
    evidence.warn_of_strays(findings, [findings.parts[branch.curve] for branch in strays])
    return _Comparison(branches, [branches.used[at] for at in kept], readings.only(kept))


def _constants(conditions: Conditions) -> dict[str, float]:
    """Return what the formulas of tunnelling need, as far as it is known."""
    known = {"reference_voltage": conditions.get("reference_voltage", _REFERENCE_VOLTAGE)}
    if constants := heterojunction.tunnelling_constants(conditions):
        known |= {"voltage_share": constants[0], "alpha": constants[1]}
    return known | held_in(conditions, "built_in_voltage")


def _model(findings: Findings, compared: _Comparison) -> None:
    if findings.options.get("junction") == "pn":
        findings.rule_out("barrier_height", "eV", "a p–n junction has none")
    if (readings := compared.readings) is None:
        raise Undetermined("telling the mechanism takes clear curves at three temperatures or more")
    used, (data, unexplained) = compared.used, weighed(readings)
    findings.derived |= {
        "curve": np.array([branch.curve for branch in used], dtype=float),
        "upper_branch": np.array([branch.upper for branch in used], dtype=float),
        "temperature": readings.kelvins,
        "log_saturation_error": readings.errors[: len(used)],
    }
    evidence.note_slope_exponent(findings, readings)
    _report_activation_energy(findings, readings, used)
    objection = against_a_barrier(findings, data, compared.branches.others)
    thermal: Sequence[Rival] = [laws.JUNCTION if objection else laws.THERMIONIC]
    if forced := "model" in findings.options and not forces_a_shape(findings):
        thermal = laws.THERMIONIC, laws.JUNCTION
    elif objection:
        findings.rule_out("barrier_height", "eV", objection)
    rivals = laws.laws_for(data, thermal)
    selection = findings.select_model(
        lambda conditions: Models(rivals, constants=_constants(conditions)),
        lambda inputs: Data(*values_of(inputs, used), errors=data.errors),
        unit="K",
        forcible=not forces_a_shape(findings),
    )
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


def _explain(findings: Findings, _: _Comparison) -> None:
    """Where no law could be fitted, let the curves' standard figures give the verdict."""
    if findings.fit is None and (said := standard.evidence_of_thermal_current(findings)):
        findings.verdict = "thermal"
        findings.note("slope-exponent", said)


def _draw(findings: Findings, compared: _Comparison) -> None:
    evidence.plot_curves(findings)
    if compared.readings:
        evidence.plot_slopes(findings, compared.readings)
    if compared.readings and findings.selection:
        evidence.plot_law(findings, compared.readings, findings.selection)
    energy = findings.parameters.get("activation_energy")
    if energy and energy.method == STANDARD:
        evidence.plot_standard_lines(findings)


def _report(report: _Reporter, data: Data, objection: str | None) -> None:
    findings, selection = report.findings, report.selection
    alive = (
        trial.candidate.rival.name
        for trial in (selection.chosen, selection.conflicting_fit)
        if trial
    )
    if findings.verdict == "undecided" and "tunnelling" in alive:
        reason = (
            "the data do not tell a thermal current from tunnelling. Measure over a wider range"
        )
        findings.rule_out("barrier_height", "eV", objection or reason)
        for name in ("voltage_slope", "temperature_slope"):
            findings.leave_open(name, GLOSSARY[name].unit, reason)
        return
    if selection.has("tunnelling"):
        findings.parameters.pop("barrier_height", None)
        findings.inapplicable.add("barrier_height")
        _report_tunnelling(report)
        return
    if selection.has("junction"):
        report("gap_energy", named("gap"))
        # The mobility and the lifetime move the power of T from 3 by about 1.
        power = float(thermal_voltage(data.x.mean()))
        stated = findings.parameters["gap_energy"].budget.get("model", 0.0)
        findings.widen("gap_energy", "model", np.hypot(power, stated))
    if selection.has("thermionic-field"):
        report("characteristic_energy", named("characteristic_energy"))
    if selection.has("junction") or (objection and findings.options.get("junction") == "pn"):
        findings.rule_out("barrier_height", "eV", objection or "a p–n junction has none")
    else:
        _report_barrier(report)


def _report_activation_energy(
    findings: Findings, readings: BranchValues, used: Sequence[Branch]
) -> None:
    """Report the slope of the compared branch's Arrhenius line, which assumes no law."""
    count = len(used)

    def line(kelvins: Array, logs: Array) -> Solution:
        return weighted_line(-1 / thermal_voltage(kelvins), logs[:count], readings.errors[:count])

    cold = line(readings.kelvins, readings.logs)
    if energy := findings.report("activation_energy", "eV", named("slope"), solution=cold):
        warmed = line(readings.kelvins, readings.logs + readings.heating).values["slope"]
        findings.widen("activation_energy", "self-heating", warmed - energy)
        findings.evaluators["activation_energy"] = lambda inputs: line(
            *values_of(inputs, used)
        ).values["slope"]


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
    report.findings.conditions.setdefault("reference_voltage", _REFERENCE_VOLTAGE)
    known = _constants(report.findings.conditions)

    def per_kelvin(p: Values) -> Real:
        return p["zero_bias_temperature_slope"] - p["slope_coefficient"] * p["reference_voltage"]

    report("voltage_slope", named("voltage_slope"))
    report("temperature_slope", per_kelvin, signed=True)
    for name in ("zero_bias_temperature_slope", "slope_coefficient"):
        report(name, named(name), signed=True)
    report("zero_bias_current", lambda p: np.exp(p["log_current"]), prefactor=True)
    if "alpha" not in known:
        return

    def theta(p: Values) -> Real:
        return riben.step_fraction(p["voltage_slope"], p["alpha"], p["voltage_share"])

    def at_flat_band(p: Values) -> Real:
        bias = p["built_in_voltage"] / p["voltage_share"]
        return np.exp(p["log_current"] + p["voltage_slope"] * bias)

    report("step_fraction", theta)
    report("forward_steps", lambda p: riben.forward_steps(0, theta(p), p["voltage_share"], 1.0))
    if "built_in_voltage" in known:
        report("trap_prefactor", at_flat_band, prefactor=True)


PIPELINE = Pipeline(_clean, [standard.arrhenius_lines], _model, _draw, _explain)
