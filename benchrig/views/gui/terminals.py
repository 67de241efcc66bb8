"""What each further instrument does during a sweep: it is held, stepped or read."""

from collections.abc import Collection, Mapping

from PySide6 import QtWidgets

from benchrig.settings import split_list
from benchrig.views.gui.fields import Field, heading
from benchrig.views.gui.widgets import DropDown, Label, form_layout, tip

SETTINGS = "hold", "stepped", "read"
_VOLTMETER = "voltmeter"
_USES = {
    "": ("Left to the sweep", "The sweep takes it if it needs it. Otherwise it stays off."),
    "hold": ("Held at a level", "It forces one voltage or current, and is read at each point."),
    "stepped": ("Stepped through levels", "The sweep is repeated at each level, into one file."),
    "read": ("Reads a current", "It keeps its terminal at 0 V."),
    _VOLTMETER: ("Reads a voltage", "It forces 0 A."),
}
_USES_OF_A_METER = {
    "": (
        "Left to the sweep",
        "It is read only if a supply or the temperature controller needs it.",
    ),
    "read": ("Read at each point", "Choose what it reads under More settings."),
}
_EXAMPLES = {"hold": "1 V, or 10 uA", "stepped": "1 V, 2 V, 3 V"}


class TerminalRow(QtWidgets.QWidget):
    """One instrument's use and, unless it only reads, its levels and its compliance."""

    def __init__(self, title: str, *, is_meter: bool) -> None:
        super().__init__()
        self.is_meter = is_meter
        self.use, self.levels = DropDown(), QtWidgets.QLineEdit()
        self.compliance = QtWidgets.QLineEdit(placeholderText="auto")
        self.compliance.setToolTip(tip("In A under a voltage, and in V under a current"))
        for use, (text, help) in (_USES_OF_A_METER if is_meter else _USES).items():
            self.use.offer(text, use, help)
        rows = self._rows = form_layout(self)
        rows.addRow(heading(title))
        rows.addRow(self.use)
        rows.addRow("Level", self.levels)
        rows.addRow("Compliance", self.compliance)
        self.use.currentIndexChanged.connect(lambda _: self._show_what_applies())
        self._show_what_applies()

    def _show_what_applies(self) -> None:
        use = self.use.currentData()
        self._rows.setRowVisible(self.levels, use in _EXAMPLES)
        self._rows.setRowVisible(self.compliance, bool(use) and not self.is_meter)
        self.levels.setPlaceholderText(f"as in {_EXAMPLES.get(use)}")


class Terminals(QtWidgets.QWidget):
    """Edits the form's `hold`, `stepped` and `read`, and follows what is typed into them."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: dict[str, TerminalRow] = {}
        self._inputs: Mapping[str, Field] = {}
        self._on_terminal: dict[str, str] = {}
        self._is_copying = False
        self._layout = QtWidgets.QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.addWidget(Label("Hold, step or read other instruments meanwhile.", "muted"))

    @property
    def count(self) -> int:
        return sum(bool(each.use.currentData()) for each in self.rows.values())

    def edit(
        self,
        inputs: Mapping[str, Field],
        connected: Mapping[str, str | None],
        meters: Collection[str],
    ) -> None:
        """Offer the instruments in `connected`, which has the terminal of each."""
        for old in self.rows.values():
            old.hide()
            old.deleteLater()
        self._inputs = inputs
        self._on_terminal = {terminal: name for name, terminal in connected.items() if terminal}
        self.rows = {
            name: TerminalRow(
                f"{name}, on the {terminal}" if terminal else name, is_meter=name in meters
            )
            for name, terminal in connected.items()
        }
        self.follow()
        for name, each in self.rows.items():
            self._layout.addWidget(each)
            each.use.currentIndexChanged.connect(lambda _, name=name: self._write(name))
            for line in (each.levels, each.compliance):
                line.textChanged.connect(lambda _, name=name: self._write(name))

    def _items(self, setting: str) -> dict[str, str]:
        """Return the levels that a setting gives to each instrument that it names."""
        text = self._inputs[setting].text()
        items = split_list(text.replace(";", ",")) if setting == "read" else text.split(";")
        parts = (item.partition(":") for item in items if item.strip())
        named = {name.strip(): levels.strip() for name, _, levels in parts}
        return {n if n in self.rows else self._on_terminal.get(n, n): v for n, v in named.items()}

    def follow(self) -> None:
        """Show what the form's fields say."""
        if self._is_copying:
            return
        self._is_copying = True
        for name, each in self.rows.items():
            use = next((setting for setting in SETTINGS if name in self._items(setting)), "")
            each.levels.setText(self._items(use)[name] if use else "")
            if not each.is_meter:
                each.compliance.setText(self._inputs[f"{name}.compliance"].text())
                if use == "read" and self._inputs[f"{name}.measure"].text().strip() == "voltage":
                    use = _VOLTMETER
            each.use.setCurrentIndex(each.use.findData(use))
        self._is_copying = False

    def _write(self, name: str) -> None:
        if self._is_copying:
            return
        self._is_copying = True
        own = self.rows[name]
        use = own.use.currentData()
        if not own.is_meter:
            self._inputs[f"{name}.compliance"].setText(own.compliance.text() if use else "")
            self._inputs[f"{name}.measure"].setText("voltage" if use == _VOLTMETER else "")
        for setting in SETTINGS:
            items = self._items(setting)
            if setting == ("read" if use == _VOLTMETER else use):
                items[name] = own.levels.text().strip()
            else:
                items.pop(name, None)
            levels = ";".join(f"{each}:{text}" for each, text in items.items())
            self._inputs[setting].setText(",".join(items) if setting == "read" else levels)
        self._is_copying = False
