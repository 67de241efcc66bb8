"""A junction's standard figures: C at 0 V, the line of 1/C², and the corners where lines meet."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchrig.analysis.cleaning.roughness import local_noise
from benchrig.analysis.devices.depletion.circuit import Measurement
from benchrig.analysis.devices.depletion.doping import barrier_of, doping_constants
from benchrig.analysis.devices.depletion.rivals import FALLS
from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.regression import X_AXIS, Line, line_through
from benchrig.analysis.standard import Figures, StandardMethod
from benchrig.models import bardeen
from benchrig.models.constants import Array

#: C is extrapolated to 0 V from no further than this, in V, or than one step of the sweep.
_NEAR_ZERO = 0.15
#: The line of 1/C² is drawn over one of these parts of the bias, short of any plateau. The first
#: that is straight is taken, and else the last.
_PARTS = (0.0, 1.0), (0.0, 0.7), (0.0, 0.5), (0.0, 0.3)
_OTHER_PART = 0.25, 0.75
#: A part is straight if it scatters about its line by less than this share of its rise, or
#: by no more than its noise.
_STRAIGHT = 0.005
#: The line that meets the plateau is drawn between one of these pairs of shares of the plateau.
_BANDS = (0.3, 0.85), (0.1, 0.7), (0.55, 0.9)
#: A plateau has at most this share of that line's slope, over at least this many points.
_MOST_SLOPE, _LEAST_ON_PLATEAU = 0.2, 3
#: It stands this many times the noise above the start of the curve.
_ABOVE_NOISE = 8.0
#: It begins at one of these multiples of the corner's bias, where the corner's rounding has ended.
_PAST_THE_CORNER = 1.25, 1.1, 1.5


def _inverse(inputs: Inputs) -> tuple[Array, Array]:
    """Return the bias, and 1/C² less any stray that the user gave."""
    stray = inputs.conditions.get("stray_capacitance", 0.0)
    return inputs.rows["voltage"], (inputs.rows["capacitance"] - stray) ** -2.0


def zero_bias(findings: Findings, sweep: Measurement) -> StandardMethod[slice] | None:
    bias = sweep.rows["voltage"]
    above = int(np.clip(np.searchsorted(bias, 0.0), 1, len(bias) - 1))
    if not bias[-1] > -_NEAR_ZERO or bias[0] > max(_NEAR_ZERO, 1.01 * (bias[1] - bias[0])):
        return None
    ways = slice(above - 1, above + 1), slice(max(above - 2, 0), above + 2)
    noise = local_noise(bias, sweep.rows["capacitance"])[above]
    read = partial(_at_zero, noise=noise)
    return StandardMethod("as measured", read, ways, tuple(bias[ways[0]]), sweep.rows)


def _at_zero(inputs: Inputs, points: slice, noise: float) -> Figures:
    """The nearest reading is carried to 0 V along the line of 1/C², if it is not there."""
    bias, inverse = (each[points] for each in _inverse(inputs))
    nearest = int(np.argmin(np.abs(bias)))
    at_zero = inverse[nearest] - line_through(bias, inverse).slope * bias[nearest]
    if not at_zero > inverse[nearest] / 4:
        raise Undetermined("the sweep begins too far from zero bias")
    value = at_zero**-0.5
    return {"zero_bias_capacitance": (value, min(noise, POLICY.tolerable_misfit * value))}


def mott_schottky(findings: Findings, _: Measurement) -> StandardMethod[slice] | None:
    """Read the intercept and the doping from the straight part of 1/C²."""
    inputs = findings.inputs()
    bias, inverse = _inverse(inputs)
    top = min(bias[-1], _BANDS[0][1] * inputs.standard.get("full_depletion_voltage", np.inf))

    def points(part: tuple[float, float]) -> slice:
        low, high = np.searchsorted(bias, bias[0] + np.array(part) * (top - bias[0]) * (1 + 1e-9))
        return slice(int(low), max(int(high), int(low) + 4))

    def is_straight(part: slice) -> bool:
        noise = POLICY.agreement * np.sqrt(np.mean(local_noise(bias, inverse)[part] ** 2))
        most = max(_STRAIGHT * np.ptp(inverse[part]), noise)
        return bool(line_through(bias[part], inverse[part]).scatter < most)

    parts = [points(part) for part in _PARTS]
    chosen = next(filter(is_straight, parts), parts[-1])
    line = line_through(bias[chosen], inverse[chosen])
    if not line.slope > FALLS * line.slope_error:
        return None
    ways = [chosen, *(each for each in (*parts, points(_OTHER_PART)) if each != chosen)]
    return StandardMethod("line of 1/C²", _line_figures, ways, tuple(bias[chosen][[0, -1]]))


def _line_figures(inputs: Inputs, points: slice) -> Figures:
    bias, inverse = _inverse(inputs)
    line, constants = (
        line_through(bias[points], inverse[points]),
        doping_constants(inputs.conditions),
    )
    crossing, error = line.meets(X_AXIS)
    figures = {"built_in_voltage": (-crossing, error if crossing < 0 else math.inf)}
    if constants:
        figures["doping"] = _doping(line, constants["area"], constants["permittivity"])
    if "band_states" in constants and crossing < 0:
        barrier = barrier_of({**constants, "built_in_voltage": -crossing}, figures["doping"][0])
        figures["barrier_height"] = float(barrier), error
    return figures


def _doping(line: Line, area: float, permittivity: float) -> tuple[float, float]:
    doping = float(bardeen.doping_from_slope(line.slope, area, permittivity))
    return doping, doping * line.slope_error / abs(line.slope)


@dataclass(frozen=True)
class _Lines:
    """The points of the rising line of 1/C², and those of the level line that it meets."""

    rising: slice
    level: slice


def _rising_parts(inverse: Array, plateau: float) -> list[slice]:
    """Return the points in each band below a plateau, or those around a rise that has too few."""
    height = np.maximum.accumulate(inverse) / plateau
    parts = []
    for band in _BANDS:
        start, stop = np.searchsorted(height, band).tolist()
        is_sparse = stop - start < 2
        parts.append(slice(max(start - is_sparse, 0), stop + (stop == start)))
    return parts


def full_depletion(findings: Findings, sweep: Measurement) -> StandardMethod[_Lines] | None:
    """Read the full-depletion voltage where the rising line of 1/C² meets its plateau."""
    bias, inverse = _inverse(findings.inputs().with_rows_of(sweep.rows))
    share = (inverse - inverse[0]) / np.ptp(inverse)
    corner = int(np.argmax(share - (bias - bias[0]) / np.ptp(bias)))
    if not (0 < corner <= len(bias) - _LEAST_ON_PLATEAU and bias[corner] > 0):
        return None
    ways = []
    for part, past in zip(_rising_parts(inverse, inverse[corner]), _PAST_THE_CORNER, strict=True):
        start = min(int(np.searchsorted(bias, past * bias[corner])), (corner + len(bias)) // 2)
        ways.append(_Lines(part, slice(min(start, len(bias) - _LEAST_ON_PLATEAU), None)))
    rising, level = (line_through(bias[p], inverse[p]) for p in (ways[0].rising, ways[0].level))
    is_clear = inverse[corner] - inverse[0] > _ABOVE_NOISE * np.median(local_noise(bias, inverse))
    if not (is_clear and abs(level.slope) < _MOST_SLOPE * rising.slope):
        return None
    read = partial(_plateau_figures, has_gain_layer=sweep.gain_layer is not None)
    ends = bias[ways[0].rising.start], bias[-1]
    is_only_way = sweep.gain_layer is not None  # a model then describes the gain layer alone
    return StandardMethod("two lines of 1/C²", read, ways, ends, sweep.rows, definitive=is_only_way)


def _plateau_figures(inputs: Inputs, lines: _Lines, has_gain_layer: bool) -> Figures:
    bias, inverse = _inverse(inputs)
    rising, level = (line_through(bias[p], inverse[p]) for p in (lines.rising, lines.level))
    figures = {"full_depletion_voltage": _crossing(rising, level, bias[lines.rising])}
    constants = doping_constants(inputs.conditions)
    if has_gain_layer and constants and len(bias[lines.rising]) > 2:
        figures["bulk_doping"] = _doping(rising, constants["area"], constants["permittivity"])
    return figures


def _crossing(rising: Line, level: Line, bias: Array) -> tuple[float, float]:
    """Two points say nothing of a line's error, and the corner is then as unsure as their step."""
    crossing, error = rising.meets(level)
    return crossing, math.hypot(error, np.ptp(bias) / math.sqrt(12) * (len(bias) < 3))


