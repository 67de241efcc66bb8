"""The peaks of a transistor's gain, read from a Gummel sweep with no model of the transistor.

Differencing DC readings amplifies their noise, and smoothing over a fixed width flattens the peak.
So ln(I_B/I_E) is fitted, within about a decade either side of the peak, by a polynomial in ln I_E
whose degree the data choose. The gain is the exact derivative of that.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from benchrig.analysis.cleaning.roughness import running_median
from benchrig.analysis.cleaning.rows import Indices
from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.regression import line_through
from benchrig.analysis.fitting.solution import INTERVAL, small_sample_factor
from benchrig.analysis.standard import Figures, StandardMethod
from benchrig.models.constants import Array, Real

#: The polynomial spans one of these many decades on either side of the peak.
_HALF_WINDOWS = 1.0, 0.6, 1.4
_LEAST_POINTS, _LEAST_CLEAR = 11, 5
#: The window is centred on the best gain over this many e-folds either way, which noise spares.
_ROUGH_WIDTH = 0.6
#: A higher degree rings, and fewer spare points than this say nothing of the noise.
_MOST_DEGREE, _SPARE_POINTS = 8, 5
#: The peak is sought among this many currents.
_GRID = np.linspace(-1, 1, 201)
#: The leakage is read from the points up to this multiple of the lowest current.
_LOWEST = 5.0
#: A row counts if its base current is this many times the doubt of the leakage, which is at least
#: this share of the leakage.
_CLEAR_OF_LEAKAGE, _LEAKAGE_DOUBT = 50.0, 0.1

#: A gain from I_B/I_E and the slope of ln(I_B/I_E) against ln I_E.
Gain = Callable[[Real, Real], Real]
#: An error's effect is found at this share of it, where the gain follows it linearly.
_SMALL = 1e-3


def incremental(ratio: Real, slope: Real) -> Real:
    return 1 / (ratio * (1 + slope)) - 1


def direct(ratio: Real, slope: Real) -> Real:
    return 1 / ratio - 1


def local_gains(emitter: Array, base: Array, width: float = 0.1) -> tuple[Array, Array]:
    """Return I_E and ∂I_C/∂I_B from differences over a factor e^±`width` in current, or more."""
    log = np.log(emitter)
    below = np.maximum(np.searchsorted(log, log - width, side="right") - 1, 0)
    above = np.minimum(np.searchsorted(log, log + width), len(log) - 1)
    slope = np.log(base[above] / base[below]) / (log[above] - log[below])
    return emitter, emitter / (base * slope) - 1


def leakage_in(inputs: Inputs) -> tuple[float, float]:
    """Return what the base current lacks at no emitter current, and the doubt of that.

    It is the collector's leakage, or a meter's offset. Either would inflate the gain.
    """
    if "leakage_current" in inputs.conditions:
        return inputs.conditions["leakage_current"], 0.0
    emitter, base = inputs.rows["emitter_current"], inputs.rows["base_current"]
    lowest = slice(max(int(np.searchsorted(emitter, _LOWEST * emitter[0])), 4))
    intercept, error = line_through(emitter[lowest], base[lowest]).at(0.0)
    leakage = -intercept if intercept < -POLICY.agreement * error else 0.0
    return leakage, max(error * bool(leakage), _LEAKAGE_DOUBT * leakage)


def net_currents(inputs: Inputs) -> tuple[Indices, Array, Array]:
    """Return the points at which the leakage leaves little doubt, with their I_E and net I_B."""
    leakage, doubt = leakage_in(inputs)
    net = inputs.rows["base_current"] + leakage
    for times in (_CLEAR_OF_LEAKAGE, POLICY.resolved):
        clear = np.arange(1 + np.flatnonzero(net <= times * doubt).max(initial=-1), len(net))
        if len(clear) >= _LEAST_CLEAR:
            return clear, inputs.rows["emitter_current"][clear], net[clear]
    raise Undetermined("the collector's leakage swamps the base current")


@dataclass(frozen=True)
class _Polynomial:
    """The points that a polynomial of so many terms is fitted to, and where on `_GRID` it peaks."""

    points: Indices
    terms: int
    peak: int = 0
    is_clear: bool = False


def peak_dc_gain(findings: Findings) -> StandardMethod[_Polynomial]:
    return _method(findings, direct, "peak_dc_gain")


def peak_gain(findings: Findings) -> StandardMethod[_Polynomial]:
    return _method(findings, incremental, "peak_gain")


def _method(findings: Findings, gain: Gain, name: str) -> StandardMethod[_Polynomial]:
    inputs = findings.inputs()
    clear, emitter, base = net_currents(inputs)
    log = np.log(emitter)
    rough = local_gains(emitter, base, _ROUGH_WIDTH)[1] if gain is incremental else emitter / base
    distance = np.abs(log - log[np.argmax(running_median(np.nan_to_num(rough, posinf=0), 1))])
    least = np.sort(distance)[min(_LEAST_POINTS, len(log)) - 1]
    ways = []
    for decades in _HALF_WINDOWS:
        near = distance <= max(decades * np.log(10), least)
        terms = _terms_needed(_scaled(log[near]), np.log(base / emitter)[near])
        values, errors = _gains(inputs, _Polynomial(clear[near], terms), gain, _GRID)[:2]
        ways.append(_Polynomial(clear[near], terms, *_peak(values, errors)))
    ends = tuple(inputs.rows["emitter_current"][ways[0].points[[0, -1]]])
    read = partial(_figures, gain=gain, name=name)
    return StandardMethod("peak of the smoothed gain", read, ways, ends)


def _scaled(log: Array) -> Array:
    scaled: Array = 2 * (log - log[0]) / (log[-1] - log[0]) - 1
    return scaled


def _gains(inputs: Inputs, way: _Polynomial, gain: Gain, at: Array) -> tuple[Array, Array, Array]:
    """Return the gain at places from −1 to 1 of the window, its errors, and their causes.

    The causes are the gain's response to each of the polynomial's independent errors.
    """
    leakage, doubt = leakage_in(inputs)
    emitter = inputs.rows["emitter_current"][way.points]
    base, log = inputs.rows["base_current"][way.points] + leakage, np.log(emitter)
    design = legendre.legvander(_scaled(log), way.terms - 1)
    orthogonal, triangular = np.linalg.qr(design)
    y, root = np.log(base / emitter), np.linalg.inv(triangular)
    coefficients, freedom = root @ (orthogonal.T @ y), len(y) - way.terms
    scatter = np.linalg.norm(y - design @ coefficients) / np.sqrt(freedom)
    moves = np.column_stack(
        [root * scatter * small_sample_factor(freedom), root @ (orthogonal.T @ (doubt / base))]
    )
    levels = legendre.legvander(at, way.terms - 1)
    slopes = levels[:, :-1] @ legendre.legder(np.eye(way.terms)) * 2 / np.ptp(log)
    trials = np.column_stack([coefficients, coefficients[:, None] + _SMALL * moves])
    gains = gain(np.exp(levels @ trials), slopes @ trials)
    causes = (gains[:, 1:] - gains[:, :1]) / _SMALL
    return gains[:, 0], np.linalg.norm(causes, axis=1), causes


def _peak(values: Array, errors: Array) -> tuple[int, bool]:
    """Return the place of the highest gain, and whether the gain is surely lower on both sides."""
    # A polynomial is least sure at its ends, so the peak must win with its error taken off.
    at = surest = int(np.argmax(values - INTERVAL * errors))
    while 0 < at < len(values) - 1 and values[at] < max(values[at - 1], values[at + 1]):
        at += 1 if values[at + 1] > values[at - 1] else -1
    floor = values[at] - POLICY.resolved * np.hypot(errors, errors[at])
    is_clear = bool(np.any(values[:at] < floor[:at]) and np.any(values[at:] < floor[at:]))
    return at if is_clear else surest, is_clear


def _figures(inputs: Inputs, way: _Polynomial, gain: Gain, name: str) -> Figures:
    step = _GRID[1] - _GRID[0]
    values, errors, causes = _gains(inputs, way, gain, _GRID[way.peak] + step * np.arange(-1, 2))
    figures = {name: (values[1], errors[1])}
    if way.is_clear and gain is incremental:
        log = np.log(inputs.rows["emitter_current"][way.points[[0, -1]]])
        per_tilt = step / (2 * (values[0] - 2 * values[1] + values[2]))
        place = _GRID[way.peak] + (values[0] - values[2]) * per_tilt
        error = np.linalg.norm(causes[0] - causes[2]) * abs(per_tilt) * np.ptp(log) / 2
        current = np.exp(log.mean() + place * np.ptp(log) / 2)
        figures["peak_current"] = current, current * error
    return figures


def _terms_needed(x: Array, y: Array) -> int:
    """Take one degree more than Akaike's criterion does, so that bias stays below the error."""
    most = min(_MOST_DEGREE, len(np.unique(x)) - _SPARE_POINTS)
    basis = legendre.legvander(x, max(most, 2))
    orthogonal = np.linalg.qr(basis)[0]
    projections = orthogonal.T @ y
    leftover = np.sum((y - orthogonal @ projections) ** 2) + 1e-30
    squares = leftover + np.append(np.cumsum(projections[:0:-1] ** 2)[::-1], 0)
    terms = np.arange(1, len(squares) + 1)
    criterion = len(y) * np.log(squares) + 2 * terms * len(y) / np.maximum(len(y) - terms - 1, 1)
    return min(max(int(np.argmin(criterion)) + 2, 3), int(basis.shape[1]))
