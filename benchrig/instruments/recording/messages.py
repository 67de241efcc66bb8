"""Takes the drivers' messages apart: into levels and limits, readings, and housekeeping.

A replay across versions goes by this. A new model's levels, limits and readings belong here.
"""

import re
from dataclasses import dataclass

_NUMBER = r"[-+]?[\d.]+(?:e[-+]?\d+)?"
_LEVELS = (
    r":SOUR\d?:(?:LIST:)?(?:VOLT|CURR)(?::APP)? [^;]+",
    r":SOUR\d?:PULS:WIDT [^;]+",
    rf"(?:smu.\.source\.level[vi]|bl\[\d+\])={_NUMBER}",
    r"^:(?:BIAS:VOLT|FREQ|VOLT) [^;]+",
    r"^:CORR:(?:OPEN|SHOR)$",
    r"channel\.(?:exclusive)?close\([^)]*\)",
    rf"^SETP \d,{_NUMBER}|^T{_NUMBER}$|^SET:.*:TSET:{_NUMBER}",
)
#: What a source needs before its first level: a compliance, and its output on.
_PREPARATIONS = (
    r":(?:SENS\d?:(?:VOLT|CURR):PROT|SOUR:VOLT:ILIM|SOUR:CURR:VLIM) [^;]+",
    rf"smu.\.source\.limit[vi]={_NUMBER}",
    r"^:OUTP\d? ON$|^smu.\.source\.output=1$|^:BIAS:STAT 1$",
)
_SWITCHING_OFF = (
    r"^:OUTP\d? OFF$|^smu.\.source\.output=0$|^:BIAS:STAT 0$|^:VOLT 0\.005$",
    r"channel\.open\([^)]*\)",
    r"^RANGE (?:\d,)?0$|^\$A[02]$|^SET:.*:LOOP:ENAB:OFF$",
)
_PREPARATION = re.compile("|".join(_PREPARATIONS))
_ZERO = re.compile("|".join((r".*[ =]0", *_SWITCHING_OFF)))


@dataclass(frozen=True)
class Dialect:
    """Patterns for an instrument's messages.

    A `stimulus` is a setting that decides what the specimen is put through. A `reading` is one of
    `queries_in` a message, and a thermostat has the `thermal_reading`s in their place.
    """

    stimulus: str
    reading: str
    thermal_reading: str

    def stimuli_in(self, message: str) -> list[str]:
        return re.findall(self.stimulus, message)


BUILT_IN = Dialect(
    "|".join((*_LEVELS, *_PREPARATIONS, *_SWITCHING_OFF)),
    r":READ\?.*|:MEAS\?.*|:FETC.*|:TRAC:DATA\?.*|\*TRG|printbuffer.*|[iv]|smu.\.source\.compliance",
    r"(KRDG|RDGST|HTR|HTRST)\?.*|R[1235]|READ:.*:(SIG:TEMP|HSET)",
)
#: For a lab's own model, any setting of a number may be a level, and any query a reading.
UNKNOWN = Dialect(r"^[^?]*\d\)?$", r"[^*].*\?.*", r"[^*].*\?.*")


def is_zero(stimulus: str) -> bool:
    """Whether it sets a level of zero, or switches something off."""
    return bool(_ZERO.fullmatch(stimulus))


def is_preparation(stimulus: str) -> bool:
    return bool(_PREPARATION.fullmatch(stimulus))


def queries_in(message: str) -> tuple[list[str], str]:
    """Return what each field of a message's reply answers, and what parts the fields."""
    if (printed := re.search(r"\bprint\(([^()]*)\)$", message)) and "," in printed[1]:
        return printed[1].split(","), "\t"
    return [each for each in message.split(";") if "?" in each] or [message], ";"


def fields_of(message: str, reply: str) -> dict[str, str]:
    """Return a reply's fields by their queries. One that was cut short has fewer."""
    queries, separator = queries_in(message)
    return dict(zip(queries, reply.split(separator, len(queries) - 1), strict=False))
