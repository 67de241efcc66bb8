"""Checks a recipe's steps key by key, fills in its variables and unrolls its loops."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from benchrig import registry
from benchrig.analysis.trend import STRESS_TIME
from benchrig.bench.guards import settling
from benchrig.bench.guards.ramping import rules_along
from benchrig.errors import InputError, located, unknown_name
from benchrig.procedures.further_sources import instrument_settings, parse_levels
from benchrig.procedures.inputs import split_dotted
from benchrig.recipes import steps
from benchrig.settings import Setting, as_table, as_text, parse_settings, split_list
from benchrig.units import ambiguous, check_shared_unit, parse_quantity, plain_magnitude

_THERE_AND_BACK = ("up-down", "down-up")
DIRECTIONS = ("as-listed", "up", "down", *_THERE_AND_BACK)


def loop_values(keys: Mapping[str, Any]) -> list[Any]:
    """Return the values of one cycle."""
    if keys["loop"] == "cycle":
        return [None]
    if keys["loop"] == "device" and not keys.keys() & {"values", "start", "stop", "direction"}:
        return [None]  # the bench knows them
    unit = "K" if keys["loop"] == "temperature" else ""
    if "values" in keys:
        given = keys["values"]
        if isinstance(given, str):
            ambiguous.check_commas(given)
        values = given if isinstance(given, list) else split_list(str(given))
        if magnitudes := _magnitudes(values):
            check_shared_unit(values, magnitudes)
    elif {"start", "stop", "points"} <= keys.keys():
        ends = keys["start"], keys["stop"]
        start, stop = (parse_quantity(end, unit) if unit else plain_magnitude(end) for end in ends)
        check_shared_unit(ends, (start, stop), last_goes_for_all=False)
        values = [float(f"{value:.12g}") for value in np.linspace(start, stop, keys["points"])]
    else:
        values = []
    if not values:
        raise InputError("A loop needs values, or start, stop and points.")
    direction = keys.get("direction", DIRECTIONS[0])
    if unit:
        values = [parse_quantity(value, unit) for value in values]
    if direction != DIRECTIONS[0]:
        values = sorted(values, key=plain_magnitude, reverse=direction.startswith("down"))
    return values + values[-2::-1] * (direction in _THERE_AND_BACK)


def _magnitudes(values: list[Any]) -> list[float]:
    """Return nothing for a loop over words or names."""
    with suppress(InputError):
        return [plain_magnitude(value) for value in values]
    return []


def _shared(keys: Mapping[str, Any], values: list[Any]) -> int:
    """A cycle there and back starts where the last one ended, so the two share a pass."""
    return int(len(values) > 1 and keys.get("direction") in _THERE_AND_BACK)


def loop_passes(keys: Mapping[str, Any], values: list[Any]) -> Iterator[tuple[int, Any]]:
    """Yield the cycle and the value of each pass."""
    for cycle in range(1, keys.get("cycles", 1) + 1):
        for value in values[_shared(keys, values) * (cycle > 1) :]:
            yield cycle, value


def count_passes(keys: Mapping[str, Any]) -> int:
    """Return how many passes a loop makes."""
    values, cycles = loop_values(keys), int(keys.get("cycles", 1))
    return cycles * len(values) - (cycles - 1) * _shared(keys, values)


MOST_STEPS = 100_000
_TEXT = Setting("", kind="text")
#: Each kind of step, by the key that marks it, and its other keys.
_KEYS: dict[str, dict[str, Setting | None]] = {
    "loop": {
        "loop": _TEXT,
        **dict.fromkeys(("values", "start", "stop", "steps")),
        "points": Setting("", kind="count", low=1, high=MOST_STEPS),
        "cycles": Setting("", kind="count", low=1, high=MOST_STEPS),
        "direction": Setting("", kind="word", words=DIRECTIONS),
        **settling.ALL_SETTINGS,
    },
    "run": {"run": _TEXT, "name": _TEXT, "set": None},
    "temperature": {
        "temperature": Setting("", "K", positive=True),
        **settling.SETTINGS,
        "settle_by": settling.METHODS["settle_by"],
    },
    "hold": {
        **dict.fromkeys(("hold", "compliance")),
        "record": Setting("", kind="flag"),
        "use": _TEXT,
    },
    "wait": {"wait": Setting("", "s", low=0)},
    "prompt": {"prompt": _TEXT},
    "analyse": {"analyse": _TEXT, "of": _TEXT, "subtract": _TEXT, "set": None},
    "trend": {"trend": _TEXT, "of": _TEXT, "against": _TEXT},
}


@dataclass(frozen=True)
class _Scope:
    """The enclosing loops' values, and the first sweep of the innermost one's present pass."""

    values: Mapping[str, Any] = field(default_factory=dict)
    first_sweep: int = 1


def _device_names(given: object) -> tuple[str, ...]:
    if not (names := split_list(as_text(given))):
        raise InputError("'devices' is empty. Name some, as in devices=A,B, or leave it out.")
    return tuple(dict.fromkeys(names))


class Unroller:
    """An override sets a variable, a setting of every sweep that has it, or `name.setting`."""

    def __init__(
        self,
        source: str,
        variables: Mapping[str, Any],
        settle: Mapping[str, Any],
        overrides: Mapping[str, Any],
    ) -> None:
        self._source = source
        self._variables = {name: overrides.get(name, value) for name, value in variables.items()}
        self._overrides = {k: v for k, v in overrides.items() if k not in variables}
        self._used: set[str] = set()
        self._settable = {*variables, *settling.ALL_SETTINGS}
        self._steps: list[steps.Step] = []
        self._sweeps: dict[str, list[steps.Measure]] = defaultdict(list)
        self._count = 0
        #: How many more steps there are than `_steps` shows, inside loops over devices.
        self._folded = 0
        self._position: dict[str, Any] = {}
        #: The time waited under a bias, in s: so far, and before each sweep by its number.
        self._is_stressed, self._stress_time = False, 0.0
        self._stress_times: dict[int, float] = {}
        #: The loops whose steps use them as variables. Those are no `hold`, `source` or the like.
        self._loop_variables: set[str] = set()
        self._settle = parse_settings(
            "[settle]", self._filled(settle, _Scope()), settling.ALL_SETTINGS
        )

    def unroll(self, tables: object) -> list[steps.Step]:
        self._sequence(tables, "", _Scope())
        if "devices" in self._overrides.keys() - self._used:
            self._used.add("devices")
            self._steps.insert(0, steps.Choose("", _device_names(self._overrides["devices"])))
        for name in sorted(self._overrides.keys() - self._used):
            if self._sweeps and "." in name and name.rpartition(".")[2] in instrument_settings():
                for sweep in (each for named in self._sweeps.values() for each in named):
                    cast(dict[str, Any], sweep.settings)[name] = self._overrides[name]
                continue
            raise unknown_name(f"setting of {self._source}", name, self._settable)
        return self._steps

    def _sequence(self, tables: object, prefix: str, scope: _Scope) -> None:
        if not isinstance(tables, list) or not tables:
            with self._at(prefix.rstrip(".")):
                raise InputError(
                    f"It has no steps. Begin each with [[steps{'.steps' * prefix.count('.')}]]."
                )
        for place, table in enumerate(tables, 1):
            number = f"{prefix}{place}"
            with self._at(number) as where:
                kind, keys = self._parsed(as_table(table, "step"), scope)
                coming = 1 if prefix else self._least_steps(table, scope)
                if len(self._steps) + self._folded + coming > MOST_STEPS:
                    raise InputError(f"It unrolls to over the limit of {MOST_STEPS:,} steps.")
                if kind != "loop":
                    self._steps.append(getattr(self, f"_{kind}")(where, keys, scope))
            if kind == "loop":
                self._loop(number, keys, scope)

    def _least_steps(self, table: object, scope: _Scope) -> int:
        """Count a step without unrolling it. Its mistakes are left for the unrolling to name."""
        if isinstance(table, Mapping) and "loop" in table:
            with suppress(InputError):
                _, keys = self._parsed(dict(table), scope)
                if isinstance(inside := keys.get("steps"), list):
                    inner = _Scope({**scope.values, keys["loop"]: 1})
                    each = sum(self._least_steps(step, inner) for step in inside)
                    goes_there = bool(keys["loop"] == "temperature")
                    return count_passes(keys) * (each + goes_there)
        return 1

    @contextmanager
    def _at(self, number: str) -> Iterator[str]:
        where = self._source and (f"{self._source}, step {number}" if number else self._source)
        with located(where):
            yield where

    def _parsed(self, table: dict[str, Any], scope: _Scope) -> tuple[str, dict[str, Any]]:
        kinds = [kind for kind in _KEYS if kind in table]
        if not kinds:
            others = {key for keys in _KEYS.values() for key in keys}
            raise unknown_name(
                "kind of step", next((k for k in table if k not in others), ""), _KEYS
            )
        known, keys = _KEYS[kinds[0]], {}
        for key, value in table.items():
            if key in kinds[1:]:
                raise InputError(
                    f"'{kinds[0]}' and '{key}' are two steps. Give each its own [[steps]]."
                )
            if key not in known:
                raise unknown_name("key", key, known)
            with located(f"key '{key}'"):
                value = value if key in ("steps", "prompt") else self._filled(value, scope)
                keys[key] = setting.parse(value) if (setting := known[key]) else value
        return kinds[0], keys

    def _filled(self, value: Any, scope: _Scope) -> Any:
        if isinstance(value, Mapping):
            return {key: self._filled(item, scope) for key, item in value.items()}
        if isinstance(value, list):
            return [self._filled(item, scope) for item in value]
        if not (isinstance(value, str) and value.startswith("$")):
            return value
        name, dot, parameter = value[1:].partition(".")
        if dot:
            return steps.Reference(self._named(name, scope)[-1].number, parameter)
        if name not in (known := {**self._variables, **scope.values}):
            raise unknown_name("variable", name, known)
        self._used.add(f"${name}")
        return known[name]

    def _named(self, name: str, scope: _Scope) -> list[steps.Measure]:
        """Return the sweeps of this name in the present pass of a loop, or else the latest."""
        if name not in self._sweeps:
            raise unknown_name("earlier sweep", name, self._sweeps)
        sweeps = self._sweeps[name]
        return [sweep for sweep in sweeps if sweep.number >= scope.first_sweep] or sweeps[-1:]

    def _rule(self, keys: Mapping[str, Any]) -> settling.Settling:
        """Only a loop can ramp, so a single step leaves `temperature_mode` alone."""
        known = settling.ALL_SETTINGS.keys() & _KEYS["loop" if "loop" in keys else "temperature"]
        given = {key: value for key, value in self._overrides.items() if key in known}
        self._used |= given.keys()
        own = {key: value for key, value in {**self._settle, **keys}.items() if key in known}
        return settling.Settling(**own | parse_settings("settling", given, settling.ALL_SETTINGS))

    def _temperature(self, where: str, keys: Mapping[str, Any], scope: _Scope) -> steps.GoTo:
        return self._go_to(where, keys["temperature"], self._rule(keys))

    def _go_to(self, where: str, kelvin: float, rule: settling.Settling) -> steps.GoTo:
        before = self._position.get("temperature")
        if kelvin != before:
            direction = None if before is None else "warming" if kelvin > before else "cooling"
            self._position = {"temperature": kelvin, "direction": direction}
        return steps.GoTo(where, kelvin, rule)

    def _run(self, where: str, keys: Mapping[str, Any], scope: _Scope) -> steps.Measure:
        name, settings = keys.get("name", keys["run"]), as_table(keys.get("set", {}), "set")
        settings = dict(split_dotted(settings))
        procedure = registry.lookup("procedure", keys["run"])
        if not re.fullmatch(r"[A-Za-z][A-Za-z\d_-]{0,40}", name):
            raise InputError(
                f"The name '{name}' goes into a file's name. Use letters, digits and -."
            )
        looped = {key: value for key, value in scope.values.items() if key != "temperature"}
        own = {
            key.removeprefix(f"{name}."): key
            for key in self._overrides
            if key.startswith(f"{name}.")
        }
        aimed = {setting: self._overrides[key] for setting, key in own.items()}
        known = procedure.settings_for({**settings, **self._overrides, **aimed})
        general = {key: value for key, value in self._overrides.items() if key in known}
        added = procedure.added_inputs().keys() & self._loop_variables
        set_by_loops = {key: value for key, value in looped.items() if key in known.keys() - added}
        self._used |= {*general, *own.values(), *(f"${key}" for key in set_by_loops)}
        self._settable |= known.keys()
        if "points" in (replacing := general | set_by_loops | aimed):
            settings.pop("step_size" if "step_size" in procedure.added_inputs() else "", None)
        elif "step_size" in replacing.keys() & procedure.added_inputs():
            settings.pop("points", None)
        settings |= replacing
        is_limited = "devices" in settings and "devices" not in known
        only = _device_names(settings.pop("devices")) if is_limited else ()
        self._count += 1
        sweep = steps.Measure(
            where, self._count, keys["run"], name, settings, looped | self._position, only
        )
        self._sweeps[name].append(sweep)
        self._stress_times[sweep.number] = self._stress_time
        return sweep

    def _hold(self, where: str, keys: Mapping[str, Any], scope: _Scope) -> steps.Hold:
        if isinstance(keys["hold"], str) and keys["hold"].strip().lower() == "off":
            self._is_stressed = False
            return steps.Hold(where, None)
        with located("key 'hold'"):
            quantity, levels = parse_levels(keys["hold"])
            if len(levels) != 1:
                raise InputError('It takes one level, such as "3 V" or "10 uA", or "off".')
        with located("key 'compliance'"):
            limit = instrument_settings(quantity)["compliance"].parse(
                keys.get("compliance", "auto")
            )
        self._is_stressed = bool(levels[0])
        use, is_recorded = keys.get("use", ""), keys.get("record", False)
        return steps.Hold(where, levels[0], limit, use, (), quantity, is_recorded)

    def _wait(self, where: str, keys: Mapping[str, Any], scope: _Scope) -> steps.Wait:
        self._stress_time += keys["wait"] * self._is_stressed
        return steps.Wait(where, keys["wait"])

    def _prompt(self, where: str, keys: Mapping[str, Any], scope: _Scope) -> steps.Prompt:
        return steps.Prompt(where, keys["prompt"])

    def _sweeps_of(
        self, keys: Mapping[str, Any], key: str, scope: _Scope
    ) -> tuple[steps.Measure, ...]:
        """Where all earlier sweeps have one name, `of` may be left out."""
        if not keys.get("of") and len(self._sweeps) != 1:
            if not self._sweeps:
                raise InputError("No sweep comes before this step. Put it after a run step.")
            named = ", ".join(self._sweeps)
            raise InputError(f'Name the sweeps to take, as in of = "iv". There are: {named}.')
        names = split_list(keys.get(key) or "") or [*self._sweeps] * (key == "of")
        return tuple(sweep for name in names for sweep in self._named(name, scope))

    def _analyse(self, where: str, keys: Mapping[str, Any], scope: _Scope) -> steps.Analyse:
        known = registry.lookup("analysis", keys["analyse"]).all_settings
        general = {key: value for key, value in self._overrides.items() if key in known}
        self._used |= general.keys()
        sweeps, baselines = (self._sweeps_of(keys, key, scope) for key in ("of", "subtract"))
        settings = as_table(keys.get("set", {}), "set") | general
        return steps.Analyse(where, keys["analyse"], sweeps, baselines, settings)

    def _trend(self, where: str, keys: Mapping[str, Any], scope: _Scope) -> steps.Trend:
        sweeps = self._sweeps_of(keys, "of", scope)
        known = [key for key in sweeps[-1].context if key != "direction"]
        loops = [key for key in known if key != "device"]
        usual = next((key for key in ("temperature", "cycle", *loops) if key in known), "cycle")
        against = keys.get("against", usual)
        if against == STRESS_TIME and against not in known:
            for sweep in sweeps:
                cast(dict[str, Any], sweep.context)[against] = self._stress_times[sweep.number]
        elif against not in known:
            raise unknown_name("loop to follow against", against, [*known, STRESS_TIME])
        parameters = () if keys["trend"] == "all" else tuple(split_list(keys["trend"]))
        return steps.Trend(where, parameters, sweeps, against)

    def _loop(self, number: str, keys: Mapping[str, Any], scope: _Scope) -> None:
        name = keys["loop"]
        self._used.discard(f"${name}")
        if repr(f"${name}") in repr(keys.get("steps")):
            self._loop_variables.add(name)
        stress = self._is_stressed, self._stress_time
        with self._at(number) as where:
            passes = list(loop_passes(keys, loop_values(keys)))
            if "temperature_mode" in keys and name != "temperature":
                raise InputError("temperature_mode belongs to a loop over temperature.")
            kelvins = [value for _, value in passes if name == "temperature"]
            rules = rules_along(kelvins, self._rule(keys)) if kelvins else []
        for at, (cycle, value) in enumerate(passes):
            own = {} if value is None else {name: value}
            own |= {"cycle": cycle} if "cycles" in keys else {}
            inner = _Scope({**scope.values, **own}, self._count + 1)
            if name == "temperature":
                self._steps.append(self._go_to(where, value, rules[at]))
            first = len(self._steps)
            if name == "device":  # each has its own history
                self._is_stressed, self._stress_time = stress
            self._sequence(keys.get("steps"), f"{number}.", inner)
            if name == "device":
                device, inside = None if value is None else str(value), tuple(self._steps[first:])
                self._steps[first:] = [
                    steps.EachDevice(where, device, inside, "$device" in self._used)
                ]
                self._folded += len(inside) - 1
        if name not in ("cycle", "device", "temperature") and f"${name}" not in self._used:
            with self._at(number):
                raise unknown_name(
                    "thing to loop over", name, {"temperature", "cycle", "device", *self._settable}
                )
