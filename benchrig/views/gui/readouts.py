"""What the bench is doing, to be read from across the room.

It is all taken from what the run last did. Nothing here talks to an instrument.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from PySide6 import QtCore, QtWidgets

from benchrig.analysis.inputs.roles import is_requested
from benchrig.bench.bench import Bench
from benchrig.flags import GOOD
from benchrig.instruments.roles import UNITS
from benchrig.procedures.sweep import columns
from benchrig.readers.column_units import split_header
from benchrig.units import format_quantity
from benchrig.views.gui import theme
from benchrig.views.gui.job import Job
from benchrig.views.gui.widgets import Label
from benchrig.views.report.terms import in_a_sentence

_LARGE = 1.7
_ALARM = f"background: {theme.DANGER}; color: white;"
_CAUTION = "background: #f2b705; color: black;"


def _outputs_on(bench: Bench) -> list[str]:
    return [output.name for output in bench.outputs if output.is_in_use or output.level]


class Sign(Label):
    """Red while an output is on, or may be. It is yellow while a run could switch one on."""

    def __init__(self) -> None:
        super().__init__(wrap=False)
        self.emphasised(1.25).setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.is_alarm = False

    def show_job(self, job: Job | None, in_doubt: bool) -> None:
        """`in_doubt` says that an earlier run could not confirm its outputs off."""
        text, style = "", ""
        bench = job.bench if job and job.state == "running" else None
        if bench and (names := _outputs_on(bench)):
            text, style = f"OUTPUT ON: {', '.join(names)}", _ALARM
        elif in_doubt:
            text, style = "AN OUTPUT MAY STILL BE ON", _ALARM
        elif bench and bench.thermostat and bench.thermostat.is_in_use:
            text, style = "TEMPERATURE CONTROL ON", _CAUTION
        elif bench:
            text, style = "RUN IN PROGRESS", _CAUTION
        elif job and job.run:
            text = "Outputs off"
        text = "PAUSED · " * bool(bench and bench.is_paused) + text
        self.setText(text + " (simulated)" * bool(text and job and job.simulation))
        self.is_alarm = style == _ALARM
        if style != self.styleSheet():
            self.setStyleSheet(style)
            self.restyle()


@dataclass(frozen=True)
class Readout:
    title: str
    figure: str
    is_on: bool = False
    is_stale: bool = False


def readouts_of(job: Job | None) -> Iterator[Readout]:
    """Yield each output's state, then the latest row's readings, then the temperature."""
    if job is None or (bench := job.bench) is None:
        return
    is_running = job.state == "running"
    on = _outputs_on(bench) if is_running else []
    idle = "idle" if is_running else "off" if job.run and not job.run.unconfirmed else "unknown"
    for output in bench.outputs:
        if output.name in on:
            limited = getattr(output, "is_limited", False)
            level = format_quantity(output.level, UNITS[output.quantity])
            yield Readout(
                f"{output.name} ON, {'LIMITED' if limited else 'set to'}", level, is_on=True
            )
        else:
            yield Readout(output.name, idle, is_stale=True)
    flagged = ", flagged" * (job.row.get("Flag", GOOD) != GOOD)
    for header, value in job.row.items():
        name, unit = split_header(header)
        if header not in columns() and not (is_requested(name) or name.endswith(" flag")):
            title = name if on else f"Last {in_a_sentence(name)}"
            yield Readout(title + flagged, format_quantity(value, unit), is_stale=not on)
    if bench.thermostat and (sample := job.temperature) and not math.isnan(sample.kelvin):
        aim = f"{'At' if sample.settled else 'Going to'} {sample.target:g} K"
        title = aim if is_running and not math.isnan(sample.target) else "Temperature"
        yield Readout(title, f"{sample.kelvin:.2f} K", is_stale=not is_running)


class _Card(QtWidgets.QFrame):
    def __init__(self) -> None:
        super().__init__(frameShape=QtWidgets.QFrame.Shape.StyledPanel)
        self.title, self.figure = Label(wrap=False), Label(wrap=False).emphasised(_LARGE)
        self._text_size = self.title.font().pointSizeF()
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(6, 2, 2, 2)
        layout.setSpacing(0)
        layout.addWidget(self.title)
        layout.addWidget(self.figure)
        self.figure.setFixedHeight(self.figure.fontMetrics().height())

    def show_readout(self, readout: Readout) -> None:
        if (style := _ALARM * readout.is_on) != self.styleSheet():
            self.setStyleSheet(style)
            self.title.restyle()
            self.figure.restyle()
        self.title.say(readout.title, "muted")
        self.figure.say(readout.figure, "muted" if readout.is_stale else "ink")
        self._shrink_to_fit()

    def _shrink_to_fit(self) -> None:
        """A figure that is cut short would read as another number."""
        font, needed = self.figure.font(), self.figure.sizeHint().width()
        fitting = font.pointSizeF() * self.figure.width() / max(needed, 1)
        size = max(math.floor(min(_LARGE * self._text_size, fitting)), 6)
        if size < font.pointSizeF() or size > font.pointSizeF() + 1:
            font.setPointSizeF(size)
            self.figure.setFont(font)


class Readouts(QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.cards: list[_Card] = []
        self._layout = QtWidgets.QHBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(4)

    def show_job(self, job: Job | None) -> None:
        readouts = list(readouts_of(job))
        self.setVisible(bool(readouts))
        while len(self.cards) < len(readouts):
            self.cards.append(_Card())
            self._layout.addWidget(self.cards[-1], 1)
        for at, card in enumerate(self.cards):
            card.setVisible(at < len(readouts))
            if at < len(readouts):
                card.show_readout(readouts[at])
