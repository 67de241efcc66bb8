"""The guard process, which switches the bench off if the run is killed or cannot do so itself.

It reads its orders from a pipe and then waits. The system closes the pipe when the run dies,
however that happens. A run that ends in order says first what, if anything, is left to do.
Since it lives as long as the bench is in use, it also asks the system not to sleep.
"""

import json
import logging
import os
import select
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import pyvisa

from benchrig import forks
from benchrig.bench.aftercare import Orders, look_after
from benchrig.bench.heater_hold import HeaterHold
from benchrig.bench.safe_state import Doubts, Switch
from benchrig.bench.signals import ENDING
from benchrig.bench.stay_awake import stay_awake
from benchrig.instruments.link import Address
from benchrig.instruments.roles import SafeState

#: How often the guard looks whether its parent is still there, in s.
_PARENT_POLL = 0.2


class Watchdog:
    """The run's end of the pipe."""

    def __init__(self, orders: Orders) -> None:
        self._process = _start()
        assert self._process.stdin is not None
        self._pipe = self._process.stdin
        forks.keep_from_children(self._pipe)
        self.update(orders)
        self._starting = threading.Thread(target=self._read_greeting, daemon=True)
        self._starting.start()

    def _read_greeting(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as greeting:
            greeting.read(1)

    def is_ready_within(self, seconds: float) -> bool:
        """Whether it has loaded all that it needs, or has died trying."""
        self._starting.join(seconds)
        return not self._starting.is_alive()

    def update(self, orders: Orders) -> None:
        """Replace its orders."""
        self._tell({"orders": asdict(orders)})

    def _tell(self, content: object) -> None:
        with suppress(OSError):  # `is_alive` tells of that
            self._pipe.write(json.dumps(content).encode() + b"\n")

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def hand_over(self, doubts: Doubts) -> None:
        """Leave these instruments to it. With none, it ends."""
        self._tell({"doubts": doubts})
        if doubts:
            self._pipe.close()
            threading.Thread(target=self._process.wait, daemon=True).start()
        else:
            self._process.kill()
            self._process.wait()
            self._pipe.close()


def _start() -> subprocess.Popen[bytes]:
    """It must outlive the terminal, and no Ctrl-C meant for the run may reach it."""

    def start(flags: int) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            creationflags=flags,
            bufsize=0,
        )

    if sys.platform == "win32":
        # With DETACHED_PROCESS, a venv's launcher would open a console that a user can close.
        hidden = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        try:
            return start(hidden | subprocess.CREATE_BREAKAWAY_FROM_JOB)  # an IDE ends its whole job
        except OSError:
            return start(hidden)
    return start(0)


def _next_line(parent: int) -> bytes:
    """Return nothing if the run has died. A child that C code forked may still hold the pipe."""
    line = b""
    while not line.endswith(b"\n"):
        if sys.platform != "win32" and not select.select([0], [], [], _PARENT_POLL)[0]:
            if os.getppid() != parent:
                return b""
        elif byte := os.read(0, 1):
            line += byte
        else:
            return b""
    return line


def _orders_from(content: dict[str, Any]) -> Orders:
    def switch_from(fields: dict[str, Any]) -> Switch:
        parts: dict[str, Any] = {
            "address": Address(**fields["address"]),
            "state": SafeState(**fields["state"]),
            "hold": fields["hold"] and HeaterHold(**fields["hold"]),
        }
        return Switch(**fields | parts)

    switches = [switch_from(each) for each in content["switches"]]
    return Orders(switches, content["token"], content["record"], content["sitting"])


def main() -> None:
    for number in ENDING:
        signal.signal(number, signal.SIG_IGN)
    logging.disable()
    parent = os.getppid()
    orders = _orders_from(json.loads(_next_line(parent))["orders"])
    # Loading the VISA library and a driver takes most of the time, so that is done beforehand.
    managers = [pyvisa.ResourceManager(switch.address.visa_library) for switch in orders.switches]
    for hold in filter(None, (switch.hold for switch in orders.switches)):
        with suppress(Exception):  # without its driver, the heater will be switched off
            hold.load_driver()
    os.chdir(tempfile.gettempdir())  # Windows could not remove the run's folder for an hour
    _inhibitor = stay_awake()
    with suppress(OSError):  # the run may have died already
        os.write(1, b"\n")
    while "orders" in (message := json.loads(_next_line(parent) or "{}")):
        orders = _orders_from(message["orders"])
    if managers and message.get("doubts") != {}:
        look_after(orders, message.get("doubts"))


if __name__ == "__main__":
    main()
