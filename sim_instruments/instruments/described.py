"""Simulates an instrument from the file that describes it. It knows the file's commands alone."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

from benchrig.accuracy.meters import range_holding
from benchrig.errors import InputError
from benchrig.instruments.described.description import Description
from benchrig.instruments.described.drivers import meter_abilities
from benchrig.instruments.platinum import ZERO_CELSIUS
from benchrig.instruments.roles import MeterFunction
from benchrig.sim_instruments.circuit import Circuit
from benchrig.sim_instruments.instruments.source_meter import OVERFLOW
from benchrig.sim_instruments.operating_point import OPEN, Drive
from benchrig.sim_instruments.protocols.instrument import Refused, SimInstrument
from benchrig.sim_instruments.protocols.meter_and_supply import SimMeter, SimSupply

#: A meter's noise, as a share of the offset that its accuracy allows; and a thermostat's, in K.
_NOISE_SHARE, _SENSOR_NOISE = 0.05, 0.01
#: A reading takes this long unless the file says, in s.
_READING_TIME = 0.022
#: The limit of a supply whose file gives none, in A or V.
_OWN_LIMIT = {"voltage": 3.0, "current": 100.0}


class _Described(SimInstrument):
    """It answers `[verify]` as expected unless its power was cut since the last `setup`."""

    FILE: ClassVar[Description]
    IDENTITY: ClassVar[str]

    def __init__(self, name: str, circuit: Circuit, seed: int) -> None:
        super().__init__(name, circuit, seed)
        self.definition = replace(self.definition, terminator=self.FILE.address.read_termination)
        self._has_lost_setup = False

    def reset(self) -> None:
        self.level, self.is_on, self.limit = 0.0, False, math.inf
        self._has_lost_setup = bool(self.FILE.sequences["setup"])

    def switch(self, *, on: bool) -> None:
        self.is_on = on

    def take(self, key: str, value: float) -> None:
        """Carry out a command with a value. A temperature is in K."""
        least, most = self.FILE.span if key == "set_level" else self.FILE.limit or (0, math.inf)
        if key in ("set_level", "set_limit") and not least - 1e-9 <= value <= most + 1e-9:
            raise Refused(-222, "Data out of range")
        if key == "set_level":
            self.level = value
        elif key == "set_limit":
            self.limit = value

    def reading(self) -> float:
        raise NotImplementedError

    def is_limiting(self) -> bool:
        return False

    def _answer(self, key: str) -> str:
        file = self.FILE
        numbers: dict[str, Callable[[], float]] = {
            "level": lambda: self.level,
            "limit": lambda: min(self.limit, OVERFLOW),
            "read": self.reading,
        }
        if key in numbers:
            return file.forms[key].filled(numbers[key]() - ZERO_CELSIUS * file.is_celsius)
        if key == "is_on":
            return file.replies["on" if self.is_on else "off"].example
        if key == "is_limiting":
            return file.replies["limiting" if self.is_limiting() else "not_limiting"].example
        if self.errors:
            return '{},"{}"'.format(*self.errors.popleft())
        return file.replies["no_error"].example

    def respond(self, message: str) -> str | None:
        file, message = self.FILE, message.strip()
        if message == file.address.identity_query.strip():
            return self.IDENTITY
        for key, query in file.queries.items():
            if message == query.strip():
                return self._answer(key)
        for query, reply in file.verify.items():
            if message == query.strip():
                return "RESET" if self._has_lost_setup else reply.example
        try:
            if message:
                self._obey(message)
        except Refused as refusal:
            self.record(*refusal.args)
        return "OK" if file.address.answers(message) else None

    def _obey(self, message: str) -> None:
        file = self.FILE
        named = {key for key, texts in file.sequences.items() if message in map(str.strip, texts)}
        if "setup" in named:
            self._has_lost_setup = False
        if ("on" in named) != ("off" in named):
            self.switch(on="on" in named)
        if named:
            return
        for key, template in file.settings.items():
            with suppress(ValueError):
                return self.take(key, template.value_in(message) + ZERO_CELSIUS * file.is_celsius)
        raise Refused(-113, "Undefined header")

    def _with_error(self, value: float) -> float:
        """Return a value with this unit's calibration error."""
        ranges = self.FILE.ranges
        return self.calibration.metered(value, "", abs(value), ranges) if ranges else value


class _Supply(_Described, SimSupply):
    def drive(self, output: str) -> Drive:
        file = self.FILE
        own = (
            file.limit[1] if file.limit and file.limit[1] < math.inf else _OWN_LIMIT[file.quantity]
        )
        drive = Drive(
            file.quantity == "voltage", self._with_error(self.level), min(self.limit, own)
        )
        if self.is_on:
            return drive
        return drive._replace(level=0.0, on=False) if drive.by_voltage else OPEN

    def is_limiting(self) -> bool:
        return self.operating().limited


class _Meter(_Described, SimMeter):
    def meter_input(self) -> tuple[MeterFunction, float]:
        file = self.FILE
        if file.quantity == "current":
            return "current", file.numbers.get("burden", 0.0) / file.full_scale
        return file.quantity, file.numbers.get("input_resistance", math.inf)

    def reading(self) -> float:
        file, true = self.FILE, self.true_value(four_wire=True)
        self.busy += file.numbers.get("reading_time", _READING_TIME)
        if not file.span[0] <= true <= file.span[1]:
            return OVERFLOW
        offset = range_holding(true, meter_abilities(file).ranges[file.quantity]).offset
        return self.random.gauss(self._with_error(true), _NOISE_SHARE * offset)


class _Thermostat(_Described):
    BENCH_NAME = "thermostat"

    def reset(self) -> None:
        super().reset()
        self.take(
            "set_level", min(max(self.circuit.cryostat.rest, self.FILE.span[0]), self.FILE.span[1])
        )
        self.switch(on=False)

    def switch(self, *, on: bool) -> None:
        super().switch(on=on)
        self.circuit.cryostat.set_range(on * (len(self.circuit.cryostat.heater_powers) - 1))

    def take(self, key: str, value: float) -> None:
        super().take(key, value)
        if key == "set_cut_off":
            self.circuit.cryostat.limits[0] = value
        self.circuit.cryostat.aim_at(self.level)

    def respond(self, message: str) -> str | None:
        self.is_on = bool(self.circuit.cryostat.heater_range)  # which a cut-off may have ended
        return super().respond(message)

    def reading(self) -> float:
        cryostat = self.circuit.cryostat
        if cryostat.open_sensors:
            return OVERFLOW
        return round(self.random.gauss(cryostat.reading(on_stage=True), _SENSOR_NOISE), 3)

    def outputs_on(self) -> list[str]:
        return [self.name] if self.circuit.cryostat.heater_range else []


def simulator_for(name: str, file: Description) -> type[SimInstrument]:
    """Return the simulator of a description, as a class that goes by the file's `name`."""
    example = file.identity.split("|")[0].strip("^$").replace(".*", ",").replace("\\", "")
    if not re.search(file.identity, identity := file.simulated_identity or example):
        raise InputError("simulated_identity: To simulate it, give a reply that matches identity.")
    members: dict[str, Any] = {"FILE": file, "IDENTITY": identity}
    members["MESSAGE_END"] = file.address.write_termination.encode()
    kinds = {"supply": _Supply, "meter": _Meter, "thermostat": _Thermostat}
    return type(name, (kinds[file.role],), members)
