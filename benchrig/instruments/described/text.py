"""The texts of a description: commands and replies with a number in them, and wildcards.

Nothing here goes through `str.format`, which could reach into Python's objects.
"""

import math
import re
from dataclasses import dataclass

from benchrig.errors import InputError, LimitError

_PLACE = re.compile(r"\{value(?::\.(\d)([fe]))?\}")
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"


def plain(text: object) -> str:
    """Return one line of printable ASCII without braces, or raise."""
    if not (isinstance(text, str) and re.fullmatch(r"[ -~]+", text) and text.strip()):
        raise InputError(f"It takes one line of plain ASCII in quotes, not {text!r}.")
    if "{" in text or "}" in text:
        raise InputError(f"{text!r} has braces, but no value goes there.")
    return text


@dataclass(frozen=True)
class Template:
    """A text with one number in it. A `style` of f or e gives that so many `decimals`."""

    before: str = ""
    after: str = ""
    decimals: int = 0
    style: str = ""

    @classmethod
    def parse(cls, text: object) -> "Template":
        found = _PLACE.search(text) if isinstance(text, str) else None
        rest = found and found.string[: found.start()] + found.string[found.end() :]
        if not found or not re.fullmatch(r"[ -z|~]*", rest or ""):
            raise InputError(
                f"{text!r} must be plain ASCII with one {{value}}, or with decimals as in "
                "{value:.3f}, and no other braces."
            )
        before, after = found.string[: found.start()], found.string[found.end() :]
        return cls(before, after, int(found[1] or 0), found[2] or "")

    def filled(self, value: float) -> str:
        if not math.isfinite(value):
            raise LimitError(f"{value} is not a number that can be sent to an instrument.")
        form = f"z.{self.decimals}{self.style}" if self.style else "z.10g"
        return f"{self.before}{value:{form}}{self.after}"

    def rounded(self, value: float) -> float:
        """Return a value as the text carries it."""
        return self.value_in(self.filled(value))

    def value_in(self, text: str) -> float:
        """Return the number in such a text, or raise `ValueError`."""
        before, after = re.escape(self.before.strip()), re.escape(self.after.strip())
        if not (found := re.fullmatch(rf"\s*{before}{_NUMBER}{after}\s*", text, re.IGNORECASE)):
            raise ValueError(f"{text!r} is not of the form {self.before}NUMBER{self.after}")
        return float(found[1])


@dataclass(frozen=True)
class Reply:
    """A reply that is expected: a regular expression, and one text that it matches."""

    pattern: str
    example: str

    @classmethod
    def parse(cls, text: object) -> "Reply":
        """Take a text in which `?` stands for any one character, and one `*` for any number."""
        if (text := plain(text).strip()).count("*") > 1:
            raise InputError(f"{text!r} has more than one *.")
        if not text.strip("?*"):
            raise InputError(f"{text!r} would match any reply.")
        pattern = re.escape(text).replace(r"\?", "[ -~]").replace(r"\*", "[ -~]*")
        return cls(rf"\s*{pattern}\s*", text.replace("?", "0").replace("*", ""))

    def matches(self, reply: str) -> bool:
        return bool(re.fullmatch(self.pattern, reply))


YES = Reply(r"\s*(\+?0*1(\.0*)?([eE][-+]?0+)?|ON|on)\s*", "1")
NO = Reply(r"\s*(\+?0+(\.0*)?([eE][-+]?0+)?|OFF|off)\s*", "0")
NO_ERROR = Reply(r"\s*\+?0+(\s*,[ -~]*)?\s*", '0,"No error"')
