"""Which analyses suit a file, when the user names none."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from benchrig import registry
from benchrig.analysis.choosing.columns import Refusal, has_named_columns, has_telling_columns
from benchrig.analysis.choosing.curves import curves_of_file
from benchrig.analysis.choosing.excerpts import few_columns, few_tables
from benchrig.analysis.choosing.trial import Trials, TrialsSpent
from benchrig.analysis.definition import Analysis
from benchrig.analysis.engine import Request
from benchrig.analysis.findings import Findings
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.inputs.roles import role_for
from benchrig.errors import InputError
from benchrig.readers.table import StatedTemperature, Table

#: A series has at least this many temperatures, told apart to the kelvin.
_LEAST_TEMPERATURES = 3
#: A less usual analysis is the obvious one if it misses the same rows by this many times less.
_CLEARLY_BETTER = 3.0
_HOW = "as in: benchrig fit ANALYSIS FILE"


@dataclass(frozen=True)
class Suitability:
    """The analyses that describe a file, and the one to run. `untried` says why others were not."""

    names: tuple[str, ...]
    obvious: str
    untried: Mapping[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        others = ", ".join(name for name in self.names if name != self.obvious)
        also = f"It also suits: {others}." if others else "No other analysis does."
        if self.untried and not others:
            also = "No other that was tried does."
        return f"The analysis {self.obvious} suits this file. {also}{_on_untried(self.untried)}"


def suitability(tables: Sequence[Table], request_for: Callable[[str], Request]) -> Suitability:
    """Try each known analysis of single files, or raise `Refusal` if none is the obvious one.

    Columns are guessed from their numbers only if no analysis finds all of its own by name.
    """
    longest, tables = max(tables, key=len), few_tables(tables)
    requests = _requests(request_for)
    if not requests:
        raise InputError(f"No analysis takes these options. To see why, name one, {_HOW}")
    if all(text.startswith(":") for text in requests[0].columns.values()):
        tables = list(map(few_columns, tables))
    requests = [r for r in requests if any(has_telling_columns(t, r) for t in tables)] or requests
    named = [r for r in requests if any(has_named_columns(table, r) for table in tables)]
    trials = Trials()
    fits: dict[str, Findings] = {}
    untried: dict[str, str] = {}
    refusals: list[InputError] = []
    readable, series = [], _is_series(requests[0], [table.temperature for table in tables])
    for request in sorted(named or requests, key=lambda r: _order(r.analysis, series)):
        # Some model describes any smooth pair of columns, so numbers alone vouch only for a usual
        # analysis.
        if fits and not named and request.analysis.usual_rank is None:
            continue
        try:
            curves = curves_of_file(request, tables, trials=trials)
            readable.append(request.name)
            series |= _is_series(request, [curve.temperature for curve in curves])
            findings = _trial(request, curves, trials)
        except InputError as error:
            refusals.append(error)
            if not trials.are_spent:
                continue
        except TrialsSpent:
            pass
        else:
            fits |= {request.name: findings} if findings else {}
            continue
        untried[request.name] = "the limit of trial fits was reached"
    untried |= {name: f"it raised {error}" for name, error in trials.crashes.items()}
    if obvious := _obvious(fits, series):
        return Suitability(
            tuple(n for n in registry.names("analysis") if n in fits), obvious, untried
        )
    raise _refusal(longest, list(fits), readable, refusals, _on_untried(untried))


def _requests(request_for: Callable[[str], Request]) -> list[Request]:
    """Return a request for each analysis of single files that takes the user's settings."""
    requests = []
    for name in registry.names("analysis"):
        with suppress(InputError):
            if not _analysis(name).stages:
                (request := request_for(name)).options()
                requests.append(request)
    return requests


def _analysis(name: str) -> Analysis:
    return Request(name).analysis


def _rank(analysis: Analysis, series: bool) -> float:
    """Return how usual an analysis is for a file, from 1. It is infinite for one that is not."""
    is_usual = series or not analysis.usual_only_for_series
    return analysis.usual_rank if analysis.usual_rank is not None and is_usual else math.inf


def _order(analysis: Analysis, series: bool) -> tuple[bool, float, bool]:
    """Sort the analyses so that those which could be the obvious one have their trials first."""
    is_general = all(role_for(role).general for role in (analysis.columns or [()])[0])
    return is_general, _rank(analysis, series), analysis.usual_rank is None


def _special_roles(curve: Curve) -> list[bool]:
    return [not role_for(role).general for role in curve.data]


def _trial(request: Request, curves: Sequence[Curve], trials: Trials) -> Findings | None:
    """A base and a collector current call for their analysis, however little it can fit."""
    if not all(_special_roles(curves[0])):
        return trials.sensible_fit(request, curves)
    tried = trials.fits(request, curves)
    return next((each for each in tried if not each.result(request.name).is_empty), None)


def _is_series(request: Request, stated: Sequence[StatedTemperature | None]) -> bool:
    kelvins = request.options().get("temperature", [each.kelvin for each in stated if each])
    return len(set(map(round, kelvins))) >= _LEAST_TEMPERATURES


def _obvious(fits: dict[str, Findings], series: bool) -> str | None:
    fits = {name: f for name, f in fits.items() if any(_special_roles(f.curve))} or fits
    ranks = {name: _rank(_analysis(name), series) for name in fits}
    usual = min(
        (name for name in fits if ranks[name] < math.inf), key=ranks.__getitem__, default=None
    )
    if usual is None:
        return next(iter(fits)) if len(fits) == 1 else None
    rivals = [name for name in fits if _analysis(name).usual_rank is None]
    better = [name for name in rivals if _is_clearly_better(fits[name], fits[usual])]
    return better[0] if len(better) == 1 and not series else usual


def _is_clearly_better(one: Findings, other: Findings) -> bool:
    if one.fit is None or other.fit is None:
        return False
    own, others = (each.rows.order[each.rows.used] for each in (one, other))
    covers = np.isin(others, own).mean() > 0.9
    return bool(covers and _CLEARLY_BETTER * one.fit.misfit < other.fit.misfit)


def _on_untried(untried: Mapping[str, str]) -> str:
    reasons = dict.fromkeys(untried.values())
    names = {why: ", ".join(name for name in untried if untried[name] == why) for why in reasons}
    return "".join(f" Passed over {names[why]}: {why}." for why in reasons)


def _refusal(
    table: Table, suited: list[str], readable: list[str], refusals: Sequence[InputError], rest: str
) -> InputError:
    """`rest` is what there is to say of the analyses that were not tried."""
    if suited:
        return Refusal(table, f"It suits {', '.join(suited)} alike.{rest}", f"Name one, {_HOW}")
    cause = "No analysis finds its columns here."
    if readable:
        cause = f"It has the columns for {', '.join(readable)}, but none of them describes it."
    elif offers := [error for error in refusals if isinstance(error, Refusal) and error.has_offer]:
        return offers[0]
    return Refusal(table, cause + rest, f"To see why, name one, {_HOW}")
