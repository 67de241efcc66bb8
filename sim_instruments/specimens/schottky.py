"""A thermionic diode: the control against which tunnelling is told."""

import math
from dataclasses import dataclass, field
from typing import Any

from benchrig.models import barriers, junction
from benchrig.models.constants import capped_expm1, thermal_voltage
from benchrig.models.diode import high_injection_share
from benchrig.models.materials import SILICON
from benchrig.sim_instruments.specimens.base import Specimen, abrupt_capacitance, abrupt_truth, root

#: The share of its reverse bias by which a poor contact's barrier falls.
_SOFTNESS = 0.2


@dataclass
class SchottkyDiode(Specimen):
    """A silicon Schottky diode, with a thermal current.

    Each non-ideal effect is off at 0. `recombination_current` is that at 300 K. `barrier_spread`
    makes `barrier_height` the mean. `characteristic_energy` is E00 of thermionic-field emission,
    and then sets the ideality. `contact_barrier` is that of a back contact that freezes out.
    """

    series_resistance: float = 10.0
    area: float = 1e-3
    barrier_height: float = 0.7
    richardson_constant: float = 112.0
    ideality: float = 1.05
    doping: float = 1e16
    built_in_voltage: float = 0.5
    shunt_conductance: float = field(default=0.0, kw_only=True)
    recombination_current: float = field(default=0.0, kw_only=True)
    knee_current: float = field(default=0.0, kw_only=True)
    photocurrent: float = field(default=0.0, kw_only=True)
    barrier_spread: float = field(default=0.0, kw_only=True)
    characteristic_energy: float = field(default=0.0, kw_only=True)
    contact_barrier: float = field(default=0.0, kw_only=True)

    def saturation_current(self, kelvin: float) -> float:
        barrier = barriers.apparent_barrier(self.barrier_height, self.barrier_spread, kelvin)
        if self.characteristic_energy:
            log = barriers.log_field_emission(
                self.barrier_height, self.characteristic_energy, kelvin
            )
            return self.area * self.richardson_constant * math.exp(log)
        emitter = self.area, self.richardson_constant, max(barrier, 0.0)
        return float(junction.thermionic_saturation_current(*emitter, kelvin))

    def _ideality(self, kelvin: float) -> float:
        if not self.characteristic_energy:
            return self.ideality
        energy = barriers.field_emission_energy(self.characteristic_energy, kelvin)
        return float(energy / thermal_voltage(kelvin))

    def _barrier_current(self, voltage: float, kelvin: float) -> float:
        vt = thermal_voltage(kelvin)
        current = self.saturation_current(kelvin) * capped_expm1(
            voltage / (self._ideality(kelvin) * vt)
        )
        if self.recombination_current:
            log_growth = SILICON.log_intrinsic_density(kelvin) - SILICON.log_intrinsic_density(
                300.0
            )
            current += (
                self.recombination_current * math.exp(log_growth) * capped_expm1(voltage / (2 * vt))
            )
        if self.knee_current:
            current *= high_injection_share(current, self.knee_current)
        return float(current + self.shunt_conductance * voltage)

    def junction_current(self, voltage: float, kelvin: float) -> float:
        if self.contact_barrier and voltage > 0:
            emitter = self.area, self.richardson_constant, self.contact_barrier
            contact = junction.thermionic_saturation_current(*emitter, kelvin), _SOFTNESS, kelvin

            def surplus(drop: float) -> float:
                passed = float(barriers.blocking_current(drop, *contact))
                return self._barrier_current(voltage - drop, kelvin) - passed

            voltage -= root(surplus, 0, voltage)
        return self._barrier_current(voltage, kelvin) - self.photocurrent

    def junction_voltage(self, voltage: float, kelvin: float, lead: float = 0.0) -> float:
        resistance = self.series_resistance + lead
        if not (self.photocurrent and resistance):
            return super().junction_voltage(voltage, kelvin, lead)
        reach = abs(voltage) + 2 * resistance * self.photocurrent
        return root(
            lambda v: v + resistance * self.junction_current(v, kelvin) - voltage, -reach, reach
        )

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
        emission = {"richardson_constant": self.richardson_constant}
        if self.characteristic_energy:
            emission = {"characteristic_energy": self.characteristic_energy}
        elif self.barrier_spread:
            emission["barrier_spread"] = self.barrier_spread
        return {
            "diode": {
                "saturation_current": self.saturation_current(kelvin),
                "ideality": self._ideality(kelvin),
                "series_resistance": self.series_resistance,
            },
            "transport": {"barrier_height": self.barrier_height} | emission,
            "depletion": abrupt_truth(
                self.capacitance(0, kelvin), self.built_in_voltage, self.doping
            ),
        }.get(analysis, {})
