"""NumPy's `.npz` and `.npy`. An array of Python objects is left out, and never unpickled."""

import io
import math
import zipfile
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from benchrig.errors import InputError
from benchrig.readers.arrays.tree import Tree
from benchrig.readers.limits import BYTES_PER_NUMBER, MOST_COLUMNS, Budget, check_count, clipped

SIGNATURE = b"\x93NUMPY"


def is_npz(data: bytes) -> bool:
    """Whether a zip archive's first member is an array."""
    name_length = int.from_bytes(data[26:28], "little")
    return data.startswith(b"PK\x03\x04") and data[30 : 30 + name_length].endswith(b".npy")


def read_numpy(data: bytes, budget: Budget) -> tuple[Tree, tuple[str, ...]]:
    """Return the arrays by name, and a warning for those that are left out."""
    try:
        if data.startswith(SIGNATURE):
            tree = {"data": _array(io.BytesIO(data), budget)}
        else:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                check_count(len(archive.infolist()), MOST_COLUMNS, "arrays")
                tree = {
                    member.filename.removesuffix(".npy"): _array(archive.open(member), budget)
                    for member in archive.infolist()
                    if member.filename.endswith(".npy")
                }
    except InputError:
        raise
    except Exception as error:  # zipfile and NumPy's header parser raise a dozen kinds
        raise InputError(
            f"It is not a readable NumPy file ({clipped(error)}). Save it again."
        ) from None
    pickled = clipped(", ".join(name for name, array in tree.items() if array is None))
    reason = f"Left out '{pickled}': Python objects are never unpickled. Save plain arrays."
    if pickled and not any(isinstance(a, np.ndarray) and a.size > 1 for a in tree.values()):
        raise InputError(reason)
    return tree, (reason,) if pickled else ()


def _array(file: IO[bytes], budget: Budget) -> Any:
    with file:
        major, _ = npy.read_magic(file)
        read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(file)
        if dtype.hasobject:
            return None
        count = math.prod(shape)
        if min(shape, default=0) < 0:
            raise ValueError("an axis has a negative length")
        budget.spend(count * max(dtype.itemsize, BYTES_PER_NUMBER * len(dtype.names or "1")))
        values = np.frombuffer(file.read(count * dtype.itemsize), dtype, count)
    if dtype.kind == "U":  # the names of a matrix's columns, a unit or a remark
        return values.tolist() if shape else str(values[0])
    return values.reshape(shape, order="F" if fortran else "C")
