"""Terminals, loops, chosen axes and saved plots, driven as a user would."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from support import run, write_toml

pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)

from PySide6 import QtWidgets

from benchrig.views.gui.form import Form
from benchrig.views.gui.memory import Memory
from benchrig.views.gui.wording import for_the_window


def fill(window, specimen, procedure, **settings):
    form = window.form
    form.pace = 0
    form.benches.choose(specimen)
    form.runnables.choose(procedure)
    for name, text in settings.items():
        form.inputs[name].setText(text)
    return form


def add_loop(form, over, values):
    form.loops.add.click()
    form.loops.rows[-1].over.choose(over)
    form.loops.rows[-1].values.setText(values)
    form.check()


def measure(window):
    window.form.check()
    assert window.form.is_valid, window.form.wiring.text()
    window.start()
    window.spin(lambda: window.job.run)
    window.refresh()
    assert window.job.run.status == "finished", window.job.error
    return window.job.run


def save_with(window, button, name):
    button.click()
    dialog = [each for each in window.findChildren(QtWidgets.QFileDialog) if each.isVisible()][-1]
    dialog.findChild(QtWidgets.QLineEdit, "fileNameEdit").setText(str(Path(name).absolute()))
    dialog.accept()
    writers = window.viewer.writer, window.analyse.viewer.writer
    window.spin(lambda: not any(each.is_busy for each in writers))


def chosen_plot(window, viewer, **menus):
    viewer.choosing.setChecked(True)
    for name, choice in {"upward": None, **menus}.items():
        window.spin(lambda: not viewer.axes.task.is_busy)
        getattr(viewer.axes, name).choose(choice)
    window.spin(lambda: not viewer.axes.task.is_busy)
    return viewer.pane.shown


def test_a_stepped_gate_inside_a_loop_is_saved_as_a_recipe_that_runs(window, command):
    form = fill(window, "mosfet", "iv", points="4", analysis="none")
    gate = form.terminals.rows["smu2"]
    gate.use.choose("stepped")
    gate.levels.setText("1 V, 2 V")
    gate.compliance.setText("1 uA")
    add_loop(form, "temperature", "290, 300")
    assert [form.parts.tabText(n) for n in (1, 2)] == ["Terminals (1)", "Loops (1)"]
    save_with(window, form.save, "family")
    (loop,) = tomllib.loads(Path("family.toml").read_text(encoding="utf-8"))["steps"]
    assert loop["steps"][0]["set"]["smu2.compliance"] == "1 uA"
    assert command("run family.toml --sim mosfet --dry-run")[0] == 0
    frames = run("family.toml", "mosfet").frames().values()
    assert [sorted(set(each["Set gate voltage"])) for each in frames] == [[1, 2], [1, 2]]
    assert [round(each["Temperature"].mean()) for each in frames] == [290, 300]


def test_the_terminals_follow_what_is_typed_and_loops_are_remembered(window):
    form = fill(window, "mosfet", "iv", hold="gate:2V")
    gate = form.terminals.rows["smu2"]
    assert (gate.use.currentData(), gate.levels.text()) == ("hold", "2V")
    gate.use.choose("voltmeter")
    assert form.fields.values() == {"read": "smu2", "smu2.measure": "voltage"}
    memory = Memory()
    first = Form(None, None, memory)
    add_loop(first, "temperature", "")
    assert not first.is_valid
    assert "Give the values" in first.wiring.text()
    first.loops.rows[0].values.setText("250, 300")
    first.remember()
    assert Form(None, None, memory).loops.loops == first.loops.loops


def test_a_loop_over_a_bias_reaches_the_specimen_and_keeps_the_limits(window):
    form = fill(window, "mosfet", "iv", points="3", analysis="none")
    add_loop(form, "hold:smu2", "1 V, 50 V")
    assert "20 V" in form.wiring.text()
    assert not form.save.isEnabled()
    form.loops.rows[0].values.setText("1 V, 2 V")
    low, high = measure(window).frames().values()
    assert [set(each["Set gate voltage"]) for each in (low, high)] == [{1}, {2}]


def test_a_loop_over_frequency_is_plotted_as_a_family_and_as_a_parameter(window):
    form = fill(window, "bardeen-rectifier", "cv", points="11", correction="off")
    add_loop(form, "frequency", "10 kHz, 100 kHz")
    measure(window)
    plot = chosen_plot(window, window.viewer, upward="Conductance", colours="frequency")
    assert plot.y.name == "Conductance"
    assert [each.label.split()[0] for each in plot.series] == ["10", "100"]
    plot = chosen_plot(window, window.viewer, upward="zero_bias_capacitance", colours="")
    assert (plot.x.unit, plot.x.log, plot.series[0].x.tolist()) == ("Hz", True, [1e4, 1e5])


def test_a_plot_is_saved_with_its_scale_and_its_overlay(window):
    settings = {"start": -0.5, "stop": 0.4, "points": 19}
    now, earlier = (run("iv", "schottky-diode", name, **settings) for name in ("now", "earlier"))
    window.open(now.folder)
    viewer = window.analyse.viewer
    viewer.load_overlay(earlier.folder)
    window.spin(lambda: window.analyse.fitted and viewer.has_overlay)
    save_with(window, viewer.buttons["Save numbers…"], "fit")
    assert "earlier, fit" in Path("fit.csv").read_text(encoding="utf-8-sig")
    assert not chosen_plot(window, viewer).y.log
    viewer.log["y"].click()
    plot = viewer.pane.shown
    assert (plot.y.name, plot.y.log) == ("|Current|", True)
    assert [each.label for each in plot.series] == ["now", "earlier"]
    assert np.array_equal(plot.series[0].y, now.frames()["001-iv.csv"]["Current"].abs())
    save_with(window, viewer.buttons["Save picture…"], "both.svg")
    assert ">earlier<" in Path("both.svg").read_text(encoding="utf-8")


def test_menus_and_hints_are_in_plain_words(window):
    form = fill(window, "schottky-diode", "output")
    assert form.runnables.currentText() == "Transistor output curves"
    assert "“Gate” = 1,2,3" in form.wiring.text()
    assert not [each for each in window.findChildren(QtWidgets.QWidget) if "--" in each.toolTip()]
    advice = "Give --set area=___, or --col group=COLUMN, or widen --range."
    assert for_the_window(advice) == "Give “Area”, or “Columns”, or widen “Range”."


def test_the_window_fits_a_small_screen(window):
    form = fill(window, "mosfet", "cv")
    for over in ("temperature", "frequency", "hold:smu"):
        add_loop(form, over, "1")
    window.viewer.choosing.setChecked(True)
    least = window.minimumSizeHint()
    assert least.width() <= 1366
    assert least.height() <= 700  # a title bar and a task bar take the rest of 768


def test_a_meter_on_the_bench_can_be_read(window):
    instruments = {
        "smu": {"model": "keithley2400", "resource": "GPIB0::24::INSTR"},
        "pico": {"model": "keithley6485", "resource": "GPIB0::14::INSTR"},
    }
    form = window.form
    form.choose_file(form.benches, Path(write_toml("b.toml", {"instruments": instruments})))
    form.terminals.rows["pico"].use.choose("read")
    form.check()
    assert form.is_valid
    assert form.recipe().steps()[0].settings == {"read": "pico"}


def test_two_parameters_share_a_figure_and_keep_their_error_bars(window):
    add_loop(fill(window, "bardeen-rectifier", "cv", points="21"), "frequency", "10 kHz, 1 MHz")
    assert "frequency = 1 MHz" in str(window.form.plan[1].step)
    measure(window)
    assert window.viewer.curves.findText("Intercept voltage") >= 0
    plot = chosen_plot(window, window.viewer, upward="doping", second="built_in_voltage")
    assert (plot.x.log, plot.y.name, plot.below[0].y.name) == (True, "Doping", "Intercept voltage")
    pane = window.viewer.pane
    assert pane.residuals.isVisible()
    for chart in (pane.main, pane.residuals):
        (bars,) = [item for item in chart.drawn if item.opts["connect"] == "pairs"]
        assert len(bars.yData) == 4
    profiles = chosen_plot(window, window.viewer, upward="Doping profile")
    assert [series.label for series in profiles.series] == ["10 kHz", "1 MHz"]


def test_output_curves_open_as_a_family(window):
    fill(window, "mosfet", "output", gate="1,2,3", points="11")
    measure(window)
    window.refresh()
    assert len(window.viewer.pane.shown.series) == 3


def test_a_fit_does_not_plunge_at_zero_volts(window):
    fill(window, "schottky-diode", "iv", start="0")
    measure(window)
    window.refresh()
    drawn = [item.yData for item in window.viewer.pane.main.drawn if hasattr(item, "yData")]
    assert min(each.min() for each in drawn if each is not None) > 1e-9


def test_a_loop_over_a_bias_gets_a_trend_in_volts(window):
    form = fill(window, "guarded-diode", "iv", points="21")
    add_loop(form, "hold:smu2", "0 V, -1 V, -2 V")
    (ideality,) = [each for each in measure(window).results if each.label == "ideality"]
    slope = ideality.parameters["hold_coefficient"]
    assert slope.unit == "1/V"
    assert abs(slope.value) < 0.01


def test_a_simulated_limit_is_explained_without_a_flag(window):
    form = fill(window, "schottky-diode", "iv", start="-100")
    form.check()
    assert "[limits] in a bench file" in form.wiring.text()
    assert "--limit" not in form.wiring.text()
