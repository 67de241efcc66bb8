"""The stages through which every built-in analysis takes a curve.

    clean → standard figures → select a model → choose the answers → explain → (budget) → draw

Each stage runs once. The budget needs only the pure functions that the stages leave behind.
"""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from benchrig.analysis.answers import choose_answers
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.standard import StandardMethod

Setup = TypeVar("Setup")

#: What arithmetic raises on data that a model cannot follow.
FAILURES = Undetermined, np.linalg.LinAlgError, ZeroDivisionError, OverflowError


def reason_for(error: Exception) -> str:
    return str(error) if isinstance(error, Undetermined) else "the fit did not converge"


@dataclass(frozen=True)
class Pipeline(Generic[Setup]):
    """An analysis of one curve, or of several together, as its stages.

    `clean` selects the rows, and returns what the later stages need to know of the measurement.
    Each of `standard` returns a method to read figures with, if it applies. `model`, if any,
    selects a model and reports its values. `explain` sees the answers, and adds remarks. Any of the
    first three may raise `Undetermined`, but only `clean` ends the analysis by that.

    `with_model_only` are parameters that mean nothing beside standard figures.
    """

    clean: Callable[[Findings], Setup]
    standard: Sequence[Callable[[Findings, Setup], StandardMethod[Any] | None]]
    model: Callable[[Findings, Setup], None] | None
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
            if self.model:
                self.model(findings, setup)
        except FAILURES as error:
            findings.give_up_model(reason_for(error))
        choose_answers(findings, self.with_model_only)
        self.explain(findings, setup)


@dataclass(frozen=True)
class EitherPipeline:
    """Takes a curve through the `usual` pipeline, or the `other` if it `is_other` kind of sweep."""

    usual: Pipeline[Any]
    other: Pipeline[Any]
    is_other: Callable[[Curve], bool]

    def __call__(self, findings: Findings) -> None:
        (self.other if self.is_other(findings.curve) else self.usual)(findings)
