"""How to fit: the analysis, the range, the rows left out, and the analysis's settings."""

from collections.abc import Collection, Mapping, Sequence

from PySide6 import QtCore, QtWidgets

from benchrig import registry
from benchrig.analysis.definition import Analysis
from benchrig.analysis.engine import Request
from benchrig.analysis.inputs.exclusions import Exclusions
from benchrig.analysis.inputs.roles import role_for
from benchrig.analysis.result import Result
from benchrig.errors import located
from benchrig.units import parse_quantity
from benchrig.views.gui.analysis_entries import entries_of, holdable
from benchrig.views.gui.command import OPEN_END
from benchrig.views.gui.fields import Fields, Typed, heading
from benchrig.views.gui.widgets import DropDown, button, form_layout, row, tip
from benchrig.views.gui.wording import ANALYSES, in_order

#: These describe the specimen, and so stay when another analysis is chosen.
_CONDITIONS = ("temperature", "area", "material")


class FitForm(QtWidgets.QWidget):
    edited = QtCore.Signal()
    analysis_chosen = QtCore.Signal()

    def __init__(self) -> None:
        super().__init__()
        self.analyses, self.fields = DropDown(), Fields()
        self.analyses.setPlaceholderText("Choose one")
        for name in in_order(registry.names("analysis"), ANALYSES):
            summary = registry.lookup("analysis", name).summary
            self.analyses.offer(ANALYSES.get(name, name), name, summary)
        self.low, self.high, self.excluded = (
            QtWidgets.QLineEdit(placeholderText=text) for text in ("from", "to", "none")
        )
        for line in (self.low, self.high):
            line.setToolTip(tip("Drag the green lines on the plot, or type an end here."))
        self.excluded.setToolTip(
            tip("Click points on the plot, or type rows: 3,7-9, or 2:5 for row 5 of curve 2.")
        )
        self._range_label = QtWidgets.QLabel("Range")
        self.use_all = button("Reset the range and the rows", self.reset_points)
        rows = form_layout(self)
        rows.addRow("Analysis", self.analyses)
        rows.addRow(heading("Points"))
        rows.addRow(self._range_label, row(self.low, self.high))
        rows.addRow("Rows left out", self.excluded)
        rows.addRow(self.use_all)
        rows.addRow(self.fields)
        for line in (self.low, self.high, self.excluded):
            line.setMinimumWidth(6 * self.fontMetrics().averageCharWidth())
            line.textChanged.connect(lambda _: self._on_edit())
        self.fields.edited.connect(lambda _: self._on_edit())
        self.analyses.currentIndexChanged.connect(lambda _: self._on_analysis())
        self.begin(None, {}, ())

    @property
    def analysis(self) -> Analysis | None:
        name = self.analyses.currentData()
        return registry.lookup("analysis", name) if name else None

    @property
    def _unit(self) -> str:
        roles = self.analysis.columns if self.analysis else ()
        return role_for(roles[0][0] if roles else "voltage").unit

    def begin(
        self, analysis: str | None, settings: Mapping[str, str], suitable: Collection[str]
    ) -> None:
        """Start afresh, for other data."""
        with QtCore.QSignalBlocker(self.analyses):
            for index in range(self.analyses.count()):
                name = self.analyses.itemData(index)
                is_offered = name in suitable and name != analysis
                self.analyses.setItemText(
                    index, ANALYSES.get(name, name) + " (suits too)" * is_offered
                )
            self.analyses.setCurrentIndex(self.analyses.findData(analysis) if analysis else -1)
        self._show_settings(settings)

    def _on_analysis(self) -> None:
        self._show_settings({n: v for n, v in self.fields.values().items() if n in _CONDITIONS})

    def _show_settings(self, values: Mapping[str, str]) -> None:
        analysis = self.analysis
        groups = {
            "Conditions": (*(analysis.required if analysis else ()), *_CONDITIONS),
            "Force a model, or hold a value": (
                "model",
                *(holdable(analysis) if analysis else ()),
            ),
        }
        self.fields.show_entries(entries_of(analysis), groups, values)
        self._range_label.setText(f"Range ({self._unit})" if self._unit else "Range")
        self.reset_points()
        self.analysis_chosen.emit()
        self._on_edit()

    def _on_edit(self) -> None:
        self.use_all.setEnabled(any(line.text() for line in (self.low, self.high, self.excluded)))
        self.edited.emit()

    def show_conditions(self, results: Sequence[Result]) -> None:
        """Let an empty field show the value that the fit found in the file, or assumed."""
        for name, entry in entries_of(self.analysis).items():
            used = {
                r.conditions[name] for r in results if isinstance(r.conditions.get(name), float)
            }
            if isinstance(field := self.fields.inputs[name], Typed):
                ends = dict.fromkeys(f"{end(used):.5g}" for end in (min, max) if used)
                field.setPlaceholderText(f"using {' to '.join(ends)}" if used else entry.blank)

    def reset_points(self) -> None:
        for line in (self.low, self.high, self.excluded):
            line.clear()

    def set_range(self, low: float, high: float) -> None:
        self.low.setText(f"{low:.12g}")
        self.high.setText(f"{high:.12g}")

    def exclusions(self) -> Exclusions:
        return Exclusions.parse(self.excluded.text())

    def request(self, columns: Mapping[str, str]) -> Request:
        """Return what the form shows, or raise for what is wrong in it."""
        low, high = self.low.text().strip(), self.high.text().strip()
        with located("Range"):
            limits = (
                parse_quantity(low, self._unit) if low else -OPEN_END,
                parse_quantity(high, self._unit) if high else OPEN_END,
            )
        name, settings = self.analyses.currentData(), self.fields.values()
        request = Request(
            name, settings, columns, limits if low or high else None, self.exclusions()
        )
        request.options()
        return request
