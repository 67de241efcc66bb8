"""A result in words and numbers."""

from collections.abc import Collection, Sequence

from PySide6 import QtCore, QtGui, QtWidgets

from benchrig.analysis.result import STANDARD, Estimate, Result
from benchrig.views.grouping import Group
from benchrig.views.gui import theme
from benchrig.views.gui.analysis_entries import labels_of, parameter_of
from benchrig.views.gui.widgets import Label, tip
from benchrig.views.gui.wording import for_the_window
from benchrig.views.report import terms, typeset
from benchrig.views.report.budgets import source_title

_NAME, _VALUE, _HOLD = range(3)
_WARNING_SIGN = "⚠"
_KEY = QtCore.Qt.ItemDataRole.UserRole
_RAISING = {
    "text": QtGui.QTextCharFormat.VerticalAlignment.AlignNormal,
    "sub": QtGui.QTextCharFormat.VerticalAlignment.AlignSubScript,
    "sup": QtGui.QTextCharFormat.VerticalAlignment.AlignSuperScript,
}


class ResultPanel(QtWidgets.QWidget):
    """The verdict, the model, each parameter with its uncertainty, and the remarks.

    The parameters in `holdable` get a tick box, which is ticked for those in `held`.
    """

    hold_toggled = QtCore.Signal(str, bool)

    def __init__(self) -> None:
        super().__init__()
        self.holdable: Collection[str] = ()
        self.held: Collection[str] = ()
        self.result: Result | None = None
        self.heading, self.model = Label().emphasised(), Label()
        table = self.table = QtWidgets.QTableWidget(0, 3)
        table.setHorizontalHeaderLabels(["Parameter", "Value ± uncertainty", "Hold"])
        table.horizontalHeader().setToolTip("The ± is the combined standard uncertainty.")
        table.verticalHeader().hide()
        table.setEditTriggers(table.EditTrigger.NoEditTriggers)
        table.setSelectionMode(table.SelectionMode.NoSelection)
        table.setShowGrid(False)
        table.setAlternatingRowColors(True)
        modes, header = QtWidgets.QHeaderView.ResizeMode, table.horizontalHeader()
        header.setSectionResizeMode(modes.ResizeToContents)
        header.setSectionResizeMode(_NAME, modes.Stretch)
        header.sectionResized.connect(lambda *_: self._fit_rows())
        table.itemChanged.connect(
            lambda item: self.hold_toggled.emit(
                item.data(_KEY), item.checkState() == QtCore.Qt.CheckState.Checked
            )
        )
        self.remarks = QtWidgets.QTextEdit(readOnly=True)
        self.remarks.setAcceptDrops(False)  # so that a dropped file reaches the window
        self._said: object = None
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        for widget, share in ((self.heading, 0), (self.model, 0), (table, 3), (self.remarks, 1)):
            layout.addWidget(widget, share)

    def show_result(self, result: Result | None, messages: Sequence[str]) -> None:
        """`messages` are the run's own warnings."""
        self.result = result
        verdict = f"\nVerdict: {result.verdict}" if result and result.verdict else ""
        group = Group([result]) if result else None
        self.heading.setText(_title(group) + verdict if group else "No fit")
        self._show_model(result)
        with QtCore.QSignalBlocker(self.table):
            self.table.setRowCount(len(group.parameters) if group else 0)
            for row, name in enumerate(group.parameters if group else ()):
                assert result
                for place, item in enumerate(self._cells(result, name)):
                    item.setData(_KEY, name)
                    self.table.setItem(row, place, item)
        self.table.setColumnHidden(_HOLD, not (result and result.parameters.keys() & self.holdable))
        self.table.setVisible(self.table.rowCount() > 0)
        self._fit_rows()
        warnings, notes = [for_the_window(text) for text in messages], []
        if result:
            warnings += [_plainly(text, result) for text in result.warnings]
            notes += [_plainly(text, result) for text in Group([result]).notes(but=["model"])]
        self._show_remarks(warnings, notes)

    def _show_model(self, result: Result | None) -> None:
        rivals = result.rivals if result and result.model else ()
        self.model.setVisible(bool(rivals))
        if result and rivals:
            self.model.setText(f"Model: {rivals[0].title}")
            fared = (f"{each.title}: {each.outcome}" for each in rivals)
            self.model.setToolTip(tip(result.equation, "Candidate models:", *fared))

    def _cells(self, result: Result, name: str) -> list[QtWidgets.QTableWidgetItem]:
        about, estimate = parameter_of(result.analysis, name), result.parameters[name]
        doubts = [r.text for r in result.remarks if r.level == "warning" and name in r.concerns]
        is_doubted = bool(doubts) and estimate.value is not None and not estimate.held
        title, value, hold = (
            QtWidgets.QTableWidgetItem(text)
            for text in (
                ", ".join(filter(None, (about.title, about.symbol))),
                _written(estimate) + f" {_WARNING_SIGN}" * is_doubted,
                "",
            )
        )
        title.setToolTip(tip(about.definition, f"In files and commands: {name}"))
        value.setToolTip(tip(*(_plainly(t, result) for t in (*_explained(estimate), *doubts))))
        if is_doubted or estimate.value is None:
            colours = theme.current()
            value.setForeground(QtGui.QColor(colours.warning if is_doubted else colours.muted))
        if name in self.held or (name in self.holdable and estimate.value is not None):
            states = QtCore.Qt.CheckState
            hold.setCheckState(states.Checked if name in self.held else states.Unchecked)
            hold.setToolTip(tip("Hold it at this value. You can then type another on the left."))
        return [title, value, hold]

    def _fit_rows(self) -> None:
        """Wrap long names, and leave the remarks the room that the rows do not need."""
        table = self.table
        table.resizeRowsToContents()
        rows = table.verticalHeader().length() + table.horizontalHeader().sizeHint().height()
        table.setMaximumHeight(rows + 2 * table.frameWidth())

    def _show_remarks(self, warnings: Sequence[str], notes: Sequence[str]) -> None:
        colours = theme.current()
        if (said := (warnings, notes, colours)) == self._said:
            return
        self._said, bar = said, self.remarks.verticalScrollBar()
        place = bar.value()
        self.remarks.clear()
        cursor, paragraph = QtGui.QTextCursor(self.remarks.document()), QtGui.QTextBlockFormat()
        paragraph.setBottomMargin(5)
        cursor.setBlockFormat(paragraph)
        lines = [(f"{_WARNING_SIGN} {text}", colours.warning) for text in warnings]
        for text, colour in (*lines, *((text, colours.ink) for text in notes)):
            letters = QtGui.QTextCharFormat()
            letters.setForeground(QtGui.QColor(colour))
            for kind, piece in typeset.pieces_of_prose(f"{text}\n"):
                letters.setVerticalAlignment(_RAISING[kind])
                cursor.insertText(piece, letters)
        self.remarks.moveCursor(cursor.MoveOperation.Start)
        bar.setValue(place)


