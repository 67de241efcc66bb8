"""How rival models compare once they are fitted, and what may then be claimed.

A parameter pays if an F test finds it significant, so the lowest deviance plus price wins.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import fdtri

from benchrig.analysis.fitting.adequacy import Adequacy
from benchrig.analysis.fitting.least_squares import Fit
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.rivals import Candidate, Rival, Term
from benchrig.analysis.fitting.solution import Formula
from benchrig.units import format_quantity

#: The level of significance at which a parameter costs Akaike's 2, which is fair to both models.
_EVEN_HANDED = 0.157
#: A parameter that is fitted in its logarithm is loose if that has a larger error than this.
_LOOSE_LOGARITHM = 1.0


@dataclass(frozen=True)
class CandidateFit:
    """A candidate as fitted. `fit.systematic` is the outcome of the test of fit."""

    candidate: Candidate
    fit: Fit
    adequacy: Adequacy
    #: The number of points, as far as the price of a parameter goes.
    points: int

    def cost(self, significance: float = POLICY.false_alarm) -> float:
        price = _price(len(self.fit.theta), self.points, significance)
        return self.adequacy.deviance + price + self._penalty

    def _price_of(self, gain: float) -> float:
        """Return the fall in deviance when the misfit is divided by `gain`."""
        return 2 * len(self.fit.y) * math.log(gain)

    @cached_property
    def _penalty(self) -> float:
        """The priors' cost. A value at the edge of the physical must be a feature of the curve."""
        unusual = sum(prior.excess(self.fit) ** 2 for prior in self.candidate.rival.priors)
        return unusual * max(self._price_of(POLICY.feature_gain), POLICY.clear_lead)

    def may_beat(self, other: "CandidateFit") -> bool:
        """Whether a rough fit comes close enough to another to be worth finishing."""
        return self.score < other.score or self.cost(_EVEN_HANDED) < other.cost(_EVEN_HANDED)

    def is_simpler_than(self, other: "CandidateFit") -> bool:
        """Whether it has fewer parameters, no more terms, and claims no mechanism."""
        return (
            len(self.fit.theta) < len(other.fit.theta)
            and len(self.candidate.terms) <= len(other.candidate.terms)
            and not any(part.mechanism for part in self.candidate.parts)
        )

    @property
    def has_idle_term(self) -> bool:
        """Whether a term ended at a bound of zero, so that this is really a simpler model."""
        names = (name for term in self.candidate.terms for name in term.parameters)
        return any(self.fit.values[name] == 0 and self.fit.at_bound(name) for name in names)

    @property
    def own_terms(self) -> list[Term]:
        """The terms that belong to the specimen, and not to a meter."""
        return [term for term in self.candidate.terms if not term.nuisance]

    @property
    def inferred_terms(self) -> list[Term]:
        """Those of them that only a fit can find."""
        return [term for term in self.own_terms if not term.evident]

    @property
    def loose_terms(self) -> list[Term]:
        """The terms with a parameter that the data do not fix."""
        unknowns = {each.name: each for each in self.fit.space.unknowns}
        errors = dict(zip(unknowns, np.sqrt(self.fit.covariance.diagonal()), strict=True))

        def is_loose(name: str) -> bool:
            if name not in unknowns:
                return False
            if unknowns[name].log:
                return not errors[name] < _LOOSE_LOGARITHM
            return not abs(self.fit.values[name]) > POLICY.resolved * errors[name]

        return [term for term in self.own_terms if any(map(is_loose, term.parameters))]

    @property
    def unphysical(self) -> str | None:
        """A value of the fit that is far beyond its usual range, in words."""
        for prior in self.candidate.rival.priors:
            if prior.excess(self.fit) > 1:
                value = float(f"{prior.value_in(self.fit):.2g}")
                return f"{prior.title} of {format_quantity(value, prior.unit)}"
        return None

    @cached_property
    def score(self) -> float:
        """The lowest wins. A mechanism must win clearly.

        Any term takes up some of a misfit that is not its own, and enough of them take up all. So
        each must remove a share of it, except one that leaves nothing but noise. Where a pattern
        is left, each must remove so much that it is plainly a feature of the curve.
        """
        claims = any(part.mechanism for part in self.candidate.parts)
        unproven = max(len(self.candidate.terms) - self.adequacy.is_noise, 0)
        features = 0 if self.adequacy.describes else len(self.inferred_terms)
        price = unproven * self._price_of(POLICY.term_gain)
        price += features * self._price_of(POLICY.feature_gain / POLICY.term_gain)
        return self.cost() + POLICY.clear_lead * claims + price


