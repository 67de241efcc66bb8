"""A specimen for the tests of levels and charge."""

from dataclasses import dataclass

from benchrig.sim_instruments.specimens import Specimen


@dataclass
class Passive(Specimen):
    """A resistor and a capacitor in parallel."""

    ohms: float = 1e13
    farads: float = 0.0

    def junction_current(self, voltage, kelvin):
        return voltage / self.ohms

    def capacitance(self, voltage, kelvin):
        return self.farads
