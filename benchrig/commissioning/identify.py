"""Asks each resource what it is, changing no setting, and drafts a bench file from that."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import pyvisa
import tomli_w

from benchrig import registry
from benchrig.bench import claims, limits
from benchrig.bench.config import keys_of
from benchrig.clock import Clock
from benchrig.errors import InstrumentError
from benchrig.instruments.roles import Meter, Role
from benchrig.instruments.session import Address, VisaSession, without_alias
from benchrig.settings import Setting

#: After a model's own rate, the ones that its panel is most often set to.
USUAL_BAUD_RATES = (9600, 19200, 38400, 57600, 115200)
#: An identity comes at once, so each of many tries may be short, in s.
_TIMEOUT = 1.0
#: A prompt, a late reading and the refusal of an earlier try may come before the identity.
_MOST_REPLIES = 5
_TERMINATORS = {"LF": "\n", "CR": "\r", "CRLF": "\r\n"}


@dataclass(frozen=True)
class Finding:
    """What answered at one resource.

    `keys` are those that its table in a bench file needs. `remark` says what is amiss.
    """

    resource: str
    identity: str = ""
    model: str | None = None
    keys: Mapping[str, Any] = field(default_factory=dict)
    remark: str = ""


class _CannotOpen(Exception):
    pass


def is_serial(resource: str) -> bool:
    """Return whether a VISA resource is a serial port."""
    return without_alias(resource).upper().startswith("ASRL")


def listed_resources(visa_library: str) -> list[str]:
    """Return the resources that a VISA back end can list."""
    try:
        return list(pyvisa.ResourceManager(visa_library).list_resources())
    except Exception as error:  # back ends raise anything
        raise InstrumentError(
            f"VISA could not list its resources: {error}. Name them, as in: "
            "benchrig identify GPIB0::24::INSTR"
        ) from None


def _drivers() -> dict[str, Any]:
    """Return the models that can be recognised, a lab's own last."""
    drivers = {name: registry.lookup("instrument", name) for name in registry.names("instrument")}
    return {name: d for name, d in drivers.items() if d.ADDRESS and getattr(d, "IDENTITY", "")}


def _ways_to_ask(addresses: list[Address], *, serial: bool) -> Iterator[Address]:
    """`*IDN?` comes first in every form, since an unknown instrument knows that best."""
    ways = [
        Address(
            read_termination=each.read_termination,
            write_termination=each.write_termination,
            pause=each.pause,
            serial={"baud_rate": USUAL_BAUD_RATES[0], **each.serial} if serial else {},
            any_ending=each.read_termination != "\0",
            identity_query=each.identity_query,
        )
        for each in [Address(), *addresses]
    ]
    ways.sort(key=lambda way: way.identity_query != Address.identity_query)
    if serial:
        ways += [
            replace(way, serial={**way.serial, "baud_rate": rate})
            for rate in USUAL_BAUD_RATES
            for way in ways
        ]
    return (way for place, way in enumerate(ways) if way not in ways[:place])


def _ask(address: Address, known: list[Address], clock: Clock, *, after_others: bool) -> str:
    """Return its identity, or nothing."""
    try:
        line = VisaSession(replace(address, timeout=_TIMEOUT), clock)
    except Exception as error:  # back ends raise anything
        raise _CannotOpen(" ".join(str(error).split()).rstrip(".")) from None
    with closing(line):
        try:
            if after_others:  # end what they have left in its input
                line.put("")
            line.put(address.identity_query)
            for _ in range(_MOST_REPLIES):
                with suppress(UnicodeDecodeError):  # a refusal may echo an earlier try's noise
                    reply = line.get(_TIMEOUT, lambda: None)
                    if any(each.is_identity(reply) for each in known):
                        return reply
        except ConnectionRefusedError as error:  # pyvisa-py finds that out only now
            raise _CannotOpen(error.strerror) from None
        except Exception:  # silence, or noise at the wrong rate
            pass
    return ""


def identify(
    resource: str, visa_library: str, clock: Clock, described: Mapping[str, type[Role]] = {}
) -> Finding:
    """One that a run holds is left alone."""
    try:
        with claims.claim(resource, Address(resource, visa_library)):
            return _identify(resource, visa_library, clock, _drivers() | dict(described))
    except claims.Held:
        return Finding(resource, remark="A run holds it, so it was not asked.")


def _identify(
    resource: str, visa_library: str, clock: Clock, drivers: Mapping[str, Any]
) -> Finding:
    serial = is_serial(resource)
    known = [Address(), *(driver.ADDRESS.at(resource, visa_library) for driver in drivers.values())]
    causes, has_asked = [], False
    for way in _ways_to_ask(known, serial=serial):
        way = replace(way, resource=resource, visa_library=visa_library)
        try:
            identity = _ask(way, known, clock, after_others=has_asked)
        except _CannotOpen as error:  # a port may refuse one framing, and take the next
            causes.append(error)
            if serial:
                continue
            break
        has_asked = True
        if not identity:
            continue
        models = [name for name, each in drivers.items() if re.search(each.IDENTITY, identity)]
        if not models:
            remark = "No driver knows it. `benchrig list` shows the models; a lab can add its own."
            return Finding(resource, identity, remark=remark)
        return _as_its_driver_asks(identity, models[-1], drivers[models[-1]].ADDRESS, way, clock)
    if not has_asked:
        return Finding(resource, remark=f"It cannot be opened: {causes[0]}.")
    rates = f"{min(USUAL_BAUD_RATES)} to {max(USUAL_BAUD_RATES)} baud"
    hint = f"at {rates}. Check its power, whether the cable is crossed, and that RS-232 is chosen"
    return Finding(
        resource,
        remark=f"No answer {hint} on its panel."
        if serial
        else "No answer. Check its power, its cable and its address.",
    )


