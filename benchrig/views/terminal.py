"""Results and tables in the terminal."""

import re
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from benchrig.analysis.result import Result
from benchrig.views.grouping import Group, grouped

_MOST_ROWS, _MOST_WARNINGS = 40, 12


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


def parameter_table(result: Result) -> Table:
    rows: list[tuple[object, object]] = [("verdict", plain(result.verdict, "bold"))] * bool(
        result.verdict
    )
    rows += [
        (name, plain(each, "dim" * (each.value is None)))
        for name, each in result.parameters.items()
    ]
    return table(("", ""), rows)


def _curve_tables(group: Group, width: int) -> list[RenderableType]:
    shown, names, across = group.results[:_MOST_ROWS], group.parameters, max((width - 20) // 25, 1)
    tables: list[RenderableType] = []
    for first in range(0, len(names), across):
        part, verdicts = names[first : first + across], group.has_verdicts and first == 0
        rows = (
            [
                group.name_of(r),
                *[r.verdict or "–"] * verdicts,
                *(group.cell(r, name) for name in part),
            ]
            for r in shown
        )
        tables.append(table(["curve", *["verdict"] * verdicts, *part], rows))
    if more := len(group.results) - len(shown):
        tables.append(plain(f" … and {more} more, which --json gives in full.", "dim"))
    return tables


def print_results(out: Console, results: Sequence[Result]) -> None:
    for group in grouped(results):
        out.print(plain(f"\n{group.title}", "bold"))
        parts = (
            _curve_tables(group, out.width)
            if group.is_table
            else [parameter_table(group.results[0])]
        )
        warnings = group.warnings()
        texts = [plain(note, "dim") for note in group.notes()[:_MOST_WARNINGS]]
        texts += [plain(f"Warning: {warning}", "yellow") for warning in warnings[:_MOST_WARNINGS]]
        if more := len(warnings[_MOST_WARNINGS:]):
            texts.append(
                plain(f"… and {more} more warnings, which --json gives in full.", "yellow")
            )
        for part in (*parts, *(Padding(text, (0, 1), expand=False) for text in texts)):
            out.print(part)
