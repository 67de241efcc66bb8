"""One parameter over many sweeps: its slope, its hysteresis and its drift from cycle to cycle."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.regression import weighted_line
from benchrig.analysis.fitting.solution import named, small_sample_factor
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.analysis.result import Estimate, Result
from benchrig.analysis.uncertainty.ramp import LAG
from benchrig.analysis.uncertainty.source import part_of
from benchrig.errors import InputError
from benchrig.models.constants import Array
from benchrig.units import format_quantity, parse_quantity, plain_magnitude

#: The parts of a budget that one sweep does not share with the next, beside the scatter.
_OWN_PARTS, _HEATING = ("model", "rounding"), "self-heating"
#: A line's weights depend on its scatter, so a shared error is tried at this share of its size.
_STEP = 0.01
_LAG = part_of(LAG.key), LAG.key
#: The code of the warning that no line describes a trend, and the parameter that then sums it up.
NOT_LINEAR, CHANGE = "not-linear", "largest_change"
#: A slope still sums up a trend that strays from its line by less than this share of its change.
_BEND = 0.15
#: A loop whose values span this factor gets a logarithmic axis.
_LOGARITHMIC_SPAN = 30
_LOOP_UNITS = {"temperature": "K", "frequency": "Hz", "stress_time": "s"}
_SIGNS = {"warming": 0.5, "cooling": -0.5}
#: What a plot calls the sweeps at a run's first temperature, beside "warming" and "cooling".
AT_THE_START = "start"
#: The time that a specimen has waited under a bias, in s. A trend can follow it like a loop.
STRESS_TIME = "stress_time"
#: A power law is drawn through at least this many shifts that stand clear of their errors.
_LEAST_FOR_A_POWER_LAW = 3


@dataclass(frozen=True)
class TrendPoint:
    """`context` holds the loops' values, and the `direction` from which the temperature came."""

    estimate: Estimate | None
    context: Mapping[str, Any]
    kelvin: float | None = None
    #: On a ramp, how much colder than `kelvin` the specimen may have been.
    lag: float = 0.0
    #: What the analysis calls the parameter.
    title: str = ""


def trend(parameter: str, against: str, points: Sequence[TrendPoint]) -> Result:
    """Fit hysteresis, which is warming less cooling at equal temperature, together with drift.

    A parameter that spans over a decade is followed by its logarithm, and changes are in percent.
    """
    findings = Findings(Curve(f"{len(points)} sweeps", {}, np.empty(0, dtype=int), parameter), {})
    usable = [p for p in points if p.estimate and p.estimate.stderr and against in p.context]
    if len(usable) < len(points):
        lacking = f"{len(points) - len(usable)} of {len(points)} sweeps"
        findings.warn("sweeps-left-out", f"{lacking} gave no {parameter.replace('_', ' ')}.")
    if usable:
        (_fill_for_stress if against == STRESS_TIME else _fill)(
            findings, parameter, against, usable
        )
    return replace(findings.result("trend"), points=len(usable))