@lru_cache(maxsize=4096)
def _price(parameters: int, points: int, significance: float) -> float:
    """Return the fall in deviance at which each of so many parameters is just significant."""
    freedom = np.maximum(points - np.arange(1, parameters + 1), 1)
    return float(np.sum(points * np.log1p(fdtri(1, freedom, 1 - significance) / freedom)))


@dataclass(frozen=True)
class Standing:
    """How one candidate fared. `misfit` is its RMS, as a fraction of the signal."""

    model: str
    title: str
    outcome: str
    misfit: float | None = None


@dataclass(frozen=True)
class ModelSelection:
    """The `chosen` fit, the `others` that could be fitted, and why the rest could not."""

    rivals: Sequence[Rival]
    chosen: CandidateFit
    others: Sequence[CandidateFit] = ()
    ruled_out: Sequence[tuple[Candidate, str]] = ()

    @property
    def fit(self) -> Fit:
        return self.chosen.fit

    @property
    def name(self) -> str:
        return self.chosen.candidate.name(self.rivals)

    def has(self, name: str) -> bool:
        """Whether the chosen model is this rival, or has this term."""
        return any(part.name == name for part in self.chosen.candidate.parts)

    def weight(self, trial: CandidateFit) -> float:
        """Return a fit's Akaike weight over the chosen one's, up to 1."""
        behind = trial.cost(_EVEN_HANDED) - self.chosen.cost(_EVEN_HANDED)
        return float(np.exp(-max(behind, 0.0) / 2))

    @property
    def contenders(self) -> list[CandidateFit]:
        """The others that fit about equally."""
        return [
            trial for trial in self.others if self.weight(trial) > np.exp(-POLICY.clear_lead / 2)
        ]

    @property
    def conflicting_fit(self) -> CandidateFit | None:
        """A fit with another verdict, that the chosen one does not clearly beat."""
        close = (e for e in self.others if e.cost() < self.chosen.cost() + POLICY.clear_lead)
        return next((e for e in close if self._contradicts(e.candidate)), None)

    def _contradicts(self, other: Candidate) -> bool:
        own = self.chosen.candidate
        elaborates = other.rival is own.rival and set(own.terms) < set(other.terms)
        return other.verdict != own.verdict and not elaborates

    @property
    def verdict(self) -> str | None:
        """The chosen model's, or `undecided` if another is as likely."""
        own = self.chosen.candidate.verdict
        return "undecided" if own and self.conflicting_fit else own

    def disagreement(self, formula: Formula) -> tuple[float, CandidateFit | None]:
        """Return the error that the choice of model adds to a formula, and who is behind it.

        That is the largest of the contenders' departures, each weighted as a variance would be.
        One that lacks the formula's parameters has no say.
        """
        own, largest, behind = self.fit.value_of(formula), 0.0, None
        for trial in self.contenders:
            try:
                theirs = trial.fit.value_of(formula)
            except KeyError:
                continue
            departure = abs(theirs - own) * self.weight(trial) ** 0.5
            if largest < departure < np.inf:
                largest, behind = departure, trial
        return largest, behind

    def dispute_with(self, trial: CandidateFit) -> str:
        """Say that a fit fits about as well, and which measurement would settle it."""
        own, other = self.chosen.candidate, trial.candidate
        apart = [p for p in (*other.parts, *own.parts) if (p in own.parts) != (p in other.parts)]
        advice = next((f". {part.settled_by}" for part in apart if part.settled_by), "")
        return f"{other.title} fits about as well, and disagrees{advice}"

    def standings(self) -> Iterator[Standing]:
        contenders = {id(trial) for trial in self.contenders}
        for trial in (self.chosen, *sorted(self.others, key=lambda trial: trial.score)):
            outcome = "fits worse" if trial.adequacy.describes else "does not describe the data"
            if trial is self.chosen:
                outcome = "chosen"
            elif id(trial) in contenders:
                outcome = "fits about as well"
            name, title = trial.candidate.name(self.rivals), trial.candidate.title
            yield Standing(name, title, outcome, trial.fit.misfit)
        for candidate, reason in self.ruled_out:
            yield Standing(candidate.name(self.rivals), candidate.title, f"ruled out: {reason}")
