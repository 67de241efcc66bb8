"""Draws the manual's figures from simulated runs. Needs the `gui` extra and a screen.

python docs/make_figures.py
"""

import contextlib
import shutil
import tempfile
import time
from pathlib import Path

from PySide6 import QtWidgets

import benchrig
from benchrig.views.gui import Window

FIGURES = Path(__file__).resolve().parent / "figures"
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


def copy_report_figures() -> None:
    for (what, specimen), figures in RUNS.items():
        folder = benchrig.run(what, sim=specimen).folder / "figures"
        for name, title in figures.items():
            shutil.copy(min(folder.glob(f"*-{title}.svg")), FIGURES / f"{name}.svg")


def photograph_window() -> None:
    application = QtWidgets.QApplication([])
    window = Window(specimen="riben-heterodiode")
    window.form.runnables.setCurrentText("jt")
    window.resize(1366, 768)
    window.show()
    window.start()
    assert window.job is not None
    while window.job.rows < 250 and window.is_busy():
        application.processEvents()
        time.sleep(0.01)
    window.grab().save(str(FIGURES / "window.png"))
    while not window.close():
        application.processEvents()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        copy_report_figures()
        photograph_window()
