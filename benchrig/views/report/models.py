"""Which model was chosen, and how its rivals fared."""

from collections import Counter
from dataclasses import dataclass

from markupsafe import Markup

from benchrig.analysis.result import Result
from benchrig.views.report import terms, typeset
from benchrig.views.report.blocks import Block

#: The codes of the warnings that the chosen model misses the data, or some of them.
_POOR = "misfit", "partial-range"


@dataclass(frozen=True)
class Chosen:
    """A model, and the number of a block's curves for which it was chosen."""

    title: str
    name: str
    equations: list[Markup]
    count: int


def model_title(result: Result) -> str:
    return next((rival.title for rival in result.rivals if rival.model == result.model), "")


def is_poor(result: Result) -> bool:
    return any(remark.code in _POOR for remark in result.remarks)


def chosen_in(block: Block) -> list[Chosen]:
    """Return the models, the commonest first."""
    counts = Counter(result.model for result in block.results if result.model)
    examples = {result.model: result for result in block.results}
    symbols = terms.symbols_of(block.example)
    return [
        Chosen(
            model_title(examples[name]) or name,
            name,
            [typeset.formula(e, symbols) for e in examples[name].equation.split("; ") if e],
            count,
        )
        for name, count in counts.most_common()
    ]
