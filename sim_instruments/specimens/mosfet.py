"""Long-channel silicon MOSFETs, with the body tied to the source."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from benchrig.models.constants import VACUUM_PERMITTIVITY, thermal_voltage
from benchrig.sim_instruments.operating_point import root
from benchrig.sim_instruments.specimens.base import SIGNED, Specimen

_OXIDE_PERMITTIVITY = 3.9
#: Mobility and threshold are stated at this temperature, in K.
_ROOM = 300.0
#: Phonon scattering makes the mobility go as this power of the temperature.
_MOBILITY_EXPONENT = -1.5
#: The threshold moves towards depletion by this much as it warms, in V/K.
_THRESHOLD_DRIFT = 1e-3
#: The drain's junction capacitance, in F.
_DRAIN_CAPACITANCE = 1e-12


def _softplus(x: float) -> float:
    """Return ln(1 + e^x), without overflow."""
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@dataclass
class NMOSFET(Specimen):
    """An n-channel MOSFET.

    The current is the difference of a forward and a reverse part, each of which passes smoothly
    from weak to strong inversion. Lengths are in cm. `mobility_degradation` and
    `channel_length_modulation` are in 1/V. `series_resistance` is shared by source and drain.
    """

    TERMINALS: ClassVar[tuple[str, ...]] = ("gate", "drain", "source")
    USUAL_TERMINALS: ClassVar[tuple[str, ...]] = ("drain", "gate")
    #: −1 turns every voltage and current round, for a p channel.
    SIGN: ClassVar[int] = 1

    threshold_voltage: float = field(default=0.7, metadata=SIGNED)
    mobility: float = 400.0
    #: The subthreshold swing is this many times kT·ln(10)/q.
    slope_factor: float = 1.3
    width: float = 1e-2
    length: float = 1e-3
    oxide_thickness: float = 2e-6
    mobility_degradation: float = 0.0
    channel_length_modulation: float = 0.0
    gate_conductance: float = 1e-14
    off_conductance: float = 1e-12

    @property
    def _oxide(self) -> float:
        """The oxide's capacitance per area."""
        return _OXIDE_PERMITTIVITY * VACUUM_PERMITTIVITY / self.oxide_thickness

    def _threshold(self, kelvin: float) -> float:
        return self.threshold_voltage - self.SIGN * _THRESHOLD_DRIFT * (kelvin - _ROOM)

    def _mobility(self, kelvin: float) -> float:
        return float(self.mobility * (kelvin / _ROOM) ** _MOBILITY_EXPONENT)

    def _intrinsic_current(self, gate: float, drain: float, kelvin: float) -> float:
        """Return an n channel's current inside the contacts, for voltages from the source."""
        if drain < 0:
            return -self._intrinsic_current(gate - drain, -drain, kelvin)
        scale = 2 * self.slope_factor * thermal_voltage(kelvin)
        overdrive = gate - self.SIGN * self._threshold(kelvin)
        at_source = scale * _softplus(overdrive / scale)
        at_drain = scale * _softplus((overdrive - self.slope_factor * drain) / scale)
        gain = self._mobility(kelvin) * self._oxide * self.width / self.length
        gain *= 1 + self.channel_length_modulation * drain
        gain /= 1 + self.mobility_degradation * at_source
        return float(gain * (at_source**2 - at_drain**2) / (2 * self.slope_factor))

    def _channel_current(self, gate: float, drain: float, kelvin: float) -> float:
        ohms = self.series_resistance
        if not (ohms and drain):
            return self._intrinsic_current(gate, drain, kelvin)

        def current_with(drop: float) -> float:
            return self._intrinsic_current(gate - drop / 2, drain - drop, kelvin)

        return current_with(root(lambda drop: drop - ohms * current_with(drop), 0.0, drain))

    def current_into(self, terminal: str, voltages: Mapping[str, float], kelvin: float) -> float:
        gate, drain = (voltages[each] - voltages["source"] for each in ("gate", "drain"))
        to_source, to_drain = (self.gate_conductance / 2 * v for v in (gate, gate - drain))
        if terminal == "gate":
            return to_source + to_drain
        channel = self.SIGN * self._channel_current(self.SIGN * gate, self.SIGN * drain, kelvin)
        channel += self.off_conductance * drain
        return channel - to_drain if terminal == "drain" else -channel - to_source

    def capacitance_at(self, terminal: str, voltages: Mapping[str, float], kelvin: float) -> float:
        if terminal != "gate":
            return _DRAIN_CAPACITANCE
        overdrive = self.SIGN * (voltages["gate"] - voltages["source"] - self._threshold(kelvin))
        scale = 2 * self.slope_factor * thermal_voltage(kelvin)
        inverted = -math.expm1(-_softplus(overdrive / scale))
        depleted = max(1 - 1 / self.slope_factor, 0.0)
        return self._oxide * self.width * self.length * (depleted + (1 - depleted) * inverted)

    def settings(self) -> dict[str, dict[str, Any]]:
        sign = self.SIGN
        known = {
            "width": self.width,
            "length": self.length,
            "oxide_capacitance_per_area": self._oxide,
        }
        return {
            "transfer": {
                "start": -0.5 * sign,
                "stop": 3 * sign,
                "points": 71,
                "drain": 0.1 * sign,
                **known,
            },
            "output": {
                "start": 0,
                "stop": 3 * sign,
                "points": 31,
                "gate": [sign * v for v in (1.5, 2, 2.5, 3)],
                **known,
            },
        }

    def truth(self, analysis: str, kelvin: float | None = None) -> dict[str, float]:
        kelvin = kelvin or self.temperature
        values = {
            "threshold_voltage": self._threshold(kelvin),
            "subthreshold_swing": self.slope_factor * thermal_voltage(kelvin) * math.log(10),
            "mobility": self._mobility(kelvin),
        }
        return values if analysis == "fet" else {}


@dataclass
class PMOSFET(NMOSFET):
    """A p-channel MOSFET."""

    SIGN: ClassVar[int] = -1

    threshold_voltage: float = field(default=-0.7, metadata=SIGNED)
    mobility: float = 130.0
