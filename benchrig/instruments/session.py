"""One open VISA connection: its pacing, its line endings, and reads that can be broken off."""

import math
import os
import re
import select
import socket
import struct
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Protocol

import pyvisa
from pyvisa.constants import Parity, ResourceAttribute, StatusCode, StopBits

from benchrig.clock import Clock
from benchrig.instruments import forks

_OPEN_TIMEOUT_MS = 2000
#: A reply is awaited in slices this long, in s. Between them the rest of the bench gets its turn.
_SLICE = 0.5
#: This is enough, in s, to take a byte that pyvisa-py has already received from a socket.
_GLANCE = 0.002
_LONGEST_REPLY = 1 << 20
#: PyVISA asks for a reply in chunks of this many bytes.
_CHUNK = 20 * 1024
_LINE_ENDS = (b"\r", b"\n")
#: The line endings that a bench file or a description can name.
TERMINATORS = {"LF": "\n", "CR": "\r", "CRLF": "\r\n", "LFCR": "\n\r"}
#: The serial settings that an address gives by name.
_NAMED: dict[str, Any] = {"parity": Parity, "stop_bits": StopBits}


@dataclass(frozen=True)
class Address:
    """How to reach an instrument. `pause` is the rest that it needs between messages, in s.

    `greeting` is sent on each new connection. On a serial port or a socket, `cancel` ends the
    operation under way, and with `any_ending` a reply may end in CR, LF or both.

    The other fields are for an instrument that does not follow IEEE 488.2. Of all its replies,
    only that to `identity_query` matches `identity_form`. The settings that match `answered` get
    a reply too. `clear_errors` is empty if it keeps no errors. Without `asserts_eoi`, only the
    terminator ends a reply on GPIB. One that `is_reset_by_clear` gets a device clear only when it
    is being switched off. `on_socket` has the fields that differ on a raw socket.

    Several instruments can share the port of one that has an `isobus_identity`, the pattern that
    tells it from them. A command reaches them all, unless there is an `isobus_address`.
    """

    resource: str = ""
    visa_library: str = ""
    read_termination: str = "\n"
    write_termination: str = "\n"
    timeout: float = 5.0
    pause: float = 0.0
    serial: Mapping[str, Any] = field(default_factory=dict)
    greeting: str = ""
    cancel: str = ""
    any_ending: bool = False
    identity_query: str = "*IDN?"
    # Maker, model, serial number, firmware. No reading starts with a letter.
    identity_form: str = r"[A-Za-z][\w .&-]*(,[ -~]*){3}"
    answered: str = ""
    clear_errors: str = "*CLS"
    asserts_eoi: bool = True
    isobus_identity: str = ""
    isobus_address: int | None = None
    is_reset_by_clear: bool = False
    on_socket: Mapping[str, Any] = field(default_factory=dict)

    def at(self, resource: str, visa_library: str) -> "Address":
        """Return a model's defaults as they apply to one resource."""
        changes = self.on_socket if resource.upper().endswith("::SOCKET") else {}
        return replace(self, resource=resource, visa_library=visa_library, **changes)

    @property
    def may_reach_others(self) -> bool:
        return bool(self.isobus_identity) and self.isobus_address is None

    def addressed(self, command: str) -> str:
        """Return a command as it goes out. On ISOBUS, the `$` for no reply comes first."""
        if self.isobus_address is None:
            return command
        return f"{'$' * command.startswith('$')}@{self.isobus_address}{command.removeprefix('$')}"

    def answers(self, setting: str) -> bool:
        return bool(self.answered and re.fullmatch(self.answered, setting))

    def is_identity(self, reply: str) -> bool:
        return bool(re.fullmatch(self.identity_form, reply))


class Connection(Protocol):
    """What a link needs of a `VisaSession`. A recording or a replay can stand in for one."""

    def put(self, command: str) -> None: ...

    def get(self, timeout: float, meanwhile: Callable[[], None], *, slow: bool = False) -> str: ...

    def cancel(self) -> None: ...

    def rest(self) -> None: ...

    def close(self, *, discard: bool = False) -> None: ...


#: Opens the connection to an instrument, given its name and address.
Connector = Callable[[str, Address], Connection]


def without_alias(resource: str) -> str:
    """Return the VISA name of a port such as `COM3`, which only an installed VISA knows."""
    return re.sub(r"(?i)^COM(\d+)$", r"ASRL\1::INSTR", resource)


def resource_manager(visa_library: str) -> pyvisa.ResourceManager:
    """Return the manager of a VISA back end, or of PyVISA's choice for an empty name."""
    return pyvisa.ResourceManager(visa_library or _default_library(os.getenv("PYVISA_LIBRARY", "")))


@cache
def _default_library(configured: str) -> pyvisa.highlevel.VisaLibraryBase:
    """Search for it only once. On Linux each search starts 15 other programs."""
    return pyvisa.highlevel.open_visa_library(configured)


