"""A VISA connection that survives a passing fault and never pairs a reply with the wrong query."""

import logging
import math
import re
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

import pyvisa
from pyvisa.constants import StatusCode

from benchrig.clock import Clock
from benchrig.errors import BenchrigError, InstrumentError, Interrupted
from benchrig.instruments.replies import matching as matching
from benchrig.instruments.replies import number as number
from benchrig.instruments.replies import numbers as numbers
from benchrig.instruments.session import Address as Address
from benchrig.instruments.session import Connection, Connector, VisaSession
from benchrig.instruments.session import send_without_delay as send_without_delay

log = logging.getLogger(__name__)
T = TypeVar("T")

ATTEMPTS = 3
_MOST_STALE_REPLIES = 50
#: The reply to a second fence follows the first within this, in s.
_NEXT_REPLY = 1.0
#: A query that takes longer than this, in s, can be broken off on GPIB and USB too.
_SLOW = 1.0
#: Another instrument on the same port answers within this, in s.
_NEIGHBOURS_REPLY = 0.2
_NOBODY = -1


class LinkError(InstrumentError):
    """A fault of the instrument at the end of `link`."""

    def __init__(self, link: "Link", text: str) -> None:
        super().__init__(text)
        self.link = link

    def __reduce__(self) -> tuple[type[InstrumentError], tuple[str]]:
        return InstrumentError, (str(self),)  # a connection cannot go to another process


class Unreachable(LinkError):
    """An instrument does not even answer its identity query. It may come back."""


class Replaced(InstrumentError):
    """Another instrument answers in its place."""


class _OtherIdentity(ValueError):
    pass


class _BadReply(ValueError):
    """A query got a wrong reply or none, though the connection held."""


