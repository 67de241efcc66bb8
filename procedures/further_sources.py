"""Reads `hold`, `stepped`, `read` and `NAME.setting` into the terminals that they ask for."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

from benchrig.bench.bench import Bench
from benchrig.errors import InputError, located, unknown_name
from benchrig.instruments.roles import UNITS, Quantity, SourceSetup
from benchrig.procedures.further_meters import ReadMeter, meter_named, planned_meter
from benchrig.procedures.terminals import (
    BIAS_COMPLIANCE,
    GATE_COMPLIANCE,
    Columns,
    Terminal,
    compliance_for,
    connections,
    instrument_named,
    is_gate,
    source_meter_names,
)
from benchrig.settings import Setting, parse_settings, split_list
from benchrig.units import parse_quantities

#: The compliance of a source meter that reads a voltage, in V. Above it some need an interlock.
_VOLTMETER_RANGE = 20.0
_MEASURE = Setting("What it reads, as a meter", kind="word", words=("current", "voltage"))


def instrument_settings(sourced: Quantity = "voltage") -> dict[str, Setting]:
    """Return what `NAME.setting` can set on a source meter that forces this quantity."""
    own, limited = ("V", "A") if sourced == "voltage" else ("A", "V")
    return {
        "compliance": Setting("The most that it may give", limited, words=("auto",), positive=True),
        "nplc": Setting("Integration time, in mains cycles", positive=True),
        "averaging": Setting("Readings averaged for each point", kind="count", low=1, high=100),
        "four_wire": Setting("Sense at the specimen", kind="flag"),
        "source_range": Setting("Of what it forces", own, words=("auto",), positive=True),
        "measure_range": Setting("Of what it reads", limited, words=("auto",), positive=True),
        "measure": _MEASURE,
    }


def parse_levels(given: object) -> tuple[Quantity, tuple[float, ...]]:
    """Return voltages, or currents if the unit says so."""
    try:
        return "voltage", parse_quantities(given, "V")
    except InputError:
        with suppress(InputError):
            return "current", parse_quantities(given, "A")
        if "A" in str(given) and "V" not in str(given):
            parse_quantities(given, "A")  # its own complaint is the one that helps
        raise


class Wanted(NamedTuple):
    """A source meter that the `setting` names. One that only reads has no `levels`."""

    setting: str
    instrument: str
    quantity: Quantity
    levels: tuple[float, ...]


class FurtherSources:
    """What a sweep's settings ask of instruments that its procedure does not choose itself."""

    def __init__(self, bench: Bench, settings: Mapping[str, Any]) -> None:
        self._bench = bench
        #: Each `NAME.setting` as given, by its NAME, until an instrument takes it.
        self._unused: dict[str, dict[str, Any]] = {}
        for key, value in settings.items():
            name, dot, setting = key.rpartition(".")
            if dot:
                self._unused.setdefault(name, {})[setting] = value
        #: The meters in `read`, by name.
        self.meter_names: list[str] = []
        self.wanted = [
            each for key in ("hold", "stepped", "read") for each in self._of(key, settings)
        ]
        self.names = [each.instrument for each in self.wanted] + self.meter_names
        for name in self.names:
            if self.names.count(name) > 1:
                raise InputError(
                    f"'{name}' is named twice in hold, stepped and read. Keep one: a source that "
                    "is held or stepped is read anyway."
                )

    def _of(self, setting: str, settings: Mapping[str, Any]) -> Iterator[Wanted]:
        text = settings.get(setting, "")
        with located(f"Setting '{setting}'"):
            if setting == "read":
                for name in split_list(text.replace(";", ",")):
                    if (meter := meter_named(self._bench, name)) is not None:
                        self.meter_names.append(meter)
                    else:
                        yield Wanted(setting, self._source_meter(name), "voltage", ())
                return
            for item in filter(str.strip, text.split(";")):
                name, _, given = item.rpartition(":")
                example = "smu2:1V" if setting == "hold" else "smu2:1V,2V,3V"
                if not (name.strip() and given.strip()):
                    raise InputError(
                        f"Give an instrument and its level, as in {setting}={example}."
                    )
                quantity, levels = parse_levels(given)
                if setting == "hold" and len(levels) != 1:
                    raise InputError(
                        "It takes one level for each source. For several, use stepped."
                    )
                yield Wanted(setting, self._source_meter(name.strip()), quantity, levels)

    def _source_meter(self, given: str) -> str:
        name, known = instrument_named(self._bench, given), connections(self._bench)
        if name not in known:
            raise unknown_name("instrument", given, [*known, *filter(None, known.values())])
        if name not in source_meter_names(self._bench):
            raise InputError(f"'{name}' is no SMU or supply.")
        return name

    def _take(self, instrument: str, terminal: str = "") -> dict[str, Any]:
        names = (
            n
            for n in list(self._unused)
            if n == terminal or instrument_named(self._bench, n) == instrument
        )
        return {key: value for name in names for key, value in self._unused.pop(name).items()}

    def setup_for(self, instrument: str, setup: SourceSetup, terminal: str = "") -> SourceSetup:
        """Return a set-up with the settings that name this instrument, or its terminal."""
        return _with_settings(instrument, setup, self._take(instrument, terminal))

    def terminals(self, like: SourceSetup, headers: Collection[str]) -> Iterator[Terminal]:
        """Yield the terminals, which integrate `like` the sweep's own and add to its `headers`."""
        bench, headers = self._bench, set(headers)
        for setting, name, quantity, levels in self.wanted:
            given, usual = (
                self._take(name),
                GATE_COMPLIANCE if is_gate(bench, name) else BIAS_COMPLIANCE,
            )
            if setting == "read" and "measure" in given:
                with located(f"{name}.measure"):
                    quantity = (
                        "current"
                        if _MEASURE.parse(given.pop("measure")) == "voltage"
                        else "voltage"
                    )
            limit = compliance_for(quantity, "auto", usual, bench.limits, levels)
            if quantity == "current" and not levels:  # a voltmeter must not clamp what it reads
                limit = min(bench.limits.voltage, _VOLTMETER_RANGE)
            setup = SourceSetup(
                quantity, limit, like.nplc, like.averaging, floating=quantity == "current"
            )
            columns = columns_for(bench, name, quantity if levels else None, headers)
            headers |= set(columns)
            (source,) = bench.source_meters(1, [name])
            setup = _with_settings(name, setup, given)
            if not source.reads_both:
                if not levels:
                    raise InputError(f"'{name}' is a supply without a meter, so it reads nothing.")
                columns = columns._replace(**{setup.limited: ""})
            yield Terminal(
                source, setup, levels, columns, setting == "stepped", is_gate(bench, name)
            )

    def meters(self, like: SourceSetup, headers: Collection[str]) -> Iterator[ReadMeter]:
        """Yield the meters in `read`, which add to the `headers` as terminals do."""
        headers = set(headers)
        for name in self.meter_names:
            yield (meter := planned_meter(self._bench, name, self._take(name), like, headers))
            headers |= set(meter.columns)

    def check_all_used(self, stated: Collection[str]) -> None:
        """Refuse a `stated` setting that no instrument took. A bench's default may stay unused."""
        for name, settings in self._unused.items():
            known = connections(self._bench)
            if instrument_named(self._bench, name) not in known:
                raise unknown_name("instrument", name, known)
            for key in (f"{name}.{each}" for each in settings if f"{name}.{each}" in stated):
                raise InputError(
                    f"{key} has no effect: '{name}' is not an instrument that this sweep holds, "
                    "steps or reads. Name it in hold, stepped or read."
                )


def _with_settings(name: str, setup: SourceSetup, given: Mapping[str, Any]) -> SourceSetup:
    parsed = parse_settings(f"'{name}'", given, instrument_settings(setup.quantity))
    if "measure" in parsed:
        raise InputError(f"{name}.measure is for an SMU that is named in read.")
    return replace(setup, **{key: value for key, value in parsed.items() if value != "auto"})


def columns_for(
    bench: Bench, instrument: str, sourced: Quantity | None, taken: Collection[str] = ()
) -> Columns:
    """Name an instrument's columns after its terminal or, failing that, after itself."""
    terminal = connections(bench)[instrument]
    if terminal and (named := Columns.named(terminal, sourced)).voltage not in taken:
        return named
    return Columns.named(instrument, sourced, is_terminal=False)


def check_steps(terminals: Sequence[Terminal]) -> None:
    """Refuse steps whose curves could not be told apart in the file."""
    for each in terminals:
        if each.is_stepped and any(one == other for one, other in pairwise(each.levels)):
            unit = UNITS[each.setup.quantity]
            raise InputError(
                f"'{each.source.name}' steps from one level in {unit} to the same. Repeat a sweep "
                "with a recipe."
            )
