"""Capacitance against bias."""

from collections.abc import Sequence

from benchrig.bench.bench import Bench
from benchrig.bench.wiring import Wiring
from benchrig.procedures.bridge_sweep import BridgeSweep
from benchrig.procedures.inputs import declare
from benchrig.procedures.sweep import Row, fitted_by


class CV(BridgeSweep):
    """Capacitance and conductance against bias, with an LCR meter."""

    AXES = "Voltage (V)", "Capacitance (F)"
    analysis = fitted_by("depletion")
    start = declare("Start", 0.0, "First bias, on the High terminal", "V")
    stop = declare("Stop", -2.0, "Last bias", "V")
    frequency = declare("Frequency", 1e5, "Test frequency", "Hz", positive=True)

    def plan(self, bench: Bench, levels: Sequence[float]) -> Wiring:
        return self.plan_bridge(bench, [self.frequency], levels)

    def measure_at(self, level: float) -> Row:
        return self.measure_with_bias(level)

    def reading_time(self, level: float) -> float:
        return self.time_at(self.frequency)
