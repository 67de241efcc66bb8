import json
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import diode_curve, run, write_iv

pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)

from PySide6 import QtCore, QtGui, QtWidgets

from benchrig.views.gui.command import FitOrder

Kind, Button = QtCore.QEvent.Type, QtCore.Qt.MouseButton
NO_KEY = QtCore.Qt.KeyboardModifier.NoModifier


def settled(window):
    """Wait for the fit to follow the form, and return its results."""
    window.spin(lambda: not window.analyse.is_busy)
    window.grab()  # painting sets the plot's scale
    return window.analyse.fitted and window.analyse.fitted[1].results


def mouse(window, kind, volts, amps, held=Button.NoButton, residual=None):
    pane = window.analyse.pane
    chart, (x, y) = pane.main if residual is None else pane.residuals, pane.scales
    height = np.log10(amps / y.factor) if residual is None else residual
    place = QtCore.QPointF(volts / x.factor, height)
    at = QtCore.QPointF(chart.plot_widget.mapFromScene(chart.plot.vb.mapViewToScene(place)))
    port, button = chart.plot_widget.viewport(), Button.LeftButton
    button = Button.NoButton if kind == Kind.MouseMove else button
    time.sleep(0.02)  # pyqtgraph drops moves that come faster
    event = QtGui.QMouseEvent(kind, at, port.mapToGlobal(at), button, held, NO_KEY)
    QtWidgets.QApplication.sendEvent(port, event)


def drag(window, amps, start, *through):
    mouse(window, Kind.MouseMove, start, amps)
    mouse(window, Kind.MouseButtonPress, start, amps, Button.LeftButton)
    for volts in through:
        mouse(window, Kind.MouseMove, volts, amps, Button.LeftButton)
    mouse(window, Kind.MouseButtonRelease, [start, *through][-1], amps)
    return settled(window)


def click(window, volts, amps):
    return drag(window, amps, volts)


def check_copied_command(window, command):
    window.analyse.buttons["Copy command"].click()
    program, _, line = QtGui.QGuiApplication.clipboard().text().partition(" ")
    status, out, _ = command(f"{line} --json")
    shown = json.loads(json.dumps(window.analyse.fitted[1].to_json()))
    assert (program, status, json.loads(out)["results"]) == ("benchrig", 0, shown["results"])


def test_drag_the_range_click_a_point_out_and_copy_the_command(window, command):
    volts, amps = diode_curve()
    window.open(Path(write_iv("my diode's.csv")))
    assert settled(window)[0].points == 36
    assert "Give it with “Temperature” = 295" in window.analyse.viewer.panel.remarks.toPlainText()
    (result,) = drag(window, 1e-6, 0.9, 0.8, 0.71)
    assert result.range == approx((0.2, 0.7))
    assert click(window, volts[9], amps[9])[0].points == 25
    assert "--exclude 10" in window.analyse.command.text()
    window.analyse.form.fields.inputs["temperature"].setText("295 K")
    assert settled(window)[0].parameters["ideality"].value == approx(1.45, rel=2e-3)
    check_copied_command(window, command)
    assert click(window, volts[9], amps[9])[0].points == 26


def test_hold_a_parameter_force_a_rival_and_save_the_report(window, command):
    page = window.analyse
    window.open(Path(write_iv("diode.csv")))
    settled(window)
    page.viewer.panel.table.item(1, 2).setCheckState(QtCore.Qt.CheckState.Checked)
    page.form.fields.inputs["model"].setText("shunt")
    (result,) = settled(window)
    assert (result.model, result.parameters["ideality"].held) == ("shunt", True)
    check_copied_command(window, command)
    page.save_report(Path("saved"))
    window.spin(lambda: not page.writer.is_busy)
    assert "as asked" in Path("saved/report.html").read_text(encoding="utf-8")
    assert Path("saved/command.txt").read_text(encoding="utf-8").strip() == page.command.text()
    page.form.low.setText("a lot")
    assert not settled(window)
    assert "Range" in page.problem.text()
    assert not page.viewer.panel.table.rowCount()


def test_columns_are_chosen_from_the_preview_of_a_dropped_file(window, command):
    volts, amps = diode_curve()
    pd.DataFrame({"a": np.arange(36) % 3, "b": 1e3 * amps, "c": volts}).to_csv("x.csv", index=False)
    content = QtCore.QMimeData()
    content.setUrls([QtCore.QUrl.fromLocalFile(Path("x.csv").absolute())])
    copying = QtCore.Qt.DropAction.CopyAction
    window.dropEvent(QtGui.QDropEvent(QtCore.QPointF(), copying, content, Button.NoButton, NO_KEY))
    settled(window)
    page = window.analyse
    page.form.analyses.setCurrentIndex(page.form.analyses.findData("diode"))
    for place, role, unit in ((1, "current", "mA"), (2, "voltage", "V")):
        box = page.columns.roles[place]
        box.setCurrentIndex(box.findData(role))
        page.columns.units[place].setText(unit)
        box.activated.emit(box.currentIndex())
    assert settled(window)[0].parameters["series_resistance"].value == approx(8.2, rel=0.01)
    check_copied_command(window, command)


def test_a_point_is_clicked_out_of_one_of_a_runs_temperatures(window, command):
    window.open(run("jt", "schottky-diode", temperatures="260,290,320", points=25).folder)
    before = settled(window)
    assert window.analyse.pane.region.isVisible()
    second = before[1].plots[0].series[0]
    after = click(window, second.x[5], second.y[5])
    assert window.analyse.form.excluded.text().startswith("2:")
    assert second.x[5] not in after[1].plots[0].series[0].x
    check_copied_command(window, command)


def test_a_command_is_quoted_for_windows(window):
    window.open(Path(write_iv("diode.csv")))
    settled(window)
    paths = Path(r"C:\my data\a.csv"), Path("$x's.csv")
    line = FitOrder(window.analyse.fitted[0].request, paths).command("win32")
    assert line == r"""benchrig fit diode "C:\my data\a.csv" """ + "'$x''s.csv'"


def test_a_click_on_a_sweep_up_and_down_leaves_out_that_one_row(window):
    done = run("iv", "schottky-diode", points=21, start=0.1, stop=0.4, return_sweep=True)
    frame = done.frames()["001-iv.csv"]
    window.open(done.folder)
    settled(window)
    volts, amps = frame["Voltage"][10], frame["Current"][10]
    (result,) = click(window, volts, amps)
    row = int(window.analyse.form.excluded.text())
    assert frame["Voltage"][row - 1] == approx(volts, abs=1e-3)
    assert result.selection.counts()["by the user"] == 1
    residuals = window.analyse.pane.shown.residuals
    for kind in (Kind.MouseMove, Kind.MouseButtonPress, Kind.MouseButtonRelease):
        held = Button.LeftButton if kind == Kind.MouseButtonPress else Button.NoButton
        mouse(window, kind, residuals.x[4], None, held, residual=residuals.y[4])
    assert settled(window)[0].selection.counts()["by the user"] == 2


def test_a_standard_figure_is_marked(window):
    window.open(run("iv", "schottky-diode", points=31).folder)
    settled(window)
    cells = window.analyse.viewer.panel.table
    assert "(standard)" not in cells.item(0, 1).text()
    window.analyse.form.fields.inputs["method"].setText("standard")
    settled(window)
    assert "(standard)" in cells.item(0, 1).text()
    assert "no model" in cells.item(0, 1).toolTip()
