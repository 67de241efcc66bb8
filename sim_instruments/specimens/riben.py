"""Riben and Feucht's diode R9C1D."""

import math
from dataclasses import dataclass, field
from typing import Any

from benchrig.models import leakage, riben
from benchrig.models.constants import thermal_voltage
from benchrig.sim_instruments.specimens.base import Specimen, abrupt_capacitance, abrupt_truth

#: The biases at which the paper quotes the forward and reverse temperature slopes.
_FORWARD_REFERENCE, _REVERSE_REFERENCE = 0.4, 2.0
#: Avalanche begins where (Vd + V)^(−½) falls below this.
_AVALANCHE = 0.35
#: Poole–Frenkel lowering in a layer about 0.2 µm thick, in eV/√V.
_LOWERING = 0.05


@dataclass
class RibenHeterodiode(Specimen):
    """The nGe–pGaAs diode R9C1D, which conducts by multi-step tunnelling.

    Above a `break_voltage` the forward slope gains `slope_gain`. `poole_frenkel_conductance`, in
    S/cm², adds a reverse current that is no tunnelling. Both are off at 0.
    """

    temperature: float = 296.0
    series_resistance: float = 1.0
    contact_resistance: float = 75.0
    area: float = 1e-3
    donor_density: float = 1.5e18
    acceptor_density: float = 1.77e17
    built_in_voltage: float = 1.06
    zero_bias_current: float = 3.4e-8
    voltage_slope: float = 23.0
    temperature_slope: float = 0.058
    slope_coefficient: float = 0.05
    tunnelling_slope: float = 12.1
    reverse_temperature_slope: float = 0.0114
    ohmic_conductance: float = 1.41e-6
    #: Ours: it ends the ohmic region near 0.4 V, as the paper describes.
    prefactor: float = 0.03
    break_voltage: float = field(default=0.0, kw_only=True)
    #: That of the paper's diode R9(111), whose slope breaks from 17.7 to 25.5 per volt.
    slope_gain: float = field(default=7.8, kw_only=True)
    poole_frenkel_conductance: float = field(default=0.0, kw_only=True)

    def _reverse_slope(self, kelvin: float) -> float:
        slopes = self.tunnelling_slope, self.reverse_temperature_slope
        return float(
            riben.reverse_slope_at(kelvin, *slopes, _REVERSE_REFERENCE, self.built_in_voltage)
        )

    def junction_current(self, voltage: float, kelvin: float) -> float:
        warming = kelvin - riben.REFERENCE_TEMPERATURE
        density = (
            self.ohmic_conductance * math.exp(self.reverse_temperature_slope * warming) * voltage
        )
        if voltage >= 0:
            per_kelvin = self.temperature_slope + self.slope_coefficient * _FORWARD_REFERENCE
            surface = self.zero_bias_current, self.voltage_slope, per_kelvin, self.slope_coefficient
            beyond = max(voltage - self.break_voltage, 0.0) if self.break_voltage else 0.0
            steepening = math.exp(min(self.slope_gain * beyond, 50))
            density += riben.forward_surface(voltage, kelvin, *surface) * steepening
            density -= riben.forward_surface(0.0, kelvin, *surface)
        else:
            barrier = self._reverse_slope(kelvin), self.built_in_voltage
            density -= riben.reverse_current_density(-voltage, self.prefactor, *barrier)
            traps = self.poole_frenkel_conductance, _LOWERING / thermal_voltage(kelvin)
            density -= leakage.poole_frenkel_current(-voltage, *traps)
            beyond = max(self.built_in_voltage - voltage - _AVALANCHE**-2, 0.0)
            density *= math.exp(min(0.3 * beyond**2, 200))
        return float(self.area * density)

    @property
    def _effective_doping(self) -> float:
        share = riben.voltage_share(self.donor_density, self.acceptor_density)
        return float(share * self.acceptor_density)

    def capacitance(self, voltage: float, kelvin: float) -> float:
        layer = self.built_in_voltage, self._effective_doping, riben.P_PERMITTIVITY
        return self.area * abrupt_capacitance(voltage, *layer)

    def settings(self) -> dict[str, dict[str, Any]]:
        area = {"area": self.area}
        forward = {"start": 0.05, "stop": 0.8, "points": 51, "compliance": 0.02, "four_wire": True}
        dopings = {"donor_density": self.donor_density, "acceptor_density": self.acceptor_density}
        bridge = {
            "start": 0,
            "stop": -3,
            "correction": "measure",
            "permittivity": riben.P_PERMITTIVITY,
        }
        return {
            "iv": forward | area,
            "jt": forward | area | dopings | {"temperatures": [296, 250, 200, 150, 110, 77]},
            "cv": bridge | area,
        }

    def truth(self, analysis: str, kelvin: float | None = None) -> dict[str, float]:
        forward = ("voltage_slope", "temperature_slope", "slope_coefficient", "zero_bias_current")
        return {
            "transport": {name: getattr(self, name) for name in forward},
            "reverse-tunnelling": {
                "tunnelling_slope": self._reverse_slope(kelvin or riben.REFERENCE_TEMPERATURE),
                "prefactor": self.prefactor,
                "temperature_slope": self.reverse_temperature_slope,
            },
            "depletion": abrupt_truth(
                self.capacitance(0, self.temperature), self.built_in_voltage, self._effective_doping
            ),
        }.get(analysis, {})
