"""One simulated bench: a specimen, instruments around it, a clock and a bench file."""

import itertools
import random
import re
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import pyvisa

from benchrig import registry
from benchrig.accuracy.record import USUAL_THERMOMETER
from benchrig.bench.bench import Bench
from benchrig.bench.config import BenchSpec, driver_of, parse_bench
from benchrig.bench.operator import Operator, at_terminal
from benchrig.clock import Clock, VirtualClock
from benchrig.errors import InputError, located, unknown_name
from benchrig.instruments.described.description import (
    is_description,
    parse_description,
    read_description,
)
from benchrig.instruments.platinum import PLATINUM_SENSORS
from benchrig.sim_instruments.circuit import Circuit, Fixture
from benchrig.sim_instruments.connections import as_text_pairs, connections_of
from benchrig.sim_instruments.faults import Faults
from benchrig.sim_instruments.holder import Holder
from benchrig.sim_instruments.instruments.control import Control
from benchrig.sim_instruments.instruments.described import simulator_for
from benchrig.sim_instruments.meter_leads import connect_meters
from benchrig.sim_instruments.protocols.instrument import SimInstrument
from benchrig.sim_instruments.protocols.meter_and_supply import SimMeter, SimSupply
from benchrig.sim_instruments.protocols.port import Exchange, Port
from benchrig.sim_instruments.specimens import Specimen, specimen_from
from benchrig.sim_instruments.spice.specimen import SpiceSpecimen, is_netlist

DEFAULT_MODELS = ("keithley2400", "keithley2400", "e4980a", "lakeshore336")
_USUAL_SWITCH, _MANUAL_THERMOSTAT = "keithley707b", "manual"
#: The instruments that go to no terminal of the specimen.
_WITHOUT_HI = "thermostat", "switch"
_TRANSCRIPT_LENGTH = 100_000

#: PyVISA keeps one library for each path, so each simulation has a path of its own.
LIVE: WeakValueDictionary[str, "Simulation"] = WeakValueDictionary()
_serial_numbers = itertools.count(1)


class SimulatedBench(Bench):
    """A `Bench` that keeps its simulation from being garbage-collected."""

    def __init__(self, simulation: "Simulation", spec: BenchSpec, operator: Operator) -> None:
        super().__init__(spec, simulation.clock, operator)
        self._simulation = simulation


def _simulator_of(model: str, descriptions: Mapping[str, Any]) -> type[SimInstrument] | None:
    """Return a model's registered simulator, or None for the thermostat that a person sets."""
    if model == _MANUAL_THERMOSTAT:
        return None
    if model in descriptions:
        with located(model):
            return simulator_for(model, parse_description(descriptions[model]))
    if model not in (known := registry.names("simulator")):
        raise unknown_name("simulated model", model, [*known, _MANUAL_THERMOSTAT])
    kind: type[SimInstrument] = registry.lookup("simulator", model)
    return kind


def _names_a_file(specimen: str) -> bool:
    """Return whether a specimen is given as a netlist. A registered name wins."""
    is_registered = specimen.partition(":")[0] in registry.names("specimen")
    return not is_registered and (is_netlist(specimen) or Path(specimen).is_file())


def _bench_name(model: str, descriptions: Mapping[str, Any]) -> str:
    kind = _simulator_of(model, descriptions)
    return kind.BENCH_NAME if kind else "thermostat"


