"""The part of a methods paragraph that says how a run measured."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from benchrig.bench.guards.settling import ALL_SETTINGS, SETTINGS, Settling
from benchrig.bench.guards.supply import PROGRAMMED
from benchrig.errors import InputError
from benchrig.instruments.roles import UNITS, Bridge, SourceMeter, Thermostat
from benchrig.plain_text import listed
from benchrig.procedures.further_sources import parse_levels
from benchrig.procedures.inputs import ADDED
from benchrig.readers import read_tables
from benchrig.recipes.recipe import Recipe
from benchrig.recipes.steps import GoTo, Hold, Step
from benchrig.runs.storage.run import Run, has_rows, inside
from benchrig.views.report import terms
from benchrig.views.report.conditions import Repeats, is_number, repeats_in, written
from benchrig.views.report.typeset import capital

#: What each procedure measures, and what it sweeps.
_MEASURES = {
    "iv": ("current", "voltage"),
    "jt": ("current", "voltage"),
    "cv": ("capacitance", "bias"),
    "gv": ("channel's conductance", "bias"),
    "cf": ("admittance", "frequency"),
    "gain": ("base current", "emitter current"),
    "floating-potential": ("floating potential", "collector bias"),
}
#: The settings by which a procedure steps a terminal.
_STEPPED = {"transfer": {"drain": "voltage"}, "output": {"gate": "voltage", "base": "current"}}
#: Makers whose name is not the first word of their identity.
_MAKERS = {"LSCI": "Lake Shore"}
#: Models whose identity is not four fields between commas.
_MODELS = {"itc503": "Oxford Instruments ITC503", "mercuryitc": "Oxford Instruments MercuryiTC"}
#: How each setting is told, if it is a number.
_NUMBERS = {
    "frequency": "a test frequency of {}",
    "signal": "a test signal of {} RMS",
    "bias": "a bias of {}",
    "collector_voltage": "a collector bias of {}",
    "source_range": "the {} source range",
    "measure_range": "the {} range",
    "compliance": "a compliance of {}",
}
_ELAPSED = "elapsed time"
_SPACINGS = {"log": " logarithmically spaced", "adaptive": " adaptively placed"}


#: Opens the sentence that names the sample.
SAMPLE = "The sample was"


def role_title(entry: Mapping[str, Any]) -> str:
    """Return the field's word for the kind of an instrument, or nothing if its model is unknown."""
    if (driver := terms.known("instrument", entry["model"])) is None:
        return ""
    titles = {SourceMeter: "SMU", Bridge: "LCR meter", Thermostat: "Temperature controller"}
    own = (title for role, title in titles.items() if issubclass(driver, role))
    return next(own, capital(driver.ROLE_SPEC.title))


def instrument_name(entry: Mapping[str, Any]) -> str:
    """Return "a Keithley 2400", from what the instrument says that it is."""
    fields = [field.strip() for field in str(entry.get("identity", "")).split(",")]
    name = _MODELS.get(entry["model"], entry["model"])
    if len(fields) > 2 and fields[0] and entry["model"] not in _MODELS:
        maker = _MAKERS.get(fields[0], fields[0].split()[0].title())
        name = f"{maker} {re.sub(r'(?i)^model *', '', fields[1])}"
    return f"{'an' if name[0] in 'AEIOU' else 'a'} {name}"


def _supplies(repeats: Repeats) -> list[Mapping[str, Any]]:
    """Return what was read back from each supply that stood for a source meter."""
    held = repeats.sweeps[0].get("read_back", {}).values()
    return [each for each in held if each.get("level") == PROGRAMMED]


def _instruments(repeats: Repeats, record: Mapping[str, Any]) -> str:
    used = dict.fromkeys(name for sweep in repeats.sweeps for name in sweep.get("read_back", ()))
    used |= dict.fromkeys(each["meter"] for each in _supplies(repeats) if "meter" in each)
    names = [instrument_name(record["instruments"][n]) for n in used if n in record["instruments"]]
    if len(names) == 2 and names[0] == names[1]:
        return f" with two {names[0].split(' ', 1)[1]} instruments"
    return f" with {listed(names)}" if names else ""


def _levels(repeats: Repeats) -> str:
    settings = repeats.sweeps[0]["settings"]
    if repeats.sweeps[0]["axes"][0].lower().startswith(_ELAPSED) and "duration" in settings:
        times = settings.get("values")
        span = written(max(times), "s") if times else repeats.text("duration")
        count = str(len(times)) if times else repeats.text("points")
        return f"{count} times over {span}, at {repeats.text('level')}"
    if values := settings.get("values"):
        low, high = (written(end(values), repeats.setting("start").unit) for end in (min, max))
        said = f"at {len(values)} values from {low} to {high}"
    else:
        count = f"{'up to ' * bool(settings.get('until'))}{repeats.text('points')}"
        spacing = _SPACINGS.get(settings.get("spacing"), "")
        said = f"from {repeats.text('start')} to {repeats.text('stop')} in {count}{spacing} points"
    if settings.get("return_sweep") == "bipolar":
        return f"{said}, in a loop that began and ended at zero"
    return said + ", and back" * bool(settings.get("return_sweep"))


