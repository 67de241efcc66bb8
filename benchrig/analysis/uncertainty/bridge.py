"""A bridge's errors, and what its correction leaves of the fixture, in any of its formats."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from benchrig.accuracy import bridges
from benchrig.analysis.findings import Findings
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.uncertainty.source import RECTANGULAR, ErrorSource
from benchrig.models.constants import Array

Complex = NDArray[np.complex128]
#: A C–V file that does not give its frequency is taken to be at this one, in Hz.
_USUAL_FREQUENCY = 1e5

#: Each role that a bridge fills, from the admittance and the angular frequency.
FORMATS: dict[str, Callable[[Complex, Array], Array]] = {
    "capacitance": lambda y, omega: y.imag / omega,
    "conductance": lambda y, omega: y.real,
    "susceptance": lambda y, omega: y.imag,
    "parallel_resistance": lambda y, omega: 1 / y.real,
    "dissipation": lambda y, omega: y.real / y.imag,
    "series_capacitance": lambda y, omega: -1 / (omega * (1 / y).imag),
    "series_resistance": lambda y, omega: (1 / y).real,
    "reactance": lambda y, omega: (1 / y).imag,
    "impedance": lambda y, omega: 1 / np.abs(y),
    "phase": lambda y, omega: -np.angle(y),
}
#: By part and name: where the error lies, and its direction in the complex plane.
_ERRORS = {
    ("bridge", "magnitude"): ("gain", 1),
    ("bridge", "phase"): ("gain", 1j),
    ("bridge", "short resistance"): ("series", 1),
    ("bridge", "short reactance"): ("series", 1j),
    ("bridge", "open conductance"): ("across", 1),
    ("bridge", "open susceptance"): ("across", 1j),
    ("fixture", "resistance"): ("series", 1),
    ("fixture", "inductance"): ("series", 1j),
    ("fixture", "capacitance"): ("across", 1j),
}


def sources(found: Sequence[Findings]) -> Iterator[ErrorSource]:
    stated = [s.conditions["frequency"] for s in found if "frequency" in s.conditions]
    hertz = stated[0] if stated and isinstance(stated[0], float) else _USUAL_FREQUENCY
    used = (each for findings in found for each in findings.curve.accuracy.values() if each.bridge)
    for instrument in dict.fromkeys(each.instrument for each in used):
        for part, name in _ERRORS:
            shifts = partial(_shifts, instrument, part, name, hertz)
            yield ErrorSource(part, f"{instrument} {name}", shifts)


def _shifts(instrument: str, part: str, name: str, hertz: float, curve: Curve) -> dict[str, Array]:
    own = {
        r: a.bridge for r, a in curve.accuracy.items() if a.bridge and a.instrument == instrument
    }
    where, direction = _ERRORS[part, name]
    if not own or (where == "across" and own.keys() & curve.without_offsets):
        return {}
    frequency = curve.data.get("frequency", np.full(len(curve), curve.frequency or hertz))
    omega = 2 * np.pi * frequency
    admittance = _admittance(curve.data, omega)
    if part == "bridge":
        limit = dict(
            zip(("gain", "series", "across"), next(iter(own.values())).at(frequency), strict=True)
        )[where]
    else:
        limit = {
            "resistance": bridges.FIXTURE_RESISTANCE + 0 * omega,
            "inductance": bridges.FIXTURE_INDUCTANCE * omega,
            "capacitance": bridges.FIXTURE_CAPACITANCE * omega,
        }[name]
    error = direction * limit / RECTANGULAR
    moved = {
        "gain": admittance / (1 + error),
        "series": admittance / (1 + error * admittance),
        "across": admittance + error,
    }[where]
    changes = {r: FORMATS[r](moved, omega) - FORMATS[r](admittance, omega) for r in own}
    return {role: np.nan_to_num(change, posinf=0, neginf=0) for role, change in changes.items()}


def _admittance(data: Mapping[str, Array], omega: Array) -> Complex:
    """A half that the curve lacks is taken as zero."""
    if "impedance" in data:
        found = np.exp(-1j * data.get("phase", -np.pi / 2)) / data["impedance"]
    elif "reactance" in data or "series_capacitance" in data:
        reactance = (
            data["reactance"] if "reactance" in data else -1 / (omega * data["series_capacitance"])
        )
        loss = np.abs(reactance) * data.get("dissipation", 0.0)
        found = 1 / (data.get("series_resistance", loss) + 1j * reactance)
    else:
        susceptance = data.get("susceptance", omega * data.get("capacitance", 0.0))
        loss = susceptance * data.get("dissipation", 0.0) + 1 / data.get(
            "parallel_resistance", np.inf
        )
        found = data.get("conductance", loss) + 1j * susceptance
    return np.asarray(found, dtype=complex)
