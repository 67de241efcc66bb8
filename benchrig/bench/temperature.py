"""The guarded thermostat: limits, ramps, settling and drift."""

import logging
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from benchrig.bench.guarded import Guarded
from benchrig.bench.limits import check_ability
from benchrig.bench.settling import Settling, SettlingWindow
from benchrig.errors import InstrumentError
from benchrig.instruments.expected import StateChanged
from benchrig.instruments.link import Link
from benchrig.instruments.roles import SensorFault, Thermostat
from benchrig.units import format_duration

log = logging.getLogger(__name__)

#: Room above the bench's highest setpoint for a controller's overshoot, in K.
OVERSHOOT = 5.0
#: With no target, a change of this much since the sweep began counts as drift, in K.
_FREE_DRIFT = 1.0
#: An invalid or too hot reading is taken again after each of these pauses, in s.
_PAUSES_AFTER_A_GLITCH = (0.2, 0.8)
#: A ramp in software moves the setpoint by about this much at a time, in K, which a stage's heat
#: capacity smooths out. The pause between two moves stays within these times, in s.
_RAMP_STEP, _RAMP_PAUSES = 0.1, (1.0, 5.0)


class TemperatureSample(NamedTuple):
    """`target` is NaN while the thermostat is only read."""

    time: float
    kelvin: float
    target: float
    settled: bool


