"""Reads a meter through one of PyMeasure's own drivers, by its class and a property."""

import statistics
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, ClassVar, NamedTuple, TypeVar

from pymeasure.adapters import Adapter

from benchrig.errors import BenchrigError, InputError, InstrumentError, unknown_name
from benchrig.instruments.drivers.scpi import flagged
from benchrig.instruments.expected import StateChanged
from benchrig.instruments.link import Link, LinkError
from benchrig.instruments.replies import matching
from benchrig.instruments.roles import (
    Meter,
    MeterAbilities,
    MeterFunction,
    MeterReading,
    MeterSetup,
)
from benchrig.settings import Setting

T = TypeVar("T")


class _Wrapped(NamedTuple):
    """A driver's package in `pymeasure.instruments`, and the properties that read at DC.

    Where a property reads whatever function is on, `function_query` asks which that is.
    """

    package: str
    properties: tuple[str, ...]
    function_query: str = ""


_USUAL = "voltage", "current", "resistance"
_ANY_FUNCTION = ":SENS:FUNC?"
#: The drivers of instruments that have no output. Nothing in a driver tells that for certain, and
#: those of sources clamp a level without a word, so any other is refused.
_CLASSES = {
    "Agilent34410A": _Wrapped(
        "agilent", ("voltage_dc", "current_dc", "resistance", "resistance_4w")
    ),
    "Agilent34450A": _Wrapped("agilent", (*_USUAL, "resistance_4w"), _ANY_FUNCTION),
    "AgilentB2981": _Wrapped("agilent", ("current",)),
    "AgilentB2983": _Wrapped("agilent", ("current",)),
    "HP34401A": _Wrapped("hp", ("reading",), _ANY_FUNCTION),
    "Keithley2000": _Wrapped("keithley", _USUAL, _ANY_FUNCTION),
    "Keithley2182": _Wrapped("keithley", ("voltage",), _ANY_FUNCTION),
    "KeithleyDAQ6510": _Wrapped("keithley", _USUAL, _ANY_FUNCTION),
    "KeithleyDMM6500": _Wrapped("keithley", _USUAL, _ANY_FUNCTION),
}
#: The functions at DC, as SCPI names them.
_SCPI_NAMES: Mapping[MeterFunction, tuple[str, ...]] = {
    "voltage": ("VOLT", "VOLT:DC"),
    "current": ("CURR", "CURR:DC"),
    "resistance": ("RES", "FRES"),
}
#: A reading at 100 NPLC with auto-zero takes this long, in s.
_LONGEST_READING = 4.0


class _LinkAdapter(Adapter):
    """Gives PyMeasure a link, which must know a query as such to ask it again after a fault."""

    def __init__(self, link: Link) -> None:
        super().__init__()
        self._link, self._query = link, ""

    def _write(self, command: str, **_: Any) -> None:
        if "?" in command:
            self._query = command
        else:
            self._link.write(command)

    def _read(self, **_: Any) -> str:
        return self._link.query(self._query, matching("[ -~]+"), _LONGEST_READING)


def _function(options: Mapping[str, Any]) -> MeterFunction:
    """Check the keys, and return what the property reads."""
    if not {"class", "property"} <= options.keys():
        raise InputError(
            'The model pymeasure needs a class and a property, as class = "Keithley2000" and '
            'property = "voltage".'
        )
    name, chosen = options["class"], options["property"]
    if name not in _CLASSES:
        raise InputError(
            f"'{name}' is not one of the PyMeasure meters that benchrig wraps: "
            f"{', '.join(_CLASSES)}. It wraps no instrument that has a source, since those "
            "drivers clamp a level without a word."
        )
    if chosen not in _CLASSES[name].properties:
        raise unknown_name(f"property of {name}", chosen, _CLASSES[name].properties)
    if "sensor" in options and chosen != "resistance_4w" and not _CLASSES[name].function_query:
        raise InputError('A sensor is read with four wires: property = "resistance_4w".')
    named = next((each for each in _SCPI_NAMES if chosen.startswith(each)), None)
    function: MeterFunction = named or options.get("measures", "resistance" * ("sensor" in options))
    if function not in _SCPI_NAMES:
        raise InputError(f"Say what '{chosen}' reads, with measures: {', '.join(_SCPI_NAMES)}.")
    return function


class PyMeasureMeter(Meter):
    """A meter that PyMeasure has a driver for. Its range and speed stay as its panel has them."""

    OPTIONS: ClassVar[Mapping[str, Setting]] = {
        "class": Setting("PyMeasure's driver, such as KeithleyDAQ6510", kind="text"),
        "property": Setting("The driver's property that reads, such as voltage", kind="text"),
    }
    #: Until the keys have chosen one function.
    METER = MeterAbilities(dict.fromkeys(_SCPI_NAMES, ()), nplc=(0.0, 100.0))

    @classmethod
    def meter_abilities(cls, options: Mapping[str, Any]) -> MeterAbilities:
        return MeterAbilities({_function(options): ()}, nplc=cls.METER.nplc)

    def __init__(self, link: Link, options: Mapping[str, Any]) -> None:
        self.link, self.bench_options = link, options
        self._function, self._wrapped = _function(options), _CLASSES[options["class"]]
        self._averaging, self.identity = 1, link.identify()
        package = import_module(f"pymeasure.instruments.{self._wrapped.package}")
        self._driver = self._guarded(lambda: getattr(package, options["class"])(_LinkAdapter(link)))

    def _guarded(self, action: Callable[[], T]) -> T:
        try:
            return action()
        except BenchrigError:
            raise
        except Exception as error:  # another project's driver may raise anything
            raise InstrumentError(
                f"PyMeasure's {self.bench_options['class']} failed on '{self.link.name}': "
                f"{error!r}. Check that the class fits {self.identity!r}."
            ) from error

    def _function_on(self) -> str:
        return self.link.query(self._wrapped.function_query, matching(r'"?[\w: ]+"?')).strip('"')

    def _is_on_its_function(self) -> bool:
        if not self._wrapped.function_query:
            return True
        is_four_wire = "sensor" in self.bench_options or "4w" in self.bench_options["property"]
        return self._function_on() in (("FRES",) if is_four_wire else _SCPI_NAMES[self._function])

    def configure_meter(self, setup: MeterSetup) -> dict[str, Any]:
        if not self._is_on_its_function():
            raise InstrumentError(
                f"'{self.link.name}' is set to {self._function_on()}, which is not what the bench "
                f"file has it read. Choose the {self._function} function on its panel."
            )
        self._averaging = setup.averaging
        return {"range and speed": "not set by benchrig"}

    def _read_once(self) -> MeterReading:
        value = self._guarded(lambda: getattr(self._driver, self.bench_options["property"]))
        if not isinstance(value, float | int):
            raise LinkError(
                self.link,
                f"'{self.link.name}' gave {value!r}, which is not one number. Set it to take one "
                "reading at a time, and to send that alone.",
            )
        return flagged(value)

    def take_reading(self) -> MeterReading:
        values, flags = zip(*(self._read_once() for _ in range(self._averaging)), strict=True)
        if not self._is_on_its_function():
            raise StateChanged(self.link, [f"the function is {self._function_on()}"])
        return MeterReading(statistics.fmean(values), max(flags))

    def state(self) -> dict[str, str]:
        return {"function": self._function_on()} if self._wrapped.function_query else {}
