"""Checks every step against a bench, and works out what is held and how long it takes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from benchrig import registry
from benchrig.analysis.definition import Analysis
from benchrig.analysis.engine import Request
from benchrig.analysis.inputs.matching import check_columns
from benchrig.bench.bench import Bench
from benchrig.bench.guards.settling import ROOM_TEMPERATURE
from benchrig.bench.wiring import Wiring
from benchrig.errors import InputError, located, unknown_name
from benchrig.procedures.sweep import NO_ANALYSIS, Sweep
from benchrig.recipes.holds import comes_back, stays_on, terminal_of, wiring_for
from benchrig.recipes.per_device import spread
from benchrig.recipes.steps import (
    Analyse,
    GoTo,
    Hold,
    Measure,
    Reference,
    Step,
    SweepKey,
    Trend,
    Wait,
)

#: While checking, a value that an earlier fit will give is stood in for by these, or by 0.5.
_STAND_IN = {"doping": 1e15}


@dataclass(frozen=True)
class Planned:
    """A step, its rough duration in s, and the bias and temperature in force after it.

    A step that `sets_temperature` begins by going to one. A sweep has the `procedure` that it was
    checked with. `warnings` are for the operator to see before the run starts.
    """

    step: Step
    seconds: float
    wiring: Wiring | None
    hold: Hold | None
    go_to: GoTo | None
    sets_temperature: bool = False
    procedure: Sweep | None = field(default=None, compare=False, repr=False)
    warnings: tuple[str, ...] = ()


def make_procedure(
    step: Measure, bench: Bench, settings: Mapping[str, Any], hold: Hold | None = None
) -> Sweep:
    """Return the procedure of a step, checked against the bench, with any bias that stays on."""
    procedure: Sweep = registry.lookup("procedure", step.procedure)(bench, **settings)
    procedure.turn = step.turn
    if hold and stays_on(hold, procedure):
        procedure.carry(terminal_of(replace(hold, wiring=procedure.wiring), bench))
    return procedure


def make_plan(steps: Sequence[Step], bench: Bench) -> list[Planned]:
    """Raise for the first step that the bench could not do. Touches no instrument."""
    plan: list[Planned] = []
    hold: Hold | None = None
    go_to: GoTo | None = None
    checker = _Checker(bench)
    in_place: Wiring | None = None
    steps = spread(steps, bench, checker.procedure)
    for place, step in enumerate(steps):
        seconds, wiring, before, held = 0.0, None, go_to, hold
        procedure: Sweep | None = None
        with located(step.where):
            if isinstance(step, GoTo):
                thermostat = bench.need_thermostat()
                thermostat.check(step.kelvin, step.settling)
                start = go_to.kelvin if go_to else ROOM_TEMPERATURE
                seconds, go_to = thermostat.estimate(start, step.kelvin, step.settling), step
            elif isinstance(step, Hold):
                hold = None if step.level is None else step
                if hold:
                    terminal_of(hold, bench).check()
                    later = (steps[n] for n in range(place + 1, len(steps)))
                    ahead = checker.wiring_ahead(hold, later)
                    hold = _wired(hold, ahead or in_place, bench, is_kept=bool(ahead))
                    wiring = wiring_for(hold, bench)
            elif isinstance(step, Measure):
                procedure = checker.sweep(step)
                if hold and stays_on(hold, procedure):
                    procedure = checker.procedure(step, hold)
                    hold = _wired(hold, procedure.wiring, bench, is_kept=True)
                elif hold:
                    is_back = comes_back(hold, procedure)
                    hold = _wired(hold, procedure.wiring, bench, is_kept=True) if is_back else None
                seconds, wiring = procedure.estimate(), procedure.wiring
                if not step.has_arrived and (last := procedure.last_temperature()):
                    go_to = GoTo(step.where, *last)
            elif isinstance(step, Wait):
                seconds = step.seconds
            elif isinstance(step, Analyse):
                checker.analysis(step)
            elif isinstance(step, Trend):
                for name in step.parameters:
                    checker.parameter(step.sweeps[0].key, name)
        warnings = procedure.limits_at_risk() + procedure.sources_at_risk() if procedure else []
        if isinstance(step, Hold) and hold:
            warnings += terminal_of(hold, bench).risks()
        if held and wiring and (name := terminal_of(held, bench).source.name):
            in_use = procedure.instruments_used if procedure else ()
            if name not in (in_use := in_use or (terminal_of(hold or held, bench).source.name,)):
                warnings.append(_bias_dropped(held, name, in_use))
        in_place = wiring or in_place
        is_new = go_to is not before
        plan.append(Planned(step, seconds, wiring, hold, go_to, is_new, procedure, tuple(warnings)))
    return plan


def _wired(hold: Hold, wiring: Wiring | None, bench: Bench, *, is_kept: bool = False) -> Hold:
    """Return the hold in a wiring, if that has its source on the terminal that the hold means."""
    source = terminal_of(hold, bench).source.name
    is_shared = wiring and source in wiring.instruments and len(wiring.instruments) > 1
    if not (is_shared and wiring and (is_kept or wiring.kind in ("source", "terminals"))):
        wiring = None
    return hold if hold.wiring == wiring else replace(hold, wiring=wiring)


def _bias_dropped(hold: Hold, source: str, in_use: Sequence[str]) -> str:
    others = " and ".join(f"'{name}'" for name in in_use)
    return (
        f"The bias of {hold.amount} that '{source}' holds is switched off for a step on "
        f'{others}, and does not come back. If that is meant, put hold = "off" before that step.'
    )


def warnings_of(plan: Sequence[Planned]) -> tuple[str, ...]:
    """Return the warnings of a plan's steps, each once."""
    return tuple(dict.fromkeys(warning for planned in plan for warning in planned.warnings))


