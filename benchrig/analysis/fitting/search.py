"""Fits rival models, and finds the simplest that describes the data.

Every rival is fitted. Terms then join or leave it one at a time, while that pays. If that ends in a
misfit, the most promising of the other candidates are followed too. Candidates are fitted roughly,
and finished only when they lead.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from benchrig.analysis.fitting.adequacy import judge
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.rivals import Candidate, Rival, Term
from benchrig.analysis.fitting.selection import CandidateFit, ModelSelection
from benchrig.analysis.fitting.solution import Unknown

#: Two effects can mask each other, so this many steps are taken that do not pay at once.
_MOST_DETOURS = 2
#: A term that is this many standard errors above zero is not taken out again, to try without it.
_BEYOND_DOUBT = 30.0
#: Models are compared on at most this many points, and the best then fitted to all.
_ENOUGH_TO_CHOOSE = 500
#: With known errors, no freedom is spent on the noise, as if there were this many points.
_MANY = 10_000


def fit_candidate(
    candidate: Candidate,
    data: Data,
    unknowns: Sequence[Unknown],
    held: Mapping[str, float],
    *,
    rough: bool = False,
) -> CandidateFit:
    """Fit one candidate and judge it. Raise `Undetermined` if it cannot be fitted."""
    try:
        fit = data.fit(candidate.rival.function, unknowns, held, rough=rough)
        adequacy = judge(fit, data)
    except np.linalg.LinAlgError:
        raise Undetermined("the fit did not converge") from None
    points = len(data.y) if data.errors is None else _MANY
    return CandidateFit(
        candidate, replace(fit, systematic=not adequacy.describes), adequacy, points
    )


def restart(fit: Fit) -> list[Unknown]:
    """Return a fit's unknowns, starting from where it ended."""
    return [
        replace(each, start=fit.values[each.name], scale=float(scale))
        for each, scale in zip(fit.space.unknowns, fit.space.box.scale, strict=True)
    ]


def _is_beyond_doubt(trial: CandidateFit, term: Term) -> bool:
    """Whether a fit that describes its data needs a term so plainly that none without it can."""
    fit, errors = trial.fit, np.sqrt(trial.fit.covariance.diagonal())
    return trial.adequacy.describes and any(
        unknown.name in term.parameters and unknown.low == 0 and value > _BEYOND_DOUBT * error
        for unknown, value, error in zip(fit.space.unknowns, fit.theta, errors, strict=True)
        if len(term.parameters) == 1 and not unknown.log
    )


