"""Brown's channel, and the effects that bend its conductance."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.rivals import Rival, Term
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.models import brown
from benchrig.models.constants import Array, Real
from benchrig.models.materials import GERMANIUM, Material

#: The channel is open while its conductance is this share of the way from the least to the most.
_STILL_OPEN = 0.02
#: The first guess tries these multiples of the last open bias, and these densities of states.
_PINCH_OFFS = np.array([0.9, 1, 1.04, 1.08, 1.13, 1.2, 1.3, 1.45, 1.7, 2.5, 4])
_STATES = np.array([0, 2e11, 5e11, 1e12, 2e12, 4e12, 8e12, 2e13])
#: A channel's shape must explain this share of the conductance's variance.
_LEAST_EXPLAINED = 0.8
#: A spread starts at the first share of V0. Past the second, part of the channel never opens.
_USUAL_SPREAD, _MOST_SPREAD = 0.06, 0.5
#: The first V0 is raised by this share, which is more than a fit with even weights errs by.
_NUDGE = 0.003
#: A bounded spread ranges from a wave's to one that is nearly Gaussian.
_PEAKEDNESS = 1.0, 6.0


@dataclass(frozen=True)
class Channel:
    temperature: float = 300.0
    aspect_ratio: float = 1.0
    material: Material = GERMANIUM

    def intrinsic(self, p: Values, bias: Array) -> Real:
        """Return the conductance of the channel itself."""
        rest = p["doping"], self.temperature, p.get("surface_state_density", 0.0), self.material
        if (spread := spread_of(p)) is None:
            charge = brown.channel_charge(bias, p["pinch_off_voltage"], *rest)
        else:
            charge = brown.spread_channel_charge(
                bias, p["pinch_off_voltage"], spread, *rest, peakedness=p.get("peakedness")
            )
        return p["mobility"] * self.aspect_ratio * charge

    def conductance(self, p: Values, bias: Array) -> Real:
        seen = brown.behind_resistance(self.intrinsic(p, bias), p.get("series_resistance", 0.0))
        return seen + p["leakage_conductance"]


def spread_of(p: Values) -> Real | None:
    return p.get("pinch_off_spread", p.get("bounded_spread"))


def _states(start: float = 0.0) -> list[Unknown]:
    return [Unknown("surface_state_density", start, 0.0, 1e16, scale=1e12)]


def _guess(data: Data, channel: Channel, held: Mapping[str, float]) -> list[Unknown]:
    """Start from the best of a grid of V0 and γ, on which the other two enter linearly."""
    rows = slice(None, None, 1 + len(data.x) // 40)
    x, y = data.x[rows], data.y[rows]
    is_open = data.y - data.y.min() >= _STILL_OPEN * np.ptp(data.y)
    pinch_offs, states = np.meshgrid(max(data.x[is_open][-1], 0.01) * _PINCH_OFFS, _STATES)
    trial = {
        "pinch_off_voltage": pinch_offs.reshape(-1, 1),
        "surface_state_density": states.reshape(-1, 1),
    }
    shapes = channel.intrinsic({**held, **trial, "mobility": 1.0}, x)
    centred = shapes - shapes.mean(axis=1, keepdims=True)
    mobilities = centred @ y / np.sum(centred**2, axis=1)
    explained = np.nan_to_num(mobilities * (centred @ y) / np.sum((y - y.mean()) ** 2))
    best = int(np.argmax(explained))
    if not (mobilities[best] > 0 and explained[best] > _LEAST_EXPLAINED):
        raise Undetermined("the conductance does not fall with bias, as a channel's does")
    leak = y.mean() - mobilities[best] * shapes[best].mean()
    unknowns = [
        Unknown("pinch_off_voltage", pinch_offs.flat[best] * (1 + _USUAL_SPREAD), 0.0, 200.0),
        Unknown("mobility", mobilities[best], log=True),
        Unknown("leakage_conductance", leak, scale=np.ptp(y) / 100),
    ]
    return _polished(data, channel, [*unknowns, *_states(states.flat[best])], held)


def _polished(
    data: Data, channel: Channel, unknowns: list[Unknown], held: Mapping[str, float]
) -> list[Unknown]:
    """Fit with even weights, since real ones can pin V0 to the last open point from a poor start.

    A point that the model has pinched off no longer pulls on V0, so V0 is then raised a little.
    """
    fit = replace(data, uniform_noise=True).fit(channel.conductance, unknowns, held)
    starts = fit.values | {"pinch_off_voltage": fit.values["pinch_off_voltage"] * (1 + _NUDGE)}
    states, error = fit.estimate("surface_state_density")
    kept = unknowns if states > POLICY.resolved * error else unknowns[:-1]
    return [replace(each, start=starts[each.name]) for each in kept]


def _spread(fit: Fit, name: str) -> list[Unknown]:
    pinch_off, other = fit.values["pinch_off_voltage"], spread_of(fit.values)
    if not 0 < pinch_off * (1 - _MOST_SPREAD) < fit.x.max():
        return []
    return [Unknown(name, other or _USUAL_SPREAD * pinch_off, 0.0, _MOST_SPREAD * pinch_off)]


def _bounded_spread(fit: Fit) -> list[Unknown]:
    spread = _spread(fit, "bounded_spread")
    return spread and [*spread, Unknown("peakedness", 2.0, *_PEAKEDNESS)]


def _resistance(fit: Fit) -> list[Unknown]:
    whole = 1 / np.ptp(fit.y)
    return [Unknown("series_resistance", 0.0, 0.0, whole, scale=whole / 10)]


_THROUGH_PINCH_OFF = "Take more points around pinch-off, and beyond it"
_TERMS = (
    Term(
        "surface-states",
        "surface states",
        "γ·ψs of the charge is trapped (eq. b′)",
        ("surface_state_density",),
        lambda fit: _states(),
        hides=True,
        mechanism=True,
        settled_by=_THROUGH_PINCH_OFF,
    ),
    Term(
        "series-resistance",
        "a series resistance",
        "g becomes g/(1 + g·Rs)",
        ("series_resistance",),
        _resistance,
        hides=True,
        settled_by="Measure the resistance of the leads, and give series_resistance",
    ),
    Term(
        "spread",
        "a Gaussian spread of pinch-off",
        "g is the mean over a Gaussian V0",
        ("pinch_off_spread",),
        partial(_spread, name="pinch_off_spread"),
        slot="spread",
        settled_by=_THROUGH_PINCH_OFF,
    ),
    Term(
        "bounded-spread",
        "a bounded spread of pinch-off",
        "g is the mean over V0 between two limits",
        ("bounded_spread", "peakedness"),
        _bounded_spread,
        slot="spread",
        settled_by=_THROUGH_PINCH_OFF,
    ),
)


def uniform_channel(channel: Channel, held: Mapping[str, float]) -> Rival:
    return Rival(
        "brown",
        "Brown's channel",
        "g = μ·(w/L)·B·(√(V0 − 2ψp) − √(V − 2ψp)) + G0",
        channel.conductance,
        partial(_guess, channel=channel, held=held),
        _TERMS,
    )
