"""Finds the DC operating point of sources, each with its compliance, on a specimen's terminals."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from scipy.optimize import brentq

#: No source on a simulated bench is taken to drive a load in compliance beyond this, in V.
_MOST_VOLTAGE = 300.0


class Drive(NamedTuple):
    """What a source meter forces, and its compliance. Off is a drive too, unless the relay is open.

    `ceiling` is the most voltage that its supply, its protection and its interlock let out.
    `burden` is an ammeter's resistance in series with it, in Ω, and `shunt` a voltmeter's
    conductance across it, in S.
    """

    by_voltage: bool
    level: float
    limit: float
    four_wire: bool = False
    on: bool = True
    ceiling: float = math.inf
    burden: float = 0.0
    shunt: float = 0.0

    @property
    def voltage_level(self) -> float:
        """The level of a voltage source, cut to its ceiling."""
        return math.copysign(min(abs(self.level), self.ceiling), self.level)


OPEN = Drive(False, 0.0, _MOST_VOLTAGE, on=False)


class Operating(NamedTuple):
    """A source's sensed voltage, the current out of its HI, and whether it is in compliance."""

    voltage: float
    current: float
    limited: bool


class Feed(NamedTuple):
    """What feeds one terminal: a source behind `resistance` ohms that it does not sense.

    `leakage` is the fixture's conductance from the terminal to LO, in S. `injected` is the current
    that other sources put into the same terminal.
    """

    drive: Drive
    resistance: float = 0.0
    leakage: float = 0.0
    injected: float = 0.0

    def terminal_voltage(self, point: Operating) -> float:
        return point.voltage - self.resistance * point.current


#: Gives the current into one terminal from the voltages of all.
CurrentInto = Callable[[str, Mapping[str, float]], float]


def root(function: Callable[[float], float], one_end: float, other_end: float) -> float:
    """Return the voltage between two ends at which a function changes its sign."""
    return float(brentq(function, one_end, other_end, xtol=1e-13, maxiter=400))


def operating_point(drive: Drive, current_at: Callable[[float], float]) -> Operating:
    """Return where a source meets a load whose current rises with its voltage."""
    if drive.by_voltage:
        level = drive.voltage_level
        if abs(current := current_at(level)) <= drive.limit:
            return Operating(level, current, False)
        in_compliance = Drive(False, math.copysign(drive.limit, current), _MOST_VOLTAGE)
        return operating_point(in_compliance, current_at)._replace(limited=True)
    if (at_zero := current_at(0.0)) == drive.level:
        return Operating(0.0, at_zero, False)
    end = math.copysign(min(drive.limit, drive.ceiling), drive.level - at_zero)
    if ((current := current_at(end)) - drive.level) * end < 0:
        return Operating(end, current, drive.limit <= drive.ceiling)
    scale = abs(drive.level - at_zero)  # asinh tames the exponentials
    voltage = root(lambda v: math.asinh((current_at(v) - drive.level) / scale), 0.0, end)
    return Operating(voltage, drive.level, False)


def _behind_resistance(feed: Feed, current_at: Callable[[float], float]) -> Operating:
    """Return the operating point of a source that senses its own end of the leads."""
    drive, ohms = feed.drive, feed.resistance
    if not ohms:
        return operating_point(drive, current_at)
    most = drive.limit if drive.by_voltage else abs(drive.level)
    if drive.by_voltage:
        # Short of compliance, the terminal lies within this drop of the level.
        level, drop = drive.voltage_level, ohms * most

        def excess(volts: float) -> float:
            return volts + ohms * min(max(current_at(volts), -2 * most), 2 * most) - level

        if drop > 0 and excess(level - drop) < 0 < excess(level + drop):
            return Operating(level, current_at(root(excess, level - drop, level + drop)), False)
        drive = drive._replace(level=level - math.copysign(drop, current_at(level)))
    else:
        drive = drive._replace(limit=max(drive.limit - ohms * most, 0.0))
    point = operating_point(drive, current_at)
    return point._replace(voltage=point.voltage + ohms * point.current)


def solve_terminals(
    feeds: Mapping[str, Feed], grounded: str | None, current_into: CurrentInto
) -> dict[str, Operating]:
    """Return the operating point of each feed, with the terminal `grounded` at LO.

    Each terminal's voltage is bracketed, with those after it solved anew at every trial. That is
    slow for many forced currents, but needs no first guess, however steep the junctions are.
    """
    voltages = {} if grounded is None else {grounded: 0.0}
    order = list(feeds.items())

    def from_terminal(place: int) -> dict[str, Operating]:
        terminal, feed = order[place]
        is_last = place + 1 == len(order)
        #: For each trial voltage, the current and the operating points of the later terminals.
        tried: dict[float, tuple[float, dict[str, Operating]]] = {}

        def current_at(volts: float) -> float:
            if volts not in tried:
                voltages[terminal] = volts
                later = {} if is_last else from_terminal(place + 1)
                current = current_into(terminal, voltages) + feed.leakage * volts - feed.injected
                tried[volts] = current, later
            return tried[volts][0]

        point = _behind_resistance(feed, current_at)
        current_at(volts := feed.terminal_voltage(point))
        points = {terminal: point, **tried[volts][1]}
        for name, each in points.items():
            voltages[name] = feeds[name].terminal_voltage(each)
        return points

    return from_terminal(0) if order else {}
