"""Keithley 2400, and the models that speak its dialect."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, ClassVar, TypeVar

from pymeasure.instruments import keithley

from benchrig.accuracy import MeterAccuracy
from benchrig.accuracy import keithley as sheets
from benchrig.accuracy.meters import range_holding
from benchrig.flags import COMPLIANCE, GOOD, OVERLOAD
from benchrig.instruments.driver import literal, on_or_off
from benchrig.instruments.expected import ON_OFF, Probe, StateChanged, Value, value_of
from benchrig.instruments.link import Address, LinkError
from benchrig.instruments.lists import ListDriver, Stamped, records, scpi_list
from benchrig.instruments.replies import matching, number, numbers
from benchrig.instruments.roles import (
    UNITS,
    SafeState,
    SourceAbilities,
    SourceReading,
    SourceSetup,
    reading,
)
from benchrig.instruments.roles.source_meter import (
    ListAbilities,
    SourceList,
    SourceMeter,
)
from benchrig.settings import Setting

M = TypeVar("M", bound=SourceMeter)

#: A Keithley's compliance goes down to this share of its lowest range.
_LEAST_COMPLIANCE = 1e-3


def keithley_like(
    driver: type[M],
    model: int,
    sheet: MeterAccuracy,
    corners: tuple[tuple[float, float], ...],
    interlocked_above: float | None = None,
    protection_levels: tuple[float, ...] = (),
    least_compliance: tuple[float, float] | None = None,
) -> type[M]:
    """Return the driver of a Keithley that speaks the same dialect as another.

    `least_compliance` is in V and A, where it does not follow from the lowest ranges.
    """
    least_volts, least_amps = least_compliance or (
        float(f"{_LEAST_COMPLIANCE * ranges[0].size:g}")
        for ranges in (sheet.voltage, sheet.current)
    )
    volts, amps = map(max, zip(*corners, strict=True))
    members = {
        "__doc__": f"Keithley {model} SMU.",
        "__module__": driver.__module__,
        "IDENTITY": rf"KEITHLEY.*MODEL {model}\b",
        "data_sheet": sheet,
        "interlocked_above": interlocked_above,
        "protection_levels": protection_levels,
        "abilities": SourceAbilities(corners, (least_amps, amps), (least_volts, volts)),
    }
    return type(f"Keithley{model}", (driver,), members)


#: The SCPI names of the sourced and the measured quantity.
FUNCTIONS = {"voltage": ("VOLT", "CURR"), "current": ("CURR", "VOLT")}
PROTECTION_TO_500_VOLTS = (20, 40, 100, 200, 300, 400, 500)
_IN_COMPLIANCE = 0x10008  # real compliance, and range compliance
#: The status bits that tell the set-up: filter, terminals, functions and 4-wire sensing.
_SET_UP = 0x40F806
_FIVE_NUMBERS = numbers(5)
#: Of each measured function, the range after `*RST`.
_RESET_RANGE = {"VOLT": 20.0, "CURR": 1e-4}
#: A compliance under 0.1 % of the present range is refused. This keeps well clear of that.
_LEAST_SHARE_OF_RANGE = 0.01
_TERMINALS = Probe(":ROUT:TERM?", words={"FRON": "front", "FRONT": "front", "REAR": "rear"})


def range_command(node: str, size: float | None) -> str:
    """Return the command that selects a range."""
    return f"{node}:RANG:AUTO ON" if size is None else f"{node}:RANG {literal(size)}"


def _reading(fields: Sequence[float]) -> SourceReading:
    volts, amps, status = reading(fields[0]), reading(fields[1]), int(fields[4])
    flag = COMPLIANCE if status & _IN_COMPLIANCE else GOOD
    return SourceReading(volts, amps, OVERLOAD if status & 1 or math.isnan(volts + amps) else flag)


class KeithleyScpi(ListDriver):
    """What the 2400 and the 2450 share."""

    OPTIONS: ClassVar[Mapping[str, Setting]] = {
        "terminals": Setting(
            "As the panel has them if not given", kind="word", words=("front", "rear")
        )
    }
    #: How `:SOUR:VOLT:PROT` spells a level.
    PROTECTION: ClassVar[str] = "{:g}"
    WITHDRAWN = (
        r"(ramp_to|apply|measure|compliance|mean|max|min|std)_.*|resistance.*|wires|.*buffer.*"
        r"|(source_)?(voltage|current)_(range|nplc)|means|maximums|minimums|standard_devs"
    )

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        return SafeState((":ABOR", ":OUTP OFF", ":SOUR:VOLT 0", ":SOUR:CURR 0"), (":OUTP?",))

    def reset_commands(self) -> list[str]:
        """Return the commands that reset it.

        `*RST` selects the front terminals, so the choice is made again after it.
        """
        terminals = self.bench_options.get("terminals") or self._terminals()
        return ["*RST", f":ROUT:TERM {terminals[:4].upper()}"]

    def _terminals(self) -> str:
        return self.link.query(":ROUT:TERM?", matching("FRONT?|REAR"))

    def switch_on(self) -> None:
        self.send_output_on(":OUTP ON")

    def set_protection(self, volts: float | None) -> None:
        with self.link.accounted():
            self.send(f":SOUR:VOLT:PROT {self.PROTECTION.format(volts) if volts else 'NONE'}")

    def panel_probes(self) -> Mapping[str, tuple[Probe, Value]]:
        is_stated = "terminals" in self.bench_options
        return {} if is_stated else {"choice of terminals": (_TERMINALS, "FRON")}

    def probes(self, setup: SourceSetup) -> dict[str, Probe]:
        limited = "current" if setup.quantity == "voltage" else "voltage"
        return {
            "output": Probe(":OUTP?", words=ON_OFF),
            "level": Probe(f":SOUR:{FUNCTIONS[setup.quantity][0]}?", UNITS[setup.quantity]),
            "compliance": Probe(self.compliance_query(setup), UNITS[limited]),
            "source function": Probe(":SOUR:FUNC?", words={"VOLT": "voltage", "CURR": "current"}),
            "measure function": Probe(":SENS:FUNC?"),
            "choice of terminals": _TERMINALS,
        }

    def read_with(
        self, query: str, parse: Callable[[str], list[float]], names: Sequence[str]
    ) -> tuple[list[float] | None, dict[str, Value]]:
        """Take a reading and the named settings in one message. With the output off, take none.

        The output is asked first, since a refused reading ends the message.
        """
        probes = self._expected.probes if self._expected else {}
        asked = [name for name in names if name in probes]

        def parse_all(reply: str) -> tuple[list[float] | None, dict[str, Value]]:
            output, *others = reply.split(";")
            if not number(output):
                return None, {}
            taken, *settings = others
            return parse(taken), {"output": 1} | dict(
                zip(asked, map(value_of, settings), strict=True)
            )

        message = ";".join([":OUTP?", query, *(probes[name].query for name in asked)])
        return self.link.query(message, parse_all, self.longest_reading)

    def state(self) -> dict[str, str]:
        function = self.link.query(":SOUR:FUNC?", matching("VOLT|CURR|MEM"))
        state = {"output": on_or_off(self.link.query(":OUTP?", number))}
        if function != "MEM":
            level = self.link.query(f":SOUR:{function}?", number)
            state["level"] = f"{level:g} {'V' if function == 'VOLT' else 'A'}"
        return state | {"terminals": "rear" if self._terminals() == "REAR" else "front"}


class Keithley2400(KeithleyScpi, keithley.Keithley2400):
    """Keithley 2400 SMU.

    Readings come from `:READ?`. `:MEAS?` would turn the output on and reset the compliance.
    """

    IDENTITY = r"KEITHLEY.*MODEL 2400\b"
    # On RS-232 it acts on a command at CR, and on GPIB at LF.
    ADDRESS = Address(
        write_termination="\r\n", serial={"baud_rate": 9600}, cancel="\x03", any_ending=True
    )
    ABORT = ":ABOR", ":SOUR:VOLT:MODE FIX", ":SOUR:CURR:MODE FIX", ":TRIG:COUN 1"
    data_sheet = sheets.MODEL_2400
    abilities = SourceAbilities(((21, 1.05), (210, 0.105)), (1e-9, 1.05), (2e-4, 210))
    lists = ListAbilities(2500, 4.6e-4)
    protection_levels: tuple[float, ...] = (20, 40, 60, 80, 100, 120, 160)
    _range, _set_up = 0.0, 0
    #: The commands for its interlock, under the name that this unit knows.
    _interlock: str | None = None

    def on_connect(self) -> None:
        """Later manuals name the interlock the "output enable" line."""
        names = (":OUTP:INT", ":OUTP:ENAB") if self.interlocked_above else ()
        self._interlock = next((name for name in names if self._knows(f"{name}:STAT?")), None)

    def _knows(self, query: str) -> bool:
        """An unknown query gets no reply, so it follows one that does."""
        with suppress(LinkError):
            if ";" in self.link.query(f"*OPC?;{query}", matching(r"1(;[01])?")):
                return True
        self.link.write("*CLS")
        return False

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        """Return the commands that switch the output off.

        A list that was cancelled leaves it in list mode, where it takes no level.
        """
        state = super().safe_state(options)
        abort, off, *zeros = state.commands
        return SafeState(
            (abort, off, ":SOUR:VOLT:MODE FIX;:SOUR:CURR:MODE FIX", *zeros), state.queries
        )

    def _heeds_interlock(self) -> bool:
        """On these models the interlock is a line that counts only if the panel enables it."""
        return bool(self._interlock and self.link.query(f"{self._interlock}:STAT?", number))

    def interlock_is_open(self) -> bool:
        return self._heeds_interlock() and not self.link.query(f"{self._interlock}:TRIP?", number)

    def reset_commands(self) -> list[str]:
        return [*super().reset_commands(), *[f"{self._interlock}:STAT 1"] * self._heeds_interlock()]

    def setup_commands(self, setup: SourceSetup) -> list[str]:
        source, sense = FUNCTIONS[setup.quantity]
        is_small = setup.compliance < _LEAST_SHARE_OF_RANGE * _RESET_RANGE[sense]
        return [
            *self.reset_commands(),
            f":OUTP:SMOD {'HIMP' if setup.floating else 'NORM'}",
            f":SOUR:FUNC {source}",
            range_command(f":SOUR:{source}", setup.source_range),
            f":SOUR:{source} 0",
            # Otherwise the sourced quantity reads as programmed, even in compliance.
            ":SENS:FUNC:CONC ON",
            ':SENS:FUNC "VOLT","CURR"',
            *[range_command(f":SENS:{sense}", setup.compliance)] * is_small,
            # The measure range cannot exceed the compliance's, so it comes after it.
            f":SENS:{sense}:PROT {literal(setup.compliance)}",
            range_command(f":SENS:{sense}", setup.measure_range),
            f":SENS:{sense}:NPLC {literal(setup.nplc)}",
            ":SENS:AVER:TCON REP",
            f":SENS:AVER:COUN {setup.averaging}",
            f":SENS:AVER {setup.averaging > 1:d}",
            f":SYST:RSEN {setup.four_wire:d}",
            ":FORM:ELEM VOLT,CURR,RES,TIME,STAT",
        ]

    def compliance_query(self, setup: SourceSetup) -> str:
        return f":SENS:{FUNCTIONS[setup.quantity][1]}:PROT?"

    def probes(self, setup: SourceSetup) -> dict[str, Probe]:
        return super().probes(setup) | {
            "4-wire sensing": Probe(":SYST:RSEN?", words=ON_OFF),
            "filter": Probe(":SENS:AVER?", words=ON_OFF),
        }

    def configure(self, setup: SourceSetup) -> dict[str, Any]:
        self.holds_range = setup.measure_range is None
        self._range, self._set_up = self._range_for(setup, 0.0), 0
        return super().configure(setup)

    def _range_for(self, setup: SourceSetup, value: float) -> float:
        sheet = self.data_sheet or sheets.MODEL_2400
        return range_holding(value, getattr(sheet, setup.limited)).size

    def open_range(self) -> None:
        if self.holds_range and self.setup:
            node = f":SENS:{FUNCTIONS[self.setup.quantity][1]}"
            with self.link.accounted():
                self.send(range_command(node, self.setup.compliance), range_command(node, None))

    def measure(self) -> SourceReading:
        taken = self.verified(self._read)
        if self.holds_range and self.setup:
            value = getattr(taken, self.setup.limited)
            size = self._range_for(self.setup, 0.0 if math.isnan(value) else value)
            self.range_rises += size > self._range
            self._range = size
        return taken

    def _read(self) -> tuple[SourceReading | None, dict[str, Value]]:
        """The status word tells most of the set-up, which keeps the message short for RS-232."""
        fields, found = self.read_with(":READ?", _FIVE_NUMBERS, ("level", "compliance"))
        if fields is None:
            return None, found
        if (set_up := int(fields[4]) & _SET_UP) != self._set_up:
            self.verify_state()
            self._set_up = set_up
        return _reading(fields), found

    def list_commands(self, plan: SourceList, channels: Sequence[Any]) -> list[str]:
        return [
            *scpi_list(f":SOUR:LIST:{FUNCTIONS[self.configured.quantity][0]}", plan.levels),
            ":SOUR:SWE:RANG BEST" if self.configured.source_range is None else ":SOUR:SWE:RANG FIX",
            f":SOUR:DEL {literal(plan.delay)}",
            ":SYST:AZER ONCE",
            ":SYST:AZER OFF",
        ]

    def take_list(self, plan: SourceList, channels: Sequence[Any]) -> list[list[Stamped]]:
        """Run a list, and fetch its readings.

        It answers nothing during a list, so one message runs it and brings the readings.

        That also sets the last level, since the output may go back to the one before the list.
        It takes no level while it is in list mode.
        """

        def parse(reply: str) -> list[list[float]]:
            output, _, taken = reply.partition(";")
            return records(5)(taken) if number(output) else []

        node = f":SOUR:{FUNCTIONS[self.configured.quantity][0]}"
        message = (
            f":OUTP?;{node}:MODE LIST;:TRIG:COUN {len(plan.levels)};:READ?;"
            f"{node}:MODE FIX;{node} {literal(plan.last_level)}"
        )
        points = self.link.query(message, parse, 3 * self.duration_of(plan), firm=True)
        self.verify_state()
        if len({int(fields[4]) & _SET_UP for fields in points}) > 1:
            raise StateChanged(self.link, ["the set-up changed during a list"])
        return [[(fields[3], _reading(fields)) for fields in points]]


# The model, its data sheet, its corners, the voltage above which its interlock is asked, and the
# levels of its overvoltage protection.
_like = partial(keithley_like, Keithley2400)
Keithley2401 = _like(2401, sheets.MODEL_2401, ((21, 1.05),), None, (20,))
Keithley2410 = _like(
    2410, sheets.MODEL_2410, ((21, 1.05), (1100, 0.021)), 21, PROTECTION_TO_500_VOLTS
)
Keithley2420 = _like(
    2420, sheets.MODEL_2420, ((21, 3.15), (63, 1.05)), 21, (6, 12, 18, 24, 30, 36, 48)
)
Keithley2425 = _like(
    2425, sheets.MODEL_2425, ((21, 3.15), (105, 1.05)), 21, (10, 20, 30, 40, 50, 60, 80)
)
Keithley2440 = _like(
    2440, sheets.MODEL_2440, ((10.5, 5.25), (42, 1.05)), 21, (4, 8, 12, 16, 20, 24, 32)
)
