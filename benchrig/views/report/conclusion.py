"""The one sentence with which a report opens."""

from collections import Counter
from collections.abc import Iterable, Sequence

from markupsafe import Markup, escape

from benchrig.analysis.definition import Parameter
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.result import Estimate, Result
from benchrig.analysis.trend import CHANGE, NOT_LINEAR
from benchrig.plain_text import listed
from benchrig.views.report import terms, typeset
from benchrig.views.report.blocks import Block
from benchrig.views.report.models import is_poor, model_title

#: A sentence with more values than this is a table.
_MOST_VALUES = 4


def _listed(items: Iterable[str]) -> Markup:
    return Markup(listed([escape(item) for item in items]))


def _called(term: Parameter) -> str:
    return typeset.formula(term.symbol) or f"the {terms.in_a_sentence(term.title)}"


def _unbroken(text: str) -> Markup:
    return Markup('<span class="value">{}</span>').format(text)


def _fitted(result: Result) -> dict[str, Estimate]:
    known = {n: e for n, e in result.parameters.items() if e.value is not None}
    return {name: each for name, each in known.items() if not (each.held or each.is_lower_bound)}


def _caveat(block: Block) -> str:
    """Warnings that only say what was left open put no value in doubt."""
    codes = {each.code for r in block.results for each in r.remarks if each.level == "warning"}
    if codes == {NOT_LINEAR}:  # which the sentence says itself
        return ""
    if any(block.doubts(r, name) for r in block.results for name in ("", "verdict", *_fitted(r))):
        return "; but see the warnings"
    return ""


def _of_one(block: Block) -> Markup:
    result = block.example
    values = _listed(
        _unbroken(Markup("{} = {}").format(typeset.formula(term.symbol), typeset.estimate(each)))
        if (term := block.columns[name]).symbol
        else Markup("{} {}").format(
            terms.in_a_sentence(term.title), _unbroken(typeset.estimate(each))
        )
        for name, each in list(_fitted(result).items())[:_MOST_VALUES]
    )
    verdict = Markup("the verdict is <b>{}</b>").format(result.verdict) if result.verdict else ""
    if not (title := model_title(result)):
        found = values and Markup("the fit gives {}").format(values)
        return Markup(", and ").join(filter(None, [verdict, found]))
    if is_poor(result):
        how = "no model describes all the data, and the nearest is"
    elif "model" in result.conditions:
        how = "the data were fitted, as asked, by"
    else:
        how = "the data are best described by"
    found = Markup("{} {}{}").format(how, title, values and Markup(", giving ") + values)
    return Markup(": ").join(filter(None, [verdict, found]))


def _of_many(block: Block) -> Markup:
    fitted = [_fitted(result) for result in block.results]
    spans = []
    for name, term in block.columns.items():
        if found := sorted((f[name] for f in fitted if name in f), key=lambda e: e.value or 0.0):
            low, high = (_unbroken(typeset.rounded(each)) for each in (found[0], found[-1]))
            span = Markup("is {1}" if low == high else "runs from {0} to {1}").format(low, high)
            spans.append(Markup("{} {}").format(_called(term), span))
    verdicts = Counter(result.verdict for result in block.results if result.verdict)
    counts = _listed(Markup("<b>{}</b> for {}").format(*pair) for pair in verdicts.most_common())
    said = [Markup("the verdict is ") + counts] * bool(counts) + spans[: _MOST_VALUES - 1]
    good, count = sum(not result.is_empty for result in block.results), len(block.results)
    curves = f"{good} of {count}" if good < count else count
    return Markup("over {} {}s, {}").format(curves, block.noun, _listed(said))


def _of_trends(block: Block) -> Markup:
    bent = [result for result in block.results if CHANGE in result.parameters]
    whose = _listed(
        f"the {terms.in_a_sentence(terms.followed_by(result, block.among).title)}"
        for result in bent[:_MOST_VALUES]
    )
    seen = [Markup("that {} change, but not linearly").format(whose)] * bool(bent)
    if len(bent) == 1:
        size = _unbroken(typeset.estimate(bent[0].parameters[CHANGE]))
        seen = [Markup("that {} changes by {}, but not linearly").format(whose, size)]
    unseen = []
    for name, term in block.columns.items():
        is_slope = name == CHANGE or name.endswith("_coefficient")
        found = [
            (r, each)
            for r in block.results
            if (each := _fitted(r).get(name)) and not (is_slope and CHANGE in r.parameters)
        ]
        clear = [
            Markup("{} ({})").format(
                _called(terms.followed_by(result, block.among)), _unbroken(typeset.estimate(each))
            )
            for result, each in found
            if abs(each.value or 0.0) > POLICY.resolved * (each.uncertainty or 0.0)
        ]
        effect = terms.in_a_sentence(term.title)
        if clear:
            others = [f"{len(clear) - _MOST_VALUES} more"] * (len(clear) > _MOST_VALUES)
            whose = _listed([*clear[:_MOST_VALUES], *others])
            seen.append(Markup("a clear {} in {}").format(effect, whose))
        elif found and not (is_slope and bent):
            unseen.append(effect)
    said = seen + [f"no clear {' or '.join(unseen)}"] * bool(unseen)
    return Markup("the {} show {}").format(block.results[0].source, Markup(", and ").join(said))


def conclusion(blocks: Sequence[Block], *, is_whole: bool = True) -> Markup:
    """Sum up the first block. A run that broke off is not `is_whole`."""
    if not blocks:
        return Markup("Nothing was fitted.")
    lead = blocks[0]
    if lead.example.is_empty:
        return Markup("The data gave no value and no verdict.")
    said = (_of_trends if lead.is_trend else _of_many if lead.is_table else _of_one)(lead)
    if lead.is_statistical and (lead.is_trend or not lead.is_table):
        said += " (statistical errors only)"
    opening = "" if is_whole else "As far as the run went, "
    return Markup(typeset.capital(opening + said + _caveat(lead) + "."))
