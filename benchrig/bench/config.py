"""The bench file: which instruments there are, and the limits."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pyvisa import rname

from benchrig import registry
from benchrig.bench import limits
from benchrig.bench.devices import Device, parse_devices
from benchrig.bench.pairing import check_meters, thermometer_among
from benchrig.bench.patience import USUAL_PATIENCE
from benchrig.errors import InputError, located, unknown_name
from benchrig.files import read_toml
from benchrig.instruments.described.description import (
    is_description,
    parse_description,
    read_description,
)
from benchrig.instruments.described.drivers import driver_for
from benchrig.instruments.link import Address
from benchrig.instruments.roles import Role, SourceMeter, Supply, SwitchMatrix, Thermostat
from benchrig.instruments.session import TERMINATORS
from benchrig.settings import Setting, as_table, check_keys, parse_settings

FORMAT = 1
_LINK_KEYS = {
    "resource": Setting("The VISA resource, such as GPIB0::24::INSTR", kind="text"),
    "timeout": Setting("For a reply; 5 s if not given", "s", low=0.01, high=600),
    "baud_rate": Setting("On a serial port, if not the factory's", kind="count", positive=True),
    "terminator": Setting("If not the factory's", kind="word", words=tuple(TERMINATORS)),
}
_PATIENCE = Setting("How long a lost instrument is waited for", "s", low=0)
# Only these are allowed, since PyVISA would import or load whatever else a file named.
_LIBRARY = Setting(
    "The VISA back end; PyVISA's choice if not given", kind="word", words=("@py", "@ivi")
)


@dataclass(frozen=True)
class InstrumentSpec:
    """One instrument's checked table in a bench file.

    `address` is None for an instrument that is a person.

    `connected_to` is the specimen's terminal that its HI goes to, if the bench file says so.
    """

    name: str
    model: str
    driver: type[Role]
    address: Address | None
    options: Mapping[str, Any]
    connected_to: str | None = None


@dataclass(frozen=True)
class BenchSpec:
    """A checked bench file. `content` is the file as written, for the run's record.

    `settings` holds the bench's own defaults by procedure. `simulator` is where a simulated
    bench takes the requests that a real one would make of its operator.
    """

    instruments: tuple[InstrumentSpec, ...]
    limits: limits.Limits
    content: Mapping[str, Any]
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    simulator: Address | None = None
    patience: float = USUAL_PATIENCE
    devices: Mapping[str, Device] = field(default_factory=dict)


def keys_of(driver: type[Role]) -> dict[str, Setting]:
    """Return the keys that an instrument's table may have, beside `model`."""
    link = _LINK_KEYS if driver.ADDRESS else {}
    return {**link, **driver.ROLE_SPEC.keys, **driver.OPTIONS}


def read_bench(
    path: Path, *, instruments_only: bool = False, copies: Mapping[str, Any] | None = None
) -> BenchSpec:
    """Read a bench file. With `instruments_only`, mistakes elsewhere in it do not matter.

    The files that describe its instruments are read too, into its table `descriptions`. Of one
    that is gone, an earlier run's `copies` take the place.
    """
    content = read_toml(path, "bench file")
    if instruments_only:
        kept = "instruments", "descriptions", "visa_library"
        content = {key: content[key] for key in kept if key in content}
    with located(path):
        return parse_bench(_with_descriptions(content, path.parent, copies or {}))


def _with_descriptions(
    content: Mapping[str, Any], folder: Path, copies: Mapping[str, Any]
) -> Mapping[str, Any]:
    """Return a bench file's content with that of each file which it names as a model."""
    found = as_table(content.get("descriptions", {}), "descriptions")
    for name, table in as_table(content.get("instruments", {}), "instruments").items():
        model = str(table.get("model")) if isinstance(table, Mapping) else ""
        if (
            is_description(model)
            and model not in found
            and model not in registry.names("instrument")
        ):
            with located(f"[instruments.{name}] model"):
                is_gone = model in copies and not (folder / model).exists()
                found[model] = copies[model] if is_gone else read_description(model, folder)
    return {**content, "descriptions": found} if found else content


def driver_of(model: str, descriptions: Mapping[str, Any]) -> type[Role]:
    """Return the driver of a registered model, or of one of the `descriptions`."""
    if model in descriptions:
        with located(model):
            return driver_for(model, parse_description(as_table(descriptions[model], model)))
    driver: type[Role] = registry.lookup("instrument", model)
    return driver


