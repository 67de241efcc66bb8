"""The Oxford MercuryiTC temperature controller."""

import math
import re
from collections.abc import Mapping
from typing import Any, ClassVar

from pymeasure.instruments import oxfordinstruments

from benchrig.errors import InstrumentError, LimitError
from benchrig.instruments.drivers.oxford import ON_EXIT, UPDATE_TIME, Oxford, SetpointRamp
from benchrig.instruments.link import Address
from benchrig.instruments.replies import matching
from benchrig.instruments.roles import SafeState, SensorFault
from benchrig.settings import Setting

_SENSORS = ("MB1.T1", *(f"DB{slot}.T1" for slot in range(1, 9)))
_HEATERS = ("MB0.H1", *(f"DB{slot}.H1" for slot in range(1, 9)))
_PREFIXES = {"n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3}
_VALUE = re.compile(r"([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)([numk]?)(?:K/m|[KVAW%])?")
_REFUSAL = r"(?:[ -~]*:)?(?:INVALID|NOT_FOUND|N/A|DENIED)"
#: It takes heaters of up to 2 kΩ. Five times that, at a voltage that can tell, is an open one.
_OPEN_HEATER_OHMS, _TELLING_VOLTS = 1e4, 2.0
#: A ramp may take this much longer than its rate says: as a factor, and in s.
_RAMP_SLACK = 1.1, 10.0


def _loop_of(options: Mapping[str, Any]) -> str:
    return f"DEV:{options.get('input', _SENSORS[0])}:TEMP:LOOP"


class MercuryITC(Oxford, oxfordinstruments.MercuryiTC):
    """Oxford MercuryiTC temperature controller."""

    IDENTITY = r"(?i)OXFORD INSTRUMENTS:MERCURY ?ITC"
    ADDRESS = Address(
        serial={"baud_rate": 9600},
        identity_form=r"IDN(:[\w .-]*){4,}",
        answered=r".+",
        clear_errors="",
    )
    OPTIONS: ClassVar[Mapping[str, Setting]] = {
        "input": Setting("The control sensor; MB1.T1 if not given", kind="word", words=_SENSORS),
        "sample_input": Setting("The sensor at the specimen", kind="word", words=_SENSORS),
        "heater": Setting("That loop's heater; MB0.H1 if not given", kind="word", words=_HEATERS),
        "on_exit": ON_EXIT,
    }
    RATES = (0.01, 100.0)
    READ_INTERVAL = 3.0
    # The channels clamp setpoints, and take a refusal for a receipt.
    WITHDRAWN = r"(TS|HTR)_MB|add_(temperature_sensor|heater)"
    _SETPOINT_ROUNDING = 0.011
    identity = ""  # in place of PyMeasure's property
    _hot_limit: float | None = None

    def on_connect(self) -> None:
        control = self.bench_options.get("input", _SENSORS[0])
        sample = self.bench_options.get("sample_input", control)
        self._inputs = tuple(dict.fromkeys((sample, control)))
        self._loop = _loop_of(self.bench_options)
        self._heater = f"DEV:{self.bench_options.get('heater', _HEATERS[0])}:HTR"
        boards = self.link.query("READ:SYS:CAT", matching(r"STAT(:[\w.]*)+"))
        if missing := [sensor for sensor in self._inputs if f"{sensor}:TEMP" not in boards]:
            fitted = ", ".join(re.findall(r"([\w.]+):TEMP", boards))
            raise InstrumentError(
                f"'{self.link.name}' has no sensor {missing[0]}. In the bench file, choose from: "
                f"{fitted}."
            )

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        """Opening the loop alone would leave the heater at its last power."""
        if options.get("on_exit") == "hold":
            return SafeState()
        loop = _loop_of(options)
        return SafeState(
            (f"SET:{loop}:ENAB:OFF", f"SET:{loop}:HSET:0"),
            (f"READ:{loop}:ENAB", f"READ:{loop}:HSET"),
            (f"STAT:{loop}:ENAB:OFF", rf"STAT:{loop}:HSET:0+\.?0*%?"),
        )

    def _refusal(self, command: str) -> str | None:
        path = re.escape(command.removeprefix("SET:").rpartition(":")[0])
        reply = self.link.query(command, matching(rf"STAT:(SET:)?{path}:[^:]+:VALID|{_REFUSAL}"))
        return None if reply.endswith(":VALID") else reply

    def _read(self, path: str) -> float:
        """Return a value without its unit's prefix, or NaN if it has none to give."""

        def parse(reply: str) -> float:
            if re.fullmatch(_REFUSAL, reply):
                return math.nan
            if not (match := _VALUE.fullmatch(reply.removeprefix(f"STAT:{path}:"))):
                raise ValueError(f"{reply!r} is garbled")
            return float(match[1]) * _PREFIXES[match[2]]

        return self.link.query(f"READ:{path}", parse)

    def _kelvin(self, sensor: str) -> float:
        return self._read(f"DEV:{sensor}:TEMP:SIG:TEMP")

    def _setpoint(self) -> float:
        return self._read(f"{self._loop}:TSET")

    def _heater_share(self) -> float:
        return self._read(f"{self._loop}:HSET")

    def _is_automatic(self) -> bool:
        path = f"{self._loop}:ENAB"
        reply = self.link.query(f"READ:{path}", matching(f"STAT:{path}:(ON|OFF)|{_REFUSAL}"))
        if re.fullmatch(_REFUSAL, reply):
            raise self._refused(f"READ:{path}", reply)
        return reply.endswith(":ON")

    def _heater_seems_open(self) -> bool:
        volts = self._read(f"{self._heater}:SIG:VOLT")
        return (
            volts > _TELLING_VOLTS
            and abs(self._read(f"{self._heater}:SIG:CURR")) < volts / _OPEN_HEATER_OHMS
        )

    def verify_state(self) -> bool:
        if self._heating and self._heater_seems_open():
            self.link.clock.sleep(UPDATE_TIME)  # the loop may have let go between the two readings
            if self._heater_seems_open():
                raise InstrumentError(
                    f"The heater of '{self.link.name}' is open. Check its wiring."
                )
        return super().verify_state()

    def check_target(self, kelvin: float) -> None:
        if self._hot_limit is None:
            self._hot_limit = self._read(f"DEV:{self._inputs[-1]}:TEMP:CAL:HOTL")
        if 0 < self._hot_limit <= kelvin:
            raise LimitError(
                f"'{self.link.name}' has a hot limit of {self._hot_limit:g} K on sensor "
                f"{self._inputs[-1]}, so it cannot go to {kelvin:g} K. See that sensor's "
                "calibration on the panel."
            )

    def _present(self) -> float:
        """Return the control sensor's reading. One invalid reading is taken again."""
        try:
            return self.unless_wild(self._valid_kelvin(self._inputs[-1]))
        except SensorFault:
            self.link.clock.sleep(UPDATE_TIME)
            return self._valid_kelvin(self._inputs[-1])

    def _aim(self, kelvin: float, rate: float | None) -> SetpointRamp:
        # A ramp may start from the old setpoint, which may be far from the temperature.
        first, setting = self._present() if rate else kelvin, f"SET:{self._loop}"
        self.send(f"{setting}:RENA:OFF", f"{setting}:TSET:{first:.4f}")
        self._confirm_setpoint(first)
        self.send(f"{setting}:ENAB:ON")
        if not rate:
            return SetpointRamp(kelvin, kelvin)
        self.send(
            f"{setting}:RSET:{rate:.4f}", f"{setting}:RENA:ON", f"{setting}:TSET:{kelvin:.4f}"
        )
        longest = _RAMP_SLACK[0] * 60 * abs(kelvin - first) / rate + _RAMP_SLACK[1]
        return SetpointRamp(first, kelvin, self.link.clock.now() + longest)
