"""MATLAB files of versions 5 to 7, after MathWorks' "MAT-File Format". Version 7.3 is HDF5.

SciPy's reader is not used: it unpacks without a limit, and damaged input can crash the process.
"""

import math
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchrig.errors import InputError
from benchrig.readers.arrays.tree import Tree
from benchrig.readers.limits import BYTES_PER_NUMBER, MOST_DEPTH, Budget, clipped

_HEADER_BYTES = 128
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _CHAR = 1, 2, 4
_NUMERIC = range(6, 16)
_COMPLEX_FLAG = 0x800
#: What an array costs in memory before it holds any number.
_BYTES_PER_ARRAY = 500

Element = tuple[int, memoryview]


def is_matlab(data: bytes) -> bool:
    return data[_HEADER_BYTES - 4 : _HEADER_BYTES] in (b"\0\1IM", b"\1\0MI")


def read_matlab(data: bytes, budget: Budget) -> tuple[Tree, tuple[str, ...]]:
    """Return the numeric arrays, text, structs and cells by name, and a warning for any others."""
    reader = _Reader("<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">", budget)
    try:
        tree = dict(reader.variables(memoryview(data)[_HEADER_BYTES:]))
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, OverflowError, zlib.error) as error:
        raise InputError(
            f"It is a damaged MATLAB file ({clipped(error)}). Save it again."
        ) from None
    tree.pop("", None)  # MATLAB's own record of the objects
    if not reader.skipped:
        return tree, ()
    reason = "MATLAB tables, objects and sparse arrays are not read. Save plain vectors, or CSV."
    if all(value is None for value in tree.values()):
        raise InputError(reason)
    return tree, (reason,)


@dataclass
class _Reader:
    order: str
    budget: Budget
    skipped: bool = field(default=False, init=False)

    def variables(self, data: memoryview, packed: bool = False) -> Iterator[tuple[str, Any]]:
        for kind, body in self._elements(data):
            if kind == _COMPRESSED and not packed:
                plain = zlib.decompressobj().decompress(body, self.budget.left + 1)
                self.budget.spend(len(plain))
                yield from self.variables(memoryview(plain), packed=True)
            elif kind == _MATRIX:
                yield self._matrix(body, 0)

    def _elements(self, data: memoryview) -> Iterator[Element]:
        at = 0
        while at + 8 <= len(data):
            kind, size = map(int, np.frombuffer(data[at : at + 8], f"{self.order}u4"))
            if kind >> 16:  # up to four bytes share their tag's eight
                yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
                at += 8
                continue
            if not kind or at + 8 + size > len(data):
                raise ValueError("it ends in the middle of a variable")
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _numbers(self, element: Element) -> NDArray[Any]:
        return np.frombuffer(element[1], self.order + _NUMBER_TYPES[element[0]])

    def _matrix(self, data: memoryview, depth: int) -> tuple[str, Any]:
        parts = []
        for part in self._elements(data):
            self.budget.spend(_BYTES_PER_ARRAY // 4)
            parts.append(part)
        if not parts or depth > MOST_DEPTH:
            return "", None
        flags = int(self._numbers(parts[0])[0])
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
            self.skipped = True
            return "", None
        shape = tuple(map(int, self._numbers(parts[1])[:32]))
        name, rest = bytes(parts[2][1]).decode("latin-1"), parts[3:]
        if kind == _CHAR:
            return name, self._text(rest[0], shape[0]) if rest else ""
        if kind == _CELL:
            cells = [self._matrix(body, depth + 1)[1] for _, body in rest]
            return name, cells if all(isinstance(c, str) for c in cells) else _numbered(cells)
        if kind == _STRUCT:
            return name, self._struct(rest, depth)
        values = self._numbers(rest[0])
        self.budget.spend(values.size * (BYTES_PER_NUMBER - values.itemsize))
        if flags & _COMPLEX_FLAG:
            values = values + 1j * self._numbers(rest[1])
        if math.prod(shape) != values.size:
            raise ValueError("an array does not have the size that it states")
        return name, values.reshape(shape, order="F")

    def _text(self, element: Element, rows: int) -> str | list[str]:
        size = self._numbers(element).itemsize
        wide = f"utf-{8 * size}-{'le' if self.order == '<' else 'be'}"
        encoding = "utf-8" if element[0] == _UTF8 else "latin-1" if size == 1 else wide
        text = bytes(element[1]).decode(encoding, "replace")
        return [text[row::rows].strip() for row in range(rows)] if 1 < rows <= len(text) else text

    def _struct(self, parts: list[Element], depth: int) -> Tree:
        length, packed = max(int(self._numbers(parts[0])[0]), 1), bytes(parts[1][1])
        values = [self._matrix(body, depth + 1)[1] for _, body in parts[2:]]
        names = [
            re.sub(rb"(?s)\0.*", b"", packed[at : at + length]).decode("latin-1")
            for at in range(0, min(len(packed), length * len(values)), length)
        ]
        records = [
            dict(zip(names, values[at : at + len(names)], strict=True))
            for at in range(0, len(values), len(names) or 1)
        ]
        if len(records) > 1 and all(getattr(value, "shape", ()) == (1, 1) for value in values):
            return {name: np.array([record[name] for record in records]) for name in names}
        return records[0] if len(records) == 1 else _numbered(records)


def _numbered(items: list[Any]) -> Tree:
    return {f"#{number}": item for number, item in enumerate(items, 1)}
