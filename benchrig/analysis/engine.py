"""Applies an analysis to tables. Live data, run folders and other people's files all come here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, repeat
from typing import Any

import numpy as np

from benchrig import registry
from benchrig.analysis.definition import Analysis
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.choice import FitChoice
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.inputs.binding import curves_in
from benchrig.analysis.inputs.curve import Curve, subtract
from benchrig.analysis.inputs.exclusions import Exclusions
from benchrig.analysis.result import SPANNING, Result
from benchrig.analysis.uncertainty.advice import advise
from benchrig.analysis.uncertainty.instruments import with_meters, with_provenance
from benchrig.analysis.uncertainty.propagation import Effects, effects_on, enter_in_budgets
from benchrig.errors import InputError
from benchrig.models.constants import Array
from benchrig.readers.table import Table
from benchrig.settings import parse_settings


@dataclass(frozen=True)
class Request:
    """An analysis by name, with the user's `--set`, `--col`, `--range` and `--exclude`."""

    name: str
    settings: Mapping[str, object] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    limits: tuple[float, float] | None = None
    exclusions: Exclusions = field(default_factory=Exclusions)

    def __post_init__(self) -> None:
        if self.limits and not self.limits[0] < self.limits[1]:
            raise InputError("The range's low end must be below its high end.")

    @property
    def analysis(self) -> Analysis:
        found: Analysis = registry.lookup("analysis", self.name)
        return found

    def options(self) -> dict[str, Any]:
        """Return the parsed settings, or raise for a wrong one."""
        return parse_settings(self.name, self.settings, self.analysis.all_settings)


def curves_of(request: Request, tables: Sequence[Table], stage: int = 0) -> list[Curve]:
    """Return the curves of one file, which is the `stage`th of a staged analysis."""
    analysis, chosen = request.analysis, request.columns
    if analysis.stages:
        if stage >= len(analysis.stages):
            raise InputError(f"{analysis.name} takes at most {len(analysis.stages)} files.")
        analysis = replace(analysis.stages[stage], settings=analysis.settings)
        roles = {role for roles in analysis.columns for role in roles}
        chosen = {role: column for role, column in chosen.items() if role in roles}
    area = request.options().get("area")
    curves, problems = [], []
    for table in tables:
        try:
            found = curves_in(table, analysis, chosen, area)
        except InputError as error:
            problems.append((table, error))
        else:
            curves += [with_provenance(curve, table) for curve in found]
    if not curves:
        raise InputError(f"{problems[0][0].source}: {problems[0][1]}")
    skipped = tuple(f"Skipped a table of {len(table)} rows. {error}" for table, error in problems)
    return [replace(curve, warnings=curve.warnings + skipped) for curve in curves]


def less_baselines(curves: Sequence[Curve], baselines: Sequence[Curve]) -> list[Curve]:
    """Subtract a single baseline from every curve, or each baseline from the curve in its place."""
    if len(baselines) > len(curves):
        raise InputError(f"There are {len(baselines)} baselines for {len(curves)} curves.")
    if len(baselines) == 1 and len({tuple(curve.data) for curve in curves}) == 1:
        baselines = [baselines[0]] * len(curves)
    return [*map(subtract, curves, baselines), *curves[len(baselines) :]]


def examine(
    request: Request, curves: Sequence[Curve], earlier: Sequence[Findings] = ()
) -> list[Findings]:
    """Return a worksheet for each curve, then one that spans them if the analysis has that.

    `earlier` are the same growing sweep's worksheets. A curve that has not grown keeps its own,
    and one that has grown a little keeps its model.
    """
    analysis, given = request.analysis, request.options()
    temperatures = given.pop("temperature", ())
    if len(temperatures) not in (0, 1, len(curves)):
        raise InputError(
            f"{len(temperatures)} temperatures are given for {len(curves)} curves. "
            "Give one, or one for each curve."
        )
    if analysis.stages and not analysis.least_curves_across <= len(curves) <= len(analysis.stages):
        order = ", ".join(stage.name for stage in analysis.stages)
        raise InputError(f"{analysis.name} takes one curve from each file, in the order {order}.")
    analysis.check_required(given)
    sheets = []
    stored: dict[str, Any] = {}
    for at, curve in enumerate(curves):
        own = parse_settings(curve.source, curve.conditions, analysis.all_settings)
        kelvins = temperatures[at % len(temperatures) :] if temperatures else own.get("temperature")
        stored |= {name: value for name, value in own.items() if name != "temperature"}
        options = own | given | ({"temperature": kelvins[0]} if kelvins else {})
        if at < min(len(earlier), len(curves) - 1) and len(earlier[at].curve) == len(curve):
            sheets.append(earlier[at])
            continue
        stage = analysis.stages[at] if analysis.stages else analysis
        meters = "" if "meter" in analysis.settings else options.get("meter", "")  # a lab's own
        findings = Findings(with_meters(curve, meters), options, request.limits)
        if at < len(earlier) and earlier[at].fit and not earlier[at].parts:
            findings.earlier_choices = earlier[at].choices
        sheets.append(_fill(findings, stage.fit_curve, stage.parameters))
    if analysis.fit_across and len(curves) >= analysis.least_curves_across:
        sources = list(dict.fromkeys(curve.source for curve in curves))
        source = ", ".join(sources) if len(sources) < 4 else f"{len(sources)} files"
        whole = Findings(Curve(source, {}, np.empty(0, dtype=int), SPANNING), stored | given)
        whole.parts = list(sheets)
        sheets.append(_fill(whole, analysis.fit_across, analysis.across_parameters))
    return sheets


