"""Brown's floating-potential measurement."""

from collections.abc import Sequence

from benchrig.bench.bench import Bench
from benchrig.bench.wiring import Wiring
from benchrig.procedures.accuracies import Accuracies, of_source
from benchrig.procedures.inputs import auto_or_positive, declare
from benchrig.procedures.source_sweep import SourceSweep, current_compliance
from benchrig.procedures.sweep import Row, columns, fitted_by


class FloatingPotential(SourceSweep):
    """The open emitter's potential against collector bias, with two source meters."""

    DATA_COLUMNS = columns(
        "Set voltage (V)", "Collector voltage (V)", "Collector current (A)", "Floating voltage (V)"
    )
    analysis = fitted_by("floating-potential")
    start = declare("Start", 0.0, "First collector bias; reverse is positive on an n-p-n", "V")
    stop = declare("Stop", 3.0, "Last collector bias", "V")
    delay = declare("Delay", 0.2, "Wait before each reading; an open emitter is slow", "s", low=0)
    compliance = auto_or_positive("Compliance", "Most collector current; auto is 100 µA", "A")

    def plan(self, bench: Bench, levels: Sequence[float]) -> Wiring:
        self.collector, self.emitter = bench.source_meters(2, self.preferred)
        reach = max(map(abs, levels))
        compliance = current_compliance(self.compliance, 1e-4, bench.limits, reach)
        self.biasing = self.source_setup("voltage", compliance)
        # At its voltage limit the emitter's meter would draw current, so that lies above the sweep.
        self.sensing = self.source_setup(
            "current", min(reach + 1, bench.limits.voltage), floating=True
        )
        self.collector.check(self.biasing, levels)
        self.emitter.check(self.sensing, [0.0])
        return Wiring("floating", (self.collector.name, self.emitter.name))

    def accuracies(self) -> Accuracies:
        return {
            **of_source(
                self.collector,
                self.biasing,
                voltage="Collector voltage",
                current="Collector current",
            ),
            **of_source(self.emitter, self.sensing, voltage="Floating voltage"),
        }

    def switch_on(self) -> None:
        self.read_back[self.collector.name] = self.collector.start(self.biasing, self.levels)
        self.read_back[self.emitter.name] = self.emitter.start(self.sensing, [0.0])

    def measure_at(self, level: float) -> Row:
        self.collector.set(level)
        self.dwell()
        collector, emitter = self.collector.measure(), self.emitter.measure()
        return {
            "Set voltage (V)": level,
            "Collector voltage (V)": collector.voltage,
            "Collector current (A)": collector.current,
            "Floating voltage (V)": emitter.voltage,
            "Flag": max(collector.flag, emitter.flag),
        }
