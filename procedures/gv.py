"""A surface channel's conductance against bias."""

from collections.abc import Sequence
from dataclasses import replace

from benchrig.bench.bench import Bench
from benchrig.bench.guards.source_meter import GuardedSource
from benchrig.bench.wiring import Wiring
from benchrig.procedures.cv import CV
from benchrig.procedures.inputs import declare
from benchrig.procedures.sweep import fitted_by


class GV(CV):
    """Conductance from emitter to collector against bias, with an LCR meter and an SMU."""

    AXES = "Voltage (V)", "Conductance (S)"
    analysis = fitted_by("channel")
    start = declare(
        "Start", 0.0, "First bias of emitter and collector; reverse is positive on an n-p-n", "V"
    )
    stop = declare("Stop", 3.0, "Last bias", "V")
    frequency = declare("Frequency", 1e3, "Test frequency", "Hz", positive=True)

    def bias_source(self, bench: Bench) -> GuardedSource:
        return super().bias_source(bench) or bench.source_meters(1, self.preferred)[0]

    def plan(self, bench: Bench, levels: Sequence[float]) -> Wiring:
        return replace(super().plan(bench, levels), kind="channel")
