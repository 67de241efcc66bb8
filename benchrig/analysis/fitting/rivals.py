"""Candidate models as data. `search.py` fits them and chooses."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Model
from benchrig.analysis.fitting.solution import Unknown
from benchrig.errors import InputError, unknown_name


@dataclass(frozen=True)
class Prior:
    """The values that a quantity usually has. A fit beyond them is penalised, and never ruled out.

    `value_in` gives the quantity in `unit`, or None for a fit without it. A value that is `factor`
    times beyond `usual` is not physical. `source` says where the range comes from, and `setting`
    how a user who knows better lifts it.
    """

    title: str
    value_in: Callable[[Fit], float | None]
    usual: tuple[float, float]
    unit: str
    factor: float
    source: str
    setting: str

    def excess(self, fit: Fit) -> float:
        """Return how far a fit is beyond the usual range, as a power of `factor`."""
        value, (low, high) = self.value_in(fit), self.usual
        if value is None or not value > 0 or low <= value <= high:
            return 0.0
        return abs(math.log(value / (low if value < low else high)) / math.log(self.factor))


@dataclass(frozen=True)
class Term:
    """An effect that can join a rival, alone or with others: a leak, a stray, a second current.

    The rival's function must allow for it when its `parameters` are among the values. `guess` gets
    the fit without it, and returns its unknowns and any others that should start afresh, or none
    if it cannot apply. Holding all its parameters puts it in, unless they are held at zero.

    A term is tried when the fit leaves a pattern. One that `hides` is always tried, because the
    other parameters can take it up and leave none. A `nuisance` belongs to the meter, and is left
    out of the model's name. One that is `evident`, as light is, can be read off the curve with no
    fit. Terms with the same `slot` exclude each other. The other fields are as for a `Rival`.
    """

    name: str
    title: str
    equation: str
    parameters: tuple[str, ...]
    guess: Callable[[Fit], Sequence[Unknown]]
    hides: bool = False
    nuisance: bool = False
    slot: str = ""
    mechanism: bool = False
    verdict: str | None = None
    settled_by: str = ""
    evident: bool = False


@dataclass(frozen=True)
class Rival:
    """A whole model. `name` is for `--set model` and the JSON; `title` and `equation` for people.

    `guess` returns its unknowns, with those of any term that the data plainly show. Both it and
    `vet`, which sees each fit, raise `Undetermined` to rule the model out.

    A `mechanism` must beat every mundane rival clearly to be chosen. `verdict`
    follows if it is chosen. `settled_by` is the measurement that would tell it from the others,
    as in "Sweep to a higher current". `priors` count against a fit with unusual values.
    """

    name: str
    title: str
    equation: str
    function: Model
    guess: Callable[[Data], Sequence[Unknown]]
    terms: tuple[Term, ...] = ()
    vet: Callable[[Fit], None] | None = None
    mechanism: bool = False
    verdict: str | None = None
    settled_by: str = ""
    priors: tuple[Prior, ...] = ()


@dataclass(frozen=True)
class Candidate:
    """A rival with some of its terms, in the order in which it lists them."""

    rival: Rival
    terms: tuple[Term, ...] = ()

    @classmethod
    def named(cls, name: str, rivals: Sequence[Rival]) -> "Candidate":
        """Read a name such as `two-diode+shunt`. Terms alone join the first rival that has them."""
        words = {word.strip().lower() for word in name.split("+")}
        known = model_names(rivals)
        if strange := sorted(words.difference(known)):
            raise unknown_name("model", strange[0], known)
        for rival in rivals:
            if words <= {rival.name, *(term.name for term in rival.terms)}:
                return cls(rival, tuple(term for term in rival.terms if term.name in words))
        raise InputError(f"The models in '{name}' cannot be combined.")

    def among(self, rivals: Sequence[Rival]) -> "Candidate":
        """Return the same model from rivals that were built afresh, as for other conditions."""
        rival = next(each for each in rivals if each.name == self.rival.name)
        names = {term.name for term in self.terms}
        return Candidate(rival, tuple(term for term in rival.terms if term.name in names))

    def toggled(self, term: Term) -> "Candidate":
        """Return it with a term that it lacks, or without one that it has."""
        kept = [t for t in self.terms if t is not term and not (t.slot and t.slot == term.slot)]
        wanted = kept if term in self.terms else [*kept, term]
        return Candidate(self.rival, tuple(each for each in self.rival.terms if each in wanted))

    @property
    def parts(self) -> tuple[Rival | Term, ...]:
        return self.rival, *self.terms

    @property
    def title(self) -> str:
        if not self.terms:
            return self.rival.title
        *others, last = (term.title for term in self.terms)
        return f"{self.rival.title} with {', '.join(others)}{' and ' * bool(others)}{last}"

    @property
    def equation(self) -> str:
        return "; ".join(part.equation for part in self.parts)

    @property
    def verdict(self) -> str | None:
        return next((part.verdict for part in reversed(self.parts) if part.verdict), None)

    def name(self, rivals: Sequence[Rival]) -> str:
        """Return the name that `named` reads. The first rival goes without saying beside a term."""
        terms = [term.name for term in self.terms if not term.nuisance]
        return "+".join(terms if terms and self.rival is rivals[0] else [self.rival.name, *terms])


def model_names(rivals: Sequence[Rival]) -> list[str]:
    terms = [term.name for rival in rivals for term in rival.terms]
    return list(dict.fromkeys([*(rival.name for rival in rivals), *terms]))