def _fill(findings: Findings, parameter: str, against: str, points: Sequence[TrendPoint]) -> None:
    estimates, contexts = [p.estimate for p in points if p.estimate], [p.context for p in points]
    values, errors = np.array([(each.value, _own_error(each)) for each in estimates]).T
    relative = values.min() > 0 and values.max() > 10 * values.min()
    y, spread = (100 * np.log(values), 100 * errors / values) if relative else (values, errors)
    unit = "%" if relative else estimates[0].unit
    shared = {key: shift * spread / errors for key, shift in _shared_errors(estimates).items()}
    if any(point.lag for point in points):  # which would pass for hysteresis
        trailing = [replace(p, kelvin=p.kelvin and p.kelvin - _STEP * p.lag) for p in points]
        moves = (_at_targets(y, trailing) - _at_targets(y, points)) / _STEP
        shared[_LAG] = shared.get(_LAG, 0.0) + moves
    y = _at_targets(y, points)
    called, given = _loop_values(against, [context[against] for context in contexts])
    x = _numbers(given)
    across = _axis_of(against, called, given, x)
    along = called[:1].lower() + called[1:]
    if against != "cycle" and np.ptp(x) > 0:
        per = (
            f"{unit or 1}/{across.unit}" if across.unit else f"{unit} per unit of {against}".strip()
        )
        name, line = f"{against}_coefficient", weighted_line(x, y, spread)
        findings.report(name, per, named("slope"), solution=line, signed=True)
        slopes = {
            key: weighted_line(x, y + _STEP * shift, spread).values["slope"] - line.values["slope"]
            for key, shift in shared.items()
        }
        _add_shared(findings, name, {key: slope / _STEP for key, slope in slopes.items()})
    signs = np.array([_SIGNS.get(context.get("direction") or "", 0.0) for context in contexts])
    states = [
        repr({k: v for k, v in c.items() if k not in ("cycle", "direction")}) for c in contexts
    ]
    levels = np.unique(states, return_inverse=True)[1]
    cycles = np.array([context.get("cycle", 1) for context in contexts])
    # Time is counted in sweeps, so that drift within a cycle is not taken for hysteresis.
    per_cycle = min(Counter(cycles.tolist()).values())
    effects = {"hysteresis": signs}
    if np.ptp(cycles) > 0:
        effects["drift_per_cycle"] = np.arange(len(y)) / per_cycle
    for name, (value, error) in _effects(effects, levels, y, spread).items():
        findings.record(name, unit, value, error, signed=True)
        moved = {key: _effects(effects, levels, shift, spread) for key, shift in shared.items()}
        _add_shared(findings, name, {key: found[name][0] for key, found in moved.items()})
        is_clear = abs(value) > POLICY.resolved * (findings.parameters[name].uncertainty or error)
        seen = "is" if is_clear else "cannot be told from zero:"
        findings.note(
            "evidence", f"The {name.replace('_', ' ')} {seen} {findings.parameters[name]}."
        )
    title = points[0].title or parameter.replace("_", " ").capitalize()
    axis = Axis(title, estimates[0].unit, log=bool(relative))
    if (ends := _ends_of_a_bend(x, y, spread)) is not None:
        first, last = (x == level for level in ends)
        change = y[last].mean() - y[first].mean()
        error = math.hypot(*(_error_of_mean(y[own], spread[own]) for own in (first, last)))
        findings.record(CHANGE, unit, change, error, signed=True)
        moved_by = {key: shift[last].mean() - shift[first].mean() for key, shift in shared.items()}
        _add_shared(findings, CHANGE, moved_by)
        start, end = (
            format_quantity(float(f"{values[x == level].mean():.3g}"), axis.unit)
            + f" at {_place(level, across)}"
            for level in ends
        )
        said = f"{title} changes with {along}, but not linearly: from {start} to {end}."
        findings.warn(
            NOT_LINEAR, said, [n for n in findings.parameters if n.endswith("_coefficient")]
        )
    whole = np.array([each.uncertainty for each in estimates])
    series = tuple(
        Series(label, x[own], values[own], colour=colour, errors=whole[own])
        for colour, (label, own) in enumerate(_by_direction(signs).items())
    )
    findings.plots.append(Plot(f"{axis.name} against {along}", across, axis, series))
    if against != "cycle" and np.ptp(cycles) > 0:
        change = y - (np.bincount(levels, y) / np.bincount(levels))[levels]
        scatter = Series(
            "less the mean of like sweeps", 1 + effects["drift_per_cycle"], change, errors=spread
        )
        findings.plots.append(
            Plot(
                f"{axis.name} from cycle to cycle", Axis("Cycle"), Axis("Change", unit), (scatter,)
            )
        )


def _by_direction(signs: Array) -> dict[str, NDArray[np.bool_]]:
    """Part the points only if the temperature went both ways. The first came from neither."""
    if not signs.min() < 0 < signs.max():
        return {"measured": np.full(len(signs), True)}
    parts = {"cooling": signs < 0, "warming": signs > 0, AT_THE_START: signs == 0}
    return {label: own for label, own in parts.items() if own.any()}


