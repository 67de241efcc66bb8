"""What to measure: on which bench and sample, and with which settings."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w
from PySide6 import QtCore, QtWidgets

from benchrig import registry
from benchrig.analysis.inputs.matching import check_columns
from benchrig.bench.operator import agreeable
from benchrig.clock import VirtualClock
from benchrig.errors import BenchrigError
from benchrig.procedures.further_sources import instrument_settings
from benchrig.procedures.inputs import FOLLOWING_THE_SOURCE, split_dotted
from benchrig.procedures.sweep import NO_ANALYSIS, Sweep
from benchrig.procedures.terminals import connections, source_meter_names
from benchrig.recipes.plan import Planned, make_plan, total_time
from benchrig.recipes.recipe import Recipe, find_recipe, shipped
from benchrig.runs import origin
from benchrig.settings import Setting
from benchrig.sim_instruments import Simulation
from benchrig.units import format_duration
from benchrig.views.gui import terminals, wording
from benchrig.views.gui.analysis_entries import entries_of
from benchrig.views.gui.fields import ChoiceField, Entry, Field, Fields
from benchrig.views.gui.loops import Loops, loops_for, steps_of, title_of
from benchrig.views.gui.memory import Memory
from benchrig.views.gui.widgets import (
    DropDown,
    Label,
    alert,
    ask_for_path,
    ask_where_to_save,
    button,
    form_layout,
    row,
    scrolling,
    tip,
)
from benchrig.views.gui.wording import for_the_window, in_order, in_words
from benchrig.views.setting_titles import TITLES

#: A simulated wait lasts up to this long, so that a sweep can be watched, in s.
PACE = 0.02
_BROWSE = "Open a file…"
_TYPING_MS = 250
#: The loops are remembered among the settings, under a name that no setting can have.
_LOOPS = "the loops"
#: The number of a step says nothing to one who has seen no recipe.
_PLACE_IN_A_RECIPE = re.compile(r"^The recipe, step [\d.]+[:,] ")
_OF_AN_SMU = {"compliance": "compliance", "nplc": "mains cycles", "measure": "reads"}
#: The settings that most runs need. Any other is folded away.
_GROUPS = {
    "Sweep": (
        "start",
        "stop",
        "points",
        "spacing",
        "return_sweep",
        "temperatures",
        "duration",
        "interval",
    ),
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
        self.wiring, self.terminals, self.loops = Label(), terminals.Terminals(), Loops()
        self._fill_choices(bench, specimen, last)
        self._lay_out()
        self._typing = QtCore.QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._typing.timeout.connect(self.check)
        self.fields.edited.connect(self._on_edit)
        self.loops.edited.connect(self._typing.start)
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
        specimens = in_order(registry.names("specimen"), wording.SPECIMENS)
        for name in dict.fromkeys([specimen or "schottky-diode", *specimens]):
            self.benches.offer(f"Simulated {wording.SPECIMENS.get(name, name)}", name)
        for name in in_order(registry.names("procedure"), wording.PROCEDURES):
            summary = (registry.lookup("procedure", name).__doc__ or "").partition("\n")[0]
            self.runnables.offer(wording.PROCEDURES.get(name, name), name, summary)
        for name in shipped():
            title = wording.RECIPES.get(name) or in_words(name.replace("-", "_"))
            self.runnables.offer(title, name, find_recipe(name, {}).content.get("description", ""))
        for box in (self.benches, self.runnables):
            box.addItem(_BROWSE)
        self.runnables.choose("iv")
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
        self.defaults = button(
            "Defaults", self._forget, "Restore the settings, and remove the loops"
        )
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        self.save = button("Save as a recipe…", self._ask_to_save, "A file for benchrig run")
        self.parts = QtWidgets.QTabWidget(documentMode=True)
        for part in (self.fields, self.terminals, self.loops):
            self.parts.addTab(scrolling(part), "Settings")
        layout.setSpacing(4)
        layout.addWidget(head)
        layout.addWidget(self.parts, 1)
        layout.addWidget(self.wiring)
        layout.addWidget(row(self.save, self.defaults))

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
                self.runnables.choose(next(iter(usual)))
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

    def _instruments(self) -> tuple[dict[str, str | None], list[str]]:
        """Return the terminal of each SMU, supply and meter, and the names of the meters."""
        with suppress(BenchrigError):  # `check` says what is wrong
            bench = origin.bench_from(*self.bench(), operator=agreeable)[0]
            names = *source_meter_names(bench), *bench.meters
            return {name: connections(bench)[name] for name in names}, list(bench.meters)
        return {}, []

    def _show_settings(self, values: Mapping[str, str]) -> None:
        what = self.runnables.currentData()
        entries: dict[str, Entry] = {}
        groups: Mapping[str, Sequence[str]] = {}
        summary = ""
        further: dict[str, str | None] = {}
        loopable: list[str] = []
        connected, meters = self._instruments()
        with suppress(BenchrigError):  # `check` says what is wrong
            if what in registry.names("procedure"):
                procedure = registry.lookup("procedure", what)
                usual = self._bench_settings().get(what, {})
                entries = _entries(procedure, usual, values)
                entries |= _instrument_entries(connected, meters, usual)
                # A lab's procedure may have a `hold` of its own, which means something else.
                if procedure.added_inputs().keys() >= {*terminals.SETTINGS}:
                    further = connected
                loopable = loops_for(procedure.inputs(), [n for n in further if n not in meters])
                groups, summary = _GROUPS, (procedure.__doc__ or "").partition("\n")[0]
            else:
                content = find_recipe(what, {}).content
                variable = Setting("A variable of the recipe")
                variables = content.get("variables", {})
                entries = {n: Entry(in_words(n), variable, v) for n, v in variables.items()}
                groups, summary = {"Recipe": list(entries)}, str(content.get("description", ""))
        self.summary.setText(summary)
        self.fields.show_entries(entries, groups, values)
        self.terminals.edit(self.inputs, further, meters)
        self.loops.show_loops(loopable, values.get(_LOOPS, ""))
        for index, is_offered in enumerate((further, loopable), 1):
            self.parts.setTabVisible(index, bool(is_offered))
        self.check()

    def _typed(self) -> dict[str, str]:
        """Return all that differs from the defaults, as `_show_settings` takes it."""
        return self._settings() | ({_LOOPS: self.loops.text()} if self.loops.rows else {})

    def _settings(self) -> dict[str, str]:
        """A level that the bench file holds or steps by default can be taken away."""
        levels = (*terminals.SETTINGS, "gate", "base") if self.terminals.rows else ()
        return self.fields.values() | {n: "" for n in self.fields.emptied() if n in levels}

    def _forget(self) -> None:
        self._show_settings({})

    def _on_edit(self, name: str) -> None:
        if name == "analysis":  # another analysis has other settings
            self._show_settings(self._typed())
        elif name == "source" and isinstance(self.inputs[name], ChoiceField):
            # What was typed in V must not turn into A.
            typed = self._typed().items()
            self._show_settings({n: text for n, text in typed if n not in FOLLOWING_THE_SOURCE})
            for each in self.loops.rows:
                if each.loop.over in FOLLOWING_THE_SOURCE:
                    each.values.clear()
        self.terminals.follow()
        self._typing.start()

    def bench(self) -> tuple[Path | None, Simulation | None]:
        chosen = self.benches.currentData()
        if isinstance(chosen, Path):
            return chosen, None
        return None, Simulation(chosen, clock=VirtualClock(self.pace))

    def recipe(self) -> Recipe:
        what, about = self.runnables.currentData(), (self.sample.text(), self.note.text())
        if self.loops.rows:
            return replace(find_recipe(self._content(), {}, *about), name=what)
        return find_recipe(what, self._settings(), *about)

    def _content(self) -> dict[str, Any]:
        """Return what the form shows as the content of a recipe file."""
        what, settings, loops = self.runnables.currentData(), self._settings(), self.loops.loops
        if what not in registry.names("procedure"):
            content = dict(find_recipe(what, {}).content)
            return content | ({"variables": content["variables"] | settings} if settings else {})
        if any(loop.over.startswith("hold:") for loop in loops):
            settings["hold"] = self.inputs["hold"].text().strip()
        is_fitted = self.inputs["analysis"].text() != NO_ANALYSIS
        titles = self.runnables.currentText(), *(title_of(loop.over).lower() for loop in loops)
        steps = steps_of(what, settings, loops, is_fitted=is_fitted)
        return {"description": ", at each ".join(titles), "steps": steps}

    def _ask_to_save(self) -> None:
        self.check()
        if self.is_valid:
            text, stem = tomli_w.dumps(self._content()), f"my-{self.recipe().name}"
            formats = {"toml": "Recipe"}
            ask_where_to_save(self, "Save as a recipe", formats, stem, partial(self._write, text))

    def _write(self, text: str, path: Path) -> None:
        try:
            path.write_text(text, encoding="utf-8")
        except OSError as error:
            alert(self, "The recipe was not saved", f"Cannot write {path}: {error.strerror}.")
        else:
            self.wiring.say(f"Wrote {path}. Open it under Run, or give it to benchrig run.")

    def remember(self) -> None:
        self._memory.keep(self._choice(), self._typed())
        last = {"bench": str(self.benches.currentData()), "run": str(self.runnables.currentData())}
        self._memory.keep("last", last | {"sample": self.sample.text(), "note": self.note.text()})

    def check(self) -> None:
        if self.isVisible():  # so that opening the window alone stores nothing
            self.remember()
        self.defaults.setEnabled(bool(self._typed()))
        counts = {"Terminals": self.terminals.count, "Loops": len(self.loops.rows)}
        for index, (title, count) in enumerate(counts.items(), 1):
            self.parts.setTabText(index, title + f" ({count})" * bool(count))
        try:
            bench = origin.bench_from(*self.bench(), operator=agreeable)[0]
            self.plan, self.is_valid = make_plan(self.recipe().steps_on(bench), bench), True
        except BenchrigError as error:
            self.plan, self.is_valid = (), False
            cause = _PLACE_IN_A_RECIPE.sub("", str(error)) if self.loops.rows else str(error)
            self.wiring.say(for_the_window(cause), "error")
        else:
            self.wiring.say(_described(self.plan))
        self.save.setEnabled(self.is_valid)


def _instrument_entries(
    names: Iterable[str], meters: Sequence[str], usual: Mapping[str, Any]
) -> dict[str, Entry]:
    """Return the usual settings of each SMU, supply and meter."""
    known, given = instrument_settings(), dict(split_dotted(usual))
    return {
        f"{name}.{key}": Entry(
            f"{name}, {title}",
            Setting(known[key].help, kind="text"),
            given.get(f"{name}.{key}", ""),
        )
        for name in names
        for key, title in _OF_AN_SMU.items()
        if not (name in meters and key == "compliance")
    }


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
    own["analysis"] = replace(own["analysis"], setting=choice, titles=wording.ANALYSES)
    chosen = values["analysis"] if values.get("analysis") in offered else default
    analysis = None if chosen == NO_ANALYSIS else registry.lookup("analysis", chosen)
    entries = own | {name: each for name, each in entries_of(analysis).items() if name not in own}
    return {name: replace(e, default=usual.get(name, e.default)) for name, e in entries.items()}


def _analyses_for(procedure: type[Sweep]) -> list[str]:
    suitable = []
    for name in in_order(registry.names("analysis"), wording.ANALYSES):
        with suppress(BenchrigError):
            check_columns(registry.lookup("analysis", name), procedure.DATA_COLUMNS)
            suitable.append(name)
    return suitable


def _described(plan: Sequence[Planned]) -> str:
    first, *others = [*dict.fromkeys(str(p.wiring) for p in plan if p.wiring)] or ["none needed."]
    later = " You will be told when to rewire." * bool(others)
    return f"Wiring. {first}{later}\nAbout {format_duration(total_time(plan))} of bench time."
