"""A methods paragraph. It says only what the record and the results hold."""

from collections.abc import Iterator, Sequence

from benchrig.analysis.uncertainty.advice import title_of
from benchrig.analysis.worksheet.result import Result
from benchrig.runs.record import Run
from benchrig.views.writeup import terms
from benchrig.views.writeup.apparatus import measurement
from benchrig.views.writeup.conditions import written
from benchrig.views.writeup.models import model_title
from benchrig.views.writeup.typeset import capital, listed


def _sources(results: Sequence[Result]) -> str:
    analysis = terms.analysis_of(results[0])
    models = {name for r in results for name in (r.model or "").split("+")}
    cited = [
        f"{source.author}, “{source.title}”, {source.year}"
        for source in (analysis.sources if analysis else ())
        if not source.models or models.intersection(source.models)
    ]
    return f" ({'; '.join(cited)})" if cited else ""


def _choice(results: Sequence[Result]) -> str:
    if any("model" in result.conditions for result in results):
        return " The model was imposed."
    if any(len(result.rivals) > 1 for result in results):
        return " Rival models were compared, and the simplest that describes the data was kept."
    return ""


def _fit(results: Sequence[Result], subject: str) -> str:
    first = results[0]
    equations = {model_title(r): r.equation for r in results if model_title(r)}
    if not equations:
        return f"{subject} analysed with benchrig's “{first.analysis}” model{_sources(results)}."
    if len(equations) == 1:
        ((title, equation),) = equations.items()
        models = f"{title}, {equation}" if equation else title
    else:
        models = " or ".join(equations)
    return f"{subject} fitted by weighted least squares as {models}{_sources(results)}."


def _fits(results: Sequence[Result]) -> Iterator[str]:
    kinds: dict[tuple[str, bool], list[Result]] = {}
    for result in results:
        if not result.is_empty and result.analysis != terms.TREND:
            kinds.setdefault((result.analysis, result.spans_curves), []).append(result)
    several = len({analysis for analysis, _ in kinds}) > 1
    for (analysis, spans), like in kinds.items():
        subject = "the curves together were" if spans else "the curve was"
        subject = "each curve was" if len(like) > 1 and not spans else subject
        said = capital(_fit(like, f"for the {analysis} analysis, " * several + subject))
        if left_out := sum(sum(result.excluded.values()) for result in like):
            reasons = listed(dict.fromkeys(why for result in like for why in result.excluded))
            total = left_out + sum(result.points for result in like)
            verb = "was" if left_out == 1 else "were"
            said += f" Of {total} points, {left_out} {verb} left out ({reasons})."
        yield said
    if kinds:
        yield _choice(results).strip()
    if any(result.analysis == terms.TREND and not result.is_empty for result in results):
        yield "Trends were found by weighted linear regression of the fitted values."


def _uncertainties(results: Sequence[Result]) -> Iterator[str]:
    estimates = [each for r in results for each in r.parameters.values() if each.uncertainty]
    whole = [each for each in estimates if not each.is_statistical]
    if parts := dict.fromkeys(part for each in whole for part, u in each.budget.items() if u):
        yield (
            "Uncertainties are combined standard uncertainties (JCGM 100), with contributions "
            f"from {listed([title_of(part) for part in parts])}."
        )
    if len(whole) < len(estimates):
        which = (
            "Those marked as statistical" if whole else "Uncertainties are statistical only: they"
        )
        yield f"{which} come from the scatter, and leave out the instruments' calibration."


def paragraph(results: Sequence[Result], run: Run | None = None) -> str:
    sentences = list(measurement(run)) if run else []
    kelvins = [
        result.conditions["temperature"]
        for result in results
        if isinstance(result.conditions.get("temperature"), float) and not result.is_summary
    ]
    if kelvins and (run is None or run.temperature_history().empty):
        sentences.append(f"The temperature was taken as {written(sorted(kelvins), 'K')}.")
    sentences += [*_fits(results), *_uncertainties(results)]
    if run and sentences:
        version = run.record["versions"].get("benchrig", "")
        sentences.append(f"The data were taken with benchrig {version}.")
    return " ".join(filter(None, sentences))
