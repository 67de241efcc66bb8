"""Current against voltage at several temperatures."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from benchrig.analysis.inputs.ramp import too_fast
from benchrig.bench.bench import Bench
from benchrig.bench.guards.ramping import rules_along
from benchrig.bench.guards.settling import (
    ALL_SETTINGS,
    METHODS,
    ROOM_TEMPERATURE,
    SETTINGS,
    Settling,
)
from benchrig.bench.wiring import Wiring
from benchrig.errors import InputError
from benchrig.procedures.inputs import Input, declare
from benchrig.procedures.iv import IV
from benchrig.procedures.sweep import columns, fitted_by

_TARGET = "Target temperature (K)"


def _settling_input(name: str) -> Input:
    return Input(name.replace("_", " ").capitalize(), ALL_SETTINGS[name], getattr(Settling, name))


class JT(IV):
    """Current against voltage at each of several temperatures."""

    DATA_COLUMNS = columns("Set voltage (V)", "Voltage (V)", "Current (A)", _TARGET)
    analysis = fitted_by("transport")
    temperatures = declare(
        "Temperatures", (), "Measure at each, in this order", "K", kind="numbers", positive=True
    )
    rate, band, drift, settle_time, soak, timeout = map(_settling_input, SETTINGS)
    temperature_mode, settle_by = map(_settling_input, METHODS)
    _done = 0

    def plan(self, bench: Bench, levels: Sequence[float]) -> Wiring:
        self.thermostat = bench.need_thermostat()
        if not self.temperatures or self.temperature != "auto":
            raise InputError(
                "jt takes a list of temperatures, as in --set temperatures=250,275,300."
            )
        if any(one == other for one, other in pairwise(self.temperatures)):
            raise InputError(
                "Two neighbouring temperatures are equal. Repeat a sweep with a recipe."
            )
        methods = {name: self._ours(name, getattr(JT, name)) for name in METHODS}
        self.settling = Settling(**{name: getattr(self, name) for name in SETTINGS}, **methods)
        for kelvin, rule in self.stops:
            self.thermostat.check(kelvin, rule)
        return super().plan(bench, levels)

    @property
    def stops(self) -> list[tuple[float, Settling]]:
        """Each temperature, and the rule by which it is reached."""
        rules = rules_along(self.temperatures, self.settling)
        return list(zip(self.temperatures, rules, strict=True))

    def outer_axis(self) -> list[tuple[float, Settling]]:
        return self.stops

    def _is_on_ramp(self) -> bool:
        return self.settling.temperature_mode == "ramp"

    def total_points(self) -> int:
        return super().total_points() * (len(self.temperatures) if self.turn is None else 1)

    def can_take_turns(self) -> bool:
        """Not if a lab's subclass goes through the temperatures in its own way."""
        return type(self).measure_curves is JT.measure_curves

    def estimate(self) -> float:
        if self.turn is not None:
            return super().estimate()
        legs = zip([ROOM_TEMPERATURE, *self.temperatures], self.stops, strict=False)
        return super().estimate() + sum(
            self.thermostat.estimate(start, *stop) for start, stop in legs
        )

    def last_temperature(self) -> tuple[float, Settling] | None:
        return self.temperatures[-1], self.settling

    def resume_after(self, rows: Sequence[Mapping[str, float]]) -> Sequence[Mapping[str, float]]:
        """Keep each curve that another follows, and the last one if it is whole."""
        ends = self._ends_of_whole_curves(rows, [_TARGET], super().total_points())
        self._done = len(ends)
        return rows[: max(ends, default=0)]

    def measure_curves(self) -> None:
        end = None if self.turn is None else self.turn + 1
        self._warn_if_too_fast()
        for kelvin, rule in self.stops[self._done : end]:
            if self.turn is None or not self.thermostat.is_settled_at(kelvin):
                self.thermostat.settle(kelvin, rule, self.the_bench.wait)
            self.the_bench.pause_if_wanted()
            self.measure_curve({_TARGET: kelvin})
            if self.turn is not None:
                self._done += 1
            self.rest()

    def _warn_if_too_fast(self) -> None:
        """Say so at the start, while it can still be mended. The fit judges the sweeps as taken."""
        if self._is_on_ramp() and (rate := self.thermostat.rate_for(self.stops[-1][1])):
            seconds = super().total_points() * self._point_time()
            if said := too_fast(rate, seconds, min(self.temperatures)):
                self.the_bench.on_warning(said)
