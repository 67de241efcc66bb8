"""Current or voltage against time, at one level."""

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np

from benchrig.bench.bench import Bench
from benchrig.bench.wiring import Wiring
from benchrig.errors import InputError
from benchrig.instruments.roles import UNITS, Quantity
from benchrig.models.constants import Array
from benchrig.procedures.inputs import (
    ADDED,
    SOURCE,
    Input,
    auto_or_positive,
    declare,
    forcing_current,
    unless_auto,
)
from benchrig.procedures.levels import even_grid, stepped_grid
from benchrig.procedures.source_sweep import SourceSweep
from benchrig.procedures.sweep import Row, columns
from benchrig.procedures.terminals import Columns, Terminal, compliance_for, wiring_of_one
from benchrig.units import format_quantity

ELAPSED = "Elapsed time (s)"
#: Unless `interval` gives the first time, log spacing covers this many decades.
_USUAL_DECADES = 3


class Sampling(SourceSweep):
    """Current against time at one voltage, or voltage at one current, with one SMU."""

    DATA_COLUMNS = columns("Set voltage (V)", ELAPSED, "Voltage (V)", "Current (A)")
    _ADDED: ClassVar[Mapping[str, Input]] = {
        "source": SOURCE,
        **{name: each for name, each in ADDED.items() if name != "step_size"},
    }
    # A sweep in time has none of these settings.
    delay, return_sweep, until = 0.0, False, ""
    level = declare("Level", 0.1, "The voltage", "V")
    duration = declare("Duration", 10.0, "From the level to the last reading", "s", positive=True)
    interval = auto_or_positive(
        "Interval", "Between readings, in place of points; in log spacing, up to the first", "s"
    )
    spacing = declare("Spacing", "linear", "Of the times", kind="word", words=("linear", "log"))
    values = declare("Values", (), "A list of times, in their place", "s", kind="numbers", low=0)
    stop_above = declare(
        "Stop above",
        "off",
        "End at the first current beyond this, of either sign",
        "A",
        words=("off",),
        positive=True,
    )
    compliance = auto_or_positive("Compliance", "Current limit; auto is 10 mA", "A")
    four_wire = declare("Four wire", False, "Sense at the specimen", kind="flag")
    measure_range = auto_or_positive("Measure range", "Current range", "A")

    @classmethod
    def inputs_for(cls, choices: Mapping[str, object]) -> dict[str, Input]:
        return forcing_current(cls.inputs(), choices)

    def grid(self, count: int | None = None) -> Array:
        """Return the times of the readings, in s from when the level is reached."""
        interval = unless_auto(self.interval)
        if self.values:
            if sorted(self.values) != list(self.values):
                raise InputError("The times in values must rise.")
            return np.array(self.values)
        if self.spacing == "log":
            first = interval or self.duration / 10**_USUAL_DECADES
            if first >= self.duration:
                raise InputError("In log spacing, interval is the first time. Make it shorter.")
            return even_grid(first, self.duration, self.points, logarithmic=True)
        if interval is None:
            return even_grid(0.0, self.duration, self.points, logarithmic=False)
        if "points" in self._stated and "duration" not in self._given:
            self.duration = interval * max(self.points - 1, 1)
        times = stepped_grid(0.0, self.duration, interval)
        if "points" in self._stated and self.points != len(times):
            raise InputError(
                f"That duration and interval make {len(times)} points. Give two of the three."
            )
        self.points = len(times)
        return times

    def plan(self, bench: Bench, levels: Sequence[float]) -> Wiring:
        (self.source,) = bench.source_meters(1, self.preferred)
        quantity: Quantity = self._added.get("source", "voltage")
        self._saved = Columns(f"Set {quantity} ({UNITS[quantity]})", "Voltage (V)", "Current (A)")
        self.DATA_COLUMNS = [self.DATA_COLUMNS[0], self._saved.level, *self.DATA_COLUMNS[2:]]
        self.setup = self._setup_of(
            self.source,
            "",
            quantity,
            compliance_for(quantity, self.compliance, 0.01, bench.limits, [self.level]),
            four_wire=self.four_wire,
            measure_range=unless_auto(self.measure_range),
        )
        self.source.check(self.setup, [self.level])
        if self.stop_above != "off" and self.stop_above >= self.setup.compliance:
            raise InputError(
                "stop_above is not below the compliance, so no reading could pass it. Raise the "
                "compliance, or set on_compliance=stop."
            )
        return wiring_of_one(bench, self.source.name)

    def plan_terminals(self) -> Sequence[Terminal]:
        return [Terminal(self.source, self.setup, [self.level], self._saved)]

    def axes(self) -> tuple[str, str]:
        return ELAPSED, getattr(self._saved, self.setup.limited)

    def estimate(self) -> float:
        curves = self.total_points() // len(self.levels)
        return max(super().estimate(), curves * self.levels[-1])

    def limits_at_risk(self) -> list[str]:
        if (seconds := len(self.levels) * self._point_time()) <= self.levels[
            -1
        ] + self._point_time():
            return []
        return [
            f"The readings take about {format_quantity(float(f'{seconds:.2g}'), 's')}, which is "
            "longer than the duration. Lower nplc, or take fewer."
        ]

    def _levels_in_turn(self) -> Iterator[float]:
        self.source.set(self.level)
        self._began = self.the_bench.clock.now()
        return iter(self.levels)

    def measure_at(self, level: float) -> Row:
        """Wait for the time `level`, and read. The times are kept however long a reading takes."""
        bench = self.the_bench
        bench.wait(self._began + level - bench.clock.now())
        bench.watch()  # also where the readings leave no time to wait
        elapsed = round(bench.clock.now() - self._began, 4)
        return self._read_own(self.level) | {ELAPSED: elapsed}

    def _ends_curve(self, level: float, row: Row, constant: Row) -> bool:
        if self.stop_above == "off" or abs(row[self.axes()[1]]) <= self.stop_above:
            return super()._ends_curve(level, row, constant)
        self.the_bench.on_warning(
            f"Sweep {self.rows.source} passed stop_above after {row[ELAPSED]:g} s, and ended there."
        )
        return True
