"""When a temperature counts as settled, and how long it is outside its band afterwards."""

import statistics
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from benchrig.settings import Setting
from benchrig.units import format_duration

#: Where an estimate of time takes the stage to start, in K.
ROOM_TEMPERATURE = 296.0

SETTINGS = {
    "rate": Setting(
        "Ramp rate; auto is the bench's limit, or a step", "K/min", words=("auto",), positive=True
    ),
    "band": Setting("Settled is within this of the target", "K", positive=True, high=50),
    "drift": Setting("… and changing by less than this", "K/min", positive=True),
    "settle_time": Setting("… both for this long", "s", positive=True),
    "soak": Setting("Wait this long after settling", "s", low=0),
    "timeout": Setting("Give up this long after the ramp should have ended", "s", positive=True),
}
#: The choices of method, beside those figures.
METHODS = {
    "temperature_mode": Setting(
        "Settle at each temperature, or measure on the way", kind="word", words=("step", "ramp")
    ),
    "settle_by": Setting(
        "With prediction, go on once what remains is within the band",
        kind="word",
        words=("waiting", "prediction"),
    ),
}
ALL_SETTINGS = SETTINGS | METHODS

#: A forecast averages so many readings to a span, and `settle_time` holds so many spans.
_SPAN, _SPANS_IN_SETTLE_TIME = 5, 6
#: If a span's move is over this share of the one before, noise decides where the series ends.
_SLOWEST_DECAY = 0.9
#: So many forecasts in a row must agree, since one can be lucky.
_CONFIRMATIONS = 3


@dataclass(frozen=True)
class Settling:
    """The rule by which a temperature is approached, and counts as reached.

    `ramp_to` is where the leg of a ramp ends. The way to its first temperature has none.
    """

    rate: float | str = "auto"
    band: float = 0.2
    drift: float = 0.05
    settle_time: float = 60.0
    soak: float = 0.0
    timeout: float = 3600.0
    temperature_mode: str = "step"
    settle_by: str = "waiting"
    ramp_to: float | None = None

    @property
    def poll(self) -> float:
        if self.settle_by == "prediction":
            return max(self.settle_time / (_SPAN * _SPANS_IN_SETTLE_TIME), 0.1)
        return min(max(self.settle_time / 12, 0.1), 5.0)


class SettlingWindow:
    """Collects readings, and tells when the temperature has settled.

    The latest unbroken stay in the band. An overshoot that passes through starts it afresh.
    """

    def __init__(self, target: float, rule: Settling) -> None:
        self._target, self._rule = target, rule
        self._samples: deque[tuple[float, float]] = deque()

    def add(self, time: float, kelvin: float) -> bool:
        """Take a reading, and return whether the temperature has settled."""
        samples, rule = self._samples, self._rule
        if not abs(kelvin - self._target) <= rule.band:
            samples.clear()
            return False
        samples.append((time, kelvin))
        while len(samples) > 3 and time - samples[1][0] >= rule.settle_time:
            samples.popleft()
        if len(samples) < 3 or time - samples[0][0] < rule.settle_time:
            return False
        times, kelvins = zip(*samples, strict=True)
        # The turn of an overshoot has no slope over the whole window, but has in its later half.
        starts = (0, len(times) // 2) if len(times) >= 8 else (0,)
        slopes = (statistics.linear_regression(times[at:], kelvins[at:]).slope for at in starts)
        return all(abs(slope) * 60 <= rule.drift for slope in slopes)


class Forecast:
    """Extrapolates the approach as an exponential, from the means of three spans of readings."""

    def __init__(self, target: float, rule: Settling) -> None:
        self._target, self._rule = target, rule
        self._kelvins: deque[float] = deque(maxlen=3 * _SPAN)
        self._in_a_row = 0

    def add(self, kelvin: float) -> bool:
        """Take a reading, and return whether all that is still to come lies within the band."""
        self._kelvins.append(kelvin)
        is_near = len(self._kelvins) == 3 * _SPAN and self._ends_in_band()
        self._in_a_row = self._in_a_row + 1 if is_near else 0
        return self._in_a_row >= _CONFIRMATIONS

    def _ends_in_band(self) -> bool:
        kelvins = list(self._kelvins)
        first, second, third = (
            statistics.fmean(kelvins[at : at + _SPAN]) for at in (0, _SPAN, 2 * _SPAN)
        )
        earlier, later = second - first, third - second
        if earlier and 0 <= (ratio := later / earlier) < _SLOWEST_DECAY:
            end = third + later * ratio / (1 - ratio)
        else:  # no decay shows, so its faster slope is taken to last for a whole `settle_time`
            end = third + max(earlier, later, key=abs) * _SPANS_IN_SETTLE_TIME
        now, target = kelvins[-1], self._target
        return max(abs(now - target), abs(end - target), abs(end - now)) <= self._rule.band


#: Excursions are warned of once they add up to this long, in s, or go this many bands from the
#: target. Less than both is noise at the band's edge, and goes only to the log.
_NOTABLE_TIME, _NOTABLE_BANDS = 60.0, 2.0


class Excursions:
    """One stay at `target`, from the time `since`. `seconds` is the time spent outside."""

    def __init__(
        self, target: float, band: float, since: float, warn: Callable[[str], None]
    ) -> None:
        self._target, self._band, self._warn = target, band, warn
        self.seconds = 0.0
        self.is_notable = False
        self._furthest = target
        self._read_at, self._is_outside = since, False

    def add(self, time: float, kelvin: float, *, is_outside: bool) -> None:
        """Take a reading. The whole time since the last is outside if either reading is."""
        if is_outside or self._is_outside:
            self.seconds += time - self._read_at
        self._read_at, self._is_outside = time, is_outside
        if not is_outside:
            return
        self._furthest = max(self._furthest, kelvin, key=lambda each: abs(each - self._target))
        is_far = abs(kelvin - self._target) > _NOTABLE_BANDS * self._band
        if not self.is_notable and (is_far or self.seconds >= _NOTABLE_TIME):
            self.is_notable = True
            self._warn(
                f"The temperature has left its band of {self._band:g} K about {self._target:g} K. "
                "Check the coolant, the heater and the sensor."
            )

    def time_inside(self, now: float) -> float:
        """Return the time on a clock that stands still while the temperature is outside."""
        return (self._read_at if self._is_outside else now) - self.seconds

    def __str__(self) -> str:
        return (
            f"The temperature was outside its band about {self._target:g} K for "
            f"{format_duration(self.seconds)}, and went as far as {self._furthest:.2f} K."
        )
