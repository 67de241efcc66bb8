"""Follows a run in the terminal: the step, the time left, and each parameter as it settles."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Self

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from benchrig.analysis.result import Result
from benchrig.bench.guards.thermostat import TemperatureSample
from benchrig.bench.operator import at_terminal
from benchrig.recipes.plan import Planned
from benchrig.runs.progress import RunProgress
from benchrig.views.terminal import console, parameter_table, plain

#: In a log there is no redrawing, so the status is a line at most this often, in s.
_LINE_INTERVAL = 30.0
#: With --verbose, each step has a line too, and a live fit one this often.
_VERBOSE_INTERVAL = 2.0


class TerminalProgress(RunProgress):
    """Writes to standard error. `ask` is an operator that pauses the display."""

    def __init__(self, *, verbose: bool = False) -> None:
        super().__init__()
        self._verbose = verbose
        self._interval = _VERBOSE_INTERVAL if verbose else _LINE_INTERVAL
        self._console = console(errors=True)
        self._live = Live(
            console=self._console,
            get_renderable=self._render,
            transient=True,
            redirect_stdout=False,
        )
        self._line_due = time.monotonic() + self._interval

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
        if self._verbose and not self._console.is_terminal:
            self._console.print(plain(self.step), soft_wrap=True)

    def on_fit(self, results: Sequence[Result], final: bool) -> None:
        super().on_fit(results, final)
        if not final:
            self._print_status(self._interval)

    def on_temperature(self, sample: TemperatureSample) -> None:
        super().on_temperature(sample)
        if not self.total:
            self._print_status(2 * _LINE_INTERVAL)

    def _print_status(self, interval: float) -> None:
        if not self._console.is_terminal and time.monotonic() >= self._line_due:
            self._line_due = time.monotonic() + interval
            found = self.latest.parameters.items() if self.latest and self.total else ()
            values = "".join(f"; {name} = {each}" for name, each in found if each.value is not None)
            self._console.print(plain(f"{self.step}: {self.status()}{values}"), soft_wrap=True)

    def on_message(self, text: str) -> None:
        self._console.print(plain(text, "dim"), soft_wrap=True)

    def on_warning(self, text: str) -> None:
        self._console.print(plain(f"Warning: {text}", "yellow"), soft_wrap=True)
