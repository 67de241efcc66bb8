"""What an analysis has found and said so far, and which values are sure enough to print."""

import copy
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

from benchrig.analysis.remarks import Remark, remarks_for
from benchrig.analysis.result import Estimate

#: As `concerns`: every value that is fitted, and the verdict.
EVERYTHING = ("*",)
#: A value within this many standard errors of zero counts as not determined.
RESOLVED = 3.0
#: A prefactor is worth printing while the error of its logarithm is under a decade or, for one
#: as far from 1 as an LED's saturation current, under this share of the logarithm.
_MOST_LOG_ERROR, _MOST_LOG_SHARE = math.log(10), 0.1


class ResultBuilder:
    """The part of `Findings` that knows no curve. Bare text may join `warnings` and `notes`."""

    def __init__(self) -> None:
        self.verdict: str | None = None
        self.parameters: dict[str, Estimate] = {}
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
        everything = *fitted, *["verdict"] * bool(self.verdict)
        return [
            replace(remark, concerns=everything) if remark.concerns == EVERYTHING else remark
            for remark in remarks_for(self.warnings, self.notes, self._remarks)
        ]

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
        allowed = abs(value) / RESOLVED
        if prefactor and value > 0:
            allowed = value * max(_MOST_LOG_ERROR, _MOST_LOG_SHARE * abs(math.log(value)))
        model, cause = dispute or (0.0, "")
        if not (math.isfinite(value) and math.isfinite(error)):
            self.leave_open(name, unit, "the data do not constrain it")
        elif signed or self.is_trial or math.hypot(error, model) <= allowed:
            budget = {"scatter": error} | ({"model": model} if model else {})
            self.parameters[name] = Estimate(
                value, error, unit, budget=budget, is_prefactor=prefactor
            )
        elif model > error:
            self.leave_open(name, unit, cause)
        else:
            limit = "a factor of ten" if prefactor else "a third of its value"
            self.leave_open(name, unit, f"its error is over {limit}")
        return self.parameters[name].value

    def widen(self, name: str, part: str, size: float) -> None:
        """Add a named part, such as self-heating, to a recorded parameter's uncertainty."""
        if name in self.parameters and size and math.isfinite(size):
            self.parameters[name] = self.parameters[name].with_part(part, size)

    def leave_open(self, name: str, unit: str, reason: str) -> None:
        self.parameters[name] = Estimate(None, None, unit, reason)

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
