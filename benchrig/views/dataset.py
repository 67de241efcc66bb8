"""A run's readings as an xarray Dataset."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from benchrig.errors import BenchrigError
from benchrig.runs.storage.run import Run

if TYPE_CHECKING:
    import xarray

_TARGET = "Target temperature"
_OF_THE_RECORD = "name", "sample", "note", "status", "started", "ended", "error"
#: The unit of a pure number, in netCDF's conventions.
_NO_UNIT = "1"


@dataclass(frozen=True)
class _Curve:
    rows: pd.DataFrame
    units: Mapping[str, str]
    labels: Mapping[str, Any]


def _identifier(name: str) -> str:
    return re.sub(r"\W+", "_", name.lower()).strip("_") or "unnamed"


def _curves(run: Run) -> Iterator[_Curve]:
    """Yield each sweep, or its part at each target temperature."""
    frames = run.frames()
    for sweep, path in zip(run.record["sweeps"], run.files, strict=True):
        if (frame := frames.get(path.name)) is None:
            continue
        loops = dict(sweep["context"])
        labels = {"target_temperature": loops.pop("temperature", None)}
        labels |= {_identifier(name): value for name, value in loops.items()}
        labels |= {
            "file": path.name,
            "procedure": sweep["procedure"],
            "device": sweep.get("device"),
        }
        if _TARGET not in frame:
            yield _Curve(frame, frame.attrs["units"], labels)
            continue
        for _, rows in frame.groupby((frame[_TARGET].diff() != 0).cumsum()):
            own = labels | {"target_temperature": float(rows[_TARGET].iloc[0])}
            yield _Curve(rows.drop(columns=_TARGET), frame.attrs["units"], own)


def _variables(curves: Sequence[_Curve]) -> dict[str, Any]:
    shape = len(curves), max((len(curve.rows) for curve in curves), default=0)
    variables: dict[str, Any] = {}
    for at, curve in enumerate(curves):
        for column, values in curve.rows.select_dtypes("number").items():
            name, unit = _identifier(str(column)), curve.units[str(column)] or _NO_UNIT
            if name in variables and variables[name][2]["units"] != unit:
                name = _identifier(f"{name} {unit}")
            if name not in variables:
                described = {"long_name": column, "units": unit}
                variables[name] = ("curve", "point"), np.full(shape, np.nan), described
            variables[name][1][at, : len(values)] = values
    return variables


def _coordinates(curves: Sequence[_Curve]) -> Iterator[tuple[str, Any]]:
    for name in dict.fromkeys(name for curve in curves for name in curve.labels):
        values = [curve.labels.get(name) for curve in curves]
        if not (given := [value for value in values if value is not None]):
            continue
        if all(isinstance(value, int | float) for value in given):
            unit = {"target_temperature": {"units": "K"}, "cycle": {"units": _NO_UNIT}}
            yield name, ("curve", np.array(values, dtype=float), unit.get(name, {}))
        else:
            yield name, ("curve", ["" if value is None else str(value) for value in values])


def dataset(run: Run) -> "xarray.Dataset":
    try:
        import xarray
    except ImportError as error:
        raise MissingExtra(
            "to_xarray needs the xarray extra. In benchrig's folder, run: "
            'python -m pip install ".[xarray]"'
        ) from error
    curves = list(_curves(run))
    variables = _variables(curves)
    taken = {*variables, "curve", "point"}
    coordinates = {f"loop_{n}" if n in taken else n: c for n, c in _coordinates(curves)}
    described = {key: str(run.record[key]) for key in _OF_THE_RECORD if run.record.get(key)}
    if simulation := run.record.get("simulation"):
        described["simulated"] = simulation["specimen"]
    for name, instrument in run.record["instruments"].items():
        described[f"instrument_{_identifier(name)}"] = instrument["identity"]
    return xarray.Dataset(variables, coordinates, described)


class MissingExtra(BenchrigError, ImportError):
    """An optional package is not installed."""
