"""Rival laws for how a branch changes with temperature.

Each gives ln Js at every temperature and then ln M_V, end to end. All but thermionic-field emission
are linear in some form, so their guesses are already close to the answer.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from benchrig.analysis.devices.transport.branches import THERMAL_EXPONENT, TUNNELLING_EXPONENT
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.rivals import Prior, Rival, Term
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.models import barriers
from benchrig.models.constants import Array, Real, thermal_voltage
from benchrig.models.riben import REFERENCE_TEMPERATURE

#: A lower barrier than this, in eV, would not rectify at any temperature that a lab sweeps.
_LEAST_BARRIER = 0.02
#: A thermometer's error grows toward the cold end, by up to this share of the range: 2 K in 80 K.
_MOST_CHILL = 0.025
#: It is usually under this share. A larger one takes up a real spread of barriers.
_USUAL_CHILL = 0.008
#: Such an error bends a Richardson plot as much as this spread does, in eV.
_USUAL_LEAST_SPREAD = 0.04
#: Emission counts as thermionic while E00 is under this share of kT.
_STILL_THERMIONIC = 0.5
#: Field emission must raise the coldest ideality by this much, or a thermometer could mimic it.
_LEAST_EXCESS = 0.02
#: The image force and the bias in its prefactor take up to this from the slope, in 1/V.
_LOST_SLOPE = -0.2, 2.5
#: Tunnelling takes a doping that puts the Fermi level this near to the band's edge, in eV.
_FERMI_DEPTH = -0.05, 0.12
#: A thermal current's ideality may drift by this share over any range, as one current gives way to
#: another. Over a narrow range of temperature, that alone can mimic tunnelling.
_DRIFT_OF_IDEALITY = 0.05
#: ni² goes as this power of T, beside its exponential.
GAP_POWER = 3


def _both(log_saturation: Real, slope: Real) -> Real:
    return np.concatenate(np.broadcast_arrays(log_saturation, np.log(slope)), axis=-1)


def _regress(columns: Sequence[Real], y: Array, errors: Array) -> Array:
    design = np.column_stack([column / errors for column in columns])
    norms = np.linalg.norm(design, axis=0)
    coefficients: Array = np.linalg.lstsq(design / norms, y / errors)[0] / norms
    return coefficients


def _halves(data: Data) -> tuple[Array, Array, Array, Array]:
    """Return ln Js, its errors, M_V and its errors."""
    assert data.errors is not None
    (logs, slopes), errors = data.y.reshape(2, -1), data.errors.reshape(2, -1)
    return logs, errors[0], np.exp(slopes), errors[1] * np.exp(slopes)


def slope_exponent(data: Data) -> tuple[float, float]:
    """Return p in M_V ∝ T^−p, and its uncertainty as a test of the mechanism."""
    *_, slopes, errors = _halves(data)
    weights, log = (slopes / errors) ** 2, np.log(data.x)
    along = log - weights @ log / weights.sum()
    information = weights @ along**2
    drift = _DRIFT_OF_IDEALITY / np.ptp(log)
    return -float(weights * along @ np.log(slopes) / information), float(
        np.hypot(information**-0.5, drift)
    )


def _at_the_specimen(p: Values, kelvins: Array) -> Real:
    """Return the temperatures with a thermometer's error, which is zero at the warmest."""
    if "chill" not in p:
        return kelvins
    coldness = (kelvins.max() - kelvins) / np.ptp(kelvins)
    return kelvins + p["chill"] * coldness ** p["chill_power"]


def _thermal_slope(p: Values, kelvins: Array) -> Real:
    ideality = barriers.apparent_ideality(1 / p["share"], p.get("narrowing", 0.0), kelvins)
    return 1 / (ideality * thermal_voltage(kelvins))


def _thermionic(p: Values, readings: Array) -> Real:
    kelvins = _at_the_specimen(p, readings)
    barrier = barriers.apparent_barrier(p["barrier"], np.sqrt(p.get("variance", 0.0)), kelvins)
    log = p["log_richardson"] + 2 * np.log(kelvins) - barrier / thermal_voltage(kelvins)
    return _both(log, _thermal_slope(p, kelvins))


def _junction(p: Values, kelvins: Array) -> Real:
    log_square = GAP_POWER * np.log(kelvins) - p["gap"] / thermal_voltage(kelvins)
    slope = _thermal_slope(p, kelvins)
    return _both(p["log_prefactor"] + log_square * slope * thermal_voltage(kelvins), slope)


def _guess_slope(data: Data, *, varying: bool = False) -> list[Unknown]:
    *_, slopes, errors = _halves(data)
    beta = 1 / thermal_voltage(data.x)
    share, *narrowing = _regress([beta, -(beta**2) / 2][: 1 + varying], slopes, errors)
    return [Unknown("share", share), *(Unknown("narrowing", n, scale=0.01) for n in narrowing)]


