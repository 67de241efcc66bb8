"""What to measure: on which bench and sample, and with which settings."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6 import QtCore, QtWidgets

from benchrig import registry
from benchrig.analysis.inputs.matching import check_columns
from benchrig.bench.operator import agreeable
from benchrig.clock import VirtualClock
from benchrig.errors import BenchrigError
from benchrig.procedures.further_sources import instrument_settings
from benchrig.procedures.inputs import FOLLOWING_THE_SOURCE
from benchrig.procedures.sweep import NO_ANALYSIS, Sweep
from benchrig.procedures.terminals import source_meter_names
from benchrig.recipes.plan import Planned, make_plan, total_time
from benchrig.recipes.recipe import Recipe, find_recipe, shipped
from benchrig.runs import origin
from benchrig.settings import Setting
from benchrig.sim_instruments import Simulation
from benchrig.units import format_duration
from benchrig.views.gui.analysis_entries import entries_of
from benchrig.views.gui.fields import ChoiceField, Entry, Field, Fields, in_words
from benchrig.views.gui.memory import Memory
from benchrig.views.gui.widgets import (
    DropDown,
    Label,
    ask_for_path,
    button,
    form_layout,
    row,
    scrolling,
    tip,
)
from benchrig.views.setting_titles import TITLES

#: A simulated wait lasts up to this long, so that a sweep can be watched, in s.
PACE = 0.02
_BROWSE = "Open a file…"
_TYPING_MS = 250
#: The settings that most runs need. Any other is folded away.
_GROUPS = {
    "Sweep": ("start", "stop", "points", "spacing", "return_sweep", "temperatures", "duration"),
    "Source": (
        *("transistor", "collector_voltage", "bias", "frequency", "signal"),
        *("source", "level", "drain", "gate", "base"),
        *("compliance", "four_wire"),
    ),
    "Fit": ("analysis", "area", "material"),
}


class Form(QtWidgets.QWidget):
    """`is_valid` tells whether the choices pass the checks of a dry run, and `plan` is its plan.

    Settings are remembered for each pair of a bench and a run, so none strays to another bench.
    """

    def __init__(self, bench: Path | None, specimen: str | None, memory: Memory) -> None:
        super().__init__()
        self.pace, self.is_valid, self._memory = PACE, False, memory
        self.plan: Sequence[Planned] = ()
        self.benches, self.runnables, self.fields = DropDown(), DropDown(), Fields()
        last = memory.recall("last")
        self.sample = QtWidgets.QLineEdit(last.get("sample", ""), placeholderText="Name or file")
        self.note = QtWidgets.QLineEdit(last.get("note", ""), placeholderText="Any text")
        self.wiring = Label()
        self._fill_choices(bench, specimen, last)
        self._lay_out()
        self._typing = QtCore.QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._typing.timeout.connect(self.check)
        self.fields.edited.connect(self._on_edit)
        for line in (self.sample, self.note):
            line.textChanged.connect(lambda _: self._typing.start())
        for box in (self.benches, self.runnables):
            box.currentIndexChanged.connect(lambda _, box=box: self._on_choice(box))
        is_as_left = last.get("bench") == str(self.benches.currentData())
        self._on_choice(self.runnables if is_as_left else self.benches)

    @property
    def inputs(self) -> dict[str, Field]:
        return self.fields.inputs

    def _fill_choices(self, bench: Path | None, specimen: str | None, last: dict[str, str]) -> None:
        for name in dict.fromkeys([specimen or "schottky-diode", *registry.names("specimen")]):
            self.benches.offer(f"simulated {name}", name)
        for name in registry.names("procedure"):
            summary = (registry.lookup("procedure", name).__doc__ or "").partition("\n")[0]
            self.runnables.offer(name, name, summary)
        for name in shipped():
            self.runnables.offer(name, name, find_recipe(name, {}).content.get("description", ""))
        for box in (self.benches, self.runnables):
            box.addItem(_BROWSE)
        self.runnables.setCurrentText("iv")
        if bench:
            self._add_file(self.benches, bench)
        elif not specimen:
            self._restore(self.benches, last.get("bench", ""))
        if last.get("bench") == str(self.benches.currentData()):
            self._restore(self.runnables, last.get("run", ""))

    def _restore(self, box: DropDown, choice: str) -> None:
        if (index := box.findData(choice)) >= 0:
            box.setCurrentIndex(index)
        elif Path(choice).is_file():
            self._add_file(box, Path(choice))

    def _lay_out(self) -> None:
        self.sample.setToolTip(tip("The sample's name, or a file with its conditions and limits"))
        self.note.setToolTip(tip("Kept with the run, and shown in its report"))
        browse = QtWidgets.QToolButton()
        browse.setText("…")
        browse.setToolTip("Choose a sample file")
        browse.clicked.connect(self._browse_samples)
        self.summary = Label(tone="muted")
        rows = form_layout(head := QtWidgets.QWidget())
        rows.addRow("Bench", self.benches)
        rows.addRow("Sample", row(self.sample, browse))
        rows.addRow("Note", self.note)
        rows.addRow("Run", self.runnables)
        rows.addRow(self.summary)
        self.defaults = button("Restore the defaults", self._forget)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(scrolling(head, self.fields, self.defaults), 1)
        layout.addWidget(self.wiring)

    def _browse_samples(self) -> None:
        ask_for_path(self, "Open a sample file", "toml", lambda p: self.sample.setText(str(p[0])))

    @staticmethod
    def _add_file(box: QtWidgets.QComboBox, path: Path) -> None:
        with QtCore.QSignalBlocker(box):
            box.insertItem(0, path.name, path.absolute())
            box.setItemData(0, tip(str(path.absolute())), QtCore.Qt.ItemDataRole.ToolTipRole)
            box.setCurrentIndex(0)

    def choose_file(self, box: QtWidgets.QComboBox, path: Path) -> None:
        self._add_file(box, path)
        self._on_choice(box)

    def _on_choice(self, box: QtWidgets.QComboBox) -> None:
        if box.currentData() is None:
            with QtCore.QSignalBlocker(box):
                box.setCurrentIndex(box.property("chosen"))
            ask_for_path(self, "Open a file", "toml", lambda paths: self.choose_file(box, paths[0]))
            return
        what, usual = self.runnables.currentData(), self._bench_settings()
        is_unusual = usual and what in registry.names("procedure") and what not in usual
        if box is self.benches and is_unusual:
            with QtCore.QSignalBlocker(self.runnables):
                self.runnables.setCurrentText(next(iter(usual)))
        for each in (self.benches, self.runnables):
            each.setProperty("chosen", each.currentIndex())
        self._show_settings(self._memory.recall(self._choice()))

    def _choice(self) -> str:
        return f"{self.runnables.currentData()} on {self.benches.currentData()}"

    def _bench_settings(self) -> Mapping[str, Mapping[str, Any]]:
        try:
            return origin.bench_from(*self.bench(), operator=agreeable)[0].spec.settings
        except BenchrigError:  # `check` says what is wrong
            return {}

    def _instrument_entries(self) -> dict[str, Entry]:
        """Return the usual settings of each source meter, on a bench that has several."""
        with suppress(BenchrigError):  # `check` says what is wrong
            names = source_meter_names(origin.bench_from(*self.bench(), operator=agreeable)[0])
            known = instrument_settings()
            return {
                f"{name}.{key}": Entry(f"{name}.{key}", Setting(known[key].help, kind="text"), "")
                for name in (names if len(names) > 1 else ())
                for key in ("compliance", "nplc", "measure")
            }
        return {}

    def _show_settings(self, values: Mapping[str, str]) -> None:
        what = self.runnables.currentData()
        entries: dict[str, Entry] = {}
        groups: Mapping[str, Sequence[str]] = {}
        summary = ""
        with suppress(BenchrigError):  # `check` says what is wrong
            if what in registry.names("procedure"):
                procedure = registry.lookup("procedure", what)
                entries = _entries(procedure, self._bench_settings().get(what, {}), values)
                entries |= self._instrument_entries()
                groups, summary = _GROUPS, (procedure.__doc__ or "").partition("\n")[0]
            else:
                content = find_recipe(what, {}).content
                variable = Setting("A variable of the recipe")
                variables = content.get("variables", {})
                entries = {n: Entry(in_words(n), variable, v) for n, v in variables.items()}
                groups, summary = {"Recipe": list(entries)}, str(content.get("description", ""))
        self.summary.setText(summary)
        self.fields.show_entries(entries, groups, values)
        self.check()

    def _forget(self) -> None:
        self._show_settings({})

    def _on_edit(self, name: str) -> None:
        if name == "analysis":  # another analysis has other settings
            self._show_settings(self.fields.values())
        elif name == "source" and isinstance(self.inputs[name], ChoiceField):
            # What was typed in V must not turn into A.
            typed = self.fields.values().items()
            self._show_settings({n: text for n, text in typed if n not in FOLLOWING_THE_SOURCE})
        self._typing.start()

    def bench(self) -> tuple[Path | None, Simulation | None]:
        chosen = self.benches.currentData()
        if isinstance(chosen, Path):
            return chosen, None
        return None, Simulation(chosen, clock=VirtualClock(self.pace))

    def recipe(self) -> Recipe:
        what, settings = self.runnables.currentData(), self.fields.values()
        return find_recipe(what, settings, self.sample.text(), self.note.text())

    def remember(self) -> None:
        self._memory.keep(self._choice(), self.fields.values())
        last = {"bench": str(self.benches.currentData()), "run": str(self.runnables.currentData())}
        self._memory.keep("last", last | {"sample": self.sample.text(), "note": self.note.text()})

    def check(self) -> None:
        if self.isVisible():  # so that opening the window alone stores nothing
            self.remember()
        self.defaults.setVisible(bool(self.fields.values()))
        try:
            bench = origin.bench_from(*self.bench(), operator=agreeable)[0]
            self.plan, self.is_valid = make_plan(self.recipe().steps_on(bench), bench), True
        except BenchrigError as error:
            self.plan, self.is_valid = (), False
            self.wiring.say(str(error), "error")
        else:
            self.wiring.say(_described(self.plan))


def _entries(
    procedure: type[Sweep], usual: Mapping[str, Any], values: Mapping[str, str]
) -> dict[str, Entry]:
    """Return a procedure's own settings and then its analysis's, with a bench's `usual` values."""
    before, now = procedure.inputs_for(usual), procedure.inputs_for({**usual, **values})
    in_other_units = [n for n in now if now[n].setting.unit != before[n].setting.unit]
    usual = {name: value for name, value in usual.items() if name not in in_other_units}
    own = {
        name: Entry(TITLES.get(name) or str(each.name), each.setting, each.default)
        for name, each in now.items()
    }
    offered = (*_analyses_for(procedure), NO_ANALYSIS)
    default = usual.get("analysis", own["analysis"].default)
    choice = replace(
        own["analysis"].setting, kind="word", words=(*dict.fromkeys((*offered, default)),)
    )
    own["analysis"] = replace(own["analysis"], setting=choice)
    chosen = values["analysis"] if values.get("analysis") in offered else default
    analysis = None if chosen == NO_ANALYSIS else registry.lookup("analysis", chosen)
    entries = own | {name: each for name, each in entries_of(analysis).items() if name not in own}
    return {name: replace(e, default=usual.get(name, e.default)) for name, e in entries.items()}


def _analyses_for(procedure: type[Sweep]) -> list[str]:
    suitable = []
    for name in registry.names("analysis"):
        with suppress(BenchrigError):
            check_columns(registry.lookup("analysis", name), procedure.DATA_COLUMNS)
            suitable.append(name)
    return suitable


def _described(plan: Sequence[Planned]) -> str:
    first, *others = [*dict.fromkeys(str(p.wiring) for p in plan if p.wiring)] or ["none needed."]
    later = " You will be told when to rewire." * bool(others)
    return f"Wiring. {first}{later}\nAbout {format_duration(total_time(plan))} of bench time."
