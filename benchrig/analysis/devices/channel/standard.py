"""The knee of a channel's conductance, where its fall meets the leak that is left."""

from functools import partial

import numpy as np

from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.regression import Line, line_through
from benchrig.analysis.standard import Figures, StandardMethod

#: The tangent is drawn between one of these pairs of shares of the whole fall, above the floor.
_BANDS = (0.04, 0.25), (0.02, 0.12), (0.1, 0.45)
#: The floor is the last points that are within this share of the fall of the least, and at least
#: this many. They span this share of the sweep.
_ON_THE_FLOOR, _LEAST_ON_FLOOR, _LEAST_SPAN = 0.015, 3, 0.05
#: Points that still fall at this share of the tangent's slope are no floor: the sweep ended early.
_MOST_FALL = 0.25


def knee(findings: Findings, _: None) -> StandardMethod[slice] | None:
    bias, conductance = findings.rows["voltage"], findings.rows["conductance"]
    last = np.median(conductance[-_LEAST_ON_FLOOR:])
    height = (conductance - last) / (conductance[0] - last)
    first_on_floor = 1 + int(np.flatnonzero(height > _ON_THE_FLOOR).max(initial=0))
    floor = slice(first_on_floor, None)
    if (
        conductance[0] <= last
        or len(bias[floor]) < _LEAST_ON_FLOOR
        or np.ptp(bias[floor]) < _LEAST_SPAN * np.ptp(bias)
    ):
        return None
    falling = -np.minimum.accumulate(height)
    ways = []
    for low, high in _BANDS:
        start, stop = np.searchsorted(falling, [-high, -low]).tolist()
        ways.append(slice(max(min(start, stop - 3), 0), stop))
    rest, tangent = (line_through(bias[each], conductance[each]) for each in (floor, ways[0]))
    if -rest.slope > max(_MOST_FALL * -tangent.slope, POLICY.resolved * rest.slope_error):
        return None
    read = partial(_crossing, floor=floor)
    return StandardMethod("tangent at the knee", read, ways, (bias[ways[0].start], bias[-1]))


def _crossing(inputs: Inputs, points: slice, floor: slice) -> Figures:
    bias, conductance = inputs.rows["voltage"], inputs.rows["conductance"]
    rest = line_through(bias[floor], conductance[floor])
    level = Line(rest.centre, rest.level, 0.0, rest.level_error, 0.0, rest.scatter)
    return {"pinch_off_voltage": line_through(bias[points], conductance[points]).meets(level)}
