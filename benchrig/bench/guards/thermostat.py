"""The guarded thermostat: limits, ramps, settling and drift."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

from benchrig.accuracy.record import USUAL_THERMOMETER
from benchrig.bench.config import BenchSpec, InstrumentSpec
from benchrig.bench.guards import ramping
from benchrig.bench.guards.base import Guarded, Rules, SettingsLost
from benchrig.bench.guards.levels import LevelNotReached
from benchrig.bench.guards.meter import GuardedMeter
from benchrig.bench.guards.sensor_checks import HeaterResponse, RecentReadings, SensorReading, agree
from benchrig.bench.guards.settling import Excursions, Forecast, Settling, SettlingWindow
from benchrig.bench.limits import check_ability
from benchrig.errors import InputError, InstrumentError
from benchrig.instruments.expected import StateChanged
from benchrig.instruments.link import Link, LinkError, Replaced
from benchrig.instruments.roles import SensorFault, Thermostat
from benchrig.units import format_duration

log = logging.getLogger(__name__)

#: Room above the bench's highest setpoint for a controller's overshoot, in K.
OVERSHOOT = 5.0
#: With no target, a change of this much since the sweep began counts as drift, in K.
_FREE_DRIFT = 1.0
#: An invalid, wild or too hot reading is taken again after each of these pauses, in s.
_PAUSES_AFTER_A_GLITCH = (0.2, 0.8)
#: A ramp in software moves the setpoint by about this much at a time, in K, which a stage's heat
#: capacity smooths out. The pause between two moves stays within these times, in s.
_RAMP_STEP, _RAMP_PAUSES = 0.1, (1.0, 5.0)
#: The pause between readings while a temperature is awaited on a ramp, in s.
_RAMP_POLL = 1.0
#: What the sensor cannot see is in no row, so it must be under this share of the band.
_CAUGHT_UP = 0.25
#: A longer time between two readings, in s, is a sleep or an outage. No timeout counts it.
_LONGEST_UNREAD = 60.0
#: A soak looks this often whether its time is up, in s.
_SOAK_POLL = 5.0


class TemperatureSample(NamedTuple):
    """One temperature reading for the history: a time in s, and temperatures in K.

    `target` is NaN while the thermostat is only read.
    """

    time: float
    kelvin: float
    target: float
    settled: bool


class GuardedThermostat(Guarded[Thermostat]):
    """Guards a thermostat. It checks targets and rates, waits for settling, and notices faults."""

    target = math.nan
    on_sample: Callable[[TemperatureSample], None] = staticmethod(lambda sample: None)
    #: Given the temperature and the time, it takes the place of a soak's plain wait.
    soak: Callable[[float, float], None] | None = None
    #: Called when `may_hold` or `change_under_way` changes, and to switch the heater off at once.
    on_change: Callable[[], None] = staticmethod(lambda: None)
    cut_heater: Callable[[], None] = staticmethod(lambda: None)
    #: Whether a thermal or sensor fault came since the last setpoint. Then no heater is left on.
    has_failed = False
    #: What the bench file says of its accuracy.
    stated_uncertainty: float | None = None
    #: A meter that reads the specimen's temperature, ahead of the controller's own sensors.
    thermometer: GuardedMeter | None = None
    _fault: InstrumentError | None = None
    _band = _FREE_DRIFT
    _rule = Settling()
    _settled = False
    _kelvin = _control_kelvin = _asked = math.nan
    _read_at = _moved_at = -math.inf
    _deadline = math.inf
    #: How far the specimen may trail the readings, as a standard uncertainty in s.
    lag = ramping.LAG_OF_CONTROL_SENSOR
    #: Whether sweeps are taken without settling.
    is_on_ramp = False
    #: The latest change of setpoint, and a setpoint that is led in software.
    _course: ramping.Course | None = None
    _setpoint: float | None = None
    _response: HeaterResponse | None = None
    #: From the arrival at a temperature on, and whether that is still in its soak.
    _excursions: Excursions | None = None
    _is_soaking = False
    #: At the end of a ramp, until the temperature has come to rest.
    _end_of_ramp: SettlingWindow | None = None

    def __init__(self, name: str, model: type[Thermostat], rules: Rules) -> None:
        super().__init__(name, model, rules)
        self._track = ramping.Track()
        self._recent = RecentReadings()

    @classmethod
    def from_bench_file(cls, entry: InstrumentSpec, spec: BenchSpec, rules: Rules) -> Self:
        guard = super().from_bench_file(entry, spec, rules)
        if "accuracy" not in entry.driver.OPTIONS:  # a lab's driver may mean something else by it
            guard.stated_uncertainty = entry.options.get("accuracy")
        return guard

    def attach(self, driver: Thermostat, link: Link | None = None) -> None:
        super().attach(driver, link)
        self._recent, self.has_failed = RecentReadings(), False

    @property
    def is_free(self) -> bool:
        return super().is_free and (self.thermometer is None or self.thermometer.is_free)

    @property
    def is_manual(self) -> bool:
        return self._driver.ADDRESS is None

    @property
    def offset_uncertainty(self) -> float:
        """The standard uncertainty of the offset that all its readings share, in K."""
        if self.stated_uncertainty is not None:
            return self.stated_uncertainty
        return USUAL_THERMOMETER if self.thermometer else self._driver.offset_uncertainty

    @property
    def latest(self) -> float:
        """The last reading, in K."""
        return self._kelvin

    @property
    def cut_off(self) -> float:
        """The temperature above which the heater must go off, in K."""
        return self.rules.limits.max_temperature + OVERSHOOT

    @property
    def change_under_way(self) -> tuple[float, float] | None:
        """The start and the goal, in K, of a step or a ramp that has not come to its end."""
        course = self._course
        if course is None or (self._settled and course.goal == self._asked):
            return None
        return course.start, course.goal

    @property
    def is_in_doubt(self) -> bool:
        """Whether the control sensor has not answered the heater lately. It may yet do so."""
        return self._response is not None and self._response.is_in_doubt

    @property
    def may_hold(self) -> bool:
        """Whether it could be left to regulate with nobody watching."""
        return not (self.has_failed or self.is_in_doubt)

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
        self._response = self._excursions = None

    def acknowledge(self) -> None:
        """Let it be read again, after it has lost its settings."""
        self._fault = None

    def _changed(self, link: Link, error: StateChanged) -> InstrumentError:
        """The fault stays, so that it is not lost if it is found while an output steps down."""
        self._fault = super()._changed(link, error)
        # With another setpoint it still regulates. In manual mode it could heat without end.
        self.has_failed |= not all("the setpoint is" in change for change in error.changes)
        self.on_change()
        return self._fault

    @contextmanager
    def _heater_off_on_fault(self) -> Iterator[None]:
        """Switch the heater off for a fault of the sensor or the heater, whoever catches it."""
        try:
            yield
        except (LinkError, Replaced, SettingsLost, LevelNotReached):  # the last is from a watch
            raise
        except InstrumentError as fault:
            if self.is_in_use:  # the fault stays, since the temperature is no longer controlled
                self.release()
                self._fault = fault
            self._mark_failed()
            self.cut_heater()
            raise

    def _mark_failed(self) -> None:
        self.has_failed = True
        self.on_change()

    def _verify_now(self, *, after_loss: bool = False) -> None:
        with self._heater_off_on_fault():
            super()._verify_now(after_loss=after_loss)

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
        check_ability(self.name, "temperatures", kelvin, self._driver.SPAN, "K")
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
            self._take(self._persist(self._valid_reading))
            self._check_response()
        return self._kelvin

    def _take(self, reading: SensorReading) -> None:
        now, kelvins = reading
        if _LONGEST_UNREAD < now - self._read_at < math.inf:
            self._deadline += now - self._read_at
        self._read_at, self._kelvin, self._control_kelvin = now, kelvins[0], kelvins[-1]
        self._driver.checked_kelvin = self._control_kelvin
        self.lag = ramping.LAG_OF_OWN_SENSOR if kelvins[1:] else ramping.LAG_OF_CONTROL_SENSOR
        self._recent.add(reading)
        self._track.add(now, self._kelvin, self.lag)
        settled = self._settled and abs(self._kelvin - self.target) <= self._band
        self.on_sample(TemperatureSample(now, self._kelvin, self.target, settled))
        if self._end_of_ramp and self._end_of_ramp.add(now, self._kelvin):
            self._end_of_ramp = None
        if excursions := self._excursions:
            excursions.add(now, self._kelvin, is_outside=self.has_drifted(self.target))
            if self._is_soaking and excursions.seconds > max(self._rule.timeout, self._rule.soak):
                self._mark_failed()
                raise InstrumentError(f"{excursions} The soak was given up. Check the coolant.")

    def _valid_reading(self) -> SensorReading:
        """Read again while a reading is invalid or wild. The very first needs a second to agree."""
        with self._heater_off_on_fault():
            first = None
            for pause in _PAUSES_AFTER_A_GLITCH:
                try:
                    reading = self._one_reading()
                except SensorFault as fault:
                    log.warning("%s It is read again.", fault)
                else:
                    if self._is_expected(reading) or (first and agree(first, reading)):
                        return reading
                    if self._recent.is_empty:
                        first = reading
                    else:
                        log.info(
                            "'%s' jumped to %s K. It is read again.", self.name, reading.kelvins
                        )
                self.rules.clock.sleep(pause)
            return self._one_reading()

    def _one_reading(self) -> SensorReading:
        now, kelvins = self.rules.clock.now(), self._driver.temperatures()
        if self.thermometer:
            kelvins = (self.thermometer.temperature(), *(() if self.is_manual else kelvins))
        if max(kelvins) > self.cut_off:
            limit = self.rules.limits.max_temperature
            raise SensorFault(
                f"'{self.name}' reads {max(kelvins):g} K, above the limit of {limit:g} K."
            )
        return SensorReading(now, kelvins)

    def _is_expected(self, reading: SensorReading) -> bool:
        if self.is_manual:
            return True
        if not (self._course and self.change_under_way):
            return self._recent.explain(reading)
        if self._course.rate:
            return self._recent.explain(reading, rate=self._course.rate)
        return self._recent.explain(reading, step_to=self._course.goal)

    def _check_response(self) -> None:
        if not (self._response and self.is_in_use):
            return
        was_in_doubt = self.is_in_doubt
        found = self._response.fault(self._read_at, self._control_kelvin, self._setpoint_now())
        if self.is_in_doubt != was_in_doubt:
            self.on_change()
        if found:
            with self._heater_off_on_fault():
                raise InstrumentError(
                    f"The heater of '{self.name}' {found}. The sensor may be stuck or loose, and "
                    "the specimen much hotter than that. Or the heater is broken, or its "
                    "heater_range too low."
                )

    def _setpoint_now(self) -> float:
        """Return where the setpoint should have been at the last reading."""
        assert self._course is not None
        return self._setpoint or self._course.setpoint_at(self._read_at)

    def has_drifted(self, since: float) -> bool:
        """Whether the last reading left the band about the target or, without one, `since`.

        Until a ramp has come to rest, the band is wider, and stretches forwards to the setpoint.
        """
        course = self._course
        if self.is_on_ramp and course and (self.change_under_way or self._end_of_ramp):
            past_target = course.direction * (self._kelvin - self.target)
            room = max(course.direction * (self._setpoint_now() - self.target), 0)
            reach = self._reach(self.target)
            return not -reach <= past_target <= room + reach
        centre = since if math.isnan(self.target) else self.target
        return abs(self._kelvin - centre) > self._band

    def time_in_band(self) -> float:
        """Return the time on a clock that stands still while the reading is outside its band."""
        now = self.rules.clock.now()
        return self._excursions.time_inside(now) if self._excursions else now

    def report_excursions(self) -> None:
        """Say how long and how far the temperature has left its band, and begin to count anew."""
        if not ((excursions := self._excursions) and excursions.seconds):
            return
        self._count_excursions()
        text = f"{excursions}" + " That time did not count towards the soak." * self._is_soaking
        (self.rules.warn if excursions.is_notable else log.info)(text)

    def _count_excursions(self) -> None:
        self._excursions = Excursions(self.target, self._band, self._read_at, self.rules.warn)

    def settle(self, kelvin: float, rule: Settling, wait: Callable[[float], None]) -> None:
        """Go to a temperature, and return once it has settled and soaked, or a ramp passes it.

        Only time within the band counts towards the soak.
        """
        self.rules.checkpoint()
        self.acknowledge()
        if self.has_failed:
            self._persist(self._learn_heater_is_off)
        self.check(kelvin, rule)
        rate = self.rate_for(rule)
        distance = abs(self.read(fresh=True) - kelvin)
        self.report_excursions()
        ramp_time = 60 * distance / rate if rate else 0
        self._deadline = self.rules.clock.now() + rule.timeout + ramp_time
        self._asked = self.target = kelvin
        self._rule, self._band, self._settled = rule, rule.band, False
        self._excursions = self._end_of_ramp = None
        self.is_on_ramp = rule.temperature_mode == "ramp"
        if self.is_on_ramp:
            self._ride(kelvin, rule, wait)
            self._arrive()
            if not self.change_under_way:
                self._end_of_ramp = SettlingWindow(kelvin, replace(rule, band=self._reach(kelvin)))
            return
        self._head_for(kelvin, rate)
        while self._setpoint is not None:
            self._lead(wait)
            self._deadline = self.rules.clock.now() + rule.timeout
        if self.is_manual:
            self.target = self.read(fresh=True)
        else:
            self._await_settling(kelvin, rule, wait)
        self._arrive()
        self.read(fresh=True)
        self._soak(kelvin, rule.soak, wait)

    def _learn_heater_is_off(self) -> None:
        """Let the driver find that its heater was switched off, which is no news to the bench."""
        with suppress(StateChanged):
            self._driver.verify_state()

    def stop_ramp(self, wait: Callable[[float], None]) -> None:
        """End a ramp that is passing through a temperature, and come to rest at that."""
        if self.is_on_ramp and self._settled and self.change_under_way:
            rule = replace(self._rule, ramp_to=self._asked)
            self.settle(self._asked, rule, wait)

    def _arrive(self) -> None:
        self._settled = True
        self._count_excursions()
        self.on_change()

    def _soak(self, kelvin: float, seconds: float, wait: Callable[[float], None]) -> None:
        self._is_soaking = seconds > 0
        try:
            if self.soak:
                self.soak(kelvin, seconds)
            else:
                end = self.time_in_band() + seconds
                while seconds and (left := end - self.time_in_band()) > 1e-9:
                    wait(min(left, _SOAK_POLL))
                    self.read()
        finally:
            self.report_excursions()
            self._is_soaking = False

    def _await_settling(self, kelvin: float, rule: Settling, wait: Callable[[float], None]) -> None:
        window, forecast = SettlingWindow(kelvin, rule), Forecast(kelvin, rule)
        while not window.add(self.rules.clock.now(), self.read(fresh=True)):
            if rule.settle_by == "prediction" and forecast.add(self._kelvin) and self._is_in_band():
                return
            self._check_deadline("settled at")
            wait(rule.poll)

    def _ride(self, kelvin: float, rule: Settling, wait: Callable[[float], None]) -> None:
        """Return as the specimen passes a temperature or, where the ramp ends, comes near it."""
        end, rate = rule.ramp_to or kelvin, self.rate_for(rule)
        if end != kelvin:
            self.check(end, rule)
        way = math.copysign(1, end - kelvin)
        if end != kelvin and way * (self._kelvin - kelvin) > self._reach(kelvin):
            if self._is_heading_for(end, rate):
                self.rules.warn(
                    "The ramp passed a temperature before its turn, and went back for it. Unless "
                    "the run was held up, lower the rate or leave more room between temperatures."
                )
            end = kelvin
        if not self._is_heading_for(end, rate):
            self._head_for(end, rate)
        while not (self._is_in_band() if end == kelvin else way * (self._kelvin - kelvin) >= 0):
            self._check_deadline("reached")
            if self._setpoint is None:
                wait(_RAMP_POLL)
                self.read()
            else:
                self._lead(wait)

    def _is_heading_for(self, goal: float, rate: float | None) -> bool:
        course = self._course
        is_set = self._response is not None  # which it is once the controller has taken the course
        return is_set and course is not None and (course.goal, course.rate) == (goal, rate)

    def _is_in_band(self) -> bool:
        """Whether the reading is, and a specimen that trails the sensor would have caught up."""
        has_caught_up = abs(self._track.trailing - self._kelvin) <= _CAUGHT_UP * self._band
        return has_caught_up and abs(self._kelvin - self.target) <= self._band

    def _check_deadline(self, awaited: str) -> None:
        if self.rules.clock.now() > self._deadline:
            self._mark_failed()
            raise InstrumentError(
                f"The temperature is {self._kelvin:.2f} K and has not {awaited} "
                f"{self.target:g} K within {format_duration(self._rule.timeout)}. Check the "
                "coolant and heater_range, or widen band, drift or timeout."
            )

    def _head_for(self, goal: float, rate: float | None) -> None:
        """Start towards a goal. A controller without a ramp must then be led, by `_lead`."""
        self._response, self.has_failed = None, False
        self._course = ramping.Course(self._control_kelvin, goal, rate, self._read_at)
        self.on_change()  # first, so that the watchdog knows of it if this one is killed
        if rate and not (self._driver.RATES or self.is_manual):
            self._setpoint, self._moved_at = self._control_kelvin, self.rules.clock.now()
            self._go_to(self._setpoint, None)
        else:
            self._setpoint = None
            self._go_to(goal, rate)
        if not self.is_manual:
            output = partial(self._persist, self._driver.heater_output)
            self._response = HeaterResponse(goal, self._rule, output)

    def _go_to(self, kelvin: float, rate: float | None) -> None:
        def send() -> None:
            with self._heater_off_on_fault():
                self._driver.go_to(kelvin, rate, self.cut_off)

        self._set_up(send)

    def _lead(self, wait: Callable[[float], None]) -> None:
        """Wait a little, and move the setpoint on by as much."""
        assert self._course and self._course.rate and self._setpoint is not None
        goal, rate, left = self._course.goal, self._course.rate, self._course.goal - self._setpoint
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
