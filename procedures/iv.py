"""Current against voltage."""

from collections.abc import Sequence
from dataclasses import replace

from benchrig.bench.bench import Bench
from benchrig.bench.wiring import Wiring
from benchrig.instruments.roles import SourceReading
from benchrig.procedures.accuracies import Accuracies
from benchrig.procedures.inputs import auto_or_positive, declare, unless_auto
from benchrig.procedures.source_sweep import current_compliance
from benchrig.procedures.sweep import Row, columns, fitted_by
from benchrig.procedures.timed_sweep import TIMING, TimedSweep


class IV(TimedSweep):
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
    timing = TIMING

    def plan(self, bench: Bench, levels: Sequence[float]) -> Wiring:
        (self.source,) = bench.source_meters(1, self.preferred)
        reach, is_pulsed = max(map(abs, levels)), self._wants_pulses()
        is_listed = not is_pulsed and self._ours("timing", TIMING) == "hardware"
        compliance = current_compliance(self.compliance, 0.01, bench.limits, reach)
        self.setup = replace(
            self.source_setup("voltage", compliance),
            four_wire=self.four_wire,
            # A list keeps to the one range that holds it all.
            source_range=unless_auto(self.source_range) or (reach * is_listed or None),
            measure_range=unless_auto(self.measure_range),
        )
        if is_pulsed:
            self._plan_pulses([self.source], [self.setup], levels)
        elif is_listed:
            self._plan_list(self.source, self.setup, levels)
        else:
            self.source.check(self.setup, levels)
        return Wiring("source", (self.source.name,))

    def accuracies(self) -> Accuracies:
        return self._accuracies_of(self.source, self.setup, voltage="Voltage", current="Current")

    def switch_on(self) -> None:
        self.read_back[self.source.name] = self.source.start(self.setup, self.levels)

    def measure_at(self, level: float) -> Row:
        self.source.set(level)
        self.dwell()
        return self._row_of(level, self.source.measure())

    def _row_of(self, level: float, *readings: SourceReading) -> Row:
        ((voltage, current, flag),) = readings
        return {
            "Set voltage (V)": level,
            "Voltage (V)": voltage,
            "Current (A)": current,
            "Flag": flag,
        }
