"""What makes a PyMeasure driver safe to leave alone with a specimen."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NoReturn

from pymeasure.instruments import Instrument

from benchrig.accuracy.meters import Ranges, range_holding
from benchrig.errors import InstrumentError, LimitError
from benchrig.instruments.expected import Expected, Probe, StateChanged, Value, value_of
from benchrig.instruments.link import ATTEMPTS, Link, LinkError
from benchrig.instruments.replies import matching, number
from benchrig.instruments.roles import (
    Panel,
    Quantity,
    Role,
    SourceMeter,
    SourceReading,
    SourceSetup,
)

_MOST_ERRORS = 30
_MOST_REFUSALS = 3
#: A level reads back rounded to its range: by this share of it, or by the lowest range's step.
_LEVEL_ROUNDING = 5e-4
_LEAST_LEVEL_STEP = {"voltage": 1e-5, "current": 5e-10}


def literal(value: float) -> str:
    """Write a number for a command, with every digit that an instrument can use."""
    if not math.isfinite(value):
        raise LimitError(f"{value} is not a number that can be sent to an instrument.")
    return f"{value + 0.0:.10g}"


class _Refusal(LinkError):
    def __init__(self, link: Link, what: str) -> None:
        super().__init__(link, f"'{link.name}' refused {what}. Check that against its manual.")


def values(count: int, separator: str) -> Callable[[str], list[Value]]:
    """Return a parser for a reply of exactly `count` settings."""

    def parse(reply: str) -> list[Value]:
        if len(fields := reply.split(separator)) != count:
            raise ValueError(f"{reply!r} does not hold {count} settings")
        return list(map(value_of, fields))

    return parse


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
    #: From the set-up on, the settings that rows depend on.
    _expected: Expected | None = None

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
        try:
            self.check_errors()
        except _Refusal:
            self._name_refused(commands)

    def _name_refused(self, commands: Sequence[str]) -> None:
        """Send them again one by one. If none is refused now, the errors were older ones."""
        refused: list[str] = []
        for command in commands:
            self.link.write(command)
            if errors := self._queued_errors():
                refused.append(f"'{command}' with {'; '.join(errors)}")
            if len(refused) == _MOST_REFUSALS:
                break
        if refused:
            raise _Refusal(self.link, ", and ".join(refused))

    def ask_together(self, queries: list[str]) -> list[Value]:
        """Return the replies to several queries in one message."""
        return self.link.query(";".join(queries), values(len(queries), ";"))

    def verify_state(self) -> bool:
        if self._expected:
            self._expected.verify()
        return self._expected is not None

    def panel_probes(self) -> Mapping[str, tuple[Probe, Value]]:
        """Return the panel's choices that a run keeps, each with its value at power-on."""
        return {}

    def panel_choices(self) -> Panel:
        probes = self.panel_probes()
        queries = [probe.query for probe, _ in probes.values()]
        return dict(zip(probes, self.ask_together(queries), strict=True)) if probes else {}

    def restore_panel(self, kept: Panel) -> list[str]:
        restored = []
        for name, found in self.panel_choices().items():
            probe, default = self.panel_probes()[name]
            if found == default != (wanted := value_of(str(kept.get(name, default)))):
                argument = wanted if isinstance(wanted, str) else literal(wanted)
                self.send(f"{probe.query.removesuffix('?')} {argument}")
                restored.append(f"the {name} was {probe.shown(found)}, not {probe.shown(wanted)}")
        return restored

    def is_on(self) -> bool:
        queries = self.safe_state(self.bench_options).queries
        return any(self.link.query(query, number) for query in queries)

    def pop_error(self) -> str | None:
        reply = self.link.query(":SYST:ERR?", matching(r'[-+]?\d+,\s*"[ -~]*"'))
        return reply if int(reply.split(",")[0]) else None

    def _queued_errors(self) -> list[str]:
        errors: list[str] = []
        while len(errors) < _MOST_ERRORS and (error := self.pop_error()):
            errors.append(error)
        return list(dict.fromkeys(errors))

    def check_errors(self) -> list[str]:
        if errors := self._queued_errors():
            raise _Refusal(self.link, f"a command with {'; '.join(errors)}")
        return errors

    def read_back(self, what: str, query: str, sent: float, tolerance: float) -> float:
        """Return a setting as the instrument holds it, if that is within `tolerance` of `sent`."""
        held = self.link.query(query, number)
        if abs(held - sent) > tolerance:
            raise LinkError(
                self.link,
                f"'{self.link.name}' holds a {what} of {held:g} after being sent {sent:g}. "
                "Choose a value that it has on this range.",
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
    _source_ranges: Ranges = ()

    voltage, current = _measured("voltage"), _measured("current")
    source_voltage, source_current = _level("voltage"), _level("current")

    @property
    def longest_reading(self) -> float:
        """Return the longest time of a reading, in s. With auto-zero it has six conversions."""
        return 3 * self.setup.reading_time if self.setup else 0.0

    def setup_commands(self, setup: SourceSetup) -> list[str]:
        raise NotImplementedError

    def compliance_query(self, setup: SourceSetup) -> str:
        raise NotImplementedError

    def probes(self, setup: SourceSetup) -> dict[str, Probe]:
        """Return how to ask for the `output`, the `level`, and all else that a row depends on."""
        return {}

    def configure(self, setup: SourceSetup) -> dict[str, Any]:
        self._expected = None
        self.send(*self.safe_state(self.bench_options).commands, *self.setup_commands(setup))
        limit = setup.compliance
        held = self.read_back("compliance", self.compliance_query(setup), limit, 0.01 * limit)
        self.setup = replace(setup, compliance=held)
        self._get_ready_for(setup.quantity)
        if probes := self.probes(setup):
            self._expected = Expected(self.link, probes, self.ask_together)
        return {"compliance": held}

    def _get_ready_for(self, quantity: Quantity) -> None:
        self._level_command = self.addressed(self.LEVEL[quantity]).format
        self._most_level = max(c[quantity == "current"] for c in self.abilities.corners)
        self._source_ranges = self.data_sheet.ranges(quantity) if self.data_sheet else ()

    def _stated_level(self) -> tuple[Quantity, float] | None:
        if not (match := re.fullmatch(r"([-+.\de]+) ([VA])", self.state().get("level", ""))):
            return None
        return "voltage" if match[2] == "V" else "current", float(match[1])

    def programmed_level(self) -> float | None:
        return stated[1] if (stated := self._stated_level()) else None

    def found_on(self) -> tuple[Quantity, float] | None:
        if found := self._stated_level() if self.is_on() else None:
            self._expected = None
            self._get_ready_for(found[0])
        return found

    def send_output_on(self, command: str) -> None:
        if self._expected:
            self._expected.expect("output", 1)
        with self.link.accounted():
            self.send(command)

    def verified(
        self, read: Callable[[], tuple[SourceReading | None, Mapping[str, Value]]]
    ) -> SourceReading:
        """Return a reading that was taken in the expected state.

        `read` gives the reading, or None with the output off, and the settings that came with it.
        """
        for _ in range(ATTEMPTS):
            reading, found = read()
            if reading and (self._expected is None or self._expected.holds(found)):
                return reading
            self.verify_state()
        raise self.went_off()

    def addressed(self, command: str) -> str:
        """Return a command for this channel."""
        return command

    def set_level(self, level: float) -> None:
        if self._level_command is None or not abs(level) <= self._most_level:
            raise LimitError(f"'{self.link.name}' is not set up to source {level:g}.")
        if self._expected and (setup := self.setup):
            size = max(abs(level), setup.source_range or 0)
            if self.data_sheet:  # a 2410 has no range between 20 V and 1000 V
                size = max(size, range_holding(size, self._source_ranges).size / 10)
            rounding = _LEVEL_ROUNDING * size + _LEAST_LEVEL_STEP[setup.quantity]
            self._expected.expect("level", level, rounding)
        with self.link.accounted():
            self.link.write(self._level_command(literal(level)))

    def wait_until_done(self) -> None:
        self.link.query("*OPC?", number)

    def went_off(self) -> InstrumentError:
        return StateChanged(self.link, ["the output is off, or too hot to run"])


def next_tsp_error(link: Link) -> str | None:
    """Take the oldest entry from the error queue of an instrument that speaks TSP."""
    reply = link.query("print(errorqueue.next())", matching(r"[-+.\de]+\t[\t -~]+"))
    code, text, *_ = reply.split("\t")
    return f"{float(code):g} {text}" if float(code) else None


def on_or_off(value: float) -> str:
    return "on" if value else "off"
