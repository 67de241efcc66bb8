"""Decides what each meter of a bench file is for: a supply's readings, or the temperature."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from benchrig.errors import InputError, located, unknown_name
from benchrig.instruments.roles import Meter, MeterFunction, Role, Supply


class Entry(Protocol):
    """An instrument's table in the bench file."""

    @property
    def name(self) -> str: ...
    @property
    def driver(self) -> type[Role]: ...
    @property
    def options(self) -> Mapping[str, Any]: ...
    @property
    def connected_to(self) -> str | None: ...


def functions_of(entry: Entry) -> list[MeterFunction]:
    """Return what an instrument can read as it is wired, the usual function first."""
    if not issubclass(entry.driver, Meter):
        return []
    if "sensor" in entry.options:
        return ["temperature"]
    able = list(entry.driver.meter_abilities(entry.options).ranges)
    return [entry.options["measures"]] if "measures" in entry.options else able


def thermometer_among(entries: Sequence[Entry]) -> str | None:
    """Return the name of the meter that reads the specimen's temperature."""
    names = [each.name for each in entries if functions_of(each)[:1] == ["temperature"]]
    if len(names) > 1:
        raise InputError(f"'{names[0]}' and '{names[1]}' are both thermometers. A bench has one.")
    return next(iter(names), None)


def _needed_by(entry: Entry) -> MeterFunction | None:
    """Return what a supply's meter must read, or None for any other instrument."""
    if not issubclass(entry.driver, Supply):
        return None
    sets = entry.driver.supply_abilities(entry.options).quantity
    return "current" if sets == "voltage" else "voltage"


def meters_of_supplies(entries: Sequence[Entry]) -> dict[str, str]:
    """Return each supply's meter, by their names. A supply that has none is left out.

    It is the one that `meter` names; or its own; or the one on the same terminal; or else the only
    one, if no other supply could mean it and the two are not on different terminals.
    """
    supplies = [each for each in entries if _needed_by(each)]
    found = {each.name: each.name for each in supplies if _needed_by(each) in functions_of(each)}
    found |= {each.name: each.options["meter"] for each in supplies if "meter" in each.options}
    for same_terminal in (True, False):
        possible = [
            (supply.name, meter.name)
            for supply in supplies
            for meter in entries
            if supply.name not in found
            and meter.name not in found.values()
            and meter not in supplies
            and _needed_by(supply) in functions_of(meter)
            and _may_pair(supply.connected_to, meter.connected_to, same_terminal)
        ]
        named = [name for pair in possible for name in pair]
        found |= {s: m for s, m in possible if named.count(s) == named.count(m) == 1}
    return found


def _may_pair(one: str | None, other: str | None, same_terminal: bool) -> bool:
    return bool(one and one == other) if same_terminal else not (one and other)


def check_meters(entries: Sequence[Entry]) -> None:
    """Refuse a `meter`, `measures` or `sensor` that the instruments cannot serve."""
    meters = {each.name: each for each in entries if issubclass(each.driver, Meter)}
    for each in entries:
        where = f"[instruments.{each.name}]"
        if issubclass(each.driver, Meter):
            with located(where):
                able = each.driver.meter_abilities(each.options).ranges
            if "sensor" in each.options and (
                "resistance" not in able or "measures" in each.options
            ):
                raise InputError(
                    f"{where} sensor needs a meter that reads resistance, and no key 'measures'."
                )
            if "measures" in each.options and each.options["measures"] not in able:
                raise InputError(f"{where} measures: this model reads {' or '.join(able)}.")
        if (needed := _needed_by(each)) and (name := each.options.get("meter")) is not None:
            if name not in meters:
                raise unknown_name(f"meter for {where}", name, meters)
            if needed not in functions_of(meters[name]):
                raise InputError(f"{where} meter: '{name}' does not read a {needed}.")
    taken: dict[str, str] = {}
    for supply, meter in meters_of_supplies(entries).items():
        if taken.setdefault(meter, supply) != supply:
            raise InputError(
                f"'{meter}' is the meter of both '{taken[meter]}' and '{supply}'. It can read for "
                "only one."
            )
