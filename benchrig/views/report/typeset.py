"""Numbers, units, symbols and equations as a journal would print them."""

import math
import re
from collections.abc import Collection, Iterator
from typing import Literal

from markupsafe import Markup

from benchrig.analysis.result import Estimate
from benchrig.plain_text import listed as listed  # a released name of this module
from benchrig.units import format_quantity
from benchrig.units.uncertain import Uncertain

#: A run of text, and how it is set.
Piece = tuple[Literal["text", "italic", "sub", "sup"], str]

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_EXPONENT = re.compile(r"(?<=[\d)])e\+?(-?\d+)")
#: In a sentence, only a number that stands alone: a file may be called 1e15.csv.
_NUMBER_IN_PROSE = re.compile(r"(?<![^\s(])(?:-?\d[\d.]*|\([-\d. ±]+\))e[-+]?\d+(?=[.,;]?(?:\s|$))")
_MEASURED = re.compile(r"([\d.]+) ± ([\d.]+)\)? ?(.*)")
_LETTER = "A-Za-zα-ωΦΨ"
#: A letter and its subscript, which may follow an underscore: Is, φB, h_FE.
_SUBSCRIPTED = re.compile(rf"(Δ?)([{_LETTER}])_?([{_LETTER}\d∞]*)")
_WORD = re.compile(rf"Δ?[{_LETTER}][{_LETTER}\d_∞]*")
#: In an equation, what is taken for one symbol without being in the glossary: V, Vj, J00, I_B.
_SYMBOL = re.compile(rf"Δ?(?:[A-Zα-ω][a-z]?\d*|[b-z]\d*∞?|[{_LETTER}]_\w+)")
_POWER = re.compile(r"\^(?:\(((?:[^()]|\([^()]*\))*)\)|([−-]?\w+(?:\.\d+)?))")
#: In a sentence or a label, only these are sure to be symbols, and no part of a user's name.
_IN_PROSE = re.compile(
    r"(?<![A-Za-z\d_.-])(?:I_(?:CBO|[BCE])|M_[VT]|α_cb|h_FE|V(?:bi|[djt])|[RJ]s)(?![\w-]|\.\w)"
)
_POWER_IN_PROSE = re.compile(rf"(?<=[eT)]){_POWER.pattern}")
_PRODUCTS = {"kT", "nkT", "qV"}
_ABBREVIATIONS = {"FF", "BF", "IKF", "NE", "NKF"}


def superscript(power: int) -> str:
    return str(power).translate(_SUPERSCRIPTS)


def _powers_of_ten(text: str) -> str:
    return _EXPONENT.sub(lambda e: f" × 10{superscript(int(e[1]))}", text).replace("-", "−")


def unit(text: str) -> str:
    """Write cm²/V/s as cm²/(V·s), and 1/K, which would run into its number, as K⁻¹."""
    above, *below = text.split("/")
    if above == "1" and below and all(map(str.isalpha, below)):
        return "·".join(f"{each}⁻¹" for each in below)
    return f"{above}/({'·'.join(below)})" if len(below) > 1 else text


def quantity(value: float, of: str = "", uncertainty: float | None = None) -> str:
    """Return (3.67 ± 0.12) × 10¹⁵ cm⁻³. A stated value brings its own uncertainty."""
    if isinstance(value, Uncertain):
        uncertainty = uncertainty or value.uncertainty
    number, shown = re.split(r"(?<!±) (?!±)|$", format_quantity(value, of, uncertainty), maxsplit=1)
    return f"{_powers_of_ten(number)} {unit(shown)}".strip()


def _two_digits(size: float) -> str:
    places = 1 - math.floor(math.log10(size)) if 0 < size < math.inf else 0
    return f"{round(size, places):.{max(places, 0)}f}"


def part_of(each: Estimate, size: float) -> str:
    """Write a part of an estimate's uncertainty in the unit and the power of ten of its value."""
    if not (found := _MEASURED.findall(estimate(each))):  # it is known only within a factor
        return f"{_two_digits(size / (each.value or 1.0))} e-folds"
    value, error, rest = found[0]
    printed = max(float(value), float(error))
    power = round(math.log10(max(abs(each.value or 0.0), each.uncertainty or 0.0) / printed))
    return f"{_two_digits(size / 10.0**power)} {rest}".strip()


def estimate(each: Estimate) -> str:
    return each.written(quantity)


def rounded(each: Estimate, value: float | None = None) -> str:
    """Write the estimate's value, or another, to the digits that its uncertainty allows."""
    value = (each.value or 0.0) if value is None else value
    error = min(each.uncertainty or 0.0, abs(value) if each.is_prefactor else math.inf)
    return re.sub(r"\(?(\S+) ± [\d.]+\)?", r"\1", quantity(value, each.unit, error))


def percent(fraction: float | None) -> str:
    if fraction is None:
        return "–"
    return f"{_two_digits(100 * fraction)} %" if fraction > 1e-7 else "under 10⁻⁵ %"


def prose(text: str) -> str:
    return _NUMBER_IN_PROSE.sub(lambda number: _powers_of_ten(number[0]), text)


def capital(text: str) -> str:
    """Unlike `str.capitalize`, leave the other letters alone."""
    return text[:1].upper() + text[1:]


def pieces(text: str, symbols: Collection[str] | None = None) -> Iterator[Piece]:
    """Split an equation that uses `symbols`. Without them, every word is a symbol."""
    for at, part in enumerate(_POWER.split(text)):
        if part and at % 3:
            yield "sup", part
        elif part:
            yield from _words(part, symbols)


def _words(text: str, symbols: Collection[str] | None) -> Iterator[Piece]:
    done = 0
    for found in _WORD.finditer(text):
        word = found[0]
        is_symbol = symbols is None or word in symbols or _SYMBOL.fullmatch(word)
        parts = _SUBSCRIPTED.fullmatch(word) if is_symbol and word not in _ABBREVIATIONS else None
        if word in _PRODUCTS:
            yield from (("text", text[done : found.start()]), ("italic", word))
        elif parts:
            yield "text", text[done : found.start()] + parts[1]
            yield from (("italic", parts[2]), ("sub", parts[3]))
        else:
            continue
        done = found.end()
    yield "text", text[done:]


def pieces_of_prose(text: str) -> Iterator[Piece]:
    """Split a sentence or a label at its subscripts and powers, and leave all else as it is."""
    for at, part in enumerate(_POWER_IN_PROSE.split(text)):
        if part and at % 3:
            yield "sup", part
        elif part:
            done = 0
            for found in _IN_PROSE.finditer(part):
                yield "text", part[done : found.start() + 1]
                yield "sub", found[0][1:].lstrip("_")
                done = found.end()
            yield "text", part[done:]


def _as_html(parts: Iterator[Piece]) -> Markup:
    tags = {"text": "{}", "italic": "<i>{}</i>", "sub": "<sub>{}</sub>", "sup": "<sup>{}</sup>"}
    return Markup().join(Markup(tags[kind]).format(text) for kind, text in parts if text)


def formula(text: str, symbols: Collection[str] | None = None) -> Markup:
    """Return a symbol, or an equation that uses `symbols`, as HTML."""
    return _as_html(pieces(text, symbols))


def sentence(text: str) -> Markup:
    """Return a sentence or a label as HTML."""
    return _as_html(pieces_of_prose(text))
