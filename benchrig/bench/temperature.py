"""The guarded thermostat: limits, ramps, settling and drift."""

import logging
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from benchrig.bench import ramping
from benchrig.bench.guarded import Guarded, Rules
from benchrig.bench.limits import check_ability
from benchrig.bench.settling import Forecast, Settling, SettlingWindow
from benchrig.errors import InputError, InstrumentError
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
#: The pause between readings while a temperature is awaited on a ramp, in s.
_RAMP_POLL = 1.0
#: What the sensor cannot see is in no row, so it must be under this share of the band.
_CAUGHT_UP = 0.25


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
    _read_at = _moved_at = -math.inf
    #: How far the specimen may trail the readings, as a standard uncertainty in s.
    lag = ramping.LAG_OF_CONTROL_SENSOR
    #: Whether sweeps are taken without settling.
    is_on_ramp = False
    #: The goal and the rate of the ramp under way, and a setpoint that is led in software.
    _course: tuple[float, float | None] | None = None
    _setpoint: float | None = None

    def __init__(self, name: str, model: type[Thermostat], rules: Rules) -> None:
        super().__init__(name, model, rules)
        self._track = ramping.Track()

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

    def at(self, time: float) -> float:
        """Return the temperature for a row of this time. Off a ramp, it is the last reading."""
        return round(self._track.at(time), 5) if self.is_on_ramp else self._kelvin

    def is_settled_at(self, kelvin: float) -> bool:
        """On a ramp, whether it has come to this temperature and is still near."""
        if not (self.is_in_use and self._settled and self._asked == kelvin):
            return False
        return not self.is_on_ramp or abs(self._kelvin - kelvin) <= self._reach(kelvin)

    def _reach(self, kelvin: float) -> float:
        return max(self._band, ramping.MISSED * kelvin)

    def release(self) -> None:
        super().release()
        self.target, self._settled, self._fault = math.nan, False, None
        self.is_on_ramp, self._course = False, None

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
        if rule.ramp_to is not None:
            limit = min(limit, ramping.USUAL_RATE)
        return None if math.isinf(limit) else min(limit, (self._driver.RATES or (0, limit))[1])

    def check(self, kelvin: float, rule: Settling) -> None:
        limits, rate = self.rules.limits, self.rate_for(rule)
        limits.check("min_temperature", kelvin, "A temperature")
        limits.check("max_temperature", kelvin, "A temperature")
        if rate is not None:
            limits.check("ramp_rate", rate, "A ramp rate")
            if self._driver.RATES:
                check_ability(self.name, "ramp rates", rate, self._driver.RATES, "K/min")
        if rule.temperature_mode == "ramp" and self.is_manual:
            raise InputError(f"'{self.name}' is set by hand, so it has no temperature_mode=ramp.")
        if rule.temperature_mode == "ramp" and rule.soak:
            raise InputError("A ramp does not stop to soak. Set soak=0, or temperature_mode=step.")
        if isinstance(self._driver, Thermostat):
            self._persist(partial(self._driver.check_target, kelvin))
            if rule.temperature_mode == "ramp" and math.isnan(self._kelvin):
                self.read()  # which shows how many sensors there are, and so the lag

    def read(self, *, fresh: bool = False) -> float:
        """Return the specimen's temperature. A recent reading is reused, since each is slow."""
        if self._fault:
            raise self._fault
        if fresh or self.rules.clock.now() - self._read_at >= self._driver.READ_INTERVAL:
            now, self._kelvin = self._persist(self._valid_reading)
            self._read_at = now
            self._track.add(now, self._kelvin, self.lag)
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
        self.lag = ramping.LAG_OF_OWN_SENSOR if kelvins[1:] else ramping.LAG_OF_CONTROL_SENSOR
        return now, kelvins[0]

    def has_drifted(self, since: float) -> bool:
        """Whether the last reading left the band about the target or, without one, `since`."""
        centre = since if math.isnan(self.target) else self.target
        return not self.is_on_ramp and abs(self._kelvin - centre) > self._band

    def settle(self, kelvin: float, rule: Settling, wait: Callable[[float], None]) -> None:
        """Go to a temperature, and return once it has settled and soaked, or a ramp passes it."""
        self.rules.checkpoint()
        self.acknowledge()
        self.check(kelvin, rule)
        rate = self.rate_for(rule)
        distance = abs(self.read(fresh=True) - kelvin)
        deadline = self.rules.clock.now() + rule.timeout + (60 * distance / rate if rate else 0)
        self._asked = self.target = kelvin
        self._band, self._settled = rule.band, False
        self.is_on_ramp = rule.temperature_mode == "ramp"
        if self.is_on_ramp:
            self._ride(kelvin, rule, wait, deadline)
            self._settled = True
            return
        self._head_for(kelvin, rate)
        while self._setpoint is not None:
            self._lead(wait)
            deadline = self.rules.clock.now() + rule.timeout
        if self.is_manual:
            self.target = self.read(fresh=True)
        else:
            self._await_settling(kelvin, rule, wait, deadline)
        self._settled = True
        self.read(fresh=True)
        (partial(self.soak, kelvin) if self.soak else wait)(rule.soak)

    def _await_settling(
        self, kelvin: float, rule: Settling, wait: Callable[[float], None], deadline: float
    ) -> None:
        window, forecast = SettlingWindow(kelvin, rule), Forecast(kelvin, rule)
        while not window.add(self.rules.clock.now(), self.read(fresh=True)):
            if rule.settle_by == "prediction" and forecast.add(self._kelvin) and self._is_in_band():
                return
            self._mind(deadline, "settled at", rule)
            wait(rule.poll)

    def _ride(
        self, kelvin: float, rule: Settling, wait: Callable[[float], None], deadline: float
    ) -> None:
        """Return as the specimen passes a temperature or, where the ramp ends, comes near it."""
        end, rate = rule.ramp_to or kelvin, self.rate_for(rule)
        if end != kelvin:
            self.check(end, rule)
        way = math.copysign(1, end - kelvin)
        if end != kelvin and way * (self._kelvin - kelvin) > self._reach(kelvin):
            if self._course == (end, rate):
                self.rules.warn(
                    "The ramp passed a temperature before its turn, and went back for it. Unless "
                    "the run had paused, lower the rate or leave more room between temperatures."
                )
            end = kelvin
        if self._course != (end, rate):
            self._head_for(end, rate)
        while not (self._is_in_band() if end == kelvin else way * (self._kelvin - kelvin) >= 0):
            self._mind(deadline, "reached", rule)
            if self._setpoint is None:
                wait(_RAMP_POLL)
                self.read()
            else:
                self._lead(wait)

    def _is_in_band(self) -> bool:
        """Whether the reading is, and a specimen that trails the sensor would have caught up."""
        has_caught_up = abs(self._track.trailing - self._kelvin) <= _CAUGHT_UP * self._band
        return has_caught_up and abs(self._kelvin - self.target) <= self._band

    def _mind(self, deadline: float, awaited: str, rule: Settling) -> None:
        if self.rules.clock.now() > deadline:
            raise InstrumentError(
                f"The temperature is {self._kelvin:.2f} K and has not {awaited} "
                f"{self.target:g} K within {format_duration(rule.timeout)}. Check the coolant "
                "and heater_range, or widen band, drift or timeout."
            )

    def _head_for(self, goal: float, rate: float | None) -> None:
        """Start towards a goal. A controller without a ramp must then be led, by `_lead`."""
        self._course = None
        if rate and not (self._driver.RATES or self.is_manual):
            self._setpoint, self._moved_at = self._control_kelvin, self.rules.clock.now()
            self._go_to(self._setpoint, None)
        else:
            self._setpoint = None
            self._go_to(goal, rate)
        self._course = goal, rate

    def _go_to(self, kelvin: float, rate: float | None) -> None:
        cut_off = self.rules.limits.max_temperature + OVERSHOOT
        self._set_up(partial(self._driver.go_to, kelvin, rate, cut_off))

    def _lead(self, wait: Callable[[float], None]) -> None:
        """Wait a little, and move the setpoint on by as much."""
        assert self._course and self._course[1] and self._setpoint is not None
        goal, rate, left = self._course[0], self._course[1], self._course[0] - self._setpoint
        pause = min(max(60 * _RAMP_STEP / rate, _RAMP_PAUSES[0]), _RAMP_PAUSES[1])
        wait(pause)
        self.read(fresh=True)  # or the next move would hide a change made at the panel
        # Time lost in an outage or a sweep is not made up for, since that would be a jump.
        now = self.rules.clock.now()
        move, self._moved_at = rate / 60 * min(now - self._moved_at, 2 * pause), now
        self._setpoint = None if abs(left) <= move else self._setpoint + math.copysign(move, left)
        self._go_to(self._setpoint or goal, None)

    def estimate(self, start: float, kelvin: float, rule: Settling) -> float:
        """Return a rough time to settle, in s. A step is taken to move at 20 K/min."""
        ramp = 60 * abs(kelvin - start) / (self.rate_for(rule) or 20)
        if rule.temperature_mode == "ramp":
            windows = int(rule.ramp_to in (None, kelvin))
        else:
            windows = 2 if rule.settle_by == "prediction" else 3
        return (0 if math.isnan(ramp) else ramp) + windows * rule.settle_time + rule.soak
