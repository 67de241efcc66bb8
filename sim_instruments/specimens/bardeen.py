"""Bardeen's contact rectifier. The paper gives no specimen, so the values are ours."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from benchrig.models import bardeen
from benchrig.models.constants import capped_exp, thermal_voltage
from benchrig.models.depletion import graded_capacitance
from benchrig.models.materials import GERMANIUM
from benchrig.sim_instruments.specimens.base import Specimen, abrupt_truth, small_signal_admittance

#: A constant-phase element has the size of the plain capacitance at this frequency, in Hz.
_LOSS_REFERENCE = 1e3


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
    #: Pads and package add this share of the zero-bias capacitance, across the terminals.
    stray_fraction: float = field(default=0.0, kw_only=True)
    #: The doping grows with depth, and its gradient holds this share of the barrier.
    graded_fraction: float = field(default=0.0, kw_only=True)
    #: The layer ends on a substrate, and this share of it is depleted at zero bias.
    depleted_fraction: float = field(default=0.0, kw_only=True)
    #: The capacitance is a constant-phase element, with an exponent of 1 less this.
    loss_fraction: float = field(default=0.0, kw_only=True)
    #: A back contact in series, with a time constant of `back_time`.
    back_resistance: float = field(default=0.0, kw_only=True)
    back_time: float = field(default=5e-6, kw_only=True)

    @cached_property
    def _patch(self) -> "BardeenRectifier":
        return replace(
            self,
            area=self.area * self.patch_fraction,
            barrier=self.barrier - self.patch_lowering,
            series_resistance=self.patch_resistance,
            patch_fraction=0.0,
            stray_fraction=0.0,
            back_resistance=0.0,
        )

    def _layer(self, voltage: float, kelvin: float) -> tuple[float, float, float, float]:
        """Return the state of the barrier layer at a voltage.

        The theory ends a few kT short of flat band, so the layer stops shrinking there.
        """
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
        bias, *layer = self._layer(voltage, kelvin)
        zero_bias = bardeen.barrier_capacitance(0.0, *layer)
        per_area = bardeen.barrier_capacitance(bias, *layer)
        if self.graded_fraction:
            per_area = graded_capacitance(bias, zero_bias, self.barrier, self.graded_fraction)
        per_area = max(per_area, self.depleted_fraction * zero_bias)
        return float(per_area * self.area * (1 - self.patch_fraction))

    def junction_admittance(self, voltage: float, frequency: float, kelvin: float) -> complex:
        capacitance = self.capacitance(voltage, kelvin)
        uniform = small_signal_admittance(
            lambda v: self._uniform_current(v, kelvin), capacitance, voltage, frequency
        )
        if self.loss_fraction and frequency:
            lossy = bardeen.constant_phase_admittance(
                frequency, capacitance, 1 - self.loss_fraction, _LOSS_REFERENCE
            )
            uniform = uniform.real + lossy
        traps = bardeen.trap_admittance(frequency, self.trap_fraction * capacitance, self.trap_time)
        patch = self._patch.admittance(voltage, frequency, kelvin) if self.patch_fraction else 0
        return complex(uniform + traps + patch)

    def admittance(
        self, voltage: float, frequency: float, kelvin: float, lead: float = 0.0
    ) -> complex:
        omega = 2 * math.pi * frequency
        front = super().admittance(voltage, frequency, kelvin, lead + self.back_resistance)
        back = self.back_resistance / (1 + 1j * omega * self.back_time)
        stray = self.stray_fraction * self.capacitance(0, kelvin)
        return front / (1 + back * front) + 1j * omega * stray

    def current(self, voltage: float, kelvin: float, lead: float = 0.0) -> float:
        return super().current(voltage, kelvin, lead + self.back_resistance)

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
