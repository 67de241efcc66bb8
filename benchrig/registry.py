"""Finds procedures, analyses, instruments, simulators and specimens by name, ours and a lab's own.

Built-in entries are import paths, so naming one loads that one alone.
"""

import os
import sys
from collections.abc import Iterable
from functools import cache
from importlib import import_module, metadata, util
from pathlib import Path
from typing import Any, Literal

from benchrig.errors import InputError, unknown_name

Kind = Literal["procedure", "analysis", "instrument", "simulator", "specimen"]

_BUILT_IN: dict[Kind, dict[str, str]] = {
    "procedure": {
        "floating-potential": "procedures.floating_potential:FloatingPotential",
        "cv": "procedures.cv:CV",
        "gv": "procedures.gv:GV",
        "cf": "procedures.cf:CF",
        "gain": "procedures.gain:Gain",
        "iv": "procedures.iv:IV",
        "jt": "procedures.jt:JT",
        "transfer": "procedures.transistor:Transfer",
        "output": "procedures.transistor:Output",
        "sampling": "procedures.sampling:Sampling",
    },
    "analysis": {
        "floating-potential": "analysis.devices.floating_potential.analysis:ANALYSIS",
        "channel": "analysis.devices.channel.analysis:ANALYSIS",
        "channel-joint": "analysis.devices.channel.joint:ANALYSIS",
        "depletion": "analysis.devices.depletion.analysis:ANALYSIS",
        "mos": "analysis.devices.mos.analysis:ANALYSIS",
        "impedance": "analysis.devices.impedance.analysis:ANALYSIS",
        "gain": "analysis.devices.gain.analysis:ANALYSIS",
        "fet": "analysis.devices.fet.analysis:ANALYSIS",
        "diode": "analysis.devices.diode.analysis:ANALYSIS",
        "point-contact": "analysis.devices.point_contact.analysis:ANALYSIS",
        "reverse-tunnelling": "analysis.devices.reverse_tunnelling.analysis:ANALYSIS",
        "transport": "analysis.devices.transport.analysis:ANALYSIS",
    },
    "instrument": {
        "keithley2400": "instruments.drivers.keithley2400:Keithley2400",
        "keithley2450": "instruments.drivers.keithley2450:Keithley2450",
        "keithley2401": "instruments.drivers.keithley2400:Keithley2401",
        "keithley2410": "instruments.drivers.keithley2400:Keithley2410",
        "keithley2420": "instruments.drivers.keithley2400:Keithley2420",
        "keithley2425": "instruments.drivers.keithley2400:Keithley2425",
        "keithley2440": "instruments.drivers.keithley2400:Keithley2440",
        "keithley2460": "instruments.drivers.keithley2450:Keithley2460",
        "keithley2461": "instruments.drivers.keithley2450:Keithley2461",
        "keithley2470": "instruments.drivers.keithley2450:Keithley2470",
        "b2900": "instruments.drivers.b2900:B2900",
        "keithley2600": "instruments.drivers.keithley2600:Keithley2600",
        "agilent4156": "instruments.drivers.flex:Agilent4156",
        "b1500": "instruments.drivers.flex:B1500",
        "keithley4200": "instruments.drivers.hp4145:Keithley4200",
        "hp4145b": "instruments.drivers.hp4145:HP4145B",
        "e4980a": "instruments.drivers.lcr:E4980A",
        "hp4284a": "instruments.drivers.lcr:HP4284A",
        "keithley6485": "instruments.drivers.electrometers:Keithley6485",
        "keithley6487": "instruments.drivers.electrometers:Keithley6487",
        "keithley6517b": "instruments.drivers.electrometers:Keithley6517B",
        "hp34401a": "instruments.drivers.multimeters:HP34401A",
        "keysight34461a": "instruments.drivers.multimeters:Keysight34461A",
        "keithley2000": "instruments.drivers.multimeters:Keithley2000",
        "dmm6500": "instruments.drivers.multimeters:DMM6500",
        "keithley2182": "instruments.drivers.multimeters:Keithley2182",
        "keithley6220": "instruments.drivers.supplies:Keithley6220",
        "keithley6221": "instruments.drivers.supplies:Keithley6221",
        "e3631a": "instruments.drivers.supplies:E3631A",
        "pymeasure": "instruments.drivers.pymeasure_meter:PyMeasureMeter",
        "lakeshore331": "instruments.drivers.lakeshore:LakeShore331",
        "lakeshore335": "instruments.drivers.lakeshore:LakeShore335",
        "lakeshore340": "instruments.drivers.lakeshore:LakeShore340",
        "lakeshore350": "instruments.drivers.lakeshore:LakeShore350",
        "itc503": "instruments.drivers.itc503:ITC503",
        "mercuryitc": "instruments.drivers.mercuryitc:MercuryITC",
        "lakeshore336": "instruments.drivers.lakeshore:LakeShore336",
        "manual": "instruments.drivers.manual:ManualThermostat",
        "keithley707b": "instruments.drivers.keithley707b:Keithley707B",
    },
    # By the model in a bench file. A colon marks a variant of that model.
    "simulator": {
        "keithley2400": "sim_instruments.instruments.keithley2400:Keithley2400",
        "keithley2400:serial": "sim_instruments.instruments.keithley2400:SerialKeithley2400",
        "keithley2450": "sim_instruments.instruments.keithley2450:Keithley2450",
        "keithley2401": "sim_instruments.instruments.keithley2400:Keithley2401",
        "keithley2410": "sim_instruments.instruments.keithley2400:Keithley2410",
        "keithley2410:late": "sim_instruments.instruments.keithley2400:LateKeithley2410",
        "keithley2420": "sim_instruments.instruments.keithley2400:Keithley2420",
        "keithley2425": "sim_instruments.instruments.keithley2400:Keithley2425",
        "keithley2440": "sim_instruments.instruments.keithley2400:Keithley2440",
        "keithley2460": "sim_instruments.instruments.keithley2450:Keithley2460",
        "keithley2461": "sim_instruments.instruments.keithley2450:Keithley2461",
        "keithley2470": "sim_instruments.instruments.keithley2450:Keithley2470",
        "b2900": "sim_instruments.instruments.b2900:B2900",
        "keithley2600": "sim_instruments.instruments.keithley2600:Keithley2600",
        "agilent4156": "sim_instruments.instruments.flex:Agilent4156",
        "agilent4156:4155": "sim_instruments.instruments.flex:Agilent4155",
        "b1500": "sim_instruments.instruments.flex:B1500",
        "keithley4200": "sim_instruments.instruments.hp4145:Keithley4200",
        "hp4145b": "sim_instruments.instruments.hp4145:HP4145B",
        "e4980a": "sim_instruments.instruments.lcr:E4980A",
        "e4980a:no-bias": "sim_instruments.instruments.lcr:E4980AWithoutBias",
        "e4980a:030": "sim_instruments.instruments.lcr:LowFrequencyE4980A",
        "hp4284a": "sim_instruments.instruments.lcr:HP4284A",
        "hp4284a:no-bias": "sim_instruments.instruments.lcr:HP4284AWithoutBias",
        "keithley6485": "sim_instruments.instruments.electrometers:Keithley6485",
        "keithley6487": "sim_instruments.instruments.electrometers:Keithley6487",
        "keithley6517b": "sim_instruments.instruments.electrometers:Keithley6517B",
        "hp34401a": "sim_instruments.instruments.multimeters:HP34401A",
        "keysight34461a": "sim_instruments.instruments.multimeters:Keysight34461A",
        "keithley2000": "sim_instruments.instruments.multimeters:Keithley2000",
        "dmm6500": "sim_instruments.instruments.multimeters:DMM6500",
        "keithley2182": "sim_instruments.instruments.multimeters:Keithley2182",
        "keithley6220": "sim_instruments.instruments.supplies:Keithley6220",
        "keithley6221": "sim_instruments.instruments.supplies:Keithley6221",
        "e3631a": "sim_instruments.instruments.supplies:E3631A",
        "e3631a:P25V": "sim_instruments.instruments.supplies:E3631AOnP25V",
        "e3631a:N25V": "sim_instruments.instruments.supplies:E3631AOnN25V",
        "hp34401a:serial": "sim_instruments.instruments.multimeters:SerialHP34401A",
        "pymeasure": "sim_instruments.instruments.multimeters:WrappedAmmeter",
        "pymeasure:voltage": "sim_instruments.instruments.multimeters:WrappedVoltmeter",
        "lakeshore331": "sim_instruments.instruments.lakeshore:LakeShore331",
        "lakeshore335": "sim_instruments.instruments.lakeshore:LakeShore335",
        "lakeshore340": "sim_instruments.instruments.lakeshore_five_ranges:LakeShore340",
        "lakeshore350": "sim_instruments.instruments.lakeshore_five_ranges:LakeShore350",
        "itc503": "sim_instruments.instruments.itc503:ITC503",
        "itc503:1.07": "sim_instruments.instruments.itc503:EarlyITC503",
        "mercuryitc": "sim_instruments.instruments.mercuryitc:MercuryITC",
        "lakeshore336": "sim_instruments.instruments.lakeshore:LakeShore336",
        "keithley707b": "sim_instruments.instruments.keithley707b:Keithley707B",
        "keithley707b:708b": "sim_instruments.instruments.keithley707b:Keithley708B",
    },
    "specimen": {
        "brown-channel": "sim_instruments.specimens.brown:BrownChannel",
        "bardeen-rectifier": "sim_instruments.specimens.bardeen:BardeenRectifier",
        "cutler-contact": "sim_instruments.specimens.cutler:CutlerContact",
        "webster-pnp": "sim_instruments.specimens.webster:WebsterPNP",
        "webster-npn": "sim_instruments.specimens.webster:WebsterNPN",
        "riben-heterodiode": "sim_instruments.specimens.riben:RibenHeterodiode",
        "schottky-diode": "sim_instruments.specimens.schottky:SchottkyDiode",
        "resistor": "sim_instruments.specimens.resistor:Resistor",
        "mos-capacitor": "sim_instruments.specimens.mos:MOSCapacitor",
        "mosfet": "sim_instruments.specimens.mosfet:NMOSFET",
        "p-mosfet": "sim_instruments.specimens.mosfet:PMOSFET",
        "guarded-diode": "sim_instruments.specimens.guarded_diode:GuardedDiode",
    },
}
#: A lab cannot take these names. It may have used any other before we did, so its entry wins.
_RESERVED = {
    "procedure": "floating-potential cv gv cf gain iv jt",
    "analysis": "floating-potential channel channel-joint depletion impedance gain diode "
    "point-contact reverse-tunnelling transport",
    "instrument": "keithley2400 keithley2450 keithley2600 e4980a hp4284a lakeshore331 "
    "lakeshore335 lakeshore336 manual",
    "simulator": "",
    "specimen": "brown-channel bardeen-rectifier cutler-contact webster-pnp webster-npn "
    "riben-heterodiode schottky-diode",
}
#: Other names for built-in entries. A lab's own entry of such a name wins.
_ALIASES = {("analysis", "reverse"): "reverse-tunnelling"}
_added: dict[Kind, dict[str, Any]] = {kind: {} for kind in _BUILT_IN}


