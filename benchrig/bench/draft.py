"""Writes a first bench file for the instruments that were found."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import tomli_w

from benchrig import registry
from benchrig.bench import limits
from benchrig.bench.identification import Finding
from benchrig.bench.spec import keys_of
from benchrig.instruments.roles import Role, SourceMeter
from benchrig.settings import Setting

#: How `benchrig serve` names the port that plays the operator.
SIMULATOR = "benchrig,simulator,"
_ROLES = "benchrig.instruments.roles"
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


def _role_of(driver: type[Role]) -> str:
    """Return its usual name in a bench file, which is that of its role's module."""
    if issubclass(driver, SourceMeter):
        return "smu"
    role = next(base for base in driver.__mro__ if base.__module__.startswith(_ROLES))
    return role.__module__.rpartition(".")[2]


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


def bench_text(findings: Sequence[Finding], visa_library: str = "") -> str:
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
        driver = registry.lookup("instrument", finding.model)
        counts[role := _role_of(driver)] += 1
        table = list(_table(role + str(counts[role]) * (counts[role] > 1), finding, driver))
        if role == "thermostat" and counts[role] > 1:
            table = [_comment(line) for line in ("A bench has one thermostat.", *table[:3])]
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
