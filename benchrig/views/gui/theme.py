"""Colours that follow the desktop's light or dark theme."""

from dataclasses import dataclass

from PySide6 import QtGui, QtWidgets

#: Behind white text, in either theme.
DANGER = "#c1121f"
#: On a dark ground, a curve's colour is made at least this light, of 255.
_LEAST_LIGHTNESS = 150


@dataclass(frozen=True)
class Theme:
    is_dark: bool
    paper: str
    ink: str
    muted: str
    warning: str
    error: str

    def legible(self, colour: str) -> str:
        """Return a colour of the report's, which suits white paper, as it suits this ground."""
        own = QtGui.QColor(colour)
        if self.is_dark and own.lightness() < _LEAST_LIGHTNESS:
            own.setHsl(own.hslHue(), own.hslSaturation(), _LEAST_LIGHTNESS)
        return own.name()


LIGHT = Theme(False, "#ffffff", "#222222", "#5c5c5c", "#964b00", "#b3101d")
DARK = Theme(True, "#1b1b1d", "#e8e8e8", "#b0b0b0", "#ffb454", "#ff8a8a")


def current() -> Theme:
    ground = QtWidgets.QApplication.palette().color(QtGui.QPalette.ColorRole.Window)
    return DARK if ground.lightnessF() < 0.5 else LIGHT


def translucent(colour: str, alpha: int) -> QtGui.QColor:
    tint = QtGui.QColor(colour)
    tint.setAlpha(alpha)
    return tint
