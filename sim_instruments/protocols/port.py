"""An instrument as its connection sees it: bytes in, bytes out, faults and a transcript."""

from collections import deque
from typing import NamedTuple

from benchrig.sim_instruments.faults import Faults
from benchrig.sim_instruments.protocols.answering import AnsweringInstrument
from benchrig.sim_instruments.protocols.instrument import SimInstrument
from benchrig.sim_instruments.specimens.base import Unsolved


class Exchange(NamedTuple):
    time: float
    instrument: str
    message: str
    reply: str | None


class Outcome(NamedTuple):
    """What came of one message.

    `data` goes out after `busy` seconds. A `lost` message never reached the instrument.
    """

    data: bytes
    busy: float
    fault: str | None
    lost: bool


class Port:
    """Passes messages to one instrument, applies the link's faults, and keeps the transcript."""

    def __init__(
        self, instrument: SimInstrument, faults: Faults, transcript: deque[Exchange]
    ) -> None:
        self.instrument, self._faults, self._transcript = instrument, faults, transcript
        self._late = b""
        self._unsolved: Unsolved | None = None
        #: What ends a message to the instrument.
        self.message_end = instrument.MESSAGE_END

    def move_to_socket(self) -> None:
        """Take on the way that the instrument talks on a raw socket, if that is another."""
        self.message_end = self.instrument.on_socket() or self.message_end

    def _is_answered(self, message: str) -> bool:
        if isinstance(self.instrument, AnsweringInstrument):
            return self.instrument.answers(message)
        return self.instrument.is_query(message)

    def _withhold_unsolved(self, reply: str | None) -> None:
        """Raise in place of the first reply after the specimen could not be solved.

        A source meter that has been switched off since answers again, so that this can be checked.
        """
        instrument, circuit = self.instrument, self.instrument.circuit
        error, circuit.unsolved = circuit.unsolved or self._unsolved, None
        is_due = instrument.name in circuit.biases or instrument.outputs_on()
        self._unsolved = error if is_due and reply is None else None
        if error and is_due and reply is not None:
            raise error

    def receive(self, line: bytes) -> Outcome:
        """Carry out one message. Raises `Unsolved` if its reply would rest on no solution."""
        instrument, name = self.instrument, self.instrument.name
        message = line.translate(None, instrument.CANCELLED_BY).decode("latin-1").strip()
        instrument.circuit.advance()
        instrument.busy = 0.0
        fault = self._faults.on_message(name)
        if not instrument.interlock_closed:
            instrument.obey_interlock()
        lost = fault == "disconnect" or (fault == "timeout" and not self._is_answered(message))
        reply = None if lost else instrument.respond(message)
        self._transcript.append(Exchange(instrument.circuit.clock.now(), name, message, reply))
        if instrument.circuit.unsolved or self._unsolved:
            self._withhold_unsolved(reply)
        data, self._late = self._late, b""
        if reply is not None and fault != "timeout":
            fault = self._faults.on_reply(name)
            if fault == "garbled":
                reply = f"{reply[: len(reply) // 2]}\x15#~"
            encoded = (reply + instrument.definition.terminator).encode("latin-1", "replace")
            if fault == "late":
                self._late = encoded
            else:
                data += encoded
        self._faults.message_passed(name)
        return Outcome(data, instrument.busy, fault, lost)
