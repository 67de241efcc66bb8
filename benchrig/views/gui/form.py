"""The left panel: what to run, on which bench, with which settings."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PySide6 import QtCore, QtWidgets  # isort: skip  (first, so that PyMeasure takes this Qt)
from pymeasure.display.inputs import BooleanInput, ListInput, StringInput
from pymeasure.experiment import BooleanParameter, ListParameter, Parameter

from benchrig import registry
from benchrig.bench.operator import agreeable
from benchrig.clock import VirtualClock
from benchrig.errors import BenchrigError
from benchrig.runs import origin
from benchrig.runs.plan import make_plan, total_time
from benchrig.runs.recipe import Recipe, find_recipe, shipped
from benchrig.settings import Setting, as_text
from benchrig.sim_instruments import Simulation
from benchrig.units import format_duration
from benchrig.views.gui.widgets import text_label

#: A simulated wait lasts up to this long, so that a sweep can be watched, in s.
PACE = 0.02
_BROWSE = "Open a file…"


def _input_for(name: str, setting: Setting, value: object) -> Any:
    """Return a PyMeasure input. Numbers are typed as text, so that they can carry a unit."""
    if setting.kind == "flag":
        return BooleanInput(
            BooleanParameter("", default=setting.parse(value), description=setting.help)
        )
    if setting.kind == "word":
        choices = [*[""] * (value == ""), *setting.words]
        return ListInput(ListParameter(name, choices, default=value, description=setting.help))
    shown = f"{value:.12g}" if isinstance(value, float) else as_text(value)
    field = StringInput(Parameter(name, default=shown, description=setting.help))
    field.setCursorPosition(0)
    return field


class Form(QtWidgets.QWidget):
    """`is_valid` tells whether the choices pass the checks of a dry run."""

    def __init__(self, bench: Path | None, specimen: str | None) -> None:
        super().__init__()
        self.pace, self.is_valid = PACE, False
        self.benches, self.runnables = QtWidgets.QComboBox(), QtWidgets.QComboBox()
        self.inputs: dict[str, Any] = {}
        self._initial: dict[str, object] = {}
        for name in dict.fromkeys([specimen or "schottky-diode", *registry.names("specimen")]):
            self.benches.addItem(f"simulated {name}", name)
        for name in (*registry.names("procedure"), *shipped()):
            self.runnables.addItem(name, name)
        self.runnables.setCurrentText("iv")
        if bench:
            self._add_file(self.benches, bench)
        self._scroll = QtWidgets.QScrollArea(widgetResizable=True)
        self._scroll.setHorizontalScrollBarPolicy(QtCore.Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.wiring = text_label()
        self._pause = QtCore.QTimer(self, singleShot=True, interval=250)
        self._pause.timeout.connect(self.check)
        layout = QtWidgets.QFormLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for label, box in (("Bench", self.benches), ("Run", self.runnables)):
            box.addItem(_BROWSE)
            box.setSizeAdjustPolicy(box.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.currentIndexChanged.connect(lambda _, box=box: self._on_choice(box))
            layout.addRow(label, box)
        layout.addRow(self._scroll)
        layout.addRow(self.wiring)
        self._on_choice(self.benches)

    @staticmethod
    def _add_file(box: QtWidgets.QComboBox, path: Path) -> None:
        with QtCore.QSignalBlocker(box):
            box.insertItem(0, path.name, path)
            box.setCurrentIndex(0)

    def choose_file(self, box: QtWidgets.QComboBox, path: Path) -> None:
        self._add_file(box, path)
        self._on_choice(box)

    def _on_choice(self, box: QtWidgets.QComboBox) -> None:
        if box.currentData() is None:
            path, _ = QtWidgets.QFileDialog.getOpenFileName(self, filter="TOML (*.toml)")
            self.choose_file(box, Path(path)) if path else box.setCurrentIndex(0)
            return
        try:
            defaults = origin.bench_from(*self.bench(), operator=agreeable)[0].spec.settings
            what = self.runnables.currentData()
            if (
                box is self.benches
                and defaults
                and what in registry.names("procedure")
                and what not in defaults
            ):
                self.runnables.setCurrentText(next(iter(defaults)))
                return
            self._show_settings(what, defaults.get(what, {}))
        except BenchrigError:
            self._show_inputs({}, {})
        self.check()

    def _show_settings(self, what: str | Path, defaults: Mapping[str, Any]) -> None:
        if what in registry.names("procedure"):
            procedure = registry.lookup("procedure", str(what))
            usual = procedure.defaults()
            self._show_inputs(procedure.settings(defaults.get("analysis")), {**usual, **defaults})
        else:
            variables = find_recipe(what, {}).content.get("variables", {})
            self._show_inputs(
                dict.fromkeys(variables, Setting("A variable of the recipe")), variables
            )

    def _show_inputs(self, settings: Mapping[str, Setting], values: Mapping[str, object]) -> None:
        panel = QtWidgets.QWidget()
        rows = QtWidgets.QFormLayout(panel)
        rows.setVerticalSpacing(3)
        self.inputs = {
            name: _input_for(name, each, values.get(name, "")) for name, each in settings.items()
        }
        self._initial = {name: widget.value() for name, widget in self.inputs.items()}
        for name, widget in self.inputs.items():
            unit = settings[name].unit
            rows.addRow(text_label(f"{name} ({unit})" if unit else name, wrap=False), widget)
            edited = getattr(widget, "textChanged", None) or getattr(widget, "toggled", None)
            (edited or widget.currentTextChanged).connect(lambda _: self._pause.start())
        self._scroll.setWidget(panel)

    def bench(self) -> tuple[Path | None, Simulation | None]:
        chosen = self.benches.currentData()
        if isinstance(chosen, Path):
            return chosen, None
        return None, Simulation(chosen, clock=VirtualClock(self.pace))

    def recipe(self) -> Recipe:
        """Only what was edited is passed on, so that the rest keeps every digit."""
        values = {name: widget.value() for name, widget in self.inputs.items()}
        edited = {
            name: value for name, value in values.items() if value not in (self._initial[name], "")
        }
        return find_recipe(self.runnables.currentData(), edited)

    def check(self) -> None:
        try:
            plan = make_plan(
                self.recipe().steps(), origin.bench_from(*self.bench(), operator=agreeable)[0]
            )
        except BenchrigError as error:
            text, self.is_valid = str(error), False
        else:
            first, *others = [*dict.fromkeys(str(p.wiring) for p in plan if p.wiring)] or [
                "none needed."
            ]
            later = " You will be told when to rewire." * bool(others)
            text = (
                f"Wiring. {first}{later}\nAbout {format_duration(total_time(plan))} of bench time."
            )
            self.is_valid = True
        self.wiring.setText(text)
        self.wiring.setStyleSheet("" if self.is_valid else "color: #c1121f")
