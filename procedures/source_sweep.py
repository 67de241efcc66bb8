"""The settings that sweeps with source meters share."""

from dataclasses import replace
from typing import Any

from benchrig.bench.guards.source_meter import GuardedSource
from benchrig.instruments.roles import Quantity, SourceSetup
from benchrig.procedures.inputs import declare
from benchrig.procedures.sweep import Sweep


class SourceSweep(Sweep):
    """A sweep whose readings all come from source meters."""

    nplc = declare("NPLC", 1.0, "Integration time, in mains cycles", positive=True)
    averaging = declare(
        "Averaging", 1, "Readings averaged for each point", kind="count", low=1, high=100
    )

    def source_setup(
        self, quantity: Quantity, compliance: float, *, floating: bool = False
    ) -> SourceSetup:
        return SourceSetup(quantity, compliance, self.nplc, self.averaging, floating=floating)

    def _setup_of(
        self,
        source: GuardedSource,
        terminal: str,
        quantity: Quantity,
        compliance: float,
        **more: Any,
    ) -> SourceSetup:
        """Return a source's set-up, with any `NAME.setting` that names it or its terminal."""
        setup = replace(self.source_setup(quantity, compliance), **more)
        return self._further.setup_for(source.name, setup, terminal)

    def reading_time(self, level: float) -> float:
        return len(self._own_names) * self.source_setup("voltage", 0).reading_time
