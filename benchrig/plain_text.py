"""Keeps a user's text from acting as anything else: in a terminal, a spreadsheet or a path."""

import re
from collections.abc import Iterable

#: Windows allows a whole path 260 characters.
_LONGEST_TAG = 40


def on_one_line(text: str) -> str:
    """Return text without line breaks or a terminal's control characters."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", " ".join(text.split()))


def for_a_cell(text: str) -> str:
    """Keep a spreadsheet from taking text for a formula, a number or a date."""
    risky = re.match(r"\s*[=+\-@]|[\t\r]", text) or re.fullmatch(r"[\d\s.,:/eE+-]*\d[\s.]*", text)
    return f"'{text}" if risky else text


def for_a_header(text: str) -> str:
    """Escape text as PyMeasure's headers do, and any separator that would begin a formula."""
    escaped = text.encode("unicode_escape").decode()
    return re.sub(r'[,;](?= *["=+\-@])', lambda found: f"\\x{ord(found[0]):02x}", escaped)


def for_a_path(text: str) -> str:
    """Return a short part of a name that every file system takes. It may be empty."""
    return re.sub(r"[^\w.-]+", "_", text)[:_LONGEST_TAG].strip("_.-")


def listed(items: Iterable[str]) -> str:
    """Return items as a sentence lists them: `a, b and c`."""
    *most, last = list(items) or [""]
    return " and ".join(filter(None, [", ".join(most), last]))
