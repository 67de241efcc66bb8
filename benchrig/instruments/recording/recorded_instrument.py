"""One instrument's part of a recording, by what it means and not by its exact messages."""

import math
import re
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any

from benchrig.instruments.recording import messages
from benchrig.instruments.recording.recorder import Event

#: A recorded message is due if it was sent within this time from now, in s. That is well under
#: the time between two watches, and well over what a computer takes between two messages.
DUE_WITHIN = 1.0
#: A setpoint that lasted this long, in s, was a target. Others were steps of a ramp.
_TARGET_LASTS = 20.0


@dataclass(eq=False)
class RecordedExchange:
    """A message on `line` of the file, with its reply or failure. Times are in s."""

    line: int
    text: str
    sent_at: float
    ended_at: float
    reply: str | None = None
    write_failure: dict[str, Any] | None = None
    read_failure: dict[str, Any] | None = None
    #: Whether the link connected again after it, as it does after a garbled reply.
    was_rejected: bool = False

    def answer_to(self, query: str) -> str | None:
        """Return one field of its reply, if that was sound."""
        if self.reply is None or self.was_rejected:
            return None
        return messages.fields_of(self.text, self.reply).get(query)


Queues = defaultdict[str, deque[RecordedExchange]]


def _queues() -> Queues:
    return defaultdict(deque)


@dataclass
class Stage:
    """What passed from one level or limit to the next. `queues` are by query or command."""

    stimulus: str = ""
    opening: RecordedExchange | None = None
    queues: Queues = field(default_factory=_queues)
    #: Its first reading, until the replay has asked for one.
    unread: RecordedExchange | None = None
    #: Whether a replay must come to it.
    is_required: bool = False


def exchanges_of(events: Iterable[tuple[int, Event]]) -> list[RecordedExchange]:
    """Pair one instrument's numbered events. Of several replies, the last is the one that held."""
    found: list[RecordedExchange] = []
    for line, event in events:
        kind, time = event["event"], event.get("time", 0.0)
        if kind == "write":
            found.append(
                RecordedExchange(
                    line, event.get("text", ""), time, time, None, event.get("failure")
                )
            )
        elif found and kind == "open":
            found[-1].was_rejected = True
        elif found and kind == "read" and (found[-1].reply is None or "failure" not in event):
            last = found[-1]
            last.reply, last.read_failure = event.get("text"), event.get("failure")
            last.ended_at = time
    return found


