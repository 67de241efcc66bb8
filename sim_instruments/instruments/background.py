"""A list that runs while its instrument goes on answering."""

import math
from typing import Generic, TypeVar

from benchrig.sim_instruments.protocols.instrument import SimInstrument

T = TypeVar("T")


class Background(Generic[T]):
    """Runs a list of levels while the instrument goes on answering.

    The list is worked out as it starts, and each reading shows once its time has come.

    Meanwhile the instrument refuses settings, so its output goes off only after an `abort`.
    """

    def __init__(self, instrument: SimInstrument) -> None:
        self._instrument = instrument
        #: When the list ends. While it is being worked out, how far that has come.
        self.end = -math.inf
        self._readings: list[tuple[float, T]] = []

    @property
    def now(self) -> float:
        return self._instrument.circuit.clock.now() + self._instrument.busy

    @property
    def is_running(self) -> bool:
        return self.now < self.end - 1e-9

    @property
    def readings(self) -> list[T]:
        now = self.now + 1e-9
        return [reading for due, reading in self._readings if due <= now]

    def begin(self) -> None:
        self.end = self.now

    def spend(self, seconds: float) -> None:
        """Let the list go on with the present drives."""
        self.end += max(seconds, 0.0)
        self._instrument.circuit.heat_for(seconds)

    def store(self, reading: T, due: float | None = None) -> None:
        self._readings.append((self.end if due is None else due, reading))

    def clear(self) -> None:
        self._readings.clear()

    def abort(self) -> None:
        if self.is_running:
            self.end = self.now
            self._readings = [each for each in self._readings if each[0] <= self.end]

    def wait(self) -> None:
        self._instrument.busy += max(self.end - self.now, 0.0)
