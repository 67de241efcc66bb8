"""Constants of the semiconductors that a fit can be given by name."""

from dataclasses import dataclass

import numpy as np

from benchrig.models.constants import Real, thermal_voltage


@dataclass(frozen=True)
class Material:
    """A semiconductor. Mobilities (cm²/V/s) and diffusivities (cm²/s) are for 300 K."""

    permittivity: float
    lattice_constant: float
    electron_mobility: float
    hole_mobility: float
    electron_diffusivity: float
    hole_diffusivity: float
    #: ni² = intrinsic_prefactor · T³ · exp(−intrinsic_gap/kT), in cm⁻⁶
    intrinsic_prefactor: float
    intrinsic_gap: float
    #: For electrons, in A/cm²/K²
    richardson_constant: float | None = None

    def log_intrinsic_density(self, temperature: Real) -> Real:
        """Return ln(ni / cm⁻³). The density itself underflows near 4 K."""
        gap = self.intrinsic_gap / thermal_voltage(temperature)
        return (np.log(self.intrinsic_prefactor) + 3 * np.log(temperature) - gap) / 2


# Germanium has the values of Brown's and Webster's time, so that their numbers come out.
GERMANIUM = Material(16.0, 5.658e-8, 3600.0, 1700.0, 93.0, 44.0, 3.1e32, 0.785, 143.0)
# These two prefactors give ni = 1.0e10 and 2.1e6 cm⁻³ at 300 K.
SILICON = Material(11.7, 5.431e-8, 1400.0, 450.0, 36.0, 11.6, 7.9e32, 1.21, 112.0)
GALLIUM_ARSENIDE = Material(12.9, 5.653e-8, 8500.0, 400.0, 220.0, 10.3, 5.7e31, 1.58, 8.16)
# 4H-SiC, wurtzite GaN and β-Ga₂O₃, with the Richardson constants of electron masses of 1.2 (all six
# valleys), 0.22 and 0.34. The prefactors give ni = 1e-8, 2e-10 and 2e-22 cm⁻³ at 300 K. Holes
# hardly move in Ga₂O₃.
SILICON_CARBIDE = Material(9.7, 3.073e-8, 950.0, 115.0, 24.6, 3.0, 1.0e33, 3.36, 146.0)
GALLIUM_NITRIDE = Material(9.5, 3.189e-8, 1000.0, 30.0, 25.9, 0.78, 1.4e33, 3.57, 26.4)
GALLIUM_OXIDE = Material(10.0, 12.21e-8, 180.0, 1.0, 4.7, 0.026, 1.5e33, 5.0, 41.1)

#: Standard uncertainties, as fractions, from the spread of published values. Each goes for the
#: constants whose names end so.
RELATIVE_UNCERTAINTIES = {
    "permittivity": 0.01,
    "mobility": 0.05,
    "diffusivity": 0.05,
    "intrinsic_prefactor": 0.2,
    "richardson_constant": 0.05,
}

MATERIALS = {
    "Ge": GERMANIUM,
    "Si": SILICON,
    "GaAs": GALLIUM_ARSENIDE,
    "SiC": SILICON_CARBIDE,
    "GaN": GALLIUM_NITRIDE,
    "Ga2O3": GALLIUM_OXIDE,
}
