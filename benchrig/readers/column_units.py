"""Units as they are written in column headers.

pint is too permissive here: it would read the `C` of a capacitance column as coulomb and `pt` as
pint. Prefixes are case-sensitive, so m and M are never confused.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from benchrig.readers.limits import LONGEST_NAME


@dataclass(frozen=True)
class Unit:
    """How to reach `base`, the unit that benchrig computes in."""

    base: str
    factor: float = 1.0
    offset: float = 0.0

    def convert(self, values: Any) -> Any:
        return (
            values if (self.factor, self.offset) == (1, 0) else values * self.factor + self.offset
        )


_CELSIUS = Unit("K", offset=273.15)
_FAHRENHEIT = Unit("K", 5 / 9, 459.67 * 5 / 9)
_DEGREE = Unit("rad", math.pi / 180)
_UNPREFIXED = {
    **dict.fromkeys(("°c", "oc", "degc", "celsius", "degreesc", "gradc"), _CELSIUS),
    **dict.fromkeys(("°f", "degf", "fahrenheit"), _FAHRENHEIT),
    **dict.fromkeys(("°", "deg", "degree", "degrees", "grad"), _DEGREE),
    **dict.fromkeys(("rad", "radian", "radians"), Unit("rad")),
    **dict.fromkeys(("k", "°k", "kelvin"), Unit("K")),
    "min": Unit("s", 60),
    "rad/s": Unit("Hz", 0.5 / math.pi),
}
_BASES = {
    "V": "v|volts?|vdc|voltdc",
    "A": "a|amps?|amperes?|ampères?|adc|ampdc",
    "F": "f|farads?",
    "S": "(?-i:S)|siemens|mhos?",
    "Ω": "Ω|ohms?",
    "Hz": "hz|hertz",
    "s": "(?-i:s)|secs?|seconds?",
    "K": "(?-i:K)",
}
_PREFIXES = {"": 1.0, "f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3}
_PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_PREFIXES |= {"pico": 1e-12, "nano": 1e-9, "micro": 1e-6, "milli": 1e-3, "kilo": 1e3, "mega": 1e6}
# Russian and its neighbours write units in their own letters. The longer spellings come first.
_CYRILLIC = {"мк": "μ", "Гц": "Hz", "Ом": "Ω", "См": "S", "см": "cm"}
_CYRILLIC |= dict(zip("ВАФКСМмнпкс", "VAFKCMmnpks", strict=True))
#: How many of each square make up 1 cm².
AREAS = {"cm": 1.0, "m": 1e-4, "mm": 1e2, "um": 1e8, "μm": 1e8}
_PER_AREA = re.compile(r"(.+?)(?:/(cm|mm|m|um|μm)(?:\^|\*\*)?2|[·.*]?(cm|mm|m|um|μm)\^?[-−]2)")
_SCALED = re.compile(r"[x×]?(?:10\^?|1e)([-−]\d\d?)[·*x×]?(.+)", re.IGNORECASE)
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{<]([^()\[\]{}]*)[)\]}>]")
_SEPARATED = re.compile(r"(.+?)(?:\s*/\s*|\s+in\s+|,\s*|\s+|_|-|\.)(\S+(?: DC)?)")
_SPACED_PREFIX = re.compile(r"(.+?)\s*/\s*([mMuUμnNpPk])\s+([AVFS])")
# After a space or an underscore these are far more often a terminal (I_C, V_F, I_S) than a unit.
_TERMINAL_LETTERS = {"F", "S", "f", "s", "a", "v", "k", "K"}
# But not after the quantity's own symbol.
_SYMBOL_AND_UNIT = re.compile(r"(?i:T[_ ]K|[VU][_ ]V)|[Ii][_ ]A|C[_ ]F|G[_ ]S|t[_ ]s")
# ZPlot and the programs that copy it letter the two parts of an impedance. `(a)` is not amperes.
_ZPLOT_PARTS = {"Z'(a)": "Z'", "Z''(b)": "Z''"}
_DENSITY = re.compile(r"(.+?)[_ ]([munμ]?[AFS])[_ ]?(?:per[_ ]?)?(cm|mm|m)[_^]?-?2")

#: `tan(delta)` and `Re(Z)` are names, with no unit in their brackets.
_FUNCTION = re.compile(r"-?(tan|tg|re(al)?|im(ag)?|abs|mod|ln|log\d*|sqrt)", re.IGNORECASE)
_UNIT_INSIDE = re.compile(r"([^()\[\]]+?)\s*[(\[]([^()\[\]]+)[)\]]([\s_][^()\[\]/]+)")
_WORDS = re.compile(r"[^\W\d_]{2}[\w .-]*")
#: Words that may stand for a unit or a scale that `parse_unit` does not know.
_SCALE_WORDS = re.compile(
    r"\b(\w{0,2}[avfs]|arb\w*|a\.? ?u|norm\w*|rel\w*|counts?|bits?|lsb|adc|adu|raw|div\w*|db\w*|"
    r"scaled?|log\w*|ln|units?|per|[cm]?m\d|\w*(amp|volt|farad|ohm)\w*|"
    r"(femto|pico|nano|mi[ck]ro|mill?i|kilo|mega)\w*)\b",
    re.IGNORECASE,
)


def tidy(text: str) -> str:
    """Fold look-alike characters (µ and μ, no-break spaces, full-width digits) and trim."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFKC", text).strip()


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """Return the unit that `text` spells, or None if it spells none for certain."""
    if len(text) > LONGEST_NAME:
        return None
    text = tidy(text).partition(" vs")[0]  # a potential against a reference electrode
    text = text.strip("()[]{}<>").removeprefix("in ").replace(" ", "")
    text = re.sub("^Μ(?=[AVFS]$)", "μ", text)  # µ in capitals is a Greek Μ, not a Latin M
    text = re.sub("|".join(_CYRILLIC), lambda found: _CYRILLIC[found[0]], text)
    if unit := _UNPREFIXED.get(text.lower()):
        return unit
    if (match := _SCALED.fullmatch(text)) and (unit := parse_unit(match[2])):
        return Unit(unit.base, unit.factor * 10.0 ** int(match[1].replace("−", "-")))
    if (match := _PER_AREA.fullmatch(text)) and (unit := parse_unit(match[1])):
        return Unit(f"{unit.base}/cm²", unit.factor * AREAS[match[2] or match[3]])
    for base, spellings in _BASES.items():
        match = re.fullmatch(f"(.*?)(?:{spellings})", text, re.IGNORECASE)
        if match and (prefix := match[1].lower() if len(match[1]) > 1 else match[1]) in _PREFIXES:
            if prefix in ("M", "G") and base not in ("Ω", "Hz"):
                return None  # "MA" on a bench is a capitalised mA, but that would be a guess
            return None if text == "mhz" else Unit(base, _PREFIXES[prefix])
    return None


