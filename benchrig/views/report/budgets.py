"""A result's uncertainty budgets, side by side."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from benchrig.analysis.definition import Parameter
from benchrig.analysis.result import Estimate, Result
from benchrig.analysis.uncertainty.advice import LIMITS, title_of
from benchrig.views.report import terms, typeset

#: Under this share of the uncertainty, a part is rounding in the propagation.
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class Budget:
    """`parts` maps each source's title to its size and its share of the variance."""

    term: Parameter
    value: str
    parts: dict[str, tuple[str, float]]
    combined: str
    interval: str
    remedy: str


def source_title(part: str) -> str:
    return typeset.capital(title_of(part).removeprefix("the "))


def _budget(term: Parameter, estimate: Estimate, total: float, limit: str) -> Budget:
    parts = {
        source_title(part): (typeset.part_of(estimate, size), (size / total) ** 2)
        for part, size in estimate.budget.items()
        if size > _NEGLIGIBLE * total
    }
    ends = (typeset.rounded(estimate, end) for end in estimate.interval or ())
    remedy = LIMITS[limit][1] if limit in LIMITS else "a better value of it"
    return Budget(
        term,
        typeset.rounded(estimate),
        parts,
        typeset.part_of(estimate, total),
        " to ".join(end.replace(" ", "\N{NO-BREAK SPACE}") for end in ends),
        remedy or "more points",
    )


def budgets_of(result: Result) -> Iterator[Budget]:
    for name, each in result.parameters.items():
        if (
            each.uncertainty
            and each.limit
            and math.isfinite(each.uncertainty)
            and not each.is_lower_bound
        ):
            yield _budget(terms.term(result, name), each, each.uncertainty, each.limit)


def sources_in(budgets: list[Budget]) -> list[str]:
    """Return the sources' titles, the weightiest first."""
    titles = dict.fromkeys(title for budget in budgets for title in budget.parts)
    return sorted(titles, key=lambda t: -sum(b.parts.get(t, ("", 0.0))[1] for b in budgets))
