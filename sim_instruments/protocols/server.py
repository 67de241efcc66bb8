"""Serves a simulation's instruments on loopback TCP, one port each."""

import logging
import select
import socket
import socketserver
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from os import PathLike
from typing import Any

from benchrig.clock import WallClock
from benchrig.sim_instruments.circuit import Fixture
from benchrig.sim_instruments.protocols.port import Outcome, Port
from benchrig.sim_instruments.simulation import Simulation
from benchrig.sim_instruments.specimens import Specimen
from benchrig.sim_instruments.specimens.base import Unsolved

log = logging.getLogger(__name__)
_LONGEST_MESSAGE = 1 << 16
_MOST_CLIENTS = 1000
#: How long a new client waits for the last one's hanging up to be noticed, in s.
_HANDOVER = 0.1


def on_wall_clock(
    specimen: str | PathLike[str] | Specimen, use: Sequence[str] = (), **options: Any
) -> Simulation:
    """Return a simulation to serve. Its bridges measure a correction in half a second."""
    fixture = Fixture(correction_time=0.5)
    return Simulation(specimen, use, **{"clock": WallClock(), "fixture": fixture, **options})


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 32

    def __init__(self, port: Port, circuit_lock: threading.Lock, single_client: bool) -> None:
        super().__init__(("127.0.0.1", 0), _Connection)
        self.port, self.circuit_lock, self.busy_lock = port, circuit_lock, threading.Lock()
        self.seats = threading.Semaphore(1 if single_client else _MOST_CLIENTS)
        self.cancelled = threading.Event()


class _Connection(socketserver.BaseRequestHandler):
    server: _Server

    def handle(self) -> None:
        if not self.server.seats.acquire(timeout=_HANDOVER):
            return
        self._received, self._has_ended = b"", False
        try:
            with suppress(OSError):
                self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while (line := self._next_line()) is not None and self._answer(line):
                    pass
        finally:
            self.server.seats.release()

    def _next_line(self) -> bytes | None:
        while self.server.port.message_end not in self._received:
            if self._has_ended or len(self._received) > _LONGEST_MESSAGE:
                return None
            self._receive()
        line, _, self._received = self._received.partition(self.server.port.message_end)
        return line

    def _receive(self) -> None:
        data = self.request.recv(_LONGEST_MESSAGE)
        if hasattr(socket, "TCP_QUICKACK"):  # or a client with Nagle on waits 40 ms
            self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        self._received, self._has_ended = self._received + data, not data
        for byte in self.server.port.instrument.CANCELLED_BY:
            if byte in self._received:  # the input that was waiting goes too
                self._received = self._received.rpartition(bytes([byte]))[2]
                self.server.cancelled.set()

    def _answer(self, line: bytes) -> bool:
        """Return whether the connection lasts. TCP loses a message only with its connection."""
        server = self.server
        with server.busy_lock:
            server.cancelled.clear()
            with server.circuit_lock:
                outcome = self._outcome_of(line)
            finished = self._work_for(outcome.busy)
        if finished and outcome.data and not outcome.lost:
            self.request.sendall(outcome.data)
        return not outcome.lost

    def _outcome_of(self, line: bytes) -> Outcome:
        """Carry out a message. If the specimen has no solution, the reason is the reply."""
        port = self.server.port
        try:
            return port.receive(line)
        except Unsolved as error:
            log.error("%s: %s", port.instrument.name, error)
            reply = f"{error}{port.instrument.definition.terminator}"
            return Outcome(reply.encode("ascii", "replace"), 0.0, None, False)

    def _work_for(self, seconds: float) -> bool:
        """Let an operation take its time, and return whether it was left to finish."""
        clock = self.server.port.instrument.circuit.clock
        end = clock.now() + seconds
        while (left := end - clock.now()) > clock.tick:
            clock.sleep(clock.tick)
            if not self._has_ended and select.select([self.request], [], [], 0)[0]:
                with suppress(OSError):  # an instrument works on when its client has gone
                    self._receive()
            if self.server.cancelled.is_set():
                return False
        clock.sleep(left)
        return True


@contextmanager
def serving(simulation: Simulation, *, single_client: bool = False) -> Iterator[None]:
    """Listen until the block ends. `simulation.resources` then holds the sockets' addresses.

    With `single_client`, each instrument hangs up on a second connection.
    """
    circuit_lock = threading.Lock()
    with ExitStack() as stack:
        for name, port in simulation.ports.items():
            port.move_to_socket()
            alone = single_client and name in simulation.instruments
            server = stack.enter_context(_Server(port, circuit_lock, alone))
            threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
            stack.callback(server.shutdown)
            simulation.resources[name] = f"TCPIP0::127.0.0.1::{server.server_address[1]}::SOCKET"
        yield
