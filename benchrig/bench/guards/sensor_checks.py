"""Notices a thermometer that lies: one wild reading, or a sensor that is stuck or loose."""

import math
import statistics
from collections.abc import Callable
from typing import NamedTuple

from benchrig.bench.guards.settling import Settling
from benchrig.units import format_duration

#: Noise, a display's rounding and a change of slope stay within this between two readings, in K.
_MARGIN = 0.5
#: After a step of the setpoint, a small stage may move towards it this fast, in K/s.
_FASTEST_STEP = 3.0
#: The change between the last two readings is mostly noise, so it is scaled up by this at most.
_LONGEST_EXTRAPOLATION = 10.0


class SensorReading(NamedTuple):
    """One reading of all a thermostat's sensors.

    `kelvins` has each sensor's: the specimen's first, and the control sensor's last.
    """

    time: float
    kelvins: tuple[float, ...]


class RecentReadings:
    """The last two readings that were believed."""

    def __init__(self) -> None:
        self._before: SensorReading | None = None
        self._last: SensorReading | None = None

    @property
    def is_empty(self) -> bool:
        return self._last is None

    def add(self, reading: SensorReading) -> None:
        self._before, self._last = self._last, reading

    def explain(self, new: SensorReading, rate: float = 0.0, step_to: float | None = None) -> bool:
        """Return whether each sensor could move so, on a ramp at `rate` K/min or in a step."""
        if (last := self._last) is None:
            return False
        before, elapsed = self._before or last, new.time - last.time
        scale = min(elapsed / (last.time - before.time or 1.0), _LONGEST_EXTRAPOLATION)
        for earlier, latest, kelvin in zip(before.kelvins, last.kelvins, new.kelvins, strict=False):
            allowed = _MARGIN + abs(latest - earlier) * scale + rate / 60 * elapsed
            if step_to is not None and (kelvin - latest) * (step_to - latest) > 0:
                allowed += min(abs(step_to - latest), _FASTEST_STEP * elapsed)
            if abs(kelvin - latest) > allowed:
                return False
        return True


def agree(one: SensorReading, other: SensorReading) -> bool:
    """Return whether two readings taken in quick succession confirm each other."""
    return all(abs(a - b) <= _MARGIN for a, b in zip(one.kelvins, other.kelvins, strict=False))


#: The readings of this long are averaged, in s. The heater is asked once, if they have not risen.
_INTERVAL = 20.0
#: A rise of this much is an answer, in K. It is above a sensor's noise, and over the shortest
#: wait it is half the drift that counts as settled. A narrow band lowers it to a share of that.
_LEAST_RISE, _SHARE_OF_BAND = 0.05, 0.25
#: The wait for an answer is twice `settle_time`, which is long for a slow cryostat, within these
#: bounds in s.
_SHORTEST_WAIT, _LONGEST_WAIT = 120.0, 600.0
#: Full output, in percent. An ITC503 goes no higher than 99.9.
_FULL = 99.5
#: An output that has grown by this factor, and by these points of percent more, moves any stage.
_WOUND_UP_FACTOR, _WOUND_UP_POINTS = 1.5, 5.0
#: A controller that cannot tell its output counts as at full this far below its setpoint, in K.
_SATURATING_ERROR = 10.0


class HeaterResponse:
    """Follows the control sensor on its way to `goal`, and while it stays there.

    `output` returns the heater's output in percent, or None if the controller cannot tell.
    """

    def __init__(self, goal: float, rule: Settling, output: Callable[[], float | None]) -> None:
        self._goal, self._band, self._output = goal, rule.band, output
        self._least_rise = min(_LEAST_RISE, _SHARE_OF_BAND * rule.band)
        self._wait = min(max(2 * rule.settle_time, _SHORTEST_WAIT), _LONGEST_WAIT)
        self._readings: list[tuple[float, float]] = []
        #: The mean reading when it last moved.
        self._level: float | None = None
        self._full_since: float | None = None
        #: Since when the reading has stood still below the goal, and the output then.
        self._stalled: tuple[float, float] | None = None
        self._is_wound_up = False

    @property
    def is_in_doubt(self) -> bool:
        """Whether it has not answered so far, though the wait for that is not over."""
        return self._full_since is not None or self._is_wound_up

    def fault(self, time: float, kelvin: float, setpoint: float) -> str | None:
        """Take a reading of the control sensor. Return what is wrong, if anything is."""
        self._readings.append((time, kelvin))
        if time - self._readings[0][0] < _INTERVAL:
            return None
        mean = statistics.fmean(kelvin for _, kelvin in self._readings)
        self._readings, self._is_wound_up = [(time, kelvin)], False
        if self._has_answered(mean):
            self._full_since = None
            return None
        output = self._output()
        if output is None or math.isnan(output):
            self._stalled = None
            if self._is_full_too_long(time, setpoint - mean > _SATURATING_ERROR):
                return self._said(f"has had a setpoint over {_SATURATING_ERROR:g} K higher", mean)
        elif self._is_full_too_long(time, output >= _FULL):
            return self._said("has been at full power", mean)
        elif (start := self._wound_up_from(time, output, mean)) is not None:
            return self._said(f"has gone from {start:.0f} to {output:.0f} %", mean)
        return None

    def _has_answered(self, mean: float) -> bool:
        """A fall counts on the way down, where a weak heater may be unable to slow the stage."""
        level = self._level
        if level is not None and abs(mean - level) < self._least_rise:
            return False
        self._level, self._stalled = mean, None
        return level is None or mean > min(level, self._goal)

    def _is_full_too_long(self, time: float, is_full: bool) -> bool:
        if not is_full:
            self._full_since = None
        elif self._full_since is None:
            self._full_since = time
        return self._full_since is not None and time - self._full_since >= self._wait

    def _wound_up_from(self, time: float, output: float, mean: float) -> float | None:
        """A strong heater overheats the specimen long before the loop has wound it up to full."""
        if mean >= self._goal - self._band:
            self._stalled = None
            return None
        since, start = self._stalled = self._stalled or (time, output)
        self._is_wound_up = output >= _WOUND_UP_FACTOR * start + _WOUND_UP_POINTS
        return start if self._is_wound_up and time - since >= self._wait else None

    def _said(self, what: str, kelvin: float) -> str:
        return (
            f"{what}, and for {format_duration(self._wait)} its control sensor has not risen "
            f"from {kelvin:.2f} K"
        )
