"""Keeps two runs from holding one instrument. The system frees a claim when its process dies."""

import hashlib
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from benchrig.errors import InstrumentError
from benchrig.instruments.link import Address

_in_this_process: set[tuple[str, str]] = set()
_mutex = threading.Lock()


def lives_in_this_process(address: Address) -> bool:
    """Whether the instrument is simulated here, and so ends with this process."""
    return address.visa_library.endswith("@benchrig")


@contextmanager
def claim(name: str, address: Address) -> Iterator[None]:
    taken = InstrumentError(
        f"'{name}' at {address.resource} is held by another run. Wait for that run, or stop it."
    )
    place = address.resource.lower().replace("localhost", "127.0.0.1")
    with ExitStack() as stack:
        if lives_in_this_process(address):
            with _mutex:
                if (key := (address.visa_library, place)) in _in_this_process:
                    raise taken
                _in_this_process.add(key)
            stack.callback(_in_this_process.discard, key)
        else:
            digest = hashlib.sha256(place.encode()).hexdigest()[:16]
            path = Path(tempfile.gettempdir(), f"benchrig-{digest}.lock")
            try:
                stack.enter_context(FileLock(path, timeout=0, mode=0o666, thread_local=False))
            except Timeout:
                raise taken from None
            except OSError as error:
                raise InstrumentError(
                    f"Cannot claim '{name}': {error}. Remove that file."
                ) from None
        yield
