"""Cutler's point contact."""

import math
from dataclasses import dataclass, field
from typing import Any

from benchrig.models import cutler
from benchrig.models.materials import GERMANIUM
from benchrig.sim_instruments.specimens.base import Specimen


@dataclass
class CutlerContact(Specimen):
    """A point on n-type germanium, with an intersurface potential unless its fraction is 0."""

    radius: float = 2.5e-4
    doping: float = 1e15
    barrier: float = 0.25
    intersurface_fraction: float = 0.3
    shunt_conductance: float = field(default=0.0, kw_only=True)
    ideality: float = field(default=1.0, kw_only=True)

    def admittances(self, kelvin: float) -> tuple[float, float]:
        area = 2 * math.pi * self.radius**2
        holes = math.exp(2 * GERMANIUM.log_intrinsic_density(kelvin)) / self.doping + 1e-100
        hole = cutler.hole_admittance(
            cutler.hole_emission_admittance(area, holes, kelvin),
            cutler.diffusion_admittance(area, holes, GERMANIUM.hole_diffusivity, self.radius),
        )
        electron = cutler.electron_emission_admittance(area, self.doping, self.barrier, kelvin)
        return float(hole), float(electron)

    def junction_current(self, voltage: float, kelvin: float) -> float:
        hole, electron = self.admittances(kelvin)
        carriers = hole, electron, self.intersurface_fraction
        current = cutler.small_current(voltage / self.ideality, *carriers, kelvin)
        return float(current + self.shunt_conductance * voltage)

    def settings(self) -> dict[str, dict[str, Any]]:
        sweep = {"start": -0.1, "stop": 0.1, "points": 81, "compliance": 1e-4, "four_wire": True}
        return {"iv": sweep | {"analysis": "point-contact"}}

    def truth(self, analysis: str, kelvin: float | None = None) -> dict[str, float]:
        hole, electron = self.admittances(kelvin or self.temperature)
        contact = {
            "hole_admittance": hole,
            "electron_admittance": electron,
            "intersurface_fraction": self.intersurface_fraction,
            "total_admittance": hole + electron,
        }
        return contact if analysis == "point-contact" else {}
