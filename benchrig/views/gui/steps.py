"""A recipe's steps, and where the run is in them."""

from collections.abc import Sequence
from typing import Any

from PySide6 import QtCore, QtGui, QtWidgets

from benchrig.recipes.plan import Planned
from benchrig.units import format_duration
from benchrig.views.gui import theme
from benchrig.views.gui.widgets import tip

_ROLES = QtCore.Qt.ItemDataRole


class _Steps(QtCore.QAbstractListModel):
    """Words a step only when it is in view, since a recipe may have thousands."""

    plan: Sequence[Planned] = ()
    #: The step under way. All before it are done.
    at: int | None = None

    def rowCount(self, parent: Any = None) -> int:
        return len(self.plan)

    def data(self, index: Any, role: int = _ROLES.DisplayRole) -> Any:
        row, planned = index.row(), self.plan[index.row()]
        is_done = self.at is not None and row < self.at
        if role == _ROLES.DisplayRole:
            return f"{'✓' if is_done else '▶' if row == self.at else '○'} {row + 1}. {planned.step}"
        if role == _ROLES.ToolTipRole:
            return tip(str(planned.step), f"About {format_duration(planned.seconds)}")
        if role == _ROLES.ForegroundRole and is_done:
            return QtGui.QColor(theme.current().muted)
        if role == _ROLES.FontRole and row == self.at:
            font = QtGui.QFont()
            font.setBold(True)
            return font
        return None


class StepList(QtWidgets.QListView):
    def __init__(self) -> None:
        super().__init__(uniformItemSizes=True)
        self._steps = _Steps(self)
        self.setModel(self._steps)
        self.setSelectionMode(self.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(QtCore.Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def show_plan(self, plan: Sequence[Planned], at: int | None) -> None:
        steps = self._steps
        if plan is not steps.plan or at != steps.at:
            steps.beginResetModel()
            steps.plan, steps.at = plan, at
            steps.endResetModel()
            self.scrollTo(
                steps.index(min(at or 0, len(plan) - 1)), self.ScrollHint.PositionAtCenter
            )