def _fill_for_stress(
    findings: Findings, parameter: str, against: str, points: Sequence[TrendPoint]
) -> None:
    """Report the last shift from the first sweep and, if that was unstressed, n of shift ∝ tⁿ."""
    estimates = [p.estimate for p in points if p.estimate]
    values, errors = np.array([(each.value, _own_error(each)) for each in estimates]).T
    times, unit = np.array([p.context[against] for p in points], float), estimates[0].unit
    shifts, spread = values - values[0], np.hypot(errors, errors[0])
    shared = {key: moves - moves[0] for key, moves in _shared_errors(estimates).items()}
    name = points[0].title.lower() or parameter.replace("_", " ")
    across = Axis("Stress time", "s", log=True)
    if len(points) < 2 or times[-1] == times[0]:
        findings.warn("no-stress", f"No two sweeps that gave a {name} have a stress between them.")
        return
    findings.record("shift", unit, shifts[-1], spread[-1], signed=True)
    _add_shared(findings, "shift", {key: moves[-1] for key, moves in shared.items()})
    later = times > times[0]
    series = [Series("measured", times[later], shifts[later], errors=spread[later])]
    clear = later & (np.sign(shifts[-1]) * shifts > POLICY.resolved * spread)
    if times[0]:
        findings.leave_open("time_exponent", "", "no sweep before the stress gave a value")
    elif len(np.unique(times[clear])) < _LEAST_FOR_A_POWER_LAW or not clear[-1]:
        findings.leave_open("time_exponent", "", "too few shifts stand clear of their errors")
    else:
        x, size = np.log(times[clear]), np.abs(shifts[clear])
        line = weighted_line(x, np.log(size), errors[clear] / size)
        exponent, error = line.estimate(named("slope"))
        # The first sweep's error is common to every shift.
        moved = weighted_line(x, np.log(size + errors[0]), errors[clear] / size).values["slope"]
        findings.record("time_exponent", "", exponent, math.hypot(error, moved - exponent))
        law = np.sign(shifts[-1]) * np.exp(line.values["intercept"] + exponent * x)
        series.append(Series("power law", times[clear], law, "fit"))
    title = f"Shift of {name}"
    findings.plots.append(Plot(f"{title} under stress", across, Axis(title, unit), tuple(series)))


def _loop_values(against: str, given: list[Any]) -> tuple[str, list[Any]]:
    """Return a loop's title and its values. Of `smu2:1V`, `smu2:2V`, those are the levels."""
    parts = [str(each).rpartition(":") for each in given]
    if against == "hold" and len({before for before, _, _ in parts}) == 1 and parts[0][0]:
        return f"Bias on {parts[0][0].rpartition(';')[2].strip()}", [part[2] for part in parts]
    return against.replace("_", " ").capitalize(), given


def _axis_of(against: str, name: str, given: Sequence[Any], x: Array) -> Axis:
    read = [loop_value(against, each) for each in given]
    if any(isinstance(value, str) for value, _ in read):
        return Axis(name, words=tuple(dict.fromkeys(map(str, given))))
    is_wide = against != "cycle" and 0 < _LOGARITHMIC_SPAN * x.min() <= x.max()
    return Axis(name, max(unit for _, unit in read), log=bool(is_wide))


def _place(level: float, axis: Axis) -> str:
    if axis.words:
        return axis.words[round(level) - 1]
    return format_quantity(level, axis.unit) if axis.unit else f"{axis.name.lower()} {level:g}"


def _error_of_mean(y: Array, errors: Array) -> float:
    """From the values' own errors, or from their scatter if that is larger."""
    scatter = np.std(y, ddof=1) if len(y) > 1 else 0.0
    return float(max(scatter, np.sqrt(np.mean(errors**2))) / np.sqrt(len(y)))


def _ends_of_a_bend(x: Array, y: Array, errors: Array) -> list[float] | None:
    """Return where a trend is lowest and highest, in the order of x, if no line describes it."""
    if len(levels := np.unique(x)) < 3:
        return None
    means = np.array([y[x == level].mean() for level in levels])
    spread = np.array([_error_of_mean(y[x == level], errors[x == level]) for level in levels])
    misses = means - np.polynomial.Polynomial.fit(levels, means, 1, w=1 / spread)(levels)
    low, high = int(means.argmin()), int(means.argmax())
    change = means[high] - means[low]
    is_bent = chdtrc(len(levels) - 2, np.sum((misses / spread) ** 2)) < POLICY.false_alarm
    is_clear = change > POLICY.resolved * math.hypot(spread[low], spread[high])
    if is_bent and is_clear and np.ptp(misses) > _BEND * change:
        return sorted([float(levels[low]), float(levels[high])])
    return None


