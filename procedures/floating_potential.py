"""Brown's floating-potential measurement."""

from collections.abc import Sequence

from benchrig.bench.bench import Bench
from benchrig.bench.wiring import Wiring
from benchrig.procedures.inputs import auto_or_positive, declare
from benchrig.procedures.source_sweep import SourceSweep
from benchrig.procedures.sweep import columns, fitted_by
from benchrig.procedures.terminals import Columns, Terminal, compliance_for, sources_to_rewire


class FloatingPotential(SourceSweep):
    """The open emitter's potential against collector bias, with two SMUs."""

    DATA_COLUMNS = columns(
        "Set voltage (V)", "Collector voltage (V)", "Collector current (A)", "Floating voltage (V)"
    )
    analysis = fitted_by("floating-potential")
    start = declare("Start", 0.0, "First collector bias; reverse is positive on an n-p-n", "V")
    stop = declare("Stop", 3.0, "Last collector bias", "V")
    delay = declare("Delay", 0.2, "Wait before each reading; an open emitter is slow", "s", low=0)
    compliance = auto_or_positive("Compliance", "Collector current limit; auto is 100 µA", "A")

    def plan(self, bench: Bench, levels: Sequence[float]) -> Wiring:
        terminals = "collector", "emitter"
        self.collector, self.emitter = sources_to_rewire(bench, terminals, self.use, self.preferred)
        compliance = compliance_for("voltage", self.compliance, 1e-4, bench.limits, levels)
        self.biasing = self._setup_of(self.collector, "collector", "voltage", compliance)
        # At its voltage limit the emitter's meter would draw current, so that lies above the sweep.
        most = min(max(map(abs, levels)) + 1, bench.limits.voltage)
        self.sensing = self._setup_of(self.emitter, "emitter", "current", most, floating=True)
        self.collector.check(self.biasing, levels)
        self.emitter.check(self.sensing, [0.0])
        return Wiring("floating", (self.collector.name, self.emitter.name))

    def plan_terminals(self) -> Sequence[Terminal]:
        swept = Columns("Set voltage (V)", "Collector voltage (V)", "Collector current (A)")
        return [
            Terminal(self.collector, self.biasing, self.levels, swept),
            Terminal(self.emitter, self.sensing, (), Columns(voltage="Floating voltage (V)")),
        ]
