"""The steps of a list that a source meter runs by its own clock."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from benchrig.errors import InstrumentError
from benchrig.instruments.driver import SourceMeterDriver, literal
from benchrig.instruments.link import LinkError
from benchrig.instruments.replies import number
from benchrig.instruments.roles import Quantity
from benchrig.instruments.roles.source_meter import (
    ListPoint,
    SourceList,
    SourceMeter,
    SourceReading,
    SourceSetup,
)

#: A reading, with the instrument's own time in s.
Stamped = tuple[float, SourceReading]
#: Between two looks at whether a list has ended, in s.
_POLL = 0.005
#: Auto-zero and changes of range make a list take up to this many times as long as planned.
_SLOWEST = 10
_MOST_PER_COMMAND = 100


def records(width: int) -> Callable[[str], list[list[float]]]:
    """Return a parser for a flat reply with `width` numbers for each point."""

    def parse(reply: str) -> list[list[float]]:
        fields = [number(text) for text in reply.split(",")]
        if len(fields) % width:
            raise ValueError(f"its {len(fields)} numbers are not {width} for each point")
        return [fields[first : first + width] for first in range(0, len(fields), width)]

    return parse


def scpi_list(node: str, levels: Sequence[float]) -> Iterator[str]:
    """Yield the commands that load a list."""
    for first in range(0, len(levels), _MOST_PER_COMMAND):
        part = ",".join(map(literal, levels[first : first + _MOST_PER_COMMAND]))
        yield f"{node}{':APP' if first else ''} {part}"


class ListDriver(SourceMeterDriver):
    """The base of source meters that can run a list of levels by their own clock.

    `channels` are this driver, and then any other that reads at the same moments.

    The link repeats a message after a fault, so the one that starts a list aborts it first.
    """

    #: The commands that end a list, after which `set_level` acts at once.
    ABORT: tuple[str, ...] = ()

    @property
    def configured(self) -> SourceSetup:
        if self.setup is None:
            raise InstrumentError(f"Configure '{self.link.name}' first.")
        return self.setup

    def list_commands(self, plan: SourceList, channels: Sequence[Any]) -> list[str]:
        raise NotImplementedError

    def start_list(self, channels: Sequence[Any]) -> None:
        raise NotImplementedError

    def list_is_running(self) -> bool:
        raise NotImplementedError

    def fetch_list(self) -> list[Stamped]:
        raise NotImplementedError

    def abort_list(self) -> None:
        with self.link.accounted():
            for command in self.ABORT:
                self.link.write(self.addressed(command))

    def found_on(self) -> tuple[Quantity, float] | None:
        """Return the level of an output that is on, and end any list.

        A list that somebody left running would keep the level from being stepped down.
        """
        if found := super().found_on():
            self.abort_list()
        return found

    def run_list(self, plan: SourceList, beside: Sequence[SourceMeter] = ()) -> list[ListPoint]:
        channels = [self, *beside]
        for channel in channels:
            channel.verify_state()
        if self._expected:
            self._expected.ignore("level")
        with self.link.accounted():
            aborts = map(self.addressed, self.ABORT)
            self.send(*aborts, *self.list_commands(plan, channels))
        began = self.link.clock.now()
        taken = self.take_list(plan, channels)
        for readings in taken:
            if len(readings) != len(plan.levels):
                raise LinkError(
                    self.link,
                    f"'{self.link.name}' took {len(readings)} of the {len(plan.levels)} points of "
                    "a list. See its display, or set timing=software.",
                )
        self.set_level(plan.last_level)
        self.abort_list()
        offset = began + plan.delay + self.configured.integration_time - taken[0][0][0]
        return [
            ListPoint(offset + stamped[0][0], tuple(reading for _, reading in stamped))
            for stamped in zip(*taken, strict=True)
        ]

    def take_list(self, plan: SourceList, channels: Sequence[Any]) -> list[list[Stamped]]:
        """Run the loaded list to its end, and return each channel's verified readings."""
        clock, seconds = self.link.clock, self.duration_of(plan)
        self.start_list(channels)
        deadline = clock.now() + _SLOWEST * seconds + self.link.address.timeout
        clock.sleep(max(seconds, _POLL))
        while self.list_is_running():
            if clock.now() > deadline:
                raise LinkError(self.link, f"'{self.link.name}' does not finish its list.")
            clock.sleep(_POLL)
        for channel in channels:
            channel.verify_state()
        self.check_errors()
        return [channel.fetch_list() for channel in channels]

    def duration_of(self, plan: SourceList) -> float:
        """Return how long a list takes at the data sheet's rate, in s."""
        assert self.lists is not None
        if plan.pulse:
            return (len(plan.levels) - 1) * plan.pulse.period + plan.pulse.width
        return len(plan.levels) * self.lists.point_time(self.configured, plan.delay)
