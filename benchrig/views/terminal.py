"""Results and tables in the terminal."""

import re
from collections.abc import Iterable, Mapping, Sequence

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from benchrig.analysis.result import Result
from benchrig.views.grouping import Group, grouped

_MOST_ROWS, _MOST_WARNINGS = 40, 12
#: In letters: a table's first column, and a value with its uncertainty and unit.
_NAME_WIDTH, _VALUE_WIDTH = 20, 25
_VERDICT, _NO_VALUE = "verdict", "–"
#: The codes of the notes that are printed unasked: each names a setting that gives a further value.
_WAYS_FORWARD = ("needs-setting",)


def console(*, errors: bool = False) -> Console:
    """Return a console that takes no text for markup, and does not fold what goes to a pipe."""
    made = Console(stderr=errors, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = 200
    return made


def plain(text: object, style: str = "") -> Text:
    """Return text without control characters, which a file's labels could carry."""
    return Text(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", str(text)), style)


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    made = Table(
        box=box.SIMPLE_HEAD if any(headers) else None, show_header=any(headers), show_edge=False
    )
    for header in headers:
        made.add_column(plain(header), overflow="fold")
    for row in rows:
        made.add_row(*(cell if isinstance(cell, Text) else plain(cell) for cell in row))
    return made


def _cell(group: Group, result: Result, name: str) -> str:
    estimate = result.parameters.get(name)
    if name == _VERDICT and estimate is None:
        return result.verdict or _NO_VALUE
    if estimate is None or (estimate.value is None and group.is_table):
        return _NO_VALUE
    mark = group.mark_of(estimate)
    return estimate.written() + f" ({mark})" * bool(mark)


def parameter_table(result: Result) -> Table:
    group = Group([result])
    rows: list[tuple[str, Text]] = [(_VERDICT, plain(result.verdict, "bold"))] * group.has_verdicts
    rows += [
        (name, plain(_cell(group, result, name), "dim" * (result.parameters[name].value is None)))
        for name in group.parameters
    ]
    return table(("", ""), rows)


def _tables(group: Group, width: int, most_rows: int | None) -> list[RenderableType]:
    """Return a row for each result or, if that alone fits the width, a column for each."""
    shown, across = group.results[:most_rows], max((width - _NAME_WIDTH) // _VALUE_WIDTH, 1)
    names = [n for n in group.parameters if any(_cell(group, r, n) != _NO_VALUE for r in shown)]
    names, verdict = names or group.parameters, [_VERDICT] * group.has_verdicts
    if len(shown) <= across < len(names):
        lines = ([name, *(_cell(group, r, name) for r in shown)] for name in (*verdict, *names))
        return [table(["", *map(group.name_of, shown)], lines)]
    tables: list[RenderableType] = []
    for first in range(0, len(names), across):
        part = [*verdict * (first == 0), *names[first : first + across]]
        rows = ([group.name_of(r), *(_cell(group, r, name) for name in part)] for r in shown)
        tables.append(table([group.noun, *part], rows))
    if more := len(group.results) - len(shown):
        tables.append(plain(f" … and {more} more, which --verbose shows.", "dim"))
    return tables


def _title(group: Group) -> str:
    followed = f": {group.name_of(group.results[0])}" * (group.is_trend and not group.is_table)
    return group.title + followed + ", standard figures" * group.is_standard


def _remarks(group: Group, *, verbose: bool) -> list[Text]:
    warnings = group.warnings()
    notes = group.notes() if verbose else group.notes_of(_WAYS_FORWARD)
    shown = warnings if verbose else warnings[:_MOST_WARNINGS]
    texts = [plain(f" Warning: {warning}", "yellow") for warning in shown]
    if more := len(warnings) - len(shown):
        texts.append(plain(f" … and {more} more warnings, which --verbose shows.", "yellow"))
    return texts + [plain(f" {note}", "dim") for note in notes]


def print_results(
    out: Console,
    results: Sequence[Result],
    names: Mapping[str, str] | None = None,
    *,
    verbose: bool = False,
) -> None:
    """Print the values and the warnings. `verbose` adds every curve, note and piece of advice.

    `names` call files by their sample and their loops' values.
    """
    groups = grouped(results, names)
    if verbose:
        groups = [
            each
            for group in groups
            for each in (group.apart() if group.is_pair or group.results[0].is_summary else [group])
        ]
    summed_up = {
        result.analysis
        for group in groups
        if group.is_table and not verbose
        for result in group.results
        if result.spans_curves and not result.is_empty
    }
    for group in groups:
        first, remarks = group.results[0], _remarks(group, verbose=verbose)
        is_detail = group.is_table and not first.is_summary and first.analysis in summed_up
        if is_detail and not group.warnings():
            continue
        out.print(plain(f"\n{_title(group)}", "bold"))
        if not group.is_table:
            out.print(parameter_table(first))
        elif not is_detail:
            for part in _tables(group, out.width, None if verbose else _MOST_ROWS):
                out.print(part)
        for text in remarks:
            out.print(text, soft_wrap=True)
    if not verbose and any(result.notes for result in results):
        out.print(plain(" --verbose says how each value was found, and what limits it.", "dim"))
