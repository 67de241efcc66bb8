"""The bench file's `[devices]`: the specimens behind the switch, and the relays of each."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from benchrig.errors import InputError, located, unknown_name
from benchrig.instruments.roles import SwitchMatrix
from benchrig.settings import as_table, split_list

#: A name goes into files' names, and Windows allows a whole path 260 characters.
_LONGEST_NAME = 40
_KEYS = ("close", "conditions")


@dataclass(frozen=True)
class Device:
    """One specimen behind the switch, and the relays that connect it.

    `tag` stands for it in files' names. `conditions` go to each analysis that takes them.
    """

    name: str
    tag: str
    relays: tuple[str, ...]
    conditions: Mapping[str, Any]


def parse_devices(content: object, switch: type[SwitchMatrix] | None) -> dict[str, Device]:
    """Check the `[devices]` of a bench file, with the relays' names as its `switch` spells them."""
    devices: dict[str, Device] = {}
    for name, table in as_table(content, "devices").items():
        if switch is None:
            raise InputError(
                'Its [devices] need a switch. Add [instruments.switch] with model = "keithley707b".'
            )
        _check_name(name)
        keys = as_table(table, f"devices.{name}")
        with located(f"[devices.{name}]"):
            for key in keys.keys() - _KEYS:
                raise unknown_name("key", key, _KEYS)
            relays = _relays(keys.get("close"), switch)
            for other in devices.values():
                if set(other.relays) == set(relays):
                    raise InputError(f"It closes the same relays as '{other.name}'.")
            conditions = as_table(keys.get("conditions", {}), "conditions")
        devices[name] = Device(name, _tag(name, devices), relays, conditions)
    return devices


def _check_name(name: str) -> None:
    is_plain = name.isprintable() and "," not in name and name == name.strip()
    if not (is_plain and 0 < len(name) <= _LONGEST_NAME):
        raise InputError(
            f"{name!r} cannot name a device. Use 1 to {_LONGEST_NAME} printable characters, with "
            "no comma and no space at either end."
        )


def _relays(given: object, switch: type[SwitchMatrix]) -> tuple[str, ...]:
    listed = split_list(given) if isinstance(given, str) else given
    if not (isinstance(listed, list) and listed):
        raise InputError('List its relays, as in close = ["1A01", "1B02"].')
    return tuple(dict.fromkeys(switch.relay_named(str(each)) for each in listed))


def _tag(name: str, earlier: Mapping[str, Device]) -> str:
    """Return a name that any file system takes, and tells apart without regard to case."""
    tag = re.sub(r"[^A-Za-z0-9_-]+", "_", name).strip("_") or f"device{len(earlier) + 1}"
    while tag.lower() in {device.tag.lower() for device in earlier.values()}:
        tag += f"_{len(earlier) + 1}"
    return tag
