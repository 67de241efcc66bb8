"""One file packed with gzip, bzip2 or xz."""

import io
import re
from importlib import import_module

from benchrig.errors import InputError
from benchrig.readers.limits import Budget, clipped

SUFFIXES = (".gz", ".bz2", ".xz")
#: Each module is imported only when it is needed, since Python can be built without it.
_SIGNATURES = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh\d1AY&SY", "lzma": rb"\xfd7zXZ\0"}
_PIECE = 1 << 20


def unpacked(data: bytes, budget: Budget) -> bytes:
    """Return what `data` unpacks to, or `data` itself if it is not packed."""
    module = next((name for name, start in _SIGNATURES.items() if re.match(start, data)), None)
    if module is None:
        return data
    pieces = []
    try:
        with import_module(module).open(io.BytesIO(data)) as file:
            while piece := file.read(_PIECE):
                budget.spend(len(piece))
                pieces.append(piece)
    except InputError:
        raise
    except Exception as error:  # each of the modules has errors of its own
        raise InputError(f"It cannot be unpacked ({clipped(error)}). Copy it again.") from None
    return b"".join(pieces)
