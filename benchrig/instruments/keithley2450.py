"""Keithley 2450, with its own SCPI command set."""

import math

from pymeasure.instruments import keithley

from benchrig.accuracy.keithley import MODEL_2450
from benchrig.errors import InstrumentError
from benchrig.flags import COMPLIANCE, GOOD, OVERLOAD
from benchrig.instruments.driver import literal
from benchrig.instruments.expected import ON_OFF, Probe, Value
from benchrig.instruments.keithley2400 import FUNCTIONS, KeithleyScpi, range_command
from benchrig.instruments.replies import matching, numbers
from benchrig.instruments.roles import SourceAbilities, SourceReading, SourceSetup, reading

_TOO_HOT, _LIMITED, _OUTPUT_ON = 16, 32, 128
_THREE_NUMBERS = numbers(3)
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


class Keithley2450(KeithleyScpi, keithley.Keithley2450):
    """Keithley 2450 source meter."""

    IDENTITY = r"KEITHLEY.*MODEL 2450\b"
    data_sheet = MODEL_2450
    abilities = SourceAbilities(((21, 1.05), (210, 0.105)), (1e-9, 1.05), (0.02, 210))

    def on_connect(self) -> None:
        if (language := self.link.query("*LANG?", matching(r"\w+"))) != "SCPI":
            raise InstrumentError(
                f"'{self.link.name}' is set to the {language} command set. Choose SCPI in its "
                "system settings and restart it."
            )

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
        if (setup := self.setup) is None:
            raise InstrumentError(f"Configure '{self.link.name}' first.")
        query = ':READ? "defbuffer1",SOUR,READ,SOURSTAT'
        fields, found = self.read_with(query, _THREE_NUMBERS, _WITH_EACH_READING)
        if fields is None or int(fields[2]) & (_OUTPUT_ON | _TOO_HOT) != _OUTPUT_ON:
            return None, found
        pair, status = (reading(fields[0]), reading(fields[1])), int(fields[2])
        flag = OVERLOAD if math.isnan(sum(pair)) else COMPLIANCE if status & _LIMITED else GOOD
        volts, amps = pair if setup.quantity == "voltage" else reversed(pair)
        return SourceReading(volts, amps, flag), found
