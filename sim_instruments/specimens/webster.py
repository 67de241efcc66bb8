"""Webster's two alloy transistors."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from benchrig.models import junction, webster
from benchrig.models.constants import capped_expm1, thermal_voltage
from benchrig.sim_instruments.specimens.base import Transistor

#: The emitter currents that suit these transistors, and over which the true peaks are sought.
_SWEPT = 5e-5, 0.05


@dataclass
class WebsterPNP(Transistor):
    """The TA-153 germanium p-n-p."""

    SIGN: ClassVar[int] = -1
    base_width: float = 4.8e-3
    area: float = 1.1e-3
    base_conductivity: float = 0.45
    diffusion_length: float = 0.14
    emitter_conductance: float = 1.55
    surface_recombination: float = 0.147
    diffusivity: float = 44.0
    majority_mobility: float = 3600.0
    #: Not in the paper. It sets the emitter's voltage and the collector's leakage.
    saturation_current: float = 1e-6

    def terms(self) -> tuple[float, float, float, float]:
        """Return Z, S, E and V."""
        width, area, sigma = self.base_width, self.area, self.base_conductivity
        return (
            webster.injection_scale(width, area, sigma, self.diffusivity, self.majority_mobility),
            webster.surface_term(self.surface_recombination, width, area, self.diffusivity),
            webster.emitter_term(sigma, width, self.emitter_conductance),
            webster.volume_term(width, self.diffusion_length),
        )

    @property
    def alpha(self) -> float:
        return 1 - sum(self.terms()[1:])

    def _injected(self, bias: float, kelvin: float) -> float:
        return self.saturation_current * float(capped_expm1(-bias / thermal_voltage(kelvin)))

    def emitter_current(self, emitter_bias: float, collector_bias: float, kelvin: float) -> float:
        from_collector = self.alpha * self._injected(collector_bias, kelvin)
        return from_collector - self._injected(emitter_bias, kelvin)

    def collector_current(
        self, emitter_current: float, collector_bias: float, kelvin: float
    ) -> float:
        forward = -emitter_current
        # Far beyond any meter's range the loss stops growing, so that solvers see no overflow.
        within = min(max(forward, 1e-15), 0.2)
        loss = min(float(webster.base_current(within, *self.terms())) / within, 0.9)
        return forward * (1 - loss) - (1 - self.alpha**2) * self._injected(collector_bias, kelvin)

    def capacitance(self, voltage: float, kelvin: float) -> float:
        return float(junction.depletion_capacitance(max(self.SIGN * voltage, -0.3), 40e-12, 0.35))

    def settings(self) -> dict[str, dict[str, Any]]:
        geometry = ("base_width", "area", "base_conductivity", "diffusion_length", "diffusivity")
        gain = {
            "start": _SWEPT[0],
            "stop": _SWEPT[1],
            "points": 61,
            "transistor": "npn" if self.SIGN > 0 else "pnp",
        }
        return {
            "gain": gain | {name: getattr(self, name) for name in geometry},
            "floating-potential": {"start": 0, "stop": self.SIGN * 1.0, "points": 81},
        }

    def truth(self, analysis: str, kelvin: float | None = None) -> dict[str, float]:
        scale, *losses = self.terms()
        z = scale * np.geomspace(*_SWEPT, 4001)
        gains = webster.incremental_gain(z, losses[0], losses[1], losses[2])
        direct = z / scale / webster.base_current(z / scale, *self.terms()) - 1
        return {
            "floating-potential": {"alpha": self.alpha},
            "gain": {
                "peak_gain": float(gains.max()),
                "peak_current": float(z[gains.argmax()] / scale),
                "peak_dc_gain": float(direct.max()),
                "surface_term": losses[0],
                "bulk_term": losses[1] + losses[2],
                "injection_scale": scale,
                "surface_recombination": self.surface_recombination,
                "emitter_conductance": self.emitter_conductance,
            },
        }.get(analysis, {})


@dataclass
class WebsterNPN(WebsterPNP):
    """The TA-154 germanium n-p-n, which has no channel."""

    SIGN: ClassVar[int] = 1
    base_width: float = 4.6e-3
    base_conductivity: float = 0.33
    diffusion_length: float = 0.28
    emitter_conductance: float = 1.1
    surface_recombination: float = 0.11
    diffusivity: float = 93.0
    majority_mobility: float = 1700.0
