"""Follows a run in the terminal: the step, the time left, and each parameter as it settles."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import accumulate
from typing import Self

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from benchrig.analysis.worksheet.result import Result
from benchrig.bench.operator import at_terminal
from benchrig.bench.temperature import TemperatureSample
from benchrig.procedures.sweep import Sweep
from benchrig.runs.observer import Observer
from benchrig.runs.plan import Planned
from benchrig.units import format_duration
from benchrig.views.terminal import console, parameter_table, plain

#: In a log there is no redrawing, so the status is a line at most this often, in s.
_LINE_INTERVAL = 2.0


class RunProgress(Observer):
    """Keeps what a display shows. The time left is the plan's, corrected by the sweep's pace."""

    def __init__(self) -> None:
        self.step = ""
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
        self.step = f"Step {index + 1} of {len(plan)}. " * (len(plan) > 1) + str(plan[index].step)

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

    def status(self) -> str:
        parts = [f"{self.rows}/{self.total} points"] * bool(self.total)
        parts.append(f"about {format_duration(self.seconds_left())} left")
        return ", ".join([*parts, *filter(None, [describe_temperature(self.temperature)])])


def describe_temperature(sample: TemperatureSample | None) -> str:
    if sample is None or math.isnan(sample.kelvin):
        return ""
    if math.isnan(sample.target):
        return f"{sample.kelvin:.2f} K"
    state = "settled" if sample.settled else "not settled"
    return f"{sample.kelvin:.2f} K ({state} at {sample.target:g} K)"


class TerminalProgress(RunProgress):
    """Writes to standard error. `ask` is an operator that pauses the display."""

    def __init__(self) -> None:
        super().__init__()
        self._console = console(errors=True)
        self._live = Live(
            console=self._console,
            get_renderable=self._render,
            transient=True,
            redirect_stdout=False,
        )
        self._line_due = time.monotonic() + _LINE_INTERVAL

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # the terminal may be gone
            self._live.stop()

    def ask(self, request: str, watch: Callable[[], None]) -> str:
        self._live.stop()
        try:
            return at_terminal(request, watch)
        finally:
            self.__enter__()

    def _render(self) -> RenderableType:
        line = Table.grid(padding=(0, 1))
        bar = [ProgressBar(self.total, self.rows, width=20)] if self.total else []
        line.add_row(*bar, plain(self.status()))
        fitted = [parameter_table(self.latest)] if self.latest else []
        return Group(plain(self.step, "bold"), line, *fitted) if self.step else plain("Connecting…")

    def on_step(self, index: int, plan: Sequence[Planned]) -> None:
        super().on_step(index, plan)
        if not self._console.is_terminal:
            self._console.print(plain(self.step), soft_wrap=True)

    def on_fit(self, results: Sequence[Result], final: bool) -> None:
        super().on_fit(results, final)
        if not final:
            self._print_status()

    def on_temperature(self, sample: TemperatureSample) -> None:
        super().on_temperature(sample)
        if not self.total:
            self._print_status(30 * _LINE_INTERVAL)

    def _print_status(self, interval: float = _LINE_INTERVAL) -> None:
        if not self._console.is_terminal and time.monotonic() >= self._line_due:
            self._line_due = time.monotonic() + interval
            found = self.latest.parameters.items() if self.latest and self.total else ()
            values = "".join(f"; {name} = {each}" for name, each in found if each.value is not None)
            self._console.print(plain(self.status() + values), soft_wrap=True)

    def on_message(self, text: str) -> None:
        self._console.print(
            plain(text, "yellow" if text.startswith("Warning") else "dim"), soft_wrap=True
        )
