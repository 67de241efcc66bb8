"""The sweep engine: it sweeps one source, steps or holds others, and reads them all."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise, product
from os import PathLike
from typing import Any, ClassVar

import numpy as np
from pymeasure.experiment import Procedure

from benchrig import registry
from benchrig.accuracy import record
from benchrig.analysis.definition import Analysis
from benchrig.analysis.inputs import ramp
from benchrig.analysis.inputs.matching import check_columns
from benchrig.analysis.live import steering
from benchrig.analysis.live.row_buffer import RowBuffer
from benchrig.bench.bench import Bench
from benchrig.bench.guards.settling import Settling
from benchrig.bench.guards.source_meter import GuardedSource
from benchrig.bench.wiring import Wiring
from benchrig.errors import InputError, InstrumentError, Interrupted, located
from benchrig.flags import COMPLIANCE
from benchrig.instruments.roles import SourceSetup
from benchrig.models.constants import Array
from benchrig.procedures.configurable import NO_ANALYSIS as NO_ANALYSIS
from benchrig.procedures.configurable import Configurable
from benchrig.procedures.further_meters import ReadMeter, check_is_read
from benchrig.procedures.further_sources import FurtherSources, check_steps, columns_for
from benchrig.procedures.inputs import Input, declare, unless_auto
from benchrig.procedures.levels import MOST_POINTS as MOST_POINTS
from benchrig.procedures.levels import (
    bipolar,
    even_grid,
    out_and_back,
    steering_fit,
    stepped_grid,
)
from benchrig.procedures.terminals import (
    Accuracies,
    Terminal,
    check_together,
    connections,
    instrument_named,
    is_gate,
    wiring_with,
    with_meters,
)
from benchrig.procedures.terminals import Row as Row
from benchrig.settings import conditions_as_text, split_list
from benchrig.units import format_quantity
from benchrig.units.uncertain import Uncertain

#: An adaptive sweep chooses from a grid this many times finer than `points`.
_FINER = 4
#: A point whose level may not have been applied all along is measured up to this often.
_MOST_TRIES = 4


#: A level, the run's time in s, and the procedure's own columns.
Taken = tuple[float, float, Row]


def columns(*measured: str) -> list[str]:
    """Return a procedure's `DATA_COLUMNS`: its own between those that every row has."""
    return ["Time (s)", *measured, "Temperature (K)", "Flag", "Drift"]


def fitted_by(analysis: str) -> Any:
    """Return a procedure's `analysis` setting, with its usual choice."""
    return declare("Analysis", analysis, "What to fit, or none", kind="text")


def spaced(usual: str) -> Any:
    """Return a procedure's `spacing` setting. An adaptive sweep starts from the `usual` grid."""
    words = "linear", "log", "adaptive"
    return declare("Spacing", usual, "How points are placed", kind="word", words=words)