def parse_bench(content: Mapping[str, Any], visa_library: str = "") -> BenchSpec:
    """Check a bench file's content, and return it. Raises `InputError` for the first mistake."""
    keys = "devices", "instruments", "limits", "patience", "settings", "simulator", "visa_library"
    check_keys(content, (*keys, "descriptions"), FORMAT)
    content = _with_descriptions(content, Path(), {})
    with located("patience"):
        patience = _PATIENCE.parse(content.get("patience", USUAL_PATIENCE))
    if "visa_library" in content:
        with located("visa_library"):
            visa_library = _LIBRARY.parse(content["visa_library"])
    tables = as_table(content.get("instruments", {}), "instruments")
    if not tables:
        raise InputError(
            'It names no instrument. Add [instruments.smu] with model = "keithley2400".'
        )
    described = content.get("descriptions", {})
    instruments = tuple(
        _instrument(n, table, visa_library, described) for n, table in tables.items()
    )
    _check_together(instruments)
    check_meters(instruments)
    if thermometer_among(instruments):
        instruments = _with_a_thermostat(instruments)
    given = as_table(content.get("limits", {}), "limits")
    settings = as_table(content.get("settings", {}), "settings")
    for procedure, table in settings.items():
        as_table(table, f"settings.{procedure}")
        if procedure not in (known := registry.names("procedure")):
            raise unknown_name("procedure under [settings]", procedure, known)
    simulator = None
    if "simulator" in content:
        simulator = Address(_resource(str(content["simulator"])), visa_library)
    checked = limits.Limits(**parse_settings("[limits]", given, limits.SETTINGS))
    switches = [each.driver for each in instruments if issubclass(each.driver, SwitchMatrix)]
    devices = parse_devices(content.get("devices", {}), switches[0] if switches else None)
    return BenchSpec(instruments, checked, content, settings, simulator, patience, devices)


def _resource(text: str) -> str:
    """Return the canonical spelling. A plain word may be an alias that the VISA library knows."""
    try:
        return rname.to_canonical_name(text.strip())
    except rname.InvalidResourceName:
        if text.isidentifier():
            return text
        raise InputError(
            f"'{text}' is not a VISA resource. Examples: GPIB0::24::INSTR, ASRL3::INSTR, "
            "TCPIP::hostname::5025::SOCKET."
        ) from None


def _instrument(
    name: str, table: object, visa_library: str, descriptions: Mapping[str, Any]
) -> InstrumentSpec:
    where = f"[instruments.{name}]"
    given = as_table(table, where)
    if "model" not in given:
        parse_settings(where, given, dict.fromkeys(("model", *_LINK_KEYS), _LINK_KEYS["resource"]))
        raise InputError(f"{where} needs a model: {', '.join(registry.names('instrument'))}.")
    model = str(given.pop("model"))
    with located(f"{where} model"):
        driver = driver_of(model, descriptions)
    options = parse_settings(where, given, keys_of(driver))
    terminal = None if "connected_to" in driver.OPTIONS else options.pop("connected_to", None)
    if terminal is not None and not re.fullmatch(r"\w[\w .+-]*", terminal):
        raise InputError(f'{where} connected_to takes a terminal\'s name, such as "gate".')
    if (address := driver.ADDRESS) is None:
        return InstrumentSpec(name, model, driver, None, options, terminal)
    if "resource" not in options:
        raise InputError(f'{where} needs a resource, such as resource = "GPIB0::24::INSTR".')
    with located(where):
        resource = _resource(options["resource"])
    ending = TERMINATORS.get(options.get("terminator", ""))
    address = address.at(resource, visa_library)
    address = replace(
        address,
        timeout=options.get("timeout", address.timeout),
        read_termination=ending or address.read_termination,
        write_termination=ending or address.write_termination,
        serial={**address.serial, **{k: v for k, v in options.items() if k == "baud_rate"}},
        isobus_address=options.get("isobus_address") if address.isobus_identity else None,
    )
    return InstrumentSpec(name, model, driver, address, options, terminal)


def _with_a_thermostat(instruments: tuple[InstrumentSpec, ...]) -> tuple[InstrumentSpec, ...]:
    """Add the operator as the thermostat, if a thermometer has none to give its readings to."""
    if any(issubclass(each.driver, Thermostat) for each in instruments):
        return instruments
    name = "thermostat"
    while any(each.name == name for each in instruments):
        name += "_"
    return (*instruments, _instrument(name, {"model": "manual"}, "", {}))


def _check_together(instruments: tuple[InstrumentSpec, ...]) -> None:
    seen: dict[tuple[str, str], str] = {}
    sources = [each.name for each in instruments if issubclass(each.driver, SourceMeter | Supply)]
    for each in instruments:
        if each.address:
            place = each.address.resource, each.options.get("channel", "a")
            if seen.setdefault(place, each.name) != each.name:
                raise InputError(f"'{seen[place]}' and '{each.name}' are both at {place[0]}.")
        if "bias_source" in each.options and each.options["bias_source"] not in sources:
            raise unknown_name("bias_source", each.options["bias_source"], sources)
    for role in (each.driver.ROLE_SPEC for each in instruments):
        alike = [f"'{each.name}'" for each in instruments if each.driver.ROLE_SPEC is role]
        if role.most is not None and len(alike) > role.most:
            raise InputError(
                f"It names {' and '.join(alike)} for the role of {role.title}. "
                f"A bench has at most {role.most}, so remove the rest."
            )
