"""Plays a recording that another version of benchrig made, whose drivers kept house otherwise.

Levels, limits and readings must be the recorded ones. Any other query gets its recorded reply if
there is one, and otherwise that of the model's simulator, which is sent every message.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import pyvisa
from pyvisa.constants import StatusCode

from benchrig import registry
from benchrig.bench.config import BenchSpec, InstrumentSpec
from benchrig.bench.wiring import WIRINGS
from benchrig.clock import VirtualClock
from benchrig.instruments.described.drivers import Described
from benchrig.instruments.recording import messages
from benchrig.instruments.recording.player import Differs
from benchrig.instruments.recording.recorded_instrument import (
    RecordedExchange,
    RecordedInstrument,
    exchanges_of,
)
from benchrig.instruments.recording.recorder import Event, error_from
from benchrig.instruments.roles import Thermostat
from benchrig.instruments.session import Address, Connection
from benchrig.sim_instruments.circuit import Circuit, Fixture
from benchrig.sim_instruments.instruments.described import simulator_for
from benchrig.sim_instruments.protocols.instrument import SimInstrument
from benchrig.sim_instruments.specimens import Specimen

_STANDARDS = ("open", "short")
#: A message is on time within this, in s: a little over a controller's pause between two.
_ON_TIME = 0.06
#: When the recording skips ahead, at least this long passes, in s, so that no earlier temperature
#: is taken for a recent one.
_TO_READ_AFRESH = 5.0


def _simulator_for(entry: InstrumentSpec, circuit: Circuit) -> SimInstrument | None:
    """Return the simulator of a model, or of the one that a lab's driver derives from."""
    if issubclass(entry.driver, Described):
        return simulator_for(entry.model, entry.driver.DESCRIPTION)(entry.name, circuit, 0)
    simulated = set(registry.names("simulator")).intersection(registry.names("instrument"))
    models = {registry.lookup("instrument", name): name for name in sorted(simulated)}
    model = next((models[base] for base in entry.driver.__mro__ if base in models), None)
    simulator: type[SimInstrument] | None = registry.lookup("simulator", model) if model else None
    return simulator(entry.name, circuit, 0) if simulator else None


class OlderRecordingPlayer(VirtualClock):
    """Stands where a `Player` does. `events` are on the lines of `source` from `first_line` on.

    Time passes as in a simulation, and catches up with the recording at each recorded message.
    The simulators have no specimen, so a reading that was not recorded finds none.
    """

    def __init__(
        self, events: Sequence[Event], source: str, first_line: int, spec: BenchSpec
    ) -> None:
        super().__init__()
        self._numbered, self._source = list(enumerate(events, first_line)), source
        self._entries = {entry.name: entry for entry in spec.instruments}
        self._circuit = Circuit(Specimen(), Fixture(), self, 1.0)
        self._circuit.probe_lifted = True
        self._lines: dict[str, _Line] = {}
        self._prompts = self._exchanges("operator")
        #: How far the replay's clock is ahead of the recording's, in s.
        self._lead = 0.0
        #: The first difference. Every later message fails with it too.
        self.difference: str | None = None
        self.notice = (
            f"{source} was recorded by another version of benchrig. Its levels, limits and "
            "readings are replayed, and simulators answer the messages that it does not hold."
        )

    def _exchanges(self, name: str) -> list[RecordedExchange]:
        return exchanges_of(each for each in self._numbered if each[1]["instrument"] == name)

    @property
    def recorded_time(self) -> float:
        return self.now() - self._lead

    def catch_up(self, exchange: RecordedExchange, *, rewind: bool = False) -> None:
        """Go to the time at which an exchange ended. With `rewind`, also if that has passed."""
        if rewind:
            if exchange.sent_at - self.recorded_time > _TO_READ_AFRESH:
                self.sleep(_TO_READ_AFRESH)
            self._lead = max(self.now() - exchange.sent_at, 0.0)
        self.sleep(exchange.ended_at - self.recorded_time)

    def differ(self, name: str, recorded: RecordedExchange | None, now: str | None) -> Differs:
        where = f" at line {recorded.line}" if recorded else ""
        was, new = (
            f"{text!r} to '{name}'" if text else "nothing more"
            for text in (recorded.text if recorded else None, now)
        )
        self.difference = self.difference or (
            f"The run differs from {self._source}{where}. Recorded: {was}. Now: {new}."
        )
        return Differs(self.difference)

    def check_ended(self) -> None:
        """Raise if anything differed, or if a level, a limit or a reading is left over."""
        for name in dict.fromkeys(event["instrument"] for _, event in self._numbered):
            if name in self._entries and (left := self._line(name).recorded.outstanding()):
                raise self.differ(name, left, None)
        if self.difference:
            raise Differs(self.difference)

    def _line(self, name: str) -> "_Line":
        if name not in self._lines:
            entry = self._entries.get(name)
            is_thermostat = entry is not None and issubclass(entry.driver, Thermostat)
            simulator = _simulator_for(entry, self._circuit) if entry else None
            dialect = messages.UNKNOWN if entry and not simulator else messages.BUILT_IN
            recorded = RecordedInstrument(
                self._exchanges(name), dialect, is_thermostat=is_thermostat
            )
            self._lines[name] = _Line(name, self, recorded, simulator)
        return self._lines[name]

    def connect(self, name: str, address: Address) -> Connection:
        line = self._line(name)
        line.cancel()
        return line

    def rewire(self, kind: str) -> None:
        self._circuit.wiring = kind if kind in _STANDARDS else None

    def answer(self, request: str, ask: Callable[[], str], watch: Callable[[], None]) -> str:
        """A prompt that was not recorded is confirmed."""
        self.rewire(next((kind for kind in _STANDARDS if WIRINGS[kind].format("") in request), ""))
        recorded = next((each for each in self._prompts if request.startswith(each.text)), None)
        if recorded is None:
            return ""
        self._prompts.remove(recorded)
        self.catch_up(recorded, rewind=True)
        return recorded.reply or ""


