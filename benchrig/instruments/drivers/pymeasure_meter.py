"""Reads a meter through one of PyMeasure's own drivers, by its class and a property."""

import math
import statistics
import warnings
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, ClassVar, NamedTuple, TypeVar

from pymeasure.adapters import Adapter

from benchrig.accuracy.meters import table
from benchrig.errors import BenchrigError, InputError, InstrumentError, unknown_name
from benchrig.instruments.drivers.scpi import flagged
from benchrig.instruments.expected import StateChanged
from benchrig.instruments.link import Link, LinkError
from benchrig.instruments.replies import matching, number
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
    `input_resistance` is what reading a voltage sets it to, in Ω.
    """

    package: str
    properties: tuple[str, ...]
    function_query: str = ""
    input_resistance: float = math.inf


_USUAL = "voltage", "current", "resistance"
_ANY_FUNCTION = ":SENS:FUNC?"
#: The drivers of instruments that have no output. Nothing in a driver tells that for certain, and
#: those of sources clamp a level without a word, so any other is refused.
_CLASSES = {
    "Agilent34410A": _Wrapped(
        "agilent", ("voltage_dc", "resistance", "resistance_4w"), input_resistance=1e7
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
#: A multimeter's current is taken to be good to this many percent of itself and of its range.
_ASSUMED_GAIN, _ASSUMED_OFFSET = 0.1, 0.02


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
    has_shunt = function == "current" and bool(_CLASSES[name].function_query)
    if options.keys() & {"range", "shunt"} != ({"range", "shunt"} if has_shunt else set()):
        raise InputError(
            "A multimeter that reads a current needs a range and a shunt, and nothing else takes "
            'them. Fix the range on its panel, and state both, as range = "10 mA" and shunt = 10.'
        )
    return function


class PyMeasureMeter(Meter):
    """A meter that PyMeasure has a driver for. Its range and speed stay as its panel has them."""

    OPTIONS: ClassVar[Mapping[str, Setting]] = {
        "class": Setting("PyMeasure's driver, such as KeithleyDAQ6510", kind="text"),
        "property": Setting("The driver's property that reads, such as voltage", kind="text"),
        "range": Setting("The current range that is fixed on its panel", "A", positive=True),
        "shunt": Setting("Its resistance on that range", "Ω", positive=True),
    }
    #: Until the keys have chosen one function.
    METER = MeterAbilities(dict.fromkeys(_SCPI_NAMES, ()), nplc=(0.0, 100.0))

    @classmethod
    def meter_abilities(cls, options: Mapping[str, Any]) -> MeterAbilities:
        function, size = _function(options), options.get("range")
        if size is None:
            ohms = {math.inf: _CLASSES[options["class"]].input_resistance}
            return MeterAbilities({function: ()}, input_resistance=ohms, nplc=cls.METER.nplc)
        ranges = table((size, _ASSUMED_GAIN, _ASSUMED_OFFSET / 100 * size))
        burden = {size: options["shunt"] * size}
        return MeterAbilities({function: ranges}, burden, nplc=cls.METER.nplc)

    def __init__(self, link: Link, options: Mapping[str, Any]) -> None:
        self.link, self.bench_options = link, options
        self._function, self._wrapped = _function(options), _CLASSES[options["class"]]
        self._averaging, self.identity = 1, link.identify()
        package = import_module(f"pymeasure.instruments.{self._wrapped.package}")
        driver = getattr(package, options["class"])
        with warnings.catch_warnings():  # some ask their users whether the model speaks SCPI
            warnings.simplefilter("ignore", FutureWarning)
            self._driver = self._guarded(lambda: driver(_LinkAdapter(link)))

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

    def _mismatch(self) -> str:
        """Say how its panel differs from the bench file, if it does."""
        options = self.bench_options
        if not self._wrapped.function_query:
            return ""
        is_four_wire = "sensor" in options or options["property"].endswith("4w")
        wanted = ("FRES",) if is_four_wire else _SCPI_NAMES[self._function]
        if (found := self._function_on()) not in wanted:
            return f"the function is {found}, not {wanted[0]}"
        if "range" in options and (
            self.link.query(":SENS:CURR:DC:RANG:AUTO?", number)
            or not math.isclose(self.link.query(":SENS:CURR:DC:RANG?", number), options["range"])
        ):
            return f"the range is not fixed at {options['range']:g} A"
        return ""

    def configure_meter(self, setup: MeterSetup) -> dict[str, Any]:
        if mismatch := self._mismatch():
            raise InstrumentError(
                f"On '{self.link.name}', {mismatch}. Set its panel as the bench file has it."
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
        if mismatch := self._mismatch():
            raise StateChanged(self.link, [mismatch])
        return MeterReading(statistics.fmean(values), max(flags))

    def state(self) -> dict[str, str]:
        return {"function": self._function_on()} if self._wrapped.function_query else {}