class RecordedInstrument:
    """Follows the levels and limits that a replay sends, and finds what was recorded at each.

    They must come in the recorded order, except that zeros may come and go: switching off and
    discharging send those. A thermostat's ramp may take other steps, and its readings go by time.
    """

    def __init__(
        self,
        exchanges: Iterable[RecordedExchange],
        dialect: messages.Dialect,
        *,
        is_thermostat: bool,
    ) -> None:
        self.dialect, self._is_thermostat = dialect, is_thermostat
        self._stages, self._thermal = [Stage()], _queues()
        for exchange in exchanges:
            self._file(exchange)
        self._mark_required()
        self._place = 0
        #: None while the replay is at a level that the recording does not have here.
        self._stage: Stage | None = self._stages[0]
        self._last_reading: dict[str, RecordedExchange] = {}

    def is_reading(self, query: str) -> bool:
        dialect = self.dialect
        return bool(
            re.fullmatch(dialect.thermal_reading if self._is_thermostat else dialect.reading, query)
        )

    def sets_the_pace(self, query: str) -> bool:
        """Whether a replay goes to the recorded time of this query. A thermostat just follows."""
        return not self._is_thermostat and self.is_reading(query)

    def _file(self, exchange: RecordedExchange) -> None:
        """A message's readings belong to the level before any that it sets."""
        stage, stimuli = self._stages[-1], self.dialect.stimuli_in(exchange.text)
        for query in messages.queries_in(exchange.text)[0]:
            if self._is_thermostat and self.is_reading(query):
                self._thermal[query].append(exchange)
            elif query not in stimuli:
                stage.queues[query].append(exchange)
            if self.sets_the_pace(query) and exchange.reply:
                stage.unread = stage.unread or exchange
        self._stages += [Stage(stimulus, exchange) for stimulus in stimuli]

    def _mark_required(self) -> None:
        starts = [stage.opening.sent_at if stage.opening else 0.0 for stage in self._stages]
        for stage, start, end in zip(self._stages, starts, [*starts[1:], math.inf], strict=True):
            is_step = self._is_thermostat and end - start < _TARGET_LASTS
            stage.is_required = bool(stage.opening) and not (
                is_step or messages.is_zero(stage.stimulus)
            )

    def outstanding(self) -> RecordedExchange | None:
        """Return the next recorded level, limit or reading that a replay may not leave out."""
        for place in range(self._place, len(self._stages)):
            stage = self._stages[place]
            if place > self._place and (stage.is_required or stage.unread):
                return stage.opening
            if stage.unread:
                return stage.unread
        return None

    def advance(self, stimulus: str) -> RecordedExchange | None:
        """Move on to a level or limit, and return the message that set it, if it is the next."""
        self._stage = None
        for place in range(self._place + 1, len(self._stages)):
            stage = self._stages[place]
            if self._stages[place - 1].unread:
                break
            if stage.stimulus == stimulus:
                self._place, self._stage = place, stage
                if not self._is_thermostat:
                    self._last_reading.clear()
                return stage.opening
            if stage.is_required or (messages.is_zero(stimulus) and not self._is_thermostat):
                break
        if self._is_thermostat and stimulus == self._stages[self._place].stimulus:
            self._stage = self._stages[self._place]
        return None

    def allows_extra(self, stimulus: str) -> bool:
        """After the last recorded level, a source may be set up at 0 V for a discharge."""
        is_over = messages.is_preparation(stimulus) and self.outstanding() is None
        return self._is_thermostat or messages.is_zero(stimulus) or is_over

    def take(self, query: str, now: float) -> tuple[RecordedExchange | None, bool]:
        """Return the exchange that answers a query at a recorded time, and whether it is due.

        One that is due is used up. A reading that is not gives way to the last, if that is nearer.
        """
        if self._is_thermostat and self.is_reading(query):
            return self._take_nearest(query, now)
        if self._stage is None:
            return None, False
        queue, is_reading = self._stage.queues[query], self.is_reading(query)
        while not is_reading and len(queue) > 1 and _is_overtaken(queue[0], queue[1], now):
            queue.popleft()
        if is_reading and queue:
            self._stage.unread = None
        if queue and queue[0].sent_at <= now + DUE_WITHIN:
            return self._use_up(query, queue) if is_reading else queue.popleft(), True
        near = [self._last_reading.get(query), *islice(queue, 1)]
        return min(filter(None, near), key=partial(_distance, now), default=None), False

    def _take_nearest(self, query: str, now: float) -> tuple[RecordedExchange | None, bool]:
        """A replay that is late gets no reading from after a target that it has yet to set."""
        queue, last = self._thermal[query], self._last_reading.get(query)
        if next_target := self.outstanding():
            now = min(now, next_target.sent_at)
        while len(queue) > 1 and _distance(now, queue[1]) < _distance(now, queue[0]):
            queue.popleft()
        if not queue or (last and _distance(now, last) < _distance(now, queue[0])):
            return last, False
        return self._use_up(query, queue), True

    def _use_up(self, query: str, queue: deque[RecordedExchange]) -> RecordedExchange:
        if queue[0].answer_to(query) is not None:
            self._last_reading[query] = queue[0]
        return queue.popleft()


def _distance(now: float, exchange: RecordedExchange) -> float:
    return abs(exchange.sent_at - now)


def _is_overtaken(first: RecordedExchange, second: RecordedExchange, now: float) -> bool:
    """Whether the replay has asked less often, so that a later answer is due by now."""
    return first.sent_at < now - DUE_WITHIN and second.sent_at <= now + DUE_WITHIN
