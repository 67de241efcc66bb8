"""Keithley 2450, and the models that share its own SCPI command set."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from pymeasure.instruments import keithley

from benchrig.accuracy import keithley as sheets
from benchrig.errors import InstrumentError
from benchrig.flags import COMPLIANCE, GOOD, OVERLOAD
from benchrig.instruments.driver import literal
from benchrig.instruments.drivers.keithley2400 import (
    FUNCTIONS,
    PROTECTION_TO_500_VOLTS,
    KeithleyScpi,
    keithley_like,
    range_command,
)
from benchrig.instruments.expected import ON_OFF, Probe, Value
from benchrig.instruments.lists import Stamped, records, scpi_list
from benchrig.instruments.replies import matching, number, numbers
from benchrig.instruments.roles import SourceAbilities, SourceReading, SourceSetup, reading
from benchrig.instruments.roles.source_meter import ListAbilities, SourceList

_TOO_HOT, _LIMITED, _OUTPUT_ON = 16, 32, 128
_PROTECTION_TO_80_VOLTS = (2, 5, 10, 20, 40, 60, 80)
_THREE_NUMBERS = numbers(3)
_TRIGGER_STATE = matching(r"[A-Z]+;[A-Z]+;\d+")
#: A trigger block's shortest delay, in s.
_LEAST_DELAY = 1e-6
_WITH_EACH_READING = (
    "level",
    "compliance",
    "source function",
    "measure function",
    "choice of terminals",
    "4-wire sensing",
)


def _limit(setup: SourceSetup) -> str:
    return ":SOUR:VOLT:ILIM" if setup.quantity == "voltage" else ":SOUR:CURR:VLIM"


def _reading(fields: Sequence[float], setup: SourceSetup) -> SourceReading | None:
    """Return None if the output was off, or too hot."""
    pair, status = (reading(fields[0]), reading(fields[1])), int(fields[2])
    if status & (_OUTPUT_ON | _TOO_HOT) != _OUTPUT_ON:
        return None
    flag = OVERLOAD if math.isnan(sum(pair)) else COMPLIANCE if status & _LIMITED else GOOD
    volts, amps = pair if setup.quantity == "voltage" else reversed(pair)
    return SourceReading(volts, amps, flag)


class Keithley2450(KeithleyScpi, keithley.Keithley2450):
    """Keithley 2450 SMU."""

    IDENTITY = r"KEITHLEY.*MODEL 2450\b"
    ABORT = (":ABOR",)
    data_sheet = sheets.MODEL_2450
    abilities = SourceAbilities(((21, 1.05), (210, 0.105)), (1e-9, 1.05), (0.02, 210))
    lists = ListAbilities(2500, 3.9e-4)
    interlocked_above = 21.0
    PROTECTION = "PROT{:g}"
    protection_levels: tuple[float, ...] = (*_PROTECTION_TO_80_VOLTS, 100, 120, 140, 160, 180)

    def on_connect(self) -> None:
        if (language := self.link.query("*LANG?", matching(r"\w+"))) != "SCPI":
            raise InstrumentError(
                f"'{self.link.name}' is set to the {language} command set. Choose SCPI in its "
                "system settings and restart it."
            )

    def interlock_is_open(self) -> bool:
        return not self.link.query(":OUTP:INT:TRIP?", number)  # "tripped" means closed

    def setup_commands(self, setup: SourceSetup) -> list[str]:
        source, sense = FUNCTIONS[setup.quantity]
        return [
            *self.reset_commands(),
            f":SOUR:FUNC {source}",
            f":OUTP:{source}:SMOD {'HIMP' if setup.floating else 'NORM'}",
            range_command(f":SOUR:{source}", setup.source_range),
            f":SOUR:{source} 0",
            f":SOUR:{source}:READ:BACK ON",
            f':SENS:FUNC "{sense}"',
            # A change of range can move the limit, so the limit comes after it.
            range_command(f":SENS:{sense}", setup.measure_range),
            f"{_limit(setup)} {literal(setup.compliance)}",
            f":SENS:{sense}:NPLC {literal(setup.nplc)}",
            f":SENS:{sense}:AVER:TCON REP",
            f":SENS:{sense}:AVER:COUN {setup.averaging}",
            f":SENS:{sense}:AVER {setup.averaging > 1:d}",
            f":SENS:{sense}:RSEN {setup.four_wire:d}",
        ]

    def compliance_query(self, setup: SourceSetup) -> str:
        return f"{_limit(setup)}?"

    def probes(self, setup: SourceSetup) -> dict[str, Probe]:
        sensing = Probe(f":SENS:{FUNCTIONS[setup.quantity][1]}:RSEN?", words=ON_OFF)
        return super().probes(setup) | {"4-wire sensing": sensing}

    def measure(self) -> SourceReading:
        return self.verified(self._read)

    def _read(self) -> tuple[SourceReading | None, dict[str, Value]]:
        setup, query = self.configured, ':READ? "defbuffer1",SOUR,READ,SOURSTAT'
        fields, found = self.read_with(query, _THREE_NUMBERS, _WITH_EACH_READING)
        return _reading(fields, setup) if fields else None, found

    def list_commands(self, plan: SourceList, channels: Sequence[Any]) -> list[str]:
        """Return the commands that set a list up.

        Its ready-made sweep switches the output on and off, so this builds one that does not.
        """
        source, sense = FUNCTIONS[self.configured.quantity]
        return [
            f":SENS:{sense}:AZER OFF",
            ":SENS:AZER:ONCE",
            f":SOUR:{source}:DEL 0",
            *scpi_list(f":SOUR:LIST:{source}", plan.levels),
            ':TRIG:LOAD "Empty"',
            f':TRIG:BLOC:CONF:NEXT 1,"{source.title()}CustomSweepList"',
            f":TRIG:BLOC:DEL:CONS 2,{literal(plan.delay if plan.delay >= _LEAST_DELAY else 0)}",
            ":TRIG:BLOC:MEAS 3",
            f":TRIG:BLOC:BRAN:COUN 4,{len(plan.levels)},1",
        ]

    def start_list(self, channels: Sequence[Any]) -> None:
        self.link.query(":ABOR;:TRAC:CLE;:INIT;:TRIG:STAT?", _TRIGGER_STATE)

    def list_is_running(self) -> bool:
        state = self.link.query(":TRIG:STAT?", _TRIGGER_STATE)
        return state.startswith(("RUNNING", "WAITING", "BUILDING"))

    def fetch_list(self) -> list[Stamped]:
        if not (count := int(self.link.query(":TRAC:ACT?", number))):
            return []
        query, stamped = f':TRAC:DATA? 1,{count},"defbuffer1",SOUR,READ,SOURSTAT,REL', []
        for fields in self.link.query(query, records(4), firm=True):
            if (taken := _reading(fields, self.configured)) is None:
                raise self.went_off()
            stamped.append((fields[3], taken))
        return stamped


# The model, its data sheet, its corners, the voltage above which it needs its interlock, the
# levels of its overvoltage protection, and its least compliance.
_like = partial(keithley_like, Keithley2450)
_TO_7_AMPS = (7.35, 7.35), (10.5, 5.25), (21, 4.2), (105, 1.05)
Keithley2460 = _like(2460, sheets.MODEL_2460, _TO_7_AMPS, 21, _PROTECTION_TO_80_VOLTS, (0.2, 1e-6))
Keithley2461 = _like(2461, sheets.MODEL_2460, _TO_7_AMPS, 21, _PROTECTION_TO_80_VOLTS, (0.2, 1e-6))
Keithley2470 = _like(
    2470, sheets.MODEL_2470, ((21, 1.05), (210, 0.105), (1100, 0.0105)), 21, PROTECTION_TO_500_VOLTS
)
