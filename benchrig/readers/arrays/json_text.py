"""JSON and JSON Lines: arrays, records or rows, as people, pandas and xarray write them."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchrig.errors import InputError
from benchrig.readers.arrays.tree import Tree
from benchrig.readers.arrays.variables import Variable
from benchrig.readers.cells import Kind, kind_of, to_numbers
from benchrig.readers.limits import LONGEST_NAME, MOST_DEPTH, clipped

#: An object, or a list of objects or lists. `[General]` and `[0.1, 2e-9]` start other formats.
#: Comments or a Markdown fence may stand in front.
START = re.compile(r'(?:\s*+(?://|#|```).*+)*+\s*+(?=\{\s*+["}]|\[\s*+[\[{])')
_SPACE = re.compile(r"(?:[\s,]++|(?://|#|```).*+)*+")
#: A key in fewer of the records than this marks a remark among them, and not a column.
_LEAST_SHARE = 0.2


def read_json(text: str) -> tuple[Tree, tuple[str, ...]]:
    """Return the tree in one JSON document, or in one on each line, and any warnings."""
    decoder = json.JSONDecoder(parse_int=float, strict=False)
    documents, warnings, at = [], [], 0
    try:
        while (at := _end_of_space(text, at)) < len(text):
            document, at = decoder.raw_decode(text, at)
            documents.append(document)
    except RecursionError:
        raise InputError("It is JSON, but nested too deeply to be data.") from None
    except json.JSONDecodeError as error:
        if len(documents) < 2 or "\n" in text[at:].strip() or text.rstrip().endswith("}"):
            raise InputError(
                f"It is not valid JSON at line {error.lineno}, column {error.colno}: "
                f"{clipped(error.msg.removesuffix(' at'))}."
            ) from None
        warnings.append("The last line was cut short and is left out.")
    root = _node(documents[0] if len(documents) == 1 else documents, 0)
    return root if isinstance(root, Mapping) else {"data": root}, tuple(warnings)


def _end_of_space(text: str, at: int) -> int:
    match = _SPACE.match(text, at)
    return match.end() if match else at


def _node(item: Any, depth: int) -> Any:
    if depth > MOST_DEPTH:
        return None
    if isinstance(item, dict):
        if isinstance(item.get("data_vars"), dict) and isinstance(item.get("coords"), dict):
            return _dataset(item)
        numbered = len(item) > 1 and all(key.isdecimal() and len(key) < 10 for key in item)
        if numbered and sorted(map(int, item))[1] - min(map(int, item)) == 1:  # pandas' index
            return _node(list(item.values()), depth + 1)
        return {key: _node(value, depth + 1) for key, value in item.items()}
    if not isinstance(item, list) or not item:
        return item
    if not any(isinstance(each, dict | list) for each in item):
        values = _vector(item)
        return values if values.dtype.kind == "f" else [str(each) for each in item]
    if all(isinstance(each, list) for each in item) and (rows := _rows(item)) is not None:
        return rows
    if all(isinstance(each, dict) for each in item):
        if all(isinstance(each.get("name"), str) and "unit" in each for each in item) and not any(
            isinstance(value, list | float) for each in item for value in each.values()
        ):
            return [f"{each['name']} ({each['unit']})" for each in item]  # describes the columns
        if records := _records(item):
            return records
    return {f"#{n}": _node(each, depth + 1) for n, each in enumerate(item, 1)}


def _vector(items: Sequence[Any]) -> NDArray[Any]:
    """Return numbers if most of the items are, or spell, numbers; and otherwise text."""
    if not any(isinstance(item, str) for item in items):
        return np.array([math.nan if item is None else item for item in items], dtype=float)
    cells = ["" if item is None else str(item).strip() for item in items]
    kinds = [kind_of(cell) for cell in cells]
    if kinds.count(Kind.NUMBER) > kinds.count(Kind.TEXT):
        numbers = to_numbers("", cells, {"."})
        if not numbers.unit and not any("," in cell for cell in cells):
            return numbers.values
    return np.array(cells, dtype=object)


def _rows(rows: Sequence[list[Any]]) -> Any:
    """Return a list of equal lists as a matrix, or with its first row as the columns' names."""
    if len({len(row) for row in rows}) > 1 or not rows[0]:
        return None
    if any(isinstance(cell, dict | list) for row in rows for cell in row):
        return None
    if len(rows) > 2 and all(isinstance(c, str) and kind_of(c) is Kind.TEXT for c in rows[0]):
        columns = zip(*rows[1:], strict=True)
        return {name: _vector(cells) for name, cells in zip(rows[0], columns, strict=True)}
    vectors = [_vector(cells) for cells in zip(*rows, strict=True)]
    blank = np.full(len(rows), math.nan)
    return np.column_stack([v if v.dtype.kind == "f" else blank for v in vectors])


def _flat(record: dict[str, Any], prefix: str = "", depth: int = 0) -> dict[str, Any] | None:
    """Return a record's values by name, or None if it holds a list and so is no single point."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        name = prefix + key[:LONGEST_NAME]
        if isinstance(value, list) or depth > 2:
            return None
        if not isinstance(value, dict):
            flat[name] = value
        elif isinstance(value.get("value"), float) and isinstance(value.get("unit"), str):
            flat[f"{name} ({value['unit']})"] = value["value"]
        elif (inner := _flat(value, f"{name}.", depth + 1)) is None:
            return None
        else:
            flat |= inner
    return flat


def _records(items: Sequence[dict[str, Any]]) -> Tree | None:
    """Return one array for each key that the points have. Other records are settings."""
    flats = [_flat(item) for item in items]
    points = [flat for flat in flats if flat is not None]
    if len(points) < max(2, len(items) / 2):
        return None
    counts: dict[str, int] = {}
    for point in points:
        for key in point:
            counts[key] = counts.get(key, 0) + 1
    usual = dict.fromkeys(k for k, n in counts.items() if n > max(1, _LEAST_SHARE * len(points)))
    rows = []
    tree: dict[str, Any] = {}
    for point in points:
        if sum(key in usual for key in point) > len(usual) / 2:
            rows.append(point)
        else:
            tree |= {key: value for key, value in point.items() if key not in usual}
    for key in usual if rows else ():
        values = _vector([row.get(key) for row in rows])
        is_unit = values.dtype.kind == "O" and "unit" in key.lower()
        if is_unit and len(set(values)) > 1:
            raise InputError(f"'{clipped(key)}' changes from record to record. Use one unit.")
        tree[key] = values[0] if is_unit else values
    return tree


def _dataset(item: dict[str, Any]) -> Tree:
    """Read what xarray's `to_dict` gives."""
    tree = dict(item["attrs"]) if isinstance(item.get("attrs"), dict) else {}
    for name, each in (item["coords"] | item["data_vars"]).items():
        try:
            values, axes = np.array(each["data"], dtype=float), tuple(map(str, each["dims"]))
            unit = str(each.get("attrs", {}).get("units", ""))
        except (AttributeError, KeyError, TypeError, ValueError):
            continue
        if values.ndim == len(axes):
            scalar = {"value": values, "unit": unit}
            tree[name] = Variable(name, values, unit, axes) if axes else scalar
    return tree
