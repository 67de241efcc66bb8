"""Adds up the time that a temperature spends outside its band, once it has settled."""

from collections.abc import Callable

from benchrig.units import format_duration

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
