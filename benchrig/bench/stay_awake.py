"""Asks the operating system not to sleep for as long as this process lives."""

import ctypes
import os
import subprocess
import sys
from contextlib import suppress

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
