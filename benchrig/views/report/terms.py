"""What the parameters are called: their symbols, plain names and definitions."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from benchrig import registry
from benchrig.analysis.definition import Analysis, Parameter
from benchrig.analysis.result import Result
from benchrig.errors import InputError
from benchrig.views.report.typeset import capital

TREND = "trend"
#: A word that stands alone: not after --set, nor part of a file's name or of a column's.
_NAME = re.compile(r"(?<!--set )(?<!from )(?<!\S)[a-z_]+(?=[.,;:]?(?:\s|$))")
_OF_TRENDS = {
    "largest_change": Parameter(
        "", "Largest change", "", "From one extreme to the other, where no line describes the trend"
    ),
    "hysteresis": Parameter("", "Hysteresis", "", "Warming less cooling, at one temperature"),
    "drift_per_cycle": Parameter("", "Drift per cycle", "", "The change from cycle to cycle"),
    "shift": Parameter("", "Shift", "", "The last sweep's value less the first's"),
    "time_exponent": Parameter("", "Time exponent", "", "The power of stress time in the shift"),
}


def known(kind: registry.Kind, name: str) -> Any:
    """Return None for what a run took from a plug-in that is not loaded now."""
    with suppress(InputError):
        return registry.lookup(kind, name)
    return None


def analysis_of(result: Result) -> Analysis | None:
    found: Analysis | None = (
        None if result.analysis == TREND else known("analysis", result.analysis)
    )
    return found


def plain(name: str) -> str:
    return capital(name.replace("_", " "))


def in_a_sentence(title: str) -> str:
    """Lower the first letter, unless it starts a name or an abbreviation."""
    names = "Richardson", "Fermi", "Debye", "Webster", "Schottky", "Poole", "Gummel", "Early"
    return (
        title if title.startswith(names) or title[1:2].isupper() else title[:1].lower() + title[1:]
    )


def term(result: Result, name: str) -> Parameter:
    """Without an entry in the glossary, a parameter goes by its name and has no symbol."""
    analysis = analysis_of(result)
    glossary = analysis.glossary if analysis else _OF_TRENDS
    return glossary.get(name) or Parameter("", plain(name), "", "")


def in_plain_names(text: str, result: Result) -> str:
    """Spell out the parameters and settings that a remark names, except in a command."""
    if (analysis := analysis_of(result)) is None:
        return text

    def spelt(found: re.Match[str]) -> str:
        name = found[0]
        if name in analysis.glossary and ("_" in name or found.start() == 0):
            words = in_a_sentence(analysis.glossary[name].title)
        elif name in analysis.all_settings or name in result.columns:
            words = name.replace("_", " ")
        else:
            return name
        return words if found.start() else capital(words)

    return _NAME.sub(spelt, text)


def symbols_of(result: Result) -> set[str]:
    analysis = analysis_of(result)
    return {each.symbol for each in analysis.glossary.values()} if analysis else set()


def followed_by(trend: Result, results: Sequence[Result]) -> Parameter:
    """Return the parameter that a trend follows, which is among the other `results`."""
    return term(next((r for r in results if trend.label in r.parameters), trend), trend.label)
