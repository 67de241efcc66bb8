"""A silicon p⁺n pad diode inside a guard ring."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from benchrig.models.constants import CHARGE, VACUUM_PERMITTIVITY, capped_expm1, thermal_voltage
from benchrig.models.materials import SILICON
from benchrig.sim_instruments.operating_point import root
from benchrig.sim_instruments.specimens.base import Specimen, abrupt_capacitance, abrupt_truth

#: The currents are stated at this temperature, in K.
_ROOM = 300.0


@dataclass
class GuardedDiode(Specimen):
    """A pad diode whose guard ring collects the leakage of the chip's edge.

    Pad and guard are anodes, and the back is their cathode. The edge leaks from the guard to the
    back. A guard that floats passes part of that to the pad, through `isolation_conductance`.
    Lengths are in cm, and `lifetime` is the generation lifetime in s.
    """

    TERMINALS: ClassVar[tuple[str, ...]] = ("pad", "guard", "back")
    USUAL_TERMINALS: ClassVar[tuple[str, ...]] = ("pad", "guard")

    series_resistance: float = 20.0
    area: float = 0.25
    guard_area: float = 0.05
    doping: float = 1e13
    built_in_voltage: float = 0.6
    lifetime: float = 1e-3
    #: The diffusion current of either junction at 300 K, in A/cm².
    saturation_current_density: float = 1e-10
    edge_conductance: float = 1e-8
    isolation_conductance: float = 1e-9

    def _per_area(self, voltage: float, kelvin: float) -> float:
        """Return the capacitance per area of either junction."""
        layer = self.built_in_voltage, self.doping, SILICON.permittivity
        return abrupt_capacitance(voltage, *layer)

    def _current_density(self, voltage: float, kelvin: float) -> float:
        """Return diffusion plus generation in the depletion layer, in A/cm²."""
        vt, log_density = thermal_voltage(kelvin), SILICON.log_intrinsic_density(kelvin)
        growth = math.exp(2 * (log_density - SILICON.log_intrinsic_density(_ROOM)))
        diffusion = self.saturation_current_density * growth * capped_expm1(voltage / vt)
        width = SILICON.permittivity * VACUUM_PERMITTIVITY / self._per_area(voltage, kelvin)
        generation = CHARGE * math.exp(log_density) * width / self.lifetime
        return float(diffusion + generation * capped_expm1(voltage / (2 * vt)))

    def junction_current(self, voltage: float, kelvin: float) -> float:
        return self.area * self._current_density(voltage, kelvin)

    def capacitance(self, voltage: float, kelvin: float) -> float:
        return self.area * self._per_area(voltage, kelvin)

    def _guard_current(self, voltage: float, kelvin: float) -> float:
        """Return the current from guard to back. Its series resistance scales with its area."""
        ohm_area, junction = self.series_resistance * self.area, voltage
        if ohm_area and voltage:
            junction = root(
                lambda v: v + ohm_area * self._current_density(v, kelvin) - voltage, 0.0, voltage
            )
        edge = self.edge_conductance * voltage
        return self.guard_area * self._current_density(junction, kelvin) + edge

    def current_into(self, terminal: str, voltages: Mapping[str, float], kelvin: float) -> float:
        pad, guard = (voltages[each] - voltages["back"] for each in ("pad", "guard"))
        across = self.isolation_conductance * (pad - guard)
        if terminal == "pad":
            return self.current(pad, kelvin) + across
        if terminal == "guard":
            return self._guard_current(guard, kelvin) - across
        return -self.current(pad, kelvin) - self._guard_current(guard, kelvin)

    def capacitance_at(self, terminal: str, voltages: Mapping[str, float], kelvin: float) -> float:
        return sum(
            area * self._per_area(voltages[anode] - voltages["back"], kelvin)
            for anode, area in (("pad", self.area), ("guard", self.guard_area))
            if terminal in (anode, "back")
        )

    def settings(self) -> dict[str, dict[str, Any]]:
        known = {"area": self.area, "material": "Si"}
        return {
            "iv": {"start": 0.02, "stop": 0.7, "points": 35, "compliance": 0.05},
            "cv": {"correction": "measure", "start": 0, "stop": -10} | known,
        }

    def truth(self, analysis: str, kelvin: float | None = None) -> dict[str, float]:
        at_zero = self.capacitance(0.0, kelvin or self.temperature)
        junction = abrupt_truth(at_zero, self.built_in_voltage, self.doping)
        return junction if analysis == "depletion" else {}
