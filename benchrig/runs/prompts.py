"""When a run corrects its bridge, and everything that it will ask of the operator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from benchrig.bench.bench import Bench
from benchrig.bench.handler import bath_request, wiring_request
from benchrig.bench.wiring import Wiring
from benchrig.procedures.bridge_sweep import BridgeSweep
from benchrig.recipes.plan import Planned
from benchrig.recipes.steps import Measure, Prompt
from benchrig.runs.restoring import conditions_for


@dataclass(frozen=True)
class EarlyCorrection:
    """An open and short that are measured ahead of their `sweep`, before the step at `index`.

    The specimen is then connected by `wiring`, as the next steps need it.
    """

    index: int
    sweep: BridgeSweep
    device: str
    wiring: Wiring

    def take_if_due(self, index: int, bench: Bench) -> None:
        if index != self.index or not self.sweep.needs_correction(bench.corrected):
            return
        if self.device:
            bench.select(self.device)
        self.sweep.correct()
        bench.wire(self.wiring)


def early_corrections(plan: Sequence[Planned], first: int = 0) -> list[EarlyCorrection]:
    """Return the corrections that would otherwise come after a change of temperature or a bias.

    The specimen is taken out for a correction, which would undo either. Only each bridge's first
    sweep from there on can be served, since a bridge holds one correction.
    """
    restored = conditions_for(plan, first)
    changes = (n for n in range(first, len(plan)) if plan[n].sets_temperature or plan[n].hold)
    index = first if restored.go_to or restored.hold else next(changes, len(plan))
    sweeps: dict[str, EarlyCorrection | None] = {}
    for place, planned in enumerate(plan[first:], first):
        if not (isinstance(sweep := planned.procedure, BridgeSweep) and planned.wiring):
            continue
        name, is_first = sweep.bridge.name, place == index and not restored.go_to
        if place < index or is_first:  # it corrects by itself in good time
            if sweep.correction == "measure":
                sweeps[name] = None
        elif name not in sweeps:
            assert isinstance(planned.step, Measure)
            wiring = next(each.wiring for each in plan[index:] if each.wiring)
            early = EarlyCorrection(index, sweep, planned.step.device_name, wiring)
            sweeps[name] = early if sweep.correction == "measure" else None
    return [early for early in sweeps.values() if early]


def prompts_of(plan: Sequence[Planned], bench: Bench) -> list[list[str]]:
    """Return each step's prompts in their order, as a person at a real bench gets them."""
    early, wiring = early_corrections(plan), _Rewiring()
    is_manual = bench.thermostat is not None and bench.thermostat.is_manual
    prompts = []
    for index, planned in enumerate(plan):
        own = []
        for each in early:
            if each.index == index:
                own += [*wiring.correct(each.sweep), *wiring.connect(each.wiring)]
        if isinstance(planned.procedure, BridgeSweep):
            own += wiring.correct(planned.procedure)
        if planned.wiring:
            own += wiring.connect(planned.wiring)
        if is_manual:
            own += map(bath_request, _temperatures(planned))
        if isinstance(planned.step, Prompt):
            own.append(planned.step.text)
        prompts.append(own)
    return prompts


def _temperatures(planned: Planned) -> Sequence[float]:
    """Return the temperatures that a step goes to."""
    if not (planned.sets_temperature and planned.go_to):
        return ()
    if planned.procedure and (stops := planned.procedure.outer_axis()):
        return [kelvin for kelvin, _ in stops]
    return [planned.go_to.kelvin]


class _Rewiring:
    """Follows the wiring and the corrections as a bench would, and yields the prompts for them."""

    def __init__(self) -> None:
        self._wiring: Wiring | None = None
        self._corrected: dict[str, Wiring] = {}

    def connect(self, wiring: Wiring) -> Iterator[str]:
        before, self._wiring = self._wiring, wiring
        if wiring != before and (request := wiring_request(wiring, is_first=before is None)):
            yield request

    def correct(self, sweep: BridgeSweep) -> Iterator[str]:
        if sweep.needs_correction(self._corrected):
            self._corrected[sweep.bridge.name] = sweep.wiring
            for wiring in sweep.standards().values():
                yield from self.connect(wiring)