class _Search:
    """The candidates tried so far on one set of data."""

    def __init__(self, data: Data, held: Mapping[str, float]) -> None:
        self.data, self.held = data, held
        self.trials: dict[Candidate, CandidateFit] = {}
        self.ruled_out: dict[Candidate, str] = {}

    def is_held(self, term: Term) -> bool:
        return all(name in self.held for name in term.parameters)

    def begin(self, rival: Rival) -> CandidateFit | None:
        """Fit a rival with the terms that are held, and those that its guess includes."""
        candidate = Candidate(rival)
        try:
            unknowns = rival.guess(self.data)
            present = {unknown.name: True for unknown in unknowns} | dict(self.held)
            terms = (t for t in rival.terms if all(map(present.get, t.parameters)))
            candidate = Candidate(rival, tuple(terms))
            with suppress(Undetermined):
                return self._try(candidate, unknowns, rough=False)
            return self._try(candidate, unknowns, rough=True)  # a term may yet mend it
        except Undetermined as reason:
            self.ruled_out[candidate] = str(reason)
            return None

    def toggle(self, trial: CandidateFit, term: Term) -> CandidateFit | None:
        """Fit a candidate again with a term put in or taken out."""
        candidate = trial.candidate.toggled(term)
        known = self.trials.get(candidate)
        # A poor start leaves a fit rough, or in a false minimum. It deserves another start, from a
        # richer model that has succeeded.
        is_doubtful = known and not (known.fit.finished and known.adequacy.describes)
        retry = is_doubtful and term in trial.candidate.terms
        if self.is_held(term) or (known and not (retry and trial.adequacy.describes)):
            return known
        if term in trial.candidate.terms and _is_beyond_doubt(trial, term):
            return known
        gone = {n for t in trial.candidate.terms if t not in candidate.terms for n in t.parameters}
        unknowns = {u.name: u for u in restart(trial.fit) if u.name not in gone}
        try:
            if term in candidate.terms:
                if not (added := term.guess(trial.fit)):
                    return None
                unknowns |= {unknown.name: unknown for unknown in added}
            fresh = self._try(candidate, list(unknowns.values()), rough=True)
        except Undetermined as reason:
            if not known:
                self.ruled_out[candidate] = str(reason)
            return known
        if known and known.fit.finished and not fresh.adequacy.describes:
            fresh = self.trials[candidate] = known
        return fresh

    def _try(
        self, candidate: Candidate, unknowns: Sequence[Unknown], *, rough: bool
    ) -> CandidateFit:
        trial = self.trials[candidate] = fit_candidate(
            candidate, self.data, unknowns, self.held, rough=rough
        )
        self.ruled_out.pop(candidate, None)
        return trial

    def finish(self, trial: CandidateFit) -> CandidateFit:
        """Carry a rough fit on to its end. It stays rough if it has none."""
        if not trial.fit.finished:
            with suppress(Undetermined):
                trial = fit_candidate(trial.candidate, self.data, restart(trial.fit), self.held)
                self.trials[trial.candidate] = trial
        return trial

    def _is_outdone(self, trial: CandidateFit) -> bool:
        """Whether another rival, with no more parameters and no other claim, leaves only noise."""
        return any(
            other.candidate.rival is not trial.candidate.rival
            and not other.adequacy.is_suspect
            and len(other.fit.theta) <= len(trial.fit.theta)
            and not any(
                part.mechanism or part.verdict
                for part in (*other.candidate.parts, trial.candidate.rival)
            )
            for other in self.trials.values()
        )

    def refine(self, leader: CandidateFit) -> None:
        """Try the neighbours of a rival's best candidate, until none is better."""
        rival, followed, detours = leader.candidate.rival, set(), 0
        trial: CandidateFit | None = leader
        is_outdone = self._is_outdone(leader)
        while trial:
            followed.add(trial.candidate)
            suspicious = (trial.adequacy.is_suspect or trial is not leader) and not is_outdone
            slots = {term.slot for term in trial.candidate.terms if term.slot}
            for term in rival.terms:
                if suspicious or term.hides or term in trial.candidate.terms or term.slot in slots:
                    before = self.trials.get(trial.candidate.toggled(term))
                    after = self.toggle(trial, term)
                    if before and after and after.adequacy.describes > before.adequacy.describes:
                        followed.discard(after.candidate)
            waiting = [
                each
                for candidate, each in self.trials.items()
                if candidate.rival is rival and not (candidate in followed or each.has_idle_term)
            ]
            trial = min(waiting, key=lambda each: each.score, default=None)
            if trial and trial.may_beat(leader):
                trial = self.finish(trial)
            if trial and trial.score < leader.score:
                leader = trial
            elif waiting and not leader.adequacy.describes and detours < _MOST_DETOURS:
                trial, detours = self.finish(min(waiting, key=CandidateFit.cost)), detours + 1
            else:
                return

    def force(self, wanted: Candidate) -> None:
        trial = self.begin(wanted.rival)
        for term in wanted.terms:
            if trial and term not in trial.candidate.terms:
                trial = self.toggle(self.finish(trial), term)
        if trial is None:
            raise Undetermined(next(iter(self.ruled_out.values()), "that model does not apply"))
        self.trials = {trial.candidate: self.finish(trial)}

    def vetted(self) -> list[CandidateFit]:
        """Return the fits that their rivals accept, the best first.

        Vetting comes last, since an unphysical fit may be a step on the way to a good one.
        """
        passed: list[CandidateFit] = []
        for trial in sorted(self.trials.values(), key=lambda trial: trial.score):
            try:
                if trial.has_idle_term and len(self.trials) > 1:
                    raise Undetermined("the added effect comes out as zero")
                if not passed and not (trial := self.finish(trial)).fit.finished:
                    raise Undetermined("the fit did not converge")
                if vet := trial.candidate.rival.vet:
                    vet(trial.fit)
                passed.append(trial)
            except Undetermined as reason:
                self.ruled_out[trial.candidate] = str(reason)
        return passed

    def without_unearned_parameters(self, trials: list[CandidateFit]) -> list[CandidateFit]:
        """Put a simpler fit first, if the best leads only by just passing the test of fit."""
        for trial in trials[1:]:
            is_enough = trial.is_simpler_than(trials[0]) and trial.cost() < trials[0].cost()
            if is_enough and (finished := self.finish(trial)).fit.finished:
                return [finished, *(each for each in trials if each is not trial)]
        return trials

    def without_loose_terms(self, trials: Sequence[CandidateFit]) -> CandidateFit:
        """Return the best fit, less any term that the data neither fix nor need."""
        best = trials[0]
        if not (loose := best.loose_terms if len(trials) > 1 else ()):
            return best
        for trial in trials[1:]:
            candidate = trial.candidate
            is_simpler = candidate.rival is best.candidate.rival and set(loose).isdisjoint(
                candidate.terms
            )
            is_close = trial.fit.misfit < POLICY.feature_gain * best.fit.misfit
            if is_simpler and is_close and trial.adequacy.describes and not trial.loose_terms:
                finished = self.finish(trial)
                return finished if finished.fit.finished and finished.adequacy.describes else best
        return best


