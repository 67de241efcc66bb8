"""The analysers that speak the 4145's user mode: the HP 4145B and the Keithley 4200A.

Setting a level switches a channel on, and no query tells its level, compliance or state. So
readings confirm what they can.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

from benchrig.accuracy.meters import range_holding
from benchrig.accuracy.parameter_analysers import MODEL_4145, MODEL_4200
from benchrig.errors import InstrumentError, LimitError
from benchrig.flags import GOOD
from benchrig.instruments.drivers.parameter_analyser import (
    IDENTITY_FORM,
    LETTERS,
    LOWEST_RANGE,
    AnalyserChannel,
    channel_key,
    channel_number,
    parse_reading,
)
from benchrig.instruments.expected import StateChanged
from benchrig.instruments.link import ATTEMPTS, Address, LinkError, Unreachable
from benchrig.instruments.replies import matching
from benchrig.instruments.roles import (
    UNITS,
    Quantity,
    SafeState,
    SourceAbilities,
    SourceReading,
    SourceSetup,
)
from benchrig.settings import Setting
from benchrig.units import format_quantity

#: Among voltages, 5 and 6 are the two monitors, so the later channels come two places further on.
_FIRST_MONITOR, _MONITORS = 5, 2

#: The safe state reads a channel at 0 V with this compliance, in A. It is small, and is no round
#: figure that a run would be likely to have left.
_SAFE_COMPLIANCE = "2.5E-7"
#: Readings of about that current, and of under 0.1 V. An exponent may come in threes.
_AT_SAFE_COMPLIANCE = r"(2\d\d\.\d*E-09|2\.\d*E-07)"
_NEAR_ZERO = r"(0+\.0\d*E[-+]00|\d\.\d*E-02|\d\d?\.\d*E-03|\d+\.\d*E-(0[4-9]|[1-9]\d))"
_NEAR_ZERO_VOLTS = 0.1
#: A reading of under 30 V, from where a voltage is hazardous.
_HARMLESS = r"(0?[012]?\d\.\d*E[-+]00|[012]\.\d*E\+01|\d+\.\d*E-(0[1-9]|[1-9]\d))"

#: A reading confirms a level if it is within this share of it, plus so many of the meter's offsets.
_SHARE_OF_LEVEL, _OFFSETS = 0.03, 10
#: A reading that misses its level is taken again after this time, in s, since it may have slewed.
_TIME_TO_SLEW = 0.2


def _meter_number(channel: int, quantity: Quantity) -> int:
    return channel + _MONITORS * (quantity == "voltage" and channel >= _FIRST_MONITOR)


class UserModeChannel(AnalyserChannel):
    """A level is never sent again blindly: after a power cycle that would switch on in one step."""

    #: How many digits a number may have after its point.
    DECIMALS: ClassVar[int]
    #: What comes before each command to a channel, in the same message.
    PREFIX: ClassVar[str] = ""
    #: The level that the channel was last known to have.
    _level = 0.0
    #: A level that a fault may or may not have kept from the channel.
    _doubtful_level: float | None = None
    #: The link's count of faults when a reading last confirmed the level.
    _faults_when_confirmed = 0

    @classmethod
    def _reading_query(cls, channel: int, quantity: Quantity) -> str:
        return f"{cls.PREFIX}T{LETTERS[quantity]}{_meter_number(channel, quantity)}"

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        """Read the channel at 0 V, and then switch it off. One that is off may give no reading.

        A specimen with a voltage of its own, such as a lit cell, shows the compliance instead.
        So does a charged one, which is given time to discharge.
        """
        channel = channel_number(options)
        return SafeState(
            (f"{cls.PREFIX}DV{channel},0,0,{_SAFE_COMPLIANCE}",),
            (cls._reading_query(channel, "voltage"), cls._reading_query(channel, "current")),
            (
                rf"C.V[-+ ]*{_HARMLESS}|[NT].V[-+ ]*{_NEAR_ZERO}",
                rf"[NT].I.*|C.I[-+ ]*{_AT_SAFE_COMPLIANCE}",
            ),
            last_commands=(f"{cls.PREFIX}DV{channel}",),
            discharging_reply=r"C.V[-+ ]*(\d+\.\d*E[-+]\d+)",
        )

    @property
    def _was_switched_on(self) -> bool:
        return self.channel in self.mainframe.channels_on

    def pop_error(self) -> str | None:
        self.wait_until_done()
        return None

    def wait_until_done(self) -> None:
        address = self.link.address
        self.link.query(address.identity_query, matching(address.identity_form))

    def shutdown(self) -> None:
        """Switch this channel off, and leave the others."""
        self.mainframe.channels_on.discard(self.channel)
        self.send(f"{self.PREFIX}DV{self.channel}")

    def configure(self, setup: SourceSetup) -> dict[str, Any]:
        """Nothing can be read back."""
        self.prepare_mainframe()
        self.shutdown()
        self.send(*self.setup_commands(setup))
        self.setup = setup
        self._get_ready_for(setup.quantity)
        return {}

    def source_range_code(self, setup: SourceSetup) -> int:
        """Return the code of the source's range, where 0 is automatic."""
        return 0

    def _source_command(self, level: float) -> str:
        setup = self.configured
        numbers = ",".join(f"{each + 0.0:.{self.DECIMALS}E}" for each in (level, setup.compliance))
        code = self.source_range_code(setup)
        return f"{self.PREFIX}D{LETTERS[setup.quantity]}{self.channel},{code},{numbers}"

    def switch_on(self) -> None:
        self.mainframe.channels_on.add(self.channel)
        faults = self.link.faults
        self.send(self._source_command(0.0))
        self._level, self._doubtful_level, self._faults_when_confirmed = 0.0, None, faults

    def set_level(self, level: float) -> None:
        if not self._was_switched_on or not abs(level) <= self._most_level:
            raise LimitError(f"'{self.link.name}' is not on and set up to source {level:g}.")
        for _ in range(ATTEMPTS):
            self._confirm_after_fault()
            self._doubtful_level = level
            if self.link.write_once(self._source_command(level), self._faults_when_confirmed):
                self._level, self._doubtful_level = level, None
                return
        raise LinkError(self.link, f"'{self.link.name}' does not take its level. See its display.")

    def read_one(self, quantity: Quantity) -> tuple[float, int]:
        letter = chr(ord("A") + _meter_number(self.channel, quantity) - 1)
        parse = partial(parse_reading, channel_letter=letter, quantity=quantity)
        return self.link.query(
            self._reading_query(self.channel, quantity), parse, self.longest_reading
        )

    def measure(self) -> SourceReading:
        if not self._was_switched_on:
            raise self._lost("is off")
        for _ in range(ATTEMPTS):
            self._confirm_after_fault()
            taken = self.read_both()
            if self.link.faults == self._faults_when_confirmed:
                return taken
        raise LinkError(self.link, f"'{self.link.name}' gives no reading without a fault.")

    def _confirm_after_fault(self) -> None:
        if self.link.faults != self._faults_when_confirmed:
            self.verify_state()

    def verify_state(self) -> bool:
        """Raise unless a reading finds the level, or the compliance.

        Near zero, a reading cannot tell on from off. So after a fault the level is sent again.
        """
        if not self._was_switched_on:
            return True
        for _ in range(ATTEMPTS):
            faults = self.link.faults
            self._level = self._level_found(self._level)
            is_undisturbed = self.link.faults == self._faults_when_confirmed
            if is_undisturbed or self.link.write_once(self._source_command(self._level), faults):
                self._faults_when_confirmed, self._doubtful_level = faults, None
                return True
        raise LinkError(self.link, f"'{self.link.name}' gives no reading without a fault.")

    def _level_found(self, level: float) -> float:
        """Return `level` or the doubtful one, whichever a reading is nearer to."""
        setup = self.configured
        levels = [level] if self._doubtful_level is None else [level, self._doubtful_level]
        ranges = self.data_sheet.ranges(setup.quantity, fixed=setup.source_range)
        for pause in (0.0, _TIME_TO_SLEW):
            self.link.clock.sleep(pause)
            if (taken := self._reading_if_any(setup.quantity)) is None:
                raise self._lost("gives no reading")
            value, flag = taken
            if flag != GOOD:
                return level
            nearest = levels[abs(value - levels[-1]) < abs(value - level)]
            offset = range_holding(nearest, ranges).offset
            if abs(value - nearest) <= _SHARE_OF_LEVEL * abs(nearest) + _OFFSETS * offset:
                return nearest
        read, asked = (format_quantity(each, UNITS[setup.quantity]) for each in (value, level))
        raise self._lost(f"reads {read}, not {asked}")

    def _lost(self, finding: str) -> StateChanged:
        return StateChanged(self.link, [f"channel {self.channel} {finding}"])

    def _reading_if_any(self, quantity: Quantity) -> tuple[float, int] | None:
        """Return None if the mainframe answers, and yet this channel gives no reading."""
        try:
            return self.read_one(quantity)
        except Unreachable:
            raise
        except LinkError:
            return None

    def is_on(self) -> bool:
        """Whether it reads a voltage, or is in compliance. On at 0 V passes for off."""
        taken = self._reading_if_any("voltage")
        return taken is not None and not (taken[1] == GOOD and abs(taken[0]) < _NEAR_ZERO_VOLTS)

    def found_on(self) -> tuple[Quantity, float] | None:
        return None

    def state(self) -> dict[str, str]:
        return {"output": "unknown"}


