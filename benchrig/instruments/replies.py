"""Parsers of replies. A ValueError from one makes the link take the reply for garbled."""

import math
import re
from collections.abc import Callable


def number(reply: str) -> float:
    """Parse one finite number."""
    if not math.isfinite(value := float(reply)):
        raise ValueError(f"{reply!r} is not a number")
    return value


def numbers(count: int, separator: str = ",") -> Callable[[str], list[float]]:
    """Return a parser for a reply of exactly `count` numbers."""

    def parse(reply: str) -> list[float]:
        values = [number(text) for text in reply.split(separator)]
        if len(values) != count:
            raise ValueError(f"{reply!r} does not hold {count} numbers")
        return values

    return parse


def matching(pattern: str) -> Callable[[str], str]:
    """Return a parser for a reply of a known form."""

    def parse(reply: str) -> str:
        if not re.fullmatch(pattern, reply):
            raise ValueError(f"{reply!r} is garbled")
        return reply

    return parse
