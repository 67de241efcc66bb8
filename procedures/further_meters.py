"""The meters that `read` names: their settings, their columns and their readings."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from benchrig.accuracy.record import ColumnAccuracy
from benchrig.bench.bench import Bench
from benchrig.bench.guards.meter import GuardedMeter
from benchrig.bench.guards.supply import GuardedSupply
from benchrig.bench.wiring import standard_terminal
from benchrig.errors import InputError
from benchrig.instruments.roles import MeterFunction, MeterSetup, SourceSetup
from benchrig.instruments.roles.meter import METER_UNITS
from benchrig.procedures.terminals import (
    Accuracies,
    Columns,
    Row,
    Terminal,
    connections,
    without_unit,
)
from benchrig.settings import Setting, parse_settings


@dataclass(frozen=True)
class ReadMeter:
    """One meter in a sweep, with the headers of its reading and of its flag."""

    meter: GuardedMeter
    setup: MeterSetup
    columns: tuple[str, str]

    def read_into(self, row: Row) -> None:
        """Put a new reading into a row, whose `Flag` becomes the worst so far."""
        reading = self.meter.measure()
        row.update(zip(self.columns, reading, strict=True))
        row["Flag"] = max(row.get("Flag", 0), reading.flag)

    def accuracies(self) -> Accuracies:
        ranges = self.meter.ranges(self.setup)
        name = without_unit(self.columns[0])
        return {name: ColumnAccuracy(self.meter.name, ranges)} if ranges else {}

    def check_beside(self, terminals: Sequence[Terminal]) -> None:
        """Refuse a meter that a supply needs, and a source that could damage it."""
        for each in terminals:
            source, levels = each.source, each.levels or [0.0]
            if isinstance(source, GuardedSupply) and source.meter is self.meter:
                raise InputError(
                    f"'{self.meter.name}' is the meter of '{source.name}', and is read anyway. "
                    "Leave it out of read."
                )
            setup = replace(each.setup, compliance=source.enforced_limit(each.setup, levels))
            most = dict(
                zip(("voltage", "current"), setup.corner(max(map(abs, levels))), strict=True)
            )
            if (given := most.get(self.setup.function, 0.0)) < float("inf"):
                self.meter.check_input(self.setup.function, given, source.name)


def meter_named(bench: Bench, given: str) -> str | None:
    """Return the meter of this name or on this terminal, if there is one."""
    connected = connections(bench)
    if given in connected:
        return given if given in bench.meters else None
    terminal = standard_terminal(given)
    on_it = (name for name in bench.meters if standard_terminal(connected[name] or "") == terminal)
    return next(on_it, None)


def check_is_read(terminal: Terminal, plotted: Collection[str]) -> None:
    """Refuse a supply without a meter, if the sweep is about what that would read."""
    source, limited = terminal.source, terminal.setup.limited
    if not source.reads_both and getattr(terminal.columns, limited) in plotted:
        raise InputError(
            f"'{source.name}' is a supply, and has no meter to read its {limited}. Add one to the "
            f'bench file, and name it under [instruments.{source.name}] with meter = "NAME".'
        )


def meter_settings(functions: Sequence[MeterFunction], chosen: MeterFunction) -> dict[str, Setting]:
    """Return what `NAME.setting` can set on a meter that reads the `chosen` function."""
    unit = METER_UNITS[chosen]
    return {
        "measure": Setting("What it reads", kind="word", words=tuple(functions)),
        "nplc": Setting("Integration time, in mains cycles", positive=True),
        "averaging": Setting("Readings averaged for each point", kind="count", low=1, high=100),
        "four_wire": Setting("For a resistance", kind="flag"),
        "measure_range": Setting("Of what it reads", unit, words=("auto",), positive=True),
    }


def planned_meter(
    bench: Bench, name: str, given: Mapping[str, Any], like: SourceSetup, taken: Collection[str]
) -> ReadMeter:
    """Return a meter with the settings `given`. Otherwise it integrates `like` the sweep's own."""
    meter = bench.meters[name]
    if bench.thermostat and meter is bench.thermostat.thermometer:
        raise InputError(f"'{name}' is the thermometer, and is read anyway. Leave it out of read.")
    function = meter.functions[0]
    if "measure" in given:
        known = meter_settings(meter.functions, function)
        function = parse_settings(f"'{name}'", {"measure": given["measure"]}, known)["measure"]
    parsed = parse_settings(f"'{name}'", given, meter_settings(meter.functions, function))
    own = {key: value for key, value in parsed.items() if key != "measure" and value != "auto"}
    setup = replace(
        replace(meter.usual_setup(function, like.nplc), averaging=like.averaging), **own
    )
    meter.check(setup)
    for title, is_terminal in ((connections(bench)[name], True), (name, False)):
        if title:
            flag = Columns.named(title, None, is_terminal=is_terminal).flag
            header = f"{flag.removesuffix('flag')}{function} ({METER_UNITS[function]})"
            if header not in taken and flag not in taken:
                break
    return ReadMeter(meter, setup, (header, flag))