def _other_terminals(repeats: Repeats) -> Iterator[str]:
    """Yield what was done at the terminals that were not swept."""
    settings = repeats.sweeps[0]["settings"]
    for name, quantity in _STEPPED.get(repeats.procedure, {}).items():
        if settings.get(name):
            yield f"A curve was taken at a {name} {quantity} of {repeats.text(name)}."
    for name, verb in (("hold", "held at"), ("stepped", "stepped through")):
        if name in settings and repeats.setting(name) is ADDED[name].setting:
            for item in filter(str.strip, ";".join(repeats.values(name)).split(";")):
                source, _, given = item.rpartition(":")
                quantity, levels = parse_levels(given)
                yield f"'{source.strip()}' was {verb} {written(levels, UNITS[quantity])}."


def _set_up(repeats: Repeats) -> Iterator[str]:
    """The instruments' own word for a setting goes before what was asked of them."""
    settings = repeats.sweeps[0]["settings"]
    held = list(repeats.sweeps[0].get("read_back", {}).values())
    if "four_wire" in settings and not _supplies(repeats):
        yield f"{'four' if settings['four_wire'] else 'two'}-wire sensing"
    for name, wording in _NUMBERS.items():
        own = [each[name] for each in held if name in each and name in settings]
        if len(own) == 1 and is_number(own[0]) and len(repeats.values(name)) == 1:
            yield wording.format(written(own[0], repeats.setting(name).unit))
        elif is_number(settings.get(name)):
            yield wording.format(repeats.text(name))
    if settings.get("measure_range") == "auto" and not any("meter range" in each for each in held):
        yield "automatic ranging"
    if "nplc" in settings:
        cycles = repeats.text("nplc")
        yield f"an integration time of {cycles} power-line cycle{'s' * (cycles != '1')}"
    if "aperture" in settings:
        yield f"the {repeats.text('aperture')} integration time"
    if repeats.values("averaging") not in ([1], [None]):
        yield f"the mean of {repeats.text('averaging')} readings for each point"
    made = [k for k in ("open", "short", "load") if any(h.get(f"{k}_correction") for h in held)]
    if made:
        yield f"{'/'.join(made)} correction"


def _timing(repeats: Repeats) -> Iterator[str]:
    settings = repeats.sweeps[0]["settings"]
    if is_number(width := settings.get("pulse_width")):
        period = settings.get("pulse_period")
        every = f", one every {written(period, 's')}" if is_number(period) else ""
        yield f"Each level was applied as a pulse of {written(width, 's')} from zero{every}."
    elif is_number(settings.get("delay")):
        timer = ", timed by the instrument" * (settings.get("timing") == "hardware")
        yield f"Each reading followed a settling delay of {repeats.text('delay')}{timer}."


def _how(repeats: Repeats) -> list[str]:
    set_up = list(_set_up(repeats))
    used = [f"The measurement used {listed(set_up)}."] * bool(set_up)
    used += ["The supply's level was programmed, and not measured."] * bool(_supplies(repeats))
    return [*_other_terminals(repeats), *used, *_timing(repeats)]


def _alike_together(all_repeats: list[Repeats]) -> list[Repeats]:
    """Steps that differ only in their names, such as a sweep and its baseline, are told once."""
    alike: dict[tuple[str, ...], list[Mapping[str, Any]]] = {}
    for each in all_repeats:
        alike.setdefault((each.procedure, _levels(each), *_how(each)), []).extend(each.sweeps)
    return [Repeats(sweeps) for sweeps in alike.values()]


def _sweeps(repeats: Repeats, record: Mapping[str, Any], before: list[str]) -> Iterator[str]:
    """`before` is how the sweeps just described were set up."""
    x, y = (axis.split(" (")[0].lower() for axis in repeats.sweeps[0]["axes"])
    measured, swept = _MEASURES.get(repeats.procedure, (y, x))
    if repeats.sweeps[0]["settings"].get("source") == "current" and measured == "current":
        measured, swept = swept, measured
    count = f", in {len(repeats.sweeps)} sweeps" if len(repeats.sweeps) > 1 else ""
    how = _levels(repeats) if x == _ELAPSED else f"while the {swept} was stepped {_levels(repeats)}"
    yield f"The {measured} was measured{_instruments(repeats, record)} {how}{count}."
    rest = _how(repeats)
    yield from ["The other settings were the same."] if rest and rest == before else rest
    if short := sum(not sweep["complete"] for sweep in repeats.sweeps):
        which = "The measurement" if len(repeats.sweeps) == 1 else f"Of the sweeps, {short}"
        yield f"{which} {'was' if short == 1 else 'were'} cut short."