def register(kind: Kind, name: str, entry: object) -> None:
    """Make a lab's own procedure, analysis, driver, simulator or specimen known by `name`."""
    if kind not in _BUILT_IN:
        raise unknown_name("kind", kind, _BUILT_IN)
    if name in _RESERVED[kind].split():
        raise InputError(f"The {kind} '{name}' is built in. Register yours under another name.")
    _added[kind][name] = entry


def names(kind: Kind) -> list[str]:
    """Return every known name of one kind."""
    _load_plugins()
    return list(_BUILT_IN[kind] | _added[kind])


def listed_name(kind: Kind, name: str) -> str:
    """Return the name under which `names` lists an entry that may be given by an alias."""
    is_alias = (kind, name) in _ALIASES and name not in names(kind)
    return _ALIASES[kind, name] if is_alias else name


def lookup(kind: Kind, name: str) -> Any:
    """Return what `name` stands for."""
    name = listed_name(kind, name)
    if name not in _RESERVED[kind].split() and name not in names(kind):
        raise unknown_name(kind, name, names(kind))
    if name in _added[kind]:
        return _added[kind][name]
    module, attribute = _BUILT_IN[kind][name].split(":")
    return getattr(import_module(f"benchrig.{module}"), attribute)


def name_of(kind: Kind, entry: type) -> str:
    """Return the name of a class, or else that of the nearest one that it derives from."""
    for base in entry.__mro__:
        path = f"{base.__module__.removeprefix('benchrig.')}:{base.__name__}"
        for name, known in (*_added[kind].items(), *_BUILT_IN[kind].items()):
            if known in (base, path):
                return name
    return entry.__name__


@cache
def _load_plugins() -> None:
    """Import the `benchrig.plugins` entry points, and the files that BENCHRIG_PLUGINS lists."""
    for point in metadata.entry_points(group="benchrig.plugins"):
        point.load()
    _import_files(filter(None, os.environ.get("BENCHRIG_PLUGINS", "").split(os.pathsep)))


def _import_files(paths: Iterable[str]) -> None:
    for path in map(Path, paths):
        spec = util.spec_from_file_location(f"benchrig_plugin_{path.stem}", path)
        if not path.is_file() or spec is None or spec.loader is None:
            raise InputError(f"BENCHRIG_PLUGINS lists {path}, which is not a Python file.")
        module = sys.modules[spec.name] = util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except Exception as error:
            raise InputError(f"The plugin {path} failed to load: {error!r}") from error


Name = Literal["result_html", "batch_html", "run_html", "plot", "derived", "dataset"]


def view(name: Name) -> Any:
    """Return the function of that name."""
    module = "dataset" if name == "dataset" else "notebook"
    return getattr(import_module(f"benchrig.views.{module}"), name)
