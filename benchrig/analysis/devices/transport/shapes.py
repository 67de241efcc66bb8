"""The shapes that one forward curve can have: a diode's, a break of slope, a blocking contact."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from benchrig.analysis.devices.diode import rivals as diode
from benchrig.analysis.devices.exponential import SLOPES, core_unknowns, guess_exponential
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Model, Undetermined
from benchrig.analysis.fitting.matrices import orthonormal_basis
from benchrig.analysis.fitting.regression import linear_fit
from benchrig.analysis.fitting.rivals import Rival, Term
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.models.barriers import contact_limited_current
from benchrig.models.constants import Array, Real, capped_exp, capped_expm1, thermal_voltage

#: Two slopes that differ by less than this fraction are one exponential, slightly bent.
_DISTINCT_SLOPES = 0.1
#: A break is sought among this many readings at least, that are this far above the leak and noise.
_LEAST_FOR_A_BREAK, _CLEAR_OF_THE_FOOT = 10, 8.0
#: A contact is tried once the top of the curve is this many times flatter than its steepest part.
_ROLLED_OVER = 3.0
#: The image force changes the slope by less than this fraction over a sweep.
_MOST_BEND = 0.1
#: A blocking contact leaves a misfit above the first of these, and a slight bend below the second.
#: A fit that misses by the third is no start for another.
_PLAIN_MISFIT, _SLIGHT_MISFIT, _GROSS_MISFIT = 0.005, 0.04, 0.1
#: No effect may be invoked that needs an ideality below this: a thermometer errs by less.
_LEAST_IDEALITY = 0.96
#: The current back over the barrier is under 0.25 % once the bias is this many e-folds. Emission
#: is tried for curves that begin below that, up to this ideality.
_RETURN_FLOW_FADES, _MOST_OF_EMISSION = 6.0, 2.0
#: The foot of a curve is this many readings.
_FOOT = 5
#: The contact's equation has room for these parameters only.
_BESIDE_A_CONTACT = frozenset(
    ("saturation_current", "slope", "series_resistance", "shunt_conductance", "offset_current")
) | {"contact_current", "softness"}


def upper_saturation(p: Values) -> Real:
    """Return the prefactor of the exponential above a break."""
    return p["saturation_current"] * np.exp((p["slope"] - p["upper_slope"]) * p["break_voltage"])


def _bent(p: Values, voltage: Array, unbroken: Model, return_slope: Real) -> Real:
    """Return Is·exp(M·Vj + c·Vj²)·(1 − exp(−Vj·return_slope)), as a slowly changing Is.

    That moves Vj so little that two passes settle it.
    """
    current = unbroken(p, voltage)
    for _ in range(2):
        vj = np.maximum(voltage - current * p["series_resistance"], 1e-9)
        net = np.expm1(-return_slope * vj) / np.expm1(-p["slope"] * vj)
        saturation = p["saturation_current"] * capped_exp(p.get("bend", 0.0) * vj**2) * net
        current = unbroken({**p, "saturation_current": saturation}, voltage)
    return current


def _emission(p: Values, voltage: Array, unbroken: Model, temperature: float) -> Real:
    return _bent(p, voltage, unbroken, 1 / thermal_voltage(temperature))


def _guess(data: Data, shockley: Rival) -> list[Unknown]:
    """Start with a shunt and an offset where the foot of the curve is plainly a straight line."""
    unknowns = list(shockley.guess(data))
    start = {unknown.name: unknown.start for unknown in unknowns}
    voltage, current = data.x[:_FOOT], data.y[:_FOOT]
    junction = start["saturation_current"] * capped_expm1(start["slope"] * voltage)
    excess = current - junction
    (offset, leak), (_, error), _ = linear_fit([np.ones_like(voltage), voltage], excess)
    size = float(np.abs(excess).max())
    if "photocurrent" in start or not (leak > _CLEAR_OF_THE_FOOT * error and size > junction[-1]):
        return unknowns
    return [
        *(unknown for unknown in unknowns if unknown.name != "offset_current"),
        Unknown("shunt_conductance", leak, 0.0),
        Unknown("offset_current", offset, -2 * size, 2 * size, scale=size),
    ]


def _guess_emission(data: Data, shockley: Rival, temperature: float) -> Sequence[Unknown]:
    unknowns = _guess(data, shockley)
    if any(unknown.name == "shunt_conductance" for unknown in unknowns):
        raise Undetermined("it differs from an exponential only where a leak hides both")
    slope = next(unknown.start for unknown in unknowns if unknown.name == "slope")
    if slope * data.x[0] > _RETURN_FLOW_FADES:
        raise Undetermined("it differs from an exponential only near zero bias")
    if diode.ideality_of(slope, temperature) > _MOST_OF_EMISSION:
        raise Undetermined("the ideality is too high for it")
    return unknowns


def _bend(fit: Fit) -> list[Unknown]:
    most = _MOST_BEND / 2 * fit.values["slope"] / fit.x[-1]
    return [Unknown("bend", 0.0, -most, most, scale=most)] if fit.misfit < _SLIGHT_MISFIT else []


def _current(p: Values, voltage: Array, unbroken: Model, temperature: float) -> Real:
    if "contact_current" in p:
        junction = p["saturation_current"], p["slope"], p["series_resistance"]
        contact = p["contact_current"], p["softness"], temperature
        return p.get("offset_current", 0.0) + contact_limited_current(
            voltage, *junction, *contact, p.get("shunt_conductance", 0.0)
        )
    if "bend" in p:
        return _bent(p, voltage, unbroken, p["slope"])
    lower = unbroken(p, voltage)
    if "upper_slope" not in p:
        return lower
    above = {"saturation_current": upper_saturation(p), "slope": p["upper_slope"]}
    upper = unbroken({**p, **above}, voltage)
    steeper = p["upper_slope"] > p["slope"]
    return np.where(steeper, np.maximum(lower, upper), np.minimum(lower, upper))


def _break(fit: Fit) -> list[Unknown]:
    """Regress V on ln I and I, with a hinge at the best of several currents."""
    # The lowest points bound the leak and the noise. `fit` may have taken a whole branch for those.
    floor = np.median(np.abs(np.diff(fit.y[:8], 2)))
    usable = fit.y > _CLEAR_OF_THE_FOOT * (np.abs(np.median(fit.y[:3] / fit.x[:3])) * fit.x + floor)
    if "shunt_conductance" not in fit.values and fit.y.min() > 0:
        usable = fit.x * fit.values["slope"] > 2  # where the −1 of Shockley's law has faded
    if np.count_nonzero(usable) < _LEAST_FOR_A_BREAK:
        return []
    voltage, current = fit.x[usable], fit.y[usable]
    log = np.log(current)

    knees = np.linspace(log[2], log[-4], 12)
    hinges = np.maximum(log - knees[:, None], 0)
    basis = orthonormal_basis(np.array([np.ones_like(log), log, current / current.max()]).T)
    beyond = hinges - hinges @ basis @ basis.T
    best = np.argmax(np.nan_to_num((beyond @ voltage) ** 2 / np.sum(beyond**2, axis=1)))
    knee, columns = knees[best], [np.ones_like(log), log, hinges[best], current]
    intercept, lower, change, resistance = linear_fit(columns, voltage)[0]
    if min(lower, lower + change) <= 0 or abs(change) < _DISTINCT_SLOPES / 2 * lower:
        return []
    start = {
        "saturation_current": np.exp(-intercept / lower),
        "slope": 1 / lower,
        "series_resistance": max(resistance, 0.0),
    }
    return [
        *core_unknowns(start, fit.x, fit.y),
        Unknown("upper_slope", 1 / (lower + change), *SLOPES),
        Unknown("break_voltage", intercept + lower * knee, voltage[0], voltage[-1]),
    ]


def _contact(fit: Fit) -> list[Unknown]:
    """Start the contact's current where the curve, past its steepest, has lost half its slope."""
    rising = (fit.y > 3 * np.max(-fit.y, initial=0.0)) & (np.diff(fit.x, prepend=0.0) > 0)
    voltage, current = fit.x[rising], fit.y[rising]
    reach = max(len(voltage) // 20, 1)
    if len(voltage) < _LEAST_FOR_A_BREAK or not fit.values.keys() <= _BESIDE_A_CONTACT:
        return []
    chord = np.log(current / voltage)  # which is flat where a leak leads
    local = (chord[reach:] - chord[:-reach]) / (voltage[reach:] - voltage[:-reach])
    steepest = int(np.argmax(local))
    if local[-1] * _ROLLED_OVER > local[steepest] or fit.misfit < _PLAIN_MISFIT:
        return []
    knee = steepest + int(np.argmax(local[steepest:] < local[steepest] / 2))
    start = {**fit.values, "series_resistance": fit.values["series_resistance"] / 10}
    if fit.misfit > _GROSS_MISFIT:
        start |= guess_exponential(voltage[: knee + 1], current[: knee + 1])
        start["series_resistance"] = 0.0
    return [
        *core_unknowns(start, fit.x, fit.y),
        Unknown("contact_current", current[knee], current.min(), 10 * current.max(), log=True),
        Unknown("softness", 0.1, 0.0, 1.0),
    ]


def _if_it_combines(fit: Fit, term: Term) -> list[Unknown]:
    """A contact's equation has no room for most effects, and a bend would only mimic them."""
    names = fit.values.keys() | set(term.parameters)
    if "contact_current" in names and not names <= _BESIDE_A_CONTACT:
        return []
    if "bend" in names and names & {"injection", "ambipolar_current"}:
        return []
    return list(term.guess(fit))


def _vet(fit: Fit, shockley: Rival, temperature: float) -> None:
    assert shockley.vet
    shockley.vet(fit)
    p = fit.values
    knee = p.keys() & {"injection", "ambipolar_current", "contact_current"}
    if knee and diode.ideality_of(p["slope"], temperature) < _LEAST_IDEALITY:
        raise Undetermined("it would need an ideality below 1")
    for other in p.keys() & {"upper_slope", "second_slope"}:
        if abs(np.log(p[other] / p["slope"])) < _DISTINCT_SLOPES:
            raise Undetermined("its two slopes hardly differ")


_BREAK = Term(
    "break",
    "a break of slope",
    "the slope changes at Vj = Vb",
    ("upper_slope", "break_voltage"),
    _break,
    slot="second exponential",
    settled_by="Sweep in finer steps",
)
_BEND = Term(
    "bend",
    "a slight bend, as of the image force",
    "Is becomes Is·exp(c·Vj²)",
    ("bend",),
    _bend,
    slot="second exponential",
    settled_by="Sweep more decades of current",
)
_CONTACT = Term(
    "contact",
    "a blocking contact",
    "Vj also loses Vc, where I = Ic·exp(s·Vc/Vt)·(1 − exp(−Vc/Vt))",
    ("contact_current", "softness"),
    _contact,
    settled_by="Measure with four wires",
)


@lru_cache(maxsize=128)  # the budget asks for the same ones many times
def shapes(
    temperature: float = 300.0,
    top_current: float = 1.0,
    *,
    heated: bool = True,
    is_lit: bool = False,
) -> tuple[Rival, ...]:
    """Return the diode's rivals, less the recombination current, which assumes a thermal slope.

    Self-heating is left out unless `heated`. A varying resistance then takes it up.
    """
    (shockley,) = diode.rivals(temperature, top_current, is_lit=is_lit)
    unwanted = "recombination", *["self-heating"] * (not heated)
    kept = (term for term in (*shockley.terms, _BREAK, _BEND) if term.name not in unwanted)
    # A short lower branch can pass for a noise floor, and then leaves no suspect residuals.
    terms = (replace(t, guess=partial(_if_it_combines, term=t), hides=t is _BREAK) for t in kept)
    exponential = replace(
        shockley,
        name="exponential",
        title="an exponential",
        equation="I = Is·(exp(M_V·Vj) − 1), with Vj = V − I·Rs",
        function=partial(_current, unbroken=shockley.function, temperature=temperature),
        guess=partial(_guess, shockley=shockley),
        terms=(*terms, _CONTACT),
        vet=partial(_vet, shockley=shockley, temperature=temperature),
    )
    emission = replace(
        exponential,
        name="emission",
        title="thermionic emission over a bias-dependent barrier",
        equation="I = Is·exp(M_V·Vj)·(1 − exp(−Vj/Vt)), with Vj = V − I·Rs",
        function=partial(_emission, unbroken=shockley.function, temperature=temperature),
        guess=partial(_guess_emission, shockley=shockley, temperature=temperature),
        terms=tuple(
            t
            for t in exponential.terms
            if t.name in ("bend", "shunt", "light", "self-heating", "offset")
        ),
    )
    return exponential, emission
