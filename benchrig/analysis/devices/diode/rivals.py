"""The Shockley diode, and the effects that may join it."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchrig.analysis.devices.exponential import check_rise, core_unknowns, guess_exponential
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.rivals import Prior, Rival, Term
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.models.constants import Array, Real, capped_expm1, thermal_voltage
from benchrig.models.diode import real_diode_current

#: Vg − Vj at the top of a sweep, in V. Diodes of every gap drift by 1.2 to 2.2 mV/K there.
DRIFT_VOLTAGE, DRIFT_VOLTAGE_ERROR = 0.5, 0.15
#: `ambipolar_share` is ½ where the ideal current is this many times its `ambipolar_current`.
KNEE_PER_AMBIPOLAR_CURRENT = 2.0
#: No junction has a lower ideality than this, even with a thermometer that is far off.
LEAST_IDEALITY = 0.8
#: A temperature that is only assumed can put it this low.
_USUAL_LEAST_IDEALITY = 0.9
#: In K/W. A fit that needs more is using heat to mimic something else.
_USUAL_MOST_THERMAL_RESISTANCE = 1000.0
#: An offset shows at the foot of the curve, so it is at most this many times the current there.
_MOST_OFFSET = 1.5
#: A fit that misses the foot of the curve by this fraction is no start for a leak.
_FOOT_MISSED = 0.1
#: A second exponential that is this many times flatter than the first may really be a shunt.
_STANDS_IN_FOR_A_SHUNT = 4.0
#: No fit may warm the junction by more than this, in K.
_MOST_WARMING = 150.0
#: The series resistance may fall and rise by these fractions. At −½ its voltage would stop rising.
_RESISTANCE_CHANGE = -0.45, 1.0


def ideality_of(slope: Real, temperature: float) -> Real:
    return 1 / (slope * thermal_voltage(temperature))


def with_second(p: Values, temperature: float) -> Values:
    """Return the values with any recombination current written as the second exponential."""
    if "recombination_current" not in p:
        return p
    slope = 1 / (2 * thermal_voltage(temperature))
    return {**p, "second_saturation_current": p["recombination_current"], "second_slope": slope}


def _log_ratio(p: Values, fit: Fit) -> Real:
    """Return ln of the first exponential's current over the second's, at the top of the sweep."""
    top = fit.x[-1] - fit.y[-1] * p["series_resistance"]
    ratio = np.log(p["saturation_current"]) - np.log(p["second_saturation_current"])
    return ratio + (p["slope"] - p["second_slope"]) * top


def first_leads(p: Values, fit: Fit) -> Real:
    """Whether the first of two exponentials carries more current at the top of the sweep."""
    return _log_ratio(p, fit) > 0


def leading_share(fit: Fit) -> float:
    """Return the share of the current that the leading one of two exponentials carries there."""
    return float(1 / (1 + np.exp(-abs(_log_ratio(fit.values, fit)))))


def current(p: Values, voltage: Array, temperature: float, top_current: float) -> Real:
    """Return the current at the terminals, with whichever effects have values in `p`."""
    p = with_second(p, temperature)
    top_voltage = np.log1p(top_current / p["saturation_current"]) / p["slope"]
    return p.get("offset_current", 0.0) + real_diode_current(
        voltage,
        p["saturation_current"],
        ideality_of(p["slope"], temperature),
        temperature,
        p["series_resistance"],
        shunt_conductance=p.get("shunt_conductance", 0.0),
        photocurrent=p.get("photocurrent", 0.0),
        second_saturation_current=p.get("second_saturation_current"),
        second_ideality=ideality_of(p.get("second_slope", p["slope"]), temperature),
        knee_current=1 / (p["injection"] ** 2 + 1e-300) if "injection" in p else None,
        ambipolar_current=p.get("ambipolar_current"),
        resistance_coefficient=p.get("resistance_coefficient"),
        thermal_resistance=p.get("thermal_resistance"),
        gap_voltage=top_voltage + p.get("drift_voltage", DRIFT_VOLTAGE),
    )


def _lowest(current: Array) -> slice:
    """Return the points at the foot of the curve, where a leak shows."""
    return slice(max(3, len(current) // 6))


def _upper_line(fit: Fit) -> list[Unknown]:
    """Guess the main exponential afresh, if `fit` may have bent it to take up a leak."""
    lit = fit.y + fit.values.get("photocurrent", 0.0)
    foot = _lowest(fit.y)
    if np.median(np.abs(fit.y - fit.fitted)[foot] / np.abs(lit[foot])) < _FOOT_MISSED:
        return []
    return core_unknowns(guess_exponential(fit.x, lit), fit.x, lit)


def _shunt(fit: Fit) -> list[Unknown]:
    low = _lowest(fit.y)
    above_light = fit.y[low] + fit.values.get("photocurrent", 0.0)
    most = float(np.median(np.abs(above_light) / fit.x[low])) or 1e-15
    afresh, p = _upper_line(fit), fit.values
    if p.get("second_slope", np.inf) < p["slope"] / _STANDS_IN_FOR_A_SHUNT:
        slope = p["slope"] / 2
        second = Unknown(
            "second_saturation_current", _envelope(fit, slope) / 4, 1e-250, 1e3, log=True
        )
        afresh = [second, Unknown("second_slope", slope, 1.0, 1e4)]
    return [*afresh, Unknown("shunt_conductance", most / 2 * bool(afresh), 0.0, scale=most)]


def _light(current: Array) -> list[Unknown]:
    light = -float(np.mean(current[:2]))
    return [Unknown("photocurrent", light, 0.0)] if light > 0 else []


def _offset(current: Array) -> list[Unknown]:
    foot = current[_lowest(current)]
    size = float(max(np.median(np.abs(foot)), -foot.min())) or 1e-15
    return [Unknown("offset_current", 0.0, -_MOST_OFFSET * size, _MOST_OFFSET * size, scale=size)]


def _envelope(fit: Fit, slope: float) -> float:
    """Return the largest prefactor with which an exponential stays under the curve."""
    dark = fit.y + fit.values.get("photocurrent", 0.0)
    junction_voltage = fit.x - fit.y * fit.values["series_resistance"]
    prefactors = (np.abs(dark) + 3 * fit.noise) / capped_expm1(slope * junction_voltage)
    return float(np.min(prefactors, where=prefactors > 0, initial=1e3))


def _second_diode(fit: Fit, temperature: float) -> list[Unknown]:
    """Start from the recombination current if there is one, or else at half the main slope."""
    p, main = with_second(fit.values, temperature), {}
    if "recombination_current" in p and p["recombination_current"] > 0:
        start, slope = p["second_saturation_current"], p["second_slope"]
    else:
        main = {unknown.name: unknown for unknown in _upper_line(fit)}
        slope = (main["slope"].start if main else p["slope"]) / 2
        start = _envelope(fit, slope) * (0.5 if main else 0.1)
    second = Unknown("second_saturation_current", start, 1e-250, 1e3, log=True)
    return [*main.values(), second, Unknown("second_slope", slope, 1.0, 1e4)]


def _recombination(fit: Fit, temperature: float) -> list[Unknown]:
    main = {unknown.name: unknown for unknown in _upper_line(fit)}
    slope = 1 / (2 * thermal_voltage(temperature))
    if slope >= (main["slope"].start if main else fit.values["slope"]):
        return []
    size = _envelope(fit, slope)
    start = size / 2 if main or "second_slope" in fit.values else 0.0
    return [*main.values(), Unknown("recombination_current", start, 0.0, scale=size)]


def _ambipolar(fit: Fit) -> list[Unknown]:
    """Start at the current where the resistance, which stood in for it, takes over."""
    top, p = np.abs(fit.y).max(), fit.values
    start = top / (1 + top * p["slope"] * p["series_resistance"])
    return [Unknown("ambipolar_current", start, top * 1e-4, top * 10, log=True)]


def _high_injection(fit: Fit) -> list[Unknown]:
    """The unknown is 1/√Ik, so that the plain model lies at its bound of zero."""
    at_top = 1 / np.sqrt(np.abs(fit.y).max())
    return [Unknown("injection", 0.0, 0.0, 30 * at_top, scale=at_top)]


def _varying_resistance(fit: Fit, temperature: float) -> list[Unknown]:
    """The law is only a first approximation, so it may not take the ideality below 1."""
    slope = fit.values["slope"]
    steepest = max(slope, (1 - 1e-9) / thermal_voltage(temperature))
    least, most = np.array(_RESISTANCE_CHANGE) / np.abs(fit.y).max()
    return [
        Unknown("slope", slope, 1.0, steepest),
        Unknown("resistance_coefficient", 0.0, least, most, scale=most),
    ]


def _self_heating(fit: Fit) -> list[Unknown]:
    most = _MOST_WARMING / np.abs(fit.x * fit.y).max()
    return [Unknown("thermal_resistance", 0.0, 0.0, most, scale=most / 10)]


def _terms(temperature: float, is_lit: bool) -> tuple[Term, ...]:
    return (
        Term(
            "recombination",
            "recombination",
            "Is2·(exp(Vj/(2·Vt)) − 1) adds to I",
            ("recombination_current",),
            partial(_recombination, temperature=temperature),
            slot="second exponential",
            settled_by="Sweep more decades of current",
        ),
        Term(
            "two-diode",
            "a second exponential",
            "Is2·(exp(Vj/(n2·Vt)) − 1) adds to I",
            ("second_saturation_current", "second_slope"),
            partial(_second_diode, temperature=temperature),
            slot="second exponential",
            settled_by="Sweep more decades of current",
        ),
        Term(
            "high-injection",
            "high injection",
            "the exponential current, Id, becomes Id/(1 + √(Id/Ik))",
            ("injection",),
            _high_injection,
            hides=True,
            slot="knee",
            settled_by="Sweep to a higher current, in pulses",
        ),
        Term(
            "ambipolar",
            "ambipolar injection",
            "the exponential current, Id, becomes 2·Id/(1 + √(1 + 8·Id/Ik))",
            ("ambipolar_current",),
            _ambipolar,
            slot="knee",
            settled_by="Sweep to a higher current, in pulses",
        ),
        Term(
            "shunt",
            "a shunt",
            "G·Vj adds to I",
            ("shunt_conductance",),
            _shunt,
            settled_by="Sweep down to zero bias",
            evident=True,
        ),
        Term(
            "light",
            "light",
            "IL is taken from I",
            ("photocurrent",),
            lambda fit: _light(fit.y) * is_lit,
            evident=True,
        ),
        Term(
            "varying-resistance",
            "a varying series resistance",
            "Rs = Rs0·(1 + c·I)",
            ("resistance_coefficient",),
            partial(_varying_resistance, temperature=temperature),
            settled_by="Measure with four wires, in pulses",
        ),
        Term(
            "self-heating",
            "self-heating",
            "Vj falls by (Vg − Vj)·Rth·I·V/T",
            ("thermal_resistance",),
            _self_heating,
            mechanism=True,
            settled_by="Measure in pulses, or give thermal_resistance",
        ),
        Term(
            "offset",
            "a meter offset",
            "I0 adds to I",
            ("offset_current",),
            lambda fit: [] if "photocurrent" in fit.values else _offset(fit.y),
            nuisance=True,
        ),
    )


def _guess(data: Data, held_slope: float | None, is_lit: bool) -> list[Unknown]:
    """A current against the bias is light if the diode `is_lit`, and else the meter's offset."""
    beside = _light(data.y) if is_lit else []
    if not is_lit and (offset := float(np.median(data.y[:5]))) < -np.ptp(data.y[:5]):
        beside = [replace(*_offset(data.y), start=offset)]
    dark = data.y + sum(abs(each.start) for each in beside)
    return [*core_unknowns(guess_exponential(data.x, dark, held_slope), data.x, dark), *beside]


