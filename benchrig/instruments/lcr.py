"""Keysight E4980A and HP 4284A bridges."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

from pymeasure.instruments import agilent

from benchrig.errors import InstrumentError, LimitError
from benchrig.flags import GOOD, OVERLOAD
from benchrig.instruments.driver import Driver, literal, on_or_off
from benchrig.instruments.link import matching, number
from benchrig.instruments.roles import (
    Bridge,
    BridgeAbilities,
    BridgeReading,
    BridgeSetup,
    SafeState,
    reading,
)

_APERTURES = {"short": "SHOR", "medium": "MED", "long": "LONG"}
_WITHOUT_OPTION = (0.0, 1.5, 2.0)
_CORRECTION_TIME = 150.0
#: The 4284A's frequencies lie up to 25 % apart, and its bias steps are up to 10 mV.
_FREQUENCY_TOLERANCE, _BIAS_TOLERANCE = 0.15, 0.0051


def _parse_reading(reply: str) -> BridgeReading:
    capacitance, conductance, status, *bin_number = map(number, reply.split(","))
    if len(bin_number) > 1 or status not in range(-1, 5):
        raise ValueError(f"{reply!r} is not a reading")
    capacitance, conductance = reading(capacitance), reading(conductance)
    # Statuses 3 and 4 come with numbers that look real.
    bad = status != 0 or math.isnan(capacitance + conductance)
    return BridgeReading(capacitance, conductance, OVERLOAD if bad else GOOD)


class LcrMeter(Driver, Bridge):
    """What the two share. `*RST` is never sent: it sets a 1 V signal and may drop correction."""

    WITHDRAWN = (
        r"freq_sweep|sweep_measurement|bias_.*|high_power_enabled|trigger_(cont|init).*|reset"
    )
    _duration = 0.0

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        return SafeState((":BIAS:STAT 0", ":BIAS:VOLT 0", ":VOLT 0.005"), (":BIAS:STAT?",))

    def on_connect(self) -> None:
        options = self.link.query("*OPT?", matching(r"[\w, ]*")).replace(" ", "").split(",")
        if "001" not in options:
            self.abilities = replace(self.abilities, fixed_biases=_WITHOUT_OPTION)

    def extra_setup(self) -> list[str]:
        return []

    def configure(self, setup: BridgeSetup) -> dict[str, Any]:
        size, corrected = setup.impedance_range, setup.corrected
        self.send(
            ":BIAS:STAT 0",
            ":BIAS:VOLT 0",
            f":VOLT {literal(setup.signal)}",
            *self.extra_setup(),
            ":FORM ASC",
            ":FUNC:IMP CPG",
            ":FUNC:IMP:RANG:AUTO ON" if size is None else f":FUNC:IMP:RANG {literal(size)}",
            ":AMPL:ALC OFF",
            f":APER {_APERTURES[setup.aperture]},{setup.averaging}",
            ":DISP:PAGE MEAS",
            ":TRIG:SOUR BUS",
            ":TRIG:DEL 0",
            ":INIT:CONT ON",
            *(f":CORR:{s}:STAT {corrected:d}" for s in ("OPEN", "SHOR") if corrected is not None),
        )
        self._duration = setup.averaging * self.abilities.times[setup.aperture][0]
        return {
            "signal": self.read_back("signal", ":VOLT?", setup.signal, 0.1 * setup.signal),
            "open_correction": bool(self.link.query(":CORR:OPEN:STAT?", number)),
            "short_correction": bool(self.link.query(":CORR:SHOR:STAT?", number)),
        }

    def set_frequency(self, frequency: float) -> float:
        self.write(f":FREQ {literal(frequency)}")
        return self.read_back("frequency", ":FREQ?", frequency, _FREQUENCY_TOLERANCE * frequency)

    def set_bias(self, voltage: float) -> float:
        fixed = self.abilities.fixed_biases
        if not abs(voltage) <= self.abilities.most_bias or (fixed and voltage not in fixed):
            raise LimitError(f"'{self.link.name}' has no bias of {voltage:g} V.")
        self.write(f":BIAS:VOLT {literal(voltage)}")
        return self.read_back("bias", ":BIAS:VOLT?", voltage, _BIAS_TOLERANCE)

    def switch_on(self) -> None:
        self.send(":BIAS:STAT 1")
        if not self.link.query(":BIAS:STAT?", number):
            raise InstrumentError(f"The bias of '{self.link.name}' did not come on.")

    def measure(self) -> BridgeReading:
        # `*TRG` answers with the reading that it triggers. A fetch could return an old one.
        return self.link.query("*TRG", _parse_reading, self._duration)

    @property
    def impedance(self) -> list[float]:
        """Measure Cp and G. A flagged reading is NaN."""
        *values, flag = self.measure()
        return [math.nan, math.nan] if flag else values

    def measure_standard(self, standard: Literal["open", "short"]) -> None:
        self.write(f":CORR:{standard[:4].upper()}")
        self.link.query("*OPC?", number, _CORRECTION_TIME)
        self.check_errors()

    def state(self) -> dict[str, str]:
        return {
            "bias": on_or_off(self.link.query(":BIAS:STAT?", number)),
            "level": f"{self.link.query(':BIAS:VOLT?', number):g} V",
            "frequency": f"{self.link.query(':FREQ?', number):g} Hz",
            "bias option": "none" if self.abilities.fixed_biases else "001",
        }


class E4980A(LcrMeter, agilent.AgilentE4980):
    """Keysight E4980A or E4980AL bridge."""

    IDENTITY = r",E4980AL?,"
    abilities = BridgeAbilities(
        frequency=(20, 2e6),
        signal=(0.001, 2),
        times={
            "short": (0.1, 0.02, 0.0077, 0.0056),
            "medium": (0.18, 0.11, 0.092, 0.088),
            "long": (0.3, 0.24, 0.23, 0.22),
        },
    )

    def on_connect(self) -> None:
        super().on_connect()
        if "E4980AL" in self.identity:
            top = self.link.query(":FREQ? MAX", number)
            self.abilities = replace(self.abilities, frequency=(20, top))

    def extra_setup(self) -> list[str]:
        return [":FORM:ASC:LONG ON"]


class HP4284A(LcrMeter, agilent.Agilent4284A):
    """HP 4284A bridge."""

    IDENTITY = r",4284A,"
    abilities = BridgeAbilities(
        frequency=(20, 1e6),
        signal=(0.005, 2),
        times={
            "short": (0.27, 0.04, 0.03, 0.03),
            "medium": (0.4, 0.19, 0.18, 0.18),
            "long": (1.04, 0.83, 0.82, 0.82),
        },
    )

    def extra_setup(self) -> list[str]:
        return [] if self.abilities.fixed_biases else [":OUTP:HPOW 1"]
