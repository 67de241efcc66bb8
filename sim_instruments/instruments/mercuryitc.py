"""A simulated Oxford MercuryiTC. MB1.T1 is on the stage, and DB6.T1 on the specimen."""

import math
import re

from benchrig.sim_instruments.instruments.oxford import FULL_POWER, HEATER_RESISTANCE, Oxford
from benchrig.sim_instruments.protocols.instrument import Refused

_STAGE, _SAMPLE, _HEATER = "MB1.T1:TEMP", "DB6.T1:TEMP", "MB0.H1:HTR"
_SWITCH = {"ON": True, "OFF": False}


def _prefixed(value: float, unit: str) -> str:
    return f"{1e3 * value:.4f}m{unit}" if 0 < value < 1 else f"{value:.4f}{unit}"


class MercuryITC(Oxford):
    """Simulates an Oxford MercuryiTC temperature controller.

    Its refusals end in INVALID, which ends in VALID. An open sensor reads N/A.
    """

    DEFINITION = "oxford.yaml", "mercuryitc"
    BENCH_KEYS = ({"sample_input": "DB6.T1"},)
    #: Each sensor's, in K. It is part of their calibration.
    hot_limit = 500.0

    def reset(self) -> None:
        super().reset()
        self.ramps, self.rate = False, 0.0
        self.pid = {"P": 1.0, "I": 1.0, "D": 0.0}

    def carry_out(self, message: str) -> str:
        if message in self.definition.dialogues:
            return self.definition.dialogues[message]
        verb, _, path = message.partition(":")
        if verb == "READ":
            if value := self._readings().get(path.removeprefix("DEV:")):
                return f"STAT:{path}:{value}"
            raise Refused(-100, f"STAT:{path}:INVALID")
        if verb != "SET":
            raise Refused(-100, f"{verb}:INVALID")
        match = re.fullmatch(rf"DEV:{_STAGE}:LOOP:(\w+):(ON|OFF|\d+\.?\d*)", path)
        if not (match and self._set(*match.groups())):
            raise Refused(-100, f"STAT:{message}:INVALID")
        self.cryostat.rate = self.rate * self.ramps
        return f"STAT:{message}:VALID"

    def _readings(self) -> dict[str, str]:
        volts = math.sqrt(self.heater_power * HEATER_RESISTANCE)
        amps = 0.0 if self.cryostat.heater_open else volts / HEATER_RESISTANCE
        loop = {
            "ENAB": "ON" if self.is_automatic else "OFF",
            "HSET": f"{100 * self.heater_power / FULL_POWER:.4f}",
            "TSET": f"{self.cryostat.setpoint:.4f}K",
            "RENA": "ON" if self.ramps else "OFF",
            "RSET": f"{self.rate:.4f}K/m",
            **{term: f"{value:.4f}" for term, value in self.pid.items()},
        }
        readings = {f"{_STAGE}:LOOP:{name}": value for name, value in loop.items()}
        for sensor in (_STAGE, _SAMPLE):
            kelvin = self.kelvin(on_stage=sensor == _STAGE)
            readings[f"{sensor}:SIG:TEMP"] = "N/A" if kelvin is None else f"{kelvin:.4f}K"
            readings[f"{sensor}:CAL:HOTL"] = f"{self.hot_limit:.4f}K"
        return readings | {
            f"{_HEATER}:SIG:VOLT": _prefixed(volts, "V"),
            f"{_HEATER}:SIG:CURR": _prefixed(amps, "A"),
            f"{_HEATER}:SIG:POWR": _prefixed(volts * amps, "W"),
        }

    def _set(self, name: str, text: str) -> bool:
        if (name in ("ENAB", "RENA")) != (text in _SWITCH):
            return False
        if name == "ENAB":
            self.set_automatic(_SWITCH[text])
        elif name == "RENA":
            self.ramps = _SWITCH[text]
        elif name == "RSET":
            self.rate = float(text)
        elif name == "TSET" and float(text) <= self.hot_limit:
            self.cryostat.aim_at(float(text))
        elif name == "HSET" and float(text) <= 100:
            if not self.is_automatic:  # or the loop overrides it at once
                self.heat_with(FULL_POWER * float(text) / 100)
        elif name in self.pid:
            self.pid[name] = float(text)
        else:
            return False
        return True
