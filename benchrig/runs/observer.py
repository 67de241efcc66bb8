"""How a terminal, a window or a script follows a run."""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from benchrig.analysis.worksheet.result import Result
from benchrig.bench.temperature import TemperatureSample
from benchrig.procedures.sweep import Sweep
from benchrig.runs.plan import Planned

log = logging.getLogger(__name__)


class Observer:
    """Override what you need. `on_fit` comes from the fitting thread, the rest from the run's."""

    #: Whether each live fit must bring fresh plots, which costs a whole analysis.
    draws_plots = False

    def on_step(self, index: int, plan: Sequence[Planned]) -> None:
        """A step begins."""

    def on_sweep(self, file: str, procedure: Sweep) -> None:
        """A sweep begins. `procedure.rows` fills as it goes."""

    def on_row(self, row: Mapping[str, float]) -> None:
        """A row has been written to its file."""

    def on_fit(self, results: Sequence[Result], final: bool) -> None:
        """The rows so far have been fitted or, if `final`, the saved file."""

    def on_temperature(self, sample: TemperatureSample) -> None:
        """The thermostat has been read."""

    def on_message(self, text: str) -> None:
        """There is something for the operator to know."""


class Shielded:
    """Passes events on to an observer, whose failure must never end a run."""

    def __init__(self, observer: Observer) -> None:
        self._observer, self.draws_plots = observer, observer.draws_plots
        self._failed: set[str] = set()

    def __getattr__(self, event: str) -> Callable[..., None]:
        handler = getattr(self._observer, event)

        def call(*arguments: Any) -> None:
            try:
                handler(*arguments)
            except (Exception, SystemExit):  # Rich exits when its pipe breaks
                if event not in self._failed:
                    self._failed.add(event)
                    log.exception("The display failed in %s. The run goes on.", event)

        setattr(self, event, call)
        return call