def followed_in(trend: Result) -> str:
    """Return what a trend follows, by the name that its plot and the tables have for it."""
    return trend.plots[0].y.name if trend.plots else terms.plain(trend.label)


def _title(group: Group) -> str:
    if not group.is_trend:
        return group.title
    return f"{followed_in(group.results[0])}: {terms.in_a_sentence(group.title)}"


def _plainly(text: str, result: Result) -> str:
    """Call parameters what the table does, and settings what the form does."""
    plain = typeset.prose(terms.in_plain_names(text, result))
    return for_the_window(plain, labels_of(terms.analysis_of(result)))


def _written(estimate: Estimate) -> str:
    return typeset.estimate(estimate) + f" ({estimate.mark})" * bool(estimate.mark)


def _explained(estimate: Estimate) -> list[str]:
    if estimate.value is None:
        return [f"Not determined: {estimate.reason}"]
    how = [f"A standard figure, read with no model: {estimate.how}"] * (estimate.method == STANDARD)
    if estimate.held or not estimate.interval:
        return how
    low, high = (typeset.rounded(estimate, end) for end in estimate.interval)
    parts = sorted(estimate.budget.items(), key=lambda part: -part[1])
    return [
        *how,
        f"95 % interval: {low} to {high}",
        *(
            f"{source_title(name)}: ± {typeset.quantity(float(f'{size:.2g}'), estimate.unit)}"
            for name, size in parts
        ),
    ]