class _Line:
    """The connection to one instrument, or to the port of a simulated bench's operator."""

    def __init__(
        self,
        name: str,
        player: OlderRecordingPlayer,
        recorded: RecordedInstrument,
        simulator: SimInstrument | None,
    ) -> None:
        self._name, self._player, self._simulator = name, player, simulator
        self.recorded = recorded
        #: Replies that wait to be read, or the failures that took their place.
        self._replies: deque[str | dict[str, Any]] = deque()
        #: By query, the last recorded answer, and what the simulator said at that time.
        self._known: dict[str, tuple[str, str | None]] = {}

    def put(self, command: str) -> None:
        if self._player.difference:
            raise Differs(self._player.difference)
        simulated, stimuli = self._simulate(command), self.recorded.dialect.stimuli_in(command)
        queries = [each for each in messages.queries_in(command)[0] if each not in stimuli]
        taken = {each: self.recorded.take(each, self._player.recorded_time) for each in queries}
        due = [exchange for exchange, is_due in taken.values() if exchange and is_due]
        for stimulus in stimuli:
            if opening := self.recorded.advance(stimulus):
                if not due:
                    self._player.catch_up(opening, rewind=True)
                due.append(opening)
            elif not self.recorded.allows_extra(stimulus):
                raise self._player.differ(self._name, self.recorded.outstanding(), command)
        is_timed = bool(stimuli) or any(map(self.recorded.sets_the_pace, queries))
        for exchange in due:  # housekeeping that comes early must not move the clock on
            if is_timed or exchange.sent_at <= self._player.recorded_time + _ON_TIME:
                self._player.catch_up(exchange)
        if not any(self._fails_again(each, command) for each in due):
            self._reply(command, taken, simulated)

    def _simulate(self, command: str) -> str | None:
        if self._simulator:
            self._simulator.circuit.advance()
            self._simulator.busy = 0.0
            return self._simulator.respond(command)
        if self._name == "simulator" and command.startswith(("WIRE?", "BATH?")):
            self._player.rewire(command.removeprefix("WIRE? ").partition(",")[0])
            return "OK"
        return None

    def _fails_again(self, exchange: RecordedExchange, command: str) -> bool:
        """Repeat a timeout or a garbled reply that this very message met."""
        if exchange.text != command:
            return False
        if exchange.write_failure:
            raise error_from(exchange.write_failure)
        outcome = exchange.read_failure or (exchange.reply if exchange.was_rejected else None)
        if outcome:
            self._replies.append(outcome)
        return bool(outcome)

    def _reply(
        self,
        command: str,
        taken: dict[str, tuple[RecordedExchange | None, bool]],
        simulated: str | None,
    ) -> None:
        """Put the reply together, field by field."""
        own = messages.fields_of(command, simulated) if simulated is not None else {}
        queries, separator = messages.queries_in(command)
        fields = []
        for query in queries:
            exchange, is_due = taken.get(query, (None, False))
            if (answer := self._field(query, exchange, is_due, own.get(query))) is None:
                break
            fields.append(answer)
        if fields:
            self._replies.append(separator.join(fields))

    def _field(
        self, query: str, exchange: RecordedExchange | None, is_due: bool, simulated: str | None
    ) -> str | None:
        """A setting keeps its last recorded answer until the simulator's answer changes."""
        is_reading = self.recorded.is_reading(query)
        known, simulated_then = self._known.get(query, (None, None))
        is_same = known is not None and simulated == simulated_then and not is_reading
        answer = exchange.answer_to(query) if exchange else None
        if answer is not None and (is_due or not is_same):
            self._known[query] = answer, simulated
            return answer
        return known if is_same else simulated

    def get(self, timeout: float, meanwhile: Callable[[], None], *, slow: bool = False) -> str:
        if not self._replies:
            raise pyvisa.VisaIOError(StatusCode.error_timeout)
        if isinstance(reply := self._replies.popleft(), str):
            return reply
        raise error_from(reply)

    def cancel(self) -> None:
        self._replies.clear()

    def rest(self) -> None:
        """The pauses are in the recorded times."""

    def close(self, *, discard: bool = False) -> None:
        """Nothing is open."""
