"""A value that was stated with its standard uncertainty, as in `0.1mm^2+-2%` or `295±0.5`."""

import re
from typing import Self

from benchrig.errors import InputError
from benchrig.units import parse_quantity, split_quantity

PLUS_MINUS = re.compile(r"\+/?-|±")


class Uncertain(float):
    """A value with its standard uncertainty.

    It serves as its value, so code that knows nothing of uncertainties can use it.
    """

    uncertainty: float

    def __new__(cls, value: float, uncertainty: float = 0.0) -> Self:
        made = super().__new__(cls, value)
        made.uncertainty = uncertainty
        return made

    def __repr__(self) -> str:
        return f"{float(self)!r}+-{self.uncertainty!r}"


def is_uncertain(value: object) -> bool:
    """Return whether a value is stated with an uncertainty."""
    return isinstance(value, Uncertain) or (
        isinstance(value, str) and bool(PLUS_MINUS.search(value))
    )


def parse_uncertain(text: object, unit: str) -> Uncertain:
    """Read a value with its uncertainty, as in `295±0.5`.

    A unit on one of the two numbers goes for both.
    """
    if isinstance(text, Uncertain):
        return text
    first, second = PLUS_MINUS.split(str(text), maxsplit=1)
    (number, own_unit), (spread, spread_unit) = split_quantity(first), split_quantity(second)
    if spread_unit == "%":
        value = parse_quantity(first, unit)
        uncertainty = abs(value) * spread / 100
    else:
        value = parse_quantity(f"{number!r} {own_unit or spread_unit}", unit)
        zero, end = (parse_quantity(f"{n!r} {spread_unit or own_unit}", unit) for n in (0, spread))
        uncertainty = end - zero
    if not 0 <= uncertainty < (abs(value) or float("inf")):
        raise InputError(
            f"In '{text}', the uncertainty must lie between zero and the value. Give each its unit."
        )
    return Uncertain(value, float(f"{uncertainty:.12g}"))
