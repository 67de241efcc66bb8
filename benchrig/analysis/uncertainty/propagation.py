"""Moves each source of error in turn, and enters the shifts of the values in their budgets."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from benchrig.analysis.definition import Analysis
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.solution import INTERVAL
from benchrig.analysis.result import Estimate
from benchrig.analysis.uncertainty import bias, bridge, conditions, meters, ramp, rounding
from benchrig.analysis.uncertainty.replay import replay
from benchrig.analysis.uncertainty.source import RECTANGULAR, ErrorSource, part_of
from benchrig.analysis.uncertainty.variants import Change, Moved, evaluate
from benchrig.models.constants import Array
from benchrig.units.uncertain import Uncertain

#: By value and source: how far one standard uncertainty of the source moves the value.
Shifts = dict[str, dict[str, float]]

#: A frozen fit follows its inputs smoothly, so this small a share of an uncertainty gives the
#: slope. A lab's fit from scratch converges only so well, and takes a whole one.
_SMALL_STEP = 0.05
#: A part below this share of the uncertainty is left out of the budget. It adds 0.005 %.
_NEGLIGIBLE = 0.01
#: A shift below this share of a value is the arithmetic's.
_ROUNDING = 1e-12
#: The parts whose errors lie anywhere within a data sheet's limits.
_FROM_LIMITS = (
    "voltage",
    "current",
    "bridge",
    "fixture",
    bias.PART,
    meters.PROGRAMMED,
    meters.BURDEN,
)
#: The coverage factor of one rectangular error, and a power that gives that of two equal ones.
_RECTANGULAR_FACTOR, _FLATNESS_POWER = 0.95 * RECTANGULAR, 2.4


@dataclass(frozen=True)
class Effects:
    """What one standard uncertainty of each source does to one result.

    `lost` are the values that some source could not be followed to. `covariance` is what the
    errors of the readings add to that of the fit's unknowns.
    """

    parameters: Shifts = field(default_factory=dict)
    standard: Shifts = field(default_factory=dict)
    lost: frozenset[str] = frozenset()
    covariance: Array | None = None


def sources_of(found: Sequence[Findings]) -> list[ErrorSource]:
    curves = [findings for findings in found if not findings.parts]
    of_readings = [s for kind in (meters, bridge, rounding) for s in kind.sources(curves)]
    return [*of_readings, *bias.sources(curves), *conditions.sources(found), *ramp.sources(curves)]


def effects_on(analysis: Analysis, found: Sequence[Findings]) -> list[Effects]:
    """Return what the errors of the instruments and the conditions do to each result."""
    if len(found) > 1 and not found[-1].parts:  # each curve then has sources of its own
        return [effects for findings in found for effects in effects_on(analysis, [findings])]
    estimates = (e for f in found for e in (*f.parameters.values(), *f.standard.values()))
    if not any(each.stderr is not None and not each.held for each in estimates):
        return [Effects() for _ in found]
    is_frozen = analysis.is_pipeline or all(f.models or f.parts or not f.fit for f in found)
    step = _SMALL_STEP if is_frozen else 1.0
    with np.errstate(all="ignore"):
        sources = sources_of(found)
        changes = [_change(source, step) for source in sources]
        moved = (
            evaluate(found, changes) if analysis.is_pipeline else replay(analysis, found, changes)
        )
        keys = [source.key for source in sources]
        return [_effects(*pair, keys, step) for pair in zip(found, moved, strict=True)]


def _change(source: ErrorSource, size: float) -> Change:
    return Change(
        lambda curve: {r: curve.data[r] + size * by for r, by in source.readings(curve).items()},
        lambda given: source.conditions(given, size),
    )


def _effects(findings: Findings, moved: Moved, keys: Sequence[str], step: float) -> Effects:
    lost = set()

    def shifts_of(estimates: Mapping[str, Estimate], values: Mapping[str, Array]) -> Shifts:
        found = {}
        for name, row in values.items():
            if (estimate := estimates[name]).value is None or estimate.held:
                continue
            shifts = row[1:] - row[0]
            if estimate.is_prefactor:  # in the logarithm, so that a large shift stays linear
                shifts = np.where(row[1:] * row[0] > 0, row[0] * np.log(row[1:] / row[0]), shifts)
            if not np.isfinite(shifts).all():
                lost.add(name)
            least = _ROUNDING * abs(row[0])
            pairs = zip(keys, shifts.tolist(), strict=True)
            found[name] = {key: by / step for key, by in pairs if least < abs(by) < math.inf}
        return found

    parameters = shifts_of(findings.parameters, moved.parameters)
    lost_parameters = frozenset(lost)
    drifts = None if moved.unknowns is None else (moved.unknowns - moved.unknowns[0]) / step
    return Effects(
        parameters,
        shifts_of(findings.standard, moved.standard),
        lost_parameters,
        None if drifts is None else drifts.T @ drifts,
    )


def enter_in_budgets(findings: Findings, effects: Effects) -> None:
    for estimates, shifts in (
        (findings.parameters, effects.parameters),
        (findings.standard, effects.standard),
    ):
        for name, estimate in estimates.items():
            if estimate.held and isinstance(stated := findings.conditions.get(name), Uncertain):
                estimates[name] = replace(estimate, budget={name: stated.uncertainty})
            elif estimate.stderr is not None and not estimate.held:
                estimates[name] = _budgeted(estimate, shifts.get(name, {}))
    if lag := ramp.lag_of(findings):
        findings.conditions = {**findings.conditions, ramp.LAG_IN_KELVIN: lag}
    if lost := sorted(effects.lost & findings.parameters.keys()):
        said = f"The uncertainty of {', '.join(lost)} lacks a part: a small change upsets the fit."
        findings.warn("incomplete-budget", said, lost)


def _budgeted(estimate: Estimate, shifts: Mapping[str, float]) -> Estimate:
    budget = defaultdict(float, {"scatter": estimate.stderr or 0.0, **estimate.budget})
    parts = {key: part_of(key) for key in shifts}
    for key, shift in shifts.items():
        budget[parts[key]] = math.hypot(budget[parts[key]], shift)
    if rounding.PART in budget:  # only what the scatter has not shown already
        beyond = min(budget["scatter"] / (budget[rounding.PART] or math.inf), 1.0)
        budget[rounding.PART] *= math.sqrt(1 - beyond**2)
    whole = math.hypot(*budget.values())
    least = _NEGLIGIBLE * whole
    rectangular = [shift for key, shift in shifts.items() if parts[key] in _FROM_LIMITS]
    return replace(
        estimate,
        coverage_factor=coverage_factor(rectangular, whole),
        budget={part: size for part, size in budget.items() if size > least or part == "scatter"},
        shifts={key: shift for key, shift in shifts.items() if parts[key] != rounding.PART},
    )


def coverage_factor(rectangular: Sequence[float], whole: float) -> float:
    """Return the factor for 95 %, from the kurtosis that `rectangular` errors give the `whole`."""
    flatness = sum((shift / whole) ** 4 for shift in rectangular) if 0 < whole < math.inf else 0.0
    return round(float(INTERVAL - (INTERVAL - _RECTANGULAR_FACTOR) * flatness**_FLATNESS_POWER), 3)
