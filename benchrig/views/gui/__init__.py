"""The window. It needs the `gui` extra."""

import gc
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PySide6 import QtCore, QtWidgets  # isort: skip  (first, so that pyqtgraph takes this Qt)
from pyqtgraph.util.garbage_collector import GarbageCollector

from benchrig.bench.shutdown import signals
from benchrig.views.gui.window import Window


def show(bench: Path | None = None, specimen: str | None = None, file: Path | None = None) -> int:
    """Open the window, on `file` if there is one, and return the exit status once it is closed."""
    application = QtWidgets.QApplication.instance() or QtWidgets.QApplication(["benchrig"])
    window = Window(bench, specimen, store=QtCore.QSettings("benchrig", "window"))
    window.show()
    if file:
        window.open(file)
    received: list[signal.Signals] = []

    def on_signal(number: signal.Signals) -> None:
        received.append(number)
        QtCore.QTimer.singleShot(0, window.close)

    # Python's handlers run only between its own instructions; the window's timer supplies those.
    with signals.diverted(on_signal), signals.unsuspendable(), collecting_here():
        application.exec()
    return 130 if received else 0


@contextmanager
def collecting_here() -> Iterator[None]:
    """Collect garbage on this thread alone. Qt can crash if a run or a fit frees its objects."""
    collector = GarbageCollector(interval=0.2)
    gc.freeze()  # the libraries' own objects would make each full collection a visible pause
    try:
        yield
    finally:
        collector.timer.stop()
        gc.unfreeze()
        gc.enable()
