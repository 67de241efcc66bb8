"""Chooses the columns of one table: by name if that settles them, and otherwise by the numbers."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from benchrig.analysis.choosing import evidence, refusal
from benchrig.analysis.choosing.by_user import with_stated_units
from benchrig.analysis.choosing.trial import Trials, TrialsSpent
from benchrig.analysis.engine import Request
from benchrig.analysis.inputs.assignment import BLANK, Pick, Unsettled, option
from benchrig.analysis.inputs.equivalents import parallel_equivalent
from benchrig.analysis.inputs.families import Pools, family_in
from benchrig.analysis.inputs.frequencies import by_frequency
from benchrig.analysis.inputs.matching import (
    assign_columns,
    candidates_for,
    listed,
    picks_of,
    without,
)
from benchrig.analysis.remarks import Remark
from benchrig.analysis.result_builder import EVERYTHING
from benchrig.errors import InputError
from benchrig.readers.limits import clipped
from benchrig.readers.table import Table

#: The code of the warning that the numbers, and not the names, chose the columns.
BY_FIT = "columns-by-fit"
#: A family of nameless columns is accepted once one of this many fits. Some specimens are dead.
_MOST_TRIED = 5
#: The columns beside a family, such as a time and a temperature, are few.
_MOST_SHARED = 50


class Refusal(InputError):
    """A table gives no curve. `cause` is the first of the message's lines."""

    def __init__(self, table: Table, cause: object, advice: str = "", offers: int = 0) -> None:
        lines = f"{table.source}: {cause}", refusal.shown(table), advice
        super().__init__("\n".join(filter(None, lines)))
        self.cause, self.has_offer = str(cause), offers > 0


@dataclass(frozen=True)
class Reading:
    """A table with a column for each role, and what the user should know of that choice."""

    table: Table
    picks: Mapping[str, Pick]
    said: tuple[Remark, ...] = ()


def readings_of(table: Table, request: Request, trials: Trials) -> list[Reading]:
    """Return one reading, or one for each of a family of columns. Otherwise raise `Refusal`."""
    try:
        return [
            reading
            for part, given in _parts(table, request)
            for reading in _readings(part, request, given, trials)
        ]
    except Refusal:
        raise
    except InputError as error:
        raise Refusal(table, error) from None


def has_named_columns(table: Table, request: Request) -> bool:
    """Whether names, units or the user's options speak for a column in each of the roles."""
    try:
        part, given = _parts(table, request)[0]
        part, given, _ = _with_equivalents(part, request, given)
    except InputError:
        return False
    pools = evidence.pools_for(part, request, given)
    return _are_named(part, {role: pool for role, pool in pools.items() if role not in given})


def has_telling_columns(table: Table, request: Request) -> bool:
    """Whether a table has the columns without which an analysis is not chosen unasked."""
    if not (roles := request.analysis.telling_columns):
        return True
    try:
        part, given = _parts(table, request)[0]
    except InputError:
        return False
    return all(role in given or candidates_for(part.columns, role) for role in roles)


def _parts(table: Table, request: Request) -> list[tuple[Table, Mapping[str, Pick]]]:
    """Return the table, or its part for each frequency, with the columns that the user chose."""
    table, chosen = with_stated_units(table, request.columns)
    analysis = request.analysis
    tables = analysis.split_table(table) if analysis.split_table else [table]
    with suppress(InputError):  # a column that the user names may be in none of the parts
        return [p for t in tables for p in by_frequency(t, analysis, picks_of(t, analysis, chosen))]
    return by_frequency(table, analysis, picks_of(table, analysis, chosen))


def _readings(
    table: Table, request: Request, given: Mapping[str, Pick], trials: Trials
) -> list[Reading]:
    table, given, said = _with_equivalents(table, request, given)
    try:
        found = [_by_name(table, request, given, trials)]
    except Unsettled as problem:
        found = _by_numbers(table, request, given, problem, trials)
    return [replace(reading, said=(*said, *reading.said)) for reading in found]


def _with_equivalents(
    table: Table, request: Request, given: Mapping[str, Pick]
) -> tuple[Table, Mapping[str, Pick], list[Remark]]:
    frequency, stated = request.options().get("frequency"), table.conditions.get("frequency")
    if frequency is None and stated and not candidates_for(table.columns, "frequency"):
        frequency = stated.value
    if not (found := parallel_equivalent(table, request.analysis, given, frequency)):
        return table, given, []
    picks, sources = found
    columns = (*table.columns, *(pick.column for pick in picks.values()))
    said = [Remark("warning", "unit-assumed", (), each.warning) for each in sources if each.warning]
    return replace(table, columns=columns), {**given, **picks}, said


