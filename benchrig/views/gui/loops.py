"""Loops around a sweep, and the recipe that they make."""

import json
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass
from typing import Any

from PySide6 import QtCore, QtWidgets

from benchrig.errors import InputError, located
from benchrig.recipes.expand import loop_values
from benchrig.views.gui.fields import heading
from benchrig.views.gui.widgets import DropDown, Label, button, form_layout, row, tip
from benchrig.views.gui.wording import in_words

#: The settings that a loop can take through its values, each with an example.
_SETTINGS = {
    "frequency": "1 kHz, 10 kHz, 100 kHz",
    "bias": "0 V, -1 V, -2 V",
    "level": "1 V, 2 V, 3 V",
    "collector_voltage": "1 V, 2 V, 5 V",
}
_TEMPERATURE, _BIAS_ON = "temperature", "hold:"
_ORDERS = {"as-listed": "As listed", "up-down": "Up, then down", "down-up": "Down, then up"}


@dataclass(frozen=True)
class Loop:
    """A loop as it is typed. It goes `over` the temperature, a setting, or `hold:` and an SMU."""

    over: str
    values: str = ""
    direction: str = "as-listed"
    rate: str = ""
    soak: str = ""


def title_of(over: str) -> str:
    return over.replace(_BIAS_ON, "Bias on ") if over.startswith(_BIAS_ON) else in_words(over)


def loops_for(settings: Collection[str], source_meters: Collection[str]) -> list[str]:
    """Return what a procedure with these settings can be looped over."""
    own = [name for name in _SETTINGS if name in settings]
    biases = [_BIAS_ON + name for name in source_meters]
    return [_TEMPERATURE] * ("temperatures" not in settings) + own + biases


def steps_of(
    procedure: str, settings: Mapping[str, str], loops: Sequence[Loop], *, is_fitted: bool
) -> list[dict[str, Any]]:
    """Return a sweep inside its loops, the first outermost, and its trend along the last."""
    keys = [_keys_of(loop, settings.get("hold", "")) for loop in loops]
    names = [each["loop"] for each in keys]
    for name in names:
        if names.count(name) > 1:
            what = "a bias" if name == "hold" else in_words(name).lower()
            raise InputError(f"Two loops go over {what}. Remove one.")
    own = {name: text for name, text in settings.items() if name not in names}
    steps: list[dict[str, Any]] = [{"run": procedure} | ({"set": own} if own else {})]
    for each in reversed(keys):
        steps = [each | {"steps": steps}]
        if each is keys[-1] and is_fitted:
            steps.append({"trend": "all", "of": procedure, "against": each["loop"]})
    return steps


def _keys_of(loop: Loop, held: str) -> dict[str, Any]:
    """Return a loop's keys in a recipe. A loop over a bias keeps the other levels `held`."""
    if not loop.values.strip():
        raise InputError(f"Give the values of the loop “{title_of(loop.over)}”, or remove it.")
    keys = {"loop": loop.over, "values": loop.values.strip()}
    keys |= {"direction": loop.direction} if loop.direction != "as-listed" else {}
    with located(f"Loop “{title_of(loop.over)}”"):
        values = loop_values(keys)
    if loop.over == _TEMPERATURE:
        return keys | {k: v for k, v in (("rate", loop.rate), ("soak", loop.soak)) if v.strip()}
    if not loop.over.startswith(_BIAS_ON):
        return keys
    levels = (f"{loop.over.removeprefix(_BIAS_ON)}:{level}" for level in values)
    return {"loop": "hold", "values": [";".join(filter(None, (held, each))) for each in levels]}


class LoopRow(QtWidgets.QWidget):
    edited = QtCore.Signal()

    def __init__(self, offered: Sequence[str], loop: Loop) -> None:
        super().__init__()
        self.over, self.direction = DropDown(), DropDown()
        for each in offered:
            self.over.offer(title_of(each), each)
        for direction, title in _ORDERS.items():
            self.direction.offer(title, direction)
        self.over.setCurrentIndex(self.over.findData(loop.over))
        self.direction.setCurrentIndex(max(self.direction.findData(loop.direction), 0))
        self.values = QtWidgets.QLineEdit(loop.values)
        self.values.setToolTip(tip("Values go between commas, each with its unit."))
        self.rate = QtWidgets.QLineEdit(loop.rate, placeholderText="the bench's, in K/min")
        self.soak = QtWidgets.QLineEdit(loop.soak, placeholderText="none, in s")
        self.remove = QtWidgets.QToolButton()
        self.remove.setText("Remove")
        rows = self._rows = form_layout(self)
        rows.addRow(heading("For each"))
        rows.addRow(row(self.over, self.remove, wide=self.over))
        rows.addRow("Values", self.values)
        rows.addRow("Order", self.direction)
        rows.addRow(in_words("rate"), self.rate)
        rows.addRow(in_words("soak"), self.soak)
        for box in (self.over, self.direction):
            box.currentIndexChanged.connect(lambda _: self._on_edit())
        for line in (self.values, self.rate, self.soak):
            line.textChanged.connect(lambda _: self._on_edit())
        self._on_edit()

    @property
    def loop(self) -> Loop:
        over, direction = self.over.currentData(), self.direction.currentData()
        return Loop(over, self.values.text(), direction, self.rate.text(), self.soak.text())

    def _on_edit(self) -> None:
        over = self.over.currentData()
        example = (_SETTINGS | {_TEMPERATURE: "250 K, 275 K, 300 K"}).get(over, _SETTINGS["level"])
        self.values.setPlaceholderText(f"as in {example}")
        for line in (self.rate, self.soak):
            self._rows.setRowVisible(line, over == _TEMPERATURE)
        self.edited.emit()


class Loops(QtWidgets.QWidget):
    """Any number of loops, the first of them outermost."""

    edited = QtCore.Signal()

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[LoopRow] = []
        self._offered: Sequence[str] = ()
        self.add = button("Add a loop", self._add_another, "It goes inside those above it")
        self._layout = QtWidgets.QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.addWidget(Label("Repeat the sweep. The last loop changes fastest.", "muted"))
        self._layout.addWidget(self.add)

    @property
    def loops(self) -> list[Loop]:
        return [each.loop for each in self.rows]

    def text(self) -> str:
        """Return the loops as `show_loops` takes them."""
        return json.dumps([astuple(loop) for loop in self.loops]) if self.rows else ""

    def show_loops(self, offered: Sequence[str], text: str) -> None:
        self._offered = offered
        with QtCore.QSignalBlocker(self):
            for each in list(self.rows):
                self._remove(each)
            with suppress(ValueError, TypeError):  # a damaged store is as good as an empty one
                for loop in (Loop(*map(str, each)) for each in json.loads(text)):
                    if loop.over in offered:
                        self._add(loop)

    def _add_another(self) -> None:
        taken = {loop.over for loop in self.loops}
        self._add(Loop(next((n for n in self._offered if n not in taken), self._offered[0])))
        self.rows[-1].values.setFocus()

    def _add(self, loop: Loop) -> None:
        self.rows.append(made := LoopRow(self._offered, loop))
        made.edited.connect(self.edited)
        made.remove.clicked.connect(lambda: self._remove(made))
        self._layout.insertWidget(self._layout.indexOf(self.add), made)
        self.edited.emit()

    def _remove(self, old: LoopRow) -> None:
        self.rows.remove(old)
        old.hide()
        old.deleteLater()
        self.edited.emit()
