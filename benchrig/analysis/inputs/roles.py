"""The roles that a column can play, and the names that labs give them."""

import re
from dataclasses import dataclass
from functools import lru_cache


@dataclass(frozen=True)
class ColumnRole:
    """`pattern` matches a simplified name. A `general` role can be told by its unit alone."""

    unit: str
    pattern: str
    general: bool = False


def _terminal_current(word: str) -> str:
    return rf"i ?{word[0]}|.*{word}.*(current|\bi)\b.*|i ?{word}|{word}( ?i)?|current {word}"


# A Keithley 4200 adds its terminals to a name, as in Cp_AB.
_TERMINALS = "( [a-z]{2})?"
ROLES = {
    "floating_voltage": ColumnRole("V", r"[vu] ?(f|fl|float\w*|e|eb)|.*float.*|emitter( voltage)?"),
    "base_current": ColumnRole("A", _terminal_current("base")),
    "collector_current": ColumnRole("A", _terminal_current("collector")),
    "emitter_current": ColumnRole("A", _terminal_current("emitter")),
    "series_capacitance": ColumnRole("F", rf"c ?s{_TERMINALS}|series capacitance"),
    "series_resistance": ColumnRole(
        "Ω", rf"r|r ?s{_TERMINALS}|esr|z'|z ?re(al)?|re(al)? ?z|(series )?resistance|real"
    ),
    "parallel_resistance": ColumnRole("Ω", rf"r ?p{_TERMINALS}|parallel resistance"),
    "reactance": ColumnRole(
        "Ω", r"-?(x|x ?s|z''|z\"|z ?im(a?g)?|im(a?g)? ?z|reactance|imag(inary)?)"
    ),
    "susceptance": ColumnRole("S", r"b|susceptance"),
    "dissipation": ColumnRole("", r"d|df|dissipation( factor)?|tan ?(d|delta|δ)"),
    "impedance": ColumnRole("Ω", r"z|z ?(mod|mag|abs)|(mod|mag|abs) ?z|impedance|magnitude"),
    "phase": ColumnRole("rad", r"-?(theta|θ|phi|φ|z ?ph[az]\w*|phase( angle| z)?|angle)", True),
    "voltage": ColumnRole(
        "V",
        r"[vu]( ?[a-z]{1,2}\d?| ?\d| ?(bias|meas\w*|dc|anode|diode|app\w*))?"
        rf"|.*(volt|bias|potential|spannung|tension).*|dcv{_TERMINALS}"
        r"|(anode|drain|gate|cathode|collector|base|emitter) ?v",
        True,
    ),
    "current": ColumnRole(
        "A",
        r"[ij]( ?[a-z]\d?| ?\d| ?(meas\w*|dc|anode|diode))?|.*(curr|amps|ampere|strom|courant).*"
        r"|(anode|drain|gate|cathode) ?i",
        True,
    ),
    "capacitance": ColumnRole("F", r"cp?( ?[a-z]{1,2})?|.*(capac|kapaz).*", True),
    "conductance": ColumnRole("S", r"gp?( ?[a-z]{1,2})?|.*(conductance|leitwert).*", True),
    "frequency": ColumnRole("Hz", rf"f{_TERMINALS}|.*freq.*", True),
    "temperature": ColumnRole("K", r"(?-i:T)|.*temp.*", True),
}
#: What was asked for, as opposed to what was measured.
_REQUESTED = re.compile(
    r"\b(set\w*|target|prog\w*|nominal|soll\w*|appl(ied)?\b|forced?\b|command|request|sourced)"
    r"|^[viut] ?(set|app)"
)
#: Columns that describe the instrument, though their unit is that of a reading.
_HOUSEKEEPING = re.compile(
    r"range|limit|compl|digits|err|std|dev\b|sigma|level|ampl|\bac\b|index|noise|uncert|\bsd\b"
)


@lru_cache(maxsize=4096)
def simplified(name: str) -> str:
    """Return a name in lower case, with separators as single spaces."""
    name = re.sub(r"(?<=\w)-|[_.|()\[\]:#\s]+", " ", name.replace("′", "'").replace("″", "''"))
    name = " ".join(name.split())
    return name if name == "T" else name.lower()


@lru_cache(maxsize=4096)
def role_named(name: str) -> str | None:
    """Return the role that a column's name suggests. The more specific roles come first."""
    plain = simplified(name)
    return next((r for r, role in ROLES.items() if re.fullmatch(role.pattern, plain, re.I)), None)


def role_for(name: str) -> ColumnRole:
    """Return a known role, or for a lab's own the role that a column of that name plays."""
    return ROLES.get(name) or ColumnRole("", name.replace("_", " "))


def suggests(name: str, role: str) -> bool:
    return re.fullmatch(role_for(role).pattern, simplified(name), re.I) is not None


def is_requested(name: str) -> bool:
    return _REQUESTED.search(simplified(name)) is not None


def is_housekeeping(name: str) -> bool:
    return _HOUSEKEEPING.search(simplified(name).replace("sample", "")) is not None
