"""Current against voltage."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from benchrig.bench.bench import Bench
from benchrig.bench.wiring import Wiring
from benchrig.errors import InputError
from benchrig.instruments.roles import Quantity
from benchrig.procedures.inputs import (
    ADDED,
    SOURCE,
    Input,
    auto_or_positive,
    declare,
    forcing_current,
    unless_auto,
)
from benchrig.procedures.sweep import Sweep, columns, fitted_by
from benchrig.procedures.terminals import Columns, Terminal, compliance_for, wiring_of_one
from benchrig.procedures.timed_sweep import TIMING, TimedSweep

_SET = {"voltage": "Set voltage (V)", "current": "Set current (A)"}


class IV(TimedSweep):
    """Current against voltage, with one SMU."""

    DATA_COLUMNS = columns("Set voltage (V)", "Voltage (V)", "Current (A)")
    AXES = "Voltage (V)", "Current (A)"
    _ADDED: ClassVar[Mapping[str, Input]] = {"source": SOURCE, **ADDED}
    analysis = fitted_by("diode")
    start = declare("Start", 0.0, "First voltage", "V")
    stop = declare("Stop", 0.6, "Last voltage", "V")
    compliance = auto_or_positive("Compliance", "Current limit; auto is 10 mA", "A")
    four_wire = declare("Four wire", False, "Sense at the specimen", kind="flag")
    source_range = auto_or_positive("Source range", "Voltage range", "V")
    measure_range = auto_or_positive("Measure range", "Current range", "A")
    timing = TIMING

    @classmethod
    def inputs_for(cls, choices: Mapping[str, object]) -> dict[str, Input]:
        inputs = forcing_current(cls.inputs(), choices)
        if inputs is not cls.inputs() and cls.measure_at is not Sweep.measure_at:
            raise InputError(f"{cls.__name__} measures in a way of its own, and forces a voltage.")
        return inputs

    def plan(self, bench: Bench, levels: Sequence[float]) -> Wiring:
        (self.source,) = bench.source_meters(1, self.preferred)
        quantity: Quantity = self._added.get("source", "voltage")
        self.DATA_COLUMNS = [
            _SET[quantity] if c == _SET["voltage"] else c for c in self.DATA_COLUMNS
        ]
        reach, is_pulsed = max(map(abs, levels)), self._wants_pulses()
        is_listed = not is_pulsed and self._ours("timing", TIMING) == "hardware"
        self.setup = self._setup_of(
            self.source,
            "",
            quantity,
            compliance_for(quantity, self.compliance, 0.01, bench.limits, levels),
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
        return wiring_of_one(bench, self.source.name)

    def plan_terminals(self) -> Sequence[Terminal]:
        saved = Columns(_SET[self.setup.quantity], "Voltage (V)", "Current (A)")
        return [Terminal(self.source, self.setup, self.levels, saved)]
