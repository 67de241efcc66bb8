"""A VISA connection that survives a passing fault and never pairs a reply with the wrong query."""

import logging
import math
import re
import socket
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pyvisa
from pyvisa.constants import Parity, ResourceAttribute

from benchrig.clock import Clock
from benchrig.errors import InstrumentError

log = logging.getLogger(__name__)
T = TypeVar("T")

ATTEMPTS = 3
_OPEN_TIMEOUT_MS = 2000
_MOST_STALE_REPLIES = 50
# IEEE 488.2: maker, model, serial number, firmware. No reading starts with a letter.
_IDENTITY = re.compile(r"[A-Za-z][\w .&-]*(,[ -~]*){3}")


@dataclass(frozen=True)
class Address:
    """How to reach an instrument. `pause` is the rest that it needs between messages, in s."""

    resource: str = ""
    visa_library: str = ""
    read_termination: str = "\n"
    write_termination: str = "\n"
    timeout: float = 5.0
    pause: float = 0.0
    serial: Mapping[str, Any] = field(default_factory=dict)


def number(reply: str) -> float:
    """Parse one finite number. The ValueError for anything else counts as a garbled reply."""
    if not math.isfinite(value := float(reply)):
        raise ValueError(f"{reply!r} is not a number")
    return value


def numbers(count: int, separator: str = ",") -> Callable[[str], list[float]]:
    """Return a parser for a reply of exactly `count` numbers."""

    def parse(reply: str) -> list[float]:
        values = [number(text) for text in reply.split(separator)]
        if len(values) != count:
            raise ValueError(f"{reply!r} does not hold {count} numbers")
        return values

    return parse


def matching(pattern: str) -> Callable[[str], str]:
    """Return a parser for a reply of a known form."""

    def parse(reply: str) -> str:
        if not re.fullmatch(pattern, reply):
            raise ValueError(f"{reply!r} is garbled")
        return reply

    return parse


class Link:
    """Sends commands that are safe to repeat, which all of ours are.

    A write has no receipt, so writes are kept until a later reply proves that they arrived, and
    are sent again after a fault. `*IDN?` serves as a fence: whatever comes before its reply is
    late, and is discarded.
    """

    def __init__(self, name: str, address: Address, clock: Clock) -> None:
        self.name, self.address, self.clock = name, address, clock
        self._connection: Any = None
        self._unconfirmed: deque[str] = deque(maxlen=100)
        self._in_step = False
        self._open_fences = 0
        self._identity = ""
        self._ready_at = -math.inf
        self._timeout = address.timeout

    def identify(self) -> str:
        """Return the reply to `*IDN?`."""
        self._attempt("*IDN?", self._get_in_step)
        return self._identity

    def write(self, command: str) -> None:
        self._unconfirmed.append(command)

        def send() -> None:
            for each in [command] if self._connection else self._unconfirmed:
                self._put(each)

        self._attempt(command, send)

    def write_urgently(self, commands: tuple[str, ...]) -> None:
        """Send once, without waiting for anything. Earlier writes will not be sent again."""
        self._unconfirmed.clear()
        self._unconfirmed.extend(commands)
        try:
            for command in commands:
                self._put(command)
        except Exception as error:
            log.warning("%s: %r was not sent: %s", self.name, commands, error)
            self.close()

    def query(self, command: str, parse: Callable[[str], T], duration: float = 0.0) -> T:
        """Return the parsed reply to a command that may take `duration` seconds."""

        def ask() -> T:
            if not self._in_step:
                self._get_in_step()
            self._in_step = False  # stays so if anything, Ctrl-C included, comes between
            self._put(command)
            self._allow(self.address.timeout + 2 * duration)
            value = parse(self._get())
            self._in_step = True
            self._unconfirmed.clear()
            return value

        return self._attempt(command, ask)

    def close(self) -> None:
        connection, self._connection, self._in_step = self._connection, None, False
        if connection is not None:
            with suppress(Exception):
                connection.close()

    def _attempt(self, command: str, action: Callable[[], T]) -> T:
        for attempt in range(1, ATTEMPTS + 1):
            try:
                return action()
            except Exception as error:  # VISA back ends raise anything, down to bare Exception
                cause = " ".join(str(error).split()) or type(error).__name__
                log.warning("%s: %r failed, try %d: %s", self.name, command, attempt, cause)
                self.close()
        raise InstrumentError(
            f"'{self.name}' at {self.address.resource} did not answer {command!r} in {ATTEMPTS} "
            f"tries: {cause.rstrip('.')}. Check its power, its cable and the resource in the "
            "bench file."
        )

    def _get_in_step(self) -> None:
        self._open()
        self._allow(self.address.timeout)
        # A device clear ends a hung operation. Sockets and serial ports have no such message.
        if not re.search("SOCKET$|^ASRL|^COM", self.address.resource.upper()):
            with suppress(pyvisa.Error, NotImplementedError):
                self._connection.clear()
        self._open_fences += 1
        self._put("*IDN?")
        for _ in range(_MOST_STALE_REPLIES):
            if _IDENTITY.fullmatch(reply := self._get()):
                break
            log.warning("%s: discarded the late reply %r", self.name, reply)
        else:
            raise ValueError("it keeps sending")
        if self._open_fences > 1:  # that may have been an earlier fence's reply
            with suppress(pyvisa.VisaIOError):
                for _ in range(_MOST_STALE_REPLIES):
                    self._get()
        if self._identity not in ("", reply):
            raise ValueError(f"it now calls itself {reply!r}")
        self._open_fences, self._identity = 0, reply
        for command in ("*CLS", *self._unconfirmed):
            self._put(command)
        self._in_step = True

    def _open(self) -> None:
        if self._connection is not None:
            return
        address = self.address
        connection: Any = pyvisa.ResourceManager(address.visa_library).open_resource(
            address.resource,
            open_timeout=_OPEN_TIMEOUT_MS,
            read_termination=address.read_termination,
            write_termination=address.write_termination,
            timeout=1000 * address.timeout,
        )
        self._connection, self._timeout = connection, address.timeout
        if isinstance(connection, pyvisa.resources.SerialInstrument):
            for name, value in address.serial.items():
                setattr(connection, name, Parity[value] if name == "parity" else value)
        elif isinstance(connection, pyvisa.resources.TCPIPSocket):
            send_without_delay(connection)

    def _allow(self, timeout: float) -> None:
        if timeout != self._timeout:
            self._connection.timeout, self._timeout = 1000 * timeout, timeout

    def _put(self, command: str) -> None:
        self._open()
        if self.address.pause:
            self.clock.sleep(self._ready_at - self.clock.now())
        self._connection.write(command)
        self._rest()

    def _get(self) -> str:
        reply: str = self._connection.read()
        self._rest()
        return reply.strip()

    def _rest(self) -> None:
        if self.address.pause:
            self._ready_at = self.clock.now() + self.address.pause


def send_without_delay(connection: Any) -> None:
    """Turn Nagle's algorithm off. It would hold a query back 40 ms behind the write before it."""
    try:
        connection.set_visa_attribute(ResourceAttribute.tcpip_nodelay, True)
    except Exception:  # pyvisa-py 0.8 lists the attribute but cannot set it
        with suppress(AttributeError, OSError):
            raw = connection.visalib.sessions[connection.session].interface
            raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
