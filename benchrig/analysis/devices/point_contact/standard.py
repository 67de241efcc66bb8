"""A point contact's admittance at 0 V, read from the slope there."""

import numpy as np

from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.regression import linear_fit
from benchrig.analysis.standard import Figures, StandardMethod
from benchrig.models.constants import Array, thermal_voltage

#: The slope is that of a cubic through the points within one of these many kT/q of zero bias.
_REACHES = 1.0, 0.6, 1.5
_LEAST_POINTS = 6
#: A contact rectifies if its curvature at 0 V is this share of an ideal one's.
_LEAST_CURVATURE = 0.1


def zero_bias_admittance(findings: Findings, _: None) -> StandardMethod[slice] | None:
    """Read I0 = (kT/q)·dI/dV at 0 V. Any leak is part of it."""
    inputs, vt = findings.inputs(), thermal_voltage(findings.temperature())
    voltage = inputs.rows["voltage"]
    if voltage[0] > vt * min(_REACHES) or voltage[-1] < -vt * min(_REACHES):
        return None
    ways = []
    for reach in _REACHES:
        distance = max(reach * vt, np.sort(np.abs(voltage))[_LEAST_POINTS - 1])
        near = np.flatnonzero(np.abs(voltage) <= distance)
        ways.append(slice(int(near[0]), int(near[-1]) + 1))
    (_, slope, bend, _), (_, _, error, _) = _cubic(inputs, ways[-1])
    if not (slope > 0 and bend > max(_LEAST_CURVATURE * slope / 2, POLICY.resolved * error)):
        return None
    return StandardMethod("slope at 0 V", _admittance, ways, tuple(voltage[ways[0]][[0, -1]]))


def _cubic(inputs: Inputs, points: slice) -> tuple[Array, Array]:
    scaled = inputs.rows["voltage"][points] / thermal_voltage(inputs.conditions["temperature"])
    return linear_fit([scaled**power for power in range(4)], inputs.rows["current"][points])[:2]


def _admittance(inputs: Inputs, points: slice) -> Figures:
    values, errors = _cubic(inputs, points)
    return {"total_admittance": (values[1], errors[1])}
