"""A refusal that shows what was found, and what would work."""

from collections.abc import Sequence

from benchrig.analysis.choosing.evidence import ColumnChoice
from benchrig.analysis.inputs.assignment import BLANK, option, stated_unit
from benchrig.analysis.inputs.families import Pools
from benchrig.analysis.inputs.matching import best_for
from benchrig.readers.limits import clipped
from benchrig.readers.table import Column, Table

#: With the cause, a heading and the advice, these keep a refusal within 15 lines.
_MOST_COLUMNS, _MOST_OFFERS = 8, 3
_VALUES_SHOWN = 3


def shown(table: Table) -> str:
    """Return where a table is, and each column's number, name, unit and first values."""
    label = f" '{clipped(table.label, 30)}'" if table.label else ""
    place = f" from line {table.line}" if table.line else ""
    cells = [
        (clipped(column.name, 26), clipped(column.unit, 10) or "no unit", _first_values(column))
        for column in table.columns[:_MOST_COLUMNS]
    ]
    name_width, unit_width = (max(len(row[at]) for row in cells) for at in (0, 1))
    lines = [
        f"  {number}  {name:{name_width}}  {unit:{unit_width}}  {values}"
        for number, (name, unit, values) in enumerate(cells, 1)
    ]
    if more := table.columns[_MOST_COLUMNS:]:
        rest = (f"{n} {column.name}" for n, column in enumerate(more[:20], _MOST_COLUMNS + 1))
        lines.append(f"  and {len(more)} more: {clipped(', '.join(rest), 60)}")
    return "\n".join([f"The table{label}{place} has {len(table):,} rows:", *lines])


def _first_values(column: Column) -> str:
    values = column.values[:_VALUES_SHOWN]
    return ", ".join(f"{v:.4g}" if column.is_numeric else clipped(v, 10) for v in values)


def advice(
    table: Table, analysis: str, pools: Pools, choices: Sequence[ColumnChoice] | None
) -> str:
    """Offer the choices that were tried and gave a sensible fit, and no others."""
    if not choices:
        tried = choices is not None and all(pools.values())
        outcome = f"No choice of them gives a sensible {analysis} fit. " * tried
        return f"{outcome}Name the {' and the '.join(pools)} with --col ROLE=COLUMN:UNIT"
    offers = [_offer(table, pools, choice) for choice in choices[:_MOST_OFFERS]]
    lead = "This gives" if len(choices) == 1 else "Each of these gives"
    if len(choices) > _MOST_OFFERS:
        lead = f"Each of these, and {len(choices) - _MOST_OFFERS} more, gives"
    blank = f". Put the unit in place of {BLANK}" * any(BLANK in offer for offer in offers)
    return "\n  ".join([f"{lead} a sensible fit{blank}:", *offers])


def _offer(table: Table, pools: Pools, choice: ColumnChoice) -> str:
    options = []
    for role, pick in choice.picks.items():
        known = table.si or stated_unit(pick.column, role) is not None
        by_name = best_for(table.columns, role)
        if role in choice.asks:
            options.append(option(table, role, pick, choice.asks[role]))
        elif pick.by_user:
            options.append(option(table, role, pick, pick.unit))
        elif role in pools and not pick.among_many and [*map(id, by_name)] != [id(pick.column)]:
            options.append(option(table, role, pick, "" if known else BLANK))
    return " ".join(options)
