"""A thermionic diode: the control against which tunnelling is told."""

from dataclasses import dataclass
from typing import Any

from benchrig.models import junction
from benchrig.models.constants import capped_expm1, thermal_voltage
from benchrig.models.materials import SILICON
from benchrig.sim_instruments.specimens.base import Specimen, abrupt_capacitance, abrupt_truth


@dataclass
class SchottkyDiode(Specimen):
    """A silicon Schottky diode, with a thermal current."""

    series_resistance: float = 10.0
    area: float = 1e-3
    barrier_height: float = 0.7
    richardson_constant: float = 112.0
    ideality: float = 1.05
    doping: float = 1e16
    built_in_voltage: float = 0.5

    def saturation_current(self, kelvin: float) -> float:
        emitter = self.area, self.richardson_constant, self.barrier_height
        return float(junction.thermionic_saturation_current(*emitter, kelvin))

    def junction_current(self, voltage: float, kelvin: float) -> float:
        rise = capped_expm1(voltage / (self.ideality * thermal_voltage(kelvin)))
        return float(self.saturation_current(kelvin) * rise)

    def capacitance(self, voltage: float, kelvin: float) -> float:
        layer = self.built_in_voltage, self.doping, SILICON.permittivity
        return self.area * abrupt_capacitance(voltage, *layer)

    def settings(self) -> dict[str, dict[str, Any]]:
        forward = {"start": 0.02, "stop": 0.5, "points": 49, "compliance": 0.05, "four_wire": True}
        bridge = {"correction": "measure"}
        return {
            "iv": forward,
            "jt": forward | {"temperatures": [220, 250, 280, 310, 340], "area": self.area},
            "cv": bridge | {"start": 0, "stop": -5, "area": self.area, "material": "Si"},
            "cf": bridge,
        }

    def truth(self, analysis: str, kelvin: float | None = None) -> dict[str, float]:
        kelvin = kelvin or self.temperature
        return {
            "diode": {
                "saturation_current": self.saturation_current(kelvin),
                "ideality": self.ideality,
                "series_resistance": self.series_resistance,
            },
            "transport": {
                "barrier_height": self.barrier_height,
                "richardson_constant": self.richardson_constant,
            },
            "depletion": abrupt_truth(
                self.capacitance(0, kelvin), self.built_in_voltage, self.doping
            ),
        }.get(analysis, {})