def compete(
    rivals: Sequence[Rival],
    data: Data,
    held: Mapping[str, float] | None = None,
    forced: str | None = None,
) -> ModelSelection:
    """Return the selection of `rivals`, the plain one first, or of the `forced` model alone."""
    if len(data.x) > _ENOUGH_TO_CHOOSE:
        return _on_all_points(rivals, data, held or {}, forced)
    search = _Search(data, held or {})
    if forced:
        search.force(Candidate.named(forced, rivals))
    else:
        for trial in filter(None, map(search.begin, rivals)):
            search.refine(trial)
    if not (trials := search.vetted()):
        raise Undetermined(next(iter(search.ruled_out.values())))
    chosen = search.without_loose_terms(search.without_unearned_parameters(trials))
    others = [each for each in trials if each.candidate != chosen.candidate]
    return ModelSelection(rivals, chosen, others, list(search.ruled_out.items()))


def _on_all_points(
    rivals: Sequence[Rival], data: Data, held: Mapping[str, float], forced: str | None
) -> ModelSelection:
    stride = -(-len(data.x) // _ENOUGH_TO_CHOOSE)
    few = compete(rivals, data.part(slice(None, None, stride)), held, forced)
    whole = resume(few, rivals, data, held)
    others = dict(zip((trial.candidate for trial in few.others), whole.others, strict=True))
    for trial in few.contenders:
        with suppress(Undetermined):
            again = fit_candidate(trial.candidate, data, restart(trial.fit), held, rough=True)
            others[trial.candidate] = again
    return replace(whole, others=list(others.values()))


def resume(
    selection: ModelSelection, rivals: Sequence[Rival], data: Data, held: Mapping[str, float]
) -> ModelSelection:
    """Fit a selection's winner to more points. The others keep their values, and their distance."""
    before = selection.chosen
    chosen = fit_candidate(before.candidate.among(rivals), data, restart(before.fit), held)
    shift = chosen.adequacy.deviance - before.adequacy.deviance
    others = [
        replace(
            trial,
            candidate=trial.candidate.among(rivals),
            adequacy=replace(trial.adequacy, deviance=trial.adequacy.deviance + shift),
        )
        for trial in selection.others
    ]
    return ModelSelection(rivals, chosen, others, selection.ruled_out)
