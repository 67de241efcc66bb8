"""Which model was chosen, and how the other candidates fared."""

from collections import Counter
from dataclasses import dataclass

from markupsafe import Markup

from benchrig.analysis.fitting.selection import Standing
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
    # A meter's offset is in a model's title and not in its name, so the title counts too.
    kinds = [((r.model, model_title(r)), r) for r in block.results if r.model]
    counts, examples = Counter(kind for kind, _ in kinds), dict(kinds)
    symbols = terms.symbols_of(block.example)
    return [
        Chosen(
            title or name,
            name,
            [typeset.formula(e, symbols) for e in examples[name, title].equation.split("; ") if e],
            count,
        )
        for (name, title), count in counts.most_common()
    ]


def outcome_of(candidate: Standing, result: Result) -> str:
    """Say why a candidate won or lost, in words that agree with the misfit printed beside them."""
    chosen = next((each.misfit for each in result.rivals if each.outcome == "chosen"), None)
    if candidate.outcome == "chosen":
        if "model" in result.conditions:
            return "chosen, as asked"
        return "chosen as the nearest, though it misses some data" if is_poor(result) else "chosen"
    misfits = [float(f"{each:.2g}") for each in (candidate.misfit, chosen) if each is not None]
    is_as_close = len(misfits) == 2 and misfits[0] <= misfits[1]
    if candidate.outcome == "does not describe the data":
        return "as close on average, but " * is_as_close + "leaves a pattern in the residuals"
    if candidate.outcome == "fits worse" and is_as_close:
        return "gains too little for what it adds"
    if candidate.outcome == "fits about as well":
        return "fits about as well, which the uncertainties allow for"
    return candidate.outcome
