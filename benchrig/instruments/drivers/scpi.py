"""The steps that the drivers of SCPI meters and supplies share."""

import math
import statistics
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

from benchrig.accuracy.meters import range_holding
from benchrig.errors import LimitError
from benchrig.flags import GOOD, OVERLOAD
from benchrig.instruments.driver import Driver, literal, on_or_off
from benchrig.instruments.expected import ON_OFF, Expected, Probe, StateChanged, Value
from benchrig.instruments.link import Address, LinkError, Unreachable
from benchrig.instruments.replies import number
from benchrig.instruments.roles import (
    UNITS,
    Meter,
    MeterReading,
    MeterSetup,
    Quantity,
    Supply,
    SupplySetup,
    reading,
)
from benchrig.instruments.roles.meter import METER_UNITS

#: On RS-232 these act on a CR, end a reply as their panel says, and are cleared by byte 3.
KEITHLEY_ADDRESS = Address(
    write_termination="\r\n", serial={"baud_rate": 9600}, cancel="\x03", any_ending=True
)
#: On RS-232 these need `:SYST:REM` first. GPIB refuses that, and connecting clears the error.
HP_ADDRESS = Address(
    serial={"baud_rate": 9600, "stop_bits": "two"},
    greeting=":SYST:REM",
    cancel="\x03",
    any_ending=True,
)
#: With auto-zero, a reading takes up to this many conversions.
_CONVERSIONS = 3
#: What autorange can add to a reading, in s.
_RANGING_TIME = 0.5


class Held(NamedTuple):
    """A setting that rows depend on. It is sent, read back, and asked for again at each point."""

    header: str
    value: Value
    unit: str = ""

    @property
    def command(self) -> str:
        if isinstance(self.value, bool):
            return f"{self.header} {on_or_off(self.value).upper()}"
        return f"{self.header} {self.value if isinstance(self.value, str) else literal(self.value)}"

    @property
    def probe(self) -> Probe:
        return Probe(f"{self.header}?", self.unit, ON_OFF if isinstance(self.value, bool) else {})

    @property
    def reply(self) -> Value:
        return _plain(self.value)


def _plain(value: Value) -> Value:
    """Models name the same function `"VOLT"`, `"VOLT:DC"` or `VOLT:DC`."""
    return value.strip('"').removesuffix(":DC") if isinstance(value, str) else value


def flagged(value: float) -> MeterReading:
    """Return a reading that is flagged if it is a sentinel for overflow."""
    value = reading(value)
    return MeterReading(value, OVERLOAD if math.isnan(value) else GOOD)


class ScpiDriver(Driver):
    """Sends settings, and keeps watch on those that rows depend on."""

    def send(self, *commands: str) -> None:
        """On RS-232, an HP's small buffer overruns unless each command is waited for."""
        if self.link.address.greeting != HP_ADDRESS.greeting:
            return super().send(*commands)
        for command in commands:
            super().send(command)

    def ask_together(self, queries: list[str]) -> list[Value]:
        return [_plain(reply) for reply in super().ask_together(queries)]

    def confirmed(self, settings: Mapping[str, Held]) -> Expected:
        """Raise unless it holds these settings, and return what checks them from now on."""
        probes = {name: each.probe for name, each in settings.items()}
        expected = Expected(self.link, probes, self.ask_together)
        for name, each in settings.items():
            expected.expect(name, each.reply)
        expected.verify()
        return expected


class ScpiMeter(ScpiDriver, Meter):
    """A meter that `:READ?` triggers. Its filters are off, and the driver averages."""

    #: The only integration times that it has, if it does not take just any.
    NPLC_STEPS: ClassVar[tuple[float, ...]] = ()
    meter_setup: MeterSetup | None = None
    _reading_time = 0.0

    def prepare_meter(self, setup: MeterSetup) -> None:
        """Send what comes before the `meter_settings`."""

    def meter_settings(self, setup: MeterSetup) -> dict[str, Held]:
        """Return the settings that rows depend on by name, in the order to send them."""
        raise NotImplementedError

    def function_node(self, setup: MeterSetup) -> str:
        if setup.function == "resistance":
            return "FRES" if setup.four_wire else "RES"
        return f"{setup.function[:4].upper()}:DC"

    def range_and_speed(self, setup: MeterSetup) -> dict[str, Held]:
        """An integration time between two of its steps is rounded up."""
        node = f":SENS:{self.function_node(setup)}"
        nplc = min((step for step in self.NPLC_STEPS if step >= setup.nplc), default=setup.nplc)
        settings = {"autorange": Held(f"{node}:RANG:AUTO", setup.measure_range is None)}
        if setup.measure_range is not None:
            size = range_holding(setup.measure_range, self.METER.ranges[setup.function]).size
            settings["range"] = Held(f"{node}:RANG", size, METER_UNITS[setup.function])
        return settings | {"nplc": Held(f"{node}:NPLC", nplc)}

    def configure_meter(self, setup: MeterSetup) -> dict[str, Any]:
        if setup.function not in self.METER.ranges:
            raise LimitError(f"'{self.link.name}' cannot measure a {setup.function}.")
        self._expected = self.meter_setup = None
        settings = self.meter_settings(setup)
        nplc = float(settings["nplc"].value)
        self._reading_time = _CONVERSIONS * MeterSetup(setup.function, nplc).reading_time
        with self.link.accounted():
            self.prepare_meter(setup)
            self.send(*(each.command for each in settings.values()))
        # Some report a range by its full scale, which is up to 20 % above its size.
        size = settings.get("range")
        if size:
            full = self.read_back(
                "range", size.probe.query, float(size.value), float(size.value) / 4
            )
            settings["range"] = size._replace(value=full)
        self._expected, self.meter_setup = self.confirmed(settings), setup
        return {"nplc": nplc, **({"range": size.value} if size else {})}

    def read_once(self) -> MeterReading:
        return flagged(self.link.query(":READ?", number, self.longest_reading))

    @property
    def longest_reading(self) -> float:
        """In s."""
        return self._reading_time + _RANGING_TIME

    def take_reading(self) -> MeterReading:
        """A bare number does not say what it is of, so the settings are asked for after it."""
        if self.meter_setup is None or self._expected is None:
            raise LimitError(f"'{self.link.name}' is not set up to measure.")
        try:
            readings = [self.read_once() for _ in range(self.meter_setup.averaging)]
        except (Unreachable, StateChanged):
            raise
        except LinkError:
            self._expected.verify()  # which names the cause, if a setting has changed
            raise
        self._expected.verify()
        values, flags = zip(*readings, strict=True)
        return MeterReading(statistics.fmean(values), max(flags))


