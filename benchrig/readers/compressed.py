"""One file packed with gzip, bzip2 or xz."""

import bz2
import gzip
import io
import lzma
import re
import zlib

from benchrig.errors import InputError
from benchrig.readers.limits import Budget, clipped

SUFFIXES = (".gz", ".bz2", ".xz")
_PIECE = 1 << 20


def unpacked(data: bytes, budget: Budget) -> bytes:
    """Return what `data` unpacks to, or `data` itself if it is not packed."""
    file: io.BufferedIOBase
    if data.startswith(b"\x1f\x8b"):
        file = gzip.GzipFile(fileobj=io.BytesIO(data))
    elif re.match(rb"BZh\d1AY&SY", data):
        file = bz2.BZ2File(io.BytesIO(data))
    elif data.startswith(b"\xfd7zXZ\0"):
        file = lzma.LZMAFile(io.BytesIO(data))  # noqa: SIM115
    else:
        return data
    pieces = []
    try:
        with file:
            while piece := file.read(_PIECE):
                budget.spend(len(piece))
                pieces.append(piece)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(
            f"It is packed, but damaged or cut short ({clipped(error)}). Copy it again."
        ) from None
    return b"".join(pieces)
