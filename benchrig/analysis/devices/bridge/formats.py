"""The pairs of numbers in which a bridge gives its reading."""

from collections.abc import Callable, Mapping

import numpy as np

from benchrig.models.constants import Array, Real

#: Z from ω and each pair of readings.
FORMATS: dict[tuple[str, str], Callable[[Real, Array, Array], Real]] = {
    ("series_resistance", "reactance"): lambda w, r, x: r + 1j * x,
    ("capacitance", "conductance"): lambda w, c, g: 1 / (g + 1j * w * c),
    ("capacitance", "parallel_resistance"): lambda w, c, r: 1 / (1 / r + 1j * w * c),
    ("series_capacitance", "series_resistance"): lambda w, c, r: r - 1j / (w * c),
    ("impedance", "phase"): lambda w, z, angle: z * np.exp(1j * angle),
    ("capacitance", "dissipation"): lambda w, c, d: 1 / (w * c * (d + 1j)),
    ("series_capacitance", "dissipation"): lambda w, c, d: (d - 1j) / (w * c),
    ("conductance", "susceptance"): lambda w, g, b: 1 / (g + 1j * b),
}


def pair_in(data: Mapping[str, Array]) -> tuple[str, str] | None:
    """Return the first pair of roles that holds readings."""
    filled = {role for role, values in data.items() if np.isfinite(values).any()}
    return next((pair for pair in FORMATS if set(pair) <= filled), None)


def impedance_of(data: Mapping[str, Array], pair: tuple[str, str], frequency: Real) -> Real:
    return FORMATS[pair](2 * np.pi * frequency, *(data[role] for role in pair))
