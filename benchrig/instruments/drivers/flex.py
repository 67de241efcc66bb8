"""The analysers that speak FLEX: the 4155 and 4156, and the B1500A. A channel is a source meter."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

from benchrig.accuracy.parameter_analysers import MODEL_4156, MODEL_B1500
from benchrig.errors import InstrumentError
from benchrig.instruments.driver import on_or_off
from benchrig.instruments.drivers.parameter_analyser import (
    IDENTITY_FORM,
    LETTERS,
    LOWEST_RANGE,
    AnalyserChannel,
    channel_key,
    channel_number,
    parse_reading,
)
from benchrig.instruments.expected import ON_OFF, Expected, Probe, StateChanged, Value
from benchrig.instruments.link import Address, LinkError, Unreachable
from benchrig.instruments.replies import matching, number
from benchrig.instruments.roles import (
    UNITS,
    Quantity,
    SafeState,
    SourceAbilities,
    SourceReading,
    SourceSetup,
)
from benchrig.instruments.roles.source_meter import MAINS_CYCLE
from benchrig.settings import Setting

#: The reply lists the channels that are on after `CN`, or is `CL`.
_SWITCHES, _ALL_OFF = "*LRN? 0", r"CL[\d, ]*"
#: A B1500A takes these codes too, beside its own.
_VOLTAGE_RANGE_CODES = {2: 11, 20: 12, 40: 13, 100: 14, 200: 15}
#: A current range's code is its power of ten plus this.
_CODE_OF_ONE_AMPERE = 20
#: Above this, in V, an open interlock makes the mainframe refuse a level.
_INTERLOCKED_ABOVE = 40.0
#: The compliance may read back rounded by this share.
_COMPLIANCE_ROUNDING = 0.01

_MEDIUM_POWER = SourceAbilities(
    ((20, 0.1), (40, 0.05), (100, 0.02)), (1e-12, 0.1), (0.01, 100), (1, 100), has_filter=False
)
_HIGH_POWER = replace(
    _MEDIUM_POWER,
    corners=((20, 1), (40, 0.5), (100, 0.125), (200, 0.05)),
    current_compliance=(1e-12, 1),
    voltage_compliance=(0.01, 200),
)
#: The B1500A's source-meter cards, each with its lowest current range in A.
_CARDS = {
    "B1510A": (_HIGH_POWER, 1e-9),
    "B1511A": (_MEDIUM_POWER, 1e-9),
    "B1511B": (_MEDIUM_POWER, 1e-9),
    "B1517A": (_MEDIUM_POWER, 1e-11),
}


def _literal(value: float) -> str:
    return f"{value + 0.0:.6E}"


def _channels_on(reply: str) -> set[int]:
    if re.fullmatch(_ALL_OFF, reply):
        return set()
    return {int(each) for each in matching(r"CN[\d, ]+")(reply)[2:].split(",")}


class FlexChannel(AnalyserChannel):
    """A channel has an output switch, and takes a level and a compliance only once that is on."""

    ERROR_QUERY: ClassVar[str]
    #: A spot measurement's command ends in this.
    QUERY_MARK: ClassVar[str] = ""

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        """`AB` drops the rest of its line, and `CL` is refused at a high voltage."""
        channel = channel_number(options)
        return SafeState(
            ("AB", "DZ", "CL"),
            (_SWITCHES,),
            (rf"{_ALL_OFF}|CN(?![\d, ]*(?<!\d){channel}(?!\d))[\d, ]+",),
            channel_commands=(f"DZ {channel}", f"CL {channel}"),
        )

    def pop_error(self) -> str | None:
        reply = self.link.query(self.ERROR_QUERY, matching(r'[-+]?\d+,\s*"[ -~]*"'))
        return reply if int(reply.split(",")[0]) else None

    def is_on(self) -> bool:
        return self.channel in self.link.query(_SWITCHES, _channels_on)

    def wait_until_done(self) -> None:
        self.is_on()

    def shutdown(self) -> None:
        """Switch this channel off, and leave the others."""
        if self.is_on():
            self.send(*self.safe_state(self.bench_options).channel_commands)
        self.mainframe.channels_on.discard(self.channel)

    def _range_code(self, quantity: Quantity, asked: float | None) -> int:
        """Return the code that makes a range the floor of autorange."""
        size = self.range_size(quantity, asked)
        if quantity == "voltage":
            return _VOLTAGE_RANGE_CODES[round(size)]
        return _CODE_OF_ONE_AMPERE + round(math.log10(size))

    def configure(self, setup: SourceSetup) -> dict[str, Any]:
        """Nothing is read back, since the channel holds no compliance until it is on."""
        self._expected = None
        with self.link.accounted():  # so that the other channels go on expecting what they did
            self.prepare_mainframe()
            self.shutdown()
            self.send(*self.setup_commands(setup))
        self.setup = setup
        self._get_ready_for(setup.quantity)
        self._expected = Expected(self.link, self.probes(setup), self.ask_together)
        return {}

    def _get_ready_for(self, quantity: Quantity) -> None:
        super()._get_ready_for(quantity)
        self._level_command = self._source_command

    def _source_command(self, level: str) -> str:
        setup = self.configured
        code = self._range_code(setup.quantity, setup.source_range)
        numbers = f"{code},{_literal(float(level))},{_literal(setup.compliance)}"
        return f"D{LETTERS[setup.quantity]} {self.channel},{numbers}"

    def _send_changing(self, setting: str, *commands: str) -> None:
        """Send commands and raise if one is refused, which then counts as no change of state."""
        try:
            with self.link.accounted():
                self.send(*commands)
        except LinkError as error:
            if self._expected and not isinstance(error, Unreachable):
                self._expected.ignore(setting)
            raise

    def switch_on(self) -> None:
        if self._expected:
            self._expected.expect("output", 1)
        self._send_changing("output", f"CN {self.channel}", self._source_command("0"))
        self.mainframe.channels_on.add(self.channel)

    def set_level(self, level: float) -> None:
        super().set_level(level)
        if self.configured.corner(abs(level))[0] > _INTERLOCKED_ABOVE:
            self._send_changing("level", self._source_command(str(level)))  # to learn of a refusal

    def probes(self, setup: SourceSetup) -> dict[str, Probe]:
        return {"output": Probe("output", words=ON_OFF)}

    def held_settings(self) -> dict[str, Value]:
        """Return what the channel holds, by the names in `probes`."""
        return {"output": float(self.is_on())}

    def ask_together(self, queries: list[str]) -> list[Value]:
        held = self.held_settings()
        if self.channel in self.mainframe.channels_on and not held["output"]:
            raise StateChanged(self.link, ["the output is off, not on"])
        return [held[name] for name in queries]

    def read_one(self, quantity: Quantity) -> tuple[float, int]:
        setup = self.configured
        code = 0 if quantity == setup.quantity else self._range_code(quantity, setup.measure_range)
        query = f"T{LETTERS[quantity]}{self.QUERY_MARK} {self.channel},{code}"
        letter = chr(ord("A") + self.channel - 1)
        parse = partial(parse_reading, channel_letter=letter, quantity=quantity)
        return self.link.query(query, parse, self.longest_reading)

    def measure(self) -> SourceReading:
        return self.verified(self._read)

    def _read(self) -> tuple[SourceReading | None, dict[str, Value]]:
        taken, held = self.read_both(), self.held_settings()
        return taken if held["output"] else None, held


class Agilent4156(FlexChannel):
    """One channel of a 4155B, 4155C, 4156B or 4156C. Only its output switch is read back."""

    IDENTITY = r"(?i)^(?:HEWLETT|Agilent|Keysight)[^,]*,\s*415([56])([A-C])\b"
    ADDRESS = Address(identity_form=IDENTITY_FORM, clear_errors="", is_reset_by_clear=True)
    OPTIONS: ClassVar[Mapping[str, Setting]] = {
        "channel": channel_key(6, "The SMU's number; 1 if not given. 5 and 6 are in the expander"),
        "lowest_range": LOWEST_RANGE,
    }
    ENTER = "US", "FMT 1", "BC"
    ERROR_QUERY, QUERY_MARK = ":SYST:ERR?", "?"
    data_sheet = MODEL_4156
    #: A long integration is given in s, and 80 cycles of 50 Hz are within 100 of 60 Hz.
    abilities = replace(_MEDIUM_POWER, nplc=(1, 80))

    def on_connect(self) -> None:
        match = re.search(self.IDENTITY, self.identity)
        assert match is not None
        if match[2].upper() == "A":
            raise InstrumentError(
                f"'{self.link.name}' is a 415{match[1]}A, which lacks the FLEX commands that this "
                "driver needs. The B and C models have them."
            )
        is_precise = match[1] == "6" and self.channel <= 4
        self.abilities = replace(self.abilities, has_sense=is_precise)
        self.keep_to_ranges(1e-11 if is_precise else 1e-9)

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        state = super().safe_state(options)
        return replace(state, commands=("US", *state.commands))

    def configure(self, setup: SourceSetup) -> dict[str, Any]:
        """If it has left FLEX, as after a power cycle, no channel is on. So enter FLEX again."""
        faults = self.link.faults
        try:
            return super().configure(setup)
        except LinkError as error:
            if isinstance(error, Unreachable) or self.link.faults == faults:
                raise
        self.mainframe.channels_on.clear()
        return super().configure(setup)

    def setup_commands(self, setup: SourceSetup) -> list[str]:
        return []

    def integration_commands(self, cycles: float) -> tuple[str, ...]:
        """The converter's autozero is turned on, whatever was left."""
        if cycles <= 1:
            return "AZ 1", "AV 1", "SLI 2"
        return "AZ 1", "AV 1", f"SIT 3,{_literal(math.ceil(cycles) * MAINS_CYCLE)}", "SLI 3"

    def held_settings(self) -> dict[str, Value]:
        try:
            return super().held_settings()
        except Unreachable:
            raise
        except LinkError:
            self.mainframe.channels_on.clear()
            raise StateChanged(self.link, ["FLEX commands get no answer"]) from None

    def found_on(self) -> tuple[Quantity, float] | None:
        return None

    def state(self) -> dict[str, str]:
        """It answers only in FLEX, and entering that might change an output."""
        return {"output": on_or_off(self.is_on()) if self.setup else "unknown"}


