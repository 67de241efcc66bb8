"""How the processes of one computer share an instrument: through small files, named after it.

A run holds the `claim`. The system frees that when its process dies. The `turn` is held by whoever
talks to the instrument without being in charge of it, such as a watchdog. Notes say
which run took charge last, whether `benchrig off` wants the holder to stop, and how long a switch
must wait for its specimen to discharge.
"""

import hashlib
import os
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout

from benchrig.errors import InstrumentError
from benchrig.instruments.session import Address, without_alias

Note = Literal["owner", "stop", "discharge"]

_in_this_process: set[tuple[str, str]] = set()
_mutex = threading.Lock()
#: Every user of the computer must be able to take the locks and write the notes.
_FOR_ALL, _FOLDER_FOR_ALL = 0o666, 0o777


class Held(InstrumentError):
    """Another run has the instrument."""


def lives_in_this_process(address: Address) -> bool:
    """Whether the instrument is simulated here, and so ends with this process."""
    return address.visa_library.endswith("@benchrig")


def _place(address: Address) -> str:
    return without_alias(address.resource).lower().replace("localhost", "127.0.0.1")


def shared_folder() -> Path:
    """Return the folder of the files, which is the same for every account, and make it.

    So it is not the temporary folder, which may be each account's own. Unlike `/tmp` it is not
    sticky: there, a lock file that one account has made is closed to the others.
    """
    if sys.platform == "win32":
        shared = os.environ.get("PUBLIC", r"C:\Users\Public")
    else:
        shared = "/tmp"
    folder = Path(shared, "benchrig-claims")
    with suppress(OSError):  # it is there, or taking a lock will say what is wrong
        folder.mkdir()
        folder.chmod(_FOLDER_FOR_ALL)
    return folder


def _file(address: Address, kind: str) -> Path:
    digest = hashlib.sha256(_place(address).encode()).hexdigest()[:16]
    return shared_folder() / f"benchrig-{digest}.{kind}"


def _lock(address: Address, kind: str, timeout: float) -> FileLock:
    return FileLock(_file(address, kind), timeout=timeout, mode=_FOR_ALL, thread_local=False)


@contextmanager
def claim(name: str, address: Address) -> Iterator[None]:
    """Claim an instrument for this process, or raise `Held` if another has it."""
    taken = Held(
        f"'{name}' at {address.resource} is held by another run. Wait for that run, or stop it."
    )
    with ExitStack() as stack:
        if lives_in_this_process(address):
            with _mutex:
                if (key := (address.visa_library, _place(address))) in _in_this_process:
                    raise taken
                _in_this_process.add(key)
            stack.callback(_in_this_process.discard, key)
        else:
            try:
                stack.enter_context(_lock(address, "lock", 0))
            except Timeout:
                raise taken from None
            except OSError as error:
                raise InstrumentError(
                    f"Cannot claim '{name}': {error}. Every account must be able to write in "
                    f"{shared_folder()}."
                ) from None
        yield


@contextmanager
def turn(address: Address, timeout: float) -> Iterator[bool]:
    """Wait up to `timeout` for the turn, and yield whether it came."""
    with ExitStack() as stack:
        try:
            stack.enter_context(_lock(address, "turn", timeout))
        except OSError as error:  # without a usable lock file, nobody else has a turn either
            is_ours = not isinstance(error, Timeout)
        else:
            is_ours = True
        yield is_ours


def new_token() -> str:
    """Return a text that no other process will write into a note."""
    return uuid.uuid4().hex


def read_note(address: Address, note: Note) -> str:
    """Return one of an instrument's notes. It is empty if there is none."""
    try:
        return _file(address, note).read_text(encoding="ascii", errors="replace")
    except OSError:
        return ""


def write_note(address: Address, note: Note, token: str) -> None:
    """Write in place, so that the file stays open to every account."""
    path, flags = _file(address, note), os.O_WRONLY | getattr(os, "O_NOFOLLOW", 0)
    with suppress(OSError):
        os.close(os.open(path, flags | os.O_CREAT | os.O_EXCL))
        path.chmod(_FOR_ALL)
    with suppress(OSError), os.fdopen(os.open(path, flags), "w", encoding="ascii") as file:
        file.write(token)


def note_discharge_time(switch: Address, seconds: float) -> None:
    """Tell other processes how many `seconds` this switch's relays must wait before they open."""
    write_note(switch, "discharge", f"{seconds:08.2f}")  # a note keeps its length


def discharge_time(switch: Address) -> float:
    """Return how long the switch's last run has asked its relays to wait, in s."""
    with suppress(ValueError):  # there is no such note
        return float(read_note(switch, "discharge"))
    return 0.0


def await_discharge(switch: Address) -> None:
    """Wait, with the outputs off, for as long as the switch's last run has asked."""
    if seconds := discharge_time(switch):
        owner = read_note(switch, "owner")
        time.sleep(seconds)
        if read_note(switch, "owner") == owner:  # or the note is a new run's
            note_discharge_time(switch, 0)