def _by_name(table: Table, request: Request, given: Mapping[str, Pick], trials: Trials) -> Reading:
    assigned = assign_columns(table, request.analysis, given)
    picks = {role: given.get(role, Pick(each.column)) for role, each in assigned.items()}
    with suppress(TrialsSpent):  # volts are then assumed, with the usual warning
        if evidence.may_be_millivolts(table, picks) and (
            choice := evidence.sensible_choice(table, request, picks, trials)
        ):
            return Reading(table, choice.picks, _on_millivolts(table, choice.picks))
    return Reading(table, picks)


def _on_millivolts(table: Table, picks: Mapping[str, Pick]) -> tuple[Remark, ...]:
    pick = picks.get("voltage")
    if not pick or pick.by_user or not pick.unit:
        return ()
    text = (
        f"Column {listed([pick.column])} has no unit; assumed mV, since it gives no sensible fit "
        f"in V. State it with {option(table, 'voltage', pick, BLANK)}"
    )
    return (Remark("warning", "unit-assumed", (), text),)


def _by_numbers(
    table: Table, request: Request, given: Mapping[str, Pick], problem: Unsettled, trials: Trials
) -> list[Reading]:
    pools = evidence.pools_for(table, request, given)
    if family := _family(table, given, pools):
        open_units = any(evidence.choice_of(each.table, each.picks).asks for each in family)
        is_plain = not open_units and _are_named(table, pools)
        choice = None if is_plain else _first_sensible(family, request, trials)
        if is_plain or (choice and not open_units):
            return [_by_name(each.table, request, each.picks, trials) for each in family]
        if choice:
            offer = replace(choice, asks={list(pools)[-1]: BLANK, **choice.asks})
            cause = "Several columns give a curve each, but their unit is not known."
            raise Refusal(table, cause, refusal.advice(table, request.name, pools, [offer]), 1)
    if _are_named(table, pools) and all(len(pool) == 1 for pool in pools.values()):
        choice = evidence.choice_of(table, {r: Pick(p[0]) for r, p in pools.items()} | dict(given))
        if not choice.asks:
            return [_by_name(table, request, choice.picks, trials)]
    choices = evidence.sensible_choices(table, request, given, pools, trials)
    if choices and len(choices) == 1 and not choices[0].asks:
        picks = choices[0].picks
        why = f"no other choice gives a sensible {request.name} fit"
        said = _on_choice(picks, pools, why), *_on_millivolts(table, picks)
        return [Reading(table, picks, said)]
    if not choices and (choice := evidence.choice_by_size(table, given, pools)):
        why = "the numbers of the latter are too small for a voltage"
        return [Reading(table, choice.picks, (_on_choice(choice.picks, pools, why),))]
    advice = refusal.advice(table, request.name, pools, choices)
    raise Refusal(table, problem, advice, len(choices or ()))


def _first_sensible(
    family: Sequence[Reading], request: Request, trials: Trials
) -> evidence.ColumnChoice | None:
    with suppress(TrialsSpent):
        for each in family[:_MOST_TRIED]:
            if choice := evidence.sensible_choice(each.table, request, each.picks, trials):
                return choice
    return None


def _are_named(table: Table, pools: Pools) -> bool:
    return all(
        pool and any(column is pool[0] for column in candidates_for(table.columns, role))
        for role, pool in pools.items()
    )


def _on_choice(picks: Mapping[str, Pick], pools: Pools, why: str) -> Remark:
    taken = " and ".join(
        f"{listed([picks[role].column])} as the {role.replace('_', ' ')}" for role in pools
    )
    return Remark("warning", BY_FIT, EVERYTHING, f"Took {taken}: {why}.")


def _family(table: Table, given: Mapping[str, Pick], pools: Pools) -> list[Reading]:
    pairs = family_in(pools)
    shared = without(table.columns, [column for pair in pairs for column in pair])[:_MOST_SHARED]
    readings = []
    for number, pair in enumerate(pairs, 1):
        name = pair[1].name if pairs[0][1].name != pairs[1][1].name else f"{pair[1].name} {number}"
        label = ", ".join(filter(None, (table.label, clipped(name))))
        picks = {
            role: Pick(column, among_many=len(pools[role]) > 1)
            for role, column in zip(pools, pair, strict=True)
        }
        part = replace(table, columns=(*pair, *shared), label=label)
        readings.append(Reading(part, picks | dict(given)))
    return readings