class HP4145B(UserModeChannel):
    """One channel of an HP 4145B. It has no error queue, and always chooses its own ranges."""

    IDENTITY = r"^[^,]*(HP ?4145|4145[AB])"
    ADDRESS = Address(
        pause=0.1, identity_query="ID", identity_form=f"{IDENTITY}[ -~]*", clear_errors=""
    )
    OPTIONS: ClassVar[Mapping[str, Setting]] = {
        "channel": channel_key(4, "The SMU's number; 1 if not given")
    }
    ENTER = "US", "BC"
    DECIMALS = 4
    data_sheet = MODEL_4145
    abilities = SourceAbilities(
        ((20, 0.1), (40, 0.05), (100, 0.02)),
        (1e-9, 0.1),
        (0.1, 100),
        (1, 10),
        has_filter=False,
        has_sense=False,
    )

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        """`US` might disturb a live output, so it is left out while another channel stays on."""
        state = super().safe_state(options)
        return replace(state, commands=("US", *state.commands), channel_commands=state.commands)

    def setup_commands(self, setup: SourceSetup) -> list[str]:
        return []

    def integration_commands(self, cycles: float) -> tuple[str, ...]:
        return ("IT2" if cycles <= 1 else "IT3",)


_MEDIUM_POWER_CORNERS, _HIGH_POWER_CORNERS = (
    ((21, 0.105), (210, 0.0105)),
    ((21, 1.05), (210, 0.105)),
)
#: By whether a card has a preamplifier: its lowest current range, and its least compliance, in A.
#: A lower compliance would be raised without a word.
_LEAST_CURRENTS = {False: (1e-7, 1e-7), True: (1e-12, 1e-10)}
#: The first version of Clarius that can be asked for an error.
_REPORTS_ERRORS_FROM = 1, 13
#: The codes of the source ranges that every card has. A lower one is left to autorange.
_VOLTAGE_RANGE_CODES = {20.0: 1, 200.0: 2}
_CODE_OF_ONE_AMPERE, _LOWEST_CURRENT_CODE = 10, 3
_LEAVE_EMULATION = "EM 1,0"


