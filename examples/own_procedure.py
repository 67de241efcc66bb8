"""A lab's own procedure: force a current and measure the voltage."""

from collections.abc import Sequence

import benchrig
from benchrig.bench.wiring import Wiring
from benchrig.instruments.roles import SourceSetup
from benchrig.procedures import Sweep, columns, declare, fitted_by


class ForcedCurrent(Sweep):
    """Voltage against a forced current."""

    DATA_COLUMNS = columns("Current (A)", "Voltage (V)")
    analysis = fitted_by("diode")
    start = declare("Start", 1e-6, "First current", "A")
    stop = declare("Stop", 1e-3, "Last current", "A")
    compliance = declare("Compliance", 2.0, "Most voltage", "V", positive=True)

    def plan(self, bench: benchrig.Bench, levels: Sequence[float]) -> Wiring:
        (self.source,) = bench.source_meters(1, self.preferred)
        self.setup = SourceSetup("current", self.compliance, four_wire=True)
        self.source.check(self.setup, levels)
        return Wiring("source", (self.source.name,))

    def switch_on(self) -> None:
        self.source.start(self.setup, self.levels)

    def measure_at(self, level: float) -> dict[str, float]:
        self.source.set(level)
        self.dwell()
        voltage, current, flag = self.source.measure()
        return {"Current (A)": current, "Voltage (V)": voltage, "Flag": flag}


benchrig.register("procedure", "forced-current", ForcedCurrent)
