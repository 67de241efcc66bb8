"""The plain names of an analysis's parameters and settings."""

from benchrig import registry
from benchrig.analysis.definition import SHARED, Analysis, Parameter
from benchrig.views.gui.fields import Entry
from benchrig.views.gui.wording import in_words


def parameter_of(analysis: str, name: str) -> Parameter:
    """Return the glossary's entry. A trend, or a lab's own analysis, may have none."""
    known = (
        registry.lookup("analysis", analysis) if analysis in registry.names("analysis") else None
    )
    return (known and known.glossary.get(name)) or Parameter("", in_words(name), "", "")


def holdable(analysis: Analysis) -> list[str]:
    """Return the parameters that a setting of the same name holds."""
    return [name for name, each in analysis.settings.items() if "free" in each.words]


def labels_of(analysis: Analysis | None) -> dict[str, str]:
    return {name: entry.label for name, entry in entries_of(analysis).items()}


def entries_of(analysis: Analysis | None) -> dict[str, Entry]:
    """Return an analysis's settings or, without one, the conditions that all of them share."""
    if analysis is None:
        return {
            name: Entry(in_words(name), each, blank="not given") for name, each in SHARED.items()
        }
    blanks = dict.fromkeys(holdable(analysis), "not held") | {"model": "the best"}
    blanks |= {name: f"needed, as in {example}" for name, example in analysis.required.items()}
    return {
        name: Entry(
            parameter_of(analysis.name, name).title, each, "", blanks.get(name, "not given")
        )
        for name, each in analysis.all_settings.items()
    }
