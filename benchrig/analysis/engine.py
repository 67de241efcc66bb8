"""Applies an analysis to tables. Live data, run folders and other people's files all come here."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, repeat
from typing import Any

import numpy as np

from benchrig import registry
from benchrig.analysis.definition import Analysis
from benchrig.analysis.findings import Findings
from benchrig.analysis.inputs.binding import curves_in
from benchrig.analysis.inputs.curve import Curve, subtract
from benchrig.analysis.inputs.exclusions import Exclusions
from benchrig.analysis.pipeline import FAILURES
from benchrig.analysis.result import SPANNING, Result
from benchrig.analysis.uncertainty.advice import advise, withhold_lost_values
from benchrig.analysis.uncertainty.instruments import with_meters, with_provenance
from benchrig.analysis.uncertainty.propagation import Effects, effects_on, enter_in_budgets
from benchrig.errors import InputError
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
        object.__setattr__(self, "name", registry.listed_name("analysis", self.name))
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
    """Return the findings for each curve, then those that span them if the analysis has that.

    `earlier` are the same growing sweep's findings. A curve that has not grown keeps its own,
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
    found = []
    stored: dict[str, Any] = {}
    for at, curve in enumerate(curves):
        own = parse_settings(curve.source, curve.conditions, analysis.all_settings)
        kelvins = temperatures[at % len(temperatures) :] if temperatures else own.get("temperature")
        stored |= {name: value for name, value in own.items() if name != "temperature"}
        options = own | given | ({"temperature": kelvins[0]} if kelvins else {})
        if at < min(len(earlier), len(curves) - 1) and len(earlier[at].curve) == len(curve):
            found.append(earlier[at])
            continue
        meters = "" if "meter" in analysis.settings else options.get("meter", "")  # a lab's own
        findings = Findings(with_meters(curve, meters), options, request.limits)
        if at < len(earlier) and earlier[at].fit and not earlier[at].parts:
            findings.earlier_models = earlier[at].models
        found.append(analysis.fill(findings, at))
    are_enough = len(curves) >= analysis.least_curves_across
    if analysis.fit_across and are_enough and (not analysis.spans or analysis.spans(curves)):
        sources = list(dict.fromkeys(curve.source for curve in curves))
        source = ", ".join(sources) if len(sources) < 4 else f"{len(sources)} files"
        whole = Findings(Curve(source, {}, np.empty(0, dtype=int), SPANNING), stored | given)
        whole.parts = list(found)
        found.append(analysis.fill(whole))
    return found


def assess(request: Request, found: Sequence[Findings]) -> list[Effects]:
    """Return what the errors of the instruments and the conditions do to each result."""
    return effects_on(request.analysis, found)


def with_budgets(found: Sequence[Findings], effects: Sequence[Effects]) -> list[Findings]:
    """Return copies of the findings with their whole uncertainty, and advice on it."""
    copies = [findings.copy() for findings in found]
    for findings, own in zip(copies, effects, strict=True):
        enter_in_budgets(findings, own)
        withhold_lost_values(findings)
        advise(findings)
    return copies


def draw(found: Sequence[Findings], effects: Sequence[Effects]) -> None:
    """Add the plots that are still missing. Their bands include the instruments' errors."""
    for findings, own in zip(found, effects, strict=True):
        fit = findings.fit
        if fit and own.covariance is not None and own.covariance.shape == fit.covariance.shape:
            findings.fit = replace(fit, covariance=fit.covariance + own.covariance)
        with np.errstate(all="ignore"), suppress(*FAILURES):
            for place, redraw in findings.redraws.items():
                if findings.fit and place < len(findings.plots):
                    findings.plots[place] = redraw(findings.fit)
            if findings.draw and len(findings.rows.all) + len(findings.parts) > 1:
                findings.draw(findings)
        if findings.objection and not findings.plots and len(findings.rows.all) > 1:
            findings.plot_as_measured()
        findings.fit, findings.draw, findings.redraws = fit, None, {}


def results_of(request: Request, found: Sequence[Findings]) -> list[Result]:
    stages = [stage.name for stage in request.analysis.stages[: len(found) - 1]]
    names = chain(stages, repeat(request.name))
    return [findings.result(name) for findings, name in zip(found, names, strict=False)]


def analyse(request: Request, curves: Sequence[Curve], *, plots: bool = True) -> list[Result]:
    """Return one result for each curve, then one that spans them if the analysis has that."""
    found = examine(request, curves)
    effects = assess(request, found)
    if plots:
        draw(found, effects)
    return results_of(request, with_budgets(found, effects))
