"""The window. It needs the `gui` extra."""

import signal
from pathlib import Path

from PySide6 import QtCore, QtWidgets

from benchrig.bench import signals
from benchrig.views.gui.window import Window


def show(bench: Path | None = None, specimen: str | None = None) -> int:
    """Open the window, and return the exit status once it is closed."""
    application = QtWidgets.QApplication.instance() or QtWidgets.QApplication(["benchrig"])
    window = Window(bench, specimen)
    window.show()
    received: list[signal.Signals] = []

    def on_signal(number: signal.Signals) -> None:
        received.append(number)
        QtCore.QTimer.singleShot(0, window.close)

    # Python's handlers run only between its own instructions; the window's timer supplies those.
    with signals.diverted(on_signal), signals.unsuspendable():
        application.exec()
    return 130 if received else 0
