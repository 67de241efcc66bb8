"""The abrupt junction, and what else can bend its 1/C²."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.regression import linear_fit
from benchrig.analysis.fitting.rivals import Prior, Rival, Term
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.models.constants import Array, Real
from benchrig.models.depletion import bias_on_layer, graded_capacitance, parallel_reading
from benchrig.models.junction import depletion_capacitance

ABRUPT = 0.5
NO_FALL = "the capacitance does not fall with bias, as a junction's does"
#: The limits on the intercept, in V.
_LEAST_INTERCEPT, _MOST_INTERCEPT = 0.02, 100.0
#: A capacitance falls with bias if its exponent is above this, and this many standard errors.
_LEAST_GRADING, FALLS = 1e-4, 5.0
#: A stray is usually below this many farads, or beside an abrupt junction below this share of the
#: least reading. A larger one is no likelier than the low exponent that it mimics.
_USUAL_STRAY, _USUAL_STRAY_SHARE = 1e-11, 0.5
#: A specimen and its leads usually have less series resistance, in Ω, and inductance, in H.
_USUAL_RESISTANCE, _USUAL_INDUCTANCE = 300.0, 5e-6
#: A fit that needs this many times the usual value is not physical.
_FAR_BEYOND_USUAL = 2.0
#: A series resistance that no loss reveals is sought from where it would lower the top reading by
#: this fraction. At zero it only shifts the intercept, and cannot be seen.
_FIRST_LOWERING = 0.05
#: A series element is tried if its usual value would move C by this fraction.
_MATTERS = 1e-3
#: Few bridges work above this frequency in Hz, so it is taken where a file names none.
_USUAL_TOP_FREQUENCY = 1e6
#: Past full depletion, 1/C² keeps at most this share of its slope, over this many points or more.
_MOST_DOPING_RATIO, _LEAST_BEYOND = 0.3, 2
#: The corner of full depletion is rounded over at most this share of its voltage.
_MOST_ROUNDING = 0.25


@dataclass(frozen=True)
class Circuit:
    """What is known of the measurement.

    `leak` is the reverse current against bias. `may_hide_resistance` is for a Cp without its loss.
    `freed` are parameters that the user wants in every model. No stray is above `most_stray`.
    """

    frequency: float | None = None
    may_hide_resistance: bool = True
    leak: tuple[Array, Array] | None = None
    freed: Collection[str] = ()
    most_stray: float = np.inf

    @property
    def omega(self) -> float:
        return 2 * np.pi * (self.frequency or _USUAL_TOP_FREQUENCY)

    def junction_bias(self, p: Values, bias: Array) -> Real:
        if self.leak is None:
            return bias
        return bias - p["dc_resistance"] * np.interp(bias, *self.leak)


def layer_capacitance(p: Values, bias: Real) -> Real:
    """Return the capacitance of the junction alone, as if its layer had no end."""
    junction = bias, p["zero_bias_capacitance"], p["built_in_voltage"]
    if "gradient_share" in p:
        return graded_capacitance(*junction, p["gradient_share"])
    return depletion_capacitance(*junction, p.get("grading", ABRUPT))


def reading(p: Values, bias: Array, circuit: Circuit) -> Real:
    """Return what the bridge reads, with whichever effects have values in `p`."""
    across = circuit.junction_bias(p, bias)
    if "full_depletion_voltage" in p:
        across = bias_on_layer(
            across, p["full_depletion_voltage"], p["rounding"], p["doping_ratio"]
        )
    capacitance = layer_capacitance(p, across)
    if "resistive" in p or "inductive" in p:
        capacitance = parallel_reading(capacitance, p.get("resistive", 0), p.get("inductive", 0))
    return capacitance + p.get("stray_capacitance", 0.0)


def _stray(capacitance: Array, circuit: Circuit, low: float = 0.0) -> Unknown:
    least = min(float(capacitance.min()), circuit.most_stray)
    return Unknown("stray_capacitance", 0.0, low, least, scale=least)


def _power_law(bias: Array, capacitance: Array) -> tuple[float, float, float]:
    """Return rough values of C0, Vbi and m."""
    least = max(_LEAST_INTERCEPT, -1.01 * bias.min())
    trials = {
        built_in: linear_fit([np.ones_like(bias), -np.log1p(bias / built_in)], np.log(capacitance))
        for built_in in (least + 0.1, least + 0.7, least + 3.0)
    }
    built_in = min(trials, key=lambda trial: trials[trial][2])
    (intercept, grading), (_, error), _ = trials[built_in]
    if not grading > max(FALLS * error, _LEAST_GRADING):
        raise Undetermined(NO_FALL)
    return float(np.exp(intercept)), built_in, float(grading)


def _junction(bias: Array, zero_bias: float, built_in: float) -> list[Unknown]:
    least = max(_LEAST_INTERCEPT, -1.01 * bias.min())
    return [
        Unknown("zero_bias_capacitance", zero_bias, log=True),
        Unknown("built_in_voltage", built_in, least, max(_MOST_INTERCEPT, 2 * least), log=True),
    ]


def _line(bias: Array, capacitance: Array, circuit: Circuit) -> list[Unknown]:
    """Guess an abrupt junction from the straight line through 1/C²."""
    zero_bias, built_in, grading = _power_law(bias, capacitance)
    weights = (capacitance / zero_bias) ** 2
    intercept, slope = linear_fit([weights, weights * bias], np.ones_like(bias))[0]
    if intercept > 0 and slope > 0 and "grading" not in circuit.freed:
        zero_bias, built_in = zero_bias / np.sqrt(intercept), intercept / slope
    optional = Unknown("grading", grading, 0.0, 5.0), _stray(capacitance, circuit, -np.inf)
    return [
        *_junction(bias, zero_bias, built_in),
        *(u for u in optional if u.name in circuit.freed),
    ]


def _with_plateau(data: Data, circuit: Circuit) -> list[Unknown]:
    """Put the corner where 1/C² stands highest above its chord."""
    bias, inverse = data.x, (data.y / data.y.max()) ** -2.0
    at = int(np.argmax(inverse - np.interp(bias, bias[[0, -1]], inverse[[0, -1]])))
    chords = np.diff(inverse[[0, at, -1]]) / np.diff(bias[[0, at, -1]])
    if not (3 <= at < len(bias) - _LEAST_BEYOND and bias[at] > 0 and chords[1] < chords[0] / 2):
        raise Undetermined("1/C² does not level off")
    corner, step = float(bias[at]), float(bias[at + 1] - bias[at - 1]) / 2
    least = min(max(step / 8, corner / 1e3), corner / 20)
    return [
        *_line(bias[: at + 1], data.y[: at + 1], circuit),
        Unknown("full_depletion_voltage", corner, corner / 3, float(bias[-1])),
        Unknown("rounding", max(corner / 30, least), least, corner, scale=corner),
        Unknown("doping_ratio", max(chords[1] / chords[0], 0.0) / 2, -0.1, 1.0, scale=1.0),
    ]


def _vet_circuit(fit: Fit) -> None:
    if fit.systematic and not fit.values.keys().isdisjoint(("resistive", "inductive")):
        raise Undetermined("a series element explains only a part of the misfit")


def _priors(circuit: Circuit) -> tuple[Prior, ...]:
    def unasked_stray(fit: Fit) -> float | None:
        if "stray_capacitance" in (*circuit.freed, *fit.space.held):
            return None
        stray = fit.values.get("stray_capacitance", 0.0)
        is_abrupt = all(u.name not in ("grading", "gradient_share") for u in fit.space.unknowns)
        return None if is_abrupt and stray < _USUAL_STRAY_SHARE * fit.y.min() else stray

    def usually_under(most: float, unit: str) -> tuple[tuple[float, float], str, float]:
        return (0.0, most), unit, _FAR_BEYOND_USUAL

    return (
        Prior(
            "a stray capacitance",
            unasked_stray,
            *usually_under(_USUAL_STRAY, "F"),
            source="a package, a probe or an uncorrected fixture has a few pF",
            setting="stray_capacitance",
        ),
        Prior(
            "a series resistance",
            lambda fit: fit.values.get("resistive", 0.0) ** 0.5 / circuit.omega,
            *usually_under(_USUAL_RESISTANCE, "Ω"),
            source="a lightly doped wafer under a small contact has a few hundred ohms",
            setting="series_resistance",
        ),
        Prior(
            "a lead inductance",
            lambda fit: fit.values.get("inductive", 0.0) / circuit.omega**2,
            *usually_under(_USUAL_INDUCTANCE, "H"),
            source="uncorrected leads have about 1 µH a metre",
            setting="frequency",
        ),
    )


def _vet_plateau(fit: Fit) -> None:
    p = fit.values
    corner = p["full_depletion_voltage"]
    is_sharp = p["rounding"] < _MOST_ROUNDING * corner and p["doping_ratio"] < _MOST_DOPING_RATIO
    if not (is_sharp and np.count_nonzero(fit.x > corner) >= _LEAST_BEYOND):
        raise Undetermined("1/C² bends, but has no corner and plateau")


def _grading(fit: Fit) -> list[Unknown]:
    if "full_depletion_voltage" in fit.values or "stray_capacitance" in fit.space.held:
        return [Unknown("grading", ABRUPT, 0.0, 5.0)]
    zero_bias, built_in, grading = _power_law(fit.x, fit.y - fit.values.get("stray_capacitance", 0))
    if abs(grading - ABRUPT) < 0.1:
        return [Unknown("grading", ABRUPT, 0.0, 5.0)]
    return [*_junction(fit.x, zero_bias, built_in), Unknown("grading", grading, 0.0, 5.0)]


def _gradient(fit: Fit) -> list[Unknown]:
    """The doping may fall, but not to nothing within the depth that is swept."""
    if "grading" in fit.space.held:
        return []
    deepest = max(fit.values["zero_bias_capacitance"] / fit.y.min(), 1.0)
    return [Unknown("gradient_share", 0.0, -1.6 / (3 * deepest - 2), 1.0, scale=1.0)]


def _resistive(fit: Fit, circuit: Circuit) -> list[Unknown]:
    p, top = fit.values, fit.y.max()
    most = top**-2 / 4  # where ωRsC is 1, and Cp stops rising with C
    usual = min((circuit.omega * _USUAL_RESISTANCE) ** 2, most)
    if not circuit.may_hide_resistance or usual * top**2 < _MATTERS:
        return []
    start = min(_FIRST_LOWERING / top**2, usual / 2)
    kept = max(1 - 2 * start * p["zero_bias_capacitance"] ** 2, 0.5)
    junction = p["zero_bias_capacitance"] / kept**0.5, p["built_in_voltage"] * kept
    return [*_junction(fit.x, *junction), Unknown("resistive", start, 0.0, most, scale=usual)]


def _inductive(fit: Fit, circuit: Circuit) -> list[Unknown]:
    top = fit.y.max()
    matters = circuit.omega**2 * _USUAL_INDUCTANCE * top > _MATTERS
    return [Unknown("inductive", 0.0, 0.0, 1 / top, scale=1 / top)] * bool(matters)


def rivals(circuit: Circuit | None = None) -> list[Rival]:
    circuit = circuit or Circuit()
    to_profile = "Measure the open fixture, and give it with --set stray_capacitance"
    to_series = "Measure again at a tenth of the frequency"
    terms: tuple[Term, ...] = (
        Term(
            "stray",
            "a stray capacitance",
            "Cstray in parallel",
            ("stray_capacitance",),
            lambda fit: [_stray(fit.y, circuit)],
            hides=True,
            settled_by=to_profile,
        ),
        Term(
            "power-law",
            "an exponent other than ½",
            "m in place of ½",
            ("grading",),
            _grading,
            hides=True,
            slot="bend",
            settled_by=to_profile,
        ),
        Term(
            "graded",
            "doping that changes linearly with depth",
            "1 + V/Vbi = (1 − b)·s² + b·s³ for s = C0/C",
            ("gradient_share",),
            _gradient,
            hides=True,
            slot="bend",
            mechanism=True,
            settled_by=to_profile,
        ),
        Term(
            "series-resistance",
            "a series resistance",
            "Cp = C/(1 + (ωRsC)²)",
            ("resistive",),
            partial(_resistive, circuit=circuit),
            hides=True,
            slot="bend",
            settled_by=to_series,
        ),
        Term(
            "inductance",
            "lead inductance",
            "Cp = C/(1 − ω²LC)",
            ("inductive",),
            partial(_inductive, circuit=circuit),
            hides=True,
            slot="bend",
            settled_by=to_series,
        ),
    )
    is_free = "grading" in circuit.freed
    terms = tuple(
        term
        for term in terms
        if term.parameters[0] not in circuit.freed and not (is_free and term.name == "graded")
    )
    function = partial(reading, circuit=circuit)
    law = "C = C0/(1 + V/Vbi)^m" if is_free else "C = C0/√(1 + V/Vbi)"
    law += " + Cstray" * ("stray_capacitance" in circuit.freed)
    return [
        Rival(
            "abrupt",
            "a junction" if is_free else "an abrupt junction",
            law,
            function,
            lambda data: _line(data.x, data.y, circuit),
            terms,
            _vet_circuit,
            priors=_priors(circuit),
        ),
        Rival(
            "full-depletion",
            "a layer that is fully depleted",
            f"{law}, levelling off at Vfd",
            function,
            partial(_with_plateau, circuit=circuit),
            tuple(term for term in terms if term.name in ("stray", "power-law")),
            _vet_plateau,
            settled_by="Sweep to a higher bias",
            priors=_priors(circuit),
        ),
    ]
