"""The breakdown voltage of a reverse curve, and its change with temperature."""

import math
from functools import partial

import numpy as np

from benchrig.analysis.cleaning.roughness import local_noise
from benchrig.analysis.cleaning.rows import CLAMPED, IN_COMPLIANCE
from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.regression import line_through, weighted_line
from benchrig.analysis.standard import Figures, StandardMethod
from benchrig.models.constants import Array
from benchrig.units import format_quantity

#: In breakdown, d ln I/d ln V is above this. Tunnelling and field emission stay under about 8.
_LEAST_POWER = 12.0
#: The current also grows by this many e-folds from there on.
_LEAST_RISE = 0.7
#: The steepest step has this many times the noise of ln I. A denser sweep is read in longer steps.
_ABOVE_NOISE = 10.0
#: Others may read the slope over these multiples of that step.
_STEPS = 1, 2, 3
#: A sweep that is steepest at its end was cut short, unless the power there is above this. The
#: breakdown is then within 2 % of the end.
_CUT_SHORT = 50.0


def breakdown(findings: Findings, _: object) -> StandardMethod[slice] | None:
    """Read the breakdown voltage at `breakdown_current`, or else at the peak of d ln I/dV."""
    if "breakdown_current" in findings.conditions:
        return _at_a_current(findings)
    bias, current = findings.rows["voltage"], findings.rows["current"]
    if current.max() <= 0:
        return None
    # ln I would be steepest where an offset or the noise takes the current through zero.
    floor = 2 * max(-current.min(), np.abs(current[current != 0]).min()) * (current.min() <= 0)
    log = np.log(current + floor)
    noise = local_noise(bias, log)
    for step in (2**power for power in range(max(len(bias) // 8, 1).bit_length())):
        rises = log[step:] - log[:-step]
        powers = rises / np.log(bias[step:] / bias[:-step])
        at = int(
            np.argmax(np.where(powers > _LEAST_POWER, rises / (bias[step:] - bias[:-step]), 0))
        )
        if powers[at] > _LEAST_POWER and rises[at] > _ABOVE_NOISE * noise[max(at - 3, 0)]:
            break
    else:
        return None
    if log[at:].max() - log[at] < _LEAST_RISE:
        return None
    is_limited = not findings.rows.left_out.keys().isdisjoint((CLAMPED, IN_COMPLIANCE))
    if at + 2 * step > len(bias) - 1 and not (is_limited or powers[at] > _CUT_SHORT):
        return None
    ways = []
    for length in (step * each for each in _STEPS if step * each < len(bias)):
        slopes = (log[length:] - log[:-length]) / (bias[length:] - bias[:-length])
        near = slice(max(at - 2 * length, 0), at + 2 * length)
        start = near.start + int(np.argmax(slopes[near]))
        ways.append(slice(start, start + length + 1))
    ends = tuple(bias[ways[0]][[0, -1]])
    return StandardMethod("peak of d ln I/dV", _middle, ways, ends, definitive=True)


def _middle(inputs: Inputs, step: slice) -> Figures:
    """The peak lies anywhere within the steepest step."""
    low, high = inputs.rows["voltage"][step][[0, -1]]
    return {"breakdown_voltage": ((low + high) / 2, (high - low) / math.sqrt(12))}


def _densities(inputs: Inputs) -> tuple[Array, float]:
    """Return the currents and the wanted one, which the rows have per area."""
    area = inputs.conditions.get("area", 1.0)
    return inputs.rows["current"], inputs.conditions["breakdown_current"] / area


def _at_a_current(findings: Findings) -> StandardMethod[slice] | None:
    current, wanted = _densities(findings.inputs())
    below = np.flatnonzero(current < wanted)
    if not 0 <= (last := int(below.max(initial=-1))) < len(current) - 1:
        asked = format_quantity(findings.conditions["breakdown_current"], "A")
        reason = f"the current does not pass through {asked}, short of any compliance"
        findings.rule_out("breakdown_voltage", "V", reason)
        return None
    step = slice(last, last + 2)
    how = f"at {format_quantity(findings.conditions['breakdown_current'], 'A')}"
    ends = tuple(findings.rows["voltage"][step])
    return StandardMethod(how, _interpolated, [step], ends, definitive=True)


def _interpolated(inputs: Inputs, step: slice) -> Figures:
    """Interpolate in ln I. Its distance from the straight interpolation is the error."""
    (current, wanted), bias = _densities(inputs), inputs.rows["voltage"][step]
    straight = line_through(current[step], bias).at(wanted)[0]
    if current[step][0] <= 0:
        return {"breakdown_voltage": (straight, np.ptp(bias) / math.sqrt(12))}
    value = line_through(np.log(current[step]), bias).at(math.log(wanted))[0]
    return {"breakdown_voltage": (value, abs(value - straight) / math.sqrt(3))}


def temperature_coefficient(findings: Findings, _: object) -> StandardMethod[list[int]] | None:
    """Read dVb/dT from a straight line through the curves' breakdown voltages."""
    found = {
        at: figure.stderr or 0.0
        for at, part in enumerate(findings.parts)
        if (figure := part.standard.get("breakdown_voltage")) and figure.value
    }
    kelvins = {at: findings.parts[at].temperature(assume=False) for at in found}
    if len({round(kelvin) for kelvin in kelvins.values()}) < 2:
        return None
    curves = sorted(found, key=kelvins.__getitem__)
    ways = [curves, *([curves[1:], curves[:-1]] if len(curves) > 3 else [])]
    ends = kelvins[curves[0]], kelvins[curves[-1]]
    read, name = partial(_coefficient, errors=found), "breakdown_coefficient"
    return StandardMethod("line through Vb(T)", read, ways, ends, signed=[name], definitive=True)


def _coefficient(inputs: Inputs, curves: list[int], errors: dict[int, float]) -> Figures:
    parts = [inputs.parts[at] for at in curves]
    line = weighted_line(
        np.array([part.conditions["temperature"] for part in parts]),
        np.array([part.standard["breakdown_voltage"] for part in parts]),
        np.array([errors[at] for at in curves]),
    )
    return {"breakdown_coefficient": line.estimate("slope")}
