"""Impedance against frequency."""

from collections.abc import Sequence

from benchrig.bench.bench import Bench
from benchrig.bench.wiring import Wiring
from benchrig.procedures.bridge_sweep import BridgeSweep
from benchrig.procedures.inputs import declare
from benchrig.procedures.sweep import Row, fitted_by, spaced


class CF(BridgeSweep):
    """Capacitance and conductance against frequency, at one bias."""

    AXES = "Frequency (Hz)", "Capacitance (F)"
    analysis = fitted_by("impedance")
    start = declare("Start", 100.0, "First frequency", "Hz", positive=True)
    stop = declare("Stop", 1e6, "Last frequency", "Hz", positive=True)
    spacing = spaced("log")
    bias = declare("Bias", 0.0, "On the High terminal", "V")

    def plan(self, bench: Bench, levels: Sequence[float]) -> Wiring:
        return self.plan_bridge(bench, levels, [self.bias])

    def measure_at(self, level: float) -> Row:
        self.frequency_taken = self.bridge.set_frequency(level)
        return self.measure_with_bias(self.bias)

    def reading_time(self, level: float) -> float:
        return self.time_at(level)
