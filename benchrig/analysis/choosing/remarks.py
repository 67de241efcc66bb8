"""What is said about how a file was read."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from benchrig.analysis.worksheet.curve import Curve


@dataclass(frozen=True)
class Said:
    level: str
    code: str
    text: str


def with_remarks(curve: Curve, said: Iterable[Said]) -> Curve:
    return replace(
        curve, warnings=(*curve.warnings, *(s.text for s in said if s.level == "warning"))
    )
