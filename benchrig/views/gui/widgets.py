"""Small widgets that show users' text as text."""

from collections.abc import Sequence

from PySide6 import QtCore, QtGui, QtWidgets

from benchrig.analysis.worksheet.result import Result
from benchrig.views.grouping import Group


def text_label(text: str = "", *, wrap: bool = True) -> QtWidgets.QLabel:
    label = QtWidgets.QLabel(text, wordWrap=wrap)
    label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    return label


def alert(parent: QtWidgets.QWidget, title: str, text: str) -> QtWidgets.QMessageBox:
    """Show a message without blocking the window, whose Stop must stay within reach."""
    box = QtWidgets.QMessageBox(QtWidgets.QMessageBox.Icon.Critical, title, text, parent=parent)
    box.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    box.setModal(False)
    box.show()
    return box


class PromptDialog(QtWidgets.QDialog):
    """A request to the operator. Accepting it carries on; rejecting it stops the run."""

    def __init__(self, parent: QtWidgets.QWidget, request: str) -> None:
        super().__init__(parent)
        self.setWindowTitle("The run needs you")
        self.setMinimumWidth(440)
        self.request, self.reply = (
            request,
            QtWidgets.QLineEdit(placeholderText="An answer, if one is asked for"),
        )
        buttons = QtWidgets.QDialogButtonBox(self)
        buttons.addButton("Done", buttons.ButtonRole.AcceptRole)
        buttons.addButton("Stop the run", buttons.ButtonRole.RejectRole)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QtWidgets.QVBoxLayout(self)
        for widget in (text_label(request), self.reply, buttons):
            layout.addWidget(widget)


class ResultPanel(QtWidgets.QWidget):
    """The verdict, each parameter with its uncertainty, and the warnings."""

    def __init__(self) -> None:
        super().__init__()
        self.heading = text_label("No fit yet")
        self.heading.setStyleSheet("font-weight: bold")
        self.table = QtWidgets.QTableWidget(0, 2)
        self.table.setHorizontalHeaderLabels(["Parameter", "Value ± uncertainty"])
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(22)
        self.table.setEditTriggers(self.table.EditTrigger.NoEditTriggers)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.remarks = QtWidgets.QListWidget()
        self.remarks.setWordWrap(True)
        self.remarks.setSpacing(2)
        self.remarks.setHorizontalScrollBarPolicy(QtCore.Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.heading)
        layout.addWidget(self.table, 1)
        layout.addWidget(self.remarks, 1)

    def show_result(self, result: Result | None, messages: Sequence[str]) -> None:
        """`messages` are the run's own warnings."""
        verdict = f"\nVerdict: {result.verdict}" if result and result.verdict else ""
        self.heading.setText(result.title + verdict if result else "No fit yet")
        parameters = result.parameters if result else {}
        self.table.setRowCount(len(parameters))
        for row, cells in enumerate(parameters.items()):
            for column, cell in enumerate(cells):
                self.table.setItem(row, column, QtWidgets.QTableWidgetItem(str(cell)))
        self.table.resizeColumnToContents(0)
        self.remarks.clear()
        warnings = [f"Warning: {text}" for text in result.warnings] if result else []
        notes = Group([result]).notes() if result else []
        for text in (*warnings, *messages):
            QtWidgets.QListWidgetItem(text, self.remarks).setForeground(QtGui.QColor("#a85400"))
        self.remarks.addItems(notes)
