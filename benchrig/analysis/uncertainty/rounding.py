"""Readings with few digits. Their scatter includes the rounding, unless few points hide it."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from benchrig.analysis.findings import Findings
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.uncertainty.source import ErrorSource
from benchrig.models.constants import Array

PART = "rounding"
#: Finer readings are rounded by less than any meter's error, and longer curves show their own.
_MOST_DIGITS, _MOST_POINTS = 4, 30
#: The readings are shaken this often, which gives the effect to about a quarter.
_SHAKES = 8


def digits_of(curve: Curve) -> dict[str, int]:
    """Return the significant digits of each coarse column. Round set values are exact."""
    found = {}
    for role, column in curve.data.items() if len(curve) <= _MOST_POINTS else ():
        values = column[np.isfinite(column) & (column != 0)]
        if len(np.unique(values)) > 2 and not _is_a_grid(values):
            for digits in range(_MOST_DIGITS, 1, -1):
                counts = values / _last_digit(values, digits)
                if np.allclose(counts, counts.round(), rtol=1e-9, atol=0):
                    found[role] = digits
    return found


def _is_a_grid(values: Array) -> bool:
    """Whether the values were set: evenly, or in the same steps in each decade."""
    steps = np.diff(np.unique(values))
    leading = np.unique((values / _last_digit(values, 1)).round(6))
    return bool(np.ptp(steps) < 1e-6 * steps.max() or len(leading) <= len(values) / 2)


def _last_digit(values: Array, digits: int) -> Array:
    """Return the place of the last digit. A fixed number of decimals shows as fewer digits."""
    place: Array = 10.0 ** (np.floor(np.log10(np.abs(values)) + 1e-12) - digits + 1)
    return place


def sources(found: Sequence[Findings]) -> Iterator[ErrorSource]:
    if any(digits_of(findings.curve) for findings in found):
        for seed in range(_SHAKES):
            yield ErrorSource(PART, str(seed), partial(_shaken, seed))


def _shaken(seed: int, curve: Curve) -> dict[str, Array]:
    """The shifts from all shakes add in quadrature to the effect of the rounding."""
    draws = np.random.default_rng([seed, len(curve)])
    return {
        role: draws.choice((-1, 1), len(curve))
        * np.nan_to_num(_last_digit(curve.data[role], digits))
        / np.sqrt(12 * _SHAKES)
        for role, digits in digits_of(curve).items()
    }
