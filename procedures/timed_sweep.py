"""Sweeps that an instrument may time by itself: lists and pulses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from benchrig.bench.guards.lists import PIECE
from benchrig.bench.guards.source_meter import GuardedSource
from benchrig.errors import InputError
from benchrig.instruments.roles.source_meter import (
    MAINS_CYCLE,
    ListPoint,
    SourceList,
    SourceSetup,
)
from benchrig.procedures.inputs import Input, auto_or_positive, declare, unless_auto
from benchrig.procedures.pieces import Staircase
from benchrig.procedures.pulses import READING_SHARE, Pulses
from benchrig.procedures.source_sweep import SourceSweep
from benchrig.procedures.sweep import Row, Sweep, Taken
from benchrig.procedures.terminals import Accuracies, Terminal, without_unit

#: The share of the time that pulses take, unless `pulse_period` is given.
_USUAL_DUTY = 0.01
TIMING = declare(
    "Timing",
    "software",
    "With hardware, the instrument runs the list",
    kind="word",
    words=("software", "hardware"),
)


class TimedSweep(SourceSweep):
    """A subclass lists its terminals, and its `plan` calls `_plan_pulses` or `_plan_list`."""

    pulse_width = declare(
        "Pulse width", "off", "Pulse each level from zero", "s", words=("off",), positive=True
    )
    pulse_period = auto_or_positive("Pulse period", "From pulse to pulse; auto is 100 widths", "s")
    _timer: Staircase | Pulses | None = None

    def _ours(self, name: str, declared: Input) -> Any:
        """Return a setting, or its default where a lab's subclass uses that name for its own."""
        return getattr(self, name) if getattr(type(self), name) is declared else declared.default

    def _wants_pulses(self) -> bool:
        """Also fit the integration time into the pulse, unless one was given."""
        self._timer = None
        if self._ours("pulse_width", TimedSweep.pulse_width) == "off":
            if self._ours("pulse_period", TimedSweep.pulse_period) != "auto":
                raise InputError("pulse_period needs a pulse_width, as in --set pulse_width=1ms.")
            return False
        most = float(f"{READING_SHARE * self.pulse_width / MAINS_CYCLE:.6g}")
        if "nplc" not in self._given:
            self.nplc = min(self.nplc, most)
        if self.nplc > most or self.averaging > 1:
            raise InputError(
                f"A reading must fit into half a pulse. Set nplc to {most:g} or less and leave "
                "averaging at 1, or raise pulse_width."
            )
        return True

    def _plan_pulses(
        self,
        sources: Sequence[GuardedSource],
        setups: Sequence[SourceSetup],
        levels: Sequence[float],
    ) -> None:
        self._check_rows_are_ours()
        if any((each.nplc, each.averaging) != (self.nplc, 1) for each in setups):
            raise InputError("In a pulse all sources read together. Set nplc for the whole sweep.")
        period = unless_auto(self.pulse_period) or self.pulse_width / _USUAL_DUTY
        sources[0].check_pulses(setups[0], levels, self.pulse_width, period)
        self._timer = Pulses(sources, setups, self.pulse_width, period)

    def _plan_list(
        self, source: GuardedSource, setup: SourceSetup, levels: Sequence[float]
    ) -> None:
        """Where a piece could hold only one point, the bench does the timing after all."""
        self._check_rows_are_ours()
        each = source.check_list(setup, levels).point_time(setup, self.delay)
        if 2 * each <= PIECE and not self._is_steered():
            self._timer = Staircase(source, self.delay, each)

    def _is_steered(self) -> bool:
        """Whether a row decides what comes next, so that no level may be applied ahead of it."""
        return bool(self.until) or self.spacing == "adaptive" or self.on_compliance != "continue"

    def _check_rows_are_ours(self) -> None:
        if type(self).measure_at is not Sweep.measure_at:
            raise InputError(
                f"{type(self).__name__} measures each point in a way of its own, so it has "
                "neither hardware timing nor pulses."
            )

    def accuracies(self) -> Accuracies:
        found = super().accuracies()
        for each in self._own:
            name = without_unit(each.columns.current)
            if isinstance(self._timer, Pulses) and name in found:
                found[name] = replace(found[name], ranges=self._timer.settled(found[name].ranges))
        return found

    def _as_read(self, others: list[Terminal]) -> list[Terminal]:
        """Beside a list, another source is read once for each piece. Only its flag is kept."""
        if self._timer is None:
            return others
        if self._meters or not all(each.levels for each in others):
            raise InputError(
                "read needs a reading at each point, which no other instrument can take within a "
                "list or a pulse. Leave out timing=hardware and pulse_width."
            )
        return [replace(t, columns=t.columns._replace(voltage="", current="")) for t in others]

    def _go_to_start(self) -> None:
        if not isinstance(self._timer, Pulses):  # which rest at zero
            super()._go_to_start()

    def _point_time(self) -> float:
        return self._timer.point_time if self._timer else super()._point_time()

    def _points_in_turn(self) -> Iterator[Taken]:
        if self._timer is None:
            yield from super()._points_in_turn()
            return
        levels = (self._polarity * level for level in self._levels_in_turn())
        for batch in ([level] for level in levels) if self._is_steered() else [list(levels)]:
            for signed, point in self._timer.points(batch, self._run_piece):
                level = self._polarity * signed
                seconds = round(point.time - self.the_bench.started, 6)
                row = {self._own[0].columns.level: signed, **self._flags_beside}
                for each, reading in zip(self._own, point.readings, strict=True):
                    each.save(reading, row)
                yield level, seconds, row

    def _run_piece(self, plan: SourceList) -> list[ListPoint]:
        assert self._timer is not None
        bench, (source, *beside) = self.the_bench, self._timer.sources
        if bench.thermostat:
            bench.thermostat.read()
        self._flags_beside: Row = {each.columns.flag: 0 for each in self._others}
        points = source.run_list(plan, beside)
        self._read_others(self._flags_beside)
        bench.confirm_row()
        return points
