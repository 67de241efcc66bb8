"""Results as the tables of a page, with each warning tied to the values that it concerns."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from benchrig.analysis.definition import Parameter
from benchrig.analysis.result import Estimate, Result
from benchrig.views.grouping import Group, grouped
from benchrig.views.report import terms, typeset

VERDICT = "verdict"
#: What a warning concerns if it names nothing that is shown.
WHOLE = ""
#: The codes of remarks that a page makes again, from the estimates and in plain names.
_NOT_DETERMINED, _LIMIT, _MODEL = "not-determined", "limit", "model"
#: The codes of the note that goes with a budget, and of those that hold for one curve alone.
_ASSUMED, _CROSS_CHECK = "assumed", "cross-check"


@dataclass(frozen=True)
class Cell:
    """`doubts` are the numbers of its warnings."""

    text: str
    doubts: tuple[int, ...] = ()
    mark: str = ""
    estimate: Estimate | None = None


@dataclass(frozen=True)
class Line:
    """One value of a lone result. `warnings` are those that concern no line above it."""

    name: str
    term: Parameter
    cell: Cell
    warnings: dict[int, str]


def _warnings_of(result: Result) -> Iterator[tuple[str, str]]:
    """Yield each warning's text with each thing that it concerns."""
    shown = {*result.parameters, *[VERDICT] * bool(result.verdict)}
    for remark in result.remarks:
        if remark.level == "warning" and remark.code != _NOT_DETERMINED:
            for name in shown.intersection(remark.concerns) or [WHOLE]:
                yield remark.text, name
    for name, estimate in result.parameters.items():
        if estimate.value is None and estimate.reason:
            yield f"Not determined: {estimate.reason}.", name


@dataclass(frozen=True)
class Block:
    """One result, or a table of like ones. `among` are all the page's results."""

    group: Group
    among: Sequence[Result] = ()

    def in_detail(self) -> list["Block"]:
        """Return the blocks whose models and budgets are shown: both of a pair, or else itself."""
        if not self.group.is_pair:
            return [self]
        return [Block(each, self.among) for each in self.group.apart()]

    @property
    def noun(self) -> str:
        """What a row of its table is."""
        return self.group.noun

    @property
    def footer(self) -> dict[str, dict[str, Cell]]:
        """Rows that sum a table up, by their titles."""
        return {}

    @property
    def results(self) -> Sequence[Result]:
        return self.group.results

    @property
    def is_trend(self) -> bool:
        return self.group.is_trend

    @property
    def is_table(self) -> bool:
        return self.group.is_table or (self.is_trend and bool(self.group.parameters))

    @property
    def title(self) -> str:
        return self.group.title

    @cached_property
    def example(self) -> Result:
        """The result that stands for a table."""
        return next((result for result in self.results if result.is_informative), self.results[0])

    @cached_property
    def columns(self) -> dict[str, Parameter]:
        return {name: terms.term(self.example, name) for name in self.group.parameters}

    def name_of(self, result: Result) -> str:
        if self.is_trend:
            return terms.followed_by(result, self.among).title
        return self.group.name_of(result)

    @cached_property
    def _doubts(self) -> tuple[dict[str, int], dict[tuple[int, str], list[int]]]:
        """Number the warnings in reading order, and list them by result and parameter."""
        numbers: dict[str, int] = {}
        places: dict[tuple[int, str], list[int]] = {}
        for result in self.results:
            order = [WHOLE, VERDICT, *result.parameters]
            for text, name in sorted(_warnings_of(result), key=lambda pair: order.index(pair[1])):
                number = numbers.setdefault(text, len(numbers) + 1)
                places.setdefault((id(result), name), []).append(number)
        return numbers, places

    @cached_property
    def warnings(self) -> dict[int, str]:
        return {number: self._plainly(text) for text, number in self._doubts[0].items()}

    def _plainly(self, text: str) -> str:
        return typeset.prose(terms.in_plain_names(text, self.example))

    def doubts(self, result: Result, name: str = WHOLE) -> tuple[int, ...]:
        return tuple(sorted(self._doubts[1].get((id(result), name), ())))

    def cell(self, result: Result, name: str) -> Cell:
        doubts, estimate = self.doubts(result, name), result.parameters.get(name)
        if name == VERDICT and estimate is None:
            return Cell(result.verdict or "–", doubts)
        if estimate is None or estimate.value is None:
            return Cell("–", doubts)
        return Cell(typeset.estimate(estimate), doubts, self.group.mark_of(estimate), estimate)

    @property
    def shown(self) -> dict[str, Parameter]:
        """The verdict, if there is one, and then the parameters."""
        verdict = {VERDICT: Parameter("", "Verdict", "", "")} if self.group.has_verdicts else {}
        return verdict | self.columns

    def having(self, names: Collection[str]) -> list[Result]:
        """Return the results with a value in these columns. The first columns list them all."""
        if next(iter(self.shown)) in names:
            return list(self.results)
        return [result for result in self.results if not result.parameters.keys().isdisjoint(names)]

    def lines(self) -> Iterator[Line]:
        told = set(self.doubts(self.example))
        for name, term in self.shown.items():
            cell = self.cell(self.example, name)
            yield Line(
                name, term, cell, {n: self.warnings[n] for n in cell.doubts if n not in told}
            )
            told.update(cell.doubts)

    @property
    def is_statistical(self) -> bool:
        """Whether any of its errors comes from a stored run that has no budgets."""
        return any(each.is_statistical for r in self.results for each in r.parameters.values())

    @property
    def notes(self) -> list[str]:
        if self.is_trend:
            return []
        is_one_model = len({result.model for result in self.results}) == 1
        elsewhere = _LIMIT, _ASSUMED, *[_CROSS_CHECK] * self.is_table, *[_MODEL] * is_one_model
        return [self._plainly(note) for note in self.group.notes(but=elsewhere)]

    @property
    def assumptions(self) -> list[str]:
        """What the example's budget took for granted."""
        return [self._plainly(r.text) for r in self.example.remarks if r.code == _ASSUMED]


def blocks_of(results: Sequence[Result], names: Mapping[str, str] | None = None) -> list[Block]:
    """The weightiest come first: those that found something, and that draw on several curves."""
    blocks = [Block(group, results) for group in grouped(results, names)]
    return sorted(
        blocks,
        key=lambda b: (not b.example.is_informative, not b.example.spans_curves, not b.is_trend),
    )