def _steps(record: Mapping[str, Any]) -> list[Step]:
    """Return the steps that were begun; none if they need a plug-in that is not loaded."""
    with suppress(InputError):
        return Recipe.of_record(record).steps()[: record["steps_done"] + 1]
    return []


def _targets(run: Run) -> list[float]:
    """Return the temperatures at which something was measured."""
    targets = set()
    for sweep in run.record["sweeps"]:
        own = sweep["settings"].get("temperature")
        targets.add(own if is_number(own) else sweep["context"].get("temperature"))
        if "temperatures" in sweep["settings"] and has_rows(p := inside(run.folder, sweep["file"])):
            columns = {column.name: column.values for column in read_tables(p)[0].columns}
            targets.update(map(float, columns.get("Target temperature", ())))
    return sorted(filter(is_number, targets))


def _rules(run: Run, steps: list[Step]) -> set[Settling]:
    """Return the rules by which the temperatures of the sweeps were taken as settled."""
    rules = set()
    for sweep in run.record["sweeps"]:
        settings = sweep["settings"]
        if SETTINGS.keys() <= settings.keys():
            rules.add(Settling(**{n: settings[n] for n in ALL_SETTINGS if n in settings}))
        elif is_number(settings.get("temperature")):
            rules.add(Settling())
        elif last := next((s for s in steps[: sweep["step"]][::-1] if isinstance(s, GoTo)), None):
            rules.add(last.settling)
    return rules


def _settling(rules: set[Settling]) -> Iterator[str]:
    steps = {rule for rule in rules if rule.temperature_mode != "ramp"}
    predicted = {rule for rule in steps if rule.settle_by == "prediction"}
    if rules - steps:
        yield "Sweeps were taken on a ramp, as it passed each temperature."
    if predicted:
        band = written(sorted({rule.band for rule in predicted}), "K")
        yield f"Measuring began once its approach extrapolated to within {band} of its target."
    if steps - predicted:
        yield _waiting(steps - predicted)


def _waiting(rules: set[Settling]) -> str:
    band, drift, time, soak = (
        written(sorted({getattr(rule, name) for rule in rules}), SETTINGS[name].unit)
        for name in ("band", "drift", "settle_time", "soak")
    )
    after = f", and a further {soak} had passed" if any(rule.soak for rule in rules) else ""
    return (
        f"Measuring began once it had stayed within {band} of its target, drifting by less than "
        f"{drift}, for {time}{after}."
    )


def _temperature(run: Run, steps: list[Step]) -> Iterator[str]:
    kelvins = run.temperature_history()["Temperature"].dropna()
    if kelvins.empty:
        return
    drivers = (
        (e, terms.known("instrument", e["model"])) for e in run.record["instruments"].values()
    )
    entry = next((e for e, driver in drivers if driver and issubclass(driver, Thermostat)), None)
    by_hand = bool(entry and entry["model"] == "manual")
    how = " by hand" if by_hand else f" with {instrument_name(entry)}" if entry else ""
    if not (targets := _targets(run)):
        low, high = (f"{end:.1f} K" for end in (kelvins.min(), kelvins.max()))
        span = low if low == high else f"between {low} and {high}"
        yield f"The temperature, read{how}, was {span}."
        return
    yield f"The temperature was set{how} to {written(targets, 'K')}."
    if not by_hand and (rules := _rules(run, steps)):
        yield from _settling(rules)


def measurement(run: Run) -> Iterator[str]:
    """Yield the sentences."""
    record = run.record
    if not record["sweeps"]:
        return
    if is_simulated(record):
        yield "These data are simulated."
    if sample := record.get("sample"):
        yield f"{SAMPLE} {sample}."
    devices = dict.fromkeys(sweep["device"] for sweep in record["sweeps"] if "device" in sweep)
    if len(devices) > 1:
        yield f"A switch connected {len(devices)} devices in turn."
    before: list[str] = []
    for repeats in _alike_together(repeats_in(record["sweeps"])):
        yield from _sweeps(repeats, record, before)
        before = _how(repeats)
    steps = _steps(record)
    for quantity, unit in UNITS.items():
        holds = (s for s in steps if isinstance(s, Hold) and s.quantity == quantity)
        if held := [hold.level for hold in holds if hold.level is not None]:
            yield f"A bias of {written(held, unit)} was held between sweeps."
    yield from _temperature(run, steps)


def is_simulated(record: Mapping[str, Any]) -> bool:
    return bool(record.get("simulation")) or "simulator" in record["bench"]
