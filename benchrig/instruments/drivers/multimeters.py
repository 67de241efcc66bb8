"""Bench multimeters, each a row of data over one driver, and the Keithley 2182A."""

from collections.abc import Mapping
from typing import Any, ClassVar

from benchrig.accuracy import multimeters as sheets
from benchrig.accuracy.meters import Ranges
from benchrig.errors import InstrumentError
from benchrig.instruments.drivers.scpi import HP_ADDRESS, KEITHLEY_ADDRESS, Held, ScpiMeter
from benchrig.instruments.replies import matching
from benchrig.instruments.roles import MeterAbilities, MeterSetup

#: In Ω. Up to 10 V they have at least 10 GΩ, once any divider is switched out.
_INPUT_RESISTANCE = {0.01: 1e10, 0.1: 1e10, 1: 1e10, 10: 1e10, 100: 1e7, 1000: 1e7}
_HP_NPLC_STEPS = 0.02, 0.2, 1.0, 10.0, 100.0
#: From the factory, an older Keithley triggers itself, and `:READ?` then queues an error.
_ONE_READING = ":INIT:CONT OFF", ":FORM:ELEM READ"


def _abilities(
    voltage: Ranges,
    current: Ranges,
    resistance: Ranges,
    shunts: tuple[float, ...],
    most_burden: tuple[float, ...],
    nplc: tuple[float, float],
) -> MeterAbilities:
    """Each current range has its shunt, in Ω, and the most that it drops at full scale, in V.

    Its fuse and switches add to the shunt, so the burden is taken halfway between the two.
    """
    rows = zip(current, shunts, most_burden, strict=True)
    return MeterAbilities(
        {"voltage": voltage, "current": current, "resistance": resistance},
        burden={each.size: (ohms * each.size + volts) / 2 for each, ohms, volts in rows},
        input_resistance=_INPUT_RESISTANCE,
        most_input={"voltage": 1000.0, "current": 3.0},
        nplc=nplc,
    )


class Multimeter(ScpiMeter):
    """A multimeter at DC. `:CONF` and `:MEAS?` would undo its settings, and are never sent.

    In a header, `#` stands for the function.
    """

    AFTER_RESET: ClassVar[tuple[str, ...]] = ()
    #: By name, the headers of what would shift or smear a reading, and must be off.
    KEPT_OFF: ClassVar[Mapping[str, str]] = {}
    #: What takes the 10 MΩ divider off its input, if it needs telling.
    HIGH_INPUT: ClassVar[Held | None] = None
    #: Asks which terminals its panel's switch has chosen. No command can change that.
    TERMINALS: ClassVar[str] = ":ROUT:TERM?"

    def prepare_meter(self, setup: MeterSetup) -> None:
        self.send("*RST", *self.AFTER_RESET)

    def meter_settings(self, setup: MeterSetup) -> dict[str, Held]:
        node = self.function_node(setup)
        settings = {"function": Held(":SENS:FUNC", f'"{node}"'), **self.range_and_speed(setup)}
        for name, header in self.KEPT_OFF.items():
            settings[name] = Held(header.replace("#", node), False)
        if self.HIGH_INPUT and setup.function == "voltage":
            settings["high input resistance"] = self.HIGH_INPUT
        return settings

    def configure_meter(self, setup: MeterSetup) -> dict[str, Any]:
        return super().configure_meter(setup) | self._terminals()

    def _terminals(self) -> dict[str, str]:
        if not self.TERMINALS:
            return {}
        reply = self.link.query(self.TERMINALS, matching("FRONT?|REAR|[01]"))
        return {"terminals": "rear" if reply in ("REAR", "0") else "front"}

    def state(self) -> dict[str, str]:
        (function,) = self.ask_together([":SENS:FUNC?"])
        return {"function": str(function), **self._terminals()}


class HP34401A(Multimeter):
    """HP, Agilent or Keysight 34401A multimeter."""

    IDENTITY = r"(?i)(?:HEWLETT|Agilent|Keysight)[^,]*,\s*34401A\b"
    ADDRESS = HP_ADDRESS
    METER = _abilities(
        sheets.VOLTAGE_34401A,
        sheets.CURRENT_34401A,
        sheets.RESISTANCE_34401A,
        shunts=(5, 5, 0.1, 0.1),
        most_burden=(0.1, 0.6, 1.0, 2.0),
        nplc=(0.02, 100),
    )
    NPLC_STEPS = _HP_NPLC_STEPS
    KEPT_OFF: ClassVar[Mapping[str, str]] = {"null": ":CALC:STAT"}
    HIGH_INPUT = Held(":INP:IMP:AUTO", True)


