"""The guard on a supply. With a meter it stands for a source meter, whose level is programmed."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

from benchrig.accuracy.meters import RangeAccuracy, range_holding
from benchrig.accuracy.record import ColumnAccuracy
from benchrig.bench.config import BenchSpec, InstrumentSpec
from benchrig.bench.guards.base import Rules
from benchrig.bench.guards.meter import GuardedMeter
from benchrig.bench.guards.source_meter import GuardedSource
from benchrig.bench.limits import check_ability
from benchrig.bench.shutdown.discharge import blind_discharge_time
from benchrig.errors import InstrumentError, LimitError
from benchrig.flags import COMPLIANCE, GOOD
from benchrig.instruments.link import Link
from benchrig.instruments.roles import (
    UNITS,
    Meter,
    MeterReading,
    MeterSetup,
    Panel,
    Quantity,
    SafeState,
    SourceAbilities,
    SourceMeter,
    SourceReading,
    SourceSetup,
    Supply,
    SupplySetup,
)
from benchrig.units import format_quantity

#: A reading this near the supply's limit counts as limited, whatever the supply says.
_NEAR_LIMIT = 0.98
#: An ammeter that drops more than this, in V, changes a junction's current by over a third. Its
#: range is then fixed, so that the drop does not jump, and the drop is taken off the level.
_SMALL_BURDEN = 0.01
#: Data sheets give a burden as an upper bound. A shunt may be smaller by this share.
_BURDEN_DOUBT = 0.5
#: Without a data sheet, a level is taken to be good to this many percent of itself and of the span.
_ASSUMED_GAIN, _ASSUMED_OFFSET = 0.5, 0.1
#: What a supply's `read_back` says of its `level`.
PROGRAMMED = "programmed, not measured"
_ANY = 0.0, math.inf


class SupplyAndMeter(SourceMeter):
    """Gives a supply and its meter, if it has one, the methods of a source meter's driver."""

    #: `GuardedSupply.check` knows the true ones.
    abilities = SourceAbilities(((math.inf, math.inf),), _ANY, _ANY, _ANY)
    meter: GuardedMeter | None = None
    #: The size of the largest level to come, the level now, and the limit that the supply holds.
    reach = level = limit = 0.0

    def __init__(self, model: type[Supply], options: Mapping[str, Any]) -> None:
        self.supply: Supply = model  # type: ignore[assignment]
        self.able = model.supply_abilities(options)
        self.interlocked_above = self.able.interlocked_above

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        raise NotImplementedError("The shutdown asks the supply's own driver.")

    def most_burden(self, setup: SourceSetup) -> float:
        """Return the most that the ammeter drops on any range that it may use, in V."""
        able = self.meter.abilities if self.meter and setup.limited == "current" else None
        if not (able and (ranges := able.ranges["current"])):
            return 0.0
        top = range_holding(setup.measure_range or setup.compliance, ranges).size
        least = top if setup.measure_range else 0.0
        return max(
            (volts for size, volts in able.burden.items() if least <= size <= top), default=0
        )

    def meter_setup(self, setup: SourceSetup) -> MeterSetup:
        """Return the meter's part of a set-up. A shunt ammeter keeps to one range."""
        assert self.meter is not None
        size, ranges = setup.measure_range, self.meter.abilities.ranges[setup.limited]
        if size is None and self.most_burden(setup) > _SMALL_BURDEN:
            size = setup.compliance
        if size == setup.compliance and ranges:
            size = min(setup.compliance, ranges[-1].size)
        return MeterSetup(setup.limited, setup.nplc, setup.averaging, size)

    def burden(self, setup: MeterSetup) -> float:
        """Return the ammeter's resistance in Ω if it is taken off the level, and otherwise zero."""
        if not (self.meter and setup.function == "current" and setup.measure_range):
            return 0.0
        ohms = self.meter.abilities.resistance("current", setup.measure_range)
        return ohms if ohms and ohms * self.meter.ranges(setup)[0].size > _SMALL_BURDEN else 0.0

    def configure_supply(self, compliance: float) -> dict[str, Any]:
        self.limit, self.level = self.able.limit_for(compliance, self.reach), 0.0
        return self.supply.configure_supply(SupplySetup(self.limit, self.reach))

    def configure(self, setup: SourceSetup) -> dict[str, Any]:
        read_back: dict[str, Any] = self.configure_supply(setup.compliance) | {"level": PROGRAMMED}
        if not math.isfinite(read_back.get("compliance", 0.0)):  # which a record could not hold
            del read_back["compliance"]
        if self.meter:
            own = self.meter.start(self.meter_setup(setup))
            read_back |= {"meter": self.meter.name, **{f"meter {k}": v for k, v in own.items()}}
        return read_back

    def set_level(self, level: float) -> None:
        self.supply.set_level(level)
        self.level = self.supply.rounded(level)

    def measure(self) -> SourceReading:
        """Return the meter's reading, and the level less what the meter takes of it.

        At the supply's limit the level is not reached, and so is NaN.
        """
        value, flag = self.meter.measure() if self.meter else MeterReading(math.nan, GOOD)
        is_limited = self.supply.is_limiting() or abs(value) >= _NEAR_LIMIT * self.limit
        self.supply.verify_state()
        level = math.nan if is_limited else float(f"{self.level - self._taken_by_meter(value):.9g}")
        flag = COMPLIANCE if is_limited else flag
        if self.able.quantity == "voltage":
            return SourceReading(level, value, flag)
        return SourceReading(value, level, flag)

    def _taken_by_meter(self, value: float) -> float:
        if not (self.meter and (setup := self.meter.setup)) or math.isnan(value):
            return 0.0
        if setup.function == "current":
            return value * self.burden(setup)
        return value / self.meter.abilities.resistance("voltage", setup.measure_range or value)

    def switch_on(self) -> None:
        self.supply.switch_on()

    def wait_until_done(self) -> None:
        self.supply.wait_until_done()

    def state(self) -> dict[str, str]:
        return self.supply.state()

    def verify_state(self) -> bool:
        return self.supply.verify_state()

    def interlock_is_open(self) -> bool:
        return self.supply.interlock_is_open()

    def found_on(self) -> tuple[Quantity, float] | None:
        return self.supply.found_on()

    def panel_choices(self) -> Panel:
        return self.supply.panel_choices()

    def restore_panel(self, kept: Panel) -> list[str]:
        return self.supply.restore_panel(kept)


