"""A form made from settings: labelled fields in groups, with the rarely used ones folded away."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from PySide6 import QtCore, QtWidgets

from benchrig.settings import Setting, as_text
from benchrig.views.gui.widgets import DropDown, Label, column, form_layout, tip


@dataclass(frozen=True)
class Entry:
    """A setting as a form shows it. An empty field stands for `blank`.

    `titles` are the plain names of its words.
    """

    label: str
    setting: Setting
    default: object = ""
    blank: str = ""
    titles: Mapping[str, str] | None = None


class Typed(QtWidgets.QLineEdit):
    """Numbers are typed as text, so that they can carry a unit."""

    def __init__(self, entry: Entry) -> None:
        super().__init__(placeholderText=entry.blank)
        self.changed = self.textChanged


class ChoiceField(DropDown):
    """One of a setting's words or, unless it takes only those, whatever is typed."""

    def __init__(self, entry: Entry) -> None:
        super().__init__(editable=entry.setting.kind != "word")
        if entry.default == "":
            self.addItem("" if self.isEditable() else entry.blank, "")
        for word in entry.setting.words:
            self.addItem((entry.titles or {}).get(word, word), word)
        if line := self.lineEdit():
            line.setPlaceholderText(entry.blank)
            self.setCompleter(None)  # type: ignore[arg-type]
        self.changed = self.currentTextChanged

    def text(self) -> str:
        return self.currentText() if self.isEditable() else self.currentData()

    def setText(self, text: str) -> None:
        self.setCurrentIndex(max(self.findData(text), 0))
        self.setEditText(text)


class Ticked(QtWidgets.QCheckBox):
    def __init__(self, entry: Entry) -> None:
        super().__init__()
        self._setting, self.changed = entry.setting, self.toggled

    def text(self) -> str:
        return str(self.isChecked()).lower()

    def setText(self, text: str) -> None:
        self.setChecked(bool(text) and self._setting.parse(text))


Field = Typed | ChoiceField | Ticked


def _field_for(entry: Entry) -> Field:
    if entry.setting.kind == "flag" and entry.setting.words:
        words = "false", "true", *entry.setting.words
        setting = replace(entry.setting, kind="word", words=words)
        entry = replace(entry, setting=setting, default=str(entry.default).lower())
        entry = replace(entry, titles={"false": "no", "true": "yes"})
    kind = Ticked if entry.setting.kind == "flag" else ChoiceField if entry.setting.words else Typed
    field, value = kind(entry), entry.default
    field.setText(f"{value:.12g}" if isinstance(value, float) else as_text(value))
    if isinstance(field, Typed):
        field.setCursorPosition(0)
    return field


class Fields(QtWidgets.QWidget):
    """The label of a value that is not the default is bold, and the fold counts those in it."""

    edited = QtCore.Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.inputs: dict[str, Field] = {}
        self.labels: dict[str, QtWidgets.QLabel] = {}
        self.folded: list[str] = []
        self._defaults: dict[str, str] = {}
        self.fold = QtWidgets.QToolButton(autoRaise=True)
        self.fold.setCheckable(True)
        self.fold.setToolButtonStyle(QtCore.Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.fold.toggled.connect(self._mark)
        self._layout = QtWidgets.QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._content, self._rare = QtWidgets.QWidget(), QtWidgets.QWidget()

    def show_entries(
        self,
        entries: Mapping[str, Entry],
        groups: Mapping[str, Sequence[str]],
        values: Mapping[str, str],
    ) -> None:
        """`groups` name the entries that are always in view. All others are folded."""
        self.inputs = {name: _field_for(entry) for name, entry in entries.items()}
        self._defaults = {name: field.text() for name, field in self.inputs.items()}
        for name in values.keys() & entries.keys():
            self.inputs[name].setText(values[name])
        self.labels = {}
        usual, self._rare = QtWidgets.QWidget(), QtWidgets.QWidget()
        rows, rare_rows = form_layout(usual), form_layout(self._rare)
        rare_rows.setRowWrapPolicy(rare_rows.RowWrapPolicy.WrapLongRows)
        for title, names in groups.items():
            if own := [n for n in dict.fromkeys(names) if n in entries and n not in self.labels]:
                rows.addRow(heading(title))
                for name in own:
                    self._add(rows, name, entries[name])
        self.folded = [name for name in entries if name not in self.labels]
        for name in self.folded:
            self._add(rare_rows, name, entries[name])
            rare_rows.addRow(caption := Label(entries[name].setting.help, "muted"))
            caption.setContentsMargins(0, 0, 0, 6)
        old, self._content = self._content, column(usual, self.fold, self._rare)
        old.hide()
        old.deleteLater()
        self._layout.addWidget(self._content)
        self._mark()

    def _add(self, rows: QtWidgets.QFormLayout, name: str, entry: Entry) -> None:
        setting, field = entry.setting, self.inputs[name]
        text = f"{entry.label} ({setting.unit})" if setting.unit else entry.label
        label = self.labels[name] = QtWidgets.QLabel(text)
        label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        hints = [
            "Several values go between commas." * (setting.kind == "numbers"),
            "A number may carry its own unit or prefix." * bool(setting.unit),
            "It may have an uncertainty, after +-." * setting.uncertain,
        ]
        for widget in (label, field):
            widget.setToolTip(tip(setting.help, *hints, f"In a recipe: {name}"))
        field.setAccessibleName(text)
        field.setMinimumWidth(8 * self.fontMetrics().averageCharWidth())
        field.changed.connect(lambda _: self._on_edit(name))
        rows.addRow(label, field)

    def values(self) -> dict[str, str]:
        """Return only what was edited, so that the rest keeps every digit."""
        texts = {name: field.text().strip() for name, field in self.inputs.items()}
        return {
            name: text for name, text in texts.items() if text not in (self._defaults[name], "")
        }

    def emptied(self) -> list[str]:
        """Return the names of the fields whose default has been deleted."""
        return [n for n, each in self.inputs.items() if self._defaults[n] and not each.text()]

    def _on_edit(self, name: str) -> None:
        self._mark()
        self.edited.emit(name)

    def _mark(self) -> None:
        changed, is_open = self.values(), self.fold.isChecked()
        for name, label in self.labels.items():
            font = label.font()
            font.setBold(name in changed)
            label.setFont(font)
        hidden = len(changed.keys() & self.folded)
        self.fold.setText("More settings" + f" ({hidden} changed)" * bool(hidden))
        arrows = QtCore.Qt.ArrowType
        self.fold.setArrowType(arrows.DownArrow if is_open else arrows.RightArrow)
        self.fold.setVisible(bool(self.folded))
        self._rare.setVisible(is_open)


def heading(title: str) -> QtWidgets.QWidget:
    """Return a group's title, with a rule above it."""
    rule = QtWidgets.QFrame(frameShape=QtWidgets.QFrame.Shape.HLine)
    rule.setFrameShadow(rule.Shadow.Sunken)
    return column(rule, Label(title, "muted", wrap=False).emphasised())