class Sweep(Configurable):
    """`Sweep(bench, **settings)` runs under `benchrig run`, or under PyMeasure's `Worker`.

    The settings are its `Input`s and those of its analysis. A `bench` that is a path, or is not
    connected yet, is connected for this sweep alone. A subclass declares `start`, `stop`,
    `DATA_COLUMNS` and `analysis`, and writes `plan`. It then lists its source meters in
    `plan_terminals`, or drives its instruments itself in `switch_on` and `measure_at`. Either way
    it gets `hold`, `stepped` and `read`.
    """

    #: The columns to plot while there is no fit. By default, the first and the last of its own.
    AXES: ClassVar[tuple[str, str] | None] = None
    DATA_COLUMNS: list[str] = Procedure.DATA_COLUMNS
    start: float
    stop: float
    #: Of a broken attempt's rows, how many are known to make whole curves.
    finished_rows = 0
    #: Where devices take turns, the place in `outer_axis` of the one stop to measure now.
    turn: int | None = None
    #: What a level is multiplied by on its way to the swept source.
    _polarity = 1

    points = declare(
        "Points",
        51,
        "Number of points, if it does not end early",
        kind="count",
        low=1,
        high=MOST_POINTS,
    )
    delay = declare("Delay", 0.01, "Wait before each reading", "s", low=0, high=86400)
    spacing = spaced("linear")
    values = declare("Values", (), "A list, in place of start, stop and points", kind="numbers")
    return_sweep = declare(
        "Return sweep",
        False,
        "Sweep back afterwards; bipolar goes 0, stop, start, 0",
        kind="flag",
        words=("bipolar",),
    )
    on_compliance = declare(
        "On compliance",
        "continue",
        "At the first limited point: go on, stop the sweep, or fail the run",
        kind="word",
        words=("continue", "stop", "fail"),
    )
    until = declare(
        "Until",
        "",
        "End early at a standard error, as in ideality:0.1%, or at ideality:enough",
        kind="text",
    )
    temperature = declare(
        "Temperature",
        "auto",
        "Go there first; without a temperature controller, state it",
        "K",
        words=("auto",),
        positive=True,
        uncertain=True,
    )
    use = declare("Use", "", "Instruments to take first, by name", kind="text")
    analysis = fitted_by(NO_ANALYSIS)
    conditions = declare("Conditions", "", "The analysis's settings", kind="text")

    def __init__(
        self, bench: Bench | str | PathLike[str] | None = None, **settings: object
    ) -> None:
        self.bench = Bench(bench) if isinstance(bench, str | PathLike) else bench
        defaults = self.bench.spec.settings.get(self.registered_name(), {}) if self.bench else {}
        super().__init__(defaults, settings)
        stated = dict(self._analysis_settings)
        if self.temperature != "auto" and not (self.bench and self.bench.thermostat):
            stated["temperature"] = self.temperature
        self.conditions = conditions_as_text(stated)
        #: Settings as the instruments hold them, and the outputs not confirmed off at the end.
        self.read_back: dict[str, Any] = {}
        self.unconfirmed: list[str] = []
        self.rows = RowBuffer("live", self.DATA_COLUMNS, self.conditions)
        #: Leaves the specimen as it should be between two curves. A recipe may hold a bias instead.
        self.rest: Callable[[], None] = lambda: self.the_bench.outputs_off()
        self._owns_bench = self._has_ended = False
        #: Its own terminals, the swept one first; and those that are stepped, held or only read.
        self._own: list[Terminal] = []
        self._others: list[Terminal] = []
        #: A bias that a recipe keeps on through this sweep.
        self._carried: Terminal | None = None
        self._meters: list[ReadMeter] = []
        self._added_columns: list[str] = []
        self._steps_done = 0
        if self.bench:
            self.check()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if isinstance(vars(cls).get("start"), Input):  # a list takes the unit of the range
            listed = Sweep.values.setting
            cls.values = declare(
                "Values", (), listed.help, vars(cls)["start"].units, kind="numbers"
            )

    def plan(self, bench: Bench, levels: Sequence[float]) -> Wiring:
        """Choose the instruments and check the levels with them. Send nothing."""
        raise NotImplementedError

    def plan_terminals(self) -> Sequence[Terminal]:
        """Return the source meters that `plan` chose, the swept one first."""
        return ()

    def switch_on(self) -> None:
        """Configure the instruments, and switch them on. The swept one stays at zero."""
        if not self._own:
            raise NotImplementedError
        for each in self._own:
            self.read_back[each.source.name] = each.start()
        for each in self._own[1:]:
            if each.levels:
                each.source.set(each.levels[0])

    def measure_at(self, level: float) -> Row:
        """Set the level, call `dwell`, and return the procedure's own columns with the `Flag`."""
        swept, signed = self._own[0], self._polarity * level
        swept.source.set(signed)
        self.dwell()
        return self._read_own(signed)

    def _read_own(self, level: float) -> Row:
        row = {self._own[0].columns.level: level}
        for each in self._own:
            each.save(each.source.measure(), row)
        return row

    def _go_to_start(self) -> None:
        """Bring the swept source to its first level, so that another can change safely."""
        if self._own:
            self._own[0].source.set(self._polarity * self._own[0].levels[0])

    def reading_time(self, level: float) -> float:
        return 0.0

    def limits_at_risk(self) -> list[str]:
        """Return a warning for each limit that its instruments cannot be made to keep."""
        return []

    def accuracies(self) -> Accuracies:
        """Return the accuracy of its columns, named without units. Others get an assumed one."""
        return {name: found for each in self._own for name, found in each.accuracies().items()}

    @property
    def the_bench(self) -> Bench:
        if self.bench is None:
            raise InputError(
                f'Give the procedure a bench, as in {type(self).__name__}("bench.toml").'
            )
        return self.bench

    @property
    def preferred(self) -> list[str]:
        """The instruments to take first. Those that are held, stepped or read come last."""
        bench, taken = self.the_bench, self._further.names
        named = [instrument_named(bench, name) for name in split_list(self.use)]
        return named + [name for name in connections(bench) if taken and name not in taken]

    def grid(self, count: int | None = None) -> Array:
        if self.values:
            return np.array(self.values)
        spacing = type(self).spacing.default if self.spacing == "adaptive" else self.spacing
        return even_grid(self.start, self.stop, count or self.points, logarithmic=spacing == "log")

    def check(self) -> None:
        """Refuse whatever the bench could not do, and set `wiring`. Touches no instrument."""
        bench = self.the_bench
        self.refresh_parameters()
        self._further = FurtherSources(bench, self._added)
        self.levels: list[float] = self._planned_levels()
        if self.spacing == "adaptive" and (self.values or self.return_sweep or self.points < 2):
            raise InputError("spacing=adaptive needs a range and points, and no return_sweep.")
        if self.analysis == NO_ANALYSIS and (self.until or self.spacing == "adaptive"):
            raise InputError("until and spacing=adaptive need an analysis.")
        self._goal = None
        if self.analysis != NO_ANALYSIS:
            analysis: Analysis = registry.lookup("analysis", self.analysis)
            with located("until"):
                self._goal = steering.Goal.parse(self.until, analysis) if self.until else None
        if self._goal and self._goal.error is None and self.return_sweep:
            raise InputError(
                "until=…:enough goes back and forth itself, so it takes no return_sweep."
            )
        if bench.thermostat and (kelvin := unless_auto(self.temperature)):
            if isinstance(kelvin, Uncertain):
                raise InputError(
                    "A target takes no ±. Give the temperature controller an accuracy instead."
                )
            bench.thermostat.check(kelvin, Settling())
        self.wiring = self.plan(bench, self.levels)
        self._plan_others()
        self._check_meters()
        if self.analysis != NO_ANALYSIS:
            check_columns(analysis, self.DATA_COLUMNS)
            if analysis.counts_curves and any(len(each.levels) > 1 for each in self._others):
                raise InputError(
                    f"The analysis '{self.analysis}' fits all curves together, and would take the "
                    "steps for one state. Set another analysis or none, or loop over hold."
                )
        accuracies = self.accuracies()
        for each in self._others:
            accuracies |= each.accuracies()
        for meter in self._meters:
            accuracies |= meter.accuracies()
        if thermostat := bench.thermostat:
            offset = thermostat.offset_uncertainty
            accuracies["Temperature"] = record.ColumnAccuracy(thermostat.name, offset=offset)
            if self._is_on_ramp():
                accuracies[ramp.LAG] = record.ColumnAccuracy(thermostat.name, offset=thermostat.lag)
        self.rows.accuracy = record.encode(accuracies)

    def _planned_levels(self) -> list[float]:
        levels = self.grid()
        if (size := self._added.get("step_size", "auto")) != "auto":
            if self.values or self.spacing != "linear":
                raise InputError("step_size needs start and stop, and spacing=linear.")
            levels = stepped_grid(self.start, self.stop, size)
            if {"points", "step_size"} <= self._stated and self.points != len(levels):
                raise InputError(f"That step_size makes {len(levels)} points. Leave points out.")
            self.points = len(levels)
        return bipolar(levels.tolist()) if self.return_sweep == "bipolar" else levels.tolist()

    def carry(self, bias: Terminal) -> None:
        """Keep a recipe's bias on through this sweep, and record it like one in `hold`."""
        self._carried = bias
        self.check()

    def _plan_others(self) -> None:
        """Add the sources that are stepped, held or read, with their columns and their wiring."""
        bench, planned = self.the_bench, self.plan_terminals()
        headers = [each for each in self.DATA_COLUMNS if each not in self._added_columns]
        self._own = [each for each in planned if not each.is_stepped]
        own = [each.source.name for each in planned] or list(self.wiring.instruments)
        for name in set(own) & set(self._further.names):
            raise InputError(
                f"This sweep needs '{name}' itself, so it cannot be in hold, stepped or read. Name "
                "another SMU there, or another for the sweep in use."
            )
        like = planned[0].setup if planned else SourceSetup("voltage", 0.0)
        further = list(self._further.terminals(like, headers))
        taken = [*headers, *(header for each in further for header in each.columns)]
        self._meters = list(self._further.meters(like, taken))
        self._further.check_all_used(self._stated)
        if bias := self._carried:
            taken += [header for each in self._meters for header in each.columns]
            named = columns_for(bench, bias.source.name, bias.setup.quantity, taken)
            further.append(replace(bias, columns=named))
        #: The names of all the instruments that it uses, and of those that are not among `_others`.
        self.instruments_used = (*own, *(each.source.name for each in further))
        self._own_names = [each.source.name for each in self._own] or own
        self._others = self._as_read([each for each in planned if each.is_stepped] + further)
        self._own_flag = ""
        if further:
            self.wiring = wiring_with(bench, self.wiring, self.instruments_used)
            flags = [columns_for(bench, name, None).flag for name in self._own_names]
            if self._own:
                self._own = [
                    replace(each, columns=each.columns._replace(flag=each.columns.flag or flag))
                    for each, flag in zip(self._own, flags, strict=True)
                ]
            elif flags:
                self._own_flag = flags[0]
        self.wiring = with_meters(bench, self.wiring)
        if self._others:
            for each in self._others:
                each.check()
            check_steps(self._others)
            check_together(bench, [*self._own, *self._others])
        wanted = [self._own_flag, *(each.columns.flag for each in self._own)]
        wanted += [header for each in self._others for header in each.columns]
        wanted += [header for each in self._meters for header in each.columns]
        self._added_columns = [
            each for each in dict.fromkeys(wanted) if each and each not in headers
        ]
        if (headers := [*headers[:-3], *self._added_columns, *headers[-3:]]) != self.rows.headers:
            self.DATA_COLUMNS = self.rows.headers = headers

    def _check_meters(self) -> None:
        terminals = [*self._own, *self._others]
        for terminal in terminals:
            check_is_read(terminal, self.axes())
        for meter in self._meters:
            meter.check_beside(terminals)

    def sources_at_risk(self) -> list[str]:
        """Return a warning for each supply that cannot enforce its compliance."""
        return [risk for each in (*self._own, *self._others) for risk in each.risks()]

    def _as_read(self, others: list[Terminal]) -> list[Terminal]:
        """Return the other terminals without any column that this sweep cannot fill."""
        return others

    def _levels_of_others(self) -> list[Row]:
        """Return the levels of the other sources for each curve, by their columns."""
        driven = [each for each in self._others if each.levels]
        headers = [each.columns.level for each in driven]
        return [
            dict(zip(headers, levels, strict=True))
            for levels in product(*(each.levels for each in driven))
        ]

    def _is_on_ramp(self) -> bool:
        return self.the_bench.need_thermostat().is_on_ramp and self.temperature == "auto"

    def axes(self) -> tuple[str, str]:
        """Return the columns to plot without a fit. A steady level is shown against time."""
        own = [each for each in self.DATA_COLUMNS if each not in self._added_columns]
        x, y = self.AXES or (own[1], own[-4])
        return "Time (s)" if len(self.levels) > 1 and len(set(self.levels)) == 1 else x, y

    def _points_per_curve(self) -> int:
        return len(self.levels) + (len(self.levels) - 1) * (self.return_sweep is True)

    def total_points(self) -> int:
        curves = math.prod(len(each.levels) or 1 for each in self._others)
        return self._points_per_curve() * curves

    def estimate(self) -> float:
        """Return roughly how long the sweep takes, in s."""
        return self.total_points() * self._point_time()

    def _point_time(self) -> float:
        sample = self.levels[:: 1 + len(self.levels) // 20]
        others = sum(each.setup.reading_time for each in self._others)
        others += sum(each.setup.reading_time for each in self._meters)
        return float(self.delay + others + np.mean([self.reading_time(level) for level in sample]))

    def outer_axis(self) -> list[tuple[float, Settling]]:
        """Return the temperatures at which the sweep is repeated, each with its settling rule.

        The list is empty for a sweep that stays at one temperature.
        """
        return []

    def can_take_turns(self) -> bool:
        """Return whether `turn` picks one stop of `outer_axis`, so that devices can share each."""
        return False

    def last_temperature(self) -> tuple[float, Settling] | None:
        """Return where the sweep leaves the thermostat, if it begins by going somewhere."""
        kelvin = unless_auto(self.temperature)
        return (kelvin, Settling()) if kelvin and self.the_bench.thermostat else None

    def resume_after(self, rows: Sequence[Mapping[str, float]]) -> Sequence[Mapping[str, float]]:
        """Take the rows of a broken attempt, and return those that need no measuring again."""
        stepped = [each.columns.level for each in self._others if each.is_stepped]
        if not stepped or type(self).measure_curves is not Sweep.measure_curves:
            return []
        ends = self._ends_of_whole_curves(rows, stepped, self._points_per_curve())
        self._steps_done = len(ends)
        return rows[: max(ends, default=0)]

    def _ends_of_whole_curves(
        self, rows: Sequence[Mapping[str, float]], keys: Sequence[str], length: int
    ) -> list[int]:
        """A curve is whole if another follows it, or if it has its `length`."""
        labels = ([row[key] for key in keys] for row in rows)
        ends = [n for n, (label, after) in enumerate(pairwise(labels), 1) if label != after]
        last = len(rows) - max(ends, default=0)
        if last and (last == length or len(rows) == self.finished_rows):
            ends.append(len(rows))
        return ends

    def startup(self) -> None:
        bench = self.the_bench
        if not bench.drivers:
            bench.connect()
            self._owns_bench = True
        self.check()
        self._has_ended = False
        bench.checks.append(self._obey_worker)
        if self._owns_bench:
            bench.arm()

    def execute(self) -> None:
        bench = self.the_bench
        try:
            self.connect_specimen()
            if bench.thermostat and (kelvin := unless_auto(self.temperature)):
                bench.thermostat.settle(kelvin, Settling(), bench.wait)
            self.measure_curves()
            self._has_ended = True
        except Interrupted:
            if not self.should_stop():
                raise

    def shutdown(self) -> None:
        """Never raises: under a `Worker` that would leave the status at Running."""
        if (bench := self.bench) is None:
            return
        gently = self.status != Procedure.FAILED
        keep = [self._carried.source.name] if self._carried and self._has_ended else []
        self.unconfirmed = (
            bench.close(gently=gently)
            if self._owns_bench
            else bench.switch_off(gently=gently, keep=keep)
        )
        if self._obey_worker in bench.checks:  # only now, so that a stop hurries the last ramp
            bench.checks.remove(self._obey_worker)
        self._owns_bench = False
        if self.unconfirmed:
            self.status: int = Procedure.FAILED

    def _obey_worker(self) -> None:
        if self.should_stop():
            raise Interrupted("The worker was stopped.")

    def connect_specimen(self) -> None:
        self.the_bench.wire(self.wiring)

    def dwell(self) -> None:
        if self.delay:
            for source in self._sources():
                source.find_range(self.delay)
            self.the_bench.wait(self.delay)

    def _sources(self) -> list[GuardedSource]:
        outputs = self.the_bench.outputs
        return [each for each in outputs if each.is_in_use and isinstance(each, GuardedSource)]

    def measure_curves(self) -> None:
        self.measure_curve({})

    def measure_curve(self, constant: Row) -> None:
        """Switch on, and sweep once at each step of the other sources. Each row gets `constant`."""
        thermostat = self.the_bench.thermostat
        at_first = thermostat.read(fresh=True) if thermostat else math.nan
        steps, self._steps_done = self._levels_of_others()[self._steps_done :], 0
        for each in self._meters:
            self.read_back[each.meter.name] = each.meter.start(each.setup)
        for place, levels in enumerate(steps):
            if place:
                self._step_to(levels)
            else:
                self._switch_all_on(levels)
            self._sweep_once(constant | levels, at_first)

    def _switch_all_on(self, levels: Row) -> None:
        """Gates come first, and forced currents last, once the voltages give them a path."""
        if not self._others:
            self.the_bench.note_switching_order(())
            return self.switch_on()
        bench, carried = self.the_bench, self._carried and self._carried.source
        if any(each.is_in_use and each is not carried for each in bench.outputs):
            bench.outputs_off(keep=[carried.name] if carried else [])
        gates = [each for each in self._others if each.is_gate]
        rest = [each for each in self._others if not each.is_gate]
        sweeps_gate = any(each.is_gate for each in self._own) or any(
            is_gate(bench, name) for name in self._own_names
        )
        before, after = (gates, rest) if sweeps_gate else (gates + rest, [])
        order = [
            *(t.source.name for t in before),
            *self._own_names,
            *(t.source.name for t in after),
        ]
        forced = [each.source.name for each in self._others if each.setup.quantity == "current"]
        bench.note_switching_order(sorted(order, key=forced.__contains__))
        self._start_others(before, levels)
        self.switch_on()
        if after:
            self._go_to_start()
            self._start_others(after, levels)
        for each in self._others:
            if each.levels and each.setup.quantity == "current":
                each.source.set(levels[each.columns.level])

    def _start_others(self, terminals: Sequence[Terminal], levels: Row) -> None:
        for each in terminals:
            if not (each.source.is_in_use and each.source.setup == each.setup):
                self.read_back[each.source.name] = each.start()
            if each.levels and each.setup.quantity == "voltage":
                each.source.set(levels[each.columns.level])

    def _step_to(self, levels: Row) -> None:
        self._go_to_start()
        for each in self._others:
            if each.is_stepped:
                each.source.set(levels[each.columns.level])

    def _sweep_once(self, constant: Row, at_first: float) -> None:
        bench, thermostat = self.the_bench, self.the_bench.thermostat
        emit, headers, total = self.emit, self.DATA_COLUMNS, self.total_points()
        for level, seconds, row in self._points_in_turn():
            kelvin = thermostat.at(bench.started + seconds) if thermostat else math.nan
            row["Time (s)"], row["Temperature (K)"] = seconds, kelvin
            row["Drift"] = int(thermostat.has_drifted(at_first)) if thermostat else 0
            row |= constant
            emit("results", row)
            self.rows.append([row[header] for header in headers])
            emit("progress", 100 * len(self.rows) / total)
            if self._ends_curve(level, row, constant):
                break

    def _ends_curve(self, level: float, row: Row, constant: Row) -> bool:
        if self.on_compliance not in ("stop", "fail") or not self._is_limited(row):
            return False
        reached = format_quantity(
            level, self._inputs["values"].setting.unit if "values" in self._inputs else ""
        )
        limited = [f"'{each.name}'" for each in self._sources() if each.is_limited and self._others]
        whose = f"the compliance of {' and '.join(limited)}" if limited else "its compliance"
        where = f"{self.rows.source} reached {whose} at {reached}"
        where += "".join(f" ({name} {value:g})" for name, value in constant.items())
        if self.on_compliance == "fail":
            raise InstrumentError(f"Sweep {where}, and on_compliance is 'fail'.")
        self.the_bench.on_warning(f"Sweep {where}, and ended there.")
        return True

    def _read_others(self, row: Row) -> None:
        if self._own_flag:
            row[self._own_flag] = row.get("Flag", 0)
        for each in self._others:
            was_limited = each.source.is_limited
            each.save(each.source.measure(), row)
            # A drain may well reach its compliance. A gate or a held source should not.
            if each.source.is_limited and not was_limited and (each.is_gate or not each.is_stepped):
                self.the_bench.on_warning(
                    f"In sweep {self.rows.source}, '{each.source.name}' was in compliance and did "
                    "not keep its level. Those rows are flagged."
                )

    def _points_in_turn(self) -> Iterator[Taken]:
        bench = self.the_bench
        for level in self._levels_in_turn():
            # Before the reading, so that a sensor fault cannot cost a point already measured.
            if bench.thermostat:
                bench.thermostat.read()
            row = self._sound_row(level)
            yield level, round(bench.clock.now() - bench.started, 4), row

    def _is_limited(self, row: Row) -> bool:
        """An overload's flag hides one of compliance, so the sources are asked too."""
        return row.get("Flag") == COMPLIANCE or any(each.is_limited for each in self._sources())

    def _sound_row(self, level: float) -> Row:
        """Measure a point, and again if a held range or a broken link may have spoilt it."""
        bench = self.the_bench
        for _ in range(_MOST_TRIES):
            before = bench.disturbances()
            row = self.measure_at(level)
            if self._others:
                self._read_others(row)
            for meter in self._meters:
                meter.read_into(row)
            bench.confirm_row()
            if bench.disturbances() == before:
                return row
            # Of two sources, one may be limited only because the other's range was too low.
            if self._is_limited(row) and len(self._sources()) < 2:
                return row
        bench.on_warning(f"In sweep {self.rows.source}, a point was disturbed at each try.")
        return row

    def _levels_in_turn(self) -> Iterator[float]:
        fit_so_far = partial(steering_fit, self.analysis, partial(self.rows.table, len(self.rows)))
        levels: Iterator[float] = iter(self.levels)
        if self.spacing == "adaptive":
            finer = self.grid(_FINER * (self.points - 1) + 1)
            levels = steering.adaptive(
                finer,
                self.points,
                fit_so_far,
                self._goal,
                lambda x: self.delay + self.reading_time(x) + 1e-6,
            )
        elif self._goal:
            levels = steering.in_order(np.array(self.levels), fit_so_far, self._goal)
        return out_and_back(levels) if self.return_sweep is True else levels
