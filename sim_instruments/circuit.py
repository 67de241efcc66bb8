"""Solves the specimen in its fixture, with whatever the instruments apply to its terminals."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from benchrig.clock import Clock
from benchrig.sim_instruments.connections import BIASING_A_BRIDGE, transistor_terminals
from benchrig.sim_instruments.cryostat import Cryostat
from benchrig.sim_instruments.holder import Holder
from benchrig.sim_instruments.operating_point import OPEN, Drive, Feed, Operating, operating_point
from benchrig.sim_instruments.specimens import Specimen, Transistor
from benchrig.sim_instruments.specimens.base import Unsolved

#: A bridge's bias comes through this resistance, and so sags under a current.
_BIAS_RESISTANCE = 100.0
#: The most current that a bridge's bias gives, in A: its 40 V through that resistance.
_MOST_BIAS_CURRENT = 0.4
#: Over a long time, this many steps reach the steady state. A runaway is held at this rise, in K.
_MOST_HEATING_STEPS, _MOST_HEAT = 16, 300.0
#: A specimen follows its source at once through this last stretch of a discharge, in V.
_LAST_STRETCH = 1.0
#: A discharge that takes less than this, in s, is over before a reading begins.
_BEFORE_A_READING = 1e-4
#: An ohmmeter is taken to work at this voltage, at which a junction is still linear.
_OHMMETER_VOLTAGE = 1e-3
_OVERFLOWING = Operating(1e30, 1e30, False)


@dataclass(frozen=True)
class Fixture:
    """What lies between the instruments and the specimen. `correction_time` is in s."""

    lead_resistance: float = 0.5
    lead_inductance: float = 50e-9
    stray_capacitance: float = 1e-12
    leakage_conductance: float = 1e-11
    correction_time: float = 30.0


def _without_feedback(drive: Drive) -> Drive:
    """Return what a source does that senses 0 V, whatever it puts out: it goes to its ceiling."""
    if drive.by_voltage:
        return drive._replace(level=drive.level and math.copysign(drive.ceiling, drive.level))
    return drive._replace(limit=math.inf)


def _leading(drives: Mapping[str, Drive]) -> str:
    """Return which of several sources on one terminal sets its voltage."""
    return max(drives, key=lambda n: (drives[n].on, drives[n].by_voltage, drives[n].limit))


def _beside(drive: Drive, leading: Drive) -> Operating:
    """Return the current of a source on a terminal whose voltage another one sets."""
    if not drive.on or not drive.by_voltage:
        return Operating(math.nan, drive.level, False)
    gap = drive.level - leading.level
    return Operating(math.nan, gap and math.copysign(drive.limit, gap), gap != 0)


class Circuit:
    """The specimen, its fixture and its cryostat, which all the simulated instruments share.

    Each instrument enters a function in `sources` or `biases` that tells its present drive.
    `connections` has the terminal of each that stays connected. `wiring` is the kind that a
    procedure last asked for, or None, and `wired` lists the sources in it. With a `holder`,
    `specimen` is whatever its relays connect.

    One source across two terminals is solved with the charge that the specimen holds. Anything
    else is solved at DC, terminal by terminal.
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
        self.connections: dict[str, str] = {}
        #: Why the specimen could not be solved, until the instrument that asked has taken it.
        self.unsolved: Unsolved | None = None
        #: The specimen as mounted, whose terminals stay the same whatever the relays connect.
        self._mounted = specimen
        #: The conditions that were last solved for, and each terminal's operating point.
        self._solved: tuple[object, dict[str, Operating]] = None, {}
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
            points = map(self.operating, self._terminals() or self._across())
            power = max(sum(point.voltage * point.current for point in points), 0.0)
            gap = min(specimen.thermal_resistance * power, _MOST_HEAT) - self.heat
            self.heat -= gap * math.expm1(-seconds / steps / specimen.thermal_time)

    def _voltage_after(self, seconds: float) -> float:
        """Return the specimen's voltage once the first source's drive has lasted so long."""
        drive = self._first_drive()
        if drive.on and (not drive.by_voltage or (drive.four_wire and self.sense_open)):
            return self.voltage  # which the next reading works out
        return self._discharging(drive, seconds) or drive.voltage_level

    def _discharging(self, drive: Drive, seconds: float) -> float | None:
        """Return the voltage that is left after a time, or None once it has followed the drive."""
        volts, sign = self.voltage, math.copysign(1, self.voltage)
        end = max(sign * drive.level, 0.0) + _LAST_STRETCH
        if abs(volts) <= end or self._terminals() is not None:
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
        self._solved = None, {}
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

    def _connected(self) -> bool:
        is_cut_off = self.probe_lifted or self._is_switched_out
        return not is_cut_off and self.wiring not in ("open", "short")

    def _across(self) -> Sequence[str]:
        """Return the first source on the specimen, in a list that is empty if there is none."""
        if not self._connected():
            return ()
        if not self.connections or self.wiring in BIASING_A_BRIDGE:
            return self.wired[:1]
        return [name for name in self.sources if name in self.connections][:1]

    def _first_drive(self) -> Drive:
        return self.sources[across[0]]() if (across := self._across()) else OPEN

    def _bridge_terminal(self) -> str:
        stated = (self.connections[name] for name in self.biases if name in self.connections)
        return next(stated, self._mounted.terminal_names()[0])

    def _terminals(self) -> dict[str, str] | None:
        """Return each connected source's terminal, or None if one lies across two terminals."""
        mounted, stated = self._mounted, self.connections
        if not (stated or isinstance(mounted, Transistor)) or not self._connected():
            return None
        if isinstance(mounted, Transistor):
            drives = [self.sources[name] for name in self.wired[:2]]
            if asked := transistor_terminals(mounted, self.wiring, drives, bool(stated)):
                return dict(zip(self.wired, asked, strict=False))
            if not stated or self.wiring == "channel":
                return None
        placed = {name: stated[name] for name in self.sources if name in stated}
        if self.wiring in BIASING_A_BRIDGE and self.wired:
            placed[self.wired[0]] = self._bridge_terminal()
        on_first = [*placed.values(), self._bridge_terminal()] == [mounted.terminal_names()[0]] * 2
        return None if on_first and mounted.is_two_terminal() else placed

    def _applied_voltage(self) -> float:
        drive = self._first_drive()
        if not self._connected():
            return 0.0
        if drive.on:
            return self._polarity * drive.level if drive.by_voltage else 0.0
        return self._polarity * sum(bias() for bias in self.biases.values())

    def _is_blind(self, drive: Drive) -> bool:
        return drive.four_wire and self.sense_open

    def _unsensed_resistance(self, drive: Drive) -> float:
        """Return the resistance between where a source senses and the specimen."""
        if drive.four_wire and not self.sense_open:
            return 0.0
        return self.fixture.lead_resistance + self.specimen.contact_resistance + drive.burden

    def at_specimen(self, source: str) -> Operating:
        """Return `operating` with the voltage beyond the leads, as a voltmeter there finds it."""
        point = self.operating(source)
        drop = self._connected() * self._series_resistance(self.sources[source]()) * point.current
        return point._replace(voltage=point.voltage - drop)

    def _series_resistance(self, drive: Drive) -> float:
        """A bipolar transistor's equations are its papers', at the instruments' terminals."""
        is_bare = isinstance(self._mounted, Transistor) and self._terminals() is not None
        return drive.burden if is_bare else self._unsensed_resistance(drive)

    def resistance(self, *, four_wire: bool) -> float:
        """Return what an ohmmeter finds between the first terminal and the last, in Ω."""
        leads = self._unsensed_resistance(Drive(True, 0.0, 0.0, four_wire))
        amps = self._connected() * self._current(_OHMMETER_VOLTAGE, leads)
        return _OHMMETER_VOLTAGE / amps if amps else math.inf

    def operating(self, source: str) -> Operating:
        """Return the voltage and current at a source meter's sense terminals."""
        drive, leak = self.sources[source](), self.fixture.leakage_conductance
        terminals = self._terminals()
        if source not in (self._across() if terminals is None else terminals):
            return operating_point(drive, lambda v: (leak + drive.shunt) * v)
        if terminals is None:
            point = self._across_two_terminals(drive)
        else:
            point = self._on_terminal(source, terminals)
        return point._replace(voltage=0.0) if self._is_blind(drive) else point

    def _across_two_terminals(self, drive: Drive) -> Operating:
        lead, leak = (
            self._unsensed_resistance(drive),
            self.fixture.leakage_conductance + drive.shunt,
        )
        if self._is_blind(drive):
            drive = _without_feedback(drive)
        if drive.by_voltage and (left := self._discharging(drive, _BEFORE_A_READING)):
            point = Operating(left, -math.copysign(drive.limit, left), True)
        else:
            point = operating_point(drive, lambda v: self._current(v, lead) + leak * v)
        self.voltage = point.voltage
        return point

    def _on_terminal(self, source: str, terminals: Mapping[str, str]) -> Operating:
        terminal = terminals[source]
        feeds, grounded = self._feeds(terminals)
        point = self._solve(feeds, grounded)[terminal]
        if len(set(terminals.values())) == len(terminals):
            return point
        drives = self._drives_on(terminal, terminals)
        if source == (leader := _leading(drives)):
            return point
        volts = feeds[terminal].terminal_voltage(point)
        return _beside(drives[source], drives[leader])._replace(voltage=volts)

    def _drives_on(self, terminal: str, terminals: Mapping[str, str]) -> dict[str, Drive]:
        return {name: self.sources[name]() for name in terminals if terminals[name] == terminal}

    def _feed(self, drives: dict[str, Drive]) -> Feed:
        """Return what the sources on one terminal do together."""
        drive = drives.pop(_leading(drives)) if len(drives) > 1 else drives.popitem()[1]
        injected = sum(_beside(other, drive).current for other in drives.values()) if drives else 0
        ohms = self._series_resistance(drive)
        drive = _without_feedback(drive) if self._is_blind(drive) else drive
        return Feed(drive, ohms, self.fixture.leakage_conductance + drive.shunt, injected)

    def _feeds(
        self, terminals: Mapping[str, str], bias: float | None = None
    ) -> tuple[dict[str, Feed], str | None]:
        """Return what feeds each terminal, and the one at LO. `bias` is that of a bridge in use."""
        feeds = {each: self._feed(self._drives_on(each, terminals)) for each in terminals.values()}
        if bias is None and (applied := sum(each() for each in self.biases.values())):
            bias = applied
        if bias is not None:
            terminal = self._bridge_terminal()
            if terminal not in feeds or not feeds[terminal].drive.on:
                feeds[terminal] = Feed(Drive(True, bias, _MOST_BIAS_CURRENT), _BIAS_RESISTANCE)
        free = [each for each in self._mounted.terminal_names() if each not in feeds]
        floating = Feed(OPEN, leakage=self.fixture.leakage_conductance)
        return feeds | dict.fromkeys(free[:-1], floating), free[-1] if free else None

    def _solve(self, feeds: dict[str, Feed], grounded: str | None) -> dict[str, Operating]:
        conditions = feeds, grounded, self.kelvin, id(self.specimen)
        if conditions != self._solved[0]:
            try:
                points = self.specimen.operating_points(feeds, grounded, self.kelvin)
            except Unsolved as error:  # the message goes on, since it may switch an output off
                self.unsolved = error
                return dict.fromkeys(feeds, _OVERFLOWING)
            self._solved = conditions, points
        return self._solved[1]

    def bias_current(self, bias: float) -> float:
        """Return the current that a bridge's own bias drives through the specimen."""
        if not (bias and self._connected()):
            return 0.0
        if (terminals := self._terminals_with_bridge()) is None:
            return self._current(bias, _BIAS_RESISTANCE)
        return self._solve(*self._feeds(terminals, bias))[self._bridge_terminal()].current

    def _terminals_with_bridge(self) -> dict[str, str] | None:
        """Return `_terminals`, but only where the bridge too goes to a terminal of its own."""
        return self._terminals() if self.connections else None

    def _admittance(self, bias: float) -> Callable[[float], complex]:
        """Return the specimen's admittance against frequency, as a bridge sees it now."""
        specimen, kelvin, wiring, lead = self.specimen, self.kelvin, self.wiring, _BIAS_RESISTANCE
        if not self._connected():
            return lambda _: 0j
        if (terminals := self._terminals_with_bridge()) is not None:
            terminal, (feeds, grounded) = self._bridge_terminal(), self._feeds(terminals, bias)
            return lambda hertz: specimen.admittance_at(terminal, feeds, grounded, hertz, kelvin)
        if self._first_drive().on:
            bias, lead = self.operating(self._across()[0]).voltage, 0.0
            wiring = wiring or "channel"
        bias *= self._polarity
        if wiring == "channel" and isinstance(specimen, Transistor):
            return lambda _: specimen.channel_conductance(specimen.SIGN * bias, kelvin)
        return lambda hertz: specimen.admittance(bias, hertz, kelvin, lead)

    def snapshot(self, bias: float) -> Callable[[float], complex]:
        """Return the impedance against frequency that a bridge sees now, fixture included."""
        fixture, is_short, of_specimen = (
            self.fixture,
            self.wiring == "short",
            self._admittance(bias),
        )

        def impedance(frequency: float) -> complex:
            omega = 2 * math.pi * frequency
            leads = complex(fixture.lead_resistance, omega * fixture.lead_inductance)
            if is_short:
                return leads
            stray = complex(fixture.leakage_conductance, omega * fixture.stray_capacitance)
            try:
                return leads + 1 / ((stray + of_specimen(frequency)) or 1e-18)
            except Unsolved as error:
                self.unsolved = error
                return leads

        return impedance
