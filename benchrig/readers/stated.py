"""The conditions that a file states beside its numbers: temperature, area and frequency."""

import re
from collections.abc import Iterable, Mapping, Sequence

from benchrig.readers.column_units import AREAS, parse_unit, tidy
from benchrig.readers.limits import LONGEST_LINE, clipped
from benchrig.readers.table import Stated, StatedTemperature

_NUMBER = r"(?P<number>[-+−]?\d+(?:[.,p]\d+)?)"
_SCALE = r"(?:K|[Kk]elvin|[°º]\s?[CF]|deg\s?[CF]|[Cc]elsius|C)"
_NAMED_TEMPERATURE = re.compile(
    rf"(?<![A-Za-z])(?:(?i:temp(?:erat[a-z]*|érature)?)\.?|T(?=\s*[=:(\[]|_[KC]\b))[\s_]*+"
    rf"(?:(?:[(\[/]\s*|(?<=_))(?P<before>{_SCALE})\s*+[)\]]?)?[\s\"=:,;]*+{_NUMBER}"
    rf"(?![\d.,]*[eE][-+\d])[\s\",;]*+(?:[(\[]\s?)?(?P<after>{_SCALE}(?![A-Za-z])[)\]]?)?"
)
BARE_TEMPERATURE = re.compile(
    rf"(?:(?<![A-Za-z\d.,])|(?<=(?<![A-Za-z])T)){_NUMBER}[ _]?(?P<after>{_SCALE})(?![A-Za-z\d])"
)
#: A temperature without a unit is in K above this, and in °C below.
LEAST_BARE_KELVIN = 150
FREQUENCY = re.compile(r"(?<![\d.])(\d{1,9}(?:\.\d+)?(?:e[-+]?\d)?)[ _]?([kmg]?hz)(?![a-z])", re.I)
_AREA_UNIT = r"(?:sq\.? ?(?:cm|mm|um|μm|m)|(?:cm|mm|um|μm|m) ?(?:\^|\*\*)?2)"
_POSITIVE = r"(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d{1,2})?"


def _statement(name: str, unit: str) -> re.Pattern[str]:
    """Match `name = 1 unit`, `name (unit): 1` and `name_unit 1`, with any numbers that follow."""
    return re.compile(
        rf"(?:{name})[\s_,(\[/]*+(?:in )?(?P<before>{unit})?[\s)\]\"=:,;]*+(?P<number>{_POSITIVE})"
        rf"(?P<more>(?: {_POSITIVE})*+)[\s\",;(\[]*+(?P<after>{unit}(?![a-z\d])[)\]]?)?",
        re.IGNORECASE,
    )


_STATEMENTS = {
    "area": _statement(r"(?:(?<![a-z])area|(?-i:Area)|fläche)", _AREA_UNIT),
    "frequency": _statement(r"(?<![a-z])(?:freq(?:uency|uenz)?\.?|f(?=\s*[=:(\[]))", "[kmg]?hz"),
}
#: These come before a limit of a sweep, or the area of something other than the junction.
_OTHER_THING = re.compile(
    r"(high|low|start|stop|end|initial|final|min|max|minimum|maximum|line|mains|sampling|clock|"
    r"ref|reference|spot|beam|peak|scan|wafer|chip|die|substrate|pad)[\s_.]*$",
    re.IGNORECASE,
)


def temperature_in(text: str, origin: str, *, named_only: bool = False) -> StatedTemperature | None:
    """Find `Temperature: 25 °C`, `T = 77 K` or, unless `named_only`, a bare `77K`."""
    text = tidy(text[: 10 * LONGEST_LINE])
    match = _NAMED_TEMPERATURE.search(text)
    if match is None and not named_only:
        match = BARE_TEMPERATURE.search(text)
    if match is None:
        return None
    number = float(re.sub("[,p]", ".", match["number"]).replace("−", "-"))
    scale = (match["after"] or match.groupdict().get("before") or "").rstrip(")]")
    unit = parse_unit(
        "°C" if scale == "C" else scale or ("K" if number > LEAST_BARE_KELVIN else "°C")
    )
    if unit is None:
        return None
    hyphenated = number < 0 and text[: match.start("number")][-1:].isalnum()
    if number < 0 and unit.offset == 0:
        number, hyphenated = -number, False  # the hyphen of "diode-77K"
    kelvin = float(unit.convert(number))
    where = f"'{clipped(match[0].strip(' ,;(['))}' in {origin}"
    return StatedTemperature(kelvin, where, not scale or hyphenated) if 0 < kelvin < 1500 else None


def without_temperature(text: str) -> str:
    """Return a column name less any temperature in it: `I_77K` and `I_150K` are both `I`."""
    bare = BARE_TEMPERATURE.sub("", _NAMED_TEMPERATURE.sub("", text))
    return re.sub(r"\(\s*\)|\[\s*\]|\bat\s*$", "", bare).strip(" _-@,(")


def conditions_in(lines: Iterable[str], origin: str = "the header") -> dict[str, Stated]:
    """Return the area and the frequency. One without a unit, or with two values, has no value."""
    found: dict[str, list[Stated]] = {}
    for line in lines:
        text = tidy(line[:LONGEST_LINE])
        for name, pattern in _STATEMENTS.items():
            for match in pattern.finditer(text):
                if not _OTHER_THING.search(text[max(match.start() - 15, 0) : match.start()]):
                    where = f"'{clipped(match[0].strip(' ,;(['))}' in {origin}"
                    found.setdefault(name, []).append(Stated(_value(name, match, text), where))
    conditions = {}
    for name, statements in found.items():
        known = [each for each in statements if each.value]
        agreed = len({f"{each.value:.3g}" for each in known}) == 1
        conditions[name] = known[0] if agreed else Stated(None, statements[0].origin)
    return conditions


def _value(name: str, match: re.Match[str], text: str) -> float | None:
    spelling = (match["after"] or match["before"] or "").rstrip(")]")
    runs_on = not match["after"] and re.match(r"[x×*\d.]|[^\W\d]{1,3}\b", text[match.end() :])
    grouped = re.fullmatch(r"[1-9]\d{0,2},\d{3}", match["number"])
    if not spelling or runs_on or grouped or set(match["more"].split()) - {match["number"]}:
        return None
    number = float(match["number"].replace(",", "."))
    if name == "area":
        length = re.sub(r"sq|[ .^*2]", "", spelling.lower())
        return number / AREAS[length] if 0 < number < 1e30 and length in AREAS else None
    unit = parse_unit(spelling)
    return number * unit.factor if unit and 0 < number < 1e30 else None


def lines_of(settings: Mapping[str, str]) -> Sequence[str]:
    """Write settings as a header would, so that they can be searched like one."""
    return [f"{name} = {value}" for name, value in settings.items()]
