"""Column names that are listed above the numbers, as in `% Column 2: Current (A)`."""

import re
from collections.abc import Sequence

from benchrig.readers.limits import LONGEST_LINE

_ENTRY = re.compile(
    r"(?:(?<![a-z])(?:col(?:umn|onne)?|spalte|field|label)[\s._#]*+(\d{1,3})(?!\d)\s*+(?:is\b|[-–:=.)])?"
    r"|^[#%!/;*\s]*+[\[($]?(\d{1,3})\s?(?:[:=)\]]|[-–.](?=\s)))",
    re.IGNORECASE,
)
#: qtlab and its descendants give each column a paragraph, with lines such as `name: Bias (mV)`.
_DETAIL = re.compile(r"[#%!\s]*+(name|units?)\s*+[:=]\s*+(.+)", re.IGNORECASE)


def legend_in(lines: Sequence[str], width: int) -> list[str]:
    """Return a header cell for each of `width` columns, or nothing unless the lines name all."""
    entries: dict[int, str] = {}
    number = None
    for whole in lines:
        line = whole[:LONGEST_LINE]
        if number is not None and (detail := _DETAIL.fullmatch(line)):
            is_name = detail[1].lower() == "name"
            entries[number] = detail[2] if is_name else f"{entries[number]} ({detail[2]})"
            continue
        found = list(_ENTRY.finditer(line))
        ends = [*(match.start() for match in found[1:]), len(line)]
        for match, end in zip(found, ends, strict=False):
            number = int(match[1] or match[2])
            entries[number] = line[match.end() : end].strip(' \t,;:="')
    first = min(entries, default=1)
    if first > 1 or sorted(entries) != list(range(first, first + width)):
        return []
    return [entries[at] for at in sorted(entries)] if all(entries.values()) else []