def is_annotation(text: str) -> bool:
    """Whether bracketed text, such as `Ch2` or `dark`, plainly says nothing of a unit or scale."""
    plain = text.isascii() and _WORDS.fullmatch(text) and not _SCALE_WORDS.search(text)
    return bool(plain) and not any(map(parse_unit, text.split()))


@lru_cache(maxsize=1024)
def split_header(header: str) -> tuple[str, str]:
    """Split `Voltage (V)`, `U / mV`, `I [µA]` or `current_mA` into a name and a unit.

    Bracketed text is returned as the unit even when it spells none, so that it is not overlooked.
    """
    header = tidy(header[:LONGEST_NAME])
    if _SYMBOL_AND_UNIT.fullmatch(header):
        return header, header[-1]
    if part := _ZPLOT_PARTS.get(header.replace(" ", "")):
        return part, "Ω"
    if match := _DENSITY.fullmatch(header):
        return header, f"{match[2]}/{match[3]}²"
    if (match := _BRACKETED.fullmatch(header)) and match[1] and not match[2].strip().isdigit():
        return _name_and_bracket(header, match[1], match[2].strip())
    if (match := _UNIT_INSIDE.fullmatch(header)) and parse_unit(match[2]):
        return match[1] + match[3], match[2].strip()
    if match := _SPACED_PREFIX.fullmatch(header):
        return match[1], match[2] + match[3]
    for start in range(1, len(header)):
        match = _SEPARATED.match(header[start - 1 :])
        if not match or match.end() != len(header) - start + 1:
            continue
        name, unit = header[: start - 1] + match[1], match[2]
        explicit = header[len(name) :].strip().startswith(("/", "in ", ","))
        terminal = unit in _TERMINAL_LETTERS or (len(name) == 1 and len(unit) == 1)
        if parse_unit(unit) and (explicit or not terminal or len(name) > 2):
            return name.strip(), unit
        if explicit and re.fullmatch(r"\S{1,2}[AVF]", unit):
            return name.strip(), unit
    return header, ""


def _name_and_bracket(header: str, name: str, bracketed: str) -> tuple[str, str]:
    """Return the name and unit of a header that ends in brackets, as `I (Ch2, mA)` does."""
    if _FUNCTION.fullmatch(name) and not parse_unit(bracketed):
        return header, ""
    parts = [part.strip() for part in re.split("[,;]", bracketed)]
    rest = [part for part in parts if not is_annotation(part)]
    if len(parts) > 1 and len(rest) == 1 and parse_unit(rest[0]):
        return " ".join([name, *filter(is_annotation, parts)]), rest[0]
    return name, bracketed
