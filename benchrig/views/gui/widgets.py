"""Small widgets that show users' text as text."""

import html
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Literal

from PySide6 import QtCore, QtWidgets

from benchrig.views.gui import theme
from benchrig.views.gui.wording import for_the_window

Tone = Literal["ink", "muted", "warning", "error"]


class Label(QtWidgets.QLabel):
    """Plain text in one of the theme's tones. Its length never widens the window."""

    def __init__(self, text: str = "", tone: Tone = "ink", *, wrap: bool = True) -> None:
        super().__init__(text, wordWrap=wrap)
        self.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        policy = self.sizePolicy()
        policy.setHorizontalPolicy(policy.Policy.Ignored)
        self.setSizePolicy(policy)
        self._tone = tone
        self.restyle()

    def say(self, text: str, tone: Tone = "ink") -> None:
        self.setText(text)
        if tone != self._tone:
            self._tone = tone
            self.restyle()

    def restyle(self) -> None:
        palette = self.palette()
        palette.setColor(palette.ColorRole.WindowText, getattr(theme.current(), self._tone))
        self.setPalette(palette)

    def emphasised(self, scale: float = 1.0) -> "Label":
        font = self.font()
        font.setBold(True)
        font.setPointSizeF(scale * font.pointSizeF())
        self.setFont(font)
        return self


def tip(*lines: str) -> str:
    """Return a tooltip in which markup stays text."""
    return "<p>" + "<br>".join(html.escape(line) for line in lines if line) + "</p>"


def button(text: str, action: Callable[[], object], help: str = "") -> QtWidgets.QPushButton:
    made = QtWidgets.QPushButton(text)
    made.setToolTip(help and tip(help))
    made.clicked.connect(lambda: action())
    return made


class DropDown(QtWidgets.QComboBox):
    """As wide as there is room for. Scrolling the form past it changes nothing."""

    def __init__(self, *, editable: bool = False) -> None:
        super().__init__(editable=editable)
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setSizePolicy(
            QtWidgets.QSizePolicy.Policy.Expanding, QtWidgets.QSizePolicy.Policy.Fixed
        )
        self.setInsertPolicy(self.InsertPolicy.NoInsert)
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.StrongFocus)

    def offer(self, text: str, data: object, help: str = "") -> None:
        self.addItem(text, data)
        self.setItemData(self.count() - 1, tip(help or text), QtCore.Qt.ItemDataRole.ToolTipRole)

    def choose(self, data: object) -> None:
        """Select the item with this data, if there is one."""
        if (index := self.findData(data)) >= 0:
            self.setCurrentIndex(index)

    def showPopup(self) -> None:
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 2 * self.height())
        super().showPopup()

    def wheelEvent(self, event: QtCore.QEvent) -> None:
        event.ignore()


def row(*widgets: QtWidgets.QWidget, wide: QtWidgets.QWidget | None = None) -> QtWidgets.QWidget:
    """Return the widgets side by side. The `wide` one takes the spare room."""
    return _box(QtWidgets.QHBoxLayout, widgets, wide)


def column(*widgets: QtWidgets.QWidget, tall: QtWidgets.QWidget | None = None) -> QtWidgets.QWidget:
    return _box(QtWidgets.QVBoxLayout, widgets, tall)


def _box(
    kind: type[QtWidgets.QHBoxLayout | QtWidgets.QVBoxLayout],
    widgets: tuple[QtWidgets.QWidget, ...],
    largest: QtWidgets.QWidget | None,
) -> QtWidgets.QWidget:
    layout = kind(box := QtWidgets.QWidget())
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget, int(widget is largest))
    return box


