"""What the specimen may be put through."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from benchrig.errors import LimitError
from benchrig.settings import Setting
from benchrig.units import format_quantity

SETTINGS = {
    "voltage": Setting("Highest voltage, of either sign", "V", positive=True),
    "current": Setting("Highest current, of either sign", "A", positive=True),
    "power": Setting("Highest level times compliance, for each source", "W", positive=True),
    "voltage_step": Setting("Larger changes are made in steps", "V", low=1e-4),
    "current_step": Setting("Larger changes are made in steps", "A", low=1e-9),
    "step_delay": Setting("The pause between such steps", "s", low=0, high=10),
    "min_temperature": Setting("Lowest setpoint", "K", positive=True),
    "max_temperature": Setting("Highest setpoint", "K", positive=True),
    "ramp_rate": Setting("Fastest change of setpoint", "K/min", positive=True),
}
#: For these, more is stricter.
_LOWER_BOUNDS = "min_temperature", "step_delay"


@dataclass(frozen=True)
class Limits:
    """The bench file's `[limits]`: the most that the specimen may be put through."""

    voltage: float = 20.0
    current: float = 0.1
    power: float = math.inf
    voltage_step: float = math.inf
    current_step: float = math.inf
    step_delay: float = 0.02
    min_temperature: float = 1.0
    max_temperature: float = 400.0
    ramp_rate: float = math.inf
    #: The names of those that a sample file made stricter.
    of_sample: tuple[str, ...] = ()
    #: A simulated bench has no file in which to change them.
    are_simulated: bool = False

    def tightened(self, others: Mapping[str, float]) -> "Limits":
        stricter: dict[str, Any] = {
            key: value
            for key, value in others.items()
            if (value > getattr(self, key) if key in _LOWER_BOUNDS else value < getattr(self, key))
        }
        return replace(self, **stricter, of_sample=(*self.of_sample, *stricter))

    def check(self, key: str, value: float, what: str) -> None:
        """Refuse a value beyond the limit named `key`, and NaN. Nothing is ever clamped."""
        limit, unit = getattr(self, key), SETTINGS[key].unit
        if key == "min_temperature":
            allowed = value >= limit
        else:
            allowed = abs(value) <= limit * (1 + 1e-12) and math.isfinite(value)
        if not allowed:
            whose = "sample" if key in self.of_sample else "bench"
            has_file = key in self.of_sample or not self.are_simulated
            other = f"'{key}' under [limits]" if has_file else f"the limit with --limit {key}=…"
            raise LimitError(
                f"{what} of {format_quantity(value, unit)} is beyond the {whose}'s limit of "
                f"{format_quantity(limit, unit)}. Change the setting, or {other}."
            )


def check_ability(
    name: str, what: str, value: float, span: tuple[float, float], unit: str, instead: str = ""
) -> None:
    """Refuse a value that the instrument called `name` does not have. `instead` is another way."""
    if not span[0] <= value <= span[1]:
        low, high, asked = (format_quantity(number, unit) for number in (*span, value))
        raise LimitError(
            f"'{name}' has {what} from {low} to {high}, not {asked}. "
            f"Stay within that{f', or {instead}' * bool(instead)}."
        )
