"""Finds the passes of a sweep that is run more than once, and whether they disagree."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.inputs.ramp import RampedCurve
from benchrig.analysis.inputs.roles import role_for
from benchrig.flags import GOOD
from benchrig.models.constants import Array

Indices = NDArray[np.intp]

#: A sweep has turned once it has come back by this share of its points, and by many times the
#: jitter from row to row.
_TURN, _TIMES_JITTER = 0.1, 8.0
#: Fewer rows cannot be fitted, and are what shuffled rows or a flyback look like.
_LEAST_ROWS = 6
#: The rows of a pass are in order: their ranks correlate with their places by this much.
_ORDERLY = 0.9
#: Passes disagree if a share of their points differ by this much, and by several times the noise.
_GAP, _TIMES_NOISE, _SHARE = 0.02, 4.0, 0.25
#: A pass is averaged down to about this many points, which also smooths a converter's steps.
_MOST_POINTS = 60
#: With more passes, the first ones stand for all.
_MOST_COMPARED = 20


def disagreeing_passes(curve: Curve) -> tuple[list[Curve], float]:
    """Return a curve's passes and their typical relative gap, or nothing if they agree."""
    if len(curve.data) < 2 or not role_for(next(iter(curve.data))).general:
        return [], 0.0  # a transistor's currents are both readings, and wander in the noise floor
    x, y = list(curve.data.values())[:2]
    good = np.flatnonzero(np.isfinite(x) & np.isfinite(y) & (curve.flags == GOOD))
    steps = np.diff(x[good])
    if len(good) < 2 * _LEAST_ROWS or steps.min() * steps.max() >= 0:
        return [], 0.0
    legs = [good[leg] for leg in _legs(x[good]) if _is_a_sweep(x[good[leg]])]
    if len(legs) < 2 or sum(map(len, legs)) < 0.8 * len(good):
        return [], 0.0
    traces = [_trace(x[leg], y[leg]) for leg in legs[:_MOST_COMPARED]]
    gap = max(_gap(*pair) for pair in pairwise(traces))
    return (_parts(curve, x, legs), gap) if gap else ([], 0.0)


def directions(x: Array) -> Array:
    """Return 1 for each row of a rising pass and −1 for each of a falling one.

    All are 0 if the rows are not in passes, as when they are shuffled.
    """
    found, known = np.zeros(len(x)), np.flatnonzero(np.isfinite(x))
    if len(known) < _LEAST_ROWS:
        return found
    legs = [known[leg] for leg in _legs(x[known]) if _is_a_sweep(x[known[leg]])]
    for leg in reversed(legs):  # a turning point goes to the pass that ends there
        found[leg] = np.sign(x[leg[-1]] - x[leg[0]])
    return found if np.count_nonzero(found) >= 0.8 * len(known) else np.zeros(len(x))


def _is_a_sweep(x: Array) -> bool:
    if len(x) < _LEAST_ROWS:
        return False
    ranks = np.argsort(np.argsort(x if x[-1] > x[0] else -x, kind="stable"))
    return bool(np.corrcoef(ranks, np.arange(len(x)))[0, 1] > _ORDERLY)


def _legs(x: Array) -> list[Indices]:
    """Cut at each turning point. A step straight back to the start belongs to no leg."""
    ordered = np.sort(x)
    ranks = (np.searchsorted(ordered, x) + np.searchsorted(ordered, x, "right")) / (2 * len(x))
    moves = np.flatnonzero(np.diff(ranks))
    turn = max(_TURN, _TIMES_JITTER * float(np.median(np.abs(np.diff(ranks, 2)))))
    signs = np.sign(np.diff(ranks)[moves])
    corners = [*moves[1:][signs[1:] != signs[:-1]], len(x) - 1]
    turns, extreme, direction = [0], 0, 0.0
    for at in corners:
        change = ranks[at] - ranks[extreme]
        if change * direction > 0:
            extreme = at
        elif abs(change) > turn:
            turns += [extreme] if direction else []
            extreme, direction = at, np.sign(change)
    return [np.arange(start, stop + 1) for start, stop in pairwise([*turns, len(x) - 1])]


def _trace(x: Array, y: Array) -> tuple[Array, Array]:
    pieces = np.array_split(np.argsort(x, kind="stable"), min(len(x), _MOST_POINTS))
    if len(x) == len(pieces):
        return np.sort(x), y[np.concatenate(pieces)]
    return np.array([x[p].mean() for p in pieces]), np.array([y[p].mean() for p in pieces])


def _gap(one: tuple[Array, Array], other: tuple[Array, Array]) -> float:
    """Return the typical relative gap between two passes, or 0 if it is not a real one."""
    inside = (one[0] >= other[0][0]) & (one[0] <= other[0][-1])
    if np.count_nonzero(inside) < _LEAST_ROWS:
        return 0.0
    x, y = one[0][inside], one[1][inside]
    # Interpolating a bent curve errs to one side. Done both ways, it errs to opposite sides.
    there = np.interp(x, *other) - y
    back = np.interp(x, other[0], other[1] - np.interp(other[0], *one))
    size = np.maximum(np.abs(y), np.abs(y + there)) + 1e-300
    gaps = np.where(there * back > 0, np.minimum(np.abs(there), np.abs(back)), 0) / size
    roughness = np.pad(np.abs(np.diff(there / size)), 3, mode="reflect")
    noise = np.median(np.lib.stride_tricks.sliding_window_view(roughness, 6), axis=1)
    real = (gaps > _GAP) & (gaps > _TIMES_NOISE * noise)
    return (
        float(np.median(gaps[real]))
        if real.sum() >= max(_SHARE * len(real), _LEAST_ROWS - 1)
        else 0.0
    )


def _parts(curve: Curve, x: Array, legs: list[Indices]) -> list[Curve]:
    """Return the rising and the falling rows of a loop, or each of several like sweeps."""
    rising = np.array([x[leg[-1]] > x[leg[0]] for leg in legs])
    starts = [b[0] + (a[-1] == b[0]) for a, b in pairwise(legs)]
    leg_of_row = np.searchsorted(starts, np.arange(len(curve)), side="right")
    if rising.all() or not rising.any():
        rows = np.split(np.arange(len(curve)), starts)
        parts = {f"sweep {number}": each for number, each in enumerate(rows, 1)}
    else:
        parts = {
            "rising" if way else "falling": np.flatnonzero(rising[leg_of_row] == way)
            for way in (rising[0], not rising[0])
        }
    return [_part(curve, rows, name) for name, rows in parts.items()]


def _part(curve: Curve, rows: Indices, name: str) -> Curve:
    if isinstance(curve, RampedCurve):
        curve = replace(curve, excess=curve.excess[rows])
    return replace(
        curve,
        data={role: values[rows] for role, values in curve.data.items()},
        flags=curve.flags[rows],
        label=", ".join(filter(None, (curve.label, name))),
    )
