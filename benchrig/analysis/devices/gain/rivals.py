"""Webster's transistor and Gummel and Poon's, with the effects that may join them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.rivals import Rival, Term
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.models import gummel_poon, webster
from benchrig.models.constants import Array, Real

#: Recombination in a depletion layer has an ideality near 2. At 1 it is the ideal current itself.
_IDEALITIES = 1.1, 4.0
#: SPICE's knee exponent is ½ in theory. At 1 the collector current would stop rising.
_KNEE_EXPONENTS = 0.2, 0.95
#: A guess is made from about this many points.
_ENOUGH_TO_GUESS = 40
#: An effect is in the first guess if the square of the misfit is this many times larger without.
_PLAINLY_SHOWN = 3.0
_WIDER_SWEEP = "Sweep more decades of current, and measure the base current itself"


@dataclass(frozen=True)
class Form:
    """Which of Webster's forms is asked for, if any, and V, if the geometry gives it."""

    name: str | None = None
    volume: float | None = None

    def terms(self, p: Values) -> tuple[Real, Real, Real, str]:
        """Return S, E, V and the form that they belong to."""
        volume, name = self.volume or 0.0, self.name or "approximate"
        if "emitter_share" in p:
            volume, name = p["bulk_term"] * (1 - p["emitter_share"]), "refined"
        return p["surface_term"], p["bulk_term"] - volume, volume, name

    def net_base_current(self, p: Values, emitter: Array) -> Real:
        """Return I_B without the collector's leakage, by the model whose values are in `p`."""
        low = p.get("recombination_current", 0.0), p.get("recombination_ideality", 2.0)
        if "surface_term" not in p:
            gain, knee = 1 / (p["ideal_loss"] + 1e-30), 1 / (p["roll_off"] + 1e-30)
            return gummel_poon.base_current(emitter, gain, knee, *low, p.get("knee_exponent", 0.5))
        base = webster.base_current(emitter, p["injection_scale"], *self.terms(p))
        return base + webster.depletion_recombination_current(emitter, *low)

    def base_current(self, p: Values, emitter: Array) -> Real:
        return self.net_base_current(p, emitter) - p.get("leakage_current", 0.0)


def _typical_loss(emitter: Array, base: Array) -> float:
    return float(np.median(np.abs(base) / emitter)) or 1e-6


def _leakage_unknown(emitter: Array, base: Array, start: float = 0.0) -> Unknown:
    return Unknown("leakage_current", start, 0.0, scale=_typical_loss(emitter, base) * emitter[0])


def _recombination_unknowns(
    emitter: Array, base: Array, start: float = 0.0, ideality: float = 2.0
) -> list[Unknown]:
    most = _typical_loss(emitter, base) * np.sqrt(1e-3 * emitter[0])
    return [
        Unknown("recombination_current", start, 0.0, scale=most),
        Unknown("recombination_ideality", ideality, *_IDEALITIES),
    ]


def _best_mixture(shapes: list[Real], x: Array, y: Array) -> tuple[int, Array, float]:
    """Return the best row of a grid of shapes, their amounts, and the square of the misfit."""
    size = np.maximum(np.abs(y), _typical_loss(x, y) * x)
    design = np.stack(np.broadcast_arrays(*shapes), axis=-1) / size[:, None]
    norms = np.linalg.norm(design, axis=1, keepdims=True) + 1e-300
    design, across = design / norms, (design / norms).swapaxes(1, 2)
    normal = across @ design + 1e-12 * np.eye(len(shapes))
    amounts = np.maximum(np.linalg.solve(normal, across @ (y / size)[:, None]), 0)
    squares = np.sum(((design @ amounts)[..., 0] - y / size) ** 2, axis=1)
    best = int(np.argmin(np.nan_to_num(squares, nan=np.inf)))
    return best, amounts[best, :, 0] / norms[best, 0], float(squares[best])


