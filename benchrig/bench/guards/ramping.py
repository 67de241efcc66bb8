"""A temperature that moves: what it is between readings, and where each leg of a ramp ends."""

import math
import statistics
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

from benchrig.bench.guards.settling import Settling

#: How far a specimen may trail its thermometer, as a standard uncertainty in s: with a sensor of
#: its own on the same block, and with only the one beside the heater.
LAG_OF_OWN_SENSOR, LAG_OF_CONTROL_SENSOR = 2.0, 30.0
#: With `rate` at auto, a ramp is no faster than this, in K/min. Most stages can follow that.
USUAL_RATE = 10.0
#: A temperature has been missed once the specimen is beyond it by this share.
MISSED = 0.01
#: The line is drawn through the readings of so many seconds, which is short beside a stage's
#: response, and through at least so many readings.
_RECENT, _LEAST_READINGS = 6.0, 3


@dataclass(frozen=True)
class Course:
    """A change of setpoint from `start` to `goal`, in K, at `rate` K/min or as a step."""

    start: float
    goal: float
    rate: float | None
    began: float

    @property
    def direction(self) -> float:
        return math.copysign(1, self.goal - self.start)

    def setpoint_at(self, time: float) -> float:
        moved = self.rate * (time - self.began) / 60 if self.rate else math.inf
        return self.start + self.direction * min(moved, abs(self.goal - self.start))


class Track:
    """The latest readings, and where a specimen that trails them would be."""

    def __init__(self) -> None:
        self._readings: deque[tuple[float, float]] = deque()
        self._line: tuple[float, float] | None = None
        self.trailing = math.nan

    def add(self, time: float, kelvin: float, lag: float) -> None:
        readings = self._readings
        kept = math.exp((readings[-1][0] - time) / lag) if readings else 0.0
        self.trailing = kelvin + kept * (self.trailing - kelvin) if kept else kelvin
        readings.append((time, kelvin))
        while len(readings) > _LEAST_READINGS and time - readings[0][0] > _RECENT:
            readings.popleft()
        self._line = None

    def at(self, time: float) -> float:
        """Return the temperature at a time near to the last reading."""
        last, kelvin = self._readings[-1]
        if self._line is None:
            ages, kelvins = zip(*((t - last, k) for t, k in self._readings), strict=True)
            fitted = statistics.linear_regression(ages, kelvins) if ages[0] else (0.0, kelvin)
            self._line = fitted[0], fitted[1]
        return self._line[1] + self._line[0] * (time - last)


def rules_along(kelvins: Sequence[float], rule: Settling) -> list[Settling]:
    """Return the rule for each temperature. A ramp goes on through all but its ends and turns."""
    if rule.temperature_mode != "ramp":
        return [rule] * len(kelvins)
    ends = list(kelvins)
    for at in range(len(kelvins) - 2, 0, -1):
        before, here, after = kelvins[at - 1 : at + 2]
        if (here - before) * (after - here) > 0:
            ends[at] = ends[at + 1]
    return [replace(rule, ramp_to=end if at else None) for at, end in enumerate(ends)]
