"""Plays recorded traffic back, in the place of a bench's connections, clock and operator."""

from collections import deque
from collections.abc import Callable, Sequence

from benchrig.clock import VirtualClock
from benchrig.errors import InstrumentError
from benchrig.instruments.recording.recorder import TICKS_PER_SECOND, Event, error_from
from benchrig.instruments.session import Address, Connection


class Differs(InstrumentError, AssertionError):
    """The bench did something else than in the recording."""


def _described(event: Event | None) -> str:
    if event is None:
        return "nothing more"
    who, kind = f"'{event['instrument']}'", event["event"]
    if kind == "write":
        return f"{event.get('text')!r} to {who}"
    return {"read": f"a reply from {who}", "open": f"connecting to {who}"}.get(
        kind, f"a device clear of {who}"
    )


class Player(VirtualClock):
    """Answers in the place of a bench's instruments, clock and operator, from a recording.

    `events` stand on the lines of `source` from `first_line` on.

    The clock gives the recorded readings. Where they run out, as after a change in the code that
    sends nothing new, time passes as in a simulation.
    """

    def __init__(self, events: Sequence[Event], source: str, first_line: int) -> None:
        super().__init__()
        self._events, self._source, self._first_line = events, source, first_line
        #: The first difference. Every later message fails with it too.
        self.difference: str | None = None
        self._place, self._ticks, self._latest = 0, 0, 0.0
        self._steps = deque[int](self._next.get("clock", ()) if self._next else ())

    @property
    def _next(self) -> Event | None:
        return self._events[self._place] if self._place < len(self._events) else None

    def now(self) -> float:
        if self._steps:
            self._ticks += self._steps.popleft()
            self._now = self._ticks / TICKS_PER_SECOND
        self._latest = self._now = max(self._latest, self._now)
        return self._now

    def _differ(self, happened: Event | None) -> Differs:
        self.difference = self.difference or (
            f"The run differs from {self._source} at line {self._first_line + self._place}. "
            f"Recorded: {_described(self._next)}. Now: {_described(happened)}."
        )
        return Differs(self.difference)

    def _is_next(self, event: Event) -> bool:
        return self._next is not None and event.items() <= self._next.items()

    def play(self, **event: str) -> str:
        """Return the reply that followed, or raise the error that did."""
        if self.difference or not self._is_next(event):
            raise self._differ(event)
        while self._steps:
            self.now()
        played, self._place = self._events[self._place], self._place + 1
        self._steps.extend(self._next.get("clock", ()) if self._next else ())
        if "failure" in played:
            raise error_from(played["failure"])
        return str(played.get("text", ""))

    def reply(self, name: str, meanwhile: Callable[[], None]) -> str:
        """The bench was watched while a reply was slow to come, and is so again."""
        awaited = {"instrument": name, "event": "read"}
        while self._steps or not self._is_next(awaited):
            before = self._place, len(self._steps)
            meanwhile()
            if before == (self._place, len(self._steps)):
                break
        return self.play(**awaited)

    def check_ended(self) -> None:
        """Raise if anything differed, or if the recording goes on."""
        if self.difference or self._next:
            raise self._differ(None)

    def connect(self, name: str, address: Address) -> Connection:
        self.play(instrument=name, event="open")
        return _PlayedLine(name, self)

    def answer(self, request: str, ask: Callable[[], str], watch: Callable[[], None]) -> str:
        self.play(instrument="operator", event="write", text=request)
        return self.reply("operator", watch)


class _PlayedLine:
    def __init__(self, name: str, player: Player) -> None:
        self._name, self._player = name, player

    def put(self, command: str) -> None:
        self._player.play(instrument=self._name, event="write", text=command)

    def get(self, timeout: float, meanwhile: Callable[[], None], *, slow: bool = False) -> str:
        return self._player.reply(self._name, meanwhile)

    def cancel(self) -> None:
        self._player.play(instrument=self._name, event="clear")

    def rest(self) -> None:
        """The pauses are in the recorded times."""

    def close(self, *, discard: bool = False) -> None:
        """Nothing is open."""
