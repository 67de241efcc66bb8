"""Brown's n-p-n, whose channel depends on its past."""

import math
from dataclasses import dataclass, field
from typing import Any

from benchrig.models import brown, junction
from benchrig.models.constants import MIL, thermal_voltage
from benchrig.sim_instruments.specimens.base import Transistor, junction_law

# The paper gives no time constants. These make the channel follow its bias within minutes at room
# temperature, and keep for months in dry ice.
_ROOM, _ACTIVATION = 296.0, 0.8
_GROWTH_TIME, _DECAY_TIME = 120.0, 5.0
#: Relative humidities below which no channel forms, and above which it forms fully.
_DRY, _MOIST = 0.1, 0.4
#: Below this pinch-off voltage the channel is gone.
_GONE = 0.01
_ALPHA = 0.98


@dataclass
class BrownChannel(Transistor):
    """An n-p-n in dry ice with a frozen channel (curve f). Warm, only a reverse bias keeps it."""

    temperature: float = 195.0
    pinch_off_voltage: float = 2.2
    doping: float = 3.67e15
    mobility: float = 670.0
    surface_state_density: float = 6e12
    length: float = 1.5 * MIL
    width: float = 75 * MIL
    humidity: float = 0.5
    junction_capacitance: float = 30e-12
    emitter_conductance: float = 1e-10
    #: From emitter to collector, through the coolant. Only the bridge sees it.
    residual_conductance: float = 2e-7
    #: What the bridge also sees: ohms in series, and the standard deviation of V0 in V.
    channel_resistance: float = field(default=0.0, kw_only=True)
    pinch_off_spread: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        moisture = min(max((self.humidity - _DRY) / (_MOIST - _DRY), 0.0), 1.0)
        self._fullest = self.pinch_off_voltage * moisture
        self.present_pinch_off = self._fullest

    def age(self, seconds: float, kelvin: float, voltage: float) -> None:
        target = min(max(voltage, 0.0), self._fullest)
        speed = math.exp(_ACTIVATION * (1 / thermal_voltage(_ROOM) - 1 / thermal_voltage(kelvin)))
        time = _GROWTH_TIME if target > self.present_pinch_off else _DECAY_TIME
        self.present_pinch_off += (self.present_pinch_off - target) * math.expm1(
            -seconds * speed / time
        )

    def _channel(self, kelvin: float) -> tuple[float, float, float, float, float, float]:
        mobility = self.mobility if self.present_pinch_off > _GONE else 0.0
        shape = mobility, self.width / self.length, self.surface_state_density
        return self.present_pinch_off, self.doping, kelvin, *shape

    def _injected(self, bias: float, kelvin: float) -> float:
        vt = thermal_voltage(kelvin)
        saturation = 1e-7 * math.exp(0.785 * (1 / thermal_voltage(_ROOM) - 1 / vt))
        return saturation * junction_law(-bias / vt)

    def emitter_current(self, emitter_bias: float, collector_bias: float, kelvin: float) -> float:
        diffusion = _ALPHA * self._injected(collector_bias, kelvin) - self._injected(
            emitter_bias, kelvin
        )
        leak = diffusion + self.emitter_conductance * emitter_bias
        if emitter_bias == collector_bias:
            return leak
        return leak - brown.channel_current(emitter_bias, collector_bias, *self._channel(kelvin))

    def collector_current(
        self, emitter_current: float, collector_bias: float, kelvin: float
    ) -> float:
        leak = 2 * self.emitter_conductance * collector_bias
        return leak - emitter_current - 2 * (1 - _ALPHA) * self._injected(collector_bias, kelvin)

    def channel_conductance(self, bias: float, kelvin: float) -> float:
        pinch_off, doping, _, mobility, aspect_ratio, states = self._channel(kelvin)
        if spread := self.pinch_off_spread:
            charge = brown.spread_channel_charge(bias, pinch_off, spread, doping, kelvin, states)
        else:
            charge = brown.channel_charge(bias, pinch_off, doping, kelvin, states)
        seen = brown.behind_resistance(mobility * aspect_ratio * charge, self.channel_resistance)
        return float(seen) + self.residual_conductance

    def capacitance(self, voltage: float, kelvin: float) -> float:
        total = junction.depletion_capacitance(max(voltage, -0.4), self.junction_capacitance, 0.5)
        if max(voltage, _GONE) < self.present_pinch_off:
            total += (
                self.length * self.width * brown.channel_capacitance(voltage, self.doping, kelvin)
            )
        return float(total)

    def settings(self) -> dict[str, dict[str, Any]]:
        bridge = {"start": 0, "correction": "measure"}
        known = {"doping": self.doping, "aspect_ratio": self.width / self.length}
        return {
            "floating-potential": {"start": 0, "stop": 4, "points": 61},
            "cv": bridge | {"stop": 2, "points": 41},
            "gv": bridge | known | {"stop": 4, "points": 61},
        }

    def truth(self, analysis: str, kelvin: float | None = None) -> dict[str, float]:
        pinch_off = {"pinch_off_voltage": self._fullest}
        channel = {"mobility": self.mobility, "surface_state_density": self.surface_state_density}
        return {
            "floating-potential": pinch_off,
            "channel": pinch_off | channel,
            "channel-joint": pinch_off | channel | {"doping": self.doping},
        }.get(analysis, {})