class VisaSession:
    """Sends commands and reads replies over one VISA resource.

    Raises whatever the VISA back end raises. `Link` does the retrying.
    """

    def __init__(self, address: Address, clock: Clock) -> None:
        self._address, self._clock = address, clock
        manager = resource_manager(address.visa_library)
        is_py = type(manager.visalib).__module__.startswith("pyvisa_py")
        self._resource: Any = manager.open_resource(
            without_alias(address.resource) if is_py else address.resource,
            open_timeout=_OPEN_TIMEOUT_MS,
            read_termination=address.read_termination,
            write_termination=address.write_termination,
            timeout=1000 * address.timeout,
        )
        self._timeout, self._ready_at = address.timeout, -math.inf
        self._is_serial = isinstance(self._resource, pyvisa.resources.SerialInstrument)
        self._is_stream = self._is_serial or isinstance(
            self._resource, pyvisa.resources.TCPIPSocket
        )
        #: pyvisa-py ends a GPIB read on EOI alone, so without that it is asked for single bytes.
        self._lacks_eoi = is_py and not (address.asserts_eoi or self._is_stream)
        #: The last byte of a reply. Empty until the first reply has shown it.
        self._ending = address.read_termination[-1:].encode()
        if self._is_stream and address.any_ending:
            self._ending = b""
        self._raw = _raw_interface(self._resource)
        try:
            self._prepare()
        except BaseException:
            self.close()  # Windows would keep the port from the next try
            raise

    def _prepare(self) -> None:
        if hasattr(self._raw, "fileno"):
            forks.keep_from_children(self._raw)
        if self._is_serial:
            for name, value in self._address.serial.items():
                setattr(self._resource, name, _NAMED[name][value] if name in _NAMED else value)
        elif self._is_stream:
            send_without_delay(self._resource)

    def put(self, command: str) -> None:
        if self._address.pause:
            self._clock.sleep(self._ready_at - self._clock.now())
        self._resource.write(self._address.addressed(command))
        self.rest()

    def get(self, timeout: float, meanwhile: Callable[[], None], *, slow: bool = False) -> str:
        """Return the next reply. On a bus, only a `slow` one is awaited in slices."""
        if not (self._is_stream or self._lacks_eoi or slow):
            reply = self._rest_of_reply(timeout)
        else:
            reply = self._byte(timeout, meanwhile)
            while reply in _LINE_ENDS and reply != self._ending:  # the last reply's second ending
                reply = self._byte(timeout, meanwhile)
            if self._is_serial or self._lacks_eoi or not self._ending:
                reply = self._byte_by_byte(reply, timeout, meanwhile)
            elif reply != self._ending:
                reply += self._rest_of_reply(timeout)
        self.rest()
        return reply.decode("ascii").rstrip("\0").strip()

    def _rest_of_reply(self, timeout: float) -> bytes:
        """On USB, pyvisa-py takes a full chunk for a whole reply, so read on after one."""
        self._allow(timeout)
        reply = part = bytes(self._resource.read_raw())
        while len(part) >= _CHUNK and not part.endswith(self._ending):
            reply += (part := bytes(self._resource.read_raw()))
        return reply

    def _byte(self, timeout: float, meanwhile: Callable[[], None]) -> bytes:
        """Await one byte, in slices. A longer read that timed out would lose what it had."""
        if isinstance(self._raw, socket.socket):
            return self._byte_from_socket(self._raw, timeout, meanwhile)
        self._allow(min(timeout, _SLICE))
        for _ in range(math.ceil(timeout / _SLICE) - 1):
            try:
                return bytes(self._resource.read_bytes(1))
            except pyvisa.VisaIOError as error:
                if error.error_code != StatusCode.error_timeout:
                    raise
            meanwhile()
        return bytes(self._resource.read_bytes(1))

    def _byte_by_byte(self, reply: bytes, timeout: float, meanwhile: Callable[[], None]) -> bytes:
        while not reply.endswith(self._ending or _LINE_ENDS):
            if len(reply) > _LONGEST_REPLY:
                raise ValueError("its reply does not end")
            reply += self._byte(timeout, meanwhile)
        if not self._ending:
            self._ending = reply[-1:]
            self._resource.read_termination = self._ending.decode()
        return reply

    def _byte_from_socket(
        self, raw: socket.socket, timeout: float, meanwhile: Callable[[], None]
    ) -> bytes:
        """Wait on the socket itself. pyvisa-py takes a closed one for a silent one, and spins."""
        self._allow(_GLANCE)
        try:
            return bytes(self._resource.read_bytes(1))
        except pyvisa.VisaIOError as error:
            if error.error_code != StatusCode.error_timeout:
                raise
        for done in range(math.ceil(timeout / _SLICE)):
            if done:
                meanwhile()
            if select.select([raw], [], [], min(timeout, _SLICE))[0]:
                if not raw.recv(1, socket.MSG_PEEK):
                    raise ConnectionError("it closed the connection")
                return bytes(self._resource.read_bytes(1))
        raise pyvisa.VisaIOError(StatusCode.error_timeout)

    def cancel(self) -> None:
        """End the operation under way, where the instrument and the back end allow that."""
        if not self._is_stream:
            with suppress(pyvisa.Error, NotImplementedError):
                self._resource.clear()
        elif self._address.cancel:
            self._resource.write_raw(self._address.cancel.encode())

    def rest(self) -> None:
        """Keep the next message back for the instrument's pause."""
        if self._address.pause:
            self._ready_at = self._clock.now() + self._address.pause

    def close(self, *, discard: bool = False) -> None:
        """Close the resource.

        With `discard`, what a socket has not sent yet never arrives.
        """
        if discard and isinstance(self._raw, socket.socket):
            at_once = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
            with suppress(OSError):
                self._raw.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, at_once)
        with suppress(Exception):
            self._resource.close()

    def _allow(self, timeout: float) -> None:
        if timeout != self._timeout:
            self._resource.timeout, self._timeout = 1000 * timeout, timeout


def _raw_interface(resource: Any) -> Any:
    """Return pyvisa-py's socket or serial port. Other back ends keep theirs to themselves."""
    sessions = getattr(resource.visalib, "sessions", {})
    return getattr(sessions.get(resource.session), "interface", None)


def send_without_delay(connection: Any) -> None:
    """Turn Nagle's algorithm off. It would hold a query back 40 ms behind the write before it."""
    try:
        connection.set_visa_attribute(ResourceAttribute.tcpip_nodelay, True)
    except Exception:  # pyvisa-py 0.8 lists the attribute but cannot set it
        with suppress(AttributeError, OSError):
            _raw_interface(connection).setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
