"""The commands that set a 2600B's trigger model up for a list, or for pulses."""

from collections.abc import Iterator, Sequence

from benchrig.instruments.driver import literal
from benchrig.instruments.roles.source_meter import SourceList

#: This many levels keep a line under 1,024 characters.
_PER_LINE = 40
_PERIOD, _WIDTH, _READING = (f"trigger.timer[{number}]" for number in (1, 2, 3))


def _table(levels: Sequence[float]) -> Iterator[str]:
    entries = [f"bl[{place}]={literal(level)}" for place, level in enumerate(levels, 1)]
    yield "bl={}"
    for first in range(0, len(entries), _PER_LINE):
        yield " ".join(entries[first : first + _PER_LINE])


def _timer(timer: str, delay: float, stimulus: str, count: int = 1) -> str:
    """The period's timer also fires at once, for the first pulse."""
    return (
        f"{timer}.delay={literal(delay)} {timer}.count={count} {timer}.stimulus={stimulus} "
        f"{timer}.passthrough={'true' if timer == _PERIOD else 'false'}"
    )


def sourcing(plan: SourceList, letter: str) -> list[str]:
    """Return the commands for the channel that runs the list. `letter` is v or i."""
    end = f"smuX.SOURCE_{'IDLE' if plan.pulse else 'HOLD'}"
    commands = [
        *_table(plan.levels),
        f"smuX.trigger.source.list{letter}(bl) smuX.trigger.source.action=smuX.ENABLE",
        f"smuX.trigger.endpulse.action={end} smuX.trigger.endsweep.action={end}",
    ]
    if (pulse := plan.pulse) is None:
        return commands
    edge, more = "smuX.trigger.SOURCE_COMPLETE_EVENT_ID", len(plan.levels) - 1
    return [
        *commands,
        f"smuX.source.range{letter}={literal(pulse.source_range)}",
        # A count of 0 is endless, so a single pulse does without this timer.
        _timer(_PERIOD, pulse.period, "smuX.trigger.ARMED_EVENT_ID" if more else "0", more or 1),
        f"smuX.trigger.source.stimulus={f'{_PERIOD}.EVENT_ID' if more else 0}",
        _timer(_WIDTH, pulse.width, edge),
        f"smuX.trigger.endpulse.stimulus={_WIDTH}.EVENT_ID",
        _timer(_READING, plan.delay, edge),
    ]


def measuring(plan: SourceList, letter: str, place: int) -> list[str]:
    """Return the commands for each channel that reads. The sourcing one has `place` 0."""
    commands = [
        "smuX.nvbuffer1.clear() smuX.nvbuffer1.collecttimestamps=1",
        "smuX.measure.autozero=smuX.AUTOZERO_ONCE",
        "smuX.trigger.measure.iv(smuX.nvbuffer1,smuX.nvbuffer2)",
        f"smuX.trigger.measure.action=smuX.ENABLE smuX.trigger.count={len(plan.levels)}",
    ]
    if plan.pulse is None:
        return [*commands, f"smuX.measure.delay={literal(plan.delay)}"]
    return [
        *commands,
        f"smuX.measure.range{letter}={literal(plan.pulse.measure_ranges[place])}",
        f"smuX.measure.delay=0 smuX.trigger.measure.stimulus={_READING}.EVENT_ID",
    ]
