"""Runs one ngspice in a private folder, and talks to it through pipes."""

import math
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from benchrig.errors import InputError

#: How long ngspice may take to load a netlist, and to solve it once, in s.
LOADING_TIME, SOLVING_TIME = 120.0, 20.0
#: On Windows, only the first of these has a console to talk through.
_PROGRAMS = "ngspice_con", "ngspice"
_END_OF_ANSWER = "benchrig_is_answered"
#: The last one switches off the transient that stands in for an operating point that fails.
_SET_UP = "set numdgt=15", "set nomoremode", "source specimen.cir", "optran 1 1 1 0 0 0"


class Stopped(Exception):
    """ngspice hung or crashed, and has been ended. The text says which."""


def find_program() -> str:
    """Return the path of ngspice, or raise with how to install it."""
    if path := next(filter(None, map(shutil.which, _PROGRAMS)), None):
        return path
    raise InputError(
        "A netlist needs ngspice, which is not on the PATH. Install it with `apt install ngspice` "
        "on Debian or Ubuntu, or `brew install ngspice` on macOS. On Windows, unpack it from "
        "ngspice.sourceforge.io and add its bin folder to the PATH. "
        "The built-in specimens need no ngspice."
    )


def _pass_lines(stream: IO[str], lines: "queue.SimpleQueue[str | None]") -> None:
    with stream:
        for line in stream:
            lines.put(line.strip())
    lines.put(None)


def _end(process: "subprocess.Popen[str]", folder: str) -> None:
    process.kill()
    process.wait()
    if process.stdin:
        with suppress(OSError):
            process.stdin.close()
    shutil.rmtree(folder, ignore_errors=True)


class Ngspice:
    """An ngspice that has loaded `deck`. `loading_messages` is what it printed meanwhile.

    It ends on `close`, with this object, or with Python. If Python is killed, it ends at the end
    of its input. It reads no `.spiceinit`.
    """

    def __init__(self, deck: Sequence[str]) -> None:
        program, folder = find_program(), tempfile.mkdtemp(prefix="benchrig-ngspice-")
        try:
            Path(folder, "specimen.cir").write_text("\n".join(deck) + "\n", encoding="ascii")
            # In a group of its own it outlasts a Ctrl-C, while the outputs are stepped down.
            self.process = subprocess.Popen(
                [program, "--no-spiceinit", "--pipe"],
                cwd=folder,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="latin-1",
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            shutil.rmtree(folder, ignore_errors=True)
            raise InputError(f"Cannot start {program}: {error.strerror}.") from None
        self.close = weakref.finalize(self, _end, self.process, folder)
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._worked = 0.0
        reader = self.process.stdout, self._lines
        threading.Thread(target=_pass_lines, args=reader, name="ngspice", daemon=True).start()
        self.loading_messages = self.ask(_SET_UP, LOADING_TIME)

    def _limit_processor_time(self, seconds: float) -> None:
        """Have Linux end an ngspice that hangs after Python was killed."""
        if sys.platform == "linux":
            import resource

            with suppress(OSError, ValueError):
                _, hard = resource.prlimit(self.process.pid, resource.RLIMIT_CPU)
                soft = math.ceil(self._worked + 2 * seconds)
                resource.prlimit(self.process.pid, resource.RLIMIT_CPU, (soft, hard))

    def ask(self, commands: Sequence[str], seconds: float | None = None) -> list[str]:
        """Return the lines that commands print. After any exception, ngspice has been ended."""
        seconds, began, lines = seconds or SOLVING_TIME, time.monotonic(), list[str]()
        assert self.process.stdin is not None
        self._limit_processor_time(seconds)
        try:
            with suppress(OSError):  # the end of its output tells of that, with its last words
                self.process.stdin.write("\n".join([*commands, f"echo {_END_OF_ANSWER}\n"]))
                self.process.stdin.flush()
            while (left := began + seconds - time.monotonic()) > 0:
                with suppress(queue.Empty):
                    if (line := self._lines.get(timeout=left)) is None:
                        raise Stopped(f"ngspice ended. {complaints(lines)}".strip())
                    if line.endswith(_END_OF_ANSWER) and "echo" not in line:
                        self._worked += time.monotonic() - began
                        return lines
                    lines.append(line)
            raise Stopped(f"ngspice gave no answer in {seconds:g} s.")
        except BaseException:
            self.close()
            raise


def complaints(lines: Sequence[str], most: int = 6) -> str:
    """Return the first lines of ngspice's output that tell of a problem, as a sentence."""
    routine = (
        *("ERROR: (external)", "please check if X", "or ngspice is compiled", "Note:", "Circuit:"),
        *("Doing analysis", "No. of Data", "Trying gmin", "Supplies reduced", "Reference value"),
    )
    said = [*dict.fromkeys(" ".join(each.split())[:200] for each in lines if each)]
    said = [each for each in said if not each.startswith(routine) and "benchrig_" not in each]
    return f"It said: {' / '.join(said[:most])}" if said else ""
