"""The figures of a transfer curve below its threshold: the swing, and the on/off ratio."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchrig.analysis.cleaning.roughness import converter_step, local_noise
from benchrig.analysis.cleaning.rows import Rows
from benchrig.analysis.devices.fet.tangent import Stretch
from benchrig.analysis.devices.fet.transfer import Transfer, span_of
from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.standard import Figures, StandardMethod

#: The floor is judged from this many of its last points.
_FLOOR_POINTS = 12
#: A reading counts for the swing once it is this many times the floor's noise, or any current of
#: the other sign. Nearer to zero, either makes its logarithm too steep.
_CLEAR_OF_FLOOR = 8.0
#: A current under this share of the largest lies a decade or more below the threshold's.
_FAR_BELOW_THRESHOLD = 1e-4
#: The swing is read over the first of these numbers of decades. The others give its spread.
_DECADES = 1.0, 0.5, 1.5
#: The off-current is the RMS of the first of these numbers of neighbouring points, likewise.
_OFF_POINTS = 5, 3, 9
#: A longer sweep is searched from about this many places.
_MOST_PLACES = 150


@dataclass(frozen=True)
class Floor:
    """The first `count` points, over which the current does not rise steadily, and their noise.

    The readings from the point `clear` onwards stand well above it.
    """

    count: int
    noise: float
    clear: int

    @classmethod
    def of(cls, rows: Rows) -> "Floor":
        current = rows["current"]
        top = int(np.argmax(current))
        least = np.quantile(np.abs(current), 0.05)
        middle = max(math.sqrt(least * current[top]), 1e-4 * current[top])
        # Noise on a finely swept rise also makes readings fall, but not down to the floor's level.
        stalls = (np.diff(current[: top + 1]) <= 0) & (current[1 : top + 1] < middle)
        stalls &= current[1 : top + 1] < _CLEAR_OF_FLOOR * max(least, np.abs(current[:3]).max())
        stalls |= current[1 : top + 1] <= 0
        count = int(np.max(np.flatnonzero(stalls) + 2, initial=int(current[0] <= 0)))
        last = current[max(count - _FLOOR_POINTS, 0) : count]
        noise = float(np.sqrt(np.mean(np.diff(last) ** 2) / 2)) if count > 1 else 0.0
        noise = max(noise, converter_step(current) / 2)
        level = _CLEAR_OF_FLOOR * max(noise, -np.min(last, initial=0.0))
        below = np.flatnonzero(current[:top] <= level)
        return cls(count, noise, int(np.max(below + 1, initial=0)))


def steepest_decades(rows: Rows, floor: Floor, decades: float) -> Stretch:
    """Return the points over which Id rises by so many decades most steeply, less its noise."""
    gate, current = rows["voltage"][floor.clear :], rows["current"][floor.clear :]
    logs = np.log10(np.maximum(current, np.finfo(float).tiny))
    reached = np.maximum.accumulate(logs)
    rough = local_noise(gate, logs)
    best, most = None, 0.0
    for first in range(0, len(gate), 1 + int(np.argmax(reached > reached[-1] - 1)) // _MOST_PLACES):
        last = int(np.searchsorted(reached, reached[first] + decades))
        if last >= len(gate):
            break
        own = slice(first, last + 1)
        from_floor = floor.noise / math.log(10) * np.sqrt(np.mean(current[own] ** -2.0))
        # Over a few points, what looks rough is the curve's own bend.
        noise = max(from_floor, np.median(rough[own]) * (last - first > _OFF_POINTS[0]))
        line = Stretch(own, float(noise)).line(gate, logs)
        if (sure := line.slope - POLICY.agreement * line.slope_error) > most:
            points = slice(floor.clear + first, floor.clear + last + 1)
            best, most = Stretch(points, float(noise)), sure
    if best is None:
        raise Undetermined("the drain current rises by less than a decade above its floor")
    return best


def swing_over(rows: Rows, stretch: Stretch) -> tuple[float, float]:
    line = stretch.line(rows["voltage"], np.log10(np.abs(rows["current"])))
    return 1 / line.slope, line.slope_error / line.slope**2


def known_offset(findings: Findings) -> float:
    """Return the limit of the drain meter's offset on its lowest range, or 0 if it is not known."""
    meter = findings.curve.accuracy.get("drain_current")
    return meter.ranges[0].offset if meter and meter.ranges else 0.0


def _above_offset(findings: Findings, floor: Floor) -> Floor:
    """Keep clear of the meter's offset too, if that leaves decades below the threshold."""
    current, level = findings.rows["current"], _CLEAR_OF_FLOOR * known_offset(findings)
    if level > _FAR_BELOW_THRESHOLD * current.max():
        return floor
    return replace(floor, clear=floor.clear + int(np.argmax(current[floor.clear :] > level)))


def swing(findings: Findings, transfer: Transfer) -> StandardMethod[Stretch]:
    rows, floor = findings.rows, _above_offset(findings, Floor.of(findings.rows))
    ways = [steepest_decades(rows, floor, _DECADES[0])]
    for decades in _DECADES[1:]:
        if rows["current"].max() > 10 ** (decades + 0.5) * rows["current"][floor.clear]:
            ways.append(steepest_decades(rows, floor, decades))

    def read(inputs: Inputs, stretch: Stretch) -> Figures:
        return {"subthreshold_swing": swing_over(inputs.rows, stretch)}

    span = span_of(findings, transfer.sweep, ways[0].points)
    return StandardMethod("steepest decade of Id", read, ways, span, definitive=True)


def off_points(rows: Rows, floor: Floor, count: int = _OFF_POINTS[0]) -> slice:
    """Return the neighbouring points of the floor with the least current, or else the first."""
    count = max(min(count, floor.count), 1)
    squares = rows["current"][: max(floor.count, 1)] ** 2
    if floor.clear >= floor.count > 0 and rows["current"][: floor.count].min() <= 0:
        noise = np.abs(np.diff(rows["current"][: floor.count]))
        if len(noise) and np.median(noise) ** 2 > np.median(squares) / 2:
            return slice(0, floor.count)  # it is all noise, whose least part is only chance
    first = int(np.argmin(sliding_window_view(squares, count).sum(axis=1)))
    return slice(first, first + count)


def on_off_ratio(findings: Findings, transfer: Transfer) -> StandardMethod[slice]:
    rows, floor = findings.rows, Floor.of(findings.rows)
    top = int(np.argmax(rows["current"]))
    # The meter's last digit, or its offset, stands for any current below it.
    least = max(converter_step(rows["current"]) / 2, known_offset(findings))

    def read(inputs: Inputs, points: slice) -> Figures:
        current = inputs.rows["current"]
        off = max(float(np.sqrt(np.mean(current[points] ** 2))), least)
        ratio = float(current[top]) / off
        error = min(floor.noise / off, 1.0) / math.sqrt(2 * len(current[points]))
        return {"on_off_ratio": (ratio, ratio * error)}

    return StandardMethod(
        "largest and least Id",
        read,
        [off_points(rows, floor, count) for count in _OFF_POINTS],
        span_of(findings, transfer.sweep, slice(None)),
        definitive=True,
    )