def _as_its_driver_asks(
    identity: str, model: str, own: Address, way: Address, clock: Clock
) -> Finding:
    """Find the keys with which a run would reach it too."""
    keys: dict[str, Any] = {}
    if (rate := way.serial.get("baud_rate")) not in (None, own.serial.get("baud_rate", 9600)):
        keys["baud_rate"] = rate
    own = own.at(way.resource, way.visa_library)
    own = replace(own, serial={**own.serial, **keys})
    choices: list[tuple[dict[str, str], Address]] = [({}, own)]
    choices += [
        ({"terminator": name}, replace(own, read_termination=end, write_termination=end))
        for name, end in _TERMINATORS.items()
    ]
    for more, address in choices:
        try:
            if _ask(address, [own], clock, after_others=bool(more)) == identity:
                return Finding(way.resource, identity, model, keys | more)
        except _CannotOpen:
            break
    framing = ", ".join(f"{name} {value}" for name, value in own.serial.items())
    remark = f"It does not answer as its driver asks. Set its panel to the factory's: {framing}."
    return Finding(way.resource, identity, model, keys, remark)


#: How `benchrig serve` names the port that plays the operator.
SIMULATOR = "benchrig,simulator,"
_KINDS = {"text": "a name in quotes", "flag": "true or false"}
_MOST_WORDS = 4
#: Enough for `benchrig commission`, and too little to harm most specimens.
_CAUTIOUS = {"voltage": "2 V", "current": "5 mA", "voltage_step": "0.5 V"}
_CAUTIOUS_TEMPERATURES = {
    "min_temperature": "77 K",
    "max_temperature": "320 K",
    "ramp_rate": "5 K/min",
}


def _comment(text: str) -> str:
    return "# " + "".join(each if each.isprintable() else "?" for each in text)


def _assignments(keys: Mapping[str, Any]) -> list[str]:
    return tomli_w.dumps(keys).splitlines()


def _wanted(setting: Setting) -> str:
    words = [f'"{word}"' for word in setting.words]
    if len(words) > _MOST_WORDS:
        return f"{words[0]}, {words[1]} ... {words[-1]}"
    usual = f"a value in {setting.unit}" if setting.unit else "a number"
    return " or ".join(words) or _KINDS.get(setting.kind, usual)


def _table(name: str, finding: Finding, driver: type[Role]) -> Iterator[str]:
    yield f"[instruments.{name}]"
    yield from _assignments({"model": finding.model, "resource": finding.resource, **finding.keys})
    for key, setting in keys_of(driver).items():
        if key not in ("resource", "timeout", "baud_rate", "terminator"):
            yield _comment(f"{key} = <{_wanted(setting)}>  {setting.help}.")
    if "channel" in driver.OPTIONS:
        yield _comment("For a second channel, repeat this table under another name.")


def _usual_name(driver: type[Role]) -> str:
    """Return its name in a new bench file: its role's, but `pico` for a meter of current first."""
    if issubclass(driver, Meter) and next(iter(driver.meter_abilities({}).ranges)) == "current":
        return "pico"
    return driver.ROLE_SPEC.usual_name or driver.ROLE_SPEC.title.replace(" ", "_")


def bench_text(
    findings: Sequence[Finding], visa_library: str = "", described: Mapping[str, type[Role]] = {}
) -> str:
    """Return a first bench file, with cautious limits, for the instruments that were found."""
    top = {"visa_library": visa_library} if visa_library else {}
    if ports := [each.resource for each in findings if each.identity.startswith(SIMULATOR)]:
        top["simulator"] = ports[0]
    lines = [
        "# Written by `benchrig identify`. The names after `instruments.` are yours to change."
    ]
    lines += _assignments(top)
    counts: Counter[str] = Counter()
    for finding in findings:
        if finding.identity.startswith(SIMULATOR):
            continue
        said = finding.identity if finding.model else f"{finding.resource} {finding.identity}"
        lines += ["", *(_comment(text.strip()) for text in (said, finding.remark) if text)]
        if finding.model is None:
            continue
        driver = described.get(finding.model) or registry.lookup("instrument", finding.model)
        role = driver.ROLE_SPEC
        counts[name := _usual_name(driver)] += 1
        table = list(_table(name + str(counts[name]) * (counts[name] > 1), finding, driver))
        if role.most is not None and counts[name] > role.most:
            remark = f"A bench has at most {role.most} in the role of {role.title}."
            table = [_comment(line) for line in (remark, *table[:3])]
        lines += table
    lines += [
        "",
        "# Cautious limits. Set them for your specimen before you connect it.",
        "[limits]",
    ]
    for key, value in (
        _CAUTIOUS | (_CAUTIOUS_TEMPERATURES if counts["thermostat"] else {})
    ).items():
        lines.append(f"{_assignments({key: value})[0]:<28}{_comment(limits.SETTINGS[key].help)}")
    return "\n".join([*lines, ""])
