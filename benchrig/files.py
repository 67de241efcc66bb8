"""Reading text however it was saved, and replacing a file without a moment of damage."""

import codecs
import datetime
import json
import math
import os
import re
import time
import tomllib
from pathlib import Path
from typing import Any

from benchrig.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "utf-8", "gbk", "cp932", "cp949", "cp950", "cp1253", "cp1251", "cp850")
_UNIT_SYMBOL = re.compile(
    r"(?:(?<![^\W\d_])(?:[µμ][AVFSsm]|° ?[CF]|℃|[kMm]?[\u03a9\u2126])|[,(/] ?(?:мк|[мнп])?[АВФ])"
    r"(?![^\W\d_])"
)
_MOST_TOML_BYTES = 1 << 20
#: A loop takes two levels. Much deeper, and Python could no longer write the run's record.
_MOST_TOML_DEPTH = 250


def _unit_symbols(data: bytes, encoding: str) -> int:
    return len(_UNIT_SYMBOL.findall(data[:20_000].decode(encoding, "replace")))


def decode(data: bytes) -> str:
    """Return text with LF line ends from UTF-8, UTF-16 or a Windows code page.

    A code page is not marked. All agree on digits and ASCII, so it matters only for unit symbols,
    and the one that yields the most of those is taken.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    start = data[:2000].rstrip(b"\0")
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8", errors="replace" if encoding else "strict")
    except UnicodeDecodeError:
        data = data.removeprefix(codecs.BOM_UTF8)
        text = data.decode(max(_CODE_PAGES, key=lambda name: _unit_symbols(data, name)), "replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").rstrip("\0\x1a")


def read_toml(path: Path, what: str) -> dict[str, Any]:
    """Parse a TOML file that a person wrote, into what a run's record can hold."""
    try:
        if path.stat().st_size > _MOST_TOML_BYTES:
            raise InputError(f"{path} is over 1 MiB, which no {what} is. Check the path.")
        text = decode(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"Cannot read the {what} {path}: {error.strerror}. Check the path."
        ) from None
    try:
        content: dict[str, Any] = _storable(tomllib.loads(text.replace("\xa0", " ")), 0)
    except RecursionError:
        raise InputError(
            f"{path} is nested too deeply. About {_MOST_TOML_DEPTH // 2 - 5} loops within one "
            "another are the most."
        ) from None
    except ValueError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. "
            'Text and values with units need straight quotes, as in "20 V".'
        ) from None
    return content


def _storable(value: Any, depth: int) -> Any:
    """Turn dates, times, inf and nan into their text, since JSON has none of them."""
    if depth > _MOST_TOML_DEPTH:
        raise RecursionError
    if isinstance(value, dict):
        return {key: _storable(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_storable(item, depth + 1) for item in value]
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def check_new_folder(path: Path) -> None:
    """Refuse a path for a new folder if anything there would be overwritten."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} exists and is never overwritten. Choose a new folder for --out.")


def replace_text(path: Path, text: str) -> None:
    """Write a file so that a reader, or a power cut, finds either the old or the new whole."""
    draft = path.with_name(f".{path.name}.new")
    with draft.open("w", encoding="utf-8", newline="\n") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    for _ in range(20):
        try:
            draft.replace(path)
        except PermissionError:  # Windows, while a reader or a virus scanner has the file open
            time.sleep(0.05)
        else:
            return
    draft.replace(path)


def replace_json(path: Path, content: Any) -> None:
    """Replace a file with JSON, in one step."""
    replace_text(path, json.dumps(content, indent=1, allow_nan=False) + "\n")