def _own_error(estimate: Estimate) -> float:
    """Return the part of the uncertainty that differs from sweep to sweep."""
    return math.hypot(estimate.stderr or 0.0, *(estimate.budget.get(p, 0.0) for p in _OWN_PARTS))


def _shared_errors(estimates: Sequence[Estimate]) -> dict[tuple[str, str], Array]:
    """Return how each error that the sweeps share moves their values, by its part and its name."""
    shared = {}
    for key in dict.fromkeys(key for each in estimates for key in each.shifts):
        shared[part_of(key), key] = np.array([each.shifts.get(key, 0.0) for each in estimates])
    shared[_HEATING, ""] = np.array([each.budget.get(_HEATING, 0.0) for each in estimates])
    return shared


def _add_shared(findings: Findings, name: str, shifts: Mapping[tuple[str, str], float]) -> None:
    for part in dict.fromkeys(part for part, _ in shifts):
        findings.widen(name, part, math.hypot(*(s for (p, _), s in shifts.items() if p == part)))


def _at_targets(y: Array, points: Sequence[TrendPoint]) -> Array:
    """Move each value from its measured temperature to its target.

    A specimen settles from below when warming and from above when cooling, and that difference
    would pass for hysteresis.
    """
    if not all(point.kelvin and "temperature" in point.context for point in points):
        return y
    targets, kelvins = np.array([(p.context["temperature"], p.kelvin) for p in points]).T
    if (degree := min(len(np.unique(targets)) - 1, 3)) < 1:
        return y
    curve = np.polynomial.Polynomial.fit(kelvins, y, degree)
    moved: Array = y + curve(targets) - curve(kelvins)
    return moved


def loop_value(name: str, given: Any) -> tuple[float | str, str]:
    """Return a loop's value as a number with its unprefixed unit, if that is known, or as text."""
    if not isinstance(given, bool):
        for unit in ("", "V", "A", "Hz", "s", "K", "F", "Ω"):
            with suppress(InputError):
                return float(parse_quantity(given, unit)), unit or _LOOP_UNITS.get(name, "")
    return str(given), ""


def _numbers(values: list[Any]) -> Array:
    """Return a loop's values as numbers. Words are numbered in their order."""
    try:
        return np.array([plain_magnitude(value) for value in values])
    except InputError:
        order = list(dict.fromkeys(map(str, values)))
        return np.array([1.0 + order.index(str(value)) for value in values])


def _effects(
    effects: dict[str, Array], levels: Any, y: Array, errors: Array
) -> dict[str, tuple[float, float]]:
    """Regress on the effects, with each level's own mean taken out."""
    weights = errors**-2.0

    def within(column: Array) -> Array:
        means = np.bincount(levels, weights * column) / np.bincount(levels, weights)
        result: Array = (column - means[levels]) / errors
        return result

    columns = {name: within(column) for name, column in effects.items()}
    columns = {name: c for name, c in columns.items() if np.abs(c * errors).max() > 1e-6}
    freedom = len(y) - len(columns) - levels.max() - 1
    if not columns or freedom < 0:
        return {}
    design = np.column_stack(list(columns.values()))
    if np.linalg.matrix_rank(design) < len(columns):
        return {}
    covariance = np.linalg.inv(design.T @ design)
    coefficients = covariance @ design.T @ within(y)
    scatter = np.linalg.norm(within(y) - design @ coefficients) / np.sqrt(max(freedom, 1))
    spreads = np.sqrt(covariance.diagonal()) * (
        scatter * small_sample_factor(freedom) if scatter > 1 and freedom else 1
    )
    return {
        name: (float(v), float(e))
        for name, v, e in zip(columns, coefficients, spreads, strict=True)
    }
