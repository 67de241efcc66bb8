"""The papers that a result's model and standard figures come from."""

from benchrig.analysis.definition import Analysis, Paper
from benchrig.analysis.result import Result
from benchrig.views.report import terms


def _parts(result: Result, analysis: Analysis) -> set[str]:
    """Return the names of the rival and the terms. A name of terms alone omits the first rival."""
    parts = set(result.model.split("+")) if result.model else set()
    # An analysis may have one set of rivals for each curve, and another across the curves.
    owners = (rival for rival in analysis.rivals if parts <= {term.name for term in rival.terms})
    if parts and (owner := next(owners, None)):
        parts.add(owner.name)
    return parts


def sources_of(result: Result) -> list[Paper]:
    if (analysis := terms.analysis_of(result)) is None:
        return []
    parts = _parts(result, analysis) | {each.method for each in result.parameters.values()}
    return [each for each in analysis.sources if not each.models or parts.intersection(each.models)]
