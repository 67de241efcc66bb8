"""Tells a temperature reading that follows from the last ones from one that must be taken again."""

from typing import NamedTuple

#: Noise, a display's rounding and a change of slope stay within this between two readings, in K.
_MARGIN = 0.5
#: After a step of the setpoint, a small stage may move towards it this fast, in K/s.
_FASTEST_STEP = 3.0
#: The change between the last two readings is mostly noise, so it is scaled up by this at most.
_LONGEST_EXTRAPOLATION = 10.0


class Reading(NamedTuple):
    """`kelvins` has each sensor's: the specimen's first, and the control sensor's last."""

    time: float
    kelvins: tuple[float, ...]


class RecentReadings:
    """The last two readings that were believed."""

    def __init__(self) -> None:
        self._before: Reading | None = None
        self._last: Reading | None = None

    @property
    def is_empty(self) -> bool:
        return self._last is None

    def add(self, reading: Reading) -> None:
        self._before, self._last = self._last, reading

    def explain(self, new: Reading, rate: float = 0.0, step_to: float | None = None) -> bool:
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


def agree(one: Reading, other: Reading) -> bool:
    """Return whether two readings taken in quick succession confirm each other."""
    return all(abs(a - b) <= _MARGIN for a, b in zip(one.kelvins, other.kelvins, strict=False))
