"""One input of an analysis that may be wrong."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from benchrig.analysis.inputs.curve import Curve
from benchrig.models.constants import Array

#: A limit that is equally likely to be met anywhere within is this many standard uncertainties.
RECTANGULAR = math.sqrt(3)

Readings = Callable[[Curve], Mapping[str, Array]]
Conditions = Callable[[Mapping[str, Any], float], Mapping[str, Any]]


@dataclass(frozen=True)
class ErrorSource:
    """Sources with one `part` and `name` are the same error, in whichever sweep they are met.

    `readings` gives the shift of each column for one standard uncertainty. `conditions` gives the
    conditions that change for so many of them. `part` is its place in the budget.
    """

    part: str
    name: str
    readings: Readings = lambda curve: {}
    conditions: Conditions = lambda conditions, size: {}

    @property
    def key(self) -> str:
        return f"{self.part}: {self.name}"


def part_of(key: str) -> str:
    return key.partition(": ")[0]
