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


def enter(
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


def _is_beyond_doubt(entry: CandidateFit, term: Term) -> bool:
    """Whether a fit that describes its data needs a term so plainly that none without it can."""
    fit, errors = entry.fit, np.sqrt(entry.fit.covariance.diagonal())
    return entry.adequacy.describes and any(
        unknown.name in term.parameters and unknown.low == 0 and value > _BEYOND_DOUBT * error
        for unknown, value, error in zip(fit.space.unknowns, fit.theta, errors, strict=True)
        if len(term.parameters) == 1 and not unknown.log
    )


class _Search:
    """The candidates tried so far on one set of data."""

    def __init__(self, data: Data, held: Mapping[str, float]) -> None:
        self.data, self.held = data, held
        self.entries: dict[Candidate, CandidateFit] = {}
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
                return self._enter(candidate, unknowns, rough=False)
            return self._enter(candidate, unknowns, rough=True)  # a term may yet mend it
        except Undetermined as reason:
            self.ruled_out[candidate] = str(reason)
            return None

    def toggle(self, entry: CandidateFit, term: Term) -> CandidateFit | None:
        """Fit an entry again with a term put in or taken out."""
        candidate = entry.candidate.toggled(term)
        known = self.entries.get(candidate)
        # A poor start leaves a fit rough, or in a false minimum. It deserves another start, from a
        # richer model that has succeeded.
        is_doubtful = known and not (known.fit.finished and known.adequacy.describes)
        retry = is_doubtful and term in entry.candidate.terms
        if self.is_held(term) or (known and not (retry and entry.adequacy.describes)):
            return known
        if term in entry.candidate.terms and _is_beyond_doubt(entry, term):
            return known
        gone = {n for t in entry.candidate.terms if t not in candidate.terms for n in t.parameters}
        unknowns = {u.name: u for u in restart(entry.fit) if u.name not in gone}
        try:
            if term in candidate.terms:
                if not (added := term.guess(entry.fit)):
                    return None
                unknowns |= {unknown.name: unknown for unknown in added}
            fresh = self._enter(candidate, list(unknowns.values()), rough=True)
        except Undetermined as reason:
            if not known:
                self.ruled_out[candidate] = str(reason)
            return known
        if known and known.fit.finished and not fresh.adequacy.describes:
            fresh = self.entries[candidate] = known
        return fresh

    def _enter(
        self, candidate: Candidate, unknowns: Sequence[Unknown], *, rough: bool
    ) -> CandidateFit:
        entry = self.entries[candidate] = enter(
            candidate, self.data, unknowns, self.held, rough=rough
        )
        self.ruled_out.pop(candidate, None)
        return entry

    def finish(self, entry: CandidateFit) -> CandidateFit:
        """Carry a rough fit on to its end. It stays rough if it has none."""
        if not entry.fit.finished:
            with suppress(Undetermined):
                entry = enter(entry.candidate, self.data, restart(entry.fit), self.held)
                self.entries[entry.candidate] = entry
        return entry

    def _is_outdone(self, entry: CandidateFit) -> bool:
        """Whether another rival, with no more parameters and no other claim, leaves only noise."""
        return any(
            other.candidate.rival is not entry.candidate.rival
            and not other.adequacy.is_suspect
            and len(other.fit.theta) <= len(entry.fit.theta)
            and not any(
                part.mechanism or part.verdict
                for part in (*other.candidate.parts, entry.candidate.rival)
            )
            for other in self.entries.values()
        )

    def refine(self, leader: CandidateFit) -> None:
        """Try the neighbours of a rival's best candidate, until none is better."""
        rival, followed, detours = leader.candidate.rival, set(), 0
        entry: CandidateFit | None = leader
        is_outdone = self._is_outdone(leader)
        while entry:
            followed.add(entry.candidate)
            suspicious = (entry.adequacy.is_suspect or entry is not leader) and not is_outdone
            slots = {term.slot for term in entry.candidate.terms if term.slot}
            for term in rival.terms:
                if suspicious or term.hides or term in entry.candidate.terms or term.slot in slots:
                    before = self.entries.get(entry.candidate.toggled(term))
                    after = self.toggle(entry, term)
                    if before and after and after.adequacy.describes > before.adequacy.describes:
                        followed.discard(after.candidate)
            waiting = [
                each
                for candidate, each in self.entries.items()
                if candidate.rival is rival and not (candidate in followed or each.has_idle_term)
            ]
            entry = min(waiting, key=lambda each: each.score, default=None)
            if entry and entry.may_beat(leader):
                entry = self.finish(entry)
            if entry and entry.score < leader.score:
                leader = entry
            elif waiting and not leader.adequacy.describes and detours < _MOST_DETOURS:
                entry, detours = self.finish(min(waiting, key=CandidateFit.cost)), detours + 1
            else:
                return

    def force(self, wanted: Candidate) -> None:
        entry = self.begin(wanted.rival)
        for term in wanted.terms:
            if entry and term not in entry.candidate.terms:
                entry = self.toggle(self.finish(entry), term)
        if entry is None:
            raise Undetermined(next(iter(self.ruled_out.values()), "that model does not apply"))
        self.entries = {entry.candidate: self.finish(entry)}

    def vetted(self) -> list[CandidateFit]:
        """Return the entries that their rivals accept, the best first.

        Vetting comes last, since an unphysical fit may be a step on the way to a good one.
        """
        passed: list[CandidateFit] = []
        for entry in sorted(self.entries.values(), key=lambda entry: entry.score):
            try:
                if entry.has_idle_term and len(self.entries) > 1:
                    raise Undetermined("the added effect comes out as zero")
                if not passed and not (entry := self.finish(entry)).fit.finished:
                    raise Undetermined("the fit did not converge")
                if vet := entry.candidate.rival.vet:
                    vet(entry.fit)
                passed.append(entry)
            except Undetermined as reason:
                self.ruled_out[entry.candidate] = str(reason)
        return passed

    def without_loose_terms(self, entries: Sequence[CandidateFit]) -> CandidateFit:
        """Return the best entry, less any term that the data neither fix nor need."""
        best = entries[0]
        if not (loose := best.loose_terms if len(entries) > 1 else ()):
            return best
        for entry in entries[1:]:
            candidate = entry.candidate
            is_simpler = candidate.rival is best.candidate.rival and set(loose).isdisjoint(
                candidate.terms
            )
            is_close = entry.fit.misfit < POLICY.feature_gain * best.fit.misfit
            if is_simpler and is_close and entry.adequacy.describes and not entry.loose_terms:
                finished = self.finish(entry)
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
        for entry in filter(None, map(search.begin, rivals)):
            search.refine(entry)
    if not (entries := search.vetted()):
        raise Undetermined(next(iter(search.ruled_out.values())))
    chosen = search.without_loose_terms(entries)
    others = [each for each in entries if each.candidate != chosen.candidate]
    return ModelSelection(rivals, chosen, others, list(search.ruled_out.items()))


def _on_all_points(
    rivals: Sequence[Rival], data: Data, held: Mapping[str, float], forced: str | None
) -> ModelSelection:
    stride = -(-len(data.x) // _ENOUGH_TO_CHOOSE)
    few = compete(rivals, data.part(slice(None, None, stride)), held, forced)
    whole = resume(few, rivals, data, held)
    others = dict(zip((entry.candidate for entry in few.others), whole.others, strict=True))
    for entry in few.contenders:
        with suppress(Undetermined):
            again = enter(entry.candidate, data, restart(entry.fit), held, rough=True)
            others[entry.candidate] = again
    return replace(whole, others=list(others.values()))


def resume(
    selection: ModelSelection, rivals: Sequence[Rival], data: Data, held: Mapping[str, float]
) -> ModelSelection:
    """Fit a selection's winner to more points. The others keep their values, and their distance."""
    before = selection.chosen
    chosen = enter(before.candidate.among(rivals), data, restart(before.fit), held)
    shift = chosen.adequacy.deviance - before.adequacy.deviance
    others = [
        replace(
            entry,
            candidate=entry.candidate.among(rivals),
            adequacy=replace(entry.adequacy, deviance=entry.adequacy.deviance + shift),
        )
        for entry in selection.others
    ]
    return ModelSelection(rivals, chosen, others, selection.ruled_out)
