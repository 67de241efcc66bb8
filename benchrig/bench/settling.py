"""When a temperature counts as settled."""

import statistics
from collections import deque
from dataclasses import dataclass

from benchrig.settings import Setting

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


@dataclass(frozen=True)
class Settling:
    rate: float | str = "auto"
    band: float = 0.2
    drift: float = 0.05
    settle_time: float = 60.0
    soak: float = 0.0
    timeout: float = 3600.0

    @property
    def poll(self) -> float:
        return min(max(self.settle_time / 12, 0.1), 5.0)


class SettlingWindow:
    """The latest unbroken stay in the band. An overshoot that passes through starts it afresh."""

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
