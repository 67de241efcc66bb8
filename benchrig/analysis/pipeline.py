"""The stages through which every built-in analysis takes a curve.

    clean → standard figures → select a model → choose the answers → explain → (budget) → draw

Each stage runs once. The budget needs only the pure functions that the stages leave behind.
"""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.result import MODEL, STANDARD
from benchrig.analysis.standard import StandardMethod, objection_to
from benchrig.plain_text import listed

Setup = TypeVar("Setup")

#: What arithmetic raises on data that a model cannot follow.
FAILURES = Undetermined, np.linalg.LinAlgError, ZeroDivisionError, OverflowError


def reason_for(error: Exception) -> str:
    return str(error) if isinstance(error, Undetermined) else "the fit did not converge"


@dataclass(frozen=True)
class Pipeline(Generic[Setup]):
    """An analysis of one curve, or of several together, as its stages.

    `clean` selects the rows, and returns what the later stages need to know of the measurement.
    Each of `standard` returns a method to read figures with, if it applies. `model` selects a
    model and reports its values. `explain` sees the answers, and adds remarks. Any of the first
    three may raise `Undetermined`, but only `clean` ends the analysis by that.

    `with_model_only` are parameters that mean nothing beside standard figures.
    """

    clean: Callable[[Findings], Setup]
    standard: Sequence[Callable[[Findings, Setup], StandardMethod[Any] | None]]
    model: Callable[[Findings, Setup], None]
    draw: Callable[[Findings, Setup], None]
    explain: Callable[[Findings, Setup], None] = lambda findings, setup: None
    with_model_only: Collection[str] = ()

    def __call__(self, findings: Findings) -> None:
        setup = self.clean(findings)
        findings.draw = lambda drawn: self.draw(drawn, setup)
        for stage in self.standard:
            with suppress(*FAILURES):
                if method := stage(findings, setup):
                    findings.read_standard(method)
        try:
            self.model(findings, setup)
        except FAILURES as error:
            findings.give_up_model(reason_for(error))
        self._choose_answers(findings)
        self.explain(findings, setup)

    def _choose_answers(self, findings: Findings) -> None:
        """Put standard figures among the parameters, where the model's values will not do."""
        parameters, objection = findings.parameters, _objection(findings)
        wanted = {
            name: figure
            for name, figure in findings.standard.items()
            if name not in findings.inapplicable
            and not (name in parameters and parameters[name].held)
        }
        parameters |= {
            name: wanted.pop(name) for name in list(wanted) if name in findings.definitive
        }
        if findings.options.get("method") == MODEL:
            return
        wanted = {name: figure for name, figure in wanted.items() if figure.value is not None}
        if objection and wanted:
            if findings.options.get("method") != STANDARD:
                wanted = {
                    n: f
                    for n, f in wanted.items()
                    if n in findings.contested or not _has_value(findings, n)
                }
            findings.objection, replaced = objection, list(wanted)
            for name in self.with_model_only:
                if name in parameters and not parameters[name].held:
                    del parameters[name]
        else:
            # A model that follows the whole curve closely shows that there is no figure it lacks.
            model = findings.model
            is_partial = (
                not model
                or model.choice.undescribed.any()
                or model.fit.misfit > POLICY.close_misfit
            )
            wanted = {
                name: figure
                for name, figure in wanted.items()
                if (parameters[name].value is None if name in parameters else is_partial)
            }
            replaced = [name for name in wanted if name in parameters]
        parameters |= wanted
        if replaced:
            say_standard(findings, replaced, findings.objection)


def _has_value(findings: Findings, name: str) -> bool:
    return name in findings.parameters and findings.parameters[name].value is not None


def _objection(findings: Findings) -> str | None:
    """Return why the model's values are not to be the answer, if they are not."""
    if findings.options.get("method") == STANDARD:
        return "--set method asks for that"
    if findings.objection or findings.model is None or "model" in findings.options:
        return findings.objection
    contested = {n: f for n, f in findings.standard.items() if n in findings.contested}
    if not contested:
        return None
    for how in dict.fromkeys(figure.how for figure in contested.values()):
        if open_name := _left_open_of([n for n, f in contested.items() if f.how == how], findings):
            return f"the best model does not fix {open_name}"
    return objection_to(findings.model, findings.parameters, contested)


def _left_open_of(names: Collection[str], findings: Findings) -> str | None:
    """Return one of several figures that are read together, if only the standard method fixes it.

    They then all come from that method, since an n and an Is of two methods are no one curve.
    """
    for name in names if len(names) > 1 else ():
        own, figure = findings.parameters.get(name), findings.standard[name]
        is_wanted = name not in findings.inapplicable
        if is_wanted and own and own.value is None and figure.value is not None:
            return name
    return None


def say_standard(findings: Findings, names: Sequence[str], objection: str | None) -> None:
    """Note that these parameters are standard figures, and why."""
    hows = "; ".join(dict.fromkeys(findings.parameters[name].how for name in names))
    is_one = len(names) == 1
    said = (
        f"{listed(names)} {'is a standard figure' if is_one else 'are standard figures'} ({hows})"
    )
    why = objection or f"the model does not fix {'it' if is_one else 'them'}"
    findings.note("standard", f"{said}, since {why}.", names, gist=f"{said}.")
