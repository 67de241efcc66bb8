"""What makes a PyMeasure driver safe to leave alone with a specimen."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NoReturn

from pymeasure.instruments import Instrument

from benchrig.errors import InstrumentError, LimitError
from benchrig.instruments.link import Link, matching, number
from benchrig.instruments.roles import Role, SourceMeter, SourceSetup

_MOST_ERRORS = 30


def literal(value: float) -> str:
    """Write a number for a command, with every digit that an instrument can use."""
    if not math.isfinite(value):
        raise LimitError(f"{value} is not a number that can be sent to an instrument.")
    return f"{value + 0.0:.10g}"


def _withdrawn(name: str) -> property:
    def refuse(*_: object) -> NoReturn:
        raise AttributeError(
            f"PyMeasure's '{name}' is unsafe on this model. Use the role's methods."
        )

    return property(refuse, refuse)


class Driver(Role, Instrument):
    """Put this before the PyMeasure driver among the bases.

    `IDENTITY` is searched for in the reply to `*IDN?`. Inherited members whose names match
    `WITHDRAWN` clamp, round or wait without limit, and are taken away.
    """

    IDENTITY: ClassVar[str]
    WITHDRAWN: ClassVar[str] = ""
    _sealed = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name in dir(cls):
            owner = next(base for base in cls.__mro__ if name in vars(base))
            if owner.__module__.startswith("pymeasure.") and re.fullmatch(cls.WITHDRAWN, name):
                setattr(cls, name, _withdrawn(name))

    def __init__(self, link: Link, options: Mapping[str, Any]) -> None:
        self.link, self.bench_options = link, options
        self.identity = link.identify()
        if not re.search(self.IDENTITY, self.identity):
            raise InstrumentError(
                f"'{link.name}' at {link.address.resource} is {self.identity!r}, not a "
                f"{type(self).__name__}. Correct the model or the resource in the bench file."
            )
        # The models' own constructors send commands, or make channels that round and clamp.
        Instrument.__init__(self, link, link.name, includeSCPI=False)
        self.on_connect()
        self._sealed = True

    def on_connect(self) -> None:
        """Learn what this unit can do. Change no output."""

    def __setattr__(self, name: str, value: Any) -> None:
        if self._sealed and name not in vars(self) and not hasattr(type(self), name):
            raise AttributeError(f"{type(self).__name__} has no setting '{name}'.")
        super().__setattr__(name, value)

    def write(self, command: str, **_: Any) -> None:
        self.link.write(command)

    def ask(self, command: str, *_: Any) -> str:
        return self.link.query(command, str)

    def send(self, *commands: str) -> None:
        """Send settings, and raise if the instrument refused any."""
        for command in commands:
            self.link.write(command)
        self.check_errors()

    def pop_error(self) -> str | None:
        reply = self.link.query(":SYST:ERR?", matching(r'[-+]?\d+,\s*"[ -~]*"'))
        return reply if int(reply.split(",")[0]) else None

    def check_errors(self) -> list[str]:
        errors: list[str] = []
        while len(errors) < _MOST_ERRORS and (error := self.pop_error()):
            errors.append(error)
        if errors:
            raise InstrumentError(
                f"'{self.link.name}' refused a command: {'; '.join(errors)}. "
                "Check the settings against its manual."
            )
        return errors

    def read_back(self, what: str, query: str, sent: float, tolerance: float) -> float:
        """Return a setting as the instrument holds it, if that is within `tolerance` of `sent`."""
        held = self.link.query(query, number)
        if abs(held - sent) > tolerance:
            raise InstrumentError(
                f"'{self.link.name}' holds a {what} of {held:g} after being sent {sent:g}. "
                "Choose a value that it has on this range."
            )
        return held

    def shutdown(self) -> None:
        self.link.write_urgently(self.safe_state(self.bench_options).commands)


def _measured(quantity: str) -> property:
    return property(lambda self: getattr(self.measure(), quantity), doc=f"Measure the {quantity}.")


def _level(quantity: str) -> property:
    def write(self: "SourceMeterDriver", level: float) -> None:
        if self.setup is None or self.setup.quantity != quantity:
            raise InstrumentError(f"Configure '{self.link.name}' to source {quantity} first.")
        self.set_level(level)

    return property(None, write, doc=f"Set the {quantity} level.")


class SourceMeterDriver(Driver, SourceMeter):
    """The steps that all source meters share. `LEVEL` maps a quantity to its command."""

    LEVEL: ClassVar[Mapping[str, str]] = {"voltage": ":SOUR:VOLT {}", "current": ":SOUR:CURR {}"}
    setup: SourceSetup | None = None
    _level_command: Callable[[str], str] | None = None
    _most_level = 0.0

    voltage, current = _measured("voltage"), _measured("current")
    source_voltage, source_current = _level("voltage"), _level("current")

    def setup_commands(self, setup: SourceSetup) -> list[str]:
        raise NotImplementedError

    def compliance_query(self, setup: SourceSetup) -> str:
        raise NotImplementedError

    def configure(self, setup: SourceSetup) -> dict[str, Any]:
        self.send(*self.safe_state(self.bench_options).commands, *self.setup_commands(setup))
        limit = setup.compliance
        held = self.read_back("compliance", self.compliance_query(setup), limit, 0.01 * limit)
        self.setup = replace(setup, compliance=held)
        self._level_command = self.addressed(self.LEVEL[setup.quantity]).format
        self._most_level = max(c[setup.quantity == "current"] for c in self.abilities.corners)
        return {"compliance": held}

    def addressed(self, command: str) -> str:
        """Return a command for this channel."""
        return command

    def set_level(self, level: float) -> None:
        if self._level_command is None or not abs(level) <= self._most_level:
            raise LimitError(f"'{self.link.name}' is not set up to source {level:g}.")
        self.link.write(self._level_command(literal(level)))

    def wait_until_done(self) -> None:
        self.link.query("*OPC?", number)

    def went_off(self) -> InstrumentError:
        return InstrumentError(
            f"The output of '{self.link.name}' is off. Check its interlock, its temperature and "
            "whether it lost power."
        )


def on_or_off(value: float) -> str:
    return "on" if value else "off"
