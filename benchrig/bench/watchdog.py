"""A guard process that switches the bench off if the run is killed outright.

It reads its orders from a pipe and then waits. The system closes the pipe when the run dies,
however that happens. A run that ends in order says so first.
"""

import json
import logging
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import pyvisa

from benchrig.bench.safe_state import Switch, switch_off_afresh
from benchrig.bench.signals import ENDING
from benchrig.files import replace_json
from benchrig.instruments.link import Address
from benchrig.instruments.roles import SafeState


class Watchdog:
    """`record` is a run.json to mark as crashed."""

    def __init__(self, switches: Sequence[Switch], record: Path | None) -> None:
        orders = {
            "switches": list(map(asdict, switches)),
            "record": record and str(record.resolve()),
        }
        # It must outlive the terminal, and no Ctrl-C meant for the run may reach it.
        flags = sum(
            getattr(subprocess, f, 0) for f in ("DETACHED_PROCESS", "CREATE_NEW_PROCESS_GROUP")
        )
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            creationflags=flags,
            bufsize=0,
        )
        self._tell(json.dumps(orders))

    def _tell(self, line: str) -> None:
        assert self._process.stdin is not None
        self._process.stdin.write(line.encode() + b"\n")

    def dismiss(self) -> None:
        with suppress(OSError):
            self._tell("dismissed")
        self._process.kill()
        self._process.communicate()


def _mark_crashed(path: Path, doubts: list[str]) -> None:
    record = json.loads(path.read_text(encoding="utf-8"))
    if record["status"] == "running":
        outcome = " ".join(doubts) or "The guard process switched the bench off."
        record |= {"status": "crashed", "error": f"The run was killed. {outcome}"}
        replace_json(path, record | {"unconfirmed": doubts})


def main() -> None:
    for number in ENDING:
        signal.signal(number, signal.SIG_IGN)
    orders = json.loads(sys.stdin.readline())
    switches = [
        Switch(each["name"], Address(**each["address"]), SafeState(**each["state"]))
        for each in orders["switches"]
    ]
    # Loading the VISA library takes most of the time, so that is done beforehand.
    managers = [pyvisa.ResourceManager(switch.address.visa_library) for switch in switches]
    if managers and not sys.stdin.readline():
        logging.disable()
        doubts = switch_off_afresh(switches)
        if orders["record"]:
            _mark_crashed(Path(orders["record"]), doubts)


if __name__ == "__main__":
    main()
