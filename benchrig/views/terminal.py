"""Results and tables in the terminal."""

import re
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from benchrig.analysis.result import STANDARD, Estimate, Result
from benchrig.views.grouping import Group, grouped, with_devices_together

_MOST_ROWS, _MOST_WARNINGS = 40, 12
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


def _written(estimate: Estimate) -> str:
    is_standard = estimate.method == STANDARD and estimate.value is not None
    return str(estimate) + " (standard)" * is_standard


def parameter_table(result: Result) -> Table:
    rows: list[tuple[object, object]] = [("verdict", plain(result.verdict, "bold"))] * bool(
        result.verdict
    )
    rows += [
        (name, plain(_written(each), "dim" * (each.value is None)))
        for name, each in result.parameters.items()
    ]
    return table(("", ""), rows)


def _cell(result: Result, name: str) -> str:
    estimate = result.parameters.get(name)
    return "–" if estimate is None or estimate.value is None else _written(estimate)


def _tables(group: Group, width: int, most_rows: int | None) -> list[RenderableType]:
    """Return a row for each result, in as many tables as the width calls for."""
    shown, across = group.results[:most_rows], max((width - 20) // 25, 1)
    names = [n for n in group.parameters if any(_cell(r, n) != "–" for r in shown)]
    names = names or group.parameters
    tables: list[RenderableType] = []
    for first in range(0, len(names), across):
        part, verdicts = names[first : first + across], group.has_verdicts and first == 0
        rows = (
            [group.name_of(r), *[r.verdict or "–"] * verdicts, *(_cell(r, name) for name in part)]
            for r in shown
        )
        tables.append(table([group.noun, *["verdict"] * verdicts, *part], rows))
    if more := len(group.results) - len(shown):
        tables.append(plain(f" … and {more} more, which --verbose shows.", "dim"))
    return tables


def _remarks(group: Group, *, verbose: bool) -> list[Text]:
    warnings = group.warnings()
    notes = group.notes() if verbose else group.notes_of(_WAYS_FORWARD)
    shown = warnings if verbose else warnings[:_MOST_WARNINGS]
    texts = [plain(f" Warning: {warning}", "yellow") for warning in shown]
    if more := len(warnings) - len(shown):
        texts.append(plain(f" … and {more} more warnings, which --verbose shows.", "yellow"))
    return texts + [plain(f" {note}", "dim") for note in notes]


def print_results(out: Console, results: Sequence[Result], *, verbose: bool = False) -> None:
    """Print the values and the warnings. `verbose` adds every curve, note and piece of advice."""
    groups = grouped(results) if verbose else with_devices_together(grouped(results))
    summed_up = {
        result.analysis
        for group in groups
        if group.is_by_device
        for result in group.results
        if result.spans_curves and not result.is_empty
    }
    for group in groups:
        first, remarks = group.results[0], _remarks(group, verbose=verbose)
        is_detail = group.is_table and not first.is_summary and first.analysis in summed_up
        if is_detail and not group.warnings():
            continue
        out.print(plain(f"\n{group.title}", "bold"))
        if not group.is_table:
            out.print(parameter_table(first))
        elif not is_detail:
            for part in _tables(group, out.width, None if verbose else _MOST_ROWS):
                out.print(part)
        for text in remarks:
            out.print(text, soft_wrap=True)
    if not verbose and any(result.notes for result in results):
        out.print(plain(" --verbose says how each value was found, and what limits it.", "dim"))
