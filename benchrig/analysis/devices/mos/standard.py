"""A MOS capacitor's standard figures, as in Schroder, "Semiconductor Material and Device
Characterization" (2006), chapters 2 and 6.

Each way to find the doping goes through the body factor γ = √(2qεN)/Cox, which also gives the
flat-band capacitance. So the flat-band voltage needs no area.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchrig.analysis.devices.mos.rivals import USUAL_BENDING, Wafer, doping_of, oxide_thickness
from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.regression import line_through
from benchrig.analysis.standard import Figures, StandardMethod
from benchrig.models.constants import Array, thermal_voltage

#: Cox is the mean of this many of the highest readings.
_IN_ACCUMULATION = 3
#: Even a thin oxide's Cox is less than this many times the highest reading.
_MOST_EXTRAPOLATION = 1.3
#: The last fifth of a sweep has levelled off in inversion if (Cox/C)² rises by less than this share
#: of what it does in depletion.
_LEVELLED = 0.15
#: The slope in depletion is taken between one of these pairs of shares of the rise of (Cox/C)².
_BANDS = (0.2, 0.8), (0.1, 0.5), (0.5, 0.95)
#: In strong inversion the bands bend by this many kT/q more than twice the Fermi potential.
_BEYOND_THRESHOLD = 4.0
#: Why the rows beyond a minimum of the capacitance are left out.
FOLLOWS_SIGNAL = "inversion follows the signal"


@dataclass(frozen=True)
class _Way:
    """The points that give the doping, by their slope or else by their level.

    Cox `is_extrapolated` to an infinite field, or else is as measured.
    """

    points: slice
    by_slope: bool
    is_extrapolated: bool = False


def _curve(inputs: Inputs, sign: int) -> tuple[Array, Array]:
    """Return the bias and the capacitance, from accumulation towards inversion."""
    stray = inputs.conditions.get("stray_capacitance", 0.0)
    return (sign * inputs.rows["voltage"])[::sign], inputs.rows["capacitance"][::sign] - stray


def mos_figures(findings: Findings, sign: int) -> StandardMethod[_Way]:
    bias, capacitance = _curve(findings.inputs(), sign)
    top = int(np.argmax(capacitance))
    inverse = np.maximum.accumulate(np.where(np.arange(len(bias)) < top, 0, capacitance**-2.0))
    share = (inverse - inverse[top]) / (inverse[-1] - inverse[top])
    bands = [np.searchsorted(share, band).tolist() for band in _BANDS]
    ways = [_Way(slice(max(min(low, high - 2), 0), high + 1), True) for low, high in bands]
    tail = slice(-max(len(bias) // 5, 2), None)
    depleting, last = (line_through(bias[p], share[p]).slope for p in (ways[0].points, tail))
    is_cut = bool(findings.rows.left_out.get(FOLLOWS_SIGNAL, np.False_).any())
    if is_cut or last < _LEVELLED * depleting:
        lowest = int(np.argmin(capacitance))
        ways = [_Way(slice(max(lowest - 1, 0), lowest + 2), False), ways[0]]
    ways.append(_Way(ways[0].points, ways[0].by_slope, is_extrapolated=True))
    how = "slope of 1/C²" if ways[0].by_slope else "Cmax and Cmin"
    ends = tuple(findings.rows["voltage"][[0, -1]])
    read = partial(_figures, sign=sign, top=top)
    return StandardMethod(
        f"accumulation, {how}, flat-band C", read, ways, ends, signed=["flat_band_voltage"]
    )


def oxide_in_accumulation(
    bias: Array, capacitance: Array, top: int, *, extrapolate: bool
) -> tuple[float, float]:
    """Return Cox. In accumulation 1/C is a straight line in 1/(Vfb − V), which meets 1/Cox."""
    highest = capacitance[max(top - 1, 0) :][:_IN_ACCUMULATION]
    measured = float(highest.mean()), float(highest.std())
    if not extrapolate:
        return measured
    middle = int(np.argmax(capacitance < (measured[0] + capacitance.min()) / 2))
    field = bias[middle] - bias[:middle]
    if not middle:
        raise Undetermined("the curve does not start in accumulation")
    deep = field > field[0] / 2
    inverse, error = line_through(1 / field[deep], 1 / capacitance[:middle][deep]).at(0.0)
    if not 1 < 1 / (inverse * measured[0]) < _MOST_EXTRAPOLATION:
        raise Undetermined("the accumulation does not follow that line")
    return 1 / inverse, error / inverse**2


def _figures(inputs: Inputs, way: _Way, sign: int, top: int) -> Figures:
    wafer, (bias, capacitance) = Wafer.of(inputs.conditions, sign), _curve(inputs, sign)
    oxide, oxide_error = oxide_in_accumulation(
        bias, capacitance, top, extrapolate=way.is_extrapolated
    )
    oxide = inputs.conditions.get("oxide_capacitance", oxide)
    vt, ratio = thermal_voltage(wafer.temperature), oxide / capacitance[way.points]
    if way.by_slope:
        line = line_through(bias[way.points], ratio**2)
        if not line.slope > 0:
            raise Undetermined("the capacitance does not fall in depletion")
        body, share = 2 / math.sqrt(line.slope), line.slope_error / line.slope / 2
    else:
        widening, bending = ratio.mean() - 1, USUAL_BENDING
        for _ in range(3 if wafer.area else 0):
            p = {"body": 2 * math.sqrt(bending) / widening, "oxide_capacitance": oxide}
            bending = max(float(wafer.threshold(p)) + _BEYOND_THRESHOLD, 1.0) * vt
        body, share = 2 * math.sqrt(bending) / widening, ratio.std() / widening
    at_flat_band = oxide / (1 + math.sqrt(2 * vt) / body)
    falling = np.minimum.accumulate(capacitance[top:])
    flat_band, nearby = np.interp(-at_flat_band * np.array([1, 1 + share]), -falling, bias[top:])
    figures = {
        "oxide_capacitance": (oxide, oxide_error),
        "flat_band_voltage": (sign * flat_band, abs(nearby - flat_band)),
    }
    if wafer.area:
        values = {**wafer.constants, "body": body, "oxide_capacitance": oxide}
        thickness, doping = float(oxide_thickness(values)), float(doping_of(values))
        figures["oxide_thickness"] = thickness, thickness * oxide_error / oxide
        figures["doping"] = doping, 2 * share * doping
    return figures
