"""Keysight B2900 series. Each channel is a source meter of its own."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

from benchrig.accuracy.keysight import MODEL_B2901, MODEL_B2901BL, MODEL_B2911
from benchrig.errors import InstrumentError
from benchrig.flags import COMPLIANCE, GOOD, OVERLOAD
from benchrig.instruments.driver import literal, on_or_off
from benchrig.instruments.drivers.keithley2400 import FUNCTIONS, range_command
from benchrig.instruments.expected import ON_OFF, Probe, Value, value_of
from benchrig.instruments.lists import ListDriver, Stamped, records, scpi_list
from benchrig.instruments.replies import matching, number, numbers
from benchrig.instruments.roles import UNITS, SafeState, reading
from benchrig.instruments.roles.source_meter import (
    ListAbilities,
    SourceAbilities,
    SourceList,
    SourceReading,
    SourceSetup,
)
from benchrig.settings import Setting

_LIMITED, _TOO_HOT, _OVERFLOW = 0x6, 0x20, 0x2000
#: In the operation register, by channel: the bits that show source and meter both idle.
_IDLE = {1: 0x12, 2: 0x480}
#: Whatever the order asked for, they come in this one.
_ELEMENTS = ":FORM:ELEM:SENS VOLT,CURR,TIME,STAT"
_FOUR_NUMBERS = numbers(4)
#: Without this, a reading or a list would switch the output on. A power cycle undoes it.
_STAY_OFF = ":OUTP#:ON:AUTO 0"
#: The BL models reach less. Their corners are unconfirmed, and pulses are left out.
_CORNERS = {"01BL": ((21, 1.515),), "10BL": ((21, 1.515), (210, 0.105))}


class _Channel(Setting):
    """The panel numbers its channels. They are kept as letters, as those of other models are."""

    def parse(self, value: object) -> Any:
        letter = {"1": "a", "2": "b"}.get(str(value), str(value).lower())
        return letter if letter in ("a", "b") else super().parse(value)


def _channel(options: Mapping[str, Any]) -> int:
    return 2 if options.get("channel") == "b" else 1


def _reading(fields: Sequence[float]) -> SourceReading:
    volts, amps, status = reading(fields[0]), reading(fields[1]), int(fields[3])
    if status & _OVERFLOW or math.isnan(volts + amps):
        return SourceReading(volts, amps, OVERLOAD)
    return SourceReading(volts, amps, COMPLIANCE if status & _LIMITED else GOOD)


class B2900(ListDriver):
    """One channel of a Keysight B2900 SMU.

    `*RST` would reset the other channel too, so the settings that rows depend on are sent instead.
    Grounding Low could short a circuit that floats, so that stays as it is unless it is stated.
    """

    IDENTITY = r"(?i)(?:Keysight|Agilent)[^,]*,\s*B29(([01])([012])[A-C]L?)\b"
    OPTIONS: ClassVar[Mapping[str, Setting]] = {
        "channel": _Channel("1 if not given; 2 is at the rear", kind="word", words=("1", "2")),
        "low_terminal": Setting(
            "As the panel has it if not given", kind="word", words=("grounded", "floating")
        ),
    }
    LEVEL: ClassVar[Mapping[str, str]] = {"voltage": ":SOUR#:VOLT {}", "current": ":SOUR#:CURR {}"}
    ABORT = ":ABOR (@#)", ":SOUR#:FUNC:SHAP DC", ":SOUR#:VOLT:MODE FIX", ":SOUR#:CURR:MODE FIX"
    data_sheet = MODEL_B2901
    abilities = SourceAbilities(
        ((6, 3.03), (21, 1.515), (210, 0.105)),
        (1e-9, 3.03),
        (0.02, 210),
        (5e-4, 100),
        has_filter=False,
        shared_corners=((6, 4), (210, 2.5)),
    )
    lists: ListAbilities | None = ListAbilities(2500, 6e-5, least_pulse=5e-5)
    interlocked_above = 42.0
    _level = 0.0

    def on_connect(self) -> None:
        match = re.search(self.IDENTITY, self.identity)
        assert match is not None and self.lists is not None
        model = match[1].upper()
        if match[3] != "2" and _channel(self.bench_options) == 2:
            raise InstrumentError(f"'{self.link.name}' is a B29{model}, which has only channel 1.")
        if match[2] == "1":
            self.data_sheet = MODEL_B2911
        if model == "01BL":
            self.data_sheet = MODEL_B2901BL
        if model in _CORNERS:
            self.abilities = replace(self.abilities, corners=_CORNERS[model])
            self.lists = replace(self.lists, least_pulse=None)

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        c = _channel(options)
        commands = f":ABOR (@{c})", f":OUTP{c} OFF", f":SOUR{c}:VOLT 0", f":SOUR{c}:CURR 0"
        return SafeState(commands, (f":OUTP{c}?",))

    def addressed(self, command: str) -> str:
        return command.replace("#", str(_channel(self.bench_options)))

    def interlock_is_open(self) -> bool:
        return bool(self.link.query(":SYST:INT:TRIP?", number))

    def setup_commands(self, setup: SourceSetup) -> list[str]:
        source, sense = FUNCTIONS[setup.quantity]
        low = self.bench_options.get("low_terminal")
        lowest = {"VOLT": self.data_sheet.voltage[0].size, "CURR": self.data_sheet.current[0].size}
        commands = [
            _STAY_OFF,
            ":OUTP#:OFF:AUTO 0",
            f":OUTP#:OFF:MODE {'HIZ' if setup.floating else 'NORM'}",
            *([f":OUTP#:LOW {low[:3].upper()}"] if low else []),
            ":OUTP#:PROT OFF",
            ":OUTP#:HCAP OFF",
            f":SOUR#:FUNC:MODE {source}",
            *self.ABORT[1:],
            # Autorange stops at these, and a row's uncertainty assumes the lowest range.
            f":SOUR#:{source}:RANG:AUTO:LLIM {literal(lowest[source])}",
            f":SENS#:{sense}:RANG:AUTO:LLIM {literal(lowest[sense])}",
            range_command(f":SOUR#:{source}", setup.source_range),
            ':SENS#:FUNC:OFF "RES"',
            ':SENS#:FUNC "VOLT","CURR"',
            # Autorange lifts any range that was left, and that might bound the compliance.
            range_command(f":SENS#:{sense}", None),
            f":SENS#:{sense}:PROT {literal(setup.compliance)}",
            range_command(f":SENS#:{sense}", setup.measure_range),
            f":SENS#:{sense}:NPLC {literal(setup.nplc * setup.averaging)}",
            f":SENS#:REM {setup.four_wire:d}",
            ":SENS#:WAIT ON",
            ":TRIG#:ALL:COUN 1",
            ":TRIG#:ALL:DEL 0",
            ":TRIG#:ALL:SOUR AINT",
            ":ARM#:ALL:COUN 1",
            ":ARM#:ALL:DEL 0",
            ":ARM#:ALL:SOUR AINT",
            ":FORM ASC",
            ":FORM:SREG ASC",
            _ELEMENTS,
        ]
        self._level = 0.0
        return [self.addressed(command) for command in commands]

    def configure(self, setup: SourceSetup) -> dict[str, Any]:
        read_back = super().configure(setup)
        low = self.link.query(self.addressed(":OUTP#:LOW?"), matching("GRO|FLO"))
        return read_back | {"low_terminal": "grounded" if low == "GRO" else "floating"}

    def compliance_query(self, setup: SourceSetup) -> str:
        return self.addressed(f":SENS#:{FUNCTIONS[setup.quantity][1]}:PROT?")

    def switch_on(self) -> None:
        self.send_output_on(self.addressed(":OUTP# ON"))

    def set_level(self, level: float) -> None:
        super().set_level(level)
        self._level = level

    def probes(self, setup: SourceSetup) -> dict[str, Probe]:
        limited = "current" if setup.quantity == "voltage" else "voltage"
        level = self.addressed(f":SOUR#:{FUNCTIONS[setup.quantity][0]}?")
        functions: dict[Value, str] = {"VOLT": "voltage", "CURR": "current"}
        return {
            "output": Probe(self.addressed(":OUTP#?"), words=ON_OFF),
            "level": Probe(level, UNITS[setup.quantity]),
            "compliance": Probe(self.compliance_query(setup), UNITS[limited]),
            "source function": Probe(self.addressed(":SOUR#:FUNC:MODE?"), words=functions),
            "measure function": Probe(self.addressed(":SENS#:FUNC?")),
            "4-wire sensing": Probe(self.addressed(":SENS#:REM?"), words=ON_OFF),
        }

    def measure(self) -> SourceReading:
        return self.verified(self._read)

    def _read(self) -> tuple[SourceReading | None, dict[str, Value]]:
        """The output is asked before the reading as well, in case that switches it on."""
        probes = self._expected.probes if self._expected else {}

        def parse(reply: str) -> tuple[SourceReading | None, dict[str, Value]]:
            output, *others = reply.split(";")
            if not number(output):
                return None, {}
            taken, *settings = others
            fields = _FOUR_NUMBERS(taken)
            found = dict(zip(probes, map(value_of, settings), strict=True))
            return None if int(fields[3]) & _TOO_HOT else _reading(fields), found

        asked = [_STAY_OFF, ":OUTP#?", ":MEAS? (@#)", *(each.query for each in probes.values())]
        return self.link.query(self.addressed(";".join(asked)), parse, self.longest_reading)

    def state(self) -> dict[str, str]:
        function = self.link.query(self.addressed(":SOUR#:FUNC:MODE?"), matching("VOLT|CURR"))
        query = self.addressed(f":OUTP#?;:SOUR#:{function}?")
        output, level = self.link.query(query, numbers(2, ";"))
        unit = "V" if function == "VOLT" else "A"
        return {"output": on_or_off(output), "level": f"{level:g} {unit}"}

    def list_commands(self, plan: SourceList, channels: Sequence[Self]) -> list[str]:
        source, pulse = FUNCTIONS[self.configured.quantity][0], plan.pulse
        own = [
            *scpi_list(f":SOUR#:LIST:{source}", plan.levels),
            f":SOUR#:SWE:RANG {'FIX' if pulse or self.configured.source_range else 'BEST'}",
            f":SOUR#:{source}:MODE LIST",
            f":SOUR#:FUNC:TRIG:CONT {not pulse:d}",  # whether the last level stays
        ]
        if pulse:
            own += [
                range_command(f":SOUR#:{source}", pulse.source_range),
                ":SOUR#:PULS:DEL 0",
                f":SOUR#:PULS:WIDT {literal(pulse.width)}",
                ":SOUR#:FUNC:SHAP PULS",
            ]
        triggers = [channel._trigger_commands(plan, n) for n, channel in enumerate(channels)]
        return [*map(self.addressed, own), *(command for each in triggers for command in each)]

    def _trigger_commands(self, plan: SourceList, place: int) -> list[str]:
        source, sense = FUNCTIONS[self.configured.quantity]
        commands = [
            f":TRIG#:ALL:COUN {len(plan.levels)}",
            f":TRIG#:ACQ:DEL {literal(plan.delay)}",
            f":TRIG#:ALL:SOUR {'TIM' if plan.pulse else 'AINT'}",
        ]
        if plan.pulse:
            commands += [
                f":TRIG#:ALL:TIM {literal(plan.pulse.period)}",
                ":SENS#:WAIT OFF",
                range_command(f":SENS#:{sense}", plan.pulse.measure_ranges[place]),
            ]
        if place:  # at each trigger, a steady source goes to this level
            commands.append(f":SOUR#:{source}:TRIG {literal(self._level)}")
        return [self.addressed(command) for command in commands]

    def start_list(self, channels: Sequence[Self]) -> None:
        listed = ",".join(sorted(each.addressed("#") for each in channels))
        staying_off = [each.addressed(_STAY_OFF) for each in channels]
        message = [f":ABOR (@{listed})", *staying_off, f":INIT (@{listed})", ":STAT:OPER:COND?"]
        self.link.query(";".join(message), number)

    def list_is_running(self) -> bool:
        idle = _IDLE[_channel(self.bench_options)]
        return int(self.link.query(":STAT:OPER:COND?", number)) & idle != idle

    def fetch_list(self) -> list[Stamped]:
        points = self.link.query(self.addressed(":FETC:ARR? (@#)"), records(4), firm=True)
        if any(int(fields[3]) & _TOO_HOT for fields in points):
            raise self.went_off()
        return [(fields[2], _reading(fields)) for fields in points]
