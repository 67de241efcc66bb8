"""Compares a source meter's readings with its level, and chooses its overvoltage protection."""

from collections.abc import Sequence

from benchrig.accuracy import MeterAccuracy
from benchrig.accuracy.meters import range_holding
from benchrig.errors import InstrumentError
from benchrig.flags import GOOD
from benchrig.instruments.roles import SourceReading, SourceSetup
from benchrig.instruments.roles.source_meter import ListPoint

#: A reading may miss its level by this share: ten times the gain error of the worst range.
_SHARE_OF_LEVEL = 0.03
#: And by this many of the meter's offsets, which leaves room for the source's own and for noise.
_OFFSETS = 10
#: The offsets of a meter without a data sheet, in V and A. They are those of a poor one.
_UNKNOWN_OFFSET = {"voltage": 5e-3, "current": 1e-7}
#: A reading this near its compliance is limited, also if the driver does not flag that.
_NEAR_COMPLIANCE = 0.95
#: Keithley's protection levels hold within this factor.
_PROTECTION_TOLERANCE = 1.05
#: With four wires the force leads get at least the first drop, in V, and the second if the
#: voltage limit leaves room for it.
_LEAST_LEAD_DROP, _MOST_LEAD_DROP = 1.0, 10.0


class LevelNotReached(InstrumentError):
    """A source is out of compliance, and yet does not give its level.

    In a list, `sound_points` are those that came before.
    """

    sound_points: Sequence[ListPoint] = ()


def _offset(sheet: MeterAccuracy | None, setup: SourceSetup, level: float) -> float:
    """Return the meter's offset on the source range that a level is read on."""
    if sheet is None:
        return _UNKNOWN_OFFSET[setup.quantity]
    return range_holding(level, sheet.ranges(setup.quantity, setup.nplc, setup.source_range)).offset


def is_limited(reading: SourceReading, setup: SourceSetup) -> bool:
    """Whether the compliance, or a range, may have kept the source from its level."""
    limited = abs(getattr(reading, setup.limited))
    return reading.flag != GOOD or limited >= _NEAR_COMPLIANCE * setup.compliance


def misses_level(
    reading: SourceReading, level: float, setup: SourceSetup, sheet: MeterAccuracy | None
) -> bool:
    """Whether a reading is far from its level, with no compliance to account for that."""
    error = abs(getattr(reading, setup.quantity) - level)
    if not error > _SHARE_OF_LEVEL * abs(level) or is_limited(reading, setup):
        return False
    return bool(error > _SHARE_OF_LEVEL * abs(level) + _OFFSETS * _offset(sheet, setup, level))


def senses_nothing(
    reading: SourceReading, level: float, setup: SourceSetup, sheet: MeterAccuracy | None
) -> bool:
    """Whether four wires read 0 V in compliance, as from a short or through an open sense lead."""
    if not (setup.four_wire and setup.quantity == "voltage" and is_limited(reading, setup)):
        return False
    return abs(reading.voltage) <= _OFFSETS * _offset(sheet, setup, level) < abs(level)


def protection_for(
    choices: Sequence[float], setup: SourceSetup, reach: float, limit: float
) -> float | None:
    """Return the overvoltage protection for levels up to `reach`, or None if all are too low.

    With two wires no lead can make the output run away, so it only backs the voltage `limit` up.
    """
    if not setup.four_wire:
        return next((each for each in choices if each >= _PROTECTION_TOLERANCE * limit), None)
    volts = _PROTECTION_TOLERANCE * setup.corner(reach)[0]
    usable = [each for each in choices if each >= volts + _LEAST_LEAD_DROP]
    within = [each for each in usable if each <= min(limit, volts + _MOST_LEAD_DROP)]
    return max(within, default=min(usable, default=None))
