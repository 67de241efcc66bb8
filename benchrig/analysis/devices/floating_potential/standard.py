"""The plateau of a floating potential, read from the end of the sweep."""

import numpy as np

from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.regression import line_through
from benchrig.analysis.standard import Figures, StandardMethod

#: The plateau is read over one of these last shares of the points at which the collector has left
#: the emitter behind, by the second share of its bias.
_SHARES, _LEFT_BEHIND = (0.5, 0.25, 0.8), 0.1
_LEAST_POINTS = 4
#: A plateau rises by less than this share of its height.
_MOST_RISE = 0.05


def plateau(findings: Findings, _: object) -> StandardMethod[slice] | None:
    bias, floating = findings.rows["voltage"], findings.rows["floating_voltage"]
    count = int(np.argmin(np.r_[(floating < (1 - _LEFT_BEHIND) * bias)[::-1], False]))
    if count < _LEAST_POINTS:
        return None
    ways = [slice(-max(round(share * count), 3), None) for share in _SHARES]
    line = line_through(bias[ways[0]], floating[ways[0]])
    if abs(line.slope) * np.ptp(bias[ways[0]]) > _MOST_RISE * line.level:
        return None
    return StandardMethod("mean of the plateau", _level, ways, (bias[ways[0]][0], bias[-1]))


def _level(inputs: Inputs, points: slice) -> Figures:
    line = line_through(inputs.rows["voltage"][points], inputs.rows["floating_voltage"][points])
    return {"saturation_potential": (line.level, line.level_error)}
