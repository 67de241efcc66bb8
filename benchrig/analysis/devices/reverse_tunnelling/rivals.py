"""What may carry a reverse current, each with a leak beside it and avalanche at the top."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from benchrig.analysis.cleaning.rows import Mask
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Model, Undetermined
from benchrig.analysis.fitting.regression import linear_fit
from benchrig.analysis.fitting.rivals import Rival, Term
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.models import leakage, riben
from benchrig.models.constants import Array, Real, capped_exp

_NO_GROWTH = "in the middle of the sweep, the current grows no faster than the voltage"
_TOO_STEEP = "the current grows too fast for a leak"
#: A law must rule this many readings, and bend J/V by this factor over them, or it is a resistor.
_LEAST_POINTS, _LEAST_BEND = 4, 1.3
#: Readings count from this many times their noise.
_ABOVE_NOISE = 3.0
#: Miller found exponents of 3 to 6 in germanium, and silicon's go down to 1.5.
_MILLER_EXPONENTS = 1.5, 9.0
#: Space charge gives J ∝ V². A much steeper power is only a close mimic of tunnelling.
_POWERS = 1.0, 2.3


def tunnelling_current(p: Values, bias: Array) -> Real:
    return riben.reverse_current_density(bias, p["prefactor"], p["tunnelling_slope"], p["built_in"])


def _generation(p: Values, bias: Array) -> Real:
    shape = p["built_in"], p["grading"], p.get("lowering", 0.0)
    return leakage.generation_current(bias, p["size"], *shape)


def _poole_frenkel(p: Values, bias: Array) -> Real:
    return leakage.poole_frenkel_current(bias, p["size"], p["lowering"])


def _power_law(p: Values, bias: Array) -> Real:
    return p["size"] * bias ** p["power"]


def _leak(p: Values, bias: Array) -> Real:
    return p["ohmic_conductance"] * bias + p.get("offset", 0.0)


def gain(p: Values, bias: Array) -> Real:
    """Return the factor by which avalanche multiplies the current."""
    if "breakdown_voltage" in p:
        return leakage.avalanche_gain(bias, p["breakdown_voltage"], p["miller_exponent"])
    if "onset" not in p:
        return np.ones_like(bias)
    beyond = np.maximum(bias - p["onset"], 0)
    return capped_exp(p["linear"] * beyond + p["quadratic"] * beyond**2)


def _whole(p: Values, bias: Array, law: Model) -> Real:
    return law(p, bias) * gain(p, bias) + _leak(p, bias)


def leak_rules(fit: Fit) -> Mask:
    """Mark the points where the leak or the noise hides the junction's own current."""
    leak = _leak(fit.values, fit.x)
    hidden: Mask = fit.fitted - leak < np.abs(leak) + _ABOVE_NOISE * fit.noise
    return hidden


def _vet(fit: Fit) -> None:
    own = (fit.fitted - _leak(fit.values, fit.x)) / gain(fit.values, fit.x)
    chord = (own / fit.x)[~leak_rules(fit)]
    if len(chord) < _LEAST_POINTS or not chord.max() > _LEAST_BEND * chord.min():
        raise Undetermined(_NO_GROWTH)
    if not fit.fitted[-1] - fit.fitted[0] > 2 * _ABOVE_NOISE * fit.noise.max():
        raise Undetermined(_NO_GROWTH)
    line = linear_fit([np.ones_like(fit.x), fit.x], fit.y)
    if line[0][0] < 0 and line[2] < 1.2 * np.sqrt(np.mean((fit.y - fit.fitted) ** 2)):
        raise Undetermined(_NO_GROWTH)


