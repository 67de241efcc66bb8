"""The source meters of a sweep: which one serves each terminal, and what it sets and reads."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, get_args

from benchrig.accuracy.record import ColumnAccuracy
from benchrig.bench.bench import Bench
from benchrig.bench.guards.source_meter import GuardedSource
from benchrig.bench.guards.supply import GuardedSupply
from benchrig.bench.limits import Limits
from benchrig.bench.wiring import TERMINALS, Wiring, is_a_gate, standard_terminal
from benchrig.errors import InputError
from benchrig.instruments.roles import UNITS, Quantity, SourceReading, SourceSetup

Row = dict[str, float]
Accuracies = dict[str, ColumnAccuracy]

#: The compliance of a forced current unless one is given, in V: enough to open any junction of
#: silicon or GaAs, and too little to break one down.
USUAL_VOLTAGE_COMPLIANCE = 2.0
#: The same for a held voltage and for one on a gate, which should draw next to nothing, in A.
BIAS_COMPLIANCE, GATE_COMPLIANCE = 1e-3, 1e-4
#: Where the meter goes of a supply that sets this quantity.
_METER_LEADS = {
    "voltage": "as an ammeter in series, to read the current out of {0} as positive.",
    "current": "as a voltmeter across the specimen, with its HI on the side of {0}'s HI.",
}


class Columns(NamedTuple):
    """The headers under which a terminal's values are saved. One that is empty is not saved."""

    level: str = ""
    voltage: str = ""
    current: str = ""
    flag: str = ""

    @classmethod
    def named(cls, name: str, sourced: Quantity | None, *, is_terminal: bool = True) -> "Columns":
        """Return `Set gate voltage (V)`, `Gate voltage (V)`, `Gate current (A)` and `Gate flag`."""
        name = re.sub(r"[^\w .+-]", "_", name)
        title = name[0].upper() + name[1:] if is_terminal else name
        level = f"Set {name} {sourced} ({UNITS[sourced]})" if sourced else ""
        return cls(level, f"{title} voltage (V)", f"{title} current (A)", f"{title} flag")


@dataclass(frozen=True)
class Terminal:
    """One source meter in a sweep, with every level that it takes, in V or A.

    With no `levels` it stays at zero and only reads. If it `is_stepped`, the sweep is repeated at
    each of them. A gate is switched on first and off last.
    """

    source: GuardedSource
    setup: SourceSetup
    levels: Sequence[float]
    columns: Columns
    is_stepped: bool = False
    is_gate: bool = False

    def check(self) -> None:
        self.source.check(self.setup, self.levels or [0.0])

    def start(self) -> dict[str, Any]:
        """Switch on at zero, and return the settings as read back."""
        return self.source.start(self.setup, self.levels or [0.0])

    def save(self, reading: SourceReading, row: Row) -> None:
        """Put a reading into a row, whose `Flag` becomes the worst so far."""
        _, voltage, current, flag = self.columns
        if voltage:
            row[voltage] = reading.voltage
        if current:
            row[current] = reading.current
        if flag:
            row[flag] = reading.flag
        row["Flag"] = max(row.get("Flag", 0), reading.flag)

    def accuracies(self) -> Accuracies:
        """Return the accuracy of its readings, by their columns' names without units."""
        return {
            without_unit(header): found
            for quantity in get_args(Quantity)
            if (header := getattr(self.columns, quantity))
            and (found := self.source.accuracy_of(quantity, self.setup, self.levels))
        }

    def risks(self) -> list[str]:
        return self.source.risks(self.setup, self.levels)


def without_unit(header: str) -> str:
    return header.partition(" (")[0]


def compliance_for(
    quantity: Quantity, asked: float | str, usual: float, limits: Limits, levels: Sequence[float]
) -> float:
    """Return the compliance asked for or, for auto, the usual one within the bench's limits.

    `quantity` is what is forced, and `usual` the compliance in A if that is a voltage.
    """
    if not isinstance(asked, str):
        return asked
    by_power = limits.power / (max(map(abs, levels), default=0) or 1)
    if quantity == "current":
        return min(USUAL_VOLTAGE_COMPLIANCE, limits.voltage, by_power)
    return min(usual, limits.current, by_power)


def steady_bias(compliance: float) -> SourceSetup:
    """Return the set-up of a source whose current is not recorded, and so needs no autorange."""
    return SourceSetup("voltage", compliance, measure_range=compliance)


def connections(bench: Bench) -> dict[str, str | None]:
    """Return each instrument's `connected_to`, in the bench file's order."""
    return {each.name: each.connected_to for each in bench.spec.instruments}


def source_meter_names(bench: Bench) -> list[str]:
    return [each.name for each in bench.outputs if isinstance(each, GuardedSource)]


def instrument_named(bench: Bench, name: str) -> str:
    """Return the name of an instrument, given that name or the terminal that it is connected to."""
    connected = connections(bench)
    if name in connected:
        return name
    on_it = (
        each
        for each in (*source_meter_names(bench), *connected)
        if (terminal := connected[each]) and standard_terminal(terminal) == standard_terminal(name)
    )
    return next(on_it, name)


