"""A sweep's columns by role, in benchrig's units."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from benchrig.accuracy.record import ColumnAccuracy
from benchrig.analysis.inputs.roles import role_for
from benchrig.analysis.remarks import Remark
from benchrig.errors import InputError
from benchrig.flags import GOOD
from benchrig.models.constants import Array
from benchrig.readers.table import StatedTemperature


@dataclass(frozen=True)
class Curve:
    """`columns` says where each role came from. `conditions` are settings stored with the data."""

    source: str
    data: Mapping[str, Array]
    flags: NDArray[np.int64]
    label: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)
    temperature: StatedTemperature | None = None
    conditions: Mapping[str, object] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    #: How the curve was found in its file.
    remarks: tuple[Remark, ...] = ()
    #: How many of the file's rows each point is the average of, if any is.
    counts: NDArray[np.intp] | None = None
    #: How far each role may be wrong.
    accuracy: Mapping[str, ColumnAccuracy] = field(default_factory=dict)
    #: The roles that were densities; and those whose meter's offsets cancel or cannot be known.
    per_area: tuple[str, ...] = ()
    without_offsets: tuple[str, ...] = ()
    #: The bridge's, in Hz, if a run recorded it and the analysis has no role for it.
    frequency: float | None = None
    #: Likewise a steady bias in V, with its accuracy.
    bias: tuple[float, ColumnAccuracy] | None = field(default=None, kw_only=True)
    is_temperature_measured: bool = False
    #: The units of a lab's own roles, where they are known.
    units: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    #: The specimen's name, if a run with a switch measured it.
    device: str | None = field(default=None, kw_only=True)
    #: The sample's name, if a run with one measured it.
    sample: str | None = field(default=None, kw_only=True)

    def __len__(self) -> int:
        return len(self.flags)

    def unit_of(self, role: str) -> str:
        """Return the unit of a role's values, or "" for a pure number or an unknown unit."""
        return self.units.get(role, role_for(role).unit)

    def with_remarks(self, remarks: Iterable[Remark]) -> "Curve":
        return replace(self, remarks=(*self.remarks, *remarks))


def subtract(curve: Curve, baseline: Curve) -> Curve:
    """Take a baseline's capacitance, conductance or current from a curve's, at equal voltage.

    The baseline is interpolated and never extrapolated: rows beyond its range become NaN.
    """
    roles = [r for r in ("capacitance", "conductance", "current") if r in curve.data]
    roles = [role for role in roles if role in baseline.data]
    if not roles or "voltage" not in curve.data:
        raise InputError("A baseline can be subtracted only from C–V, G–V or I–V sweeps.")
    data, voltage = dict(curve.data), curve.data["voltage"]
    for role in roles:
        x, y = baseline.data["voltage"], baseline.data[role]
        good = np.isfinite(x) & np.isfinite(y) & (baseline.flags == GOOD)
        if good.sum() < 2:
            raise InputError(f"The baseline {baseline.source} has fewer than two good rows.")
        order = np.argsort(x[good])
        x, y = x[good][order], y[good][order]
        margin = 1e-3 * np.ptp(x)  # measured voltages differ a little from run to run
        inside = (voltage >= x[0] - margin) & (voltage <= x[-1] + margin)
        data[role] = np.where(inside, curve.data[role] - np.interp(voltage, x, y), np.nan)
    label = f"{curve.label} less {baseline.source}".strip()
    return replace(curve, data=data, label=label, without_offsets=tuple(roles))
