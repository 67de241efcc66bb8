"""Keithley's 6220 and 6221 current sources, and the E3631A bench supply."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from benchrig.accuracy.meters import range_holding
from benchrig.accuracy.supplies import E3631A_6_VOLTS, E3631A_25_VOLTS, SOURCE_6221
from benchrig.instruments.driver import literal
from benchrig.instruments.drivers.scpi import HP_ADDRESS, KEITHLEY_ADDRESS, Held, ScpiSupply
from benchrig.instruments.replies import matching, number
from benchrig.instruments.roles import LimitSpan, SafeState, SupplyAbilities, SupplySetup
from benchrig.settings import Setting


def _rounded_down(limit: float, step: float) -> float:
    """Return a limit that the instrument need not round, which it might do upwards."""
    return round(math.floor(round(limit / step, 6)) * step, 6)


#: In a 6220's measurement register.
_IN_COMPLIANCE = 0x8
#: Its level moves by up to this share of the range, and its limit by this many volts.
_LEVEL_STEP, _LIMIT_STEP = 1e-4, 0.01


class Keithley6220(ScpiSupply):
    """Keithley 6220 current source. It is not reset, so its low and its shield stay as they are."""

    IDENTITY = r"KEITHLEY.*MODEL 6220\b"
    # Nothing that it is asked takes long, and on the network byte 3 would be part of a command.
    ADDRESS = replace(KEITHLEY_ADDRESS, serial={"baud_rate": 19200}, cancel="")
    SUPPLY = SupplyAbilities(
        "current",
        (-0.105, 0.105),
        SOURCE_6221,
        (LimitSpan(0.1, 105.0),),
        interlocked_above=0.0,
        settling_time=1e-4,
        autoranges=True,
    )
    LEVEL, LIMIT = ":SOUR:CURR", ":SOUR:CURR:COMP"
    #: What ends the sweeps and waves that it can run by itself.
    ABORT: ClassVar[tuple[str, ...]] = (":SOUR:SWE:ABOR",)

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        return SafeState((*cls.ABORT, ":OUTP OFF", ":SOUR:CURR 0"), (":OUTP?",))

    def supply_preamble(self, setup: SupplySetup) -> list[str]:
        return [":FORM:SREG ASC"]

    def supply_settings(self, setup: SupplySetup) -> dict[str, Held]:
        return {
            "autorange": Held(":SOUR:CURR:RANG:AUTO", True),
            "compliance": Held(self.LIMIT, _rounded_down(setup.limit, _LIMIT_STEP), "V"),
        }

    def configure_supply(self, setup: SupplySetup) -> dict[str, Any]:
        read_back = super().configure_supply(setup)
        is_earthed, shield = self.ask_together([":OUTP:LTE?", ":OUTP:ISH?"])
        return read_back | {
            "low_terminal": "grounded" if is_earthed else "floating",
            "inner_shield": "guard" if str(shield).startswith("GUAR") else "low",
        }

    def resolution(self, level: float) -> float:
        return _LEVEL_STEP * range_holding(level, SOURCE_6221).size

    def is_limiting(self) -> bool:
        return bool(int(self.link.query(":STAT:MEAS:COND?", number)) & _IN_COMPLIANCE)

    def interlock_is_open(self) -> bool:
        return not self.link.query(":OUTP:INT:TRIP?", number)  # "tripped" means closed


class Keithley6221(Keithley6220):
    """Keithley 6221 current source, at DC."""

    IDENTITY = r"KEITHLEY.*MODEL 6221\b"
    ABORT = (*Keithley6220.ABORT, ":SOUR:WAVE:ABOR")


#: A new level of an E3631A takes this long, in s: a fall with no load is the slowest.
_SETTLING = {6: 0.25, 25: 0.45}
#: Its outputs, in the order of their numbers. A limit is uncertain by the least that is listed.
_OUTPUTS = {
    "P6V": SupplyAbilities(
        "voltage", (0.0, 6.18), E3631A_6_VOLTS, (LimitSpan(0.01, 5.15),), None, _SETTLING[6]
    ),
    "P25V": SupplyAbilities(
        "voltage", (0.0, 25.75), E3631A_25_VOLTS, (LimitSpan(0.004, 1.03),), None, _SETTLING[25]
    ),
    "N25V": SupplyAbilities(
        "voltage", (-25.75, 0.0), E3631A_25_VOLTS, (LimitSpan(0.004, 1.03),), None, _SETTLING[25]
    ),
}
#: In an output's summary register: it does not hold its voltage.
_UNREGULATED = 0x1
#: The coarsest steps of its level, in V, and of its limit, in A.
_VOLTAGE_STEP, _CURRENT_STEP = 1.5e-3, 5e-4


def _output(options: Mapping[str, Any]) -> str:
    return str(options.get("output", "P6V"))


class E3631A(ScpiSupply):
    """One output of an Agilent E3631A. One switch serves all three, so the others stay at 0 V."""

    IDENTITY = r"(?i)(?:HEWLETT|Agilent|Keysight)[^,]*,\s*E3631A\b"
    ADDRESS = HP_ADDRESS
    OPTIONS: ClassVar[Mapping[str, Setting]] = {
        "output": Setting(
            "The +6 V, +25 V or −25 V output; P6V if not given", kind="word", words=tuple(_OUTPUTS)
        )
    }
    SUPPLY = _OUTPUTS["P6V"]
    LEVEL, LIMIT = ":VOLT", ":CURR"

    @classmethod
    def supply_abilities(cls, options: Mapping[str, Any]) -> SupplyAbilities:
        return _OUTPUTS[_output(options)]

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        return SafeState((":OUTP OFF", *(f":APPL {each},0" for each in _OUTPUTS)), (":OUTP?",))

    def supply_preamble(self, setup: SupplySetup) -> list[str]:
        """The reset ends any tracking. The limit that it sets, of amperes, is replaced next."""
        return ["*RST", f":INST:SEL {_output(self.bench_options)}"]

    def supply_settings(self, setup: SupplySetup) -> dict[str, Held]:
        return {
            "chosen output": Held(":INST:SEL", _output(self.bench_options)),
            "tracking": Held(":OUTP:TRAC", False),
            "compliance": Held(self.LIMIT, _rounded_down(setup.limit, _CURRENT_STEP), "A"),
        }

    def level_command(self, level: float) -> str:
        """It names the output, whichever one the panel has chosen."""
        return f":APPL {_output(self.bench_options)},{literal(level)}"

    def resolution(self, level: float) -> float:
        return _VOLTAGE_STEP

    def _applied(self) -> list[float]:
        """Return this output's voltage and current limit, without choosing it."""
        query = f":APPL? {_output(self.bench_options)}"
        reply = self.link.query(query, matching(r'"?\s*[-+.\dE]+\s*,\s*[-+.\dE]+\s*"?'))
        return [float(field) for field in reply.replace('"', "").split(",")]

    def programmed_level(self) -> float:
        return self._applied()[0]

    def state(self) -> dict[str, str]:
        return super().state() | {"compliance": f"{self._applied()[1]:g} A"}

    def is_limiting(self) -> bool:
        place = list(_OUTPUTS).index(_output(self.bench_options)) + 1
        summary = self.link.query(f":STAT:QUES:INST:ISUM{place}:COND?", number)
        return bool(int(summary) & _UNREGULATED)
