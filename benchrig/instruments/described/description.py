"""Reads and checks the TOML file that describes a supply, a meter or a thermostat."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from benchrig.accuracy.meters import RangeAccuracy, Ranges
from benchrig.errors import InputError, located, unknown_name
from benchrig.files import read_toml
from benchrig.instruments.described.text import NO, NO_ERROR, YES, Reply, Template, plain
from benchrig.instruments.roles.meter import METER_UNITS
from benchrig.instruments.session import TERMINATORS, Address
from benchrig.settings import Setting, as_table, check_keys
from benchrig.units import parse_quantity

T = TypeVar("T")

FORMAT = 1
EXAMPLES = Path(__file__).parent / "examples"


@dataclass(frozen=True)
class _RoleKeys:
    """A role's keys: what it may set or read, its own keys, and its commands."""

    quantities: tuple[str, ...]
    keys: tuple[str, ...]
    required: tuple[str, ...]
    optional: tuple[str, ...]


_ROLES = {
    "supply": _RoleKeys(
        ("voltage", "current"),
        ("limit", "resolution", "settling_time"),
        ("set_level", "level", "on", "off", "is_on"),
        ("set_limit", "limit", "is_limiting"),
    ),
    "meter": _RoleKeys(
        tuple(METER_UNITS),
        ("unit", "burden", "input_resistance", "reading_time"),
        ("read",),
        ("set_nplc",),
    ),
    "thermostat": _RoleKeys(
        ("temperature",),
        ("unit", "resolution"),
        ("set_level", "level", "read", "on", "off", "is_on"),
        ("set_cut_off",),
    ),
}
_SHARED_KEYS = (
    *("role", "identity", "simulated_identity", "accuracy", "commands", "replies", "verify"),
    *("terminator", "baud_rate", "pause", "answers_settings"),
)
_SHARED_COMMANDS = "identity", "setup", "error"
#: The commands that may be lists; and the queries whose replies hold a number.
_SEQUENCES, _NUMERIC = ("setup", "on", "off"), ("level", "limit", "read")
_USUAL_REPLIES = {"on": YES, "off": NO, "limiting": YES, "not_limiting": NO, "no_error": NO_ERROR}
#: Replies that an identity must not match, since its reply marks the end of any late ones.
_NO_IDENTITIES = "", "0", "1", "OK", "-1.5", "+1.000000E+00"


@dataclass(frozen=True)
class Description:
    """A checked description. Values are in V, A, Ω, K and s.

    `quantity` is what it sets or reads, from `span[0]` to `span[1]`. `settings` are the commands
    with a value, and `forms` the replies with one. `verify` has each query's due reply.
    `numbers` holds the keys that are one quantity each, such as `resolution`.
    """

    role: str
    identity: str
    simulated_identity: str
    address: Address
    quantity: Any
    span: tuple[float, float]
    limit: tuple[float, float] | None
    ranges: Ranges
    is_celsius: bool
    numbers: Mapping[str, float]
    sequences: Mapping[str, tuple[str, ...]]
    settings: Mapping[str, Template]
    queries: Mapping[str, str]
    forms: Mapping[str, Template]
    replies: Mapping[str, Reply]
    verify: Mapping[str, Reply]

    @property
    def full_scale(self) -> float:
        return max(map(abs, self.span))


def is_description(model: str) -> bool:
    """Return whether a model's name is that of a file."""
    return model.lower().endswith(".toml")


def read_description(model: str, folder: Path) -> dict[str, Any]:
    """Return the content of a file in `folder` or, failing that, of the example of that name."""
    path = folder / model
    if not path.exists() and model in example_names():
        path = EXAMPLES / model
    return read_toml(path, "description of an instrument")


def example_names() -> list[str]:
    return sorted(each.name for each in EXAMPLES.glob("*.toml"))


