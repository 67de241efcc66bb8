"""Webster's two alloy transistors."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from benchrig.models import junction, webster
from benchrig.models.constants import Real, thermal_voltage
from benchrig.sim_instruments.specimens.base import Transistor, junction_law

#: The emitter currents that suit these transistors, and over which the true peaks are sought.
_SWEPT = 5e-5, 0.05
#: The conductance from collector to emitter past reach-through, in S.
_PUNCHED_THROUGH = 1e-2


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
    #: Not in the paper either: more leakage from the collector, and recombination at 1 mA, in A.
    leakage_current: float = field(default=0.0, kw_only=True)
    recombination_current: float = field(default=0.0, kw_only=True)
    #: Dirt from collector to emitter in S, and the bias at which the base is depleted; 0 is never.
    header_conductance: float = field(default=0.0, kw_only=True)
    reach_through_voltage: float = field(default=0.0, kw_only=True)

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
        return self.saturation_current * junction_law(-bias / thermal_voltage(kelvin))

    def emitter_current(self, emitter_bias: float, collector_bias: float, kelvin: float) -> float:
        from_collector = self.alpha * self._injected(collector_bias, kelvin)
        across = collector_bias - emitter_bias
        bypass = self.header_conductance * across
        if self.reach_through_voltage:
            bypass += _PUNCHED_THROUGH * max(across - self.reach_through_voltage, 0.0)
        return from_collector - self._injected(emitter_bias, kelvin) - bypass

    def _base_current(self, emitter_current: Real) -> Real:
        low = webster.depletion_recombination_current(
            emitter_current, self.recombination_current, 2.0
        )
        return webster.base_current(emitter_current, *self.terms()) + low

    def collector_current(
        self, emitter_current: float, collector_bias: float, kelvin: float
    ) -> float:
        forward = -emitter_current
        # Far beyond any meter's range the loss stops growing, so that solvers see no overflow.
        within = min(max(forward, 1e-15), 0.2)
        loss = min(float(self._base_current(within)) / within, 0.9)
        leakage = 1 - self.alpha**2 + self.leakage_current / self.saturation_current
        return forward * (1 - loss) - leakage * self._injected(collector_bias, kelvin)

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
        emitter = np.geomspace(*_SWEPT, 4001)
        base = self._base_current(emitter)
        gains, direct = np.gradient(emitter, base, edge_order=2) - 1, emitter / base - 1
        return {
            "floating-potential": {"alpha": self.alpha},
            "gain": {
                "peak_gain": float(gains.max()),
                "peak_current": float(emitter[gains.argmax()]),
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
