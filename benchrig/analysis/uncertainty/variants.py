"""Evaluates an analysis's values for slightly changed inputs, without fitting anything again."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np

from benchrig.analysis.evaluation import Conditions, Inputs, Readings
from benchrig.analysis.findings import Findings
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.pipeline import FAILURES
from benchrig.analysis.result import STANDARD
from benchrig.models.constants import Array


@dataclass(frozen=True)
class Change:
    """A small change of the inputs: the readings and the conditions that differ, for each curve."""

    readings: Callable[[Curve], Readings] = lambda curve: {}
    conditions: Callable[[Conditions], Mapping[str, Any]] = lambda conditions: {}


@dataclass
class Moved:
    """One result's values: unchanged first, and then for each change. NaN is one that was lost.

    `unknowns` are likewise those of its fit, as far as only the readings have changed.
    """

    parameters: dict[str, Array] = field(default_factory=dict)
    standard: dict[str, Array] = field(default_factory=dict)
    unknowns: Array | None = None


def evaluate(found: Sequence[Findings], changes: Sequence[Change]) -> list[Moved]:
    """Return the values of each curve, and of a last result that spans them, under the changes."""
    moved, of_parts = [], []
    for findings in found:
        variants = _variants(findings, changes, of_parts if findings.parts else [])
        moved.append(_evaluate(findings, variants))
        of_parts.append(variants)
    return moved


def _variants(
    findings: Findings, changes: Sequence[Change], of_parts: Sequence[Sequence[Inputs]]
) -> list[Inputs]:
    """Return the unchanged inputs, and those for each change. One without effect gives the first."""
    curve = findings.curve
    first = Inputs(curve.data, findings.conditions, findings.rows, [each[0] for each in of_parts])
    variants = [first]
    for at, change in enumerate(changes, 1):
        readings = {} if findings.parts else change.readings(curve)
        conditions, parts = change.conditions(first.conditions), [each[at] for each in of_parts]
        if not (readings or conditions or any(each[at] is not each[0] for each in of_parts)):
            variants.append(first)
            continue
        all_readings = {**curve.data, **readings}
        all_conditions = {**first.conditions, **conditions} if conditions else first.conditions
        rows = first.rows
        if not findings.parts:
            rows = rows.with_columns(findings.columns(all_readings, all_conditions))
        variants.append(Inputs(all_readings, all_conditions, rows, parts))
    return variants


def _evaluate(findings: Findings, variants: Sequence[Inputs]) -> Moved:
    """Fill in the variants' standard figures and fitted values, and return all values."""
    moved = Moved()
    is_changed = np.array([each is not variants[0] for each in variants])
    distinct = [variants[0], *compress(variants, is_changed)]
    places = np.cumsum(is_changed) * is_changed
    for inputs in distinct:
        _read_standard_figures(findings, inputs)
    for name in findings.standard:
        moved.standard[name] = np.array([e.standard.get(name, np.nan) for e in distinct])[places]
    of_the_model = {}
    if (model := findings.model) and findings.fit:
        thetas, fixed = model.moved(distinct)
        columns, zeros = model.as_columns(thetas, fixed), np.zeros((len(distinct), 1))
        of_the_model = {n: (f(columns) + zeros)[:, 0] for n, f in findings.formulas.items()}
        table = np.hstack([column + zeros for column in columns.values()]).tolist()
        for inputs, row in zip(distinct, table, strict=True):
            inputs.fitted.update(zip(columns, row, strict=True))
        moved.unknowns = thetas[[each.conditions is distinct[0].conditions for each in distinct]]
    for name, evaluator in findings.evaluators.items():
        of_the_model[name] = np.array([_or_nan(evaluator, each) for each in distinct])
    for name, estimate in findings.parameters.items():
        if estimate.method == STANDARD:
            moved.parameters[name] = moved.standard[name]
        elif name in of_the_model:
            moved.parameters[name] = of_the_model[name][places]
    return moved


def _read_standard_figures(findings: Findings, inputs: Inputs) -> None:
    """A method may build on the figures of those before it. One that fails leaves its own out."""
    for method in findings.methods:
        with suppress(*FAILURES, KeyError):
            inputs.standard.update({name: pair[0] for name, pair in method.figures(inputs).items()})


def _or_nan(evaluator: Callable[[Inputs], float], inputs: Inputs) -> float:
    try:
        return float(evaluator(inputs))
    except (*FAILURES, KeyError):  # the second: a curve that it builds on has lost a value
        return np.nan
