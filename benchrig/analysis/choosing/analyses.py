"""Which analyses suit a file, when the user names none."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from benchrig import registry
from benchrig.analysis.choosing.columns import BY_FIT, Refusal
from benchrig.analysis.choosing.curves import curves_of_file
from benchrig.analysis.choosing.trial import sensible_fit, trial_fits
from benchrig.analysis.engine import Request
from benchrig.analysis.findings import Findings
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.inputs.roles import role_for
from benchrig.errors import InputError
from benchrig.readers.table import Table

#: What most such files are measured for. It only decides between analyses that all suit.
_USUAL = ("diode", "depletion", "impedance", "gain")
#: Those of a series of temperatures come first.
_ALL_USUAL = ("transport", "reverse-tunnelling", *_USUAL)
#: A series has at least this many temperatures, told apart to the kelvin.
_LEAST_TEMPERATURES = 3
#: A less usual analysis is the obvious one if it misses the same rows by this many times less.
_CLEARLY_BETTER = 3.0


@dataclass(frozen=True)
class Suitability:
    """The analyses that describe a file, and the one to run."""

    names: tuple[str, ...]
    obvious: str

    def __str__(self) -> str:
        others = ", ".join(name for name in self.names if name != self.obvious)
        also = f"It also suits: {others}." if others else "No other analysis does."
        return f"The analysis {self.obvious} suits this file. {also}"


def suitability(tables: Sequence[Table], request_for: Callable[[str], Request]) -> Suitability:
    """Try each known analysis of single files, or raise `Refusal` if none is the obvious one."""
    fits: dict[str, Findings] = {}
    refusals: list[InputError] = []
    readable, series = [], False
    for name in registry.names("analysis"):
        if registry.lookup("analysis", name).stages:
            continue
        try:
            request = request_for(name)
            request.options()
            curves = curves_of_file(request, tables)
        except InputError as error:
            refusals.append(error)
            continue
        readable.append(name)
        series |= _temperatures(request, curves) >= _LEAST_TEMPERATURES
        if findings := sensible_fit(request, curves) or _fit_by_names(request, curves):
            fits[name] = findings
    # Some model describes any smooth pair of columns, so numbers alone vouch only for a usual one.
    fits = {n: f for n, f in fits.items() if n in _ALL_USUAL or not _is_by_fit(f.curve)} or fits
    if obvious := _obvious(fits, series):
        return Suitability(tuple(fits), obvious)
    raise _refusal(max(tables, key=len), list(fits), readable, refusals)


def _is_by_fit(curve: Curve) -> bool:
    return any(remark.code == BY_FIT for remark in curve.remarks)


def _special_roles(curve: Curve) -> list[bool]:
    return [not role_for(role).general for role in curve.data]


def _fit_by_names(request: Request, curves: Sequence[Curve]) -> Findings | None:
    """A base and a collector current call for their analysis, however little it can fit."""
    if not all(_special_roles(curves[0])):
        return None
    sheets = trial_fits(request, curves)
    return next((each for each in sheets if not each.result(request.name).is_empty), None)


def _temperatures(request: Request, curves: Sequence[Curve]) -> int:
    stated = [curve.temperature.kelvin for curve in curves if curve.temperature]
    return len({round(kelvin) for kelvin in request.options().get("temperature", stated)})


def _obvious(fits: dict[str, Findings], series: bool) -> str | None:
    fits = {name: f for name, f in fits.items() if any(_special_roles(f.curve))} or fits
    order = _ALL_USUAL if series else _USUAL
    usual = next((name for name in order if name in fits), None)
    if usual is None:
        return next(iter(fits)) if len(fits) == 1 else None
    rivals = [name for name in fits if name not in _ALL_USUAL]
    better = [name for name in rivals if _is_clearly_better(fits[name], fits[usual])]
    return better[0] if len(better) == 1 and not series else usual


def _is_clearly_better(one: Findings, other: Findings) -> bool:
    if one.fit is None or other.fit is None:
        return False
    own, others = (each.rows.order[each.rows.used] for each in (one, other))
    covers = np.isin(others, own).mean() > 0.9
    return bool(covers and _CLEARLY_BETTER * one.fit.misfit < other.fit.misfit)


def _refusal(
    table: Table, suited: list[str], readable: list[str], refusals: Sequence[InputError]
) -> InputError:
    how = "as in: benchrig fit ANALYSIS FILE"
    if suited:
        return Refusal(table, f"It suits {', '.join(suited)} alike.", f"Name one, {how}")
    if readable:
        cause = f"It has the columns for {', '.join(readable)}, but none of them describes it."
        return Refusal(table, cause, f"To see why, name one, {how}")
    if offers := [error for error in refusals if isinstance(error, Refusal) and error.has_offer]:
        return offers[0]
    if not any(isinstance(error, Refusal) for error in refusals):
        return InputError(f"No analysis takes these options. To see why, name one, {how}")
    return Refusal(table, "No analysis finds its columns here.", f"To see why, name one, {how}")
