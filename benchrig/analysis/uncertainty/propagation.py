"""Moves each source in turn, and enters the shifts of the parameters in their budgets."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.solution import INTERVAL
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.result import Estimate
from benchrig.analysis.uncertainty import bias, bridge, conditions, meters, ramp, rounding
from benchrig.analysis.uncertainty.source import RECTANGULAR, ErrorSource, part_of
from benchrig.models.constants import Array
from benchrig.uncertain import Uncertain

Change = Callable[[Mapping[str, Any]], Mapping[str, Any]]
#: Fills in worksheets again, with changed curves and conditions.
Again = Callable[[Sequence[Findings], Sequence[Curve], Change], list[Findings]]

#: A fit is moved exactly, so a step this small a share of an uncertainty gives the slope.
#: A fit from scratch converges only so well, and takes a whole one.
_SMALL_STEP = 0.05
#: A part below this share of the uncertainty is left out of the budget. It adds 0.005 %.
_NEGLIGIBLE = 0.01
#: The parts whose errors lie anywhere within a data sheet's limits.
_FROM_LIMITS = ("voltage", "current", "bridge", "fixture", bias.PART)
#: The coverage factor of one rectangular error, and a power that gives that of two equal ones.
_RECTANGULAR_FACTOR, _FLATNESS_POWER = 0.95 * RECTANGULAR, 2.4


@dataclass
class Effects:
    """What one standard uncertainty of each source does to one worksheet.

    `shifts` are by parameter and source. `drifts` are those of each selection's unknowns under the
    sources that move readings. `lost` are the parameters that some source could not be followed to.
    """

    shifts: dict[str, dict[str, float]] = field(default_factory=lambda: defaultdict(dict))
    drifts: dict[int, list[Array]] = field(default_factory=lambda: defaultdict(list))
    lost: set[str] = field(default_factory=set)


def sources_of(sheets: Sequence[Findings]) -> list[ErrorSource]:
    curves = [sheet for sheet in sheets if not sheet.parts]
    with np.errstate(all="ignore"):
        of_readings = [s for kind in (meters, bridge, rounding) for s in kind.sources(curves)]
    return [*of_readings, *bias.sources(curves), *conditions.sources(sheets), *ramp.sources(curves)]


def effects_on(sheets: Sequence[Findings], again: Again) -> list[Effects]:
    """Worksheets that no other spans are dealt with one by one, each with its own sources."""
    if len(sheets) > 1 and not sheets[-1].parts:
        return [effects for sheet in sheets for effects in effects_on([sheet], again)]
    found = [Effects() for _ in sheets]
    if not any(each.stderr for sheet in sheets for each in sheet.parameters.values()):
        return found
    is_repeatable = all(sheet.choices or sheet.parts or not sheet.fit for sheet in sheets)
    step = _SMALL_STEP if is_repeatable else 1.0
    for source in sources_of(sheets):
        moved = moved_by({source.key: step}, [source], sheets, again)
        for effects, before, after in zip(found, sheets, moved, strict=True):
            _enter(effects, source, before, after, step)
    return found


def moved_by(
    sizes: Mapping[str, float],
    sources: Sequence[ErrorSource],
    sheets: Sequence[Findings],
    again: Again,
) -> list[Findings]:
    """Return the worksheets with each source moved by so many standard uncertainties."""
    curves = [sheet.curve for sheet in sheets if not sheet.parts]
    with np.errstate(all="ignore"):
        for source in sources:
            curves = [source.applied_to(curve, sizes[source.key]) for curve in curves]

    def change(given: Mapping[str, Any]) -> dict[str, Any]:
        changed: dict[str, Any] = {}
        for source in sources:
            changed |= source.conditions({**given, **changed}, sizes[source.key])
        return changed

    return again(sheets, curves, change)


def _enter(
    effects: Effects, source: ErrorSource, before: Findings, after: Findings, step: float
) -> None:
    for name, old in before.parameters.items():
        new = after.parameters.get(name)
        if old.value is None or old.held:
            continue
        if new is None or new.value is None:
            effects.lost.add(name)
        elif new.value != old.value:
            # In the logarithm where there is one, so that a prefactor's large shift stays linear.
            ratio = new.value / old.value if old.value and old.is_prefactor else 0.0
            shift = old.value * math.log(ratio) if ratio > 0 else new.value - old.value
            effects.shifts[name][source.key] = shift / step
    if after.options == before.options:
        for turn, (old_choice, choice) in enumerate(
            zip(before.choices, after.choices, strict=False)
        ):
            effects.drifts[turn].append(
                (choice.selection.fit.theta - old_choice.selection.fit.theta) / step
            )


def enter_in_budgets(sheet: Findings, effects: Effects) -> None:
    for name, estimate in sheet.parameters.items():
        if estimate.held and isinstance(stated := sheet.conditions.get(name), Uncertain):
            sheet.parameters[name] = replace(estimate, budget={name: stated.uncertainty})
        elif estimate.stderr is not None and not estimate.held:
            sheet.parameters[name] = _budgeted(estimate, effects.shifts.get(name, {}))
    if lag := ramp.lag_of(sheet):
        sheet.conditions = {**sheet.conditions, ramp.LAG_IN_KELVIN: lag}
    if lost := sorted(effects.lost & sheet.parameters.keys()):
        said = f"The uncertainty of {', '.join(lost)} lacks a part: a small change upsets the fit."
        sheet.warn("incomplete-budget", said, lost)


def _budgeted(estimate: Estimate, shifts: Mapping[str, float]) -> Estimate:
    budget = defaultdict(float, {"scatter": estimate.stderr or 0.0, **estimate.budget})
    for key, shift in shifts.items():
        budget[part_of(key)] = math.hypot(budget[part_of(key)], shift)
    if rounding.PART in budget:  # only what the scatter has not shown already
        beyond = min(budget["scatter"] / (budget[rounding.PART] or math.inf), 1.0)
        budget[rounding.PART] *= math.sqrt(1 - beyond**2)
    whole = math.hypot(*budget.values())
    least = _NEGLIGIBLE * whole
    rectangular = [shift for key, shift in shifts.items() if part_of(key) in _FROM_LIMITS]
    return replace(
        estimate,
        coverage_factor=coverage_factor(rectangular, whole),
        budget={part: size for part, size in budget.items() if size > least or part == "scatter"},
        shifts={key: shift for key, shift in shifts.items() if part_of(key) != rounding.PART},
    )


def coverage_factor(rectangular: Sequence[float], whole: float) -> float:
    """Return the factor for 95 %, from the kurtosis that `rectangular` errors give the `whole`."""
    flatness = sum((shift / whole) ** 4 for shift in rectangular) if 0 < whole < math.inf else 0.0
    return round(float(INTERVAL - (INTERVAL - _RECTANGULAR_FACTOR) * flatness**_FLATNESS_POWER), 3)
