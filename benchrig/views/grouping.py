"""Arranges results for reading: many like curves become one table."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from benchrig.analysis.remarks import Remark
from benchrig.analysis.result import STANDARD, Estimate, Result
from benchrig.analysis.trend import CHANGE
from benchrig.views.report import terms, typeset

#: A run labels its curves "Target temperature = 220 K". In a table the value is enough.
_TARGET = "Target temperature = "
#: The level of a stepped source, as a curve's label has it.
_LEVEL = re.compile(r"(?<== )(-?\d+(?:\.\d+)?(?:e[-+]\d+)?) ([AV])\b")
#: Notes on how a file was read. A curve that was read unlike the others must stand out.
_HOW_READ = ("polarity", "correction", "columns", "temperature", "model")


def curve_name(result: Result) -> str:
    """Return a result's label as a person would write it: `drain voltage = 50 mV`."""
    name = _LEVEL.sub(lambda level: typeset.quantity(float(level[1]), level[2]), result.label)
    return re.sub(r"(?<![^ ])Set (?=[^=,]* = )", "", name.replace(_TARGET, ""))


@dataclass(frozen=True)
class Group:
    """One result, or the rows of a table. `names` call files by their sample and loops' values."""

    results: Sequence[Result]
    names: Mapping[str, str] = field(default_factory=dict)

    @property
    def is_table(self) -> bool:
        return len(self.results) > 1

    @property
    def is_trend(self) -> bool:
        return self.results[0].analysis == terms.TREND

    @cached_property
    def noun(self) -> str:
        """What a row of its table is."""
        if self.is_trend:
            return "quantity"
        if len({result.device for result in self.results} - {None}) == len(self.results):
            return "device"
        return "sample" if self.results[0].spans_curves else "curve"

    @property
    def title(self) -> str:
        first = self.results[0]
        if self.is_trend:
            return f"Trend{'s' * self.is_table} over {first.source}"
        if self.is_table:
            return f"{first.analysis}: {len(self.results)} {self.noun}s"
        if first.source in self.names:
            return f"{first.analysis}: {self.name_of(first)}"
        return replace(first, label=curve_name(first)).title

    @cached_property
    def parameters(self) -> list[str]:
        """Without those that do not apply, which have neither a value nor a reason to lack one."""
        found = (pair for result in self.results for pair in result.parameters.items())
        return list({name: None for name, each in found if each.value is not None or each.reason})

    @cached_property
    def is_standard(self) -> bool:
        """Whether it has several values, and all are standard figures. That is then said once."""
        values = [e for r in self.results for e in r.parameters.values() if e.value is not None]
        return len(values) > 1 and all(each.mark == STANDARD for each in values)

    def mark_of(self, estimate: Estimate) -> str:
        return "" if self.is_standard else estimate.mark

    @property
    def is_pair(self) -> bool:
        """Whether it has two fits, which are few enough to give the details of each."""
        return len(self.results) == 2 and not self.is_trend

    def apart(self) -> list["Group"]:
        return [Group([each], self.names) for each in self.results]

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
        """Return what tells a result from the others, with no file's name if it has a better."""
        label = curve_name(result) * (not result.spans_curves)
        if self.is_trend:
            return ", ".join(filter(None, [result.device, label]))
        if result.source in self.names:
            return ", ".join(filter(None, [self.names[result.source], label]))
        if self.noun == "device":
            return result.device or ""
        one_file = self.results[0].source == self.results[-1].source
        parts = [result.device or "", "" if one_file else result.source, label]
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
                return f"{len(results)} {'trends' if self.is_trend else f'{self.noun}s'}: "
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


def grouped(results: Sequence[Result], names: Mapping[str, str] | None = None) -> list[Group]:
    """Keep the order, except that like results gather at the first of them."""
    names = names or {}

    def kind_of(result: Result) -> object:
        if result.analysis == terms.TREND:
            return result.source, *(name for name in result.parameters if name != CHANGE)
        if result.spans_curves and not (result.device or result.source in names):
            return id(result)
        return result.analysis, result.spans_curves

    kinds: dict[object, list[Result]] = {}
    for result in results:
        kinds.setdefault(kind_of(result), []).append(result)
    return [Group(like, names) for like in kinds.values()]
