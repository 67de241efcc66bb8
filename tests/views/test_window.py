import time
from pathlib import Path

import numpy as np
import pytest
from support import recipe, rows_in, run, stored, write_toml

pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)

from PySide6 import QtCore

from benchrig.analysis.live.row_buffer import RowBuffer
from benchrig.analysis.plots import as_measured
from benchrig.procedures import IV
from benchrig.views.gui.form import Form
from benchrig.views.gui.memory import Memory


def start(window, **settings):
    for name, text in settings.items():
        window.form.inputs[name].setText(text)
    window.buttons["Start"].click()
    return window.job


def table(window):
    cells = window.viewer.panel.table
    values = (cells.item(row, 1) for row in range(cells.rowCount()))
    return {each.data(QtCore.Qt.ItemDataRole.UserRole): each.text() for each in values}


def test_start_see_the_fit_and_stop(window):
    assert "HI to the anode" in window.form.wiring.text()
    job = start(window, start="150 mV", points="600")
    window.spin(lambda: "±" in table(window).get("ideality", ""))
    assert job.simulation.outputs_on() == ["smu"]
    plot = window.viewer.pane.shown
    assert plot.residuals
    assert any(series.style == "fit" and series.band for series in plot.series)
    window.buttons["Stop"].click()
    window.spin(lambda: "The outputs are off" in window.status.text())
    assert not job.simulation.outputs_on()
    assert stored(job.run.folder)["status"] == "interrupted"


def test_closing_the_window_makes_the_bench_safe_first(window):
    job = start(window, points="5000")
    window.spin(lambda: job.rows > 2)
    window.close()
    window.spin(lambda: not window.isVisible())
    assert (job.simulation.outputs_on(), job.run.status) == ([], "interrupted")


def test_a_bad_setting_is_explained_and_cannot_start(window):
    window.form.inputs["stop"].setText("50 V")
    window.spin(lambda: not window.buttons["Start"].isEnabled())
    assert "limit of 20 V" in window.form.wiring.text()


def test_a_queue_runs_in_order_and_a_prompt_is_a_dialog(window):
    window.form.pace = 0
    window.buttons["Queue"].click()
    window.form.choose_file(
        window.form.runnables, Path(recipe({"prompt": "<b>Fill</b> the dewar"}, {"run": "cv"}))
    )
    window.buttons["Queue"].click()
    window.buttons["Start"].click()
    window.spin(lambda: window.prompt)
    assert window.prompt.request == "<b>Fill</b> the dewar"
    assert window.buttons["Stop"].isEnabled()
    window.prompt.accept()
    window.spin(lambda: "grading" in table(window) and not window.is_busy())
    assert [job.state for job in window.jobs] == ["finished", "finished"]


def test_an_earlier_run_is_overlaid(window):
    window.form.pace = 0
    start(window, compliance="2 mA")
    window.spin(lambda: table(window) and not window.is_busy())
    window.refresh()
    window.open_run(run("iv", "schottky-diode:ideality=1.5", "earlier").folder)
    window.spin(lambda: window.viewer.has_overlay)
    names = [item.name() for item in window.viewer.pane.main.drawn if hasattr(item, "name")]
    assert {"earlier", "measured", "flagged", "fit"} <= set(names)


def test_a_hundred_thousand_points_draw_as_few(window):
    rows = RowBuffer("long", IV.DATA_COLUMNS)
    for volts in np.linspace(0, 1, 100_000):
        rows.append([0, volts, volts, volts**2, 300, 0, 0])
    began = time.process_time()
    window.viewer.show_results((), as_measured(rows.table(), "Voltage (V)", "Current (A)"), ())
    window.grab()
    assert time.process_time() - began < 1
    assert len(window.viewer.pane.main.drawn[0].xData) <= 2000


def test_a_run_is_paused_stopped_and_resumed(window):
    short, long = ({"run": "iv", "set": {"points": n, "analysis": "none"}} for n in (5, 200))
    window.form.choose_file(window.form.runnables, Path(recipe(short, {"prompt": "Go on"}, long)))
    job = start(window)
    window.spin(lambda: window.prompt)
    window.buttons["Pause"].click()
    window.prompt.accept()
    window.spin(lambda: "PAUSED" in window.sign.text())
    assert not job.simulation.outputs_on()
    (folder,) = Path("runs").iterdir()
    assert [rows_in(folder / f"00{n}-iv.csv") for n in (1, 2)] == [5, 0]
    assert window.buttons["Pause"].text() == "Continue"
    window.buttons["Pause"].click()
    window.spin(lambda: "OUTPUT ON: smu" in window.sign.text())
    window.buttons["Stop"].click()
    window.spin(window.buttons["Resume"].isEnabled)
    assert stored(folder)["status"] == "interrupted"
    window.form.pace = 0
    window.buttons["Resume"].click()
    window.spin(lambda: not window.is_busy())
    assert stored(folder)["status"] == "finished"
    assert rows_in(window.job.run.files[-1]) == 200


def test_a_sample_file_limits_the_form_and_names_the_run(window):
    window.form.pace = 0
    window.form.sample.setText(write_toml("s.toml", {"name": "W7", "limits": {"voltage": 0.4}}))
    window.form.note.setText("after the <b>etch</b>")
    window.spin(lambda: not window.buttons["Start"].isEnabled())
    assert "0.4 V" in window.form.wiring.text()
    window.form.inputs["stop"].setText("0.3")
    window.spin(window.buttons["Start"].isEnabled)
    job = start(window, analysis="none")
    window.spin(lambda: not window.is_busy())
    record = stored(job.run.folder)
    assert (record["sample"], record["note"]) == ("W7", "after the <b>etch</b>")
    assert "-W7-iv-after" in job.run.folder.name


def test_the_form_has_plain_labels_and_remembers_its_values(window):
    labels = {name: label.text() for name, label in window.form.fields.labels.items()}
    assert (labels["nplc"], labels["stop"]) == ("Integration, in mains cycles", "Stop (V)")
    assert {"nplc", "use", "until"} <= set(window.form.fields.folded)
    store = QtCore.QSettings("form.ini", QtCore.QSettings.Format.IniFormat)
    first = Form(None, None, Memory(store))
    first.sample.setText("W7")
    first.inputs["stop"].setText("400 mV")
    first.remember()
    again = Form(None, None, Memory(store))
    assert (again.sample.text(), again.fields.values()) == ("W7", {"stop": "400 mV"})


def test_a_forced_current_changes_the_units_and_further_terminals_can_be_set(window):
    form = window.form
    form.inputs["stop"].setText("0.05")
    form.inputs["source"].setText("current")
    assert [form.inputs[name].text() for name in ("stop", "compliance")] == ["0.001", "auto"]
    assert form.fields.labels["stop"].text().endswith("(A)")
    settings = {"start": "-1 nA", "stop": "1 mA", "points": "11", "return_sweep": "bipolar"}
    job = start(window, **settings, read="smu2", **{"smu2.nplc": "2"})
    window.spin(lambda: job.run is not None)
    (frame,) = job.run.frames().values()
    assert (frame["Set current"].iloc[-1], frame["Set current"].max()) == (0, 1e-3)
    assert "smu2 current" in frame
