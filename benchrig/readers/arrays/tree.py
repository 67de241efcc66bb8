"""Turns a tree of named arrays and settings into tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from benchrig.readers.arrays.variables import Variable, columns_of
from benchrig.readers.column_units import split_header
from benchrig.readers.limits import (
    LONGEST_LINE,
    LONGEST_NAME,
    MOST_DEPTH,
    MOST_SETTINGS,
    MOST_TABLES,
    Budget,
    check_count,
    clipped,
)
from benchrig.readers.side_by_side import split_side_by_side
from benchrig.readers.stated import conditions_in, lines_of, temperature_in
from benchrig.readers.table import Stated, StatedTemperature, Table

#: A branch maps names to branches, arrays, `Variable`s, lists of names, numbers and text.
Tree: TypeAlias = Mapping[str, Any]

_VALUES = ("values", "data", "value", "magnitude")
_UNITS = ("units", "unit")
_NAMES = ("columns", "column_names", "colheaders", "headers", "header", "names", "labels", "fields")
_TITLES = ("name", "label", "title", "sample", "sample_name", "device", "id")


@dataclass(frozen=True)
class _Context:
    """What the branches above say. The nearest statement wins."""

    path: tuple[str, ...]
    settings: Mapping[str, str]
    units: Mapping[str, str]
    temperature: StatedTemperature | None
    conditions: Mapping[str, Stated]


def tables_in(tree: Tree, source: str, budget: Budget) -> list[Table]:
    """Return the tables that the arrays of each branch make up, labelled by their branch."""
    found: list[tuple[tuple[str, ...], Table]] = []
    for context, variables in _branches(tree, _Context((), {}, {}, None, {})):
        for name, columns in columns_of(variables, budget):
            table = Table(
                source,
                columns,
                temperature=context.temperature,
                metadata=context.settings,
                conditions=context.conditions,
            )
            found.append(((*context.path, name), table))
            check_count(len(found), MOST_TABLES, "curves")
    common = set.intersection(*(set(path) for path, _ in found)) if found else set()
    tables = []
    for path, table in found:
        label = clipped("/".join(part for part in path if part and part not in common))
        kelvin = table.temperature or temperature_in(" ".join(path), "the name of its group")
        tables += split_side_by_side(replace(table, label=label, temperature=kelvin), None)
    return tables


def _branches(tree: Tree, above: _Context) -> Iterator[tuple[_Context, list[Variable]]]:
    if len(above.path) > MOST_DEPTH:
        return
    variables = [found for name, node in tree.items() if (found := _variable(name, node))]
    taken = {id(variable.values) for variable in variables}
    branches = {
        name: node
        for name, node in tree.items()
        if isinstance(node, Mapping) and _has_arrays(node) and id(_array_in(node)) not in taken
    }
    context = _within(above, {n: node for n, node in tree.items() if n not in branches})
    if variables:
        names: list[str] = next(
            (tree[key] for key in _NAMES if isinstance(tree.get(key), list)), []
        )
        units: list[str] = next(
            (tree[key] for key in _UNITS if isinstance(tree.get(key), list)), []
        )
        if len(units) == len(names):
            names = [f"{n} ({u})" if u else n for n, u in zip(names, units, strict=True)]
        names = [_with_unit(name, context.units) for name in names]
        yield context, [_described(variable, context.units, names) for variable in variables]
    for name, branch in branches.items():
        title = next((branch[key] for key in _TITLES if isinstance(branch.get(key), str)), name)
        step = (title if name.startswith("#") else name)[:LONGEST_NAME]
        yield from _branches(branch, replace(context, path=(*context.path, step)))


def _is_array(node: object) -> bool:
    return isinstance(node, Variable) or (isinstance(node, np.ndarray) and node.size > 1)


def _has_arrays(tree: Tree, depth: int = 0) -> bool:
    return depth < MOST_DEPTH and any(
        _is_array(node) or (isinstance(node, Mapping) and _has_arrays(node, depth + 1))
        for node in tree.values()
    )


def _array_in(tree: Tree) -> Any:
    return next((tree[key] for key in _VALUES if isinstance(tree.get(key), np.ndarray)), None)


def _unit_in(tree: Tree) -> str:
    return next((tree[key] for key in _UNITS if isinstance(tree.get(key), str)), "")


def _variable(name: str, node: object) -> Variable | None:
    """Return an array, bare or wrapped as in `{"unit": "mA", "values": [...]}`."""
    if isinstance(node, Variable):
        return node
    if isinstance(node, np.ndarray):
        return Variable(name, node) if node.size > 1 else None
    if not isinstance(node, Mapping) or (values := _array_in(node)) is None:
        return None
    if values.squeeze().ndim != 1 or sum(map(_is_array, node.values())) > 1:
        return None
    if name.startswith("#"):
        name = next((node[key] for key in _TITLES if isinstance(node.get(key), str)), name)
    return Variable(name, values, _unit_in(node))


def _with_unit(name: str, units: Mapping[str, str]) -> str:
    unit = units.get(name.lower())
    return f"{name} ({unit})" if unit and not split_header(name)[1] else name


def _described(variable: Variable, units: Mapping[str, str], names: list[str]) -> Variable:
    if variable.unit:
        return variable
    if unit := units.get(variable.name.lower()):
        return replace(variable, unit=unit)
    name, unit = split_header(variable.name)
    return replace(variable, name=name, unit=unit, parts=tuple(names))


def _within(above: _Context, tree: Tree) -> _Context:
    """Add a branch's own settings to those above it."""
    own = dict(islice(_settings(tree, ""), MOST_SETTINGS))
    if not own:
        return above
    units = dict(islice(above.units.items(), MOST_SETTINGS))
    for path, value in own.items():
        words = path.lower().replace("_", ".").split(".")
        if words[-1] in _UNITS or words[-2:-1] in (["unit"], ["units"]):
            name = _without_unit_word(path)
            units[name] = value
    lines = [
        f"{line} {units.get(path.lower().rpartition('.')[2], '')}"
        for path, line in zip(own, lines_of(own), strict=True)
        if path.count(".") < 3  # deeper lie the instruments' settings, not the specimen's
    ]
    stated = (temperature_in(line, "the file", named_only=True) for line in lines)
    temperatures = sorted(filter(None, stated), key=lambda found: found.guessed)
    temperature = temperatures[0] if temperatures else above.temperature
    if temperature and any(abs(other.kelvin - temperature.kelvin) > 1 for other in temperatures):
        temperature = replace(temperature, guessed=True)
    return _Context(
        above.path,
        dict(islice({**above.settings, **own}.items(), MOST_SETTINGS)),
        units,
        temperature,
        {**above.conditions, **conditions_in(lines, "the file")},
    )


def _without_unit_word(path: str) -> str:
    """Return the name that `units.current`, `current_unit` or `unit_current` gives a unit to."""
    last = path.lower().rpartition(".")[2]
    for word in _UNITS:
        last = last.removesuffix(f"_{word}").removeprefix(f"{word}_")
    return last


def _settings(tree: Tree, prefix: str) -> Iterator[tuple[str, str]]:
    for key, node in tree.items():
        name = prefix + key[:LONGEST_NAME]
        if isinstance(node, np.ndarray) and node.size == 1:
            node = node.item()
        if isinstance(node, Mapping):
            value = node.get("value")
            if isinstance(value, np.ndarray) and value.size == 1:
                value = value.item()
            if isinstance(value, int | float):
                yield name, f"{_written(value)} {_unit_in(node)[:LONGEST_NAME]}".strip()
            elif name.count(".") < MOST_DEPTH:
                yield from _settings(node, f"{name}.")
        elif isinstance(node, str | int | float):
            yield name, _written(node)


def _written(value: str | float) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)[:LONGEST_LINE]
