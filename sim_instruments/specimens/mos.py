"""A MOS capacitor on p-type silicon."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from benchrig.models import mos
from benchrig.models.constants import CHARGE, VACUUM_PERMITTIVITY, capped_exp, thermal_voltage
from benchrig.models.materials import SILICON
from benchrig.sim_instruments.specimens.base import Specimen, root

#: The oxide's leak in S. It keeps the current rising with the voltage.
_LEAK = 1e-13
#: The holes' thermal velocity at 300 K, in cm/s.
_THERMAL_VELOCITY = 1e7
#: Nodes and weights that average over a normal distribution of the band bending.
_DEVIATIONS = np.linspace(-5, 5, 81)
_WEIGHTS = np.exp(-(_DEVIATIONS**2) / 2) / np.exp(-(_DEVIATIONS**2) / 2).sum()


@dataclass
class MOSCapacitor(Specimen):
    """A MOS capacitor on p-type silicon.

    Its flat band lies at minus `flat_band_shift`. Lengths are in cm. Its interface traps are spread
    evenly in energy and exchange holes with the valence band, as in Nicollian and Goetzberger,
    "The Si-SiO2 interface: electrical properties as determined by the metal-insulator-silicon
    conductance technique", 1967.
    """

    TERMINALS: ClassVar[tuple[str, ...]] = ("gate", "back")

    series_resistance: float = 30.0
    area: float = 1e-3
    doping: float = 1e16
    oxide_thickness: float = 2e-6
    flat_band_shift: float = 0.9
    #: Traps at the interface, in cm⁻²/V, which follow the bias and not the signal.
    interface_state_density: float = 0.0
    #: Traps that also follow a slow enough signal, in cm⁻²/eV, and their cross-section in cm².
    interface_trap_density: float = field(default=0.0, kw_only=True)
    capture_cross_section: float = field(default=1e-15, kw_only=True)
    #: The standard deviation of the surface potential across the gate, in V.
    potential_spread: float = field(default=0.0, kw_only=True)

    @property
    def _oxide(self) -> float:
        """The oxide's capacitance per area."""
        return mos.OXIDE_PERMITTIVITY * VACUUM_PERMITTIVITY / self.oxide_thickness

    @property
    def _stretch(self) -> float:
        """The capacitance of all traps at DC, over the oxide's."""
        return CHARGE * (self.interface_state_density + self.interface_trap_density) / self._oxide

    def junction_current(self, voltage: float, kelvin: float) -> float:
        return _LEAK * voltage

    def capacitance(self, voltage: float, kelvin: float) -> float:
        return float(
            mos.mos_capacitance(
                voltage,
                self.area * self._oxide,
                -self.flat_band_shift,
                mos.body_factor(self.doping, SILICON.permittivity, self._oxide),
                kelvin,
                threshold=mos.threshold_bending(self.doping, SILICON.log_intrinsic_density(kelvin)),
                stretch=self._stretch,
            )
        )

    def _band_bending(self, voltage: float, kelvin: float) -> float:
        """Return the surface potential in kT/q, positive in depletion, from the charge balance."""
        vt, permittivity = thermal_voltage(kelvin), SILICON.permittivity * VACUUM_PERMITTIVITY
        debye_charge = math.sqrt(2 * CHARGE * permittivity * self.doping * vt)
        inversion = 2 * (math.log(self.doping) - SILICON.log_intrinsic_density(kelvin))
        beyond_flat_band = voltage + self.flat_band_shift

        def excess(bending: float) -> float:
            holes_and_ions = capped_exp(-bending) + bending - 1
            electrons = capped_exp(bending - inversion) if bending > 1 else 0.0
            charge = debye_charge * math.sqrt(max(holes_and_ions + electrons, 0.0))
            across_oxide = math.copysign(charge, bending) / self._oxide
            return math.asinh(bending * vt * (1 + self._stretch) + across_oxide - beyond_flat_band)

        return root(excess, 0.0, beyond_flat_band / vt) if abs(beyond_flat_band) > 1e-6 else 0.0

    def _trap_admittance(self, voltage: float, omega: float, kelvin: float) -> complex:
        """Return Gp + jωCit. Without a spread, Gp/ω peaks at 0.402·q·Dit·area, at ωτ = 1.98."""
        spread = self.potential_spread / thermal_voltage(kelvin)
        bending = self._band_bending(voltage, kelvin) + spread * _DEVIATIONS
        velocity = _THERMAL_VELOCITY * math.sqrt(kelvin / 300)
        capture_rate = self.capture_cross_section * velocity * self.doping  # 1/τ at flat band
        omega_tau = omega * np.exp(np.clip(bending, -200, 200)) / capture_rate
        response = (np.log1p(omega_tau**2) / 2 + 1j * np.arctan(omega_tau)) / omega_tau
        return (
            omega * CHARGE * self.interface_trap_density * self.area * complex(response @ _WEIGHTS)
        )

    def junction_admittance(self, voltage: float, frequency: float, kelvin: float) -> complex:
        if not self.interface_trap_density:
            return super().junction_admittance(voltage, frequency, kelvin)
        omega, oxide = 2 * math.pi * frequency, self.area * self._oxide
        depletion = 1 / (1 / self.capacitance(voltage, kelvin) - 1 / oxide)
        silicon = 1j * omega * depletion + self._trap_admittance(voltage, omega, kelvin)
        return _LEAK + 1 / (1 / (1j * omega * oxide) + 1 / silicon)

    def settings(self) -> dict[str, dict[str, Any]]:
        known = {"analysis": "mos", "area": self.area, "material": "Si"}
        sweep = {"start": -4, "stop": 2, "points": 61, "frequency": 1e6}
        return {"cv": {"correction": "measure"} | known | sweep}

    def truth(self, analysis: str, kelvin: float | None = None) -> dict[str, float]:
        values = {
            "oxide_capacitance": self.area * self._oxide,
            "oxide_thickness": self.oxide_thickness,
            "flat_band_voltage": -self.flat_band_shift,
            "doping": self.doping,
        }
        if self.interface_trap_density:
            values["interface_trap_density"] = self.interface_trap_density
        return values if analysis == "mos" else {}
