"""What can lift an open emitter: diffusion, a leak, reach-through, or a channel."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.regression import linear_fit
from benchrig.analysis.fitting.rivals import Rival, Term
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.models import brown
from benchrig.models.constants import Array, Real, thermal_voltage

#: Above any real transistor's α, so that diffusion cannot explain a potential beyond its limit.
HIGHEST_ALPHA = 0.9999
#: Diffusion has levelled off once the collector is this many kT/q above the emitter.
LEVELLED = 4.0
#: The specimen may be this fraction warmer or colder than stated.
_TEMPERATURE_DOUBT = 0.05
#: 1 − α is well fixed if its error is under this share of it.
_WELL_FIXED = 0.02
#: Past reach-through the emitter gains at least this much of each further volt.
_FOLLOWS = 0.5
#: The end of the curve must show this share of the rise that a fitted leak gives it.
_LEAST_OF_RISE = 0.5
#: A meter's offset is at most this, in V.
_MOST_OFFSET = 0.02
_OFFSET = Unknown("offset", 0.0, -_MOST_OFFSET, _MOST_OFFSET, scale=1e-3)


@dataclass(frozen=True)
class Setup:
    """`fine_bend` says that the bend is measured well enough to fix the load and the temperature.

    Both mimic a change of α, so they are then always fitted.
    """

    temperature: float = 300.0
    highest_alpha: float = HIGHEST_ALPHA
    fine_bend: bool = False

    @property
    def limit(self) -> float:
        return float(brown.diffusion_limit(self.highest_alpha, self.temperature))

    @property
    def vt(self) -> float:
        return float(thermal_voltage(self.temperature))


def top_of(values: Array) -> float:
    return float(np.median(values[-3:]))


def pinch_off(p: Values) -> Real:
    return p["plateau"] + np.sqrt(2 * np.maximum(p["leakage_ratio"], 0) * p["plateau"])


def channel_alone(p: Values, bias: Array) -> Real:
    shape = pinch_off(p), np.maximum(p["leakage_ratio"], 0), p["curvature"]
    return brown.saturating_floating_potential(bias, *shape)


def _channel(p: Values, bias: Array) -> Real:
    floating = channel_alone(p, bias)
    return floating + p.get("tilt", 0.0) * (bias - floating) + p["offset"]


def _diffusion(p: Values, bias: Array, setup: Setup) -> Real:
    kelvin, alpha = p.get("kelvin", setup.temperature), 1 - p["loss"]
    if "leak" in p:
        load = p["leak"] * p["divider"]
        floating = brown.leaky_floating_potential(bias, alpha, kelvin, load, p["leak"])
    else:
        load = p.get("load", 0.0)
        floating = brown.leaky_floating_potential(bias, alpha, kelvin, np.abs(load))
        if "load" in p:  # mirrored below zero, so that noise about no load is fitted evenly
            unloaded = brown.diffusion_floating_potential(bias, alpha, kelvin)
            floating = np.where(load < 0, 2 * unloaded - floating, floating)
    if "reach_through_voltage" in p:
        floating = brown.reach_through_potential(bias, floating, p["reach_through_voltage"])
    return floating + p.get("offset", 0.0)


def _core(data: Data, level: float, setup: Setup) -> list[Unknown]:
    """Return 1 − α for a plateau at `level`. Only the rising part tells an offset from that."""
    loss = Unknown("loss", np.exp(-max(level, 0) / setup.vt), 1 - setup.highest_alpha, 1, log=True)
    return [loss, *[_OFFSET] * bool(data.x[0] < level / 2)]


def _load(loss: float, least: float = 0.0) -> list[Unknown]:
    return [Unknown("load", 0.0, least, scale=loss)]


def _kelvin(setup: Setup) -> list[Unknown]:
    bounds = setup.temperature * (1 + _TEMPERATURE_DOUBT * np.array([-1, 1]))
    return [Unknown("kelvin", setup.temperature, *bounds)]


def _guess_diffusion(data: Data, setup: Setup) -> list[Unknown]:
    if top_of(data.y) > setup.limit:
        raise Undetermined("the emitter floats higher than diffusion allows")
    core = _core(data, top_of(data.y), setup)
    return core + (_load(core[0].start, -np.inf) + _kelvin(setup)) * setup.fine_bend


def with_bend_judged(data: Data, setup: Setup) -> Setup:
    """Return the setup with `fine_bend` set if α is still well fixed when both are fitted."""
    fine = replace(setup, fine_bend=True)
    with suppress(Undetermined):
        fit = data.fit(partial(_diffusion, setup=fine), _guess_diffusion(data, fine), {})
        loss, error = fit.estimate("loss")
        if error < _WELL_FIXED * loss and not (fit.at_bound("kelvin") or fit.at_bound("loss")):
            return fine
    return setup


def _first_plateau(data: Data, setup: Setup) -> float:
    """Return the potential where diffusion would have levelled off."""
    levelled = data.y[data.x > data.y + LEVELLED * setup.vt]
    return min(float(levelled[0]), setup.limit) if len(levelled) else setup.limit


def _tail(bias: Array) -> slice:
    return slice(-max(len(bias) // 4, 4), None)


def _tail_slope(data: Data, tail: slice) -> float:
    """Return the slope of the last points, which must surely rise."""
    x, y = data.x[tail], data.y[tail]
    (_, slope), (_, error), _ = linear_fit([np.ones_like(x), x - x.mean()], y)
    if not slope > POLICY.resolved * error:
        raise Undetermined("the potential levels off")
    return float(slope)


def _guess_leak(data: Data, setup: Setup) -> list[Unknown]:
    """Start from the best of a grid of leaks, and of loads over the leak."""
    slope = min(_tail_slope(data, _tail(data.x)), 1.0)
    core = _core(data, _first_plateau(data, setup), setup)
    loss = core[0].start
    leaks, dividers = np.meshgrid(
        loss / data.x[-1] * np.geomspace(1e-3, 1e6, 46), (1 / slope - 1) * np.array([0, 0.3, 1])
    )
    trials = {"loss": loss, "leak": leaks.reshape(-1, 1), "divider": dividers.reshape(-1, 1)}
    rows = slice(None, None, 1 + len(data.x) // 30)
    best = np.argmin(np.sum((_diffusion(trials, data.x[rows], setup) - data.y[rows]) ** 2, axis=1))
    return [
        *core,
        Unknown("leak", leaks.flat[best], 1e-12, 1e9, log=True),
        Unknown("divider", dividers.flat[best], 0.0, scale=1.0),
    ]


def _guess_reach_through(data: Data, setup: Setup) -> list[Unknown]:
    rise, run = data.y[-1] - data.y[-2], data.x[-1] - data.x[-2]
    onset = float(data.x[-1] - data.y[-1])
    if (
        rise < _FOLLOWS * run
        and _tail_slope(data, slice(-max(len(data.x) // 10, 3), None)) < _FOLLOWS
    ):
        raise Undetermined("the potential does not follow the collector")
    if np.count_nonzero(data.x < onset) < 2 or onset < setup.limit:
        raise Undetermined("no plateau comes before the rise")
    level = float(np.median(data.y[data.x < onset]))
    return [*_core(data, level, setup), Unknown("reach_through_voltage", onset, 0.0)]


def _guess_channel(data: Data, setup: Setup) -> list[Unknown]:
    top = top_of(data.y)
    if top <= setup.limit:
        raise Undetermined("diffusion alone can lift the emitter so far")
    # The knee is where the curve is furthest above its chord, in case the plateau is tilted.
    knee = data.y[np.argmax(data.y - data.x * top / top_of(data.x))]
    plateau = float(np.median([knee, top, np.interp(2 * knee, data.x, data.y)]))
    return [
        Unknown("plateau", plateau, 0.0),
        Unknown("leakage_ratio", 1e-4 * top, 1e-12),
        Unknown("curvature", 0.5 / top, 0.0, 20 / top),
        _OFFSET,
    ]


def _vet_diffusion(fit: Fit) -> None:
    if fit.systematic and "load" in fit.values:
        raise Undetermined("a load does not mend the misfit")


def _vet_leak(fit: Fit) -> None:
    """A leak's rise never ends, so it may not stand in for a slow approach to the plateau."""
    tail = _tail(fit.x)
    measured, fitted = (np.polyfit(fit.x[tail], y[tail], 1)[0] for y in (fit.y, fit.fitted))
    if measured < _LEAST_OF_RISE * fitted:
        raise Undetermined("the potential levels off")