class Link:
    """Sends commands that are safe to repeat, and others only by `write_once`.

    A write has no receipt, so writes are kept until a later reply proves that they arrived, and
    are sent again after a fault. The identity query serves as a fence: whatever comes before its
    reply is late, and is discarded. An `identity` that is given must be the one that answers.
    """

    def __init__(self, name: str, address: Address, clock: Clock, identity: str = "") -> None:
        self.name, self.address, self.clock, self.identity = name, address, clock, identity
        self.connect: Connector = lambda name, address: VisaSession(address, clock)
        #: Called while a reply is slow to come. It raises to break the wait off.
        self.while_waiting: Callable[[], None] = lambda: None
        #: Each is told of the commands that switch something off, which bypass the drivers.
        self.on_switching_off: list[Callable[[tuple[str, ...]], None]] = []
        #: Failed tries; those in which the connection or the fence failed; writes sent again.
        self.faults = self.outages = self.replays = 0
        #: Counts the writes whose effect no driver has taken note of.
        self.unaccounted = 0
        #: When it stopped answering, on the clock.
        self.silent_since: float | None = None
        #: Whether a message is under way; and whether it was given up on, so that one try will do.
        self.is_busy = self.is_lost = False
        #: Whether the last failed try lacked only a good reply, while the connection held.
        self.line_held = False
        self._line: Connection | None = None
        self._unconfirmed: deque[str] = deque(maxlen=100)
        self._in_step = self._is_switching_off = self._has_cancelled = False
        self._open_fences = 0
        self._working_until = -math.inf
        self._mutex = threading.RLock()
        self._reserved_for: int | None = None

    @property
    def is_ready(self) -> bool:
        """Whether a write would go out at once."""
        return self._line is not None and not self.is_busy

    def identify(self) -> str:
        """Return the reply to `*IDN?`, or to what takes its place."""
        self._attempt(self.address.identity_query, lambda: self._get_in_step(self._look_up))
        return self.identity

    def write(self, command: str) -> None:
        def send() -> None:
            if self.identity and not self._in_step:
                self._get_in_step(self._look_up)  # which sends it, after any before it
            else:
                for each in [command] if self._line else list(self._unconfirmed):
                    self._opened().put(each)

        with self._mutex:
            self._check_is_ours()
            self._is_switching_off = False
            self.unaccounted += 1
            if self.address.answers(command):  # left unread, that would shift all later replies
                self.query(command, str)
            else:
                self._unconfirmed.append(command)
                self._attempt(command, send)

    def write_once(self, command: str, faults: int) -> bool:
        """Send a command that is not safe to repeat, if the count of faults is still `faults`.

        Return whether it arrived without another fault. It is never sent again.
        """

        def send() -> bool:
            line = self._line if self._in_step and self._line else self._get_in_step(self._look_up)
            if self.faults != faults:
                return False
            self._is_switching_off = self._in_step = False
            line.put(command)
            if self.address.answers(command):
                line.get(self.address.timeout, self._look_up)
            self._in_step, self.silent_since = True, None
            return True

        return self._attempt(command, send)

    @contextmanager
    def accounted(self) -> Iterator[None]:
        """Mark the writes inside as ones whose effect the driver has taken note of."""
        before = self.unaccounted
        try:
            yield
        finally:
            self.unaccounted = before

    def write_urgently(self, commands: tuple[str, ...]) -> None:
        """Send once, without waiting for anything. Earlier writes will not be sent again."""
        with self._mutex:
            self._check_is_ours()
            for tell in self.on_switching_off:
                tell(commands)
            self._unconfirmed.clear()
            self._unconfirmed.extend(commands)
            self._is_switching_off = True
            self.unaccounted += 1
            if self.address.may_reach_others and not self.identity:
                return  # the next query sends them, once it is known who listens
            try:
                line = self._opened()
                if not self._in_step:  # they would wait behind a reading
                    line.cancel()
                    self._has_cancelled = True
                if any(map(self.address.answers, commands)):  # the next fence takes the replies
                    self._in_step, self._has_cancelled = False, True
                for command in commands:
                    line.put(command)
            except Exception as error:
                log.warning("%s: %r was not sent: %s", self.name, commands, error)
                self.close()

    def query(
        self, command: str, parse: Callable[[str], T], duration: float = 0.0, *, firm: bool = False
    ) -> T:
        """Return the parsed reply to a command that may take `duration` seconds.

        A `firm` query is not broken off by a request to stop.
        """
        meanwhile = self._check_is_ours if firm else self._look_up

        def ask() -> T:
            line = self._line if self._in_step and self._line else self._get_in_step(meanwhile)
            self._in_step = False  # stays so if anything, Ctrl-C included, comes between
            self._open_fences += command == self.address.identity_query  # it could pass for one
            line.put(command)
            self._working_until = self.clock.now() + duration
            try:
                reply = line.get(
                    self.address.timeout + 2 * duration, meanwhile, slow=duration > _SLOW
                )
                value = parse(reply)
            except (ValueError, pyvisa.VisaIOError) as error:
                if isinstance(error, BenchrigError) or not _line_held(error):
                    raise
                raise _BadReply(_cause(error)) from None
            self._in_step, self.silent_since, self._working_until = True, None, -math.inf
            self._unconfirmed.clear()
            self._open_fences = 0
            return value

        return self._attempt(command, ask)

    def reserve(self) -> None:
        """Let only the calling thread use the link from now on."""
        self._reserved_for = threading.get_ident()

    def retire(self) -> None:
        """Close for good. A closed link would otherwise connect again, with no claim."""
        self._reserved_for = _NOBODY
        with self._mutex:
            self.close()

    def close(self) -> None:
        line, self._line, self._in_step = self._line, None, False
        self._working_until, self._has_cancelled = -math.inf, False
        if line is not None:  # a level that arrives late could undo the switching off
            line.close(discard=bool(self._unconfirmed) and not self._is_switching_off)

    def _check_is_ours(self) -> None:
        if self._reserved_for not in (None, threading.get_ident()):
            raise Interrupted(f"The bench of '{self.name}' has been closed.")

    def _look_up(self) -> None:
        self._check_is_ours()
        self.while_waiting()

    def _attempt(self, command: str, action: Callable[[], T]) -> T:
        with self._mutex:
            self.is_busy = True
            try:
                failures: list[Exception] = []
                while len(failures) < (1 if self.is_lost else ATTEMPTS):
                    self._check_is_ours()
                    began = self.clock.now()
                    try:
                        return action()
                    except BenchrigError:
                        raise
                    except Exception as error:  # back ends raise anything, down to bare Exception
                        failures.append(error)
                        self._note_failure(command, failures, began)
            finally:
                self.is_busy = False
            raise self._given_up(command, failures)

    def _note_failure(self, command: str, failures: list[Exception], began: float) -> None:
        error = failures[-1]
        log.warning("%s: %r failed, try %d: %s", self.name, command, len(failures), _cause(error))
        self.faults += 1
        self.line_held = isinstance(error, _BadReply)
        self.outages += not self.line_held
        self.silent_since = began if self.silent_since is None else self.silent_since
        self.close()

    def _given_up(self, command: str, failures: list[Exception]) -> InstrumentError:
        who, last = f"'{self.name}' at {self.address.resource}", failures[-1]
        if isinstance(last, _OtherIdentity):
            return Replaced(f"{who} was {self.identity!r} and is now {last}. Put it back.")
        if all(isinstance(each, _BadReply) for each in failures):
            return LinkError(
                self,
                f"{who} answers {self.address.identity_query!r}, but not {command!r}: "
                f"{_cause(last)}. See its display.",
            )
        self.is_lost = True
        return Unreachable(
            self,
            f"{who} did not answer {command!r}: {_cause(last)}. Check its power, its cable and "
            "the resource in the bench file.",
        )

    def _get_in_step(self, meanwhile: Callable[[], None]) -> Connection:
        line, self._in_step = self._opened(), False
        # Cancelling once more would throw away the commands sent since.
        if not (self._has_cancelled or self.address.is_reset_by_clear):
            line.cancel()
        self._has_cancelled = False
        if self.address.greeting:
            line.put(self.address.greeting)
        self._open_fences += 1
        line.put(self.address.identity_query)
        timeout = self.address.timeout + max(self._working_until - self.clock.now(), 0)
        for _ in range(_MOST_STALE_REPLIES):
            if self.address.is_identity(reply := line.get(timeout, meanwhile)):
                break
            if not (self._is_switching_off and self.address.answered):
                log.warning("%s: discarded the late reply %r", self.name, reply)
        else:
            raise ValueError("it keeps sending")
        if self._open_fences > 1:  # that may have been an earlier fence's reply
            with suppress(pyvisa.VisaIOError):
                for _ in range(_MOST_STALE_REPLIES):
                    line.get(min(_NEXT_REPLY, timeout), meanwhile)
        self._open_fences, self.is_lost = 0, False
        if self.address.may_reach_others and not self.identity:
            self._check_is_alone(line, reply, meanwhile)
        if self.identity not in ("", reply):
            raise _OtherIdentity(repr(reply))
        self.identity = reply
        self.replays += bool(self._unconfirmed)
        for command in filter(None, (self.address.clear_errors, *self._unconfirmed)):
            line.put(command)
            if self.address.answers(command):
                line.get(timeout, meanwhile)
        self._in_step = True
        return line

    def _check_is_alone(self, line: Connection, reply: str, meanwhile: Callable[[], None]) -> None:
        """Raise if another instrument answers too. A magnet supply would obey our commands."""
        replies = [reply]
        with suppress(pyvisa.VisaIOError):
            replies.append(line.get(_NEIGHBOURS_REPLY, meanwhile))
        if others := [
            each for each in replies if not re.search(self.address.isobus_identity, each)
        ]:
            raise InstrumentError(
                f"{others[0]!r} answers at {self.address.resource}, the port of '{self.name}'. "
                "Correct the resource in the bench file, or give the isobus_address."
            )

    def _opened(self) -> Connection:
        if self._line is None:
            self._line = self.connect(self.name, self.address)
            if self.identity:
                self._line.rest()
        return self._line


def _line_held(error: Exception) -> bool:
    return not isinstance(error, pyvisa.VisaIOError) or error.error_code == StatusCode.error_timeout


def _cause(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".") or type(error).__name__