def _guess_emission(data: Data, *, spread: bool = False) -> list[Unknown]:
    logs, errors, *_ = _halves(data)
    beta = 1 / thermal_voltage(data.x)
    columns = [1.0, -beta, beta**2 / 2][: 2 + spread]
    constant, barrier, *variance = _regress(columns, logs - 2 * np.log(data.x), errors)
    if variance and variance[0] < 0:
        return [*_guess_emission(data), Unknown("variance", 0.0, 0.0, scale=1e-3)]
    return [
        Unknown("log_richardson", constant, scale=1.0),
        Unknown("barrier", barrier, scale=1.0),
        *(Unknown("variance", each, 0.0, scale=1e-3) for each in variance),
    ]


def _guess_junction(data: Data) -> list[Unknown]:
    logs, errors, slopes, _ = _halves(data)
    power = GAP_POWER * np.log(data.x) * slopes * thermal_voltage(data.x)
    prefactor, gap = _regress([1.0, -slopes], logs - power, errors)
    emission = Unknown("log_prefactor", prefactor, scale=1.0), Unknown("gap", gap, scale=1.0)
    return [*emission, *_guess_slope(data)]


def _data_of(fit: Fit) -> Data:
    return Data(fit.x, fit.y, errors=fit.noise)


def _vet_thermal(fit: Fit) -> None:
    p = fit.values
    spread = np.sqrt(p.get("variance", 0.0))
    barrier = barriers.apparent_barrier(p.get("barrier", p.get("gap")), spread, fit.x.min())
    if barrier < _LEAST_BARRIER:
        raise Undetermined("the current does not grow with temperature as over a barrier")
    if "variance" not in p:
        exponent, doubt = slope_exponent(_data_of(fit))
        if (
            exponent + POLICY.agreement * doubt < THERMAL_EXPONENT
            and exponent < TUNNELLING_EXPONENT
        ):
            raise Undetermined("the slope changes too little with temperature")


def _chill(fit: Fit) -> list[Unknown]:
    most = _MOST_CHILL * float(np.ptp(fit.x))
    return [Unknown("chill", most / 10, -most, most), Unknown("chill_power", 1.5, 1.0, 3.0)]


def _field_emission(p: Values, kelvins: Array) -> Real:
    energy = p["characteristic_energy"]
    log = barriers.log_field_emission(p["barrier"], energy, kelvins, p["fermi_depth"])
    slope = 1 / barriers.field_emission_energy(energy, kelvins) - p["lost_slope"]
    return _both(p["log_prefactor"] + log, slope)


def _guess_field_emission(data: Data) -> list[Unknown]:
    logs, log_errors, slopes, errors = _halves(data)
    idealities = 1 / (slopes * thermal_voltage(data.x))
    if idealities[np.argmin(data.x)] < idealities[np.argmax(data.x)] + _LEAST_EXCESS / 2:
        raise Undetermined("the ideality does not rise in the cold")
    energies = np.linspace(0.05, 1, 1000)[:, None] / slopes.min()
    misses = 1 / barriers.field_emission_energy(energies, data.x) - slopes
    weights = errors**-2.0
    lost = np.clip(misses @ weights / weights.sum(), *_LOST_SLOPE)
    best = np.argmin((misses - lost[:, None]) ** 2 @ weights)
    energy = float(energies[best, 0])
    inverse = 1 / barriers.field_emission_energy(energy, data.x)
    shape = barriers.log_field_emission(1.0, energy, data.x) + inverse
    prefactor, barrier = _regress([1.0, -inverse], logs - shape, log_errors)
    if barrier < _FERMI_DEPTH[1] + _LEAST_BARRIER:
        raise Undetermined("the current does not grow with temperature as through a barrier")
    return [
        Unknown("log_prefactor", prefactor - np.log(barrier) / 2, scale=1.0),
        Unknown("barrier", barrier, _FERMI_DEPTH[1] + _LEAST_BARRIER),
        Unknown("characteristic_energy", energy, log=True),
        Unknown("lost_slope", lost[best], *_LOST_SLOPE, scale=1.0),
        Unknown("fermi_depth", 0.0, *_FERMI_DEPTH, scale=0.1),
    ]


def _vet_field_emission(fit: Fit) -> None:
    coldest = fit.x.min()
    energy = barriers.field_emission_energy(fit.values["characteristic_energy"], coldest)
    if energy < (1 + _LEAST_EXCESS) * thermal_voltage(coldest):
        raise Undetermined("so small an E00 cannot be told from an error of the thermometer")


def _tunnelling(p: Values, kelvins: Array) -> Real:
    warming = kelvins - REFERENCE_TEMPERATURE
    slope = p["voltage_slope"] - p["slope_coefficient"] * warming
    return _both(p["log_current"] + p["zero_bias_temperature_slope"] * warming, slope)


