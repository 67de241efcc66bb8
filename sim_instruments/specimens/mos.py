"""A MOS capacitor on p-type silicon."""

from dataclasses import dataclass
from typing import Any, ClassVar

from benchrig.models import mos
from benchrig.models.constants import CHARGE, VACUUM_PERMITTIVITY
from benchrig.models.materials import SILICON
from benchrig.sim_instruments.specimens.base import Specimen

#: The oxide's leak in S. It keeps the current rising with the voltage.
_LEAK = 1e-13


@dataclass
class MOSCapacitor(Specimen):
    """Its flat band lies at minus `flat_band_shift`. Lengths are in cm."""

    TERMINALS: ClassVar[tuple[str, ...]] = ("gate", "back")

    series_resistance: float = 30.0
    area: float = 1e-3
    doping: float = 1e16
    oxide_thickness: float = 2e-6
    flat_band_shift: float = 0.9
    #: Traps at the interface, in cm⁻²/V, which follow the bias and not the signal.
    interface_state_density: float = 0.0

    @property
    def _oxide(self) -> float:
        """The oxide's capacitance per area."""
        return mos.OXIDE_PERMITTIVITY * VACUUM_PERMITTIVITY / self.oxide_thickness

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
                stretch=CHARGE * self.interface_state_density / self._oxide,
            )
        )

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
        return values if analysis == "mos" else {}