def form_layout(owner: QtWidgets.QWidget) -> QtWidgets.QFormLayout:
    layout = QtWidgets.QFormLayout(owner)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(3)
    layout.setFieldGrowthPolicy(layout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return layout


def scrolling(*widgets: QtWidgets.QWidget) -> QtWidgets.QScrollArea:
    """Return the widgets below each other, with a scroll bar when they need one."""
    area, filler = QtWidgets.QScrollArea(widgetResizable=True), QtWidgets.QWidget()
    area.setFrameShape(area.Shape.NoFrame)
    area.setWidget(content := column(*widgets, filler, tall=filler))
    content.setContentsMargins(0, 0, 4, 0)
    return area


def split(*shares: tuple[QtWidgets.QWidget, int], upright: bool = False) -> QtWidgets.QSplitter:
    """Return panes that the user can resize, each with its share of the room."""
    ways = QtCore.Qt.Orientation
    splitter = QtWidgets.QSplitter(ways.Vertical if upright else ways.Horizontal)
    splitter.setChildrenCollapsible(False)
    splitter.setHandleWidth(6)
    for widget, _ in shares:
        splitter.addWidget(widget)
    splitter.setSizes([100 * share for _, share in shares])
    return splitter


def alert(parent: QtWidgets.QWidget, title: str, text: str) -> QtWidgets.QMessageBox:
    """Show a message without blocking the window, whose Stop must stay within reach."""
    text = for_the_window(text)
    box = QtWidgets.QMessageBox(QtWidgets.QMessageBox.Icon.Critical, title, text, parent=parent)
    box.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    box.setModal(False)
    box.show()
    return box


def ask_for_path(
    parent: QtWidgets.QWidget,
    title: str,
    kind: Literal["files", "file", "toml", "folder", "new"],
    then: Callable[[list[Path]], object],
    start: Path = Path(),
    *,
    is_shown: bool = True,
) -> QtWidgets.QFileDialog:
    """Show a file dialog that is not modal, so that Stop stays within reach."""
    dialog = QtWidgets.QFileDialog(parent.window(), title, str(start))
    modes = dialog.FileMode
    others = {"files": modes.ExistingFiles, "folder": modes.Directory, "new": modes.AnyFile}
    dialog.setFileMode(others.get(kind, modes.ExistingFile))
    if kind == "toml":
        dialog.setNameFilter("TOML (*.toml)")
    if kind == "new":
        dialog.setAcceptMode(dialog.AcceptMode.AcceptSave)
        dialog.setOption(dialog.Option.DontConfirmOverwrite)  # nothing is ever overwritten
    dialog.setAttribute(QtCore.Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.filesSelected.connect(lambda names: then([Path(name) for name in names]))
    dialog.setVisible(is_shown)
    return dialog


def ask_where_to_save(
    parent: QtWidgets.QWidget,
    title: str,
    formats: Mapping[str, str],
    stem: str,
    then: Callable[[Path], object],
) -> QtWidgets.QFileDialog:
    """Ask for a file in one of the `formats`, by suffix. It asks before it replaces one."""
    dialog = ask_for_path(parent, title, "new", lambda paths: then(paths[0]), is_shown=False)
    suffixes = {f"{name} (*.{suffix})": suffix for suffix, name in formats.items()}
    dialog.setOption(dialog.Option.DontConfirmOverwrite, False)
    dialog.setNameFilters(list(suffixes))
    dialog.setDefaultSuffix(next(iter(formats)))
    dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(suffixes[chosen]))
    dialog.selectFile(stem)
    dialog.show()
    return dialog


class PromptDialog(QtWidgets.QDialog):
    """A request to the operator. Accepting it carries on; rejecting it stops the run."""

    def __init__(self, parent: QtWidgets.QWidget, request: str) -> None:
        super().__init__(parent)
        self.setWindowTitle("The run needs you")
        self.setMinimumWidth(440)
        self.request = request
        self.reply = QtWidgets.QLineEdit(placeholderText="An answer, if one is asked for")
        buttons = QtWidgets.QDialogButtonBox(self)
        buttons.addButton("Done", buttons.ButtonRole.AcceptRole)
        buttons.addButton("Stop the run", buttons.ButtonRole.RejectRole)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QtWidgets.QVBoxLayout(self)
        for widget in (Label(request), self.reply, buttons):
            layout.addWidget(widget)
