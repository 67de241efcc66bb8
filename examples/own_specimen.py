"""A lab's own specimen: a resistor with a capacitor across it."""

from dataclasses import dataclass
from typing import Any

import benchrig
from benchrig.sim_instruments import Specimen


@dataclass
class Resistor(Specimen):
    """A resistor with a capacitor across it."""

    resistance: float = 1e3
    shunt: float = 1e-9

    def junction_current(self, voltage: float, kelvin: float) -> float:
        return voltage / self.resistance

    def capacitance(self, voltage: float, kelvin: float) -> float:
        return self.shunt

    def settings(self) -> dict[str, dict[str, Any]]:
        return {"iv": {"start": -1, "stop": 1, "four_wire": True}}


benchrig.register("specimen", "resistor", Resistor)
