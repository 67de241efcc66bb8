"""Warnings and notes, with what a program needs to know of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

Level = Literal["warning", "note"]

#: The code of a warning or note that came as bare text.
GENERAL = "general"


@dataclass(frozen=True)
class Remark:
    """`code` names its kind. `concerns` lists the parameters, or `verdict`, that are in doubt.

    `gist` is its wording without the figures of one curve, for a table of many.
    """

    level: Level
    code: str
    concerns: tuple[str, ...]
    text: str
    gist: str = ""

    def to_json(self) -> dict[str, Any]:
        always = {"level": self.level, "code": self.code, "concerns": list(self.concerns)}
        return always | {"text": self.text} | ({"gist": self.gist} if self.gist else {})


def remarks_for(
    warnings: Sequence[str], notes: Sequence[str], known: Iterable[Remark]
) -> tuple[Remark, ...]:
    """Return a remark for each warning and note: the known one, or else a general one."""
    found = {(remark.level, remark.text): remark for remark in known}
    texts: dict[Level, Sequence[str]] = {"warning": warnings, "note": notes}
    return tuple(
        found.get((level, text)) or Remark(level, GENERAL, (), text)
        for level in texts
        for text in texts[level]
    )
