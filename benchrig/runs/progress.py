"""Where a run is, and how long it has left."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

from benchrig.analysis.result import Result
from benchrig.bench.guards.thermostat import TemperatureSample
from benchrig.procedures.sweep import Sweep
from benchrig.recipes.plan import Planned
from benchrig.runs.observer import Observer
from benchrig.runs.storage.overview import headline
from benchrig.units import format_duration


class RunProgress(Observer):
    """Keeps what a display shows. The time left is the plan's, corrected by the sweep's pace."""

    def __init__(self) -> None:
        self.step = self._doing = ""
        self.rows = self.total = 0
        self.latest: Result | None = None
        self.temperature: TemperatureSample | None = None
        self._left_from: list[float] = []
        self._index = 0
        self._now = self._step_began = 0.0
        self._first_row: float | None = None

    def on_step(self, index: int, plan: Sequence[Planned]) -> None:
        if len(self._left_from) != len(plan) + 1:
            self._left_from = [*accumulate((p.seconds for p in reversed(plan)), initial=0.0)][::-1]
        self._index, self._step_began, self.total = index, self._now, 0
        self._doing = str(plan[index].step)
        self.step = f"Step {index + 1} of {len(plan)}. " * (len(plan) > 1) + self._doing

    def on_sweep(self, file: str, procedure: Sweep) -> None:
        self.rows, self.total, self.latest, self._first_row = (
            0,
            procedure.total_points(),
            None,
            None,
        )

    def on_row(self, row: Mapping[str, float]) -> None:
        self.rows += 1
        self._now = row["Time (s)"]
        if self._first_row is None:
            self._first_row = self._now

    def on_fit(self, results: Sequence[Result], final: bool) -> None:
        informative = [result for result in results if result.is_informative and result.parameters]
        self.latest = informative[-1] if informative else self.latest

    def on_temperature(self, sample: TemperatureSample) -> None:
        self.temperature, self._now = sample, sample.time

    def seconds_left(self) -> float:
        if not self._left_from:
            return 0.0
        later = self._left_from[self._index + 1]
        planned = self._left_from[self._index] - later
        own = planned - (self._now - self._step_began)
        if self.total and self.rows > 3 and self._first_row is not None:
            paced = (self._now - self._first_row) / (self.rows - 1) * (self.total - self.rows)
            own = max(min(own, planned * (1 - self.rows / self.total)), paced)
        return later + max(own, 0.0)

    def to_json(self) -> dict[str, Any]:
        latest, kelvin = self.latest, self.temperature.kelvin if self.temperature else math.nan
        return {
            "doing": self._doing + f", point {self.rows} of {self.total}" * bool(self.total),
            "temperature": kelvin if math.isfinite(kelvin) else None,
            "seconds_left": self.seconds_left() if self._left_from else None,
            "results": [headline(latest.to_json())] if latest else [],
        }

    def status(self) -> str:
        parts = [f"{self.rows}/{self.total} points"] * bool(self.total)
        parts.append(f"about {format_duration(self.seconds_left())} left")
        return ", ".join([*parts, *filter(None, [describe_temperature(self.temperature)])])


def describe_temperature(sample: TemperatureSample | None) -> str:
    """Return a temperature reading in words, for a line of progress."""
    if sample is None or math.isnan(sample.kelvin):
        return ""
    if math.isnan(sample.target):
        return f"{sample.kelvin:.2f} K"
    state = "settled" if sample.settled else "not settled"
    return f"{sample.kelvin:.2f} K ({state} at {sample.target:g} K)"