class GuardedThermostat(Guarded[Thermostat]):
    target = math.nan
    on_sample: Callable[[TemperatureSample], None] = staticmethod(lambda sample: None)
    #: Given the temperature and the time, it takes the place of a soak's plain wait.
    soak: Callable[[float, float], None] | None = None
    #: What the bench file says of its accuracy.
    stated_uncertainty: float | None = None
    _fault: InstrumentError | None = None
    _band = _FREE_DRIFT
    _settled = False
    _kelvin = _control_kelvin = _asked = math.nan
    _read_at = -math.inf

    @property
    def is_manual(self) -> bool:
        return self._driver.ADDRESS is None

    @property
    def offset_uncertainty(self) -> float:
        """The standard uncertainty of the offset that all its readings share, in K."""
        stated = self.stated_uncertainty
        return self._driver.offset_uncertainty if stated is None else stated

    @property
    def latest(self) -> float:
        """The last reading, in K."""
        return self._kelvin

    def is_settled_at(self, kelvin: float) -> bool:
        return self.is_in_use and self._settled and self._asked == kelvin

    def release(self) -> None:
        super().release()
        self.target, self._settled, self._fault = math.nan, False, None

    def acknowledge(self) -> None:
        """Let it be read again, after it has lost its settings."""
        self._fault = None

    def _changed(self, link: Link, error: StateChanged) -> InstrumentError:
        """The fault stays, so that it is not lost if it is found while an output steps down."""
        self._fault = super()._changed(link, error)
        return self._fault

    def rate_for(self, rule: Settling) -> float | None:
        """Return the ramp rate in K/min, or None for a step."""
        limit = self.rules.limits.ramp_rate
        if not isinstance(rule.rate, str):
            return rule.rate
        return None if math.isinf(limit) else min(limit, (self._driver.RATES or (0, limit))[1])

    def check(self, kelvin: float, rule: Settling) -> None:
        limits, rate = self.rules.limits, self.rate_for(rule)
        limits.check("min_temperature", kelvin, "A temperature")
        limits.check("max_temperature", kelvin, "A temperature")
        if rate is not None:
            limits.check("ramp_rate", rate, "A ramp rate")
            if self._driver.RATES:
                check_ability(self.name, "ramp rates", rate, self._driver.RATES, "K/min")
        if isinstance(self._driver, Thermostat):
            self._persist(partial(self._driver.check_target, kelvin))

    def read(self, *, fresh: bool = False) -> float:
        """Return the specimen's temperature. A recent reading is reused, since each is slow."""
        if self._fault:
            raise self._fault
        if fresh or self.rules.clock.now() - self._read_at >= self._driver.READ_INTERVAL:
            now, self._kelvin = self._persist(self._valid_reading)
            self._read_at = now
            settled = self._settled and abs(self._kelvin - self.target) <= self._band
            self.on_sample(TemperatureSample(now, self._kelvin, self.target, settled))
        return self._kelvin

    def _valid_reading(self) -> tuple[float, float]:
        for pause in _PAUSES_AFTER_A_GLITCH:
            try:
                return self._one_reading()
            except SensorFault as fault:
                log.warning("%s It is read again.", fault)
                self.rules.clock.sleep(pause)
        return self._one_reading()

    def _one_reading(self) -> tuple[float, float]:
        """Return the time and the specimen's temperature."""
        now, kelvins = self.rules.clock.now(), self._driver.temperatures()
        if max(kelvins) > (limit := self.rules.limits.max_temperature) + OVERSHOOT:
            raise SensorFault(
                f"'{self.name}' reads {max(kelvins):g} K, above the limit of {limit:g} K."
            )
        self._control_kelvin = kelvins[-1]
        return now, kelvins[0]

    def has_drifted(self, since: float) -> bool:
        """Whether the last reading left the band about the target or, without one, `since`."""
        return abs(self._kelvin - (since if math.isnan(self.target) else self.target)) > self._band

    def settle(self, kelvin: float, rule: Settling, wait: Callable[[float], None]) -> None:
        """Go to a temperature, and return once it has settled and soaked."""
        self.rules.checkpoint()
        self.acknowledge()
        self.check(kelvin, rule)
        rate, clock = self.rate_for(rule), self.rules.clock
        distance = abs(self.read(fresh=True) - kelvin)
        if rate and not (self._driver.RATES or self.is_manual):
            self.target, self._settled = kelvin, False
            self._ramp_in_software(kelvin, rate, wait)
            rate = None
        self._go_to(kelvin, rate)
        self._asked = kelvin
        self.target, self._band, self._settled = kelvin, rule.band, False
        if self.is_manual:
            self.target = self.read(fresh=True)
        else:
            deadline = clock.now() + rule.timeout + (60 * distance / rate if rate else 0)
            window = SettlingWindow(kelvin, rule)
            while not window.add(clock.now(), self.read(fresh=True)):
                if clock.now() > deadline:
                    raise InstrumentError(
                        f"The temperature is {self._kelvin:.2f} K and has not settled at "
                        f"{kelvin:g} K within {format_duration(rule.timeout)}. Check the coolant "
                        "and heater_range, or widen band, drift or timeout."
                    )
                wait(rule.poll)
        self._settled = True
        self.read(fresh=True)
        (partial(self.soak, kelvin) if self.soak else wait)(rule.soak)

    def _go_to(self, kelvin: float, rate: float | None) -> None:
        cut_off = self.rules.limits.max_temperature + OVERSHOOT
        self._set_up(partial(self._driver.go_to, kelvin, rate, cut_off))

    def _ramp_in_software(self, goal: float, rate: float, wait: Callable[[float], None]) -> None:
        """Lead the setpoint from the control sensor's reading to within one move of the goal."""
        clock, setpoint = self.rules.clock, self._control_kelvin
        pause = min(max(60 * _RAMP_STEP / rate, _RAMP_PAUSES[0]), _RAMP_PAUSES[1])
        while True:
            began = clock.now()
            self._go_to(setpoint, None)
            wait(pause)
            self.read(fresh=True)  # or the next move would hide a change made at the panel
            # Time lost in an outage is not made up for, since that would be a jump.
            move = rate / 60 * min(clock.now() - began, 2 * pause)
            if abs(goal - setpoint) <= move:
                return
            setpoint += math.copysign(move, goal - setpoint)

    def estimate(self, start: float, kelvin: float, rule: Settling) -> float:
        """Return a rough time to settle, in s. A step is taken to move at 20 K/min."""
        ramp = 60 * abs(kelvin - start) / (self.rate_for(rule) or 20)
        return (0 if math.isnan(ramp) else ramp) + 3 * rule.settle_time + rule.soak
