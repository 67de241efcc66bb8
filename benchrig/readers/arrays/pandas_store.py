"""The frames that pandas' `to_hdf` writes, in its fixed and table formats.

pandas pickles text columns and, in the table format, the columns' names. Nothing here is
unpickled: such columns are left out, and the names are picked out of the pickle's bytes.
"""

import pickletools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchrig.errors import InputError
from benchrig.readers.limits import MOST_COLUMNS, check_count, clipped

#: A column's name, with its values unless they are no plain numbers.
Named = tuple[str, NDArray[Any] | None]
#: Returns the values of a group's member, or None if it has none that may be read.
Loader = Callable[[Any, str], NDArray[Any] | None]


def is_frame(group: Any) -> bool:
    return "pandas_type" in group.attrs


def columns_in(group: Any, load: Loader) -> tuple[dict[str, NDArray[Any]], list[str]]:
    """Return the numeric columns of a frame or series by name, and the names of the others."""
    kind = _text(group.attrs["pandas_type"])
    if kind not in _FORMATS or _text(group.attrs.get("axis0_variety", "regular")) != "regular":
        raise InputError(
            f"The pandas object '{clipped(group.name)}' is no frame with one row of column names. "
            "Export it as CSV."
        )
    columns: dict[str, NDArray[Any]] = {}
    left_out: list[str] = []
    for name, values in _FORMATS[kind](group, load):
        check_count(len(columns) + len(left_out), MOST_COLUMNS, "columns")
        if values is None or values.dtype.kind not in "biuf":
            left_out.append(name)
        else:
            columns[name] = values
    return columns, left_out


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _literals(pickled: object) -> list[str]:
    """Return the texts and numbers that a pickle lists. It is only scanned, and never run."""
    if not isinstance(pickled, bytes):
        return []
    steps = pickletools.genops(pickled)
    kinds = "UNICODE", "STRING", "INT", "LONG", "FLOAT"
    return [str(value) for step, value, _ in steps if any(kind in step.name for kind in kinds)]


def _name(node: Any) -> str:
    """Return the name of an index or a series. `N.` is a pickled None."""
    name = node.attrs.get("name", b"")
    return "" if not isinstance(name, bytes | str) or name == b"N." else _text(name)


def _index(name: str, values: NDArray[Any] | None) -> Iterator[Named]:
    """An index is a column if it has a name, or holds more than the rows' numbers."""
    if name or (values is not None and values.dtype.kind == "f"):
        yield name or "#1", values


def _fixed_index(group: Any, key: str, load: Loader) -> Iterator[Named]:
    if f"{key}_nlevels" not in group.attrs:
        values = _numbers(group, key, load)
        yield from _index("" if values is None else _name(group[key]), values)
    for level in range(min(int(group.attrs.get(f"{key}_nlevels", 0)), MOST_COLUMNS)):
        levels = _numbers(group, f"{key}_level{level}", load)
        codes = load(group, f"{key}_label{level}")
        if levels is not None and codes is not None and levels.dtype.kind in "iuf":
            name = _name(group[f"{key}_level{level}"]) or f"level {level}"
            yield name, np.where(codes < 0, np.nan, levels[codes])
        else:
            yield f"level {level}", None


def _numbers(group: Any, key: str, load: Loader) -> NDArray[Any] | None:
    """Return a member's values, unless they are times, which are stored as integers."""
    if (values := load(group, key)) is None:
        return None
    kind = _text(group[key].attrs.get("value_type", group[key].attrs.get("kind", "")))
    return None if "time" in kind else values


def _fixed_frame(group: Any, load: Loader) -> Iterator[Named]:
    yield from _fixed_index(group, "axis1", load)
    found: dict[str, NDArray[Any] | None] = {}
    for block in range(min(int(group.attrs["nblocks"]), MOST_COLUMNS)):
        values = _numbers(group, f"block{block}_values", load)
        for at, name in enumerate(_labels(group, f"block{block}_items", load)):
            found[name] = None if values is None or values.ndim != 2 else values[:, at]
    yield from ((name, found[name]) for name in _labels(group, "axis0", load))


def _labels(group: Any, key: str, load: Loader) -> list[str]:
    if (labels := load(group, key)) is None:
        raise InputError("The names of its pandas columns are pickled. Export it as CSV.")
    return [f"#{n + 1}" if isinstance(n, int) else _text(n) for n in labels.tolist()]


def _fixed_series(group: Any, load: Loader) -> Iterator[Named]:
    yield from _fixed_index(group, "index", load)
    yield _name(group) or "#2", _numbers(group, "values", load)


def _table(group: Any, load: Loader) -> Iterator[Named]:
    if (rows := load(group, "table")) is None:
        return
    attributes, info = group["table"].attrs, _literals(group.attrs.get("info"))
    if "time" not in _text(attributes.get("index_kind", "")):
        name = "".join(info[info.index("index_name") + 1 :][:1]) if "index_name" in info else ""
        yield from _index(name, rows["index"])
    found: dict[str, NDArray[Any] | None] = {}
    for field in (rows.dtype.names or ())[1:]:
        names, values = _literals(attributes[f"{field}_kind"]), rows[field].reshape(len(rows), -1)
        if len(names) != values.shape[1]:
            raise InputError("The names of its pandas columns are not plain. Export it as CSV.")
        kinds = (_text(attributes.get(f"{field}_{key}", "")) for key in ("dtype", "meta"))
        is_plain = not any("time" in kind or "category" in kind for kind in kinds)
        found |= {name: values[:, at] if is_plain else None for at, name in enumerate(names)}
    _axis, *order = _literals(group.attrs["non_index_axes"])
    for name in order:
        yield f"#{int(name) + 1}" if name.isdecimal() else name, found[name]


_FORMATS = {
    "frame": _fixed_frame,
    "series": _fixed_series,
    "frame_table": _table,
    "series_table": _table,
}
