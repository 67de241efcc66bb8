"""The guard on a meter: what it can read, and whether it is still set up for that."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, Self

from benchrig.accuracy.meters import Ranges, range_holding
from benchrig.bench.config import BenchSpec, InstrumentSpec
from benchrig.bench.guards.base import Guarded, Rules
from benchrig.bench.limits import check_ability
from benchrig.bench.pairing import functions_of
from benchrig.errors import LimitError
from benchrig.instruments import platinum
from benchrig.instruments.roles import Meter, MeterFunction, MeterReading, MeterSetup, SensorFault
from benchrig.instruments.roles.meter import METER_UNITS
from benchrig.units import format_quantity

#: Multimeters read up to this many times the size of a range.
_MOST_OVER_RANGE = 1.2


class GuardedMeter(Guarded[Meter]):
    """A meter. `functions` are what it can read as it is wired, the usual one first."""

    setup: MeterSetup | None = None

    def __init__(
        self,
        name: str,
        model: type[Meter],
        rules: Rules,
        options: Mapping[str, Any],
        functions: list[MeterFunction],
    ) -> None:
        super().__init__(name, model, rules)
        self.abilities, self.functions = model.meter_abilities(options), functions
        self.sensor: str | None = options.get("sensor")

    @classmethod
    def from_bench_file(cls, entry: InstrumentSpec, spec: BenchSpec, rules: Rules) -> Self:
        model: Any = entry.driver
        return cls(entry.name, model, rules, entry.options, functions_of(entry))

    def usual_setup(self, function: MeterFunction, nplc: float = 1.0) -> MeterSetup:
        """Return a set-up with the integration time that it has nearest to `nplc`."""
        least, most = self.abilities.nplc
        return MeterSetup(function, min(max(nplc, least), most))

    def ranges(self, setup: MeterSetup) -> Ranges:
        """Return the ranges in use, with their accuracy, or none if they are unknown."""
        ranges = self.abilities.ranges[setup.function]
        if ranges and setup.measure_range is not None:
            return (range_holding(setup.measure_range, ranges),)
        return ranges

    def check(self, setup: MeterSetup) -> None:
        """Refuse a set-up that it does not have. This needs no connection."""
        if setup.function not in self.abilities.ranges:
            able = " or ".join(self.abilities.ranges)
            raise LimitError(f"'{self.name}' reads {able}, not {setup.function}.")
        check_ability(self.name, "an NPLC", setup.nplc, self.abilities.nplc, "")
        if setup.measure_range is not None and (ranges := self.abilities.ranges[setup.function]):
            span, unit = (0.0, _MOST_OVER_RANGE * ranges[-1].size), METER_UNITS[setup.function]
            check_ability(self.name, "ranges", setup.measure_range, span, unit)

    def check_input(self, function: MeterFunction, most: float, source: str) -> None:
        """Refuse a `source` that could give its input more than it survives."""
        if most > (survived := self.abilities.most_input.get(function, math.inf)):
            given, limit = (format_quantity(x, METER_UNITS[function]) for x in (most, survived))
            raise LimitError(
                f"'{source}' can give {given}, and more than {limit} damages '{self.name}'. Lower "
                f"the {'compliance' if function == 'current' else 'voltage'}."
            )

    def start(self, setup: MeterSetup) -> dict[str, Any]:
        """Configure it, and return the settings as read back."""
        self.check(setup)
        self.release()
        read_back = self._set_up(partial(self._driver.configure_meter, setup))
        self.setup = setup
        return read_back

    def measure(self) -> MeterReading:
        """Return a new reading. After the outputs have gone off, it is set up again first."""
        if self.setup is None:
            raise LimitError(f"Start '{self.name}' before reading it.")
        if not self.is_in_use:
            self.start(self.setup)
        return self._persist(self._driver.take_reading)

    def temperature(self) -> float:
        """Return the reading of its thermometer in K, or raise `SensorFault`."""
        if self.setup is None:
            nplc = self.usual_setup("temperature").nplc
            self.start(
                MeterSetup("resistance", nplc, four_wire=True)
                if self.sensor
                else MeterSetup("temperature", nplc)
            )
        value = self.measure().value
        kelvin = platinum.temperature_of(self.sensor, value) if self.sensor else value
        if kelvin > 0:
            return round(kelvin, 4)
        found = "an overflow" if math.isnan(value) else f"{value:g} {'Ω' if self.sensor else 'K'}"
        span = " from {:.0f} to {:.0f} K".format(*platinum.SPAN) * bool(self.sensor)
        raise SensorFault(
            f"'{self.name}' reads {found}, which no {self.sensor or 'thermometer'} gives{span}. "
            "Check the sensor and its leads."
        )
