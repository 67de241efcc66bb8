"""Arranges results for reading: many like curves become one table."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

from benchrig.analysis.remarks import Remark
from benchrig.analysis.result import Result

_LEAST_FOR_A_TABLE = 3
#: Notes on how a file was read. A curve that was read unlike the others must stand out.
_HOW_READ = ("polarity", "correction", "columns", "temperature", "model")


@dataclass(frozen=True)
class Group:
    results: Sequence[Result]

    @property
    def is_table(self) -> bool:
        return len(self.results) > 1

    @property
    def title(self) -> str:
        first = self.results[0]
        return f"{first.analysis}: {len(self.results)} curves" if self.is_table else first.title

    @property
    def parameters(self) -> list[str]:
        return list({name: None for result in self.results for name in result.parameters})

    @property
    def has_verdicts(self) -> bool:
        return any(result.verdict for result in self.results)

    @cached_property
    def _temperatures_differ(self) -> bool:
        kelvins = [
            r.conditions["temperature"] for r in self.results if "temperature" in r.conditions
        ]
        return bool(kelvins) and max(kelvins) - min(kelvins) > 0.5

    def name_of(self, result: Result) -> str:
        """Return what tells a result from the others."""
        one_file = self.results[0].source == self.results[-1].source
        parts = [result.device or "", "" if one_file else result.source, result.label]
        kelvin = result.conditions.get("temperature")
        if kelvin and self._temperatures_differ and not result.label.endswith(" K"):
            parts.append(f"{kelvin:.1f} K")
        return ", ".join(filter(None, parts)) or result.source

    def cell(self, result: Result, parameter: str) -> str:
        estimate = result.parameters.get(parameter)
        return "–" if estimate is None or estimate.value is None else str(estimate)

    def warnings(self) -> list[str]:
        return self._merged([result.warnings for result in self.results])

    def notes(self, but: Collection[str] = ()) -> list[str]:
        """In a table, only how the files were read, and the notes that several curves share.

        Notes with the codes in `but` are left out.
        """
        notes = [
            [r for r in result.remarks if r.level == "note" and r.code not in but]
            + _provenance(result)
            for result in self.results
        ]
        if not self.is_table:
            return [note.text for note in notes[0]]
        always = {n.gist or n.text for own in notes for n in own if n.code in _HOW_READ}
        return self._merged([[n.gist or n.text for n in own] for own in notes], 2, always)

    def _merged(
        self, texts: Sequence[Sequence[str]], least: int = 1, always: Collection[str] = ()
    ) -> list[str]:
        owners: dict[str, list[Result]] = {}
        for result, own in zip(self.results, texts, strict=True):
            for text in own:
                owners.setdefault(text, []).append(result)

        def whose(results: list[Result]) -> str:
            if len(results) == len(self.results):
                return ""
            if len(results) > 2:
                return f"{len(results)} curves: "
            return "; ".join(map(self.name_of, results)) + ": "

        return [
            whose(results) + text
            for text, results in owners.items()
            if len(results) >= least or text in always
        ]


def _provenance(result: Result) -> list[Remark]:
    columns = "; ".join(f"{role} from {column}" for role, column in result.columns.items())
    left_out = ", ".join(f"{count} ({why})" for why, count in result.excluded.items())
    used = f"Used {result.points} points" + (f"; left out {left_out}." if left_out else ".")
    said = [("columns", f"Columns: {columns}.")] * bool(columns)
    said += [("rows", used)] * bool(result.points or left_out)
    return [Remark("note", code, (), text) for code, text in said]


def grouped(results: Sequence[Result]) -> list[Group]:
    """Keep the order, except that many single curves of one analysis gather at the first."""
    singles: dict[str, list[Result]] = {}
    for result in results:
        if not result.is_summary:
            singles.setdefault(result.analysis, []).append(result)
    groups = []
    for result in results:
        like = [] if result.spans_curves else singles.get(result.analysis, [])
        if len(like) < _LEAST_FOR_A_TABLE:
            groups.append(Group([result]))
        elif result is like[0]:
            groups.append(Group(like))
    return groups
