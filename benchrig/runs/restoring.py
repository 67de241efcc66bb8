"""What must be put back before a broken run carries on, and no more than that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from benchrig.recipes.plan import Planned
from benchrig.recipes.steps import Analyse, GoTo, Hold, Measure, Trend, Wait


@dataclass(frozen=True)
class Conditions:
    """The temperature and the bias that a step takes for granted.

    `hold_on_the_way` is on while `go_to` is carried out, and `hold` afterwards.
    """

    hold_on_the_way: Hold | None
    go_to: GoTo | None
    hold: Hold | None


def conditions_for(plan: Sequence[Planned], first: int) -> Conditions:
    """Return what the steps from `first` on take for granted. No soak is part of that."""
    if not 0 < first < len(plan):
        return Conditions(None, None, None)
    before = plan[first - 1]
    hold = before.hold if _needs_hold(plan[first:]) else None
    if before.go_to is None or not _needs_temperature(plan[first:]):
        return Conditions(None, None, hold)
    # A specimen that was cooled under its bias is in another state than one biased when cold.
    arrived = next(each for each in plan if each.go_to is before.go_to)
    on_the_way = before.hold if arrived.hold == before.hold else None
    unsoaked = replace(before.go_to, settling=replace(before.go_to.settling, soak=0.0))
    return Conditions(on_the_way, unsoaked, hold)


def _needs_hold(rest: Sequence[Planned]) -> bool:
    """Not if the next step at the bench sets another bias, or releases it."""
    for planned in rest:
        if not isinstance(planned.step, Analyse | Trend):
            return not isinstance(planned.step, Hold) and planned.hold is not None
    return False


def _needs_temperature(rest: Sequence[Planned]) -> bool:
    """Not if the run goes on to another temperature before it does anything to the specimen."""
    for planned in rest:
        step = planned.step
        if planned.sets_temperature:
            return False
        if isinstance(step, Measure | Wait) or (isinstance(step, Hold) and planned.hold):
            return True
    return False


def broken_history(plan: Sequence[Planned], first: int) -> Iterator[str]:
    """Yield a warning if the break has given the specimen a history that was not planned."""
    if not 0 <= first < len(plan):
        return
    where, step = f"The run broke off at step {first + 1}", plan[first].step
    later = [planned.step for planned in plan[first:] if isinstance(planned.step, Measure)]
    if any(planned.hold for planned in plan[:first]):
        yield (
            f"{where}, after a held bias had given the specimen a history. Bias and temperature "
            "were not kept meanwhile, so later sweeps may not match earlier ones."
        )
    elif (isinstance(step, GoTo) and step.settling.soak) or (
        first and (isinstance(step, Wait) or any("cycle" in sweep.context for sweep in later))
    ):
        yield f"{where}, which depends on history: the specimen had an unplanned pause or cycle."
