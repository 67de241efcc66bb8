"""Each range of a voltmeter or ammeter has a gain and an offset, common to all its readings."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from benchrig.accuracy.meters import OVER_RANGE, Ranges
from benchrig.analysis.findings import Findings
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.uncertainty.source import RECTANGULAR, ErrorSource
from benchrig.models.constants import Array

QUANTITIES = {"V": "voltage", "A": "current"}
#: The parts of a budget for a supply's level, and for the ammeter in series with it.
PROGRAMMED, BURDEN = "programmed", "burden"


def sources(curves: Sequence[Findings]) -> Iterator[ErrorSource]:
    found: dict[str, ErrorSource] = {}
    for findings in curves:
        for role, meter in _metered(findings.curve).items():
            accuracy = findings.curve.accuracy[role]
            ranges, part = accuracy.ranges, PROGRAMMED if accuracy.is_programmed else meter[1]
            if accuracy.burden:
                source = ErrorSource(BURDEN, meter[0], partial(_burden_shifts, meter))
                found[source.key] = source
            for place in np.unique(_ranges_of(_in_use(findings, role), ranges)):
                for error in ("gain", "offset"):
                    which = meter, ranges[place].size, error
                    name = f"{meter[0]} {ranges[place].size:g} {error}"
                    source = ErrorSource(part, name, partial(_shifts, *which))
                    found[source.key] = source
    return iter(found.values())


def _metered(curve: Curve) -> dict[str, tuple[str, str]]:
    """Return the instrument and the quantity of each role that a meter read."""
    return {
        role: (each.instrument, QUANTITIES[curve.unit_of(role)])
        for role, each in curve.accuracy.items()
        if each.ranges and curve.unit_of(role) in QUANTITIES
    }


def _in_use(findings: Findings, role: str) -> Array:
    values, rows = findings.curve.data[role], findings.rows
    is_all_fitted = findings.fit and len(findings.fit.x) <= len(rows) and not findings.methods
    if len(rows.order) == len(values) and is_all_fitted:
        values = values[rows.order[rows.used]]
    elif len(rows.order) == len(values):  # a standard figure may read rows that a model leaves out
        read = np.any([rows.used, *(m.rows.used for m in findings.methods if m.rows)], axis=0)
        values = values[rows.order[read]] if findings.methods else values
    finite: Array = values[np.isfinite(values)]
    return finite


def _ranges_of(values: Array, ranges: Ranges) -> NDArray[np.intp]:
    tops = [OVER_RANGE * each.size for each in ranges]
    return np.minimum(np.searchsorted(tops, np.abs(values)), len(ranges) - 1)


def _burden_shifts(meter: tuple[str, str], curve: Curve) -> Mapping[str, Array]:
    """Return the shift of a supply's voltage with the current of the same terminal."""
    return {
        role: curve.data[current] * curve.accuracy[role].burden / RECTANGULAR
        for role, own in _metered(curve).items()
        if own == meter and (current := role.replace("voltage", "current")) in curve.data
        if current not in curve.per_area
    }


def _shifts(meter: tuple[str, str], size: float, error: str, curve: Curve) -> Mapping[str, Array]:
    shifts = {}
    for role in (role for role, own in _metered(curve).items() if own == meter):
        values, ranges = curve.data[role], curve.accuracy[role].ranges
        for place, each in enumerate(ranges):
            if each.size == size:
                offset = 0.0 if role in curve.without_offsets else each.offset
                limit = values * each.percent / 100 if error == "gain" else offset
                shifts[role] = (_ranges_of(values, ranges) == place) * limit / RECTANGULAR
    return shifts
