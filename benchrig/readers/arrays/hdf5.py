"""HDF5 and netCDF, as QCoDeS, xarray, pandas, MATLAB 7.3 and h5py write them."""

import io
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchrig.errors import InputError
from benchrig.readers.arrays import pandas_store
from benchrig.readers.arrays.tree import Tree
from benchrig.readers.arrays.variables import Variable
from benchrig.readers.limits import (
    BYTES_PER_NUMBER,
    LONGEST_LINE,
    MOST_DEPTH,
    MOST_TABLES,
    Budget,
    check_count,
    clipped,
)

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
#: MATLAB puts a header of its own in front.
_MATLAB_HEADER = 512
CLASSIC_SIGNATURES = (b"CDF\x01", b"CDF\x02")
_NO_VALUES = "This is a netCDF dimension but not a netCDF variable"


def is_hdf5(data: bytes) -> bool:
    return data.startswith(_SIGNATURE) or data.startswith(_SIGNATURE, _MATLAB_HEADER)


def read_hdf5(data: bytes, budget: Budget) -> tuple[Tree, tuple[str, ...]]:
    """Return the groups, data sets and attributes, and warnings. No other file is read."""
    try:
        import h5py
    except ImportError:
        raise InputError(
            "It is HDF5 or netCDF-4, which needs the hdf5 extra. In benchrig's folder, run: "
            'python -m pip install ".[hdf5]"'
        ) from None
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            left_out: list[str] = []
            tree = _group(file, budget, set(), 0, left_out)
            names = clipped(", ".join(dict.fromkeys(left_out)))
            return tree, (f"Left out what is no plain number: {names}.",) * bool(left_out)
    except InputError:
        raise
    except Exception as error:  # h5py maps the library's errors onto many built-in ones
        raise InputError(
            f"It is not a readable HDF5 file ({clipped(error)}). Is it still being written?"
        ) from None


def _members(group: Any) -> dict[str, Any]:
    import h5py

    names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
    return {name: group[name] for name in names if not name.startswith("#")}


def _group(group: Any, budget: Budget, seen: set[Any], depth: int, left_out: list[str]) -> Tree:
    import h5py

    if pandas_store.is_frame(group):
        columns, others = pandas_store.columns_in(group, partial(_plain_array, budget))
        left_out += others
        return columns
    tree = _attributes(group.attrs)
    for name, node in _members(group).items():
        check_count(len(seen), MOST_TABLES, "groups and data sets")
        if node.id in seen or depth > MOST_DEPTH:
            continue
        seen.add(node.id)
        if isinstance(node, h5py.Group):
            tree[name] = _group(node, budget, seen, depth + 1, left_out)
        elif isinstance(node, h5py.Dataset) and not (node.external or node.is_virtual):
            tree[name] = _dataset(name, node, budget)
    return _expanded(tree)


def _plain_array(budget: Budget, group: Any, name: str) -> Any:
    """Return a member's values, or None unless it is a data set of this file without objects."""
    import h5py

    node = group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None
    if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
        return None
    if node.dtype.hasobject or not node.size:
        return None
    _spend_on(node, BYTES_PER_NUMBER, budget)
    return node[()]


def _spend_on(node: Any, width: int, budget: Budget) -> None:
    count = max(math.prod(node.shape), math.prod(node.chunks or ()))
    budget.spend(count * max(node.dtype.itemsize, width))