def _mixture(shapes: list[Real], x: Array, y: Array) -> tuple[int, Array, float, list[Unknown]]:
    """Return the best mixture, and last the leakage if the data plainly show one."""
    tight, leaky = (_best_mixture(each, x, y) for each in (shapes, [*shapes, -1.0]))
    if tight[2] > _PLAINLY_SHOWN * leaky[2]:
        return *leaky, [_leakage_unknown(x, y, leaky[1][-1])]
    return *tight, []


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    rows = slice(None, None, 1 + len(y) // _ENOUGH_TO_GUESS)
    return x[rows], y[rows]


def _guess_webster(emitter: Array, base: Array, form: str, *, low: bool = False) -> list[Unknown]:
    """Start from the best of a grid of Z, on which the other terms enter linearly."""
    x, y = _thinned(emitter, base)
    scales = np.geomspace(0.3 / x[-1], 3 / x[0], 48)[:, None]
    shapes = [webster.base_current(x, scales, *terms, 0.0, form) for terms in ((1, 0), (0, 1))]
    shapes += [webster.depletion_recombination_current(x, 1.0, 2.0)] * low
    best, amounts, _, leakage = _mixture(shapes, x, y)
    loss = _typical_loss(x, y)
    return [
        Unknown("surface_term", amounts[0], 0.0, scale=loss),
        Unknown("bulk_term", amounts[1], 0.0, scale=loss),
        Unknown("injection_scale", scales[best, 0], 1e-3 / x[-1], 1e3 / x[0], log=True),
        *(_recombination_unknowns(x, y, amounts[2]) if low else []),
        *leakage,
    ]


def _guess_gummel_poon(data: Data) -> list[Unknown]:
    """Start from the best of a grid of idealities, on which the other terms are nearly linear."""
    x, y = _thinned(data.x, data.y)
    collector = np.maximum(x - y, 1e-3 * x)
    idealities = np.geomspace(1.15, 3.0, 16)[:, None]
    shapes = [collector[None], collector**2]
    plain = _mixture(shapes, x, y)
    low = webster.depletion_recombination_current(collector, 1.0, idealities)
    fuller = _mixture([*shapes, low], x, y)
    recombines = plain[2] > _PLAINLY_SHOWN * fuller[2]
    best, amounts, _, leakage = fuller if recombines else plain
    loss = _typical_loss(collector, y)
    ideal = max(amounts[0], loss / 10)
    return [
        Unknown("ideal_loss", ideal, 0.0, scale=loss),
        Unknown("roll_off", amounts[1] / ideal, 0.0, scale=1 / x[-1]),
        *(_recombination_unknowns(x, y, amounts[2], idealities[best, 0]) if recombines else []),
        *leakage,
    ]


def _recombination(fit: Fit, form: str) -> list[Unknown]:
    """Webster's surface term may have stood in for it, so his model starts afresh."""
    if "surface_term" not in fit.values:
        return _recombination_unknowns(fit.x, fit.y)
    afresh = _guess_webster(fit.x, fit.y, form, low=True)
    return [each for each in afresh if each.name != "leakage_current" or each.name in fit.values]


def _knee_exponent(fit: Fit) -> list[Unknown]:
    return [] if fit.at_bound("roll_off") else [Unknown("knee_exponent", 0.5, *_KNEE_EXPONENTS)]


def _vet(fit: Fit) -> None:
    if not fit.y[-1] > 0:
        raise Undetermined("the base current is only leakage")


_LEAKAGE = Term(
    "leakage",
    "collector leakage",
    "I_CBO is taken from I_B",
    ("leakage_current",),
    lambda fit: [_leakage_unknown(fit.x, fit.y)],
    hides=True,
    settled_by="Measure the collector's current with the emitter open, and give leakage_current",
)
_REFINED = Term(
    "refined",
    "the exact forms of his appendices",
    "(E + V)·(1 + z) becomes E·f(z) + V·(1 + 2z/3)",
    ("emitter_share",),
    lambda fit: [Unknown("emitter_share", 0.7, 0.0, 1.0)],
    hides=True,
    settled_by="Choose with --set form",
)
_KNEE_EXPONENT = Term(
    "knee-exponent",
    "a free knee exponent",
    "the square root becomes the power NKF",
    ("knee_exponent",),
    _knee_exponent,
    settled_by="Sweep to a higher current, in pulses",
)
_WEBSTER_EQUATIONS = {
    "approximate": "S·g(z) + (E + V)·(1 + z)",
    "refined": "S·g(z) + E·f(z) + V·(1 + 2z/3)",
    "monomolecular": "S·g(z) + E·f(z) + V",
}


def rivals(form: Form, held: Mapping[str, float]) -> tuple[Rival, ...]:
    """Return the rivals. To hold one of Webster's terms is to ask for his model."""
    name = form.name or "approximate"
    recombination = Term(
        "recombination",
        "recombination at low current",
        "Ir·(I/1 mA)^(1/n) adds to I_B",
        ("recombination_current", "recombination_ideality"),
        partial(_recombination, form=name),
        settled_by="Sweep to a lower current",
    )
    paper = Rival(
        "webster",
        "Webster's transistor",
        f"∂I_B/∂I_E = {_WEBSTER_EQUATIONS[name]}, with z = Z·I_E",
        form.base_current,
        lambda data: _guess_webster(data.x, data.y, name),
        (_LEAKAGE, recombination, *[_REFINED] * (form.name is None)),
        _vet,
        mechanism=True,
        settled_by=_WIDER_SWEEP,
    )
    spice = Rival(
        "gummel-poon",
        "a Gummel–Poon transistor",
        "I_B = I/BF and I_C = 2·I/(1 + √(1 + 4·I/IKF))",
        form.base_current,
        _guess_gummel_poon,
        (_LEAKAGE, recombination, _KNEE_EXPONENT),
        _vet,
        settled_by=_WIDER_SWEEP,
    )
    return (paper,) if held.keys() - {"leakage_current"} else (paper, spice)
