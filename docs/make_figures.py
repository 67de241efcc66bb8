"""Draws the manual's pictures from simulated runs. Needs the `gui` extra, and Chromium.

python docs/make_figures.py
"""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from PySide6 import QtCore, QtWidgets

import benchrig
from benchrig.views.gui import Window

DOCS = Path(__file__).resolve().parent
FIGURES, EXAMPLES = DOCS / "figures", DOCS.parent / "examples"
#: For each run, the manual's name for some of its report's figures.
RUNS = {
    ("floating-potential", "brown-channel"): {"brown-floating": "floating-potential"},
    ("gv", "brown-channel"): {"brown-conductance": "channel-conductance"},
    ("cf", "bardeen-rectifier"): {"bardeen-phase": "bode-phase"},
    ("cv", "bardeen-rectifier"): {"bardeen-line": "mott-schottky-line"},
    ("iv", "cutler-contact"): {"cutler-ratio": "cutler*"},
    ("gain", "webster-pnp"): {"webster-gain": "current-gain", "webster-losses": "losses"},
    ("riben-experiment", "riben-heterodiode"): {
        "riben-forward": "forward-characteristic",
        "riben-reverse": "tunnelling-plot",
    },
}
#: Pictures that a page's commands leave in a run folder.
IN_RUN_FOLDERS = {
    "recipe-cycles": "night/figures/*-temperature-history.svg",
    "ramp": "ramp/figures/*-temperature-history.svg",
}
#: The tutorial's run, which the page itself makes on a served bench.
TUTORIAL = {"temperatures": [315, 295, 275, 255], "start": 0.02, "stop": 0.35, "points": 34}


def copy_report_figures() -> None:
    for (what, specimen), figures in RUNS.items():
        folder = benchrig.run(what, sim=specimen).folder / "figures"
        for name, title in figures.items():
            shutil.copy(min(folder.glob(f"*-{title}.svg")), FIGURES / f"{name}.svg")


def follow_page(page: Path) -> None:
    """Carry out a page's commands in the present folder, until they have made its pictures."""
    text = page.read_text(encoding="utf-8")
    shown = re.findall(r"\(figures/([\w-]+)\.svg\)", text)
    wanted = {name: f"{name}.svg" for name in shown if f" {name}.svg" in text}
    wanted |= {name: IN_RUN_FOLDERS[name] for name in shown if name in IN_RUN_FOLDERS}
    shutil.copytree(EXAMPLES, "examples")
    for body, name in re.findall(r"```\w+\n(# (\S+\.toml)\n.*?)```", text, re.DOTALL):
        Path(name).write_text(body, encoding="utf-8")
    environment = dict(os.environ)
    for line in "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines():
        if all(any(Path().glob(pattern)) for pattern in wanted.values()):
            break
        program, *words = shlex.split(line, comments=True)
        if program == "export":
            variable, paths = words[0].split("=")
            environment[variable] = paths.replace(":", os.pathsep)
        elif words[0] in ("plot", "fit") or "--sim" in words:  # so no real address is opened
            command = [sys.executable, "-m", "benchrig", *words]
            subprocess.run(command, check=True, env=environment, capture_output=True)
    for name, pattern in wanted.items():
        shutil.copy(min(Path().glob(pattern)), FIGURES / f"{name}.svg")


def draw_tutorial_and_report() -> None:
    run = benchrig.run("jt", sim="schottky-diode", settings=TUTORIAL, sample="D1")
    curves = min((run.folder / "figures").glob("*-forward-characteristic.svg"))
    shutil.copy(curves, FIGURES / "tutorial-curves.svg")
    options = "--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1080,900"
    page = (run.folder / "report.html").resolve().as_uri()
    command = ["chromium", *options, f"--screenshot={FIGURES / 'report.png'}", page]
    subprocess.run(command, check=True, capture_output=True)


def wait_until(condition: Callable[[], object]) -> None:
    while not condition():
        QtWidgets.QApplication.processEvents()
        time.sleep(0.01)


def wait_for(seconds: float) -> None:
    end = time.monotonic() + seconds
    wait_until(lambda: time.monotonic() > end)


def open_window(specimen: str, procedure: str, **settings: str) -> Window:
    store = QtCore.QSettings(f"{specimen}.ini", QtCore.QSettings.Format.IniFormat)
    window = Window(specimen=specimen, store=store)
    window.form.runnables.choose(procedure)
    for name, text in settings.items():
        window.form.inputs[name].setText(text)
    window.resize(1366, 768)
    window.show()
    return window


def measure(window: Window) -> None:
    window.form.pace = 0
    window.form.check()
    wait_for(0.5)
    window.start()
    wait_until(lambda: not window.is_busy())


def photograph(window: Window, name: str, pause: float = 1.5) -> None:
    """The status bar and the command are left blank, since they name this computer's folders."""
    wait_for(pause)
    window.status.setVisible(window.is_busy())
    window.analyse.command.clear()
    window.grab().save(str(FIGURES / f"{name}.png"))
    wait_until(window.close)


def photograph_windows() -> None:
    window = open_window("riben-heterodiode", "jt")
    window.start()
    wait_until(lambda: window.job and window.job.rows >= 250)
    photograph(window, "window", pause=0)

    window = open_window("mosfet", "iv", stop="3", analysis="none")
    window.form.parts.setCurrentIndex(1)
    window.form.terminals.rows["smu2"].use.choose("stepped")
    window.form.terminals.rows["smu2"].levels.setText("1.5 V, 2 V, 2.5 V, 3 V")
    measure(window)
    photograph(window, "window-terminals")

    window = open_window("bardeen-rectifier:trap_fraction=0.3", "cv")
    window.form.parts.setCurrentIndex(2)
    window.form.loops.add.click()
    window.form.loops.rows[0].over.choose("frequency")
    window.form.loops.rows[0].values.setText("1 kHz, 10 kHz, 100 kHz, 1 MHz")
    measure(window)
    window.viewer.choosing.setChecked(True)
    wait_for(2)
    window.viewer.axes.second.choose("Conductance")
    photograph(window, "window-loop")

    window = open_window("schottky-diode", "iv")
    window.open(EXAMPLES / "diode.csv")
    photograph(window, "window-analyse", pause=4)


if __name__ == "__main__":
    for each in DOCS.glob("*.md"):
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            follow_page(each)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        copy_report_figures()
        draw_tutorial_and_report()
        application = QtWidgets.QApplication([])
        photograph_windows()
