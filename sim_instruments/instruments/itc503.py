"""A simulated Oxford ITC503. Sensor 1 is on the stage, 2 on the specimen, and 3 is not fitted."""

import math
import re

from benchrig.sim_instruments.instruments.oxford import FULL_POWER, FULL_VOLTAGE, Oxford
from benchrig.sim_instruments.protocols.instrument import Refused

_HIGHEST_SETPOINT = 500.0  # the sensor range's limit, to which a setpoint is clamped
#: The values that each mode command takes.
_MODES = {"C": range(4), "A": range(4), "H": range(1, 4), "L": range(2), "S": range(33)}
#: The settings that are only kept, by the number under which R reads them.
_KEPT = {7: "G", 8: "P", 9: "I", 10: "D"}
#: The needle valve calibrates for this long, in s, when the gas flow is first made automatic.
#: A real one takes longer.
_VALVE_CALIBRATION = 2.0


def _displayed(kelvin: float) -> str:
    """Format a number as the ITC503 sends it.

    It sends what its display of four and a half digits shows.
    """
    return f"{kelvin:+.{1 if kelvin >= 200 else 2 if kelvin >= 20 else 3}f}"


class ITC503(Oxford):
    """Simulates an Oxford ITC503 temperature controller.

    It starts in local mode, where it refuses settings. It has no `*IDN?`, and ignores LF.
    """

    DEFINITION = "oxford.yaml", "itc503"
    BENCH_KEYS = ({"sample_input": 2},)
    MESSAGE_END = b"\r"
    isobus_address = 1

    def reset(self) -> None:
        super().reset()
        self.modes = {"A": 0, "C": 0, "S": 0, "H": 1, "L": 0}
        self.kept = dict.fromkeys(_KEPT.values(), 0.0)
        self._valve_ready_at: float | None = None

    def _is_for_another(self, message: str) -> bool:
        match = re.match(r"\$?@(\d)", message)
        return bool(match and int(match[1]) != self.isobus_address)

    def answers(self, message: str) -> bool:
        return not (message.startswith("$") or self._is_for_another(message))

    def _status(self) -> str:
        """Return the reply to `X`, the status.

        The heater's mode has 4 added while the needle valve calibrates.
        """
        is_calibrating = self.circuit.clock.now() < (self._valve_ready_at or -math.inf)
        modes = self.modes | {"A": self.modes["A"] + 4 * is_calibrating}
        return "X0A{A}C{C}S{S:02d}H{H}L{L}".format(**modes)

    def carry_out(self, message: str) -> str:
        if self._is_for_another(message):
            return ""
        command = message.removeprefix("$").removeprefix(f"@{self.isobus_address}")
        if command == "V":
            return self.definition.dialogues["V"]
        if command == "X":
            return self._status()
        if match := re.fullmatch(r"([A-Z])([-+]?\d+\.?\d*)", command):
            letter, value = match[1], float(match[2])
            if letter == "R" and (reading := self._read(value)):
                return f"R{reading}"
            is_remote = self.modes["C"] % 2
            if (is_remote or letter == "C") and self._set(letter, value):
                return letter
        raise Refused(-100, f"?{command}")

    def _read(self, number: float) -> str | None:
        share = math.sqrt(self.heater_power / FULL_POWER)  # of the voltage
        if number == 0:
            return _displayed(self.cryostat.setpoint)
        if number in (1, 2, 3):
            return _displayed((number < 3 and self.kelvin(on_stage=number == 1)) or 0.0)
        if number in (5, 6):
            return f"{share * (100 if number == 5 else FULL_VOLTAGE):+.1f}"
        return f"{self.kept[_KEPT[int(number)]]:+.1f}" if number in _KEPT else None

    def _set(self, letter: str, value: float) -> bool:
        if value in _MODES.get(letter, ()):
            self.modes[letter] = int(value)
            if letter == "A":
                self.set_automatic(bool(value % 2))
                if value >= 2 and self._valve_ready_at is None:
                    self._valve_ready_at = self.circuit.clock.now() + _VALVE_CALIBRATION
        elif letter == "T" and value >= 0:
            self.cryostat.aim_at(float(_displayed(min(value, _HIGHEST_SETPOINT))))
        elif letter == "O" and 0 <= value < 100 and not self.is_automatic:
            self.heat_with(FULL_POWER * (value / 100) ** 2)
        elif letter in self.kept:
            self.kept[letter] = value
        else:
            return False
        return True


class EarlyITC503(ITC503):
    """Simulates an ITC503 with firmware 1.07.

    Its reply to `V` names neither the maker nor the word "Version".
    """

    DEFINITION = "oxford.yaml", "early_itc503"