class Keysight34461A(Multimeter):
    """Keysight 34461A multimeter."""

    IDENTITY = r"(?i)(?:Agilent|Keysight)[^,]*,\s*34461A\b"
    METER = _abilities(
        sheets.VOLTAGE_34401A,
        sheets.CURRENT_34461A,
        sheets.RESISTANCE_34401A,
        shunts=(100, 100, 2, 2, 0.1, 0.1),
        most_burden=(0.011, 0.11, 0.05, 0.5, 0.7, 2.0),
        nplc=(0.02, 100),
    )
    NPLC_STEPS = _HP_NPLC_STEPS
    KEPT_OFF: ClassVar[Mapping[str, str]] = {"null": ":SENS:#:NULL:STAT"}
    HIGH_INPUT = Held(":SENS:VOLT:DC:IMP:AUTO", True)


class Keithley2000(Multimeter):
    """Keithley 2000 multimeter."""

    IDENTITY = r"KEITHLEY.*MODEL 2000\b"
    ADDRESS = KEITHLEY_ADDRESS
    METER = _abilities(
        sheets.VOLTAGE_2000,
        sheets.CURRENT_2000,
        sheets.RESISTANCE_2000,
        shunts=(10, 0.1, 0.1, 0.1),
        most_burden=(0.15, 0.03, 0.3, 1.0),
        nplc=(0.01, 10),
    )
    AFTER_RESET = _ONE_READING
    KEPT_OFF: ClassVar[Mapping[str, str]] = {
        "null": ":SENS:#:REF:STAT",
        "filter": ":SENS:#:AVER:STAT",
    }
    TERMINALS = ":SYST:FRSW?"


class DMM6500(Multimeter):
    """Keithley DMM6500 multimeter."""

    IDENTITY = r"KEITHLEY.*MODEL DMM6500\b"
    METER = _abilities(
        sheets.VOLTAGE_DMM6500,
        sheets.CURRENT_DMM6500,
        sheets.RESISTANCE_DMM6500,
        shunts=(1e4, 1e3, 100, 10, 1, 0.1, 0.1),
        most_burden=(0.13, 0.14, 0.17, 0.17, 0.2, 0.55, 1.7),
        nplc=(5e-4, 12),
    )
    KEPT_OFF: ClassVar[Mapping[str, str]] = {
        "null": ":SENS:#:REL:STAT",
        "filter": ":SENS:#:AVER:STAT",
    }
    HIGH_INPUT = Held(":SENS:VOLT:DC:INP", "AUTO")

    def on_connect(self) -> None:
        if (language := self.link.query("*LANG?", matching(r"\w+"))) != "SCPI":
            raise InstrumentError(
                f"'{self.link.name}' is set to the {language} command set. Choose SCPI in its "
                "system settings and restart it."
            )


class Keithley2182(Multimeter):
    """Channel 1 of a Keithley 2182 or 2182A nanovoltmeter."""

    IDENTITY = r"KEITHLEY.*MODEL 2182A?\b"
    ADDRESS = KEITHLEY_ADDRESS
    METER = MeterAbilities(
        {"voltage": sheets.VOLTAGE_2182},
        input_resistance=_INPUT_RESISTANCE,
        most_input={"voltage": 120.0},
        nplc=(0.01, 50),
    )
    AFTER_RESET = _ONE_READING
    KEPT_OFF: ClassVar[Mapping[str, str]] = {
        "null": ":SENS:VOLT:REF:STAT",
        "filter": ":SENS:VOLT:DFIL",
        "analog filter": ":SENS:VOLT:LPAS",
    }
    TERMINALS = ""

    def function_node(self, setup: MeterSetup) -> str:
        return "VOLT"

    def meter_settings(self, setup: MeterSetup) -> dict[str, Held]:
        return super().meter_settings(setup) | {"channel": Held(":SENS:CHAN", 1)}
