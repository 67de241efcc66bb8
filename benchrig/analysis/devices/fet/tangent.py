"""The steepest tangent of a curve, over as few points as its noise allows."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchrig.analysis.cleaning.roughness import converter_step, local_noise
from benchrig.analysis.cleaning.rows import Indices
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.regression import Line, line_through
from benchrig.models.constants import Array

#: A stretch is widened until noise moves its slope by less than this share. The steepest of many
#: noisy slopes is too steep by about twice as much.
_SLOPE_ERROR = 0.004
#: It has at least the first number of points, and at most this share of those that conduct.
_LEAST_POINTS, _MOST_SHARE = 3, 0.4
#: The channel conducts where the curve is above this share of its rise.
_CONDUCTS = 0.02
#: A longer sweep is searched at about this many places.
_MOST_PLACES = 500


@dataclass(frozen=True)
class Stretch:
    """Neighbouring points of a curve, and the standard deviation of each."""

    points: slice
    noise: float

    def line(self, x: Array, y: Array) -> Line:
        """Return the line through them. Its errors come from the noise, and not from a bend."""
        x = x[self.points]
        return replace(
            line_through(x, y[self.points]),
            level_error=self.noise / len(x) ** 0.5,
            slope_error=self.noise / float(x.std() * len(x) ** 0.5),
        )


def slopes_over(x: Array, y: Array, count: int) -> tuple[Indices, Array, Array]:
    """Return the first point of runs of `count` points, and each run's slope and root Σ(x − x̄)²."""
    every = min(1 + len(x) // _MOST_PLACES, max(count // 4, 1))
    firsts = np.arange(len(x) - count, -1, -every)[::-1]
    xs, ys = (sliding_window_view(each, count)[firsts] for each in (x, y))
    along = xs - xs.mean(axis=1, keepdims=True)
    spread = (along**2).sum(axis=1)
    return firsts, (along * ys).sum(axis=1) / spread, np.sqrt(spread)


def steepest(x: Array, y: Array, *, has_no_peak: bool = False) -> list[Stretch]:
    """Return the steepest stretch, and then the others that a careful person might have taken.

    Where the slope `has_no_peak`, as that of √Id has none, they include the one that only looks
    steepest, since noise decides the place.
    """
    noise = np.maximum(local_noise(x, y), converter_step(y) / 12**0.5)
    squares = np.r_[0.0, np.cumsum(noise**2)]
    conducting = np.count_nonzero(y > y.min() + _CONDUCTS * np.ptp(y))

    def best_of(count: int, errors: float = POLICY.resolved) -> tuple[Stretch, float]:
        firsts, slopes, reaches = slopes_over(x, y, count)
        noises = np.sqrt((squares[firsts + count] - squares[firsts]) / count)
        # Where the curve is noisier, it must be steeper to count as the steepest.
        best = int(np.argmax(np.nan_to_num(slopes - errors * noises / reaches)))
        if not slopes[best] > 0:
            raise Undetermined("the drain current does not rise")
        points = slice(int(firsts[best]), int(firsts[best]) + count)
        own = float(noises[best])
        return Stretch(points, own), own / reaches[best] / slopes[best]

    count = _LEAST_POINTS
    found, error = best_of(count)
    while (
        error > _SLOPE_ERROR and (wider := count + max(count // 3, 1)) <= _MOST_SHARE * conducting
    ):
        count = wider
        found, error = best_of(count)
    first, stop, shift = found.points.start, found.points.stop, max(count // 3, 1)
    shorter = slice(first + shift, stop), slice(first, stop - shift)
    longer = best_of(min(2 * count - 1, len(x)))[0]
    as_it_looks = [best_of(count, errors=0.0)[0]] if has_no_peak else []
    return [found, *(replace(found, points=points) for points in shorter), longer, *as_it_looks]
