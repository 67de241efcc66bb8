"""The steps of cleaning, in the order in which every analysis takes them."""

import numpy as np

from benchrig.analysis.cleaning.glitches import glitches
from benchrig.analysis.cleaning.levels import repeats_of_levels
from benchrig.analysis.cleaning.roughness import converter_step
from benchrig.analysis.cleaning.rows import NOISE_FLOOR, OUTLIER, Mask, Rows
from benchrig.models.constants import Array

#: The noise floor is judged from the first so many points, and must be at least as long.
_FLOOR_POINTS = 6
#: A reading is in the floor while it is within this many σ of zero, as this share of them must be.
_FLOOR_SIGMAS, _FLOOR_SHARE = 2.0, 0.7


def outline(x: Array, y: Array) -> tuple[Array, Array]:
    """Return a curve in order and without its glitches, to judge its polarity by."""
    rows = Rows({"x": x, "y": y})
    clean(rows, "y")
    return rows["x"], rows["y"]


def clean(rows: Rows, *readings: str) -> None:
    """Merge the repeated levels, and set aside the glitches in the named columns."""
    if (repeats := repeats_of_levels(rows.swept)) is not None:
        rows.merge(repeats)
    for name in readings:
        rows.drop(glitches(rows.swept, rows[name]), OUTLIER)


def trim_rising(rows: Rows, *currents: str) -> None:
    """Set aside the compliance at the top of currents that should rise, and the noise below."""
    for name in currents:
        rows.drop_clamped(name)
    rows.drop(in_noise_floor(rows[currents[0]]), NOISE_FLOOR)


def in_noise_floor(current: Array) -> Mask:
    """Mark the first points of a rising current, up to where it stands clear of zero."""
    marked = np.zeros(len(current), dtype=bool)
    if len(current) < 3 * _FLOOR_POINTS:
        return marked
    foot = current[: max(_FLOOR_POINTS, len(current) // 20)]
    if foot.min() > 0:
        return marked
    noise = max(np.sqrt(np.mean(np.diff(foot, 2) ** 2) / 6), converter_step(current) / 2)
    low = np.abs(current) < _FLOOR_SIGMAS * noise
    mostly = np.cumsum(low) >= _FLOOR_SHARE * np.arange(1, len(low) + 1)
    length = 1 + np.max(np.flatnonzero((current <= 0) & mostly), initial=-1)
    if _FLOOR_POINTS <= length < len(current) - _FLOOR_POINTS:
        marked[:length] = True
    return marked