def parse_description(content: Mapping[str, Any]) -> Description:
    """Check a description. Each mistake is named by its key."""
    role = _value(content, "role", Setting("", kind="word", words=tuple(_ROLES)).parse)
    keys = _ROLES[role]
    check_keys(content, (*_SHARED_KEYS, *keys.quantities, *keys.keys), FORMAT)
    if len(named := [each for each in keys.quantities if each in content]) != 1:
        raise InputError(
            f"A {role} needs one key for its span, and only one: {' or '.join(keys.quantities)}."
        )
    (quantity,) = named
    unit = METER_UNITS[quantity]  # type: ignore[index]
    span = _value(content, quantity, lambda given: _span(given, unit))
    if role == "supply" and not span[0] <= 0 <= span[1]:
        raise InputError(f"{quantity}: The span must include 0, where every sweep starts and ends.")
    sequences, settings, queries = _commands(content, role)
    forms, replies = _replies(content)
    identity = _value(content, "identity", _identity)
    numbers = {
        key: _value(content, key, setting.parse)
        for key, setting in _number_keys(quantity, unit).items()
        if key in content
    }
    for key, wanted in (("burden", "current"), ("input_resistance", "voltage")):
        if key in content and quantity != wanted:
            raise InputError(f"{key}: Only a meter that reads {wanted} has that.")
    if ("unit" in content) != (quantity == "temperature"):
        raise InputError('unit: A temperature, and nothing else, needs unit = "C" or "K".')
    scale = _value(content, "unit", Setting("", kind="word", words=("C", "K")).parse, "K")
    top = max(map(abs, span))
    return Description(
        role,
        identity,
        _value(content, "simulated_identity", lambda given: _matching(given, identity), ""),
        _address(content, identity, queries.get("identity", Address.identity_query)),
        quantity,
        span,
        _limit(content, quantity, settings),
        _value(content, "accuracy", lambda given: _ranges(given, top, unit), ()),
        scale == "C",
        numbers,
        sequences,
        settings,
        queries,
        forms,
        replies,
        _verified(content),
    )


def _value(
    table: Mapping[str, Any], key: str, parse: Callable[[Any], T], default: T | None = None
) -> T:
    """Parse one key. Without a default, it must be there."""
    if key not in table and default is not None:
        return default
    with located(key):
        if key not in table:
            raise InputError("This key is missing.")
        return parse(table[key])


def _number_keys(quantity: str, unit: str) -> dict[str, Setting]:
    return {
        "resolution": Setting(
            "", unit, positive=True, high=5 if quantity == "temperature" else None
        ),
        "settling_time": Setting("", "s", low=0, high=60),
        "reading_time": Setting("", "s", low=0, high=60),
        "burden": Setting("", "V", low=0),
        "input_resistance": Setting("", "Ω", positive=True),
    }


def _span(given: object, unit: str) -> tuple[float, float]:
    if not (isinstance(given, list) and len(given) == 2):
        raise InputError(f'It takes the least and the most, as in ["0 {unit}", "300 {unit}"].')
    least, most = (parse_quantity(each, unit) for each in given)
    if not -math.inf < least < most < math.inf:
        raise InputError("The least comes first, and must be below the most.")
    return least, most


def _limit(
    content: Mapping[str, Any], quantity: str, settings: Mapping[str, Template]
) -> tuple[float, float] | None:
    """Return the limits that a supply can enforce: any that it can be sent, or a fixed one."""
    unit, command = "A" if quantity == "voltage" else "V", settings.get("set_limit")
    if command is None:
        fixed = Setting("", unit, positive=True)
        if isinstance(content.get("limit"), list):
            raise InputError("limit: A span needs commands.set_limit. A fixed limit is one value.")
        return (value, value) if (value := _value(content, "limit", fixed.parse, 0.0)) else None
    least, most = _value(content, "limit", lambda given: _span(given, unit), (0.0, math.inf))
    if least < 0:
        raise InputError("limit: Give its size, without a sign.")
    return max(least, 10.0**-command.decimals * (command.style == "f")), most


def _ranges(given: object, top: float, unit: str) -> Ranges:
    """Parse "0.1 % + 5 mV", or a table of such by the size of the range."""
    by_size = given if isinstance(given, Mapping) else {top: given}
    found = []
    for size, text in by_size.items():
        terms = [term.strip() for term in re.split(r"(?<![eE])\+", str(text))]
        shares = [parse_quantity(term[:-1], "") for term in terms if term.endswith("%")]
        offsets = [parse_quantity(term, unit) for term in terms if not term.endswith("%")]
        if len(shares) > 1 or len(offsets) > 1 or min(shares + offsets) < 0 or "C" in str(text):
            raise InputError(f'It takes a share and an offset, as in "0.1 % + 0.005 {unit}".')
        size = Setting("", unit, positive=True).parse(size)
        found.append(RangeAccuracy(size, sum(shares), sum(offsets)))
    return tuple(sorted(found))