def reexamine(
    request: Request,
    sheets: Sequence[Findings],
    curves: Sequence[Curve] | None = None,
    change: Callable[[Mapping[str, Any]], Mapping[str, Any]] = lambda conditions: {},
) -> list[Findings]:
    """Fill in the worksheets of `examine` again, to see how their values move with the inputs.

    `curves` are the same curves with slightly changed readings. `change` gets each worksheet's
    conditions, and returns those to change. Each selection keeps its winner, rows and weights, so
    the values move smoothly, and no change leaves them exactly as they were.
    """

    def prepared(at: int, sheet: Findings) -> Findings:
        curve = sheet.curve if curves is None or sheet.parts else curves[at]
        findings = Findings(curve, {**sheet.options, **change(sheet.conditions)}, sheet.limits)
        findings.precedent, findings.is_trial = sheet, True
        return findings

    return _fill_again(request.analysis, sheets, prepared)


def _fill_again(
    analysis: Analysis, sheets: Sequence[Findings], prepared: Callable[[int, Findings], Findings]
) -> list[Findings]:
    again: list[Findings] = []
    for at, sheet in enumerate(sheets):
        findings = prepared(at, sheet)
        if sheet.parts:
            findings.parts = list(again)
            again.append(_fill(findings, analysis.fit_across, analysis.across_parameters))
        else:
            stage = analysis.stages[at] if analysis.stages else analysis
            again.append(_fill(findings, stage.fit_curve, stage.parameters))
    return again


def assess(request: Request, sheets: Sequence[Findings]) -> list[Effects]:
    """Return what the errors of the instruments and the conditions do to each worksheet."""
    return effects_on(sheets, partial(reexamine, request))


def with_budgets(sheets: Sequence[Findings], effects: Sequence[Effects]) -> list[Findings]:
    """Return copies of the worksheets with their whole uncertainty, and advice on it."""
    copies = [sheet.copy() for sheet in sheets]
    for sheet, own in zip(copies, effects, strict=True):
        enter_in_budgets(sheet, own)
        advise(sheet)
    return copies


def widen_bands(request: Request, sheets: Sequence[Findings], effects: Sequence[Effects]) -> None:
    """Draw the plots again, from fits whose covariance includes the instruments' errors."""

    def prepared(at: int, sheet: Findings) -> Findings:
        findings = Findings(sheet.curve, sheet.options, sheet.limits)
        drifts = effects[at].drifts
        findings.fixed_choices = [_widened(c, drifts[n]) for n, c in enumerate(sheet.choices)]
        return findings

    if any(each.drifts for each in effects):
        for sheet, again in zip(
            sheets, _fill_again(request.analysis, sheets, prepared), strict=True
        ):
            if len(again.plots) == len(sheet.plots):
                sheet.plots = again.plots


def _widened(choice: FitChoice, drifts: Sequence[Array]) -> FitChoice:
    entry = choice.selection.chosen
    covariance = entry.fit.covariance + sum(np.outer(drift, drift) for drift in drifts)
    entry = replace(entry, fit=replace(entry.fit, covariance=covariance))
    return replace(choice, selection=replace(choice.selection, chosen=entry))


def _fill(
    findings: Findings, step: Callable[[Findings], None] | None, always: Mapping[str, str]
) -> Findings:
    assert step is not None
    try:
        with np.errstate(all="ignore"):
            step(findings)
    except (Undetermined, np.linalg.LinAlgError, ZeroDivisionError, OverflowError) as error:
        reason = str(error) if isinstance(error, Undetermined) else "the fit did not converge"
        findings.fit = None
        for name, unit in always.items():
            if name not in findings.parameters:
                findings.leave_open(name, unit, reason)
        if not findings.plots and len(findings.rows.all) > 1:
            findings.plot_as_measured()
    return findings


def results_of(request: Request, sheets: Sequence[Findings]) -> list[Result]:
    stages = [stage.name for stage in request.analysis.stages[: len(sheets) - 1]]
    names = chain(stages, repeat(request.name))
    return [sheet.result(name) for sheet, name in zip(sheets, names, strict=False)]


def analyse(request: Request, curves: Sequence[Curve], *, plots: bool = True) -> list[Result]:
    """Return one result for each curve, then one that spans them if the analysis has that.

    Unless `plots` are wanted, their bands show the scatter alone.
    """
    sheets = examine(request, curves)
    effects = assess(request, sheets)
    if plots:
        widen_bands(request, sheets, effects)
    return results_of(request, with_budgets(sheets, effects))
