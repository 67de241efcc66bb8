"""The gain and the Early voltage of output curves: I_C against V_CE, at steps of I_B."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from benchrig.analysis.cleaning.rows import Indices, Rows
from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.regression import X_AXIS, line_through
from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.analysis.standard import Figures, StandardMethod
from benchrig.units import format_quantity

#: The rows of one step have base currents within this share of each other, and there are
#: at least so many.
_SAME_STEP, _LEAST_ROWS = 0.04, 4
#: Along a step the collector current changes by over this share of its largest value, or else the
#: collector voltage does. A level that is only read again does neither.
_SWEPT = 0.3
#: A transistor is active where its collector current is above this share of the step's largest.
_ACTIVE = 0.75
#: The gain is read over one of these parts of each active region.
_PARTS = (0.3, 1.0), (0.0, 0.5), (0.7, 1.0)
#: The knee lasts while the current rises this many times faster than it does further on.
_KNEE = 2.0


@dataclass(frozen=True)
class Family:
    """The points of each step of the base current, in the order of the collector's voltage."""

    steps: Sequence[Indices]


def family_in(rows: Rows) -> Family | None:
    """Return the steps of an output family, or None if these are the rows of a Gummel sweep."""
    base = rows["base_current"]
    order = np.argsort(base)
    gaps = np.diff(base[order]) > _SAME_STEP * np.abs(base[order][1:]) + 1e-3 * np.abs(base).max()
    along = rows["collector_voltage" if "collector_voltage" in rows.all else "collector"]
    steps = [
        step[np.argsort(along[step])]
        for step in np.split(order, np.flatnonzero(gaps) + 1)
        if len(step) >= _LEAST_ROWS
        and np.ptp(base[step]) < 2 * _SAME_STEP * base[step].mean()
        and np.ptp(along[step]) > _SWEPT * np.abs(along[step]).max()
    ]
    return Family(steps) if 2 * sum(map(len, steps)) > len(base) else None


def _active(rows: Rows, step: Indices) -> Indices:
    """Return a step's points between the knee and any breakdown."""
    current = rows["collector"][step]
    # A breakdown at the end of a step must not set the level.
    level = np.median(current[len(current) // 2 :])
    active = step[(current > _ACTIVE * level) & (current < level / _ACTIVE)]
    if len(active) < 2:
        raise Undetermined("the transistor never leaves saturation; sweep to a higher voltage")
    if "collector_voltage" not in rows.all or len(active) < 2 * _LEAST_ROWS:
        return active
    slopes = np.diff(rows["collector"][active]) / np.diff(rows["collector_voltage"][active])
    is_level = slopes[: len(slopes) // 2] <= _KNEE * np.median(np.abs(slopes))
    return active[np.argmax(is_level) :]


def _part_of(region: Indices, part: tuple[float, float]) -> Indices:
    start, stop = (round(share * len(region)) for share in part)
    return region[min(start, len(region) - 2) : max(stop, start + 2)]


def family_figures(findings: Findings, family: Family) -> StandardMethod[list[Indices]]:
    regions = [_active(findings.rows, step) for step in family.steps]
    ways = [[_part_of(region, part) for region in regions] for part in _PARTS]
    used = findings.rows["emitter_current"][np.concatenate(ways[0])]
    read = partial(_figures, rising=_rising_steps(findings.inputs(), ways[0]))
    return StandardMethod("active region", read, ways, (used.min(), used.max()), definitive=True)


def _rising_steps(inputs: Inputs, regions: Sequence[Indices]) -> list[int]:
    """Return the steps whose collector current surely rises with its voltage."""
    if "collector_voltage" not in inputs.rows.all:
        return []
    voltage, current = inputs.rows["collector_voltage"], inputs.rows["collector"]
    lines = {at: line_through(voltage[r], current[r]) for at, r in enumerate(regions) if len(r) > 2}
    return [at for at, line in lines.items() if line.slope > POLICY.resolved * line.slope_error]


def _figures(inputs: Inputs, regions: Sequence[Indices], rising: Sequence[int]) -> Figures:
    rows = inputs.rows
    bases = np.array([rows["base_current"][each].mean() for each in regions])
    levels = [_level(rows, each, regions[0]) for each in regions]
    figures = {"peak_dc_gain": max((c / b, e / b) for (c, e), b in zip(levels, bases, strict=True))}
    if len(regions) > 1:
        figures["peak_gain"] = max(
            ((high[0] - low[0]) / step, np.hypot(high[1], low[1]) / step)
            for (low, high), step in zip(pairwise(levels), np.diff(bases), strict=True)
        )
    lines = (
        line_through(rows["collector_voltage"][regions[at]], rows["collector"][regions[at]])
        for at in rising
    )
    # Over a short part, rounded readings can be level.
    if found := [line.meets(X_AXIS) for line in lines if line.slope > 0]:
        values, errors = np.transpose(found)
        figures["early_voltage"] = -np.median(values), np.hypot(np.median(errors), np.std(values))
    return figures


def _level(rows: Rows, region: Indices, first: Indices) -> tuple[float, float]:
    """Return a step's collector current and its error, at the same voltage for all steps."""
    current = rows["collector"][region]
    if "collector_voltage" not in rows.all:
        return float(current.mean()), float(current.std() / np.sqrt(len(current)))
    voltage = rows["collector_voltage"]
    common = np.clip(voltage[first].mean(), voltage[region].min(), voltage[region].max())
    return line_through(voltage[region], current).at(float(common))


def _label(base_current: float) -> str:
    return f"I_B = {format_quantity(float(f'{base_current:.3g}'), 'A')}"


def plot_family(findings: Findings, family: Family) -> None:
    rows = findings.rows
    if "collector_voltage" not in rows.all:
        return
    series = tuple(
        Series(
            _label(rows["base_current"][step].mean()),
            rows["collector_voltage"][step],
            rows["collector"][step],
            colour=number,
            joined=True,
        )
        for number, step in enumerate(family.steps)
    )
    axes = Axis("Collector voltage", "V"), Axis("Collector current", "A")
    findings.plots.append(Plot("Output curves", *axes, series))
