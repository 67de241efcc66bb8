"""What every procedure does: check, wire, sweep, record, and switch off."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from os import PathLike
from typing import Any, ClassVar

import numpy as np
from pymeasure.experiment import Procedure

from benchrig import registry
from benchrig.accuracy import record
from benchrig.analysis.definition import SHARED, Analysis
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
from benchrig.models.constants import Array
from benchrig.procedures.accuracies import Accuracies
from benchrig.procedures.inputs import Input, declare, unless_auto
from benchrig.procedures.levels import even_grid, out_and_back, steering_fit
from benchrig.settings import Setting, conditions_as_text, parse_settings, split_list
from benchrig.units import format_quantity
from benchrig.units.uncertain import Uncertain

MOST_POINTS = 500_000
NO_ANALYSIS = "none"
#: An adaptive sweep chooses from a grid this many times finer than `points`.
_FINER = 4
#: A point whose level may not have been applied all along is measured up to this often.
_MOST_TRIES = 4

_PLAIN_UNITS = "(s)", "(V)", "(A)", "(F)", "(S)", "(Hz)", "(K)"

Row = dict[str, float]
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


class Sweep(Procedure):
    """`Sweep(bench, **settings)` runs under `benchrig run`, or under PyMeasure's `Worker`.

    The settings are its `Input`s and those of its analysis. A `bench` that is a path, or is not
    connected yet, is connected for this sweep alone. A subclass declares `start`, `stop`,
    `DATA_COLUMNS` and `analysis`, and writes `plan`, `switch_on` and `measure_at`.
    """

    #: The columns to plot while there is no fit. By default, the first and the last of its own.
    AXES: ClassVar[tuple[str, str] | None] = None
    start: float
    stop: float
    #: Of a broken attempt's rows, how many are known to make whole curves.
    finished_rows = 0
    #: Where devices take turns, the place in `outer_axis` of the one stop to measure now.
    turn: int | None = None

    points = declare(
        "Points", 51, "How many; with until, the most", kind="count", low=1, high=MOST_POINTS
    )
    delay = declare("Delay", 0.01, "Wait before each reading", "s", low=0, high=86400)
    spacing = spaced("linear")
    values = declare("Values", (), "A list, in place of start, stop and points", kind="numbers")
    return_sweep = declare("Return sweep", False, "Sweep back afterwards", kind="flag")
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
        "Go there first; without a thermostat, state it",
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
        procedure = self.registered_name()
        defaults = self.bench.spec.settings.get(procedure, {}) if self.bench else {}
        chosen = str({**defaults, **settings}.get("analysis", type(self).analysis.default))
        known = self.settings(chosen)
        with located(f"[settings.{procedure}]"):
            usual = self.settings(defaults.get("analysis"))
            given = parse_settings(procedure, defaults, {**usual, **known})
        given = {name: value for name, value in given.items() if name in known}
        given |= parse_settings(procedure, settings, known)
        super().__init__(**given)
        self._given = set(given)
        stated = {name: value for name, value in given.items() if name not in self.inputs()}
        if self.temperature != "auto" and not (self.bench and self.bench.thermostat):
            stated["temperature"] = self.temperature
        self.conditions = conditions_as_text(stated)
        #: Settings as the instruments hold them, and the outputs not confirmed off at the end.
        self.read_back: dict[str, Any] = {}
        self.unconfirmed: list[str] = []
        self.rows = RowBuffer("live", self.DATA_COLUMNS, self.conditions)
        #: Leaves the specimen as it should be between two curves. A recipe may hold a bias instead.
        self.rest: Callable[[], None] = lambda: self.the_bench.outputs_off()
        self._owns_bench = False
        if self.bench:
            self.check()

    def gen_measurement(self) -> None:
        """PyMeasure checks units with Pint, which takes 0.4 s to start. Ours need no checking."""
        self.parse_columns = lambda names: Procedure.parse_columns(
            [name for name in names if not name.endswith(_PLAIN_UNITS)]
        )
        super().gen_measurement()
        del self.parse_columns

    @classmethod
    def registered_name(cls) -> str:
        return registry.name_of("procedure", cls)

    @classmethod
    @cache
    def inputs(cls) -> dict[str, Input]:
        """Return the procedure's own settings, the swept range first."""
        names = ["start", "stop", "points", *(name for base in cls.__mro__ for name in vars(base))]
        found = {name: getattr(cls, name, None) for name in names if name != "conditions"}
        return {name: each for name, each in found.items() if isinstance(each, Input)}

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        return {name: each.default for name, each in cls.inputs().items()}

    @classmethod
    def settings(cls, analysis: str | None = None) -> dict[str, Setting]:
        """Return everything that can be set, with this analysis or the usual one."""
        own = {name: each.setting for name, each in cls.inputs().items()}
        name = analysis or cls.analysis.default
        fitted = SHARED if name == NO_ANALYSIS else registry.lookup("analysis", name).all_settings
        return own | {name: setting for name, setting in fitted.items() if name not in own}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "start" in vars(cls):  # a list takes the unit of the range
            listed = Sweep.values.setting
            cls.values = declare(
                "Values", (), listed.help, vars(cls)["start"].units, kind="numbers"
            )

    def plan(self, bench: Bench, levels: Sequence[float]) -> Wiring:
        """Choose the instruments and check the levels with them. Send nothing."""
        raise NotImplementedError

    def switch_on(self) -> None:
        """Configure the instruments, and switch them on at zero."""
        raise NotImplementedError

    def measure_at(self, level: float) -> Row:
        """Set the level, call `dwell`, and return the procedure's own columns with the `Flag`."""
        raise NotImplementedError

    def reading_time(self, level: float) -> float:
        return 0.0

    def limits_at_risk(self) -> list[str]:
        """Return a warning for each limit that its instruments cannot be made to keep."""
        return []

    def accuracies(self) -> Accuracies:
        """Return the accuracy of its columns, named without units. Others get an assumed one."""
        return {}

    @property
    def the_bench(self) -> Bench:
        if self.bench is None:
            raise InputError(
                f'Give the procedure a bench, as in {type(self).__name__}("bench.toml").'
            )
        return self.bench

    @property
    def preferred(self) -> list[str]:
        return split_list(self.use)

    def grid(self, count: int | None = None) -> Array:
        if self.values:
            return np.array(self.values)
        spacing = type(self).spacing.default if self.spacing == "adaptive" else self.spacing
        return even_grid(self.start, self.stop, count or self.points, logarithmic=spacing == "log")

    def check(self) -> None:
        """Refuse whatever the bench could not do, and set `wiring`. Touches no instrument."""
        bench = self.the_bench
        self.refresh_parameters()
        self.levels: list[float] = self.grid().tolist()
        if self.spacing == "adaptive" and (self.values or self.return_sweep or self.points < 2):
            raise InputError("spacing=adaptive needs a range and points, and no return_sweep.")
        if self.analysis == NO_ANALYSIS and (self.until or self.spacing == "adaptive"):
            raise InputError("until and spacing=adaptive need an analysis.")
        self._goal = None
        if self.analysis != NO_ANALYSIS:
            analysis: Analysis = registry.lookup("analysis", self.analysis)
            check_columns(analysis, self.DATA_COLUMNS)
            with located("until"):
                self._goal = steering.Goal.parse(self.until, analysis) if self.until else None
        if self._goal and self._goal.error is None and self.return_sweep:
            raise InputError(
                "until=…:enough goes back and forth itself, so it takes no return_sweep."
            )
        if bench.thermostat and (kelvin := unless_auto(self.temperature)):
            if isinstance(kelvin, Uncertain):
                raise InputError("A target takes no ±. Give the thermostat an accuracy instead.")
            bench.thermostat.check(kelvin, Settling())
        self.wiring = self.plan(bench, self.levels)
        accuracies = self.accuracies()
        if thermostat := bench.thermostat:
            offset = thermostat.offset_uncertainty
            accuracies["Temperature"] = record.ColumnAccuracy(thermostat.name, offset=offset)
            if self._is_on_ramp():
                accuracies[ramp.LAG] = record.ColumnAccuracy(thermostat.name, offset=thermostat.lag)
        self.rows.accuracy = record.encode(accuracies)

    def _is_on_ramp(self) -> bool:
        return self.the_bench.need_thermostat().is_on_ramp and self.temperature == "auto"

    def axes(self) -> tuple[str, str]:
        return self.AXES or (self.DATA_COLUMNS[1], self.DATA_COLUMNS[-4])

    def total_points(self) -> int:
        return len(self.levels) + (len(self.levels) - 1) * bool(self.return_sweep)

    def estimate(self) -> float:
        """Return roughly how long the sweep takes, in s."""
        return self.total_points() * self._point_time()

    def _point_time(self) -> float:
        sample = self.levels[:: 1 + len(self.levels) // 20]
        return float(self.delay + np.mean([self.reading_time(level) for level in sample]))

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
        return []

    def startup(self) -> None:
        bench = self.the_bench
        if not bench.drivers:
            bench.connect()
            self._owns_bench = True
        self.check()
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
        except Interrupted:
            if not self.should_stop():
                raise

    def shutdown(self) -> None:
        """Never raises: under a `Worker` that would leave the status at Running."""
        if (bench := self.bench) is None:
            return
        gently = self.status != Procedure.FAILED
        self.unconfirmed = (
            bench.close(gently=gently) if self._owns_bench else bench.switch_off(gently=gently)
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
        bench, thermostat = self.the_bench, self.the_bench.thermostat
        emit, headers, total = self.emit, self.DATA_COLUMNS, self.total_points()
        at_first = thermostat.read(fresh=True) if thermostat else math.nan
        self.switch_on()
        for level, seconds, row in self._points_in_turn():
            kelvin = thermostat.at(bench.started + seconds) if thermostat else math.nan
            row["Time (s)"], row["Temperature (K)"] = seconds, kelvin
            row["Drift"] = int(thermostat.has_drifted(at_first)) if thermostat else 0
            row |= constant
            emit("results", row)
            self.rows.append([row[header] for header in headers])
            emit("progress", 100 * len(self.rows) / total)
            if self.on_compliance in ("stop", "fail") and self._is_limited(row):
                reached = format_quantity(level, type(self).inputs()["start"].setting.unit)
                where = f"{self.rows.source} reached its compliance at {reached}"
                where += "".join(f" ({name} {value:g})" for name, value in constant.items())
                if self.on_compliance == "fail":
                    raise InstrumentError(f"Sweep {where}, and on_compliance is 'fail'.")
                bench.on_warning(f"Sweep {where}, and ended there.")
                break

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
            bench.confirm_row()
            # Of two sources, one may be limited only because the other's range was too low.
            is_truly_limited = self._is_limited(row) and len(self._sources()) < 2
            if bench.disturbances() == before or is_truly_limited:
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
        return out_and_back(levels) if self.return_sweep else levels
