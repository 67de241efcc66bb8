"""The watchdog, which switches the bench off if the run is killed or cannot do so itself.

It reads its orders from a pipe and then waits. The system closes the pipe when the run dies,
however that happens. A run that ends in order says first what, if anything, is left to do.
Since it lives as long as the bench is in use, it also asks the system not to sleep.
"""

import ctypes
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

from benchrig.bench.shutdown.safe_state import HeaterHold, ShutdownStep, Unconfirmed
from benchrig.bench.shutdown.signals import ENDING
from benchrig.bench.shutdown.watchdog_retries import Orders, switch_off_and_record
from benchrig.instruments import forks
from benchrig.instruments.link import Address
from benchrig.instruments.roles import SafeState
from benchrig.instruments.session import resource_manager

#: ES_CONTINUOUS and ES_SYSTEM_REQUIRED: the system stays awake, and the display may go dark.
_WINDOWS_STAY_AWAKE = 0x80000000 | 0x00000001


def inhibitor_command(platform: str) -> list[str]:
    """Return a command that keeps macOS or Linux awake, and ends when this process does."""
    if platform == "darwin":
        return ["caffeinate", "-i", "-s", "-w", str(os.getpid())]
    why = "--why=A measurement is running"
    return ["systemd-inhibit", "--what=sleep:idle", "--who=benchrig", why, "cat"]


def stay_awake() -> subprocess.Popen[bytes] | None:
    """Make the request, from the main thread. The system may refuse it, or lack the means.

    Keep the process that is returned, since on Linux the request lasts while its input is open.
    """
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetThreadExecutionState(ctypes.c_uint(_WINDOWS_STAY_AWAKE))
        return None
    with suppress(OSError):
        return subprocess.Popen(
            inhibitor_command(sys.platform),
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    return None


#: How often the watchdog looks whether its parent is still there, in s.
_PARENT_POLL = 0.2


class Watchdog:
    """Starts the watchdog process, and sends it its orders through a pipe."""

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

    def hand_over(self, doubts: Unconfirmed) -> None:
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
    def step_from(fields: dict[str, Any]) -> ShutdownStep:
        parts: dict[str, Any] = {
            "address": Address(**fields["address"]),
            "state": SafeState(**fields["state"]),
            "hold": fields["hold"] and HeaterHold(**fields["hold"]),
        }
        return ShutdownStep(**fields | parts)

    steps = [step_from(each) for each in content["steps"]]
    return Orders(steps, content["token"], content["record"], content["attempt"])


def main() -> None:
    """Run as the watchdog process: wait for the run to end, and switch off what it leaves on."""
    for number in ENDING:
        signal.signal(number, signal.SIG_IGN)
    logging.disable()
    parent = os.getppid()
    orders = _orders_from(json.loads(_next_line(parent))["orders"])
    # Loading the VISA library and a driver takes most of the time, so that is done beforehand.
    managers = [resource_manager(step.address.visa_library) for step in orders.steps]
    for hold in filter(None, (step.hold for step in orders.steps)):
        with suppress(Exception):  # without its driver, the heater will be switched off
            hold.load_driver()
    os.chdir(tempfile.gettempdir())  # Windows could not remove the run's folder for an hour
    _inhibitor = stay_awake()
    with suppress(OSError):  # the run may have died already
        os.write(1, b"\n")
    while "orders" in (message := json.loads(_next_line(parent) or "{}")):
        orders = _orders_from(message["orders"])
    if managers and message.get("doubts") != {}:
        switch_off_and_record(orders, message.get("doubts"))


if __name__ == "__main__":
    main()