def _vet(fit: Fit, temperature: float) -> None:
    p = fit.values
    if "recombination_current" in p and not first_leads(with_second(p, temperature), fit):
        raise Undetermined("it would assume the ideality, and not measure it")
    if fit.at_bound("offset_current"):
        raise Undetermined("so large an offset would show at the foot of the curve")
    junction_voltage = fit.x - fit.fitted * p["series_resistance"]
    leak = p.get("shunt_conductance", 0.0) * junction_voltage + p.get("offset_current", 0.0)
    check_rise(fit, fit.fitted + p.get("photocurrent", 0.0) - leak, leak)


def _priors(temperature: float) -> tuple[Prior, ...]:
    def least_ideality(fit: Fit) -> float:
        slope = max(fit.values.get(name, 0.0) for name in ("slope", "second_slope", "upper_slope"))
        return float(ideality_of(slope, temperature))

    def fitted_heating(fit: Fit) -> float | None:
        return (
            None if "thermal_resistance" in fit.space.held else fit.values.get("thermal_resistance")
        )

    return (
        Prior(
            "an ideality",
            least_ideality,
            (_USUAL_LEAST_IDEALITY, np.inf),
            "",
            _USUAL_LEAST_IDEALITY / LEAST_IDEALITY,
            source="diffusion and emission give 1, and every other current more",
            setting="temperature",
        ),
        Prior(
            "a thermal resistance",
            fitted_heating,
            (0.0, _USUAL_MOST_THERMAL_RESISTANCE),
            "K/W",
            3.0,
            source="the smallest packages in still air have 500 to 1,000 K/W",
            setting="thermal_resistance",
        ),
    )


def rivals(
    temperature: float = 300.0,
    top_current: float = 1.0,
    held_slope: float | None = None,
    *,
    is_lit: bool = False,
) -> tuple[Rival, ...]:
    shockley = Rival(
        "shockley",
        "a Shockley diode",
        "I = Is·(exp(Vj/(n·Vt)) − 1), with Vj = V − I·Rs",
        partial(current, temperature=temperature, top_current=top_current),
        partial(_guess, held_slope=held_slope, is_lit=is_lit),
        _terms(temperature, is_lit),
        partial(_vet, temperature=temperature),
        priors=_priors(temperature),
    )
    return (shockley,)
