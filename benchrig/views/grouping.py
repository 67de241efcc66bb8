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
    """One result, or the rows of a table: like curves, or one result for each device."""

    results: Sequence[Result]
    is_by_device: bool = False

    @property
    def noun(self) -> str:
        return "device" if self.is_by_device else "curve"

    @property
    def is_table(self) -> bool:
        return len(self.results) > 1

    @property
    def title(self) -> str:
        first = self.results[0]
        if not self.is_table:
            return first.title
        return f"{first.analysis}: {len(self.results)} {self.noun}s"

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
        if self.is_by_device:
            return result.device or ""
        one_file = self.results[0].source == self.results[-1].source
        parts = [result.device or "", "" if one_file else result.source, result.label]
        kelvin = result.conditions.get("temperature")
        if kelvin and self._temperatures_differ and not result.label.endswith(" K"):
            parts.append(f"{kelvin:.1f} K")
        return ", ".join(filter(None, parts)) or result.source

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

    def notes_of(self, codes: Collection[str]) -> list[str]:
        """Return the notes with these codes, each once."""
        remarks = (remark for result in self.results for remark in result.remarks)
        return list(dict.fromkeys(r.text for r in remarks if r.level == "note" and r.code in codes))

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
                return f"{len(results)} {self.noun}s: "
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


def with_devices_together(groups: Sequence[Group]) -> list[Group]:
    """Gather the lone results of one analysis into a table, if each is of another device."""

    def kind_of(group: Group) -> tuple[str, str] | None:
        first = group.results[0]
        is_lone = first.device and not group.is_table and first.analysis != "trend"
        return (first.analysis, first.label) if is_lone else None

    kinds: dict[tuple[str, str] | None, list[Result]] = {}
    for group in groups:
        kinds.setdefault(kind_of(group), []).append(group.results[0])
    gathered = []
    for group in groups:
        like = kinds[kind] if (kind := kind_of(group)) else []
        if not 1 < len(like) == len({result.device for result in like}):
            gathered.append(group)
        elif group.results[0] is like[0]:
            gathered.append(Group(like, is_by_device=True))
    return gathered