def _guess_tunnelling(data: Data) -> list[Unknown]:
    logs, log_errors, slopes, errors = _halves(data)
    if slope_exponent(data)[0] > THERMAL_EXPONENT:
        raise Undetermined("the slope falls with temperature as a thermal current's does")
    warming = data.x - REFERENCE_TEMPERATURE
    log, per_kelvin = _regress([1.0, warming], logs, log_errors)
    slope, coefficient = _regress([1.0, -warming], slopes, errors)
    return [
        Unknown("log_current", log, scale=1.0),
        Unknown("zero_bias_temperature_slope", per_kelvin, scale=0.1),
        Unknown("voltage_slope", slope),
        Unknown("slope_coefficient", coefficient, scale=0.1),
    ]


_WIDER = "Measure at more temperatures, over a wider range"
_VARYING_IDEALITY = Term(
    "varying-ideality",
    "an ideality that varies",
    "1/n = 1/n∞ − ρ/2kT",
    ("narrowing",),
    lambda fit: _guess_slope(_data_of(fit), varying=True),
    hides=True,
    settled_by=_WIDER,
)
_SPREAD = Term(
    "spread",
    "a Gaussian spread of barriers",
    "φ becomes φ − σ²/2kT",
    ("variance",),
    lambda fit: _guess_emission(_data_of(fit), spread=True),
    hides=True,
    slot="curvature",
    settled_by=_WIDER,
)
_THERMOMETER = Term(
    "thermometer",
    "a thermometer that errs toward the cold end",
    "T is off by up to 2 K in 80 K of cooling",
    ("chill", "chill_power"),
    _chill,
    nuisance=True,
    slot="curvature",
    settled_by="Put a calibrated sensor at the specimen",
)
_SMALL_SPREAD = Prior(
    "a spread of barriers",
    lambda fit: fit.values.get("variance", 0.0) ** 0.5,
    (_USUAL_LEAST_SPREAD, np.inf),
    "eV",
    1.3,
    source="published spreads are 0.04 to 0.2 eV, and a smaller one is likelier a thermometer's",
    setting="model",
)
_LARGE_CHILL = Prior(
    "a thermometer's error, as a share of the range,",
    lambda fit: abs(fit.values.get("chill", 0.0)) / float(np.ptp(fit.x)),
    (0.0, _USUAL_CHILL),
    "",
    1.5,
    source="a diode sensor on its standard curve is good to about 0.5 K",
    setting="model",
)
THERMIONIC = Rival(
    "thermionic",
    "thermionic emission",
    "Js = A*·T²·exp(−φ/kT), and M_V = q/nkT",
    _thermionic,
    lambda data: [*_guess_emission(data), *_guess_slope(data)],
    (_SPREAD, _VARYING_IDEALITY, _THERMOMETER),
    _vet_thermal,
    verdict="thermal",
    settled_by=_WIDER,
    priors=(_SMALL_SPREAD, _LARGE_CHILL),
)
JUNCTION = Rival(
    "junction",
    "diffusion or recombination in a junction",
    "Js = J00·(T³·exp(−Eg/kT))^(1/n), and M_V = q/nkT",
    _junction,
    _guess_junction,
    (_VARYING_IDEALITY,),
    _vet_thermal,
    verdict="thermal",
    settled_by=_WIDER,
)
FIELD_EMISSION = Rival(
    "thermionic-field",
    "thermionic-field emission",
    "Js ∝ T·exp(−ξ/kT − (φ − ξ)/E0)/cosh(E00/kT), and M_V = 1/E0 − c, with E0 = E00·coth(E00/kT)",
    _field_emission,
    _guess_field_emission,
    vet=_vet_field_emission,
    mechanism=True,
    verdict="thermionic-field",
    settled_by="Measure at lower temperatures",
)
TUNNELLING = Rival(
    "tunnelling",
    "multi-step tunnelling",
    "ln Js = ln J0 + M_T(0)·(T − 296), and M_V = M_V(296) − λm·(T − 296)",
    _tunnelling,
    _guess_tunnelling,
    mechanism=True,
    verdict="tunnelling",
    settled_by=_WIDER,
)
LAWS = THERMIONIC, JUNCTION, FIELD_EMISSION, TUNNELLING


def laws_for(data: Data, thermal: Sequence[Rival]) -> list[Rival]:
    """Return these thermal laws and the others, each with the verdict that the slopes allow."""
    field, tunnelling = FIELD_EMISSION, TUNNELLING
    exponent, doubt = slope_exponent(data)
    with suppress(Undetermined):
        energy = first_guess(field, data)["characteristic_energy"]
        if energy < _STILL_THERMIONIC * thermal_voltage(data.x.min()):
            field = replace(field, verdict="thermal")
    if exponent - doubt > TUNNELLING_EXPONENT or exponent + POLICY.resolved * doubt > 1:
        tunnelling = replace(tunnelling, verdict="undecided")
    return [*thermal, field, tunnelling]


def first_guess(rival: Rival, data: Data, *, with_terms: bool = False) -> dict[str, float]:
    """Return the values that a law starts from, and with `with_terms` those of thermionic's."""
    unknowns = list(rival.guess(data))
    if with_terms:
        unknowns += [*_guess_emission(data, spread=True), *_guess_slope(data, varying=True)]
    return {unknown.name: unknown.start for unknown in unknowns}