def _without_heating(procedure: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Rule heating out, so that a budget holds only errors that this bench can have."""
    known = registry.lookup("procedure", procedure).settings(settings.get("analysis"))
    return settings | ({"thermal_resistance": 0} if "thermal_resistance" in known else {})


class Simulation:
    """Simulates a bench: instruments, a specimen, a fixture and a cryostat.

    `use` lists the models; the instruments are named smu, smu2, bridge and so on.
    `specimen` is an instance, a SPICE netlist's file, or a name with any changes:
    `"schottky-diode:ideality=1.3"`.
    `speed` hurries the cryostat and the specimen's ageing, for use on the wall clock. An
    `imperfect` bench has calibration errors within the data sheets, and a thermometer that is off.
    With `devices`, that many slightly different specimens, A, B and so on, sit behind a switch.
    `connect` gives the terminal or node that an instrument's HI goes to: `{"smu2": "gate"}`.
    A meter may go to a `pt100` or `pt1000` on the specimen instead. A model may be the TOML file
    that describes it, whose content is taken from `descriptions` if it is there.
    """

    def __init__(
        self,
        specimen: str | PathLike[str] | Specimen,
        use: Sequence[str] = (),
        *,
        seed: int = 0,
        limits: Mapping[str, object] | None = None,
        fixture: Fixture | None = None,
        clock: Clock | None = None,
        speed: float = 1.0,
        imperfect: bool = False,
        devices: int = 0,
        connect: Mapping[str, str] | None = None,
        descriptions: Mapping[str, Any] | None = None,
    ) -> None:
        use, kept = [str(model) for model in use], descriptions or {}
        self._descriptions = {
            model: kept.get(model) or read_description(model, Path())
            for model in use
            if is_description(model) and model not in registry.names("simulator")
        }
        connect = as_text_pairs(connect or {})
        if not isinstance(specimen, str | PathLike):
            self.specimen, name = specimen, repr(specimen)
        elif isinstance(specimen, str) and not _names_a_file(specimen):
            self.specimen, name = specimen_from(specimen), specimen
        else:
            connect = {instrument: node.lower() for instrument, node in connect.items()}
            self.specimen = SpiceSpecimen(
                Path(specimen), [n for n in connect.values() if n not in PLATINUM_SENSORS]
            )
            name = str(Path(specimen).resolve())
        self.description = {
            "specimen": name,
            "use": list(use),
            "seed": seed,
            "limits": dict(limits or {}),
            **({"imperfect": True} if imperfect else {}),
            **({"devices": devices} if devices else {}),
            **({"connect": connect} if connect else {}),
            **({"descriptions": self._descriptions} if self._descriptions else {}),
        }
        self.clock = clock or VirtualClock()
        models = list(use or DEFAULT_MODELS)
        has_switch = any(_bench_name(model, self._descriptions) == "switch" for model in models)
        if devices and not has_switch:
            models.append(_USUAL_SWITCH)
        holder = Holder(self.specimen, devices or 1, seed) if devices or has_switch else None
        #: The specimens behind the switch, by name.
        self.devices = holder.specimens if holder else {}
        self.circuit = Circuit(self.specimen, fixture or Fixture(), self.clock, speed, holder)
        if imperfect:
            offset = random.Random(f"{seed}/thermometer").gauss(0, USUAL_THERMOMETER)
            self.circuit.is_imperfect, self.circuit.cryostat.sensor_offset = True, offset
        #: What somebody would read off as the specimen's temperature at the start.
        self._stated_kelvin = self.specimen.temperature + self.circuit.cryostat.sensor_offset
        self.instruments: dict[str, SimInstrument] = {}
        self.transcript: deque[Exchange] = deque(maxlen=_TRANSCRIPT_LENGTH)
        self._entries: dict[str, tuple[str | None, dict[str, Any]]] = {}
        self._limits = {"voltage": "20 V", "current": "100 mA", **(limits or {})}
        self._connect(connect, self._build(models, seed))
        self.circuit.wired = list(self.circuit.sources)
        self.faults = Faults(self.circuit, self.instruments)
        control = Control(self.circuit, self.faults, self._source_at)
        self.ports = {
            name: Port(each, self.faults, self.transcript)
            for name, each in self.instruments.items()
        }
        self.ports["simulator"] = Port(control, Faults(self.circuit, {}), deque(maxlen=0))
        #: Each port's VISA resource. A server replaces them with its own.
        self.resources = {name: f"GPIB0::{n}::INSTR" for n, name in enumerate(self.ports, 1)}
        path = f"simulation-{next(_serial_numbers)}"
        self.visa_library, LIVE[path] = f"{path}@benchrig", self

    def _build(self, models: Sequence[str], seed: int) -> dict[str, str]:
        """Make the instruments. Return the circuit's name for each source, by its bench name."""
        sources: dict[str, str] = {}
        counts: Counter[str] = Counter()

        def next_name(role: str) -> str:
            counts[role] += 1
            return role if counts[role] == 1 else f"{role}{counts[role]}"

        for model in models:
            described = self._descriptions
            role, kind = _bench_name(model, described), _simulator_of(model, described)
            name = next_name(role)
            entry: dict[str, Any] = {
                "model": model if model in described else model.partition(":")[0]
            }
            if kind is None:
                self._entries[name] = None, entry | {"temperature": self._stated_kelvin}
                continue
            known_sources, known_entries = len(self.circuit.sources), len(self._entries)
            self.instruments[name] = kind(name, self.circuit, seed)
            first, *others = kind.BENCH_KEYS
            self._entries[name] = name, entry | dict(first)
            for keys in others:
                self._entries[next_name(role)] = name, entry | dict(keys)
            channels = list(self.circuit.sources)[known_sources:]
            sources.update(zip(list(self._entries)[known_entries:], channels, strict=False))
        if counts["thermostat"] > 1:
            raise InputError("A bench has one temperature controller. Use one of them.")
        return sources

    def _connect(self, given: Mapping[str, str], sources: Mapping[str, str]) -> None:
        """Connect the instruments to the specimen's terminals, and say so in the bench file."""
        given = dict(given)
        for name, each in self.instruments.items():
            if isinstance(each, SimMeter) and given.get(name) in PLATINUM_SENSORS:
                each.sensor = self._entries[name][1]["sensor"] = given.pop(name)
        others = [
            name
            for name in self.instruments
            if name not in sources and self.instruments[name].BENCH_NAME not in _WITHOUT_HI
        ]
        for name, terminal in connections_of(self.specimen, given, list(sources), others).items():
            self.circuit.connections[sources.get(name, name)] = terminal
            self._entries[name][1]["connected_to"] = "_".join(re.findall(r"\w[\w.+-]*", terminal))
        for supply, meter in connect_meters(self.circuit, self.instruments, sources).items():
            self._entries[supply][1]["meter"] = meter
        if "bridge" in self._entries and (bias := self._supply_in_place_of_an_smu()):
            self._entries["bridge"][1]["bias_source"] = bias

    def _supply_in_place_of_an_smu(self) -> str | None:
        """Return the first supply of a voltage, if there is no source meter."""
        for name, (port, entry) in self._entries.items() if "smu" not in self._entries else ():
            if port and isinstance(self.instruments[port], SimSupply):
                driver: Any = driver_of(entry["model"], self._descriptions)
                if driver.supply_abilities(entry).quantity == "voltage":
                    return name
        return None

    def _source_at(self, place: str) -> str | None:
        resource, _, channel = place.rpartition("/")
        name = next((n for n, own in self.resources.items() if own == resource), "")
        return next((s for s in (name, f"{name}.{channel}") if s in self.circuit.sources), None)

    def bench_file(self) -> dict[str, Any]:
        """Return a bench file's content for these instruments, with the specimen's settings."""
        # A simulated specimen is made of the very constants that a fit takes for its material.
        settings = {
            name: own | ({"constants": "exact"} if "material" in own else {})
            for name, own in self.specimen.settings().items()
        }
        if self.circuit.is_imperfect and not self.specimen.thermal_resistance:
            settings = {name: _without_heating(name, own) for name, own in settings.items()}
        can_sense = all(each.HAS_SENSE for each in self.instruments.values())
        if not can_sense or self._supply_in_place_of_an_smu():
            settings = {
                name: {key: value for key, value in own.items() if key != "four_wire"}
                for name, own in settings.items()
            }
        has_thermometer = any("sensor" in entry for _, entry in self._entries.values())
        if "thermostat" not in self._entries and not has_thermometer:
            known = {"temperature": self._stated_kelvin}
            settings = {name: own | known for name, own in settings.items()}
        instruments = {
            name: entry | ({"resource": self.resources[port]} if port else {})
            for name, (port, entry) in self._entries.items()
        }
        relays = self.circuit.holder.relays if self.circuit.holder else {}
        devices = {name: {"close": list(own)} for name, own in relays.items()}
        return {
            "simulator": self.resources["simulator"],
            "instruments": instruments,
            **({"devices": devices} if devices else {}),
            **({"descriptions": self._descriptions} if self._descriptions else {}),
            "limits": self._limits,
            "settings": settings,
        }

    def bench(self, operator: Operator = at_terminal, **options: Mapping[str, Any]) -> Bench:
        """Return the bench, not yet connected. `options` add keys to instruments, by name."""
        content = self.bench_file()
        for name, keys in options.items():
            content["instruments"][name] |= keys
        spec = parse_bench(content, self.visa_library)
        spec = replace(spec, limits=replace(spec.limits, are_simulated=True))
        return SimulatedBench(self, spec, operator)

    @cached_property
    def resource_manager(self) -> pyvisa.ResourceManager:
        return pyvisa.ResourceManager(self.visa_library)

    def open(self, name: str) -> Any:
        """Return a PyVISA resource for one instrument, with its terminators set."""
        if name not in self.ports:
            raise unknown_name("simulated instrument", name, self.ports)
        port = self.ports[name]
        return self.resource_manager.open_resource(
            self.resources[name],
            read_termination=port.instrument.definition.terminator,
            write_termination=port.message_end.decode(),
        )

    def truth(
        self, analysis: str, kelvin: float | None = None, device: str | None = None
    ) -> dict[str, float]:
        """Return the true values of an analysis's parameters."""
        if device is not None and device not in self.devices:
            raise unknown_name("simulated device", device, self.devices)
        return (self.devices[device] if device else self.specimen).truth(analysis, kelvin)

    def outputs_on(self) -> list[str]:
        """Return every source, bias and heater that is on, and a switch with a closed relay."""
        return [output for each in self.instruments.values() for output in each.outputs_on()]

    def errors(self) -> dict[str, list[tuple[int, str]]]:
        """Return the error queues that are not empty."""
        return {name: list(each.errors) for name, each in self.instruments.items() if each.errors}

    def close(self) -> None:
        """End a netlist's ngspice now. Otherwise it ends with this object, or with Python."""
        if isinstance(self.specimen, SpiceSpecimen):
            self.specimen.solver.ngspice.close()