class ScpiSupply(ScpiDriver, Supply):
    """A supply whose `OUTPUT`, `LEVEL` and `LIMIT` headers each set and read back."""

    OUTPUT: ClassVar[str] = ":OUTP"
    LEVEL: ClassVar[str]
    #: Empty if its limit is fixed.
    LIMIT: ClassVar[str] = ""
    _supply_expected: Expected | None = None
    #: The least and most level that it is set up for.
    _span: tuple[float, float] | None = None

    def supply_preamble(self, setup: SupplySetup) -> list[str]:
        """Return the commands that come before the `supply_settings`."""
        return []

    def supply_settings(self, setup: SupplySetup) -> dict[str, Held]:
        """Return the settings that rows depend on, with any `compliance`, in their order."""
        raise NotImplementedError

    def off_commands(self) -> tuple[str, ...]:
        return self.safe_state(self.bench_options).commands

    def resolution(self, level: float) -> float:
        """Return the step to which it rounds a level, as it is set up."""
        raise NotImplementedError

    def level_command(self, level: float) -> str:
        return f"{self.LEVEL} {literal(level)}"

    def configure_supply(self, setup: SupplySetup) -> dict[str, Any]:
        abilities = self.supply_abilities(self.bench_options)
        least, most = abilities.span
        if not 0 <= setup.reach <= max(-least, most):
            raise LimitError(f"'{self.link.name}' cannot reach {setup.reach:g}.")
        self._supply_expected = self._span = None
        settings = {
            "output": Held(self.OUTPUT, False),
            "level": Held(self.LEVEL, 0.0, UNITS[abilities.quantity]),
            **self.supply_settings(setup),
        }
        with self.link.accounted():
            # Ending a sweep that is not running may count as an error.
            for command in (*self.off_commands(), "*CLS"):
                self.link.write(command)
            self.send(*self.supply_preamble(setup), *(each.command for each in settings.values()))
        self._supply_expected, self._span = self.confirmed(settings), abilities.span
        limit = settings.get("compliance")
        return {
            "compliance": limit.value if limit else abilities.limit_for(setup.limit, setup.reach),
            **({"source_range": settings["range"].value} if "range" in settings else {}),
        }

    def set_level(self, level: float) -> None:
        if self._span is None or not self._span[0] <= level <= self._span[1]:
            raise LimitError(f"'{self.link.name}' is not set up to source {level:g}.")
        if self._supply_expected:
            self._supply_expected.expect("level", level, self.resolution(level))
        with self.link.accounted():
            self.link.write(self.level_command(level))

    def switch_on(self) -> None:
        if self._supply_expected is None:
            raise LimitError(f"'{self.link.name}' is not set up to source.")
        self._supply_expected.expect("output", 1)
        with self.link.accounted():
            self.link.write(f"{self.OUTPUT} ON")
        if not self.link.query(f"{self.OUTPUT}?", number):
            errors = "".join(f" ({error})" for error in self._queued_errors())
            raise StateChanged(
                self.link, [f"the output stays off, as with an open interlock{errors}"]
            )

    def wait_until_done(self) -> None:
        self.link.query("*OPC?", number)

    def verify_state(self) -> bool:
        if self._supply_expected:
            self._supply_expected.verify()
        return super().verify_state() or self._supply_expected is not None

    def found_on(self) -> tuple[Quantity, float] | None:
        if not self.is_on():
            return None
        abilities = self.supply_abilities(self.bench_options)
        self._supply_expected, self._span = None, abilities.span
        return abilities.quantity, self.programmed_level()

    def programmed_level(self) -> float:
        return self.link.query(f"{self.LEVEL}?", number)

    def state(self) -> dict[str, str]:
        unit = UNITS[self.supply_abilities(self.bench_options).quantity]
        state = {"output": on_or_off(self.is_on()), "level": f"{self.programmed_level():g} {unit}"}
        if self.LIMIT:
            limit = self.link.query(f"{self.LIMIT}?", number)
            state["compliance"] = f"{limit:g} {'A' if unit == 'V' else 'V'}"
        return state