def is_gate(bench: Bench, instrument: str) -> bool:
    return is_a_gate(connections(bench)[instrument])


def sources_for(
    bench: Bench, terminals: Sequence[str], preferred: Sequence[str], taken: Collection[str] = ()
) -> list[GuardedSource]:
    """Return a source meter for each terminal: the one connected to it, or else the next free one.

    One that the bench file connects to another terminal of a transistor is not free.
    """
    bench.source_meters(len(terminals), preferred)  # refuses a bench with too few
    everything = bench.source_meters(len(source_meter_names(bench)), preferred)
    connected = connections(bench)
    on = {each: standard_terminal(connected[each.name] or "") for each in everything}
    free = (each for each in everything if on[each] not in TERMINALS and each.name not in taken)
    chosen = []
    for terminal in terminals:
        source = next((each for each in everything if on[each] == terminal), None)
        if (source := source or next(free, None)) is None:
            raise InputError(
                f'No SMU is free for the {terminal}. Give one connected_to = "{terminal}" '
                f"in the bench file or, on a simulation, add --connect NAME={terminal}."
            )
        chosen.append(source)
    return chosen


def sources_to_rewire(
    bench: Bench, terminals: Sequence[str], use: str, preferred: Sequence[str]
) -> list[GuardedSource]:
    """Return source meters for a wiring that the operator is told, so that any of them will do."""
    if not use:
        with suppress(InputError):
            return sources_for(bench, terminals, preferred)
    return bench.source_meters(len(terminals), preferred)


def as_connected(bench: Bench) -> Wiring:
    """Return the wiring that the bench file states. Sweeps that share it need no rewiring."""
    connected = connections(bench)
    names = tuple(name for name in source_meter_names(bench) if connected[name])
    leads = "".join(f"{{{n}}}: HI to the {connected[name]}. " for n, name in enumerate(names))
    return Wiring("terminals", names, f"{leads}LO to the common terminal.")


def wiring_of_one(bench: Bench, source: str) -> Wiring:
    """Return the wiring of one source meter: as the bench file says, or across the specimen."""
    return as_connected(bench) if connections(bench)[source] else Wiring("source", (source,))


def wiring_of(bench: Bench, sources: Mapping[str, GuardedSource], common: str) -> Wiring:
    """Return the wiring of a source meter to each terminal, and of every LO to a `common` one."""
    connected = connections(bench)
    if all(standard_terminal(connected[each.name] or "") == to for to, each in sources.items()):
        return as_connected(bench)
    leads = "".join(f"{{{n}}}: HI to the {terminal}. " for n, terminal in enumerate(sources))
    names = tuple(each.name for each in sources.values())
    return Wiring("terminals", names, f"{leads}LO to the {common}.")


def wiring_with(bench: Bench, wiring: Wiring, others: Sequence[str]) -> Wiring:
    """Return a sweep's own wiring with further source meters."""
    connected = connections(bench)
    names = tuple(dict.fromkeys((*wiring.instruments, *others)))
    is_plain = wiring == as_connected(bench) or wiring.kind == "source"
    if is_plain and all(connected[name] for name in names):
        return as_connected(bench)
    leads = (
        f" {{{n}}}: HI to {f'the {connected[name]}' if connected[name] else 'its own terminal'}, "
        "and LO to the common one."
        for n, name in enumerate(names)
        if name not in wiring.instruments
    )
    return replace(wiring, instruments=names, text=wiring.template + "".join(leads))


def with_meters(bench: Bench, wiring: Wiring) -> Wiring:
    """Return a wiring that also says where the meter of each of its supplies goes."""
    leads = [
        f" {supply.meter.name}: {_METER_LEADS[supply.quantity].format(supply.name)}"
        for supply in bench.outputs
        if isinstance(supply, GuardedSupply) and supply.meter and supply.name in wiring.instruments
    ]
    return replace(wiring, of_meters="".join(leads))


def unit_of(bench: Bench, instrument: str) -> str:
    """Return what the channels of one instrument have in common."""
    entry = next(each for each in bench.spec.instruments if each.name == instrument)
    return entry.address.resource if entry.address else entry.name


def check_together(bench: Bench, terminals: Sequence[Terminal]) -> None:
    """Refuse two sources on one terminal, and more than the channels of one unit give at once."""
    connected = connections(bench)
    driven: dict[str, str] = {}
    units: dict[str, list[Terminal]] = {}
    for each in terminals:
        name = each.source.name
        units.setdefault(unit_of(bench, name), []).append(each)
        drives = each.setup.quantity == "voltage"
        if drives and (to := connected[name]) and driven.setdefault(to, name) != name:
            raise InputError(
                f"'{driven[to]}' and '{name}' are both connected to the {to}, and would both set "
                "its voltage. Connect one elsewhere."
            )
    for channels in units.values():
        if len(channels) > 1:
            reaches = (
                each.setup.corner(max(map(abs, each.levels), default=0)) for each in channels
            )
            channels[0].source.check_shared(*reaches)
