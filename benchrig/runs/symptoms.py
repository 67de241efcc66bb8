"""Tells from a curve, and from its siblings', whether a device is shorted or open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from benchrig.flags import GOOD
from benchrig.models.constants import Array
from benchrig.units import format_quantity

#: A short behind relays and a cryostat's wires is a straight line, to this share, below this, in Ω.
_STRAIGHT, _SHORT = 0.05, 20.0
#: No junction that is in compliance holds less than this, in V.
_NO_JUNCTION = 0.05
#: An empty path through a matrix shows less than these, in A and in F.
_EMPTY_PATH = {"A": 1e-9, "F": 3e-12}
#: A cold junction can show as little, so a device is open only if half of the others show this
#: much more. One alone may be leaky, and must show the square of that.
_CONTRAST = {"A": 300.0, "F": 3.0}
#: A curve is limited throughout, or hardly at all, with these shares of its rows flagged.
_THROUGHOUT, _HARDLY = 0.8, 0.2


@dataclass(frozen=True)
class Symptoms:
    """`signal` is the most current or capacitance, in its `unit`. `short` is in Ω, if it is one."""

    signal: float
    unit: str
    flagged: float
    short: float | None


def symptoms_of(columns: Mapping[str, Array]) -> Symptoms:
    """Take one curve's columns, by their headers."""
    flagged = float(np.mean(columns["Flag"] != GOOD))
    if "Capacitance (F)" in columns:
        return Symptoms(_most(columns["Capacitance (F)"]), "F", flagged, _bridged(columns))
    currents = [v for name, v in columns.items() if name.endswith("(A)") and name[:4] != "Set "]
    has_two_ends = {"Voltage (V)", "Current (A)"} <= columns.keys()
    short = _ohmic(columns["Voltage (V)"], columns["Current (A)"]) if has_two_ends else None
    return Symptoms(max(map(_most, currents), default=np.nan), "A", flagged, short)


def _most(values: Array) -> float:
    finite = np.abs(values[np.isfinite(values)])
    return float(finite.max()) if len(finite) else np.nan


def _ohmic(volts: Array, amps: Array) -> float | None:
    if not _most(amps) > _EMPTY_PATH["A"]:
        return None
    ohms = _most(volts) / _most(amps)
    is_straight = _most(volts - ohms * amps) < _STRAIGHT * _most(volts)
    is_swept = _most(amps - np.nanmean(amps)) > _STRAIGHT * _most(amps)
    is_short = _most(volts) < _NO_JUNCTION or (is_straight and is_swept)
    return ohms if is_short and ohms < _SHORT else None


def _bridged(columns: Mapping[str, Array]) -> float | None:
    """A short conducts at every point, and is no capacitor at any."""
    siemens, farads = columns.get("Conductance (S)"), columns["Capacitance (F)"]
    if siemens is None or "Frequency (Hz)" not in columns:
        return None
    susceptance = 2 * np.pi * columns["Frequency (Hz)"] * farads
    admittance = np.hypot(siemens, susceptance)
    is_short = (admittance > 1 / _SHORT) & (susceptance < np.abs(siemens))
    return float(1 / np.median(admittance)) if is_short.all() else None


def _is_open(own: Symptoms, others: Sequence[Symptoms]) -> bool:
    floor, contrast = _EMPTY_PATH[own.unit], _CONTRAST[own.unit]
    signals = [each.signal for each in others if each.signal > floor]
    if not (own.signal < floor and signals):
        return False
    above = sum(signal > contrast * own.signal for signal in signals)
    return 2 * above >= len(others) or max(signals) > contrast**2 * own.signal


def diagnose(own: Symptoms, others: Sequence[Symptoms]) -> tuple[str, str] | None:
    """Return `shorted` or `open` with the evidence, or None for a device that may be sound."""
    if own.short is not None:
        return "shorted", f"it is a resistance of {format_quantity(float(f'{own.short:.2g}'), 'Ω')}"
    sound = [each for each in others if each.short is None and each.flagged < _THROUGHOUT]
    if _is_open(own, sound):
        most = format_quantity(float(f"{own.signal:.2g}"), own.unit)
        return "open", f"it shows at most {most}, far less than another device"
    if own.flagged >= _THROUGHOUT and any(each.flagged <= _HARDLY for each in sound):
        return "shorted", "it is in compliance or overload throughout, and another device is not"
    return None
