"""A heated stage over a cold bath, and a specimen that lags behind the stage."""

import math

BATH = 60.0  # K
_HEAT_CAPACITY = 2.0  # J/K
_TO_BATH = 0.012  # W/K
_PROPORTIONAL, _INTEGRAL = 0.2, 0.008  # W/K and W/K/s: a little overshoot
_SAMPLE_LAG, _RESTING_LAG = 25.0, 600.0  # s
HEATER_POWER = (0.0, 0.5, 5.0, 50.0)  # W
#: A sensor that has come off the stage cools towards the coolant with this time constant, in s.
_LOOSE_SENSOR_LAG = 600.0
#: Without coolant, the bath warms to the room's temperature in K, with this time constant in s.
_ROOM, _DRY_BATH_LAG = 295.0, 60.0
#: A wild reading is this share of the true one: 100 K low at room temperature.
_WILD_SHARE = 2 / 3


class Cryostat:
    """Simulates the temperatures of a heated stage and of the specimen on it.

    The coolant flows only while the heater range is on. Otherwise the stage drifts to `rest`.

    Sensor A is on the stage and controls the heater. Sensor B is on the specimen.
    """

    def __init__(self, rest: float, sensor_offset: float = 0.0) -> None:
        #: Every thermometer reads this much too high, in K, and the controller believes it.
        self.sensor_offset = sensor_offset
        self.rest = self.stage = self.sample = self.setpoint = self.goal = rest
        #: In K/min; 0 is a step.
        self.rate = 0.0
        self.heater_range = 0
        #: The most power on each of the controller's heater ranges, in W.
        self.heater_powers: tuple[float, ...] = HEATER_POWER
        #: With the loop open, the power that the heater is asked for, in W.
        self.manual_power: float | None = None
        self.heater_open = False
        self.open_sensors: set[str] = set()
        #: The controller's over-temperature limit on the stage and on the sample; 0 is none.
        self.limits = [0.0, 0.0]
        #: What the controller asks of the heater, and what that gives, in W.
        self.demand = self.power = 0.0
        #: In J/K, and how long the specimen trails the stage in s. Raise both for a slow cryostat.
        self.heat_capacity, self.sample_lag = _HEAT_CAPACITY, _SAMPLE_LAG
        self._integral = 0.0
        self._bath = BATH
        #: The faults of `inject` that no other attribute stands for.
        self._faults: set[str] = set()
        #: The control sensor's own temperature, while it is stuck or loose.
        self._detached_sensor: float | None = None

    def aim_at(self, kelvin: float) -> None:
        self.goal = kelvin
        if not self.rate:
            self.setpoint = kelvin

    def set_range(self, heater_range: int) -> None:
        if not self.heater_range:
            self._integral = _TO_BATH * (self.stage - BATH)
        self.heater_range = heater_range

    def put_in_bath(self, kelvin: float) -> None:
        self.rest = self.stage = self.sample = kelvin - self.sensor_offset

    def inject(self, kind: str) -> None:
        """Start a thermal fault, which lasts until `clear_faults`. A wild reading comes once."""
        if kind == "failed-heater":
            self.heater_open = True
        elif kind == "open-sensor":
            self.open_sensors |= {"A", "B"}
        elif kind in ("stuck-sensor", "loose-sensor"):
            self._detached_sensor = self._control_sensor
            self._faults.add(kind)
        elif kind in ("wild-reading", "no-coolant"):
            self._faults.add(kind)
        else:
            raise ValueError(f"The simulated cryostat has no fault {kind!r}.")

    def clear_faults(self) -> None:
        self.heater_open = False
        self.open_sensors.clear()
        self._faults.clear()
        self._bath, self._detached_sensor = BATH, None

    @property
    def _control_sensor(self) -> float:
        return self.stage if self._detached_sensor is None else self._detached_sensor

    def reading(self, *, on_stage: bool) -> float:
        """Return what the sensor on the stage, or the one on the specimen, reads without noise."""
        kelvin = (self._control_sensor if on_stage else self.sample) + self.sensor_offset
        if "wild-reading" in self._faults:
            self._faults.remove("wild-reading")
            return _WILD_SHARE * kelvin
        return kelvin

    def step(self, seconds: float) -> None:
        """Let up to about a second pass."""
        if self.setpoint != self.goal:
            most = self.rate * seconds / 60 if self.rate else math.inf
            gap = self.goal - self.setpoint
            self.setpoint = (
                self.goal if abs(gap) <= most else self.setpoint + math.copysign(most, gap)
            )
        if "no-coolant" in self._faults:
            self._bath += (_ROOM - self._bath) * seconds / _DRY_BATH_LAG
        if "loose-sensor" in self._faults:
            kelvin = self._control_sensor
            self._detached_sensor = kelvin + (self._bath - kelvin) * seconds / _LOOSE_SENSOR_LAG
        too_hot = 0 < self.limits[0] < self._control_sensor or 0 < self.limits[1] < self.sample
        if too_hot or "A" in self.open_sensors:
            self.heater_range = 0
        if self.heater_range:
            error = self.setpoint - (self._control_sensor + self.sensor_offset)
            wanted = _PROPORTIONAL * error + self._integral
            self.demand = min(
                max(wanted if self.manual_power is None else self.manual_power, 0.0),
                self.heater_powers[self.heater_range],
            )
            self.power = 0.0 if self.heater_open else self.demand
            if self.power == wanted:
                self._integral += _INTEGRAL * error * seconds
            cooling = _TO_BATH * (self.stage - self._bath)
            self.stage += (self.power - cooling) * seconds / self.heat_capacity
        else:
            self.demand = self.power = 0.0
            self.stage += (self.rest - self.stage) * seconds / _RESTING_LAG
        self.sample += (self.stage - self.sample) * seconds / self.sample_lag
