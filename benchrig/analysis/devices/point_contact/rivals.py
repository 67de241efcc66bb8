"""An intersurface potential, and the plainer causes of a ratio that falls."""

from functools import partial

import numpy as np

from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.regression import linear_fit
from benchrig.analysis.fitting.rivals import Rival, Term
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.models import cutler
from benchrig.models.constants import Array, Real

#: The paper's range. Beyond it the current is no longer small.
SMALL_BIAS = 0.1005
#: A temperature that is 2 K off changes the exponent by this fraction, so it says nothing of n.
_THERMOMETER = 0.007
#: A temperature that is only assumed can put the ideality a little below 1.
_IDEALITIES = 0.9, 4.0
#: The image force, or a thin oxide, lowers a barrier by at most this share of a reverse bias.
_MOST_LOWERING = 0.1
#: A fall of the ratio below this could come from a temperature that is wrong by a kelvin or so.
_LEAST_FALL = 0.03

OF_CUTLER = "hole_admittance", "electron_admittance", "intersurface_fraction"


def total_admittance(p: Values) -> Real:
    return p["total"] if "total" in p else p["hole_admittance"] + p["electron_admittance"]


def ideality(p: Values) -> Real:
    return p["ideality"] if "ideality" in p else 1 / (1 - p["lowering"])


def _current(p: Values, voltage: Array, temperature: float) -> Real:
    """A barrier that falls with bias acts as an intersurface potential would without any holes."""
    if "total" in p:
        carriers = 0.0, p["total"], p.get("lowering", 0.0)
    else:
        carriers = p["hole_admittance"], p["electron_admittance"], p["intersurface_fraction"]
    return p["offset"] + cutler.real_contact_current(
        voltage,
        *carriers,
        temperature * p.get("warmth", 1.0),
        series_resistance=p.get("spreading", 0.0),
        shunt_conductance=p.get("shunt_conductance", 0.0),
        ideality=p.get("ideality", 1.0),
    )


def _guess_ideal(data: Data, temperature: float) -> list[Unknown]:
    ratios = cutler.admittance_ratio(data.x, data.y, temperature)
    size = 0.0 if np.isnan(ratios).all() else float(np.nanmedian(ratios))
    if not size > 0:
        raise Undetermined("the current does not follow the voltage")
    most = max(size, float(np.abs(data.y).min()))
    return [Unknown("total", size, 0.0), Unknown("offset", 0.0, -most, most, scale=size)]


def _guess_intersurface(data: Data, temperature: float) -> list[Unknown]:
    total, offset = _guess_ideal(data, temperature)
    return [
        Unknown("hole_admittance", total.start / 3, 0.0, scale=total.start),
        Unknown("electron_admittance", total.start * 2 / 3, 0.0, scale=total.start),
        Unknown("intersurface_fraction", 0.25, 0.0, 1.0),
        offset,
    ]


def fall_of_ratio(fit: Fit, temperature: float) -> float:
    """Return how far the ratio falls over the sweep, through the intersurface potential alone."""
    ends = fit.x[[0, -1]] + 1e-9
    hole, electron, fraction = (fit.values[name] for name in OF_CUTLER)
    current = cutler.small_current(ends, hole, electron, fraction, temperature)
    first, last = cutler.admittance_ratio(ends, current, temperature)
    return float(1 - last / first)


def _vet(fit: Fit, temperature: float) -> None:
    line = linear_fit([np.ones_like(fit.x), fit.x], fit.y)[2]
    if line < 3 * np.sqrt(np.mean((fit.y - fit.fitted) ** 2)) or line < 1e-6 * np.ptp(fit.y):
        raise Undetermined("the contact is ohmic: a straight line fits about as well")
    if abs(fit.values.get("ideality", np.inf) - 1) < _THERMOMETER:
        raise Undetermined("an ideality so near 1 cannot be told from an error of the thermometer")
    if "intersurface_fraction" in fit.values and not fall_of_ratio(fit, temperature) > _LEAST_FALL:
        raise Undetermined("the ratio hardly falls")


_SPREADING = Term(
    "spreading",
    "a spreading resistance",
    "V becomes V − I·Rs",
    ("spreading",),
    lambda fit: [Unknown("spreading", 0.0, 0.0, scale=0.01 / np.abs(fit.y).max())],
    hides=True,
    settled_by="Measure the resistance at a higher current, and give series_resistance",
)
_LEAK = Term(
    "leak",
    "a leak",
    "G·V adds to I",
    ("shunt_conductance",),
    lambda fit: [
        Unknown("shunt_conductance", 0.0, 0.0, scale=total_admittance(fit.values) / SMALL_BIAS)
    ],
    hides=True,
    settled_by="Sweep further into reverse bias, and widen --range",
)
_WARMTH = Term(
    "thermometer",
    "a thermometer's error",
    "T is up to 0.7 % off",
    ("warmth",),
    lambda fit: [Unknown("warmth", 1.0, 1 - _THERMOMETER, 1 + _THERMOMETER)],
    nuisance=True,
    slot="exponent",
)
_IDEALITY = Term(
    "ideality",
    "an ideality other than 1",
    "Vt becomes n·Vt",
    ("ideality",),
    lambda fit: [Unknown("ideality", fit.values.get("warmth", 1.0), *_IDEALITIES)],
    slot="exponent",
    settled_by="Check the temperature",
)
_LOWERING = Term(
    "barrier-lowering",
    "a bias-dependent barrier",
    "I0 becomes I0·exp(−(1 − 1/n)·V/Vt)",
    ("lowering",),
    lambda fit: [Unknown("lowering", 0.0, 0.0, _MOST_LOWERING, scale=0.1)],
    slot="exponent",
    settled_by="Measure with less noise, or warmer, where holes carry more",
)


def rivals(temperature: float = 300.0, *, with_spreading: bool = True) -> tuple[Rival, ...]:
    current, vet = (partial(each, temperature=temperature) for each in (_current, _vet))
    common = (*[_SPREADING] * with_spreading, _LEAK, _WARMTH)
    ideal = Rival(
        "ideal",
        "a plain contact",
        "I = I0·(exp(V/Vt) − 1)",
        current,
        partial(_guess_ideal, temperature=temperature),
        (*common, _IDEALITY, _LOWERING),
        vet,
        verdict="ideal",
    )
    intersurface = Rival(
        "intersurface",
        "a contact that has an intersurface potential",
        "I = (Ip0 + Ine·exp(−f·V/Vt))·(exp(V/Vt) − 1)",
        current,
        partial(_guess_intersurface, temperature=temperature),
        common,
        vet,
        mechanism=True,
        verdict="intersurface",
        settled_by="Sweep the whole of ±100 mV, with four wires and less noise",
    )
    return ideal, intersurface