def _identity(given: object) -> str:
    if not isinstance(given, str):
        raise InputError('It takes a part of the reply to *IDN? in quotes, as in "ACME.*PS35".')
    try:
        re.compile(given)
        re.compile(f".*(?:{given}).*")
    except (re.error, OverflowError) as error:
        raise InputError(f"{given!r} is no regular expression: {error}.") from None
    if any(re.search(given, each) for each in _NO_IDENTITIES):
        raise InputError(f"{given!r} would match a reading too. Give the maker or the model.")
    return given


def _matching(given: object, identity: str) -> str:
    if not re.search(identity, text := plain(given)):
        raise InputError(f"{text!r} does not match the identity {identity!r}.")
    return text


def _address(content: Mapping[str, Any], identity: str, query: str) -> Address:
    words = Setting("", kind="word", words=tuple(TERMINATORS))
    ending = TERMINATORS[_value(content, "terminator", words.parse, "LF")]
    baud = _value(content, "baud_rate", Setting("", kind="count", positive=True).parse, 0)
    answers = _value(content, "answers_settings", Setting("", kind="flag").parse, False)
    return Address(
        read_termination=ending,
        write_termination=ending,
        pause=_value(content, "pause", Setting("", "s", low=0, high=2).parse, 0.0),
        serial={"baud_rate": baud} if baud else {},
        any_ending=True,
        identity_query=query,
        identity_form=f"{Address.identity_form}|.*(?:{identity}).*",
        answered=".+" * answers,
        clear_errors="",
    )


def _commands(
    content: Mapping[str, Any], role: str
) -> tuple[dict[str, tuple[str, ...]], dict[str, Template], dict[str, str]]:
    """Return the commands without a value, those with one, and the queries."""
    keys, given = _ROLES[role], as_table(content.get("commands", {}), "commands")
    known = (*keys.required, *keys.optional, *_SHARED_COMMANDS)
    sequences, settings, queries = {"setup": tuple[str, ...]()}, {}, {}
    for key, text in given.items():
        if key not in known:
            raise unknown_name(f"key under [commands] of a {role}", key, known)
        with located(f"commands.{key}"):
            if key in _SEQUENCES:
                sequences[key] = tuple(map(plain, text if isinstance(text, list) else [text]))
                if asked := [each for each in sequences[key] if each.strip().endswith("?")]:
                    raise InputError(f"{asked[0]!r} is a query, whose reply nothing would read.")
            elif key.startswith("set_"):
                settings[key] = Template.parse(text)
            else:
                queries[key] = plain(text)
    for key in keys.required:
        if not (sequences.get(key) or key in settings or key in queries):
            why = " A source must be switched off and read back." * (role != "meter")
            raise InputError(f"commands.{key}: This key is missing.{why}")
    if "on" in sequences and sequences["on"] == sequences["off"]:
        raise InputError("commands.off: It is the same as commands.on, and so may switch on.")
    if "limit" in queries and "set_limit" not in settings:
        raise InputError("commands.limit: It needs commands.set_limit.")
    return sequences, settings, queries


def _replies(content: Mapping[str, Any]) -> tuple[dict[str, Template], dict[str, Reply]]:
    """Return the replies that hold a number, and those that are words."""
    forms, replies = dict.fromkeys(_NUMERIC, Template()), dict(_USUAL_REPLIES)
    for key, text in as_table(content.get("replies", {}), "replies").items():
        if key not in forms and key not in replies:
            raise unknown_name("key under [replies]", key, [*forms, *replies])
        with located(f"replies.{key}"):
            if key in forms:
                forms[key] = Template.parse(text)
            else:
                replies[key] = Reply.parse(text)
    for one, other in (("on", "off"), ("limiting", "not_limiting")):
        if any(replies[a].matches(replies[b].example) for a, b in ((one, other), (other, one))):
            raise InputError(f"replies.{one}: It cannot be told from replies.{other}.")
    return forms, replies


def _verified(content: Mapping[str, Any]) -> dict[str, Reply]:
    found = {}
    for query, reply in as_table(content.get("verify", {}), "verify").items():
        with located(f'verify."{query}"'):
            found[plain(query)] = Reply.parse(reply)
    return found
