"""How a terminal, a window or a script follows a run."""

from collections.abc import Mapping, Sequence

from benchrig.analysis.result import Result
from benchrig.bench.guards.thermostat import TemperatureSample
from benchrig.procedures.sweep import Sweep
from benchrig.recipes.plan import Planned


class Observer:
    """Override what you need. Each method is called in order, on the thread that started the run.

    The run has a thread of its own, and does not wait for an observer that is slow.
    """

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

    def on_warning(self, text: str) -> None:
        """The run has a new warning. Unless this is overridden, it comes as a message."""
        self.on_message(f"Warning: {text}")