def _dataset(name: str, node: Any, budget: Budget) -> Any:
    import h5py

    attributes = _attributes(node.attrs)
    is_text = h5py.check_string_dtype(node.dtype) is not None
    if not node.size or str(attributes.get("NAME")).startswith(_NO_VALUES):
        return None
    if node.dtype.hasobject and not is_text:
        return None
    width = LONGEST_LINE if is_text else BYTES_PER_NUMBER * len(node.dtype.names or "1")
    _spend_on(node, width, budget)
    values = np.asarray(node.asstr(errors="replace")[()] if is_text else node[()])
    if attributes.get("MATLAB_class") == "char":
        return values.astype("<u2").tobytes().decode("utf-16-le", "replace")
    if values.dtype.names == ("real", "imag"):
        values = values["real"] + 1j * values["imag"]
    axes = [axis[0].name.rpartition("/")[2] if len(axis) else "" for axis in node.dims]
    if is_text and not any(axes) and not node.is_scale:
        return values.ravel().tolist() if values.size > 1 else str(values.item())
    return _variable(name, values, [name] if node.is_scale else axes, attributes)


class _Metered(io.BytesIO):
    """Counts what is read, since any number of variables can point at the same bytes."""

    def __init__(self, data: bytes, budget: Budget) -> None:
        super().__init__(data)
        self._budget = budget

    def read(self, size: int | None = -1, /) -> bytes:
        piece = super().read(size)
        self._budget.spend(len(piece))
        return piece


def read_classic_netcdf(data: bytes, budget: Budget) -> Tree:
    """Read netCDF-3, which xarray writes when it has only SciPy to write with."""
    from scipy.io import netcdf_file

    try:
        with netcdf_file(_Metered(data, budget), mmap=False) as file:
            tree = _attributes(vars(file)["_attributes"])
            for name, each in file.variables.items():
                budget.spend(each.data.size * BYTES_PER_NUMBER - each.data.nbytes)
                attributes = _attributes(vars(each)["_attributes"])
                tree[name] = _variable(name, np.array(each.data), each.dimensions, attributes)
            return _expanded(tree)
    except InputError:
        raise
    except Exception as error:  # SciPy checks little, so damage shows as any error
        raise InputError(
            f"It is not a readable netCDF file ({clipped(error)}). Save it again."
        ) from None


def _attributes(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the attributes that are one number, one text or a list of names."""
    found: dict[str, Any] = {}
    for name in attributes:
        if name in ("DIMENSION_LIST", "REFERENCE_LIST", "_NCProperties"):
            continue
        items = [
            item.decode(errors="replace") if isinstance(item, bytes) else item
            for item in np.ravel(attributes[name]).tolist()
        ]
        if len(items) == 1 and isinstance(items[0], str | int | float):
            found[name] = items[0]
        elif items and all(isinstance(item, str) for item in items):
            found[name] = items
    return found


def _variable(name: str, values: Any, axes: Any, attributes: Mapping[str, Any]) -> Any:
    """Apply the CF conventions for missing and packed values."""
    unit = next((str(attributes[k]) for k in ("units", "unit", "Unit") if k in attributes), "")
    if values.dtype.kind in "iuf":
        missing = [attributes[key] for key in ("_FillValue", "missing_value") if key in attributes]
        values = np.where(np.isin(values, missing), np.nan, values.astype(float))
        values = values * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
    if not values.ndim or (values.size == 1 and not any(axes)):
        return {"value": values, "unit": unit}
    if "compress" in attributes:
        return {"index": values, "into": str(attributes["compress"]).split()}
    if not unit and not any(axes):
        names = next((attributes[key] for key in ("columns", "names") if key in attributes), None)
        return {"data": values, "columns": names} if isinstance(names, list) else values
    return Variable(name, values, unit, tuple(axes) if all(axes) else ())


def _expanded(tree: dict[str, Any]) -> Tree:
    """Undo "compression by gathering", in which QCoDeS stores points that lie on no grid."""
    for name, node in list(tree.items()):
        if isinstance(node, dict) and node.keys() == {"index", "into"}:
            levels = [tree[key] for key in node["into"]]
            shape = [len(level.values) for level in levels]
            places = np.unravel_index(tree.pop(name)["index"].astype(np.intp), shape)
            for level, at in zip(levels, places, strict=True):
                tree[level.name] = replace(level, values=level.values[at], dimensions=(name,))
    return tree
