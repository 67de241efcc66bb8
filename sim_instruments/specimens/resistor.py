"""A metal resistor."""

from dataclasses import dataclass, field

from benchrig.sim_instruments.specimens.base import SIGNED, Specimen

#: The temperature at which it has its `resistance`, in K.
_REFERENCE = 300.0


@dataclass
class Resistor(Specimen):
    """A thin metal film. `coefficient` is the share by which its resistance rises in one kelvin."""

    resistance: float = 10.0
    coefficient: float = field(default=3e-3, metadata=SIGNED)

    def junction_current(self, voltage: float, kelvin: float) -> float:
        return voltage / (self.resistance * (1 + self.coefficient * (kelvin - _REFERENCE)))
