"""Makes a netlist the specimen: DC with compliance, small-signal admittance and temperature."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Self

from benchrig.errors import InputError, located, unknown_name
from benchrig.sim_instruments.operating_point import Feed, Operating
from benchrig.sim_instruments.specimens.base import Specimen, Unsolved
from benchrig.sim_instruments.spice.netlist import Netlist, read_netlist
from benchrig.sim_instruments.spice.ngspice import Ngspice, Stopped, complaints

SUFFIXES = ".cir", ".net", ".sp", ".spi", ".spice", ".ckt"
_GROUND = "0"
#: Tighter than SPICE's own, whose 1 pS across each junction a source meter would see.
#: A netlist's `.options` come later, and so win.
_ACCURACY = ".options gmin=1e-15 reltol=1e-6 vntol=1e-9 abstol=1e-13"
#: A forced current has at least this conductance beside it, in S, so that its node is never open.
_LEAST_LEAKAGE = 1e-15
#: A source may pass its level or its compliance by this share, for ngspice's rounding.
_SLACK = 1e-5
_CELSIUS = 273.15
_PRINTED = re.compile(r"[iv]\(v?benchrig_\w+\) = (\S+?)(?:,(\S+))?")


class _Source(NamedTuple):
    """What ngspice puts on a node: `volts` behind `ohms`, with `amps` forced beside them."""

    volts: float
    ohms: float
    amps: float


class _Regime(NamedTuple):
    """What a source meter holds constant: its level, or else its compliance of one sign."""

    by_voltage: bool
    value: float
    is_level: bool


_Solution = tuple[list[_Source], list[Operating]]


def is_netlist(name: str) -> bool:
    """Return whether a specimen's name is that of a netlist's file."""
    return name.lower().endswith(SUFFIXES)


def _regimes(feed: Feed) -> list[_Regime]:
    """Return a source's three regimes, the likeliest first."""
    drive = feed.drive
    level = drive.voltage_level if drive.by_voltage else drive.level
    most = math.copysign(
        drive.limit if drive.by_voltage else min(drive.limit, drive.ceiling), level
    )
    at_limits = [_Regime(not drive.by_voltage, each, False) for each in (most, -most)]
    return [_Regime(drive.by_voltage, level, True), *at_limits]


def _trials(feeds: Sequence[Feed]) -> list[tuple[_Regime, ...]]:
    """Return every combination of the sources' regimes, with the fewest in compliance first."""
    combinations = itertools.product(*map(_regimes, feeds))
    return sorted(combinations, key=lambda regimes: sum(not each.is_level for each in regimes))


def _source_for(feed: Feed, regime: _Regime) -> _Source:
    if regime.by_voltage:
        return _Source(regime.value, feed.resistance, feed.injected)
    return _Source(0.0, 1 / max(feed.leakage, _LEAST_LEAKAGE), regime.value + feed.injected)


def _operating(feed: Feed, regime: _Regime, volts: float, amps: float) -> Operating | None:
    """Return the source's operating point, or None if it would not stay in this regime."""
    if regime.by_voltage:
        sensed, current = regime.value, amps + feed.leakage * volts
    else:
        sensed, current = volts + feed.resistance * regime.value, regime.value
    at_level, at_limit, _ = _regimes(feed)
    free = current if regime.by_voltage else sensed
    if regime.is_level:
        holds = abs(free) <= abs(at_limit.value) * (1 + _SLACK)
    else:  # in compliance, it falls short of its level
        holds = math.copysign(1, regime.value) * (free - at_level.value) <= abs(free) * _SLACK
    is_limited = not regime.is_level and abs(regime.value) == feed.drive.limit
    return Operating(sensed, current, is_limited) if holds else None


def _described(feeds: Mapping[str, Feed]) -> str:
    return " and ".join(
        f"{feed.drive.level:g} {'V on' if feed.drive.by_voltage else 'A into'} node {node}"
        for node, feed in feeds.items()
    )


class _Solver:
    """Keeps the netlist loaded in one ngspice, with a source on each of `nodes`.

    The nodes' names stand only in the deck. Commands name the sources, by number.
    """

    def __init__(self, netlist: Netlist, nodes: Sequence[str]) -> None:
        self._path, self._count = netlist.path, len(nodes)
        self._deck = ["specimen", _ACCURACY, *netlist.cards]
        for n, node in enumerate(nodes):
            self._deck += [
                f"vbenchrig_{n} benchrig_s{n} 0 dc 0 ac 0",
                f"hbenchrig_{n} {node} benchrig_s{n} vbenchrig_{n} 0",  # a resistance that may be 0
                f"ibenchrig_{n} 0 {node} dc 0",
                f"ebenchrig_{n} benchrig_v{n} 0 {node} 0 1",
            ]
        self._deck.append(".end")
        self._set: dict[str, float] = {}
        try:
            self.ngspice = Ngspice(self._deck)
            said = self.ngspice.loading_messages + self.ngspice.ask(["op", "destroy all"])
        except Stopped as stopped:
            raise InputError(f"{self._path} cannot be loaded: {stopped}") from None
        if not any(line.startswith("Doing analysis") for line in said):
            self.ngspice.close()
            raise InputError(f"ngspice cannot load {self._path}. {complaints(said)}")

    def analyse(
        self, sources: Sequence[_Source], kelvin: float, signal: tuple[int, float] | None = None
    ) -> list[complex] | str:
        """Return each node's voltage and its source's current, in turn, or else the complaint.

        With `signal`, they are the response to 1 V from the source of that number and frequency.
        """
        wanted = {"option temp": kelvin - _CELSIUS}
        for n, source in enumerate(sources):
            wanted |= {
                f"alter vbenchrig_{n} dc": source.volts,
                f"alter vbenchrig_{n} acmag": float(signal is not None and signal[0] == n),
                f"alter hbenchrig_{n} gain": source.ohms,
                f"alter ibenchrig_{n} dc": source.amps,
            }
        analysis = f"ac lin 1 {signal[1]:.17g} {signal[1]:.17g}" if signal else "op"
        names = " ".join(f"v(benchrig_v{n}) i(vbenchrig_{n})" for n in range(self._count))
        try:
            if not self.ngspice.close.alive:
                self.ngspice, self._set = Ngspice(self._deck), {}
            changes = [f"{k}={v:.17g}" for k, v in wanted.items() if self._set.get(k) != v]
            said = self.ngspice.ask([*changes, analysis, f"print {names}", "destroy all"])
        except Stopped as stopped:
            raise Unsolved(f"{self._path} was not solved: {stopped}") from None
        self._set = wanted
        printed = filter(None, map(_PRINTED.fullmatch, said))
        values = [complex(float(each[1]), float(each[2] or 0)) for each in printed]
        if len(values) != 2 * self._count or not all(math.isfinite(abs(v)) for v in values):
            return complaints(said, most=2)
        return [value * sign for value, sign in zip(values, itertools.cycle((1, -1)))]


