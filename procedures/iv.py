"""Current against voltage."""

from collections.abc import Sequence
from dataclasses import replace

from benchrig.bench.bench import Bench
from benchrig.bench.wiring import Wiring
from benchrig.procedures.accuracies import Accuracies, of_source
from benchrig.procedures.inputs import auto_or_positive, declare, unless_auto
from benchrig.procedures.source_sweep import SourceSweep, current_compliance
from benchrig.procedures.sweep import Row, columns, fitted_by


class IV(SourceSweep):
    """Current against voltage, with one source meter."""

    DATA_COLUMNS = columns("Set voltage (V)", "Voltage (V)", "Current (A)")
    AXES = "Voltage (V)", "Current (A)"
    analysis = fitted_by("diode")
    start = declare("Start", 0.0, "First voltage", "V")
    stop = declare("Stop", 0.6, "Last voltage", "V")
    compliance = auto_or_positive("Compliance", "Most current; auto is 10 mA", "A")
    four_wire = declare("Four wire", False, "Sense at the specimen", kind="flag")
    source_range = auto_or_positive("Source range", "Voltage range", "V")
    measure_range = auto_or_positive("Measure range", "Current range", "A")

    def plan(self, bench: Bench, levels: Sequence[float]) -> Wiring:
        (self.source,) = bench.source_meters(1, self.preferred)
        compliance = current_compliance(self.compliance, 0.01, bench.limits, max(map(abs, levels)))
        self.setup = replace(
            self.source_setup("voltage", compliance),
            four_wire=self.four_wire,
            source_range=unless_auto(self.source_range),
            measure_range=unless_auto(self.measure_range),
        )
        self.source.check(self.setup, levels)
        return Wiring("source", (self.source.name,))

    def accuracies(self) -> Accuracies:
        return of_source(self.source, self.setup, voltage="Voltage", current="Current")

    def switch_on(self) -> None:
        self.read_back[self.source.name] = self.source.start(self.setup, self.levels)

    def measure_at(self, level: float) -> Row:
        self.source.set(level)
        self.dwell()
        voltage, current, flag = self.source.measure()
        return {
            "Set voltage (V)": level,
            "Voltage (V)": voltage,
            "Current (A)": current,
            "Flag": flag,
        }
