"""A preview of a file's table, over whose columns the user chooses their roles and units."""

from collections.abc import Mapping
from contextlib import suppress

from PySide6 import QtCore, QtWidgets

from benchrig.analysis.definition import Analysis
from benchrig.analysis.inputs.matching import find_column, optional_roles
from benchrig.errors import InputError
from benchrig.readers.table import Table
from benchrig.views.gui.widgets import DropDown, tip
from benchrig.views.gui.wording import in_words

_MOST_ROWS, _MOST_COLUMNS = 50, 60
_ROLE, _UNIT, _FIRST_VALUE = range(3)
_GROUP = "group"


class ColumnPicker(QtWidgets.QTableWidget):
    edited = QtCore.Signal()

    def __init__(self) -> None:
        super().__init__()
        self.roles: list[DropDown] = []
        self.units: list[QtWidgets.QLineEdit] = []
        self._table: Table | None = None
        self.setEditTriggers(self.EditTrigger.NoEditTriggers)
        self.setSelectionMode(self.SelectionMode.NoSelection)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self.horizontalHeader().setDefaultSectionSize(24 * self.fontMetrics().averageCharWidth())

    def show_table(self, table: Table | None) -> None:
        self._table, self.roles, self.units = table, [], []
        columns = table.columns[:_MOST_COLUMNS] if table else ()
        count = min(len(table), _MOST_ROWS) if table else 0
        self.clear()
        self.setColumnCount(len(columns))
        self.setRowCount(_FIRST_VALUE + count)
        self.setHorizontalHeaderLabels([column.name for column in columns])
        self.setVerticalHeaderLabels(["Use as", "Unit", *map(str, range(1, count + 1))])
        for place, column in enumerate(columns):
            role, unit = (
                DropDown(),
                QtWidgets.QLineEdit(placeholderText=column.unit or "none given"),
            )
            unit.setToolTip(tip("A unit in place of the file's, such as mA. Choose the role too."))
            role.activated.connect(lambda _, role=role: self._on_role(role))
            unit.editingFinished.connect(self.edited)
            self.roles.append(role)
            self.units.append(unit)
            self.setCellWidget(_ROLE, place, role)
            self.setCellWidget(_UNIT, place, unit)
            for row, value in enumerate(column.values[:count], _FIRST_VALUE):
                text = f"{value:.6g}" if column.is_numeric else str(value)
                self.setItem(row, place, QtWidgets.QTableWidgetItem(text))

    def offer_roles(self, analysis: Analysis | None) -> None:
        """Offer an analysis's roles. A column keeps its role if this analysis has it too."""
        roles: list[str] = []
        if analysis:
            sets = [roles for each in analysis.stages or [analysis] for roles in each.columns]
            roles = [*(role for each in sets for role in each), *optional_roles(analysis), _GROUP]
        for box in self.roles:
            before = box.currentData()
            box.clear()
            box.addItem("automatic", "")
            for role in dict.fromkeys(roles):
                box.addItem("Splits the curves" if role == _GROUP else in_words(role), role)
            box.setCurrentIndex(max(box.findData(before), 0))
            box.setEnabled(bool(roles))

    def show_taken(self, taken: Mapping[str, str]) -> None:
        """Name the roles that the fit gave the columns. `taken` is a result's `columns`."""
        for box, column in zip(
            self.roles, self._table.columns if self._table else (), strict=False
        ):
            roles = [
                r for r, text in taken.items() if column.name in (text, text.rpartition(" [")[0])
            ]
            box.setItemText(0, f"auto: {in_words(roles[0]).lower()}" if roles else "automatic")
            if roles:
                box.setProperty("taken", roles[0])

    def _on_role(self, chosen: DropDown) -> None:
        for box in self.roles:
            if box is not chosen and box.currentData() == chosen.currentData():
                box.setCurrentIndex(0)
        self.edited.emit()

    def chosen(self) -> dict[str, str]:
        """Return the choices as `--col` takes them."""
        chosen = {}
        for place, (box, line) in enumerate(zip(self.roles, self.units, strict=True)):
            unit = line.text().strip()
            if unit and not box.currentData() and box.property("taken"):
                box.setCurrentIndex(max(box.findData(box.property("taken")), 0))
            if role := box.currentData():
                chosen[role] = self._name_of(place) + f":{unit}" * bool(unit and role != _GROUP)
        return chosen

    def _name_of(self, place: int) -> str:
        """A name carries over to other files, but only a number is sure to be one column's."""
        assert self._table
        column = self._table.columns[place]
        with suppress(InputError):
            is_plain = not column.name.startswith(("#", ":")) and column.name == column.name.strip()
            if is_plain and find_column(self._table, column.name).column is column:
                return column.name
        return str(place + 1)
