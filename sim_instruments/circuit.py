"""The specimen in its fixture, and whatever the instruments are doing to it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from benchrig.clock import Clock
from benchrig.sim_instruments.cryostat import Cryostat
from benchrig.sim_instruments.holder import Holder
from benchrig.sim_instruments.specimens import Specimen, Transistor
from benchrig.sim_instruments.specimens.base import root

#: A bridge's bias comes through this resistance, and so sags under a current.
_BIAS_RESISTANCE = 100.0
#: Over a long time, this many steps reach the steady state. A runaway is held at this rise, in K.
_MOST_HEATING_STEPS, _MOST_HEAT = 16, 300.0
#: A specimen follows its source at once through this last stretch of a discharge, in V.
_LAST_STRETCH = 1.0
#: A discharge that takes less than this, in s, is over before a reading begins.
_BEFORE_A_READING = 1e-4


@dataclass(frozen=True)
class Fixture:
    """What lies between the instruments and the specimen. `correction_time` is in s."""

    lead_resistance: float = 0.5
    lead_inductance: float = 50e-9
    stray_capacitance: float = 1e-12
    leakage_conductance: float = 1e-11
    correction_time: float = 30.0


class Drive(NamedTuple):
    """What a source meter's terminals do. Off is a drive too, unless the relay is open.

    `ceiling` is the most voltage that its supply, its protection and its interlock let out.
    """

    by_voltage: bool
    level: float
    limit: float
    four_wire: bool = False
    on: bool = True
    ceiling: float = math.inf


class Operating(NamedTuple):
    voltage: float
    current: float
    limited: bool


OPEN = Drive(False, 0.0, 300.0, on=False)


def operating_point(drive: Drive, current_at: Callable[[float], float]) -> Operating:
    """Return where a source meets a load whose current rises with its voltage."""
    if drive.by_voltage:
        level = math.copysign(min(abs(drive.level), drive.ceiling), drive.level)
        if abs(current := current_at(level)) <= drive.limit:
            return Operating(level, current, False)
        held = operating_point(Drive(False, math.copysign(drive.limit, current), 300.0), current_at)
        return held._replace(limited=True)
    if (at_zero := current_at(0.0)) == drive.level:
        return Operating(0.0, at_zero, False)
    end = math.copysign(min(drive.limit, drive.ceiling), drive.level - at_zero)
    if ((current := current_at(end)) - drive.level) * end < 0:
        return Operating(end, current, drive.limit <= drive.ceiling)
    scale = abs(drive.level - at_zero)  # asinh tames the exponentials
    voltage = root(lambda v: math.asinh((current_at(v) - drive.level) / scale), 0.0, end)
    return Operating(voltage, drive.level, False)


def _without_feedback(drive: Drive) -> Drive:
    """Return what a source does that senses 0 V, whatever it puts out: it goes to its ceiling."""
    if drive.by_voltage:
        return drive._replace(level=drive.level and math.copysign(drive.ceiling, drive.level))
    return drive._replace(limit=math.inf)


class Circuit:
    """`wiring` is one of the bench's kinds, or None to follow what the instruments are doing.

    `sources` and `biases` are filled in by the instruments, with a function that tells each one's
    present drive. `wired` lists the connected sources, in the wiring's order. With a `holder`,
    `specimen` is whatever its relays connect.
    """

    def __init__(
        self,
        specimen: Specimen,
        fixture: Fixture,
        clock: Clock,
        speed: float,
        holder: Holder | None = None,
    ) -> None:
        self.holder, self._is_switched_out = holder, holder is not None
        self.specimen, self.fixture, self.clock = specimen, fixture, clock
        self.cryostat = Cryostat(specimen.temperature)
        #: Whether its instruments have calibration errors.
        self.is_imperfect = False
        #: How far the specimen has heated itself above its holder, in K.
        self.heat = 0.0
        self.wiring: str | None = None
        self.probe_lifted = self.sense_open = self.leads_swapped = False
        #: The voltage across a two-terminal specimen. It rises at once, and falls only as fast as
        #: the source and the specimen's own current take the charge away.
        self.voltage = 0.0
        #: That voltage at each time that a relay moved or the specimen was rewired.
        self.handled_at: list[float] = []
        self.sources: dict[str, Callable[[], Drive]] = {}
        self.biases: dict[str, Callable[[], float]] = {}
        self.wired: list[str] = []
        self._speed = speed
        self._time = self._heated_until = clock.now()

    @property
    def kelvin(self) -> float:
        """The junction's temperature."""
        return self.cryostat.sample + self.heat

    def follow_holder(self) -> None:
        """Take note of a relay that has moved, or a device that has broken."""
        if self.holder:
            load = self.holder.load()
            self.specimen, self._is_switched_out = load or self.specimen, load is None
            self.heat = 0.0

    def note_handling(self) -> None:
        """Take note that the specimen leaves its leads, with whatever charge it has."""
        self.handled_at.append(self.voltage)
        self.voltage = 0.0

    def is_live(self) -> bool:
        """Whether any source or bias is on."""
        drives = (drive() for drive in self.sources.values())
        return any(drive.on for drive in drives) or any(bias() for bias in self.biases.values())

    def heat_for(self, seconds: float) -> None:
        """Let the present drives heat the specimen. An instrument may do so ahead of the clock."""
        specimen = self.specimen
        self._heated_until += max(seconds, 0.0)
        if seconds > 0:
            self.voltage = self._voltage_after(seconds)
        if seconds <= 0 or not specimen.thermal_resistance:
            return
        steps = min(math.ceil(4 * seconds / specimen.thermal_time), _MOST_HEATING_STEPS)
        for _ in range(steps):
            points = map(self.operating, self.wired[:2] if self._connected() else ())
            power = max(sum(point.voltage * point.current for point in points), 0.0)
            gap = min(specimen.thermal_resistance * power, _MOST_HEAT) - self.heat
            self.heat -= gap * math.expm1(-seconds / steps / specimen.thermal_time)

    def _voltage_after(self, seconds: float) -> float:
        """Return the specimen's voltage once the first source's drive has lasted so long."""
        drive = self._drive(0) if self._connected() else OPEN
        if drive.on and (not drive.by_voltage or (drive.four_wire and self.sense_open)):
            return self.voltage  # which the next reading works out
        level = math.copysign(min(abs(drive.level), drive.ceiling), drive.level)
        return self._discharging(drive, seconds) or level

    def _discharging(self, drive: Drive, seconds: float) -> float | None:
        """Return the voltage that is left after a time, or None once it has followed the drive."""
        volts, sign = self.voltage, math.copysign(1, self.voltage)
        end = max(sign * drive.level, 0.0) + _LAST_STRETCH
        if abs(volts) <= end or (isinstance(self.specimen, Transistor) and self._three_terminals()):
            return None
        own = self._current(volts, 0.0) + self.fixture.leakage_conductance * volts
        farads = self.specimen.capacitance(self._polarity * volts, self.kelvin)
        farads += self.fixture.stray_capacitance
        charge = farads * (abs(volts) - end) - (abs(own) + drive.by_voltage * drive.limit) * seconds
        return sign * (end + charge / farads) if charge > 0 else None

    @property
    def _polarity(self) -> int:
        return -1 if self.leads_swapped else 1

    def _current(self, volts: float, lead: float) -> float:
        """Return the current from HI to LO through a two-terminal specimen."""
        return self._polarity * self.specimen.current(self._polarity * volts, self.kelvin, lead)

    def advance(self) -> None:
        """Bring the temperature and the specimen's history up to the clock."""
        self.heat_for(self.clock.now() - self._heated_until)
        seconds = (self.clock.now() - self._time) * self._speed
        if seconds <= 0:
            return
        self._time = self.clock.now()
        ageing = self._ageing()
        steps = math.ceil(seconds)
        for _ in range(steps):
            self.cryostat.step(seconds / steps)
            for specimen, bias in ageing:
                specimen.age(seconds / steps, self.cryostat.sample, bias)

    def _ageing(self) -> list[tuple[Specimen, float]]:
        """Return each specimen that remembers its past, with the bias across it."""
        holder = self.holder
        specimens = holder.specimens if holder else {"": self.specimen}
        return [
            (each, self._applied_voltage() if not holder or name in holder.connected() else 0.0)
            for name, each in specimens.items()
            if type(each).age is not Specimen.age
        ]

    def _drive(self, place: int) -> Drive:
        return self.sources[self.wired[place]]() if place < len(self.wired) else OPEN

    def _connected(self) -> bool:
        is_cut_off = self.probe_lifted or self._is_switched_out
        return not is_cut_off and self.wiring not in ("open", "short")

    def _applied_voltage(self) -> float:
        drive = self._drive(0)
        if not self._connected():
            return 0.0
        if drive.on:
            return self._polarity * drive.level if drive.by_voltage else 0.0
        return self._polarity * sum(bias() for bias in self.biases.values())

    def operating(self, source: str) -> Operating:
        """Return the voltage and current at a source meter's sense terminals."""
        drive, leak = self.sources[source](), self.fixture.leakage_conductance
        specimen = self.specimen
        place = self.wired.index(source) if source in self.wired and self._connected() else None
        if isinstance(specimen, Transistor) and place in (0, 1) and self._three_terminals():
            return self._transistor(specimen)[place]
        if place != 0:
            return operating_point(drive, lambda v: leak * v)
        is_blind = drive.four_wire and self.sense_open
        lead = self.fixture.lead_resistance + specimen.contact_resistance
        lead *= is_blind or not drive.four_wire
        if is_blind:
            drive = _without_feedback(drive)
        if drive.by_voltage and (left := self._discharging(drive, _BEFORE_A_READING)):
            point = Operating(left, -math.copysign(drive.limit, left), True)
        else:
            point = operating_point(drive, lambda v: self._current(v, lead) + leak * v)
        self.voltage = point.voltage
        return point._replace(voltage=0.0) if is_blind else point

    def _three_terminals(self) -> bool:
        return self.wiring in ("floating", "gain") or (self.wiring is None and len(self.wired) > 1)

    def _transistor(self, specimen: Transistor) -> tuple[Operating, Operating]:
        """Solve with the first source on the collector or base, and the second on the emitter."""
        first, second, sign = self._drive(0), self._drive(1), specimen.SIGN
        kelvin, leak = self.kelvin, self.fixture.leakage_conductance
        on_base = self.wiring == "gain" or (
            self.wiring is None and not second.by_voltage and sign * first.level < 0
        )

        def with_first_at(voltage: float) -> tuple[float, Operating]:
            base = voltage if on_base else 0.0
            collector_bias = sign * (-voltage if on_base else voltage)

            def emitter_current(v: float) -> float:
                inward = specimen.emitter_current(sign * (v - base), collector_bias, kelvin)
                return sign * inward + leak * v

            emitter = operating_point(second, emitter_current)
            inward = emitter.current - leak * emitter.voltage
            collector = sign * specimen.collector_current(sign * inward, collector_bias, kelvin)
            return (-inward - collector if on_base else collector) + leak * voltage, emitter

        solved: dict[float, tuple[float, Operating]] = {}

        def first_current(voltage: float) -> float:
            solved[voltage] = with_first_at(voltage)
            return solved[voltage][0]

        point = operating_point(first, first_current)
        return point, (solved.get(point.voltage) or with_first_at(point.voltage))[1]

    def bias_current(self, bias: float) -> float:
        """Return the current that a bridge's own bias drives through the specimen."""
        if not (bias and self._connected()):
            return 0.0
        return self._current(bias, _BIAS_RESISTANCE)

    def snapshot(self, bias: float) -> Callable[[float], complex]:
        """Return the impedance against frequency that a bridge sees now, fixture included."""
        specimen, fixture, kelvin = self.specimen, self.fixture, self.kelvin
        wiring, connected, lead = self.wiring, self._connected(), _BIAS_RESISTANCE
        if connected and self._drive(0).on:
            bias, lead = self.operating(self.wired[0]).voltage, 0.0
            wiring = wiring or "channel"
        bias *= self._polarity

        def impedance(frequency: float) -> complex:
            omega = 2 * math.pi * frequency
            leads = complex(fixture.lead_resistance, omega * fixture.lead_inductance)
            admittance = complex(fixture.leakage_conductance, omega * fixture.stray_capacitance)
            if wiring == "short":
                return leads
            if connected and wiring == "channel" and isinstance(specimen, Transistor):
                admittance += specimen.channel_conductance(specimen.SIGN * bias, kelvin)
            elif connected:
                admittance += specimen.admittance(bias, frequency, kelvin, lead)
            return leads + 1 / (admittance or 1e-18)

        return impedance