class _Checker:
    """Makes each different sweep once, and remembers what the earlier ones will give."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._different: dict[str, Sweep] = {}
        self._by_key: dict[SweepKey, Sweep] = {}

    def sweep(self, step: Measure) -> Sweep:
        self._check_references(step.settings)
        self._by_key[step.key] = self.procedure(step)
        return self._by_key[step.key]

    def wiring_ahead(self, hold: Hold, later: Iterable[Step]) -> Wiring | None:
        """Return the wiring of the next sweep, if the bias lasts until then and outlasts it."""
        for step in later:
            if isinstance(step, Hold) and (step.level is None or step.use != hold.use):
                break
            if isinstance(step, Measure):
                with suppress(InputError):  # its own turn will name that, with its place
                    if stays_on(hold, sweep := self.procedure(step)):
                        return self.procedure(step, hold).wiring
                    return sweep.wiring if comes_back(hold, sweep) else None
                break
        return None

    def procedure(self, step: Measure, carried: Hold | None = None) -> Sweep:
        settings = _with_stand_ins(step.settings)
        for name in settings.keys() & registry.lookup("procedure", step.procedure).inputs().keys():
            if isinstance(step.settings[name], Reference):
                raise InputError(f"'{name}' cannot come from a fit: it must be checked beforehand.")
        if (
            key := repr((step.procedure, settings, step.turn is None, carried))
        ) not in self._different:
            self._different[key] = make_procedure(step, self._bench, settings, carried)
        return self._different[key]

    def analysis(self, step: Analyse) -> None:
        self._check_references(step.settings)
        request = Request(step.analysis, _with_stand_ins(step.settings))
        request.analysis.check_required(request.options())
        stages = request.analysis.stages
        if stages and not request.analysis.least_curves_across <= len(step.sweeps) <= len(stages):
            raise InputError(
                f"{step.analysis} takes one sweep each for {', '.join(s.name for s in stages)}."
            )
        if len(step.baselines) > len(step.sweeps):
            raise InputError("There are more baselines than sweeps.")
        for sweeps in (step.sweeps, step.baselines):
            for place, sweep in enumerate(sweeps):
                analysis = stages[place] if stages else request.analysis
                check_columns(analysis, self._by_key[sweep.key].DATA_COLUMNS)

    def parameter(self, sweep: SweepKey, name: str) -> None:
        known: list[str] = []
        if (fitted := self._by_key[sweep].analysis) != NO_ANALYSIS:
            analysis: Analysis = registry.lookup("analysis", fitted)
            known = analysis.all_parameters
        if name not in known:
            raise unknown_name("parameter", name, known)

    def _check_references(self, settings: Mapping[str, Any]) -> None:
        for value in settings.values():
            if isinstance(value, Reference):
                self.parameter(value.key, value.parameter)


def _with_stand_ins(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: _STAND_IN.get(name, 0.5) if isinstance(v, Reference) else v
        for name, v in settings.items()
    }


def total_time(plan: Sequence[Planned]) -> float:
    """Return a plan's rough duration, in s."""
    return math.fsum(planned.seconds for planned in plan)
