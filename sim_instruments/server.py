"""Serves a simulation's instruments on loopback TCP, one port each."""

import socket
import socketserver
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from benchrig.clock import WallClock
from benchrig.sim_instruments.circuit import Fixture
from benchrig.sim_instruments.port import Port
from benchrig.sim_instruments.simulation import Simulation
from benchrig.sim_instruments.specimens import Specimen

_LONGEST_MESSAGE = 1 << 16


def on_wall_clock(specimen: str | Specimen, use: Sequence[str] = (), **options: Any) -> Simulation:
    """Return a simulation to serve. Its bridges measure a correction in half a second."""
    fixture = Fixture(correction_time=0.5)
    return Simulation(specimen, use, **{"clock": WallClock(), "fixture": fixture, **options})


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 32

    def __init__(self, port: Port, circuit_lock: threading.Lock) -> None:
        super().__init__(("127.0.0.1", 0), _Connection)
        self.port, self.circuit_lock, self.busy_lock = port, circuit_lock, threading.Lock()


class _Connection(socketserver.StreamRequestHandler):
    server: _Server
    disable_nagle_algorithm = True

    def handle(self) -> None:
        server = self.server
        with suppress(OSError):
            while (line := self.rfile.readline(_LONGEST_MESSAGE)).endswith(b"\n"):
                if hasattr(socket, "TCP_QUICKACK"):  # or a client with Nagle on waits 40 ms
                    self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                with server.busy_lock:
                    with server.circuit_lock:
                        outcome = server.port.receive(line)
                    server.port.instrument.circuit.clock.sleep(outcome.busy)
                if outcome.lost:  # TCP loses a message only with its connection
                    return
                if outcome.data:
                    self.wfile.write(outcome.data)


@contextmanager
def serving(simulation: Simulation) -> Iterator[None]:
    """Listen until the block ends. `simulation.resources` then holds the sockets' addresses."""
    circuit_lock = threading.Lock()
    with ExitStack() as stack:
        for name, port in simulation.ports.items():
            server = stack.enter_context(_Server(port, circuit_lock))
            threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
            stack.callback(server.shutdown)
            simulation.resources[name] = f"TCPIP0::127.0.0.1::{server.server_address[1]}::SOCKET"
        yield
