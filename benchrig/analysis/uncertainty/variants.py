"""Evaluates an analysis's values for slightly changed inputs, without fitting anything again."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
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
        values, variants = _evaluate(findings, variants)
        moved.append(values)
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


def _evaluate(findings: Findings, variants: Sequence[Inputs]) -> tuple[Moved, list[Inputs]]:
    """Return the values, and the variants with their fitted values and standard figures."""
    moved = Moved()
    if not (findings.methods or findings.fit or findings.evaluators):
        return moved, list(variants)
    distinct = [variants[0], *(each for each in variants if each is not variants[0])]
    places = np.cumsum([each is not variants[0] for each in variants])
    places *= [each is not variants[0] for each in variants]
    distinct = [replace(each, standard=_standard_figures(findings, each)) for each in distinct]
    for name in findings.standard:
        moved.standard[name] = np.array([e.standard.get(name, np.nan) for e in distinct])[places]
    of_the_model = {}
    if (model := findings.model) and findings.fit:
        thetas, fixed = model.moved(distinct)
        columns, names = model.as_columns(thetas, fixed), model.fit.values
        zeros = np.zeros((len(distinct), 1))
        of_the_model = {n: (f(columns) + zeros)[:, 0] for n, f in findings.formulas.items()}
        fitted = {name: (columns[name] + zeros)[:, 0].tolist() for name in (*names, *fixed[0])}
        distinct = [
            replace(each, fitted={name: values[at] for name, values in fitted.items()})
            for at, each in enumerate(distinct)
        ]
        moved.unknowns = thetas[[each.conditions is distinct[0].conditions for each in distinct]]
    for name, evaluator in findings.evaluators.items():
        of_the_model[name] = np.array([_or_nan(evaluator, each) for each in distinct])
    for name, estimate in findings.parameters.items():
        if estimate.method == STANDARD:
            moved.parameters[name] = moved.standard[name]
        elif name in of_the_model:
            moved.parameters[name] = of_the_model[name][places]
    return moved, [distinct[at] for at in places]


def _standard_figures(findings: Findings, inputs: Inputs) -> dict[str, float]:
    figures: dict[str, float] = {}
    inputs = replace(inputs, standard=figures)  # a method may build on those before it
    for method in findings.methods:
        try:
            figures |= {name: value for name, (value, _) in method.figures(inputs).items()}
        except (*FAILURES, KeyError):
            continue
    return figures


def _or_nan(evaluator: Callable[[Inputs], float], inputs: Inputs) -> float:
    try:
        return float(evaluator(inputs))
    except FAILURES:
        return np.nan