class Keithley4200(UserModeChannel):
    """One SMU of a Keithley 4200A, with its KXCI program running."""

    IDENTITY = r"(?i)^KEITHLEY[^,]*,\s*KI4200"
    ADDRESS = Address(
        identity_form=IDENTITY_FORM,
        clear_errors="",
        on_socket={"read_termination": "\0", "write_termination": "\0", "answered": ".*"},
    )
    OPTIONS: ClassVar[Mapping[str, Setting]] = {
        "channel": channel_key(8, "The SMU's number; 1 if not given"),
        "lowest_range": LOWEST_RANGE,
    }
    #: Leave the 4145's emulation for this session, and give readings seven digits.
    ENTER = _LEAVE_EMULATION, "US", "BC", "RS 7"
    DECIMALS, PREFIX = 5, "US;"
    data_sheet = MODEL_4200
    #: The widest card, until the unit has said which this is.
    abilities = SourceAbilities(
        _HIGH_POWER_CORNERS, (1e-10, 1.05), (0.2, 210), (1, 10), has_filter=False
    )

    def _listed_cards(self) -> str:
        """The 4145's emulation may lack the query. It is left only then, as outputs may be on."""
        ask = partial(self.link.query, "*OPT?", matching(r"[\w ,-]*\d[\w ,-]*"))
        try:
            return ask()
        except Unreachable:
            raise
        except LinkError:
            self.link.write(_LEAVE_EMULATION)
            return ask()

    def on_connect(self) -> None:
        listed = self._listed_cards()
        cards = {int(n): (hp, pa) for hp, pa, n in re.findall(r"(HP)?SMU(PA)?(\d)", listed)}
        if self.channel not in cards:
            raise InstrumentError(
                f"'{self.link.name}' has no SMU{self.channel}. Set its channel to one of "
                f"{list(cards)}."
            )
        is_high_power, has_preamplifier = map(bool, cards[self.channel])
        corners = _HIGH_POWER_CORNERS if is_high_power else _MEDIUM_POWER_CORNERS
        least_range, least_compliance = _LEAST_CURRENTS[has_preamplifier]
        self.abilities = replace(
            self.abilities, corners=corners, current_compliance=(least_compliance, corners[0][1])
        )
        self.keep_to_ranges(least_range)

    def pop_error(self) -> str | None:
        version = re.search(r"V(\d+)\.(\d+)", self.identity.rpartition(",")[2])
        if not version or (int(version[1]), int(version[2])) < _REPORTS_ERRORS_FROM:
            return super().pop_error()
        reply = self.link.query(":ERROR:LAST:GET", matching(r"[ -~]*"))
        if not re.search(r"\(-\d+\)", reply):
            return None
        self.link.write(":ERROR:LAST:CLEAR")
        return reply

    def setup_commands(self, setup: SourceSetup) -> list[str]:
        asked = setup.measure_range if setup.quantity == "voltage" else None
        return [f"RG {self.channel},{self.range_size('current', asked):.0E}"]

    def source_range_code(self, setup: SourceSetup) -> int:
        if setup.source_range is None:
            return 0
        size = self.range_size(setup.quantity, setup.source_range)
        if setup.quantity == "voltage":
            return _VOLTAGE_RANGE_CODES.get(size, 0)
        code = _CODE_OF_ONE_AMPERE + round(math.log10(size))
        return code if code >= _LOWEST_CURRENT_CODE else 0

    def integration_commands(self, cycles: float) -> tuple[str, ...]:
        return ("IT2" if cycles <= 1 else f"IT4,1,1,{cycles:g}",)