class _Source(NamedTuple):
    quantity: Quantity
    level: float
    compliance: float


class B1500(FlexChannel):
    """The SMU in one slot of a B1500A. Its function, level and compliance read back."""

    IDENTITY = r"(?i)^(?:Agilent|Keysight)[^,]*,\s*B1500A\b"
    ADDRESS = Address(
        read_termination="\r\n",
        write_termination="\r\n",
        identity_form=IDENTITY_FORM,
        clear_errors="",
        is_reset_by_clear=True,
    )
    OPTIONS: ClassVar[Mapping[str, Setting]] = {
        "channel": channel_key(10, "The card's slot, which is not its SMU number; 1 if not given"),
        "lowest_range": LOWEST_RANGE,
    }
    ENTER = ("FMT 1",)
    ERROR_QUERY = "ERRX?"
    data_sheet = MODEL_B1500
    #: The widest card, until the unit has said which the slot holds.
    abilities = _HIGH_POWER

    def on_connect(self) -> None:
        listed = self.link.query("UNT?", matching(r"[\w/]+,\w+(;[\w/]+,\w+)*"))
        cards = {slot: each.split(",")[0] for slot, each in enumerate(listed.split(";"), 1)}
        usable = {slot: card[:6] for slot, card in cards.items() if card[:6] in _CARDS}
        if self.channel not in usable:
            raise InstrumentError(
                f"Slot {self.channel} of '{self.link.name}' holds no SMU that this driver "
                f"knows. Set its channel to one of the slots that do: {list(usable)}."
            )
        self.abilities, least_range = _CARDS[usable[self.channel]]
        self.keep_to_ranges(least_range)

    def setup_commands(self, setup: SourceSetup) -> list[str]:
        """Choose the precise converter, and take out the card's series resistor."""
        return [f"AAD {self.channel},1", f"SSR {self.channel},0"]

    def integration_commands(self, cycles: float) -> tuple[str, ...]:
        return (f"AIT 1,2,{math.ceil(cycles)}",)

    def _held_source(self) -> _Source | None:
        """Return what the channel forces, or None if it is off."""

        def parse(reply: str) -> _Source | None:
            if re.fullmatch(rf"CL ?{self.channel}", reply):
                return None
            form = rf"D[VI] ?{self.channel}(,[-+ .\dE]+){{3,}}"
            _, _, level, limit, *_ = matching(form)(reply).split(",")
            quantity: Quantity = "voltage" if reply[1] == "V" else "current"
            return _Source(quantity, number(level), abs(number(limit)))

        return self.link.query(f"*LRN? {self.channel}", parse)

    def probes(self, setup: SourceSetup) -> dict[str, Probe]:
        return super().probes(setup) | {
            "level": Probe("level", UNITS[setup.quantity]),
            "compliance": Probe("compliance", UNITS[setup.limited]),
            "source function": Probe("source function"),
        }

    def held_settings(self) -> dict[str, Value]:
        held = self._held_source()
        quantity, level, limit = held or (self.configured.quantity, 0.0, self.configured.compliance)
        settings: dict[str, Value] = {"output": float(held is not None), "level": level}
        return settings | {"compliance": limit, "source function": quantity}

    def switch_on(self) -> None:
        super().switch_on()
        if self._expected:
            limit = self.configured.compliance
            self._expected.expect("compliance", limit, _COMPLIANCE_ROUNDING * limit)
            self._expected.verify()

    def found_on(self) -> tuple[Quantity, float] | None:
        if (held := self._held_source()) is None:
            return None
        self._expected, self.setup = None, SourceSetup(held.quantity, held.compliance)
        self._get_ready_for(held.quantity)
        return held.quantity, held.level

    def state(self) -> dict[str, str]:
        if (held := self._held_source()) is None:
            return {"output": "off"}
        return {"output": "on", "level": f"{held.level:g} {UNITS[held.quantity]}"}