def _vet_channel(fit: Fit, setup: Setup) -> None:
    if fit.values["plateau"] <= setup.limit:
        raise Undetermined("its plateau is one that diffusion can give")


def rivals(setup: Setup, top: float = 0.0) -> tuple[Rival, ...]:
    """Return the rivals for a potential that ends at `top`."""
    diffusion = partial(_diffusion, setup=setup)
    load = Term(
        "load",
        "the meter's load",
        "the meter draws G·Vf from the emitter",
        ("load",),
        lambda fit: _load(fit.values["loss"]),
        hides=True,
        settled_by="Read the emitter with an electrometer",
    )
    thermometer = Term(
        "temperature",
        "a fitted temperature",
        "T is fitted",
        ("kelvin",),
        lambda fit: _kelvin(setup),
        nuisance=True,
    )
    tilt = Term(
        "leak",
        "a leak from the collector",
        "a share of Vc − Vf adds to Vf",
        ("tilt",),
        lambda fit: [Unknown("tilt", 0.0, 0.0, 1.0, scale=0.01)],
        settled_by="Clean and dry the header",
    )
    return (
        Rival(
            "diffusion",
            "diffusion across the base",
            "Vf = −Vt·ln(1 − α·(1 − exp(−Vc/Vt)))",
            diffusion,
            partial(_guess_diffusion, setup=setup),
            () if setup.fine_bend else (load, thermometer),
            None if setup.fine_bend else _vet_diffusion,
            verdict="diffusion",
        ),
        Rival(
            "leak",
            "a resistive leak from collector to emitter",
            "Is·(1 − exp(−Vf/Vt) − α·(1 − exp(−Vc/Vt))) + G·Vf = (Vc − Vf)/R",
            diffusion,
            partial(_guess_leak, setup=setup),
            vet=_vet_leak,
            verdict="leak" if top > setup.limit else "diffusion",
            settled_by="Sweep further: a channel pinches off, and a leak does not",
        ),
        Rival(
            "reach-through",
            "reach-through of the collector's depletion layer",
            "Vf is that of diffusion, or Vc − Vrt if that is higher",
            diffusion,
            partial(_guess_reach_through, setup=setup),
            verdict="reach-through",
            settled_by="Sweep further, with a low compliance",
        ),
        Rival(
            "channel",
            "a surface channel",
            "∫g dV from Vf to Vc equals the emitter's leakage, with g = 0 past V0",
            _channel,
            partial(_guess_channel, setup=setup),
            (tilt,),
            partial(_vet_channel, setup=setup),
            mechanism=True,
            verdict="channel",
            settled_by="Sweep further: a channel pinches off, and a leak does not",
        ),
    )