def _middle(data: Data) -> tuple[Array, Array]:
    """Return the bias and ln J of the readings that are likeliest to be free of both effects."""
    positive = data.y > 4 * np.max(-data.y, initial=0.0)
    x, y = data.x[positive], data.y[positive]
    if len(x) < 6:
        raise Undetermined("fewer than six readings stand above the noise. Sweep further")
    middle = slice(len(x) // 3, max(len(x) * 7 // 10, len(x) // 3 + 4))
    return x[middle], np.log(y[middle])


def _line(x: Array, y: Array) -> tuple[float, float]:
    """Return the exponential of a line's intercept, and its slope."""
    (intercept, slope), *_ = linear_fit([np.ones_like(x), x], y)
    return float(capped_exp(intercept)), float(slope)


def _with_leak(data: Data, law: Model, unknowns: Sequence[Unknown], **held: float) -> list[Unknown]:
    """Add the leak, which starts from whatever the law leaves of the foot of the curve."""
    foot = slice(3)
    start = {unknown.name: unknown.start for unknown in unknowns} | held
    left = np.median((data.y[foot] - law(start, data.x[foot])) / data.x[foot])
    size = float(np.median(np.abs(data.y[foot]) / data.x[foot])) or 1e-15
    return [*unknowns, Unknown("ohmic_conductance", max(left, 0.0), 0.0, scale=size)]


def _guess_tunnelling(data: Data, built_in: float) -> list[Unknown]:
    bias, log = _middle(data)
    prefactor, slope = _line(-((built_in + bias) ** -0.5), log - np.log(bias))
    if not slope > 0:
        raise Undetermined(_NO_GROWTH)
    unknowns = Unknown("prefactor", prefactor, log=True), Unknown("tunnelling_slope", slope, 0.0)
    return _with_leak(data, tunnelling_current, unknowns, built_in=built_in)


def _guess_generation(data: Data, built_in: float) -> list[Unknown]:
    bias, log = _middle(data)
    size, grading = _line(np.log1p(bias / built_in), log)
    if grading > 2:
        raise Undetermined(_TOO_STEEP)
    return [
        Unknown("size", size, log=True),
        Unknown("grading", grading, 0.0, 0.75, scale=0.5),
        Unknown("ohmic_conductance", 0.0, 0.0, scale=size),
    ]


def _guess_lowering(data: Data, built_in: float) -> list[Unknown]:
    bias, log = _middle(data)
    widening = 1 + bias / built_in
    size, lowering = _line(widening**0.25 - 1, log - np.log(widening) / 2)
    if not lowering > 0:
        raise Undetermined("the current grows no faster than the depleted width")
    unknowns = (
        Unknown("size", size, log=True),
        Unknown("grading", 0.5, 0.0, 1.0),
        Unknown("lowering", lowering, 0.0),
    )
    return _with_leak(data, _generation, unknowns, built_in=built_in)


def _guess_poole_frenkel(data: Data) -> list[Unknown]:
    bias, log = _middle(data)
    size, lowering = _line(np.sqrt(bias), log - np.log(bias))
    if not lowering > 0:
        raise Undetermined(_NO_GROWTH)
    unknowns = Unknown("size", size, log=True), Unknown("lowering", lowering, 0.0)
    return _with_leak(data, _poole_frenkel, unknowns)


def _guess_power_law(data: Data) -> list[Unknown]:
    bias, log = _middle(data)
    size, power = _line(np.log(bias), log)
    if not _POWERS[0] < power < _POWERS[1]:
        raise Undetermined(_NO_GROWTH if power < _POWERS[1] else _TOO_STEEP)
    unknowns = Unknown("size", size, log=True), Unknown("power", power, *_POWERS)
    return _with_leak(data, _power_law, unknowns)


def _offset(fit: Fit) -> list[Unknown]:
    size = float(np.median(np.abs(fit.y[:3]))) or 1e-15
    return [Unknown("offset", 0.0, -2 * size, size, scale=size)]


def _miller(fit: Fit) -> list[Unknown]:
    top = fit.x[-1]
    return [
        Unknown("breakdown_voltage", 1.3 * top, 1.0001 * top, 5 * top),
        Unknown("miller_exponent", 4.0, *_MILLER_EXPONENTS),
    ]


def _onset(fit: Fit) -> list[Unknown]:
    """Guess the tunnelling afresh, since `fit` has bent it, and try each bias as the onset."""
    afresh = _guess_tunnelling(Data(fit.x, fit.y), fit.values["built_in"])
    start = {unknown.name: unknown.start for unknown in afresh} | dict(fit.space.held)
    bias, current = fit.x[len(fit.x) // 3 :], fit.y[len(fit.x) // 3 :]
    excess = np.log(np.abs(current) / (tunnelling_current(start, bias) + _leak(start, bias)))
    onsets = np.linspace(bias[0], bias[-2], 40)
    squares = np.maximum(bias - onsets[:, None], 0) ** 2
    sizes = np.maximum(squares @ excess / np.sum(squares**2, axis=1), 0)
    best = int(np.argmin(np.sum((excess - sizes[:, None] * squares) ** 2, axis=1)))
    # The growth may come out a little below zero, or a bound would pass for an idle term.
    span = float(np.ptp(fit.x))
    return [
        *afresh,
        Unknown("onset", onsets[best], bias[0], bias[-2]),
        Unknown("linear", 0.0, -1e-3 / span, scale=1 / span),
        Unknown("quadratic", sizes[best], -1e-3 / span**2, scale=1 / span**2),
    ]


_TERMS = (
    Term(
        "avalanche",
        "avalanche",
        "the current is multiplied by 1/(1 − (V/Vb)^m)",
        ("breakdown_voltage", "miller_exponent"),
        _miller,
        slot="breakdown",
        settled_by="Sweep closer to breakdown",
    ),
    Term("offset", "a meter offset", "J0 adds to J", ("offset",), _offset, nuisance=True),
)
_ONSET = Term(
    "onset",
    "a sudden onset of breakdown",
    "ln J gains a·(V − V1) + b·(V − V1)² above V1",
    ("onset", "linear", "quadratic"),
    _onset,
    slot="breakdown",
    settled_by="Fit below breakdown, with --range",
)
_OTHER_TEMPERATURE = "Sweep further, or at another temperature: tunnelling hardly depends on it"


def rivals(built_in: float = 1.0) -> tuple[Rival, ...]:
    """Return tunnelling, which the analysis is asked about, and then the mundane currents."""
    mundane = (
        (
            "generation",
            "generation in the depleted layer",
            "J = J0·(1 + V/Vd)^m",
            _generation,
            partial(_guess_generation, built_in=built_in),
        ),
        (
            "poole-frenkel",
            "Poole–Frenkel emission",
            "J = G1·V·exp(b·√V)",
            _poole_frenkel,
            _guess_poole_frenkel,
        ),
        (
            "barrier-lowering",
            "emission over a barrier that the junction's field lowers",
            "J ∝ (Vd + V)^m·exp(b·(Vd + V)^¼)",
            _generation,
            partial(_guess_lowering, built_in=built_in),
        ),
        ("space-charge", "a space-charge current", "J ∝ V^m", _power_law, _guess_power_law),
    )
    tunnelling = Rival(
        "tunnelling",
        "multi-step tunnelling",
        "J = G0·V·exp(−U/√(Vd + V)) + G·V",
        partial(_whole, law=tunnelling_current),
        partial(_guess_tunnelling, built_in=built_in),
        (*_TERMS, _ONSET),
        _vet,
        mechanism=True,
        verdict="tunnelling",
        settled_by=_OTHER_TEMPERATURE,
    )
    others = (
        Rival(
            name,
            title,
            f"{equation}, beside G·V",
            partial(_whole, law=law),
            guess,
            _TERMS,
            _vet,
            verdict="leakage",
        )
        for name, title, equation, law, guess in mundane
    )
    return tunnelling, *others