def gain_layer(findings: Findings, sweep: Measurement) -> StandardMethod[_Lines] | None:
    """Read the gain-layer voltage where the bulk's line of 1/C² meets the gain layer's."""
    if (cliff := sweep.gain_layer) is None:
        return None
    findings.note(
        "gain-layer",
        "The capacitance drops where a highly doped layer, such as a gain layer, is depleted. "
        "The junction's values and the doping are that layer's.",
    )
    bias, inverse = _inverse(findings.inputs().with_rows_of(sweep.rows))
    layer = slice(0, int(np.searchsorted(bias, cliff)))
    steepest = layer.stop - 1 + int(np.argmax(np.diff(np.log(inverse[layer.stop - 1 :]))))
    height = np.maximum.accumulate(inverse) / inverse.max()
    ways = [
        _Lines(slice(start, max(int(np.searchsorted(height, top)), start + 2)), layer)
        for start, top in ((steepest, 0.0), (steepest, _BANDS[0][0]), (steepest + 1, _BANDS[0][0]))
    ]
    ends = bias[0], bias[min(steepest + 1, len(bias) - 1)]
    return StandardMethod("two lines of 1/C²", _layer_end, ways, ends, sweep.rows, definitive=True)


def _layer_end(inputs: Inputs, lines: _Lines) -> Figures:
    bias, inverse = _inverse(inputs)
    rising, level = (line_through(bias[p], inverse[p]) for p in (lines.rising, lines.level))
    return {"gain_layer_voltage": _crossing(rising, level, bias[lines.rising])}
