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


def draw_plots() -> None:
    """Draw the pictures of docs/plots.md, by the commands that it gives."""
    loop = {"loop": "frequency", "values": ["1 kHz", "10 kHz", "100 kHz", "1 MHz"]}
    recipe = {"steps": [loop | {"steps": [{"run": "cv"}]}]}
    both = {"start": -1, "return_sweep": True}
    diode = benchrig.run("iv", sim="schottky-diode", settings=both, report=False)
    cooled = {"temperatures": [300, 270, 240]}
    jvt = benchrig.run("jt", sim="schottky-diode", settings=cooled, report=False)
    traps = benchrig.run(recipe, sim="bardeen-rectifier:trap_fraction=0.3", report=False)
    benchrig.plot(diode, by="direction", log="y", out=FIGURES / "plot-polarities.svg")
    benchrig.plot(jvt, by="temperature", log="y", out=FIGURES / "plot-family.svg")
    benchrig.plot(traps, y=["capacitance", "conductance"], out=FIGURES / "plot-panels.svg")
    benchrig.plot(
        traps, "frequency", ["doping", "built_in_voltage"], out=FIGURES / "plot-parameters.svg"
    )


def photograph_window() -> None:
    application = QtWidgets.QApplication([])
    window = Window(specimen="riben-heterodiode")
    window.form.runnables.choose("jt")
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
        draw_plots()
        photograph_window()
