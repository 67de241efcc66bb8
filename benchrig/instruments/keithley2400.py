"""Keithley 2400."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from pymeasure.instruments import keithley

from benchrig.flags import COMPLIANCE, GOOD, OVERLOAD
from benchrig.instruments.driver import SourceMeterDriver, literal, on_or_off
from benchrig.instruments.link import Address, matching, number, numbers
from benchrig.instruments.roles import (
    SafeState,
    SourceAbilities,
    SourceReading,
    SourceSetup,
    reading,
)
from benchrig.settings import Setting

#: The SCPI names of the sourced and the measured quantity.
FUNCTIONS = {"voltage": ("VOLT", "CURR"), "current": ("CURR", "VOLT")}
_IN_COMPLIANCE = 0x10008  # real compliance, and range compliance
_FIVE_NUMBERS = numbers(5)


def range_command(node: str, size: float | None) -> str:
    return f"{node}:RANG:AUTO ON" if size is None else f"{node}:RANG {literal(size)}"


class KeithleyScpi(SourceMeterDriver):
    """What the 2400 and the 2450 share."""

    OPTIONS: ClassVar[Mapping[str, Setting]] = {
        "terminals": Setting(
            "As the panel has them if not given", kind="word", words=("front", "rear")
        )
    }
    WITHDRAWN = (
        r"(ramp_to|apply|measure|compliance|mean|max|min|std)_.*|resistance.*|wires|.*buffer.*"
        r"|(source_)?(voltage|current)_(range|nplc)|means|maximums|minimums|standard_devs"
    )

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        return SafeState((":ABOR", ":OUTP OFF", ":SOUR:VOLT 0", ":SOUR:CURR 0"), (":OUTP?",))

    def reset_commands(self) -> list[str]:
        """`*RST` selects the front terminals, so the choice is made again after it."""
        terminals = self.bench_options.get("terminals") or self._terminals()
        return ["*RST", f":ROUT:TERM {terminals[:4].upper()}"]

    def _terminals(self) -> str:
        return self.link.query(":ROUT:TERM?", matching("FRONT?|REAR"))

    def switch_on(self) -> None:
        self.send(":OUTP ON")

    def state(self) -> dict[str, str]:
        function = self.link.query(":SOUR:FUNC?", matching("VOLT|CURR|MEM"))
        state = {"output": on_or_off(self.link.query(":OUTP?", number))}
        if function != "MEM":
            level = self.link.query(f":SOUR:{function}?", number)
            state["level"] = f"{level:g} {'V' if function == 'VOLT' else 'A'}"
        return state | {"terminals": "rear" if self._terminals() == "REAR" else "front"}


class Keithley2400(KeithleyScpi, keithley.Keithley2400):
    """Keithley 2400 source meter.

    Readings come from `:READ?`. `:MEAS?` would turn the output on and reset the compliance.
    """

    IDENTITY = r"KEITHLEY.*MODEL 2400\b"
    ADDRESS = Address(serial={"baud_rate": 9600})
    abilities = SourceAbilities(((21, 1.05), (210, 0.105)), (1e-9, 1.05), (2e-4, 210))

    def setup_commands(self, setup: SourceSetup) -> list[str]:
        source, sense = FUNCTIONS[setup.quantity]
        return [
            *self.reset_commands(),
            f":OUTP:SMOD {'HIMP' if setup.floating else 'NORM'}",
            f":SOUR:FUNC {source}",
            range_command(f":SOUR:{source}", setup.source_range),
            f":SOUR:{source} 0",
            # Otherwise the sourced quantity reads as programmed, even in compliance.
            ":SENS:FUNC:CONC ON",
            ':SENS:FUNC "VOLT","CURR"',
            # The measure range cannot exceed the compliance's, so that comes first.
            f":SENS:{sense}:PROT {literal(setup.compliance)}",
            range_command(f":SENS:{sense}", setup.measure_range),
            f":SENS:{sense}:NPLC {literal(setup.nplc)}",
            ":SENS:AVER:TCON REP",
            f":SENS:AVER:COUN {setup.averaging}",
            f":SENS:AVER {setup.averaging > 1:d}",
            f":SYST:RSEN {setup.four_wire:d}",
            ":FORM:ELEM VOLT,CURR,RES,TIME,STAT",
        ]

    def compliance_query(self, setup: SourceSetup) -> str:
        return f":SENS:{FUNCTIONS[setup.quantity][1]}:PROT?"

    def measure(self) -> SourceReading:
        # Two functions with auto-zero take up to six conversions.
        duration = 3 * self.setup.reading_time if self.setup else 0.0
        volts, amps, _, _, status = self.link.query(":READ?", _FIVE_NUMBERS, duration)
        volts, amps = reading(volts), reading(amps)
        if int(status) & 1 or math.isnan(volts + amps):
            return SourceReading(volts, amps, OVERLOAD)
        return SourceReading(volts, amps, COMPLIANCE if int(status) & _IN_COMPLIANCE else GOOD)
