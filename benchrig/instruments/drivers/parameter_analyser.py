"""What the parameter analysers share: numbered channels in one mainframe, with one converter."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

from benchrig.accuracy import MeterAccuracy
from benchrig.accuracy.meters import OVER_RANGE, range_holding
from benchrig.errors import InstrumentError
from benchrig.flags import COMPLIANCE, GOOD, OVERLOAD
from benchrig.instruments.driver import SourceMeterDriver
from benchrig.instruments.link import Link
from benchrig.instruments.replies import number
from benchrig.instruments.roles import Quantity, SourceReading, SourceSetup
from benchrig.settings import Setting
from benchrig.units import format_quantity

LETTERS: Mapping[Quantity, str] = {"voltage": "V", "current": "I"}
#: The maker's name has no digit, which tells an identity from a list of cards or of settings.
IDENTITY_FORM = r"[A-Za-z][A-Za-z .&-]*(,[ -~]*){3}"
LOWEST_RANGE = Setting(
    "Where autorange stops; 1 nA if not given and the channel has that. Lower is slower",
    "A",
    positive=True,
)
_USUAL_LOWEST_RANGE = 1e-9
#: A reading with two conversions, each with its zero, takes up to this many integration times.
_CONVERSIONS = 4
#: On its lowest ranges an analyser integrates and settles for up to this much longer, in s.
_LOW_RANGE_TIME = 4.0
#: Any reading above this stands for an overflow.
_MOST_READING = 1e37

#: A status is a letter, or the sum of weights in three digits.
_READING = re.compile(r"(\d{3}|[A-Z])([A-J])([IV])\s*([-+]?[\d.]+E[-+]\d+)")
_STATUS_LETTERS = {"N": GOOD, "T": GOOD, "L": GOOD, "C": COMPLIANCE}
#: Overflow, oscillation and an invalid reading; and this channel in compliance.
_UNUSABLE_WEIGHTS, _COMPLIANCE_WEIGHT = 1 | 2 | 64, 8


class Channel(Setting):
    """The panel numbers its channels. They are kept as letters, as those of other models are."""

    def parse(self, value: object) -> Any:
        letters = [chr(ord("a") + place) for place in range(len(self.words))]
        if value in letters:
            return value
        return letters[int(super().parse(str(value))) - 1]


def channel_key(count: int, meaning: str) -> Setting:
    return Channel(meaning, kind="word", words=tuple(str(n) for n in range(1, count + 1)))


def channel_number(options: Mapping[str, Any]) -> int:
    return ord(options.get("channel", "a")) - ord("a") + 1


def parse_reading(reply: str, channel_letter: str, quantity: Quantity) -> tuple[float, int]:
    """Return the value and the flag of a reply such as `NAI+1.5E-03` or `128AI+1.5E-03`."""
    match = _READING.fullmatch(reply)
    if not match or (match[2], match[3]) != (channel_letter, LETTERS[quantity]):
        raise ValueError(f"{reply!r} is not the {quantity} of channel {channel_letter}")
    status, value = match[1], number(match[4])
    if not status.isdigit():
        flag = _STATUS_LETTERS.get(status, OVERLOAD)
    elif int(status) & _UNUSABLE_WEIGHTS:
        flag = OVERLOAD
    else:
        flag = COMPLIANCE if int(status) & _COMPLIANCE_WEIGHT else GOOD
    return (math.nan, OVERLOAD) if flag == OVERLOAD or abs(value) > _MOST_READING else (value, flag)


@dataclass
class Mainframe:
    """What the channels on one link know of each other.

    `integration` holds the commands that last set the converter, and the link's faults by then.
    """

    channels_on: set[int] = field(default_factory=set)
    integration: tuple[tuple[str, ...], int] | None = None


_mainframes: WeakKeyDictionary[Link, Mainframe] = WeakKeyDictionary()


class AnalyserChannel(SourceMeterDriver):
    """One source-measure unit of a parameter analyser. Nothing here resets the mainframe."""

    data_sheet: MeterAccuracy
    #: Puts the mainframe into the mode that the driver speaks. It may disturb a live output.
    ENTER: ClassVar[tuple[str, ...]] = ()

    def __init__(self, link: Link, options: Mapping[str, Any]) -> None:
        self.channel = channel_number(options)
        self.mainframe = _mainframes.setdefault(link, Mainframe())
        super().__init__(link, options)
        link.on_switching_off.append(self._note_switching_off)

    def _note_switching_off(self, commands: tuple[str, ...]) -> None:
        own = self.safe_state(self.bench_options)
        if commands in (own.commands, own.channel_commands):
            self.mainframe.channels_on.discard(self.channel)

    def integration_commands(self, cycles: float) -> tuple[str, ...]:
        """Return what makes the converter integrate for at least so many mains cycles."""
        raise NotImplementedError

    def read_one(self, quantity: Quantity) -> tuple[float, int]:
        """Return one measured quantity and its flag."""
        raise NotImplementedError

    @property
    def configured(self) -> SourceSetup:
        if self.setup is None:
            raise InstrumentError(f"Configure channel {self.channel} of '{self.link.name}' first.")
        return self.setup

    @property
    def longest_reading(self) -> float:
        asked = self.setup.integration_time if self.setup else 0.0
        is_sensitive = self.data_sheet.current[0].size < _USUAL_LOWEST_RANGE
        return _CONVERSIONS * asked + _LOW_RANGE_TIME * is_sensitive

    def keep_to_ranges(self, least_current_range: float) -> None:
        """Cut the data sheet down to the ranges that this channel has, and is to use."""
        usual = max(_USUAL_LOWEST_RANGE, least_current_range)
        lowest = self.bench_options.get("lowest_range", usual)
        if OVER_RANGE * lowest < least_current_range:
            raise InstrumentError(
                f"Channel {self.channel} of '{self.link.name}' has no range under "
                f"{format_quantity(least_current_range, 'A')}. Raise its lowest_range."
            )
        sheet, corners = self.data_sheet, self.abilities.corners
        most_volts, most_amps = (max(each) for each in zip(*corners, strict=True))
        currents = tuple(each for each in sheet.current if each.size <= most_amps)
        self.data_sheet = replace(
            sheet,
            voltage=tuple(each for each in sheet.voltage if each.size <= most_volts),
            current=currents[currents.index(range_holding(lowest, currents)) :],
        )

    def range_size(self, quantity: Quantity, asked: float | None) -> float:
        """Return the range that holds `asked` or, for autorange, the lowest."""
        return range_holding(asked or 0.0, self.data_sheet.ranges(quantity)).size

    def prepare_mainframe(self) -> None:
        """Enter the driver's mode and empty the error queue, unless another channel is on."""
        self.mainframe.channels_on.discard(self.channel)
        self.mainframe.integration = None
        if not self.mainframe.channels_on:
            for command in self.ENTER:
                self.link.write(command)
        self._queued_errors()

    def choose_integration(self) -> None:
        """Give the converter this channel's integration time, if it may hold another."""
        setup = self.configured
        commands = self.integration_commands(setup.nplc * setup.averaging)
        if self.mainframe.integration != (wanted := (commands, self.link.faults)):
            with self.link.accounted():
                self.send(*commands)
            self.mainframe.integration = wanted

    def read_both(self) -> SourceReading:
        """Measure both quantities. Beyond a `measure_range`, a reading is an overload.

        The analyser itself takes that range only as the floor of its autorange.
        """
        setup = self.configured
        self.choose_integration()
        limited, limited_flag = self.read_one(setup.limited)
        forced, forced_flag = self.read_one(setup.quantity)
        fixed = setup.measure_range and self.range_size(setup.limited, setup.measure_range)
        if fixed and abs(limited) > OVER_RANGE * fixed:
            limited, limited_flag = math.nan, OVERLOAD
        flags = limited_flag, forced_flag
        flag = next((each for each in (OVERLOAD, COMPLIANCE) if each in flags), GOOD)
        if setup.quantity == "voltage":
            return SourceReading(forced, limited, flag)
        return SourceReading(limited, forced, flag)
