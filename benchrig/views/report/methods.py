"""A methods paragraph. It says only what the record and the results hold."""

from collections.abc import Iterator, Sequence

from markupsafe import Markup, escape

from benchrig.analysis.result import STANDARD, Result
from benchrig.analysis.uncertainty.advice import title_of
from benchrig.plain_text import listed
from benchrig.runs.storage.run import Run
from benchrig.views.report import terms
from benchrig.views.report.apparatus import SAMPLE, is_simulated, measurement
from benchrig.views.report.citations import sources_of
from benchrig.views.report.conditions import written
from benchrig.views.report.models import model_title
from benchrig.views.report.typeset import capital, formula
from benchrig.views.sources import sample_of


def _sources(results: Sequence[Result]) -> str:
    sources = dict.fromkeys(source for result in results for source in sources_of(result))
    cited = [f"{source.author}, “{source.title}”, {source.year}" for source in sources]
    return f" ({'; '.join(cited)})" if cited else ""


def _choice(results: Sequence[Result]) -> str:
    if any("model" in result.conditions for result in results):
        return " The model was imposed."
    if any(len(result.rivals) > 1 for result in results):
        return " Candidate models were compared, and the simplest that describes the data was kept."
    return ""


def _fit(results: Sequence[Result], subject: str) -> Markup:
    first = results[0]
    equations = {model_title(r): r.equation for r in results if model_title(r)}
    methods = {e.method for r in results for e in r.parameters.values() if e.value is not None}
    if methods == {STANDARD}:
        return escape(f"{subject} read by standard methods{_sources(results)}.")
    if not equations:
        how = f"analysed with benchrig's “{first.analysis}” model"
        return escape(f"{subject} {how}{_sources(results)}.")
    if len(equations) == 1:
        ((title, equation),) = equations.items()
        set_out = formula(equation, terms.symbols_of(first))
        models = Markup(", ").join(filter(None, [title, set_out]))
    else:
        models = escape(f"one of these: {'; '.join(equations)}")
    said = Markup("{} fitted by weighted least squares as {}{}.")
    return said.format(subject, models, _sources(results))


def _standard_figures(results: Sequence[Result]) -> str:
    """Say which values were read by a standard method, and by which."""
    titles: dict[str, dict[str, None]] = {}
    for result in results:
        for name, each in result.parameters.items():
            if each.method == STANDARD and each.value is not None:
                title = terms.in_a_sentence(terms.term(result, name).title)
                titles.setdefault(each.how, {})[title] = None
    told = "; ".join(f"{listed(names)} ({how})" for how, names in titles.items())
    return f" Read from the points, with no model: {told}." if told else ""


def _fits(results: Sequence[Result]) -> Iterator[str]:
    kinds: dict[tuple[str, bool], list[Result]] = {}
    for result in results:
        if not result.is_empty and result.analysis != terms.TREND:
            kinds.setdefault((result.analysis, result.spans_curves), []).append(result)
    several = len({analysis for analysis, _ in kinds}) > 1
    told = set()
    for (analysis, spans), like in kinds.items():
        subject = "the curves together were" if spans else "the curve was"
        subject = "each curve was" if len(like) > 1 and not spans else subject
        said = _fit(like, capital(f"for the {analysis} analysis, " * several + subject))
        if left_out := sum(sum(result.excluded.values()) for result in like):
            reasons = listed(dict.fromkeys(why for result in like for why in result.excluded))
            total = left_out + sum(result.points for result in like)
            verb = "was" if left_out == 1 else "were"
            counted = f" Of {total} points, {left_out} {verb} left out ({reasons})."
            said += counted * ((analysis, counted) not in told)
            told.add((analysis, counted))
        yield said + _standard_figures(like)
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


def paragraph(results: Sequence[Result], *runs: Run) -> Markup:
    told = [list(measurement(run)) for run in runs]
    sentences = list(told[0]) if told else []
    for run, own in zip(runs[1:], told[1:], strict=True):
        if [s for s in own if not s.startswith(SAMPLE)] == [
            s for s in told[0] if not s.startswith(SAMPLE)
        ]:
            sentences.append(f"{sample_of(run)} was measured in the same way.")
        else:
            sentences += own[is_simulated(run.record) and is_simulated(runs[0].record) :]
    kelvins = [
        result.conditions["temperature"]
        for result in results
        if isinstance(result.conditions.get("temperature"), float) and not result.is_summary
    ]
    if kelvins and all(run.temperature_history().empty for run in runs):
        sentences.append(f"The temperature was taken as {written(sorted(kelvins), 'K')}.")
    sentences += [*_fits(results), *_uncertainties(results)]
    if runs and sentences:
        version = listed(dict.fromkeys(run.record["versions"].get("benchrig", "") for run in runs))
        sentences.append(f"The data were taken with benchrig {version}.")
    return Markup(" ").join(filter(None, sentences))
