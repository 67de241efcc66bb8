"""Bardeen's circuit, what a fixture adds to it, and barriers that depend on frequency."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from benchrig.analysis.devices.impedance.calibration import (
    CALIBRATION,
    largest_misfit,
    stacked_log,
    unstacked,
)
from benchrig.analysis.fitting.adequacy import judge
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.rivals import Prior, Rival, Term
from benchrig.analysis.fitting.search import restart
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.models import bardeen
from benchrig.models.constants import Array, Real

#: A constant-phase element is given by its capacitance at this frequency, in Hz.
_REFERENCE = 1e3
_LEAST_EXPONENT = 0.3
#: A stray is at most this share of the capacitance, or it would be the barrier and not a stray.
_MOST_STRAY = 0.5
#: It is usually below this, in F. A larger one can take up a little of any dispersion.
_USUAL_STRAY = 1e-11
#: The corner of a second RC is tried at this many frequencies across the sweep.
_CORNERS_TRIED = 15

Guess = Callable[[Fit], list[Unknown]]


def impedance(p: Values, frequency: Array) -> Real:
    """Return Z at the terminals, with whichever effects have values in `p`."""
    conductance = p["conductance"] + 1e-200
    if "lifetime" in p:
        conductance = bardeen.diffusion_admittance(frequency, conductance, p["lifetime"])
    if "cpe_exponent" in p:
        reactive = bardeen.constant_phase_admittance(
            frequency, p["capacitance"], p["cpe_exponent"], _REFERENCE
        )
    else:
        reactive = 2j * np.pi * frequency * p["capacitance"]
    if "trap_capacitance" in p:
        reactive = reactive + bardeen.trap_admittance(
            frequency, p["trap_capacitance"], p["trap_time"]
        )
    whole = p["series_resistance"] + 1 / (conductance + reactive)
    if "second_resistance" in p:
        whole = whole + p["second_resistance"] / (1 + 2j * np.pi * frequency * p["second_time"])
    return bardeen.through_fixture(
        frequency, whole, p.get("lead_inductance", 0.0), p.get("stray_capacitance", 0.0)
    )


def _model(p: Values, frequency: Array) -> Real:
    return stacked_log(impedance(p, frequency))


def capacitance_of(p: Values, frequency: Array) -> Real:
    """Return the one capacitance that stands for a barrier's.

    A constant-phase element's is that at the top of its arc, as in C. H. Hsu and F. Mansfeld,
    "Concerning the Conversion of the Constant Phase Element Parameter Y0 into a Capacitance", 2001,
    or at the nearest frequency that was swept.
    """
    if "cpe_exponent" in p:
        top = (p["conductance"] / (2 * np.pi * _REFERENCE * p["capacitance"])) ** (
            1 / p["cpe_exponent"]
        )
        ratio = np.clip(top, frequency[0] / _REFERENCE, frequency[-1] / _REFERENCE)
        return p["capacitance"] * ratio ** (p["cpe_exponent"] - 1)
    return p["capacitance"] + p["conductance"] * p.get("lifetime", 0.0) / 2


def larger_arc_first(p: Values) -> Values:
    """Return the values with the arc of the larger resistance as the barrier."""
    if "second_resistance" not in p:
        return p
    other = {
        "conductance": 1 / p["second_resistance"],
        "capacitance": p["second_time"] / p["second_resistance"],
        "second_resistance": 1 / (p["conductance"] + 1e-200),
        "second_time": p["capacitance"] / (p["conductance"] + 1e-200),
    }
    is_swapped = p["second_resistance"] * p["conductance"] > 1
    return {**p, **{name: np.where(is_swapped, value, p[name]) for name, value in other.items()}}


def _leads(frequency: Array, measured: Real, start: float = 0.0) -> Unknown:
    return Unknown("lead_inductance", start, 0.0, scale=np.abs(measured).min() / frequency.max())


def _circuit(data: Data) -> list[Unknown]:
    frequency, measured = data.x, unstacked(data.y)
    inductance = max(float(np.min(measured.imag[-2:] / (2 * np.pi * frequency[-2:]))), 0.0)
    leads = [_leads(frequency, measured, inductance)] * bool(inductance)
    series = max(0.9 * float(measured.real[-3:].min()), 0.0)
    conductance, capacitance = bardeen.barrier_elements(frequency, measured, series)
    start = float(np.median(capacitance[np.argsort(np.angle(measured))[:3]]))
    if not start > 0:
        raise Undetermined("the impedance is not capacitive at any frequency")
    sizes = np.abs(measured)
    return [
        Unknown("series_resistance", series, 0.0, scale=sizes.min()),
        Unknown("conductance", max(np.median(conductance[:3]), 0), 0.0, scale=1 / sizes.max()),
        Unknown("capacitance", start, log=True),
        *leads,
    ]


class _Baseline:
    """One circuit with leads, fitted once for each set of data. The richer models start from it."""

    def __init__(self, held: Mapping[str, float], *, is_forced: bool) -> None:
        self._held, self._is_forced = held, is_forced
        self._last: tuple[Data, Fit, bool] | None = None

    def guess(self, data: Data, more: Guess) -> list[Unknown]:
        if self._last is None or self._last[0] is not data:
            unknowns = {u.name: u for u in (_leads(data.x, unstacked(data.y)), *_circuit(data))}
            fit = data.fit(_model, list(unknowns.values()), self._held, rough=True)
            suffices = not judge(fit, data).is_suspect or largest_misfit(fit) < CALIBRATION
            self._last = data, fit, suffices
        _, fit, suffices = self._last
        if suffices and not self._is_forced:
            raise Undetermined("one circuit describes the data, within an LCR meter's calibration")
        has_leads = unstacked(fit.y).imag[-1] > 0
        kept = [u for u in restart(fit) if u.name != "lead_inductance" or has_leads]
        return list({unknown.name: unknown for unknown in (*kept, *more(fit))}.values())


def _constant_phase(fit: Fit) -> list[Unknown]:
    return [Unknown("cpe_exponent", 0.95, _LEAST_EXPONENT, 1.0)]


def _diffusion(fit: Fit) -> list[Unknown]:
    conductance, capacitance = fit.values["conductance"], fit.values["capacitance"]
    if conductance < 2 * np.pi * fit.x[0] * capacitance:
        raise Undetermined("the junction conducts too little")
    return [
        Unknown("lifetime", 2 * capacitance / conductance, log=True),
        Unknown("capacitance", capacitance / 10, 0.0, scale=capacitance),
    ]


def _arcs(fit: Fit) -> tuple[float, list[tuple[float, float]]]:
    """Return Rs and two (R, RC), the larger R first, from the best pair of corners on a grid."""
    p, omega = fit.values, 2 * np.pi * fit.x
    measured = unstacked(fit.y)
    own = min(p["capacitance"] / (p["conductance"] + 1e-200), 100 / omega[0])
    times = np.append(1 / np.geomspace(omega[0], omega[-1], _CORNERS_TRIED), [own, 2 * own])
    shapes = (
        np.vstack([1 + 0 * omega, 1j * omega, 1 / (1 + 1j * omega * times[:, None])]) / measured
    )
    shapes = np.hstack([shapes.real, shapes.imag])
    norms = np.linalg.norm(shapes, axis=1)
    shapes /= norms[:, None]
    target = np.repeat([1.0, 0.0], len(omega))
    first, second = np.triu_indices(len(times), 1)
    picks = np.column_stack([0 * first, 0 * first + 1, first + 2, second + 2])
    products = (shapes @ shapes.T)[picks[:, :, None], picks[:, None, :]] + 1e-12 * np.eye(4)
    along = (shapes @ target)[picks]
    sizes = np.linalg.solve(products, along[..., None])[..., 0]
    explained = np.where((sizes[:, 2:] > 0).all(axis=1), np.sum(sizes * along, axis=1), -np.inf)
    best = int(np.argmax(explained))
    if not np.isfinite(explained[best]):
        raise Undetermined("the data show no second arc")
    series, _, *resistances = sizes[best] / norms[picks[best]]
    arcs = zip(resistances, times[picks[best, 2:] - 2], strict=True)
    return max(float(series), 0.0), sorted(arcs, reverse=True)


def _second_rc(fit: Fit) -> list[Unknown]:
    series, ((resistance, time), (lesser, its_time)) = _arcs(fit)
    return [
        Unknown("series_resistance", series, 0.0, scale=np.abs(unstacked(fit.y)).min()),
        Unknown("conductance", 1 / resistance, 0.0),
        Unknown("capacitance", time / resistance, log=True),
        Unknown("second_resistance", lesser, log=True),
        Unknown("second_time", its_time, log=True),
    ]


def _traps(fit: Fit) -> list[Unknown]:
    """Two RC in series have the same impedance as one with traps, for these values."""
    series, ((r1, t1), (r2, t2)) = _arcs(fit)
    fast = 1 / (r1 / t1 + r2 / t2)
    slow = (r1 * t1 + r2 * t2) / (r1 + r2) ** 2
    return [
        Unknown("series_resistance", series, 0.0, scale=np.abs(unstacked(fit.y)).min()),
        Unknown("conductance", 1 / (r1 + r2), 0.0),
        Unknown("capacitance", fast, log=True),
        Unknown("trap_capacitance", max(slow - fast, 1e-3 * fast), log=True),
        Unknown("trap_time", (r1 * t2 + r2 * t1) / (r1 + r2), log=True),
    ]


def _stray(fit: Fit) -> list[Unknown]:
    most = _MOST_STRAY * fit.values["capacitance"]
    return [Unknown("stray_capacitance", 0.0, 0.0, most, scale=min(most, _USUAL_STRAY))] * bool(
        most
    )


_PRIORS = (
    Prior(
        "a stray capacitance",
        lambda fit: (
            None if "stray_capacitance" in fit.space.held else fit.values.get("stray_capacitance")
        ),
        (0.0, _USUAL_STRAY),
        "F",
        3.0,
        source="a package, a probe or an uncorrected fixture has a few pF",
        setting="stray_capacitance",
    ),
)
_TERMS = (
    Term(
        "inductance",
        "lead inductance",
        "jωL in series",
        ("lead_inductance",),
        lambda fit: [_leads(fit.x, unstacked(fit.y))],
        slot="fixture",
        hides=True,
        settled_by="Measure the shorted fixture",
    ),
    Term(
        "stray",
        "a stray capacitance",
        "Cstray across the terminals",
        ("stray_capacitance",),
        _stray,
        slot="fixture",
        hides=True,
        settled_by="Measure the open fixture",
    ),
)
_DISPERSIVE: dict[str, tuple[str, str, Guess]] = {
    "constant-phase": ("a constant-phase element", "Z = Rs + 1/(1/R + Q·(jω)^α)", _constant_phase),
    "two-rc": ("two RC in series", "Z = Rs + R/(1 + jωRC) + R2/(1 + jωR2C2)", _second_rc),
    "diffusion": ("a diffusion admittance", "Z = Rs + 1/(√(1 + jωτ)/R + jωCj)", _diffusion),
    "traps": ("a barrier with slow traps", "Z = Rs + 1/(1/R + jωC + jωCt/(1 + jωτ))", _traps),
}


def rivals(held: Mapping[str, float] | None = None, forced: str | None = "traps") -> list[Rival]:
    """Return the rivals. `traps` has the impedance of `two-rc`, so it is there only if forced."""
    baseline = _Baseline(held or {}, is_forced=bool(forced))
    plain = "Z = Rs + R/(1 + jωRC)"
    return [
        Rival("uniform", "a uniform barrier", plain, _model, _circuit, _TERMS, priors=_PRIORS),
        *(
            Rival(
                name,
                title,
                equation,
                _model,
                partial(baseline.guess, more=guess),
                _TERMS,
                mechanism=True,
                settled_by="Sweep a wider band, or again at another bias",
                priors=_PRIORS,
            )
            for name, (title, equation, guess) in _DISPERSIVE.items()
            if name != "traps" or forced
        ),
    ]
