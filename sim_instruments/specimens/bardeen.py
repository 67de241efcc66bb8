"""Bardeen's contact rectifier. The paper gives no specimen, so the values are ours."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from benchrig.models import bardeen
from benchrig.models.constants import capped_exp, thermal_voltage
from benchrig.models.materials import GERMANIUM
from benchrig.sim_instruments.specimens.base import Specimen, abrupt_truth, small_signal_admittance


@dataclass
class BardeenRectifier(Specimen):
    """A metal on p-type germanium. `patch_fraction` or `trap_fraction` makes it dispersive."""

    series_resistance: float = 50.0
    area: float = 1e-2
    doping: float = 1e16
    barrier: float = 0.55
    #: This share of the area has a barrier lower by `patch_lowering`, behind `patch_resistance`.
    patch_fraction: float = 0.0
    patch_lowering: float = 0.05
    patch_resistance: float = 2e4
    #: Slow traps add this share of the capacitance, with a time constant of `trap_time`.
    trap_fraction: float = 0.0
    trap_time: float = 1e-5

    @cached_property
    def _patch(self) -> "BardeenRectifier":
        return replace(
            self,
            area=self.area * self.patch_fraction,
            barrier=self.barrier - self.patch_lowering,
            series_resistance=self.patch_resistance,
            patch_fraction=0.0,
        )

    def _layer(self, voltage: float, kelvin: float) -> tuple[float, float, float, float]:
        """The theory ends a few kT short of flat band, so the layer stops shrinking there."""
        forward = min(voltage, self.barrier - 2 * thermal_voltage(kelvin))
        return -forward, self.barrier, self.doping, GERMANIUM.permittivity

    def _uniform_current(self, voltage: float, kelvin: float) -> float:
        layer = self._layer(voltage, kelvin)
        density = bardeen.diffusion_current_density(*layer, GERMANIUM.hole_mobility, kelvin)
        beyond = capped_exp((voltage + layer[0]) / thermal_voltage(kelvin))
        return float(-density * beyond * self.area * (1 - self.patch_fraction))

    def junction_current(self, voltage: float, kelvin: float) -> float:
        patch = self._patch.current(voltage, kelvin) if self.patch_fraction else 0.0
        return self._uniform_current(voltage, kelvin) + patch

    def capacitance(self, voltage: float, kelvin: float) -> float:
        per_area = bardeen.barrier_capacitance(*self._layer(voltage, kelvin))
        return float(per_area * self.area * (1 - self.patch_fraction))

    def junction_admittance(self, voltage: float, frequency: float, kelvin: float) -> complex:
        capacitance = self.capacitance(voltage, kelvin)
        uniform = small_signal_admittance(
            lambda v: self._uniform_current(v, kelvin), capacitance, voltage, frequency
        )
        traps = bardeen.trap_admittance(frequency, self.trap_fraction * capacitance, self.trap_time)
        patch = self._patch.admittance(voltage, frequency, kelvin) if self.patch_fraction else 0
        return complex(uniform + traps + patch)

    def settings(self) -> dict[str, dict[str, Any]]:
        bridge = {"correction": "measure"}
        known = {"area": self.area, "material": "Ge"}
        return {
            "cv": bridge | known | {"start": -0.15, "stop": -5, "frequency": 2e4},
            "cf": bridge | {"start": 100, "stop": 1e6},
            "iv": {"start": 0.02, "stop": 0.3, "four_wire": True},
        }

    def truth(self, analysis: str, kelvin: float | None = None) -> dict[str, float]:
        kelvin = kelvin or self.temperature
        return {
            "depletion": abrupt_truth(self.capacitance(0, kelvin), self.barrier, self.doping),
            "impedance": {
                "series_resistance": self.series_resistance,
                "barrier_resistance": 1 / self.junction_admittance(0, 0, kelvin).real,
                "capacitance": self.capacitance(0, kelvin),
            },
        }.get(analysis, {})
