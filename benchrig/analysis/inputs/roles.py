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


def _fet_terminal(symbol: str, quantity: str, word: str) -> str:
    """Return the pattern of a FET's `Vg`, `V_GS`, `GateV` or `Measured gate voltage`."""
    side = "([bt]|back|top|bottom)? ?" if word == "gate" else ""
    short = rf"{side}{word[0]}( ?s)?" + "|sd" * (word == "drain")
    before, after = "((set|abs|meas[a-z]*) ?)?", r"( ?(\d+|meas\w*|set|abs))?"
    return (
        rf"-?{before}({symbol} ?({short}|{side}{word})|{side}{word} ?{symbol}|({short}) {symbol}"
        rf"){after}"
        rf"|.*({word}|\b{word[0]}s\b).*({quantity}).*|({quantity})\w* ({short}|{word})"
    )


# A Keithley 4200 adds its terminals to a name, as in Cp_AB.
_TERMINALS = "( [a-z]{2})?"
ROLES = {
    "floating_voltage": ColumnRole("V", r"[vu] ?(f|fl|float\w*|e|eb)|.*float.*|emitter( voltage)?"),
    "base_current": ColumnRole("A", _terminal_current("base")),
    "collector_current": ColumnRole("A", _terminal_current("collector")),
    "emitter_current": ColumnRole("A", _terminal_current("emitter")),
    "series_capacitance": ColumnRole("F", rf"c ?s{_TERMINALS}|series capacitance"),
    "series_resistance": ColumnRole(
        "Ω", rf"r|r ?s{_TERMINALS}|esr|zs?'|z ?re(al)?|re(al)? ?z|(series )?resistance|real"
    ),
    "parallel_resistance": ColumnRole("Ω", rf"r ?p{_TERMINALS}|parallel resistance"),
    "reactance": ColumnRole(
        "Ω", r"-?(x|x ?s|zs?''|z\"|z ?im(a?g)?|im(a?g)? ?z|reactance|imag(inary)?)"
    ),
    "susceptance": ColumnRole("S", r"b|y''|y ?im(a?g)?|im(a?g)? ?y|susceptance"),
    "dissipation": ColumnRole("", r"d|df|dissipation( factor)?|(tan|tg) ?(d|delta|δ)|loss tangent"),
    "impedance": ColumnRole("Ω", r"z|z ?(mod|mag|abs)|(mod|mag|abs) ?z|impedance|magnitude"),
    "phase": ColumnRole("rad", r"-?(theta|θ|phi|φ|z ?ph[az]\w*|phase( angle| z)?|angle)", True),
    "voltage": ColumnRole(
        "V",
        r"[vu]( ?[a-z]{1,2}\d?| ?\d| ?(bias|meas\w*|dc|anode|diode|app\w*))?"
        rf"|.*(volt|bias|potential|spannung|tension).*|dcv{_TERMINALS}"
        r"|(anode|drain|gate|cathode|collector|base|emitter) ?v",
        True,
    ),
    # After `voltage`, which these names stand for in an analysis that lacks this role.
    "collector_voltage": ColumnRole(
        "V", r"[vu] ?(c ?e?|collector)|.*collector.*(volt\w*|\bv)\b.*|volt\w* (collector|ce)"
    ),
    "current": ColumnRole(
        "A",
        r"[ij]( ?[a-z]\d?| ?\d| ?(meas\w*|dc|anode|diode))?|.*(curr|amps|ampere|strom|courant).*"
        r"|(anode|drain|gate|cathode) ?i",
        True,
    ),
    "capacitance": ColumnRole("F", r"cp?( ?[a-z]{1,2})?|.*(capac|kapaz).*", True),
    "conductance": ColumnRole(
        "S", r"gp?( ?[a-z]{1,2})?|y'|y ?re(al)?|re(al)? ?y|.*(conductance|leitwert).*", True
    ),
    "frequency": ColumnRole("Hz", rf"f{_TERMINALS}|.*freq.*", True),
    "temperature": ColumnRole("K", r"(?-i:T)|.*temp.*", True),
    # Last, since to any other analysis these names are a plain voltage, current or capacitance.
    "gate_voltage": ColumnRole("V", _fet_terminal("[vu]", "volt|bias", "gate")),
    "drain_voltage": ColumnRole("V", _fet_terminal("[vu]", "volt|bias", "drain")),
    "gate_current": ColumnRole("A", _fet_terminal("i", "curr|leak", "gate")),
    "drain_current": ColumnRole("A", _fet_terminal("i", "curr", "drain")),
    # Not `CQ`, which is also the symbol of a quantum capacitance.
    "quasistatic_capacitance": ColumnRole("F", r"c ?(qs|lf)|(qs|lf) ?c(ap\w*)?|.*quasi ?static.*"),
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

#: Dielectric spectrometers write Cp' for the real part of a complex Cp, which is Cp itself.
_REAL_PART = re.compile(r"^([CRGcrg][ps]?) ?'$")


@lru_cache(maxsize=4096)
def simplified(name: str) -> str:
    """Return a name in lower case, with separators as single spaces."""
    name = re.sub(r"(?<=\w)-|[_.|()\[\]:#\s]+", " ", name.replace("′", "'").replace("″", "''"))
    name = _REAL_PART.sub(r"\1", " ".join(name.split()))
    return name if name == "T" else name.lower()


@lru_cache(maxsize=4096)
def role_named(name: str) -> str | None:
    """Return the role that a column's name suggests. The more specific roles come first."""
    plain = simplified(name)
    return next((r for r, role in ROLES.items() if re.fullmatch(role.pattern, plain, re.I)), None)


def role_for(name: str) -> ColumnRole:
    """Return a known role, or for a lab's own the role that a column of that name plays."""
    return ROLES.get(name) or ColumnRole("", name.replace("_", " "))


def unit_in_name(role: str) -> str:
    """Return a known role's unit, or that of the last word of a lab's, as in `hall_voltage`."""
    word = role.rpartition("_")[2]
    return role_for(role).unit or ("Ω" if word == "resistance" else role_for(word).unit)


def suggests(name: str, role: str) -> bool:
    return re.fullmatch(role_for(role).pattern, simplified(name), re.I) is not None


def is_requested(name: str) -> bool:
    return _REQUESTED.search(simplified(name)) is not None


def is_housekeeping(name: str) -> bool:
    return _HOUSEKEEPING.search(simplified(name).replace("sample", "")) is not None
