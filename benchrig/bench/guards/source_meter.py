"""The guard on a source meter: limits, its abilities, the step size and a request to stop.

Each `check` needs no connection, so a dry run and a real run refuse the same things. Each reading
is compared with what was set.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchrig.accuracy import MeterAccuracy
from benchrig.accuracy.record import ColumnAccuracy
from benchrig.bench.guards import lists
from benchrig.bench.guards.bridge import GuardedBridge as GuardedBridge
from benchrig.bench.guards.levels import (
    LevelNotReached,
    is_limited,
    misses_level,
    protection_for,
    senses_nothing,
)
from benchrig.bench.guards.output import GuardedOutput
from benchrig.bench.limits import check_ability
from benchrig.errors import InstrumentError, LimitError
from benchrig.flags import COMPLIANCE
from benchrig.instruments.roles import (
    UNITS,
    Quantity,
    SourceMeter,
    SourceReading,
    SourceSetup,
)
from benchrig.instruments.roles.source_meter import ListAbilities, ListPoint, SourceList
from benchrig.units import format_quantity

#: A delay this many readings long is worth one more reading, to find the range before it.
_LONG_DELAY = 20
#: What one point of a list takes on a serial line, there and back.
_BITS_PER_POINT = 900
#: The least wait before a list, in s. Any wait watches the bench, and answers a stop.
_MOMENT = 1e-6
#: A reading that misses its level is taken again after this time, in s, since it may have slewed.
_TIME_TO_SLEW = 0.2
#: A watch reads a source that has been neither set nor read for this long, in s: just under the
#: time between watches. With slow readings it waits for a `_LONG_DELAY`.
_UNREAD_FOR = 4.0
#: A stop can afford to wait for a reading that takes at most this, in s.
_QUICK_READING = 0.25
#: Two wires tell a short from an open sense lead. At this harmless voltage, a short with its leads
#: shows less than this resistance, in Ω.
_SENSE_TEST_VOLTAGE, _SHORT_WITH_LEADS = 0.05, 20.0
#: The compliance for a discharge, in A, unless the source had one of its own.
_DISCHARGE_CURRENT = 1e-4


class GuardedSource(GuardedOutput[SourceMeter]):
    """Guards a source meter. It checks each level against the limits, and moves there in steps."""

    setup: SourceSetup | None = None
    #: Whether its last reading was in compliance.
    is_limited = False
    #: The most that it may have left on the specimen, in V. Only a reading lowers that.
    most_voltage = 0.0
    _reach = 0.0
    _protection: float | None = None
    _has_tested_sense = False
    #: When it was last set or read.
    _used_at = -math.inf
    _is_in_list = False
    #: When the last pulse has had its whole period.
    _rested_at = -math.inf

    @property
    def data_sheet(self) -> MeterAccuracy | None:
        return self._driver.data_sheet

    @property
    def voltage_at_stake(self) -> float:
        """The most that the specimen would be left with if the run were killed, in V."""
        declared = self.setup.corner(self._reach)[0] if self.setup and self.is_in_use else 0.0
        return max(self.most_voltage, declared)

    @property
    def discharge_current(self) -> float:
        """The compliance under which it takes a charge off the specimen, in A."""
        if self.setup and self.setup.quantity == "voltage":
            return self.setup.compliance
        return min(_DISCHARGE_CURRENT, self.rules.limits.current)

    @property
    def reads_quickly(self) -> bool:
        return self.setup is not None and self.setup.reading_time <= _QUICK_READING

    @property
    def reads_both(self) -> bool:
        """Whether its readings hold a voltage and a current. A supply's need a meter for that."""
        return True

    def enforced_limit(self, setup: SourceSetup, levels: Sequence[float]) -> float:
        """Return what the instrument itself limits at, in A or V."""
        return setup.compliance

    def risks(self, setup: SourceSetup, levels: Sequence[float]) -> list[str]:
        """Return a warning for each limit that it cannot be made to keep."""
        return []

    def accuracy_of(
        self, quantity: Quantity, setup: SourceSetup, levels: Sequence[float]
    ) -> ColumnAccuracy | None:
        """Return the accuracy of one quantity in its readings, if that is known."""
        if (sheet := self.data_sheet) is None:
            return None
        fixed = setup.source_range if quantity == setup.quantity else setup.measure_range
        return ColumnAccuracy(self.name, sheet.ranges(quantity, setup.nplc, fixed))

    def check(self, setup: SourceSetup, levels: Sequence[float]) -> None:
        limits, abilities = self.rules.limits, self._driver.abilities
        limited, reach = setup.limited, float(np.max(np.abs(levels)))
        limits.check(setup.quantity, levels[int(np.argmax(np.abs(levels)))], f"A {setup.quantity}")
        limits.check(limited, setup.compliance, "A compliance")
        limits.check("power", reach * setup.compliance, "Level times compliance, a power")
        span = getattr(abilities, f"{limited}_compliance")
        check_ability(self.name, "a compliance", setup.compliance, span, UNITS[limited])
        check_ability(self.name, "an NPLC", setup.nplc, abilities.nplc, "")
        if setup.four_wire and not abilities.has_sense:
            raise LimitError(f"'{self.name}' has no sense terminals. Set four_wire to false.")
        if not abilities.has_filter:
            cycles = setup.nplc * setup.averaging
            check_ability(self.name, "an NPLC times averaging", cycles, abilities.nplc, "")
        volts, amps = setup.corner(reach)
        if not any(volts <= v and amps <= a for v, a in abilities.corners):
            corners = " or ".join(f"{v:g} V at {a:g} A" for v, a in abilities.corners)
            raise LimitError(
                f"'{self.name}' cannot give {volts:g} V with {amps:g} A; it reaches {corners}."
            )
        if setup.source_range is not None and reach > 1.05 * setup.source_range:
            raise LimitError(f"A level of {reach:g} does not fit source_range. Raise the range.")

    def check_shared(self, *corners: tuple[float, float]) -> None:
        """Refuse the (V, A) of its unit's channels if they cannot be had at once."""
        volts, amps = max(v for v, _ in corners), sum(a for _, a in corners)
        shared = self._driver.abilities.shared_corners
        if shared and not any(volts <= v and amps <= a for v, a in shared):
            reached = " or ".join(f"{a:g} A up to {v:g} V" for v, a in shared)
            raise LimitError(
                f"The channels of '{self.name}' cannot give {amps:g} A together at {volts:g} V; "
                f"they share {reached}. Lower the compliance."
            )

    def check_list(self, setup: SourceSetup, levels: Sequence[float]) -> ListAbilities:
        """Refuse a list that it could not run by itself."""
        self.check(setup, levels)
        able = self._driver.lists
        lists.check_list(self.name, able, self.rules.limits, setup.quantity, levels)
        assert able is not None
        return able

    def check_pulses(
        self, setup: SourceSetup, levels: Sequence[float], width: float, period: float
    ) -> None:
        lists.check_pulses(self.name, self._driver.lists, width, period)
        self.check(setup, levels)
        limits, reach = self.rules.limits, max(map(abs, levels))
        lists.check_jump(limits, setup.quantity, reach, "A pulse", "Lower the levels")

    def _check_interlock(self, setup: SourceSetup, reach: float) -> None:
        """An open one would hold the voltage back, or switch off in mid-sweep."""
        volts, most = (
            setup.corner(max(reach, setup.source_range or 0))[0],
            self._driver.interlocked_above,
        )
        if most and volts > most and self._persist(self._driver.interlock_is_open):
            raise InstrumentError(
                f"The interlock of '{self.name}' is open, and {volts:g} V needs it closed. Close "
                f"the fixture's lid, or stay within {most:g} V."
            )

    def start(self, setup: SourceSetup, levels: Sequence[float]) -> dict[str, Any]:
        """Configure for these levels and switch on at zero. Returns what was read back."""
        self.rules.checkpoint()
        self.check(setup, levels)
        self._check_interlock(setup, reach := max(map(abs, levels)))

        def configure() -> dict[str, Any]:
            read_back, self._protection = self._driver.configure(setup), None
            self._protect(setup, reach)
            return read_back

        read_back = self._start_afresh(configure)
        self.setup, self.quantity, self.is_limited = setup, setup.quantity, False
        self._reach, self._has_tested_sense = reach, False
        self.rules.note_charge()
        self.rules.checkpoint()
        self._persist(self._driver.switch_on)
        self._used_at = self.rules.clock.now()
        return read_back

    def _protect(self, setup: SourceSetup, reach: float) -> None:
        choices, limit = self._driver.protection_levels, self.rules.limits.voltage
        if (volts := protection_for(choices, setup, reach, limit)) != self._protection:
            self._driver.set_protection(volts)
            self._protection = volts

    def _extend_reach(self, setup: SourceSetup, reach: float) -> None:
        self._check_interlock(setup, reach)
        self._persist(partial(self._protect, setup, reach))
        self._reach = reach
        self.rules.note_charge()

    def set(self, level: float) -> None:
        if self.setup is None:
            raise LimitError(f"Start '{self.name}' before setting its level.")
        if not abs(level) <= self._reach:
            self.check(self.setup, [level])
            self._extend_reach(self.setup, abs(level))
        self.rules.checkpoint()
        self._move(level)
        self._used_at = self.rules.clock.now()

    def _before_steps(self) -> None:
        self._driver.open_range()

    def _send(self, level: float, *, last: bool) -> None:
        self._note_level(level)
        self._driver.set_level(level)
        if not last:  # so that a lost step is made up for before the next
            self._driver.wait_until_done()

    def _note_level(self, level: float) -> None:
        """A forced current may charge the specimen up to the compliance."""
        volts = abs(level)
        if self.quantity == "current" and level:
            volts = self.setup.compliance if self.setup else self.rules.limits.voltage
        if volts > self.most_voltage:
            self.most_voltage = volts

    def _note_reading(self, taken: SourceReading) -> None:
        if not math.isnan(taken.voltage):
            self.most_voltage = abs(taken.voltage)
        self._note_level(self.level)

    def take_over(self) -> None:
        super().take_over()
        self._note_level(self.level)

    def measure(self) -> SourceReading:
        """Return a reading. Raise if, out of compliance, it is far from the level twice."""
        taken = self._checked_reading(self._measure)
        if self._may_lack_sense(taken, self.level):
            self._test_sense_leads()
        return taken

    def _checked_reading(self, read: Callable[[], SourceReading]) -> SourceReading:
        taken = read()
        if self._misses(taken, self.level):
            self.rules.clock.sleep(_TIME_TO_SLEW)
            if self._misses(taken := read(), self.level):
                # A lab's own code may have set another level through the driver.
                stated = self._persist(self._driver.programmed_level)
                if stated is None or self._misses(taken, stated):
                    raise self._not_reached(taken, self.level)
        self._note_reading(taken)
        self._used_at = self.rules.clock.now()
        return taken

    def _misses(self, taken: SourceReading, level: float) -> bool:
        setup = self.setup if self.is_in_use else None
        return setup is not None and misses_level(taken, level, setup, self.data_sheet)

    def _not_reached(self, taken: SourceReading, level: float) -> LevelNotReached:
        assert self.setup is not None
        unit = UNITS[self.quantity]
        read, asked = (format_quantity(x, unit) for x in (getattr(taken, self.quantity), level))
        advice = "Check its interlock, its overvoltage protection and its leads."
        if self._driver.interlocked_above and self._persist(self._driver.interlock_is_open):
            advice = "Its interlock is open: close the fixture's lid."
        if self.setup.four_wire:
            advice += " A sense lead may be open."
        return LevelNotReached(
            f"'{self.name}' measures a {self.quantity} of {read} where it is set to {asked}, and "
            f"is not in compliance. {advice}"
        )

    def _may_lack_sense(self, taken: SourceReading, level: float) -> bool:
        if self.setup is None or self._has_tested_sense:
            return False
        return senses_nothing(taken, level, self.setup, self.data_sheet)

    def _test_sense_leads(self) -> None:
        """Raise if two wires do not find the short that four wires show. Otherwise carry on."""
        assert self.setup is not None
        setup, level, reach, was_limited = self.setup, self.level, self._reach, self.is_limited
        volts = min(_SENSE_TEST_VOLTAGE, reach)
        self.start(replace(setup, four_wire=False), [volts])
        self.set(volts)
        taken = self._persist(self._driver.measure)
        if not is_limited(taken, setup) and abs(taken.current) * _SHORT_WITH_LEADS < volts:
            raise LevelNotReached(
                f"With four wires, '{self.name}' measures no voltage at its compliance. With two, "
                "the specimen is no short. A sense lead is open."
            )
        self.start(setup, [reach])
        self.set(level)
        self._has_tested_sense, self.is_limited = True, was_limited

    def verify(self) -> None:
        """Raise if its settings have changed or, after a time unread, it misses its level."""
        super().verify()
        if self.setup is None or self._is_in_list or not self.is_in_use:
            return
        unread_for = self.rules.clock.now() - self._used_at
        if unread_for >= max(_UNREAD_FOR, _LONG_DELAY * self.setup.reading_time):
            taken = self._checked_reading(partial(self._persist, self._driver.measure))
            if self._may_lack_sense(taken, self.level):
                self._test_sense_leads()

    def drop_to_zero(self) -> None:
        """Set the level to zero in one step, whether or not the run is stopping."""
        self._driver.set_level(0.0)
        self.level = 0.0

    def switch_on_at_zero_volts(self) -> None:
        """Make it a 0 V source, to discharge the specimen, whether or not the run is stopping."""
        self._driver.configure(SourceSetup("voltage", self.discharge_current))
        self._driver.switch_on()

    def read_voltage(self) -> float:
        """Return the size of the voltage during a discharge. No lost instrument is waited for."""
        self._note_reading(taken := self._driver.measure())
        self.rules.note_charge()
        return abs(taken.voltage)

    def _measure(self) -> SourceReading:
        rises = self._driver.range_rises
        taken = self._read(self._driver.measure)
        self._doubtful_readings += self._driver.range_rises != rises
        self.is_limited = taken.flag == COMPLIANCE
        return taken

    def points_in(self, seconds: float, each: float) -> int:
        """Return how many points of a list fit into a time, with their way to and fro."""
        assert self._driver.lists is not None
        address = self._link.address if self._link else None
        if address and address.resource.upper().startswith(("ASRL", "COM")):
            each += _BITS_PER_POINT / address.serial.get("baud_rate", 9600)
        return max(1, min(int(seconds / each), self._driver.lists.most_points))

    def run_list(self, plan: SourceList, beside: Sequence["GuardedSource"] = ()) -> list[ListPoint]:
        """Run a short list to its end. With the present level, it must span one step at most."""
        if (setup := self.setup) is None or not self.is_in_use:
            raise LimitError(f"Start '{self.name}' before running a list.")
        if pulse := plan.pulse:
            self.check_pulses(setup, plan.levels, pulse.width, pulse.period)
        else:
            self.check_list(setup, plan.levels)
            span = float(np.ptp([self.level, *plan.levels]))
            lists.check_jump(self.rules.limits, self.quantity, span, "A repeated list", "Divide it")
        if (reach := max(map(abs, plan.levels))) > self._reach:
            self._extend_reach(setup, reach)
        self.rules.wait(max(self._rested_at - self.rules.clock.now(), _MOMENT))
        self._is_in_list = True
        self._note_level(reach)
        points = self._read(partial(self._driver.run_list, plan, [each._driver for each in beside]))
        self._is_in_list, self.level = False, plan.last_level
        if pulse:
            self._rested_at = self.rules.clock.now() + pulse.period - pulse.width
        for place, each in enumerate([self, *beside]):
            each.was_read, each.verified_at = True, self.verified_at
            each.is_limited = points[-1].readings[place].flag == COMPLIANCE
            each._used_at = self.verified_at
        self._check_points(plan, points, beside)
        return points

    def _check_points(
        self, plan: SourceList, points: Sequence[ListPoint], beside: Sequence["GuardedSource"]
    ) -> None:
        """Raise at the first point that misses its level. One just after compliance may slew."""
        assert self.setup is not None
        own = (
            replace(self.setup, source_range=plan.pulse.source_range) if plan.pulse else self.setup
        )
        if own.source_range is None:  # a list keeps to the one range that holds it all
            own = replace(own, source_range=max(map(abs, plan.levels)) or None)
        was_limited = False
        for count, (level, point) in enumerate(zip(plan.levels, points, strict=True)):
            taken, *others = point.readings
            try:
                if not was_limited and misses_level(taken, level, own, self.data_sheet):
                    raise self._not_reached(taken, level)
                for each, reading in zip(beside, others, strict=True):
                    if each._misses(reading, each.level):
                        raise each._not_reached(reading, each.level)
                if self._may_lack_sense(taken, level):
                    self._test_sense_leads()
            except LevelNotReached as fault:
                fault.sound_points = points[:count]
                raise
            was_limited = is_limited(taken, own)

    def return_to_zero(self, pause: Callable[[], None] | None = None) -> None:
        if self._is_in_list:  # it was broken off somewhere within a step of `level`
            self._is_in_list = False
            self._persist(self._driver.abort_list)
            self._move(self.level, pause)
        super().return_to_zero(pause)

    def release(self) -> None:
        super().release()
        self._is_in_list = False
        self.rules.note_charge()

    def find_range(self, delay: float) -> None:
        """Take a reading and discard it, if a held range might spoil a long `delay`."""
        is_long = self.setup and delay >= _LONG_DELAY * self.setup.reading_time
        if self._driver.holds_range and is_long:
            self._persist(self._driver.measure)

    def confirm(self) -> None:
        if self._driver.holds_range:  # only a reading lifts the range's limit
            self.measure()
        else:
            self.verify()