class SpiceSpecimen(Specimen):
    """A SPICE netlist, whose terminals are the `nodes` that instruments go to. Node 0 is every LO.

    With no nodes given, a netlist that has only one is connected there.
    """

    def __init__(self, path: Path, nodes: Iterable[str] = ()) -> None:
        netlist = read_netlist(path)
        super().__init__(netlist.kelvin or Specimen.temperature)
        self._path, self._nodes = path, tuple(dict.fromkeys(nodes))
        for node in self._nodes:
            with located(f"--connect, in {path}"):
                if node in (_GROUND, "gnd"):
                    raise InputError("Node 0 is every instrument's LO. Name the node for its HI.")
                if node not in netlist.nodes:
                    raise unknown_name("node", node, netlist.nodes)
        if not self._nodes and len(netlist.nodes) > 1:
            raise InputError(
                f"Say which nodes of {path} the instruments go to, as in --connect "
                f"smu={netlist.nodes[0]}. Node 0 is every LO, and it also has: "
                f"{', '.join(netlist.nodes[:20])}."
            )
        self._nodes = self._nodes or netlist.nodes
        self.solver = _Solver(netlist, self._nodes)
        #: The last conditions and their outcome. A source meter asks several times for a reading.
        self._last: tuple[object, _Solution | str] = None, ""

    def __deepcopy__(self, _: object) -> Self:
        """Devices behind a switch are all the same netlist, and share its ngspice."""
        return self

    def __repr__(self) -> str:
        return str(self._path)

    def terminal_names(self) -> tuple[str, ...]:
        return *self._nodes, _GROUND

    def is_two_terminal(self) -> bool:
        return False

    def _settle(self, feeds: tuple[Feed, ...], kelvin: float) -> _Solution | str:
        """Return the regimes that all sources stay in, as sources and points, or else why not."""
        complaint = ""
        for regimes in _trials(feeds):
            sources = list(map(_source_for, feeds, regimes))
            try:
                values = self.solver.analyse(sources, kelvin)
            except Unsolved as error:
                return str(error)
            if isinstance(values, str):
                complaint = complaint or values
                continue
            real = [value.real for value in values]
            points = list(filter(None, map(_operating, feeds, regimes, real[::2], real[1::2])))
            if len(points) == len(feeds):
                return sources, points
        conditions = _described(dict(zip(self._nodes, feeds, strict=True)))
        return (
            f"{self._path} does not converge with {conditions}, at {kelvin:.4g} K. Check that "
            f"every node has a DC path, and that no source in it holds a connected one. {complaint}"
        ).strip()

    def _solution(self, feeds: Mapping[str, Feed], kelvin: float) -> _Solution:
        conditions = tuple(feeds[node] for node in self._nodes), kelvin
        if conditions != self._last[0]:
            self._last = conditions, self._settle(*conditions)
        if isinstance(settled := self._last[1], str):
            raise Unsolved(settled)
        return settled

    def operating_points(
        self, feeds: Mapping[str, Feed], grounded: str | None, kelvin: float
    ) -> dict[str, Operating]:
        return dict(zip(self._nodes, self._solution(feeds, kelvin)[1], strict=True))

    def current_into(self, terminal: str, voltages: Mapping[str, float], kelvin: float) -> float:
        sources = [_Source(voltages[node], 0.0, 0.0) for node in self._nodes]
        if isinstance(values := self.solver.analyse(sources, kelvin), str):
            raise Unsolved(f"{self._path} does not converge at {kelvin:.4g} K. {values}".strip())
        return values[2 * self._nodes.index(terminal) + 1].real

    def admittance_at(
        self,
        terminal: str,
        feeds: Mapping[str, Feed],
        grounded: str | None,
        frequency: float,
        kelvin: float,
    ) -> complex:
        sources, points = self._solution(feeds, kelvin)
        place = self._nodes.index(terminal)
        held = _Source(feeds[terminal].terminal_voltage(points[place]), 0.0, 0.0)
        sources = [*sources[:place], held, *sources[place + 1 :]]
        if isinstance(values := self.solver.analyse(sources, kelvin, (place, frequency)), str):
            raise Unsolved(f"{self._path} has no solution at {frequency:g} Hz. {values}".strip())
        return values[2 * place + 1]
