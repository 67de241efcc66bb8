"""The figures of an output curve: its slope at the origin, and at its end if it saturates."""

from functools import partial

import numpy as np

from benchrig.analysis.cleaning.roughness import local_noise
from benchrig.analysis.cleaning.rows import Rows
from benchrig.analysis.devices.fet.rows import Sweep
from benchrig.analysis.devices.fet.transfer import span_of
from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.regression import line_through, linear_fit
from benchrig.analysis.standard import Figures, StandardMethod
from benchrig.models.constants import Array

#: The parabola at the origin runs up to the first of these shares of the current at the knee. The
#: others give its spread.
_SHARES = 0.5, 0.3, 0.7
#: The slope in saturation is read over the first of these last shares of the sweep, likewise.
_TAILS = 0.25, 0.15, 0.35
#: A curve has saturated if its end has less than this share of its mean slope from the origin.
_SATURATED = 0.4
#: A channel is open if it carries this many times the noise.
_TIMES_NOISE = 20.0
_LEAST_POINTS = 3
#: Id/Vd of the square law is down to this share of its start halfway to saturation.
_BENT = 0.75
#: A second step that adds less than this share of the first one's current ends in saturation.
_SATURATED_STEP = 0.3
#: The sweep must start within this share of its end from zero.
_NEAR_ZERO = 0.25
#: A current that is this many times what its first slope leads to has a barrier in its way.
_UPWARD_BEND = 1.25


def require_open(rows: Rows) -> None:
    drain, current = rows["voltage"], rows["current"]
    if current[-1] - np.interp(0.0, drain, current) <= _TIMES_NOISE * np.median(
        local_noise(drain, current)
    ):
        raise Undetermined("the channel is off at this gate voltage")
    if drain[0] > _NEAR_ZERO * drain[-1]:
        raise Undetermined("the sweep does not start near a drain voltage of zero")


def _tail(rows: Rows, share: float) -> slice:
    drain = rows["voltage"]
    first = int(np.searchsorted(drain, (1 - share) * drain[-1]))
    return slice(min(first, len(drain) - _LEAST_POINTS), None)


def _saturates(rows: Rows) -> bool:
    drain, current, tail = rows["voltage"], rows["current"], _tail(rows, _TAILS[0])
    slope = line_through(drain[tail], current[tail]).slope
    return bool(slope < _SATURATED * current[-1] / drain[-1])


def near_origin(rows: Rows, share: float = _SHARES[0]) -> slice:
    """Return the points on either side of zero, up to a share of the current at the knee."""
    drain, current, tail = rows["voltage"], rows["current"], _tail(rows, _TAILS[0])
    knee = current[-1]
    if _saturates(rows):
        knee = min(line_through(drain[tail], current[tail]).at(0.0)[0], knee)
    zero = int(np.argmin(np.abs(drain)))
    stop = zero + int(np.argmax(current[zero:] - current[zero] > share * (knee - current[zero])))
    stop = min(
        stop, zero + _before_bend(drain[zero:] - drain[zero], current[zero:] - current[zero])
    )
    stop = min(max(stop, zero + _LEAST_POINTS), len(drain))
    return slice(min(int(np.searchsorted(drain, -drain[stop - 1])), stop - _LEAST_POINTS), stop)


def _before_bend(drain: Array, current: Array) -> int:
    """Return the number of points from the origin before Id/Vd has fallen far below its best."""
    is_clear = current > _TIMES_NOISE * np.median(local_noise(drain, current))
    chords = np.where(is_clear, current / drain, 0.0)
    bent = np.flatnonzero(is_clear & (chords < _BENT * np.maximum.accumulate(chords)))
    return int(bent[0]) if len(bent) else len(drain)


def _resistance(inputs: Inputs, points: slice, noise: float) -> Figures:
    drain, current = inputs.rows["voltage"][points], inputs.rows["current"][points]
    columns = [drain, drain**2, np.ones_like(drain)]
    (slope, *_), (error, *_), _ = linear_fit(columns, current)
    error = max(error, noise / (drain.std() * len(drain) ** 0.5))
    return {"on_resistance": (1 / slope, error / slope**2)} if slope > 0 else {}


def on_resistance(findings: Findings, sweep: Sweep) -> StandardMethod[slice]:
    rows = findings.rows
    require_open(rows)
    ways = [near_origin(rows, share) for share in _SHARES]
    first, second = np.diff(rows["current"][ways[0]])[-2:]
    if len(rows["current"][ways[0]]) == _LEAST_POINTS and second < _SATURATED_STEP * first:
        raise Undetermined("the curve saturates within two steps")
    ways[-1] = slice(ways[-1].start, max(ways[-1].stop, ways[0].stop + 1))
    noise = float(np.median(local_noise(rows["voltage"], rows["current"])))
    read, span = partial(_resistance, noise=noise), span_of(findings, sweep, ways[0])
    return StandardMethod("slope of Id at Vd = 0", read, ways, span, definitive=True)


def output_conductance(findings: Findings, sweep: Sweep) -> StandardMethod[slice] | None:
    require_open(findings.rows)

    def read(inputs: Inputs, points: slice) -> Figures:
        line = line_through(inputs.rows["voltage"][points], inputs.rows["current"][points])
        return {"output_conductance": (line.slope, line.slope_error)}

    ways = [_tail(findings.rows, share) for share in _TAILS]
    slope, error = read(findings.inputs(), ways[0])["output_conductance"]
    if not (_saturates(findings.rows) and slope > POLICY.resolved * error):
        return None
    span = span_of(findings, sweep, ways[0])
    return StandardMethod("slope of Id in saturation", read, ways, span, definitive=True)


def bends_upwards(rows: Rows) -> bool:
    """Whether the current starts more slowly than it goes on, as through a contact's barrier."""
    points = near_origin(rows)
    drain, current = rows["voltage"][points], rows["current"][points]
    (slope, bend, _), (_, error, _), _ = linear_fit([drain, drain**2, np.ones_like(drain)], current)
    return bool(bend > POLICY.resolved * error and slope + bend * drain[-1] > _UPWARD_BEND * slope)