class GuardedSupply(GuardedSource):
    """A supply, which procedures use as a source meter. `own_meter` is there if it is both.

    Where the supply cannot enforce the compliance, a reading beyond it takes the level to zero.
    """

    _driver: SupplyAndMeter
    own_meter: GuardedMeter | None = None
    #: Says that a reading went beyond a compliance that only the meter watches.
    _excess = ""
    _set_at = _zero_since = -math.inf

    @classmethod
    def from_bench_file(cls, entry: InstrumentSpec, spec: BenchSpec, rules: Rules) -> Self:
        model: Any = entry.driver
        guard = cls(entry.name, model, rules)
        guard._driver = SupplyAndMeter(model, entry.options)
        guard.quantity = guard._driver.able.quantity
        if issubclass(model, Meter):
            guard.own_meter = GuardedMeter.from_bench_file(entry, spec, rules)
        return guard

    def attach(self, driver: Any, link: Link | None = None) -> None:
        self._driver.supply, self._link = driver, link
        if self.own_meter:
            self.own_meter.attach(driver, link)

    @property
    def meter(self) -> GuardedMeter | None:
        """The meter that reads with it."""
        return self._driver.meter

    def pair_with(self, meter: GuardedMeter) -> None:
        self._driver.meter = meter

    @property
    def span(self) -> tuple[float, float]:
        """Its least and most level, in V or A."""
        return self._driver.able.span

    @property
    def is_free(self) -> bool:
        return super().is_free and (self.meter is None or self.meter.is_free)

    @property
    def reads_both(self) -> bool:
        return self.meter is not None

    def tells_when_limited(self) -> bool:
        """Return whether the connected supply can say that it is at its limit."""
        return self._persist(self._driver.supply.is_limiting) is not None

    def enforced_limit(self, setup: SourceSetup, levels: Sequence[float]) -> float:
        return self._driver.able.limit_for(setup.compliance, max(map(abs, levels), default=0.0))

    def check(self, setup: SourceSetup, levels: Sequence[float]) -> None:
        name, quantity = self.name, self._driver.able.quantity
        if setup.quantity != quantity:
            advice = " On iv, jt or sampling, set source=current." * (quantity == "current")
            raise LimitError(f"'{name}' sets a {quantity}, not a {setup.quantity}.{advice}")
        super().check(setup, levels)
        for level in (min(levels), max(levels)):
            check_ability(name, f"a {quantity}", level, self.span, UNITS[quantity])
        if setup.four_wire and quantity == "voltage":
            raise LimitError(
                f"'{name}' senses no voltage, so it has no four_wire. Put a voltmeter on the "
                "specimen, and name that in read."
            )
        if self.meter:
            self.meter.check(self._driver.meter_setup(setup))
            if math.isfinite(limit := self.enforced_limit(setup, levels)):
                self.meter.check_input(setup.limited, limit, name)

    def risks(self, setup: SourceSetup, levels: Sequence[float]) -> list[str]:
        risks, unit = [], UNITS[setup.limited]
        if (limit := self.enforced_limit(setup, levels)) > setup.compliance:
            own = f"its own limit is {format_quantity(limit, unit)}"
            where = "series" if setup.limited == "current" else "parallel"
            watch = (
                "A reading beyond that takes the level to zero, but only after the fact."
                if self.meter
                else "No meter watches that either."
            )
            risks.append(
                f"'{self.name}' cannot enforce the compliance of "
                f"{format_quantity(setup.compliance, unit)}: "
                f"{own if math.isfinite(limit) else 'it has no known limit'}. {watch} A resistor "
                f"in {where} protects the specimen."
            )
        return risks

    def accuracy_of(
        self, quantity: Quantity, setup: SourceSetup, levels: Sequence[float]
    ) -> ColumnAccuracy | None:
        able, meter = self._driver.able, self.meter
        if quantity != able.quantity:
            ranges = meter.ranges(self._driver.meter_setup(setup)) if meter else ()
            return ColumnAccuracy(meter.name, ranges) if meter and ranges else None
        top = max(map(abs, able.span))
        assumed = RangeAccuracy(top, _ASSUMED_GAIN, _ASSUMED_OFFSET / 100 * top)
        ranges = able.ranges or (assumed,)
        if not able.autoranges:
            ranges = (range_holding(max(map(abs, levels), default=0.0), ranges),)
        ohms = self._driver.burden(self._driver.meter_setup(setup)) if meter else 0.0
        if not ohms:  # a small burden is left in, and counts as an offset
            left_in = self._driver.most_burden(setup)
            ranges = tuple(each._replace(offset=each.offset + left_in) for each in ranges)
        return ColumnAccuracy(self.name, ranges, is_programmed=True, burden=_BURDEN_DOUBT * ohms)

    def start(self, setup: SourceSetup, levels: Sequence[float]) -> dict[str, Any]:
        self._driver.reach, self._excess = max(map(abs, levels)), ""
        return super().start(setup, levels)

    def set(self, level: float) -> None:
        if self._excess:
            raise InstrumentError(self._excess)
        if self.setup and (
            not abs(level) <= self._reach or not self.span[0] <= level <= self.span[1]
        ):
            self.start(self.setup, [level])  # a range and a limit are chosen with the output off
        super().set(level)
        self._set_at = self.rules.clock.now()

    def measure(self) -> SourceReading:
        self.rules.wait(self._set_at + self._driver.able.settling_time - self.rules.clock.now())
        return super().measure()

    def _checked_reading(self, read: Callable[[], SourceReading]) -> SourceReading:
        """Return a reading, and keep a compliance that the supply does not."""
        if self._excess:
            raise InstrumentError(self._excess)
        taken, setup = read(), self.setup
        if setup and self.meter and self._driver.limit > setup.compliance:
            value = abs(getattr(taken, setup.limited))
            if self.level and not value <= setup.compliance:  # an overflow may be beyond it too
                taken = taken._replace(flag=COMPLIANCE)
                self._give_up(setup, value)
        self._note_reading(taken)
        self._used_at = self.rules.clock.now()
        return taken

    def _give_up(self, setup: SourceSetup, value: float) -> None:
        level, unit = format_quantity(self.level, UNITS[self.quantity]), UNITS[setup.limited]
        self._persist(self.drop_to_zero)
        found = "overflowed" if math.isnan(value) else f"was {format_quantity(value, unit)}"
        self.is_limited, self._excess = (
            True,
            (
                f"At {level} the {setup.limited} {found}, and '{self.name}' cannot enforce the "
                f"compliance of {format_quantity(setup.compliance, unit)}. It was taken to zero. "
                "With on_compliance=stop, only the sweep ends there."
            ),
        )

    def _may_lack_sense(self, taken: SourceReading, level: float) -> bool:
        return False

    def release(self) -> None:
        super().release()
        if self.own_meter:
            self.own_meter.release()

    def drop_to_zero(self) -> None:
        super().drop_to_zero()
        self._zero_since = self.rules.clock.now()

    def switch_on_at_zero_volts(self) -> None:
        """A current source cannot do that, and is left off."""
        self._zero_since = self.rules.clock.now()
        if self.quantity == "voltage":
            self._driver.configure_supply(self.discharge_current)
            self._driver.switch_on()

    def read_voltage(self) -> float:
        """Return 0 V once it has left its limit or, if it cannot say, after a blind wait."""
        if self.quantity == "current" and self.meter and self.meter.setup:
            volts = abs(self.meter.measure().value)
        else:
            is_busy = self._driver.supply.is_limiting() if self.quantity == "voltage" else None
            if is_busy is None:
                is_busy = self.rules.clock.now() < self._zero_since + blind_discharge_time([self])
            volts = math.nan if is_busy else 0.0
        self._note_reading(SourceReading(volts, math.nan, GOOD))
        self.rules.note_charge()
        return volts
