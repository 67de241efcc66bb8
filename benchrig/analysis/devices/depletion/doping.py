"""The doping from the slope of 1/C², over the whole range and against depth."""

import numpy as np

from benchrig.analysis.devices.depletion.rivals import layer_capacitance
from benchrig.analysis.evaluation import Conditions, material_in
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Fit
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.regression import linear_fit
from benchrig.analysis.fitting.solution import Formula, Values, small_sample_factor
from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.errors import InputError
from benchrig.models import bardeen
from benchrig.models.constants import Array, Real
from benchrig.models.depletion import band_states, schottky_barrier

#: A doping that changes by more than this factor over the sweep is only an average.
_UNIFORM = 1.15
#: The profile has a point for this many readings, up to a most.
_READINGS_PER_DEPTH, _MOST_DEPTHS = 5, 25


def doping_constants(conditions: Conditions) -> dict[str, float]:
    """Return the area and the permittivity if both are known, and what a Schottky barrier needs."""
    material, area = material_in(conditions), conditions.get("area")
    permittivity = conditions.get("permittivity", material and material.permittivity)
    known = {"area": area, "permittivity": permittivity} if area and permittivity else {}
    if conditions.get("junction") != "schottky":
        return known
    if not (known and ("band_states" in conditions or material)):
        raise InputError(
            "A Schottky barrier needs area and material, or area, permittivity and band_states, "
            "as in --set area=1mm^2 --set material=Si"
        )
    kelvin = conditions["temperature"]
    states = conditions.get("band_states") or band_states(conditions["material"], kelvin)
    return known | {"band_states": float(states), "temperature": kelvin}


def barrier_of(p: Values, doping: Real) -> Real:
    return schottky_barrier(p["built_in_voltage"], doping, p["band_states"], p["temperature"])


def mean_doping(fit: Fit, span: tuple[float, float] = (0.0, 1.0)) -> Formula:
    """Return the doping from a chord of the junction's own 1/C², over a `span` of the sweep."""

    def formula(p: Values) -> Real:
        top = np.minimum(fit.x[-1], p.get("full_depletion_voltage", np.inf))
        low, high = (fit.x[0] + share * (top - fit.x[0]) for share in span)
        rise = layer_capacitance(p, high) ** -2.0 - layer_capacitance(p, low) ** -2.0
        return bardeen.doping_from_slope(rise / (high - low), p["area"], p["permittivity"])

    return formula


def allow_for_profile(findings: Findings, fit: Fit) -> None:
    """Add the spread of the doping over depth to the error of its mean, and warn if it is wide."""
    values = findings.inputs().fitted
    near, far = (float(mean_doping(fit, span)(values)) for span in ((0, 0.1), (0.9, 1)))
    findings.widen("doping", "profile", (far - near) / np.sqrt(12))
    if max(near / far, far / near) > _UNIFORM:
        findings.warn(
            "graded",
            "1/C² is not a straight line, so the doping is an average over the depths swept. "
            f"It goes from about {near:.2g} to {far:.2g} cm⁻³.",
            ["doping"],
        )


def plot_profile(findings: Findings, bias: Array, capacitance: Array) -> None:
    """Plot the doping from local slopes. `capacitance` is the junction's own."""
    constants = doping_constants(findings.conditions)
    inverse, wafer = capacitance**-2.0, (constants["area"], constants["permittivity"])
    count = min(max(len(bias) // _READINGS_PER_DEPTH, 1), _MOST_DEPTHS)
    pieces = [
        piece
        for piece in np.array_split(np.arange(len(bias)), count)
        if np.ptp(bias[piece]) > 0 and np.isfinite(inverse[piece]).all()
    ]
    if not pieces:
        return
    lines = [linear_fit([np.ones(len(piece)), bias[piece]], inverse[piece]) for piece in pieces]
    slopes, errors = np.array([(values[1], errors[1]) for values, errors, _ in lines]).T
    middles = np.array([inverse[piece].mean() for piece in pieces]) ** -0.5
    depth = bardeen.depletion_width(middles, *wafer)
    profile = np.where(
        slopes > POLICY.resolved * errors, bardeen.doping_from_slope(slopes, *wafer), np.nan
    )
    errors = profile * errors / slopes * [small_sample_factor(len(piece) - 2) for piece in pieces]
    findings.derived |= {"depth": depth, "doping": profile, "doping_error": errors}
    series = [Series("from the local slope", depth * 1e4, profile, errors=errors)]
    if "doping" in findings.parameters and (doping := findings.parameters["doping"].value):
        level = np.full_like(depth, doping)
        series.append(Series("whole range", depth * 1e4, level, "guide", colour=1))
    is_wide = bool(np.any(profile > 10 * np.min(profile, where=profile > 0, initial=np.inf)))
    axis = Axis("Doping", "cm⁻³", log=is_wide)
    findings.plots.append(Plot("Doping profile", Axis("Depth", "µm"), axis, tuple(series)))
