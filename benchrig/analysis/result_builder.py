"""What an analysis has found and said so far, and which values are sure enough to print."""

import copy
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.remarks import Remark, remarks_for
from benchrig.analysis.result import MODEL, STANDARD, Estimate

#: As `concerns`: every value that is fitted, and the verdict.
EVERYTHING = ("*",)
#: Likewise: the values that come from the model. The remark goes if standard figures replace them.
THE_MODEL = ("* model",)
#: A prefactor is worth printing while the error of its logarithm is under a decade or, for one
#: as far from 1 as an LED's saturation current, under this share of the logarithm.
_MOST_LOG_ERROR, _MOST_LOG_SHARE = math.log(10), 0.1


def estimate_of(
    unit: str,
    value: float,
    error: float,
    *,
    signed: bool = False,
    prefactor: bool = False,
    dispute: tuple[float, str] | None = None,
) -> Estimate:
    """Return a value with its standard error, or the reason that it is too unsure to give."""
    allowed = abs(value) / POLICY.resolved
    if prefactor and value > 0:
        allowed = value * max(_MOST_LOG_ERROR, _MOST_LOG_SHARE * abs(math.log(value)))
    model, cause = dispute or (0.0, "")
    if not (math.isfinite(value) and math.isfinite(error)):
        cause = "the data do not constrain it"
    elif signed or math.hypot(error, model) <= allowed:
        budget = {"scatter": error} | ({"model": model} if model else {})
        return Estimate(value, error, unit, budget=budget, is_prefactor=prefactor, is_signed=signed)
    elif model <= error:
        cause = f"its error is over {'a factor of ten' if prefactor else 'a third of its value'}"
    return Estimate(None, None, unit, cause)


class ResultBuilder:
    """The part of `Findings` that knows no curve. Bare text may join `warnings` and `notes`."""

    def __init__(self) -> None:
        self.verdict: str | None = None
        self.parameters: dict[str, Estimate] = {}
        self.standard: dict[str, Estimate] = {}
        #: Standard figures that are always the answer, those that a model must be credible to
        #: replace, and those that this device does not have.
        self.definitive: set[str] = set()
        self.contested: set[str] = set()
        self.inapplicable: set[str] = set()
        #: Why the model's values are not the answer, if they are not.
        self.objection: str | None = None
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self._remarks: list[Remark] = []
        #: Whether only the values matter, however unsure: they are wanted for their shifts.
        self.is_trial = False
        #: Parameters without a formula that a few more rows hardly move. A live fit keeps them.
        self.standing: set[str] = set()

    def copy(self) -> Self:
        """Return one whose parameters and remarks can be added to, leaving these as they are."""
        other = copy.copy(self)
        other.parameters, other._remarks = dict(self.parameters), list(self._remarks)
        other.standard = dict(self.standard)
        other.warnings, other.notes = list(self.warnings), list(self.notes)
        return other

    def warn(self, code: str, text: str, concerns: Sequence[str] = ()) -> None:
        """Add a warning. `concerns` are the parameters, or `verdict`, that it puts in doubt."""
        self.warnings.append(text)
        self._remarks.append(Remark("warning", code, tuple(concerns), text))

    def note(self, code: str, text: str, concerns: Sequence[str] = (), *, gist: str = "") -> None:
        """Add a note: something to know that puts no value in doubt."""
        self.notes.append(text)
        self._remarks.append(Remark("note", code, tuple(concerns), text, gist))

    def remarks(self) -> list[Remark]:
        fitted = [name for name, each in self.parameters.items() if each.stderr]
        of_the_model = [name for name in fitted if self.parameters[name].method == MODEL]
        verdict = ["verdict"] * bool(self.verdict)
        remarks = []
        for remark in remarks_for(self.warnings, self.notes, self._remarks):
            if remark.code == STANDARD and set(fitted).isdisjoint(remark.concerns):
                continue  # the budget has since taken these figures out
            if remark.concerns == EVERYTHING:
                remark = replace(remark, concerns=(*fitted, *verdict))
            elif remark.concerns == THE_MODEL:
                if self.objection and fitted and not (of_the_model or verdict):
                    continue
                is_doubt = remark.code == "misfit"
                remark = replace(remark, concerns=(*of_the_model, *verdict) * is_doubt)
            remarks.append(remark)
        return remarks

    def record(
        self,
        name: str,
        unit: str,
        value: float,
        error: float,
        *,
        signed: bool = False,
        prefactor: bool = False,
        dispute: tuple[float, str] | None = None,
    ) -> float | None:
        """Record a value with its standard error, or leave it open if that is too large.

        A `signed` quantity is reported even when it cannot be told from zero. A `prefactor` is
        judged in its logarithm. `dispute` is the error from the choice of model, and its cause.
        """
        found = estimate_of(unit, value, error, signed=signed, prefactor=prefactor, dispute=dispute)
        if self.is_trial and math.isfinite(value):
            found = Estimate(value, error, unit)
        self.parameters[name] = found
        return self.parameters[name].value

    def widen(self, name: str, part: str, size: float) -> None:
        """Add a named part, such as self-heating, to a recorded parameter's uncertainty."""
        if name in self.parameters and size and math.isfinite(size):
            self.parameters[name] = self.parameters[name].with_part(part, size)

    def leave_open(self, name: str, unit: str, reason: str) -> None:
        self.parameters[name] = Estimate(None, None, unit, reason)

    def rule_out(self, name: str, unit: str, reason: str | None) -> None:
        """Leave a parameter open, and let no standard figure stand in for it."""
        self.parameters[name] = Estimate(None, None, unit, reason)
        self.inapplicable.add(name)

    def left_open(self) -> list[Remark]:
        """Return a warning for each reason that parameters were left open."""
        unfixed = defaultdict(list)
        for name, estimate in self.parameters.items():
            if estimate.reason:
                unfixed[estimate.reason].append(name)
        return [
            Remark(
                "warning",
                "not-determined",
                (*names,),
                f"Not determined: {', '.join(names)}; {why}.",
            )
            for why, names in unfixed.items()
        ]
