"""A thermostat that is an operator with a bath."""

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from benchrig.accuracy.record import STATED_TEMPERATURE
from benchrig.instruments.roles import SafeState, Thermostat
from benchrig.settings import Setting


class ManualThermostat(Thermostat):
    """An operator with a bath. Rows carry the temperature that the operator stated."""

    ADDRESS = None
    OPTIONS: ClassVar[Mapping[str, Setting]] = {
        "temperature": Setting("The specimen's at the start", "K", positive=True)
    }
    identity = "operator"
    offset_uncertainty = STATED_TEMPERATURE

    def __init__(self, bring_to: Callable[[float], float], options: Mapping[str, Any]) -> None:
        self._bring_to = bring_to
        self._kelvin: float = options.get("temperature", math.nan)

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        return SafeState()

    def go_to(self, kelvin: float, rate: float | None, cut_off: float) -> None:
        self._kelvin = self._bring_to(kelvin)

    def temperatures(self) -> tuple[float, ...]:
        return (self._kelvin,)

    def state(self) -> dict[str, str]:
        return {"temperature": "not stated" if math.isnan(self._kelvin) else f"{self._kelvin:g} K"}
