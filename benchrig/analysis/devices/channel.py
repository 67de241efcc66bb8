"""A surface channel's conductance against bias."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from benchrig.analysis.devices.depletion import reverse_sign
from benchrig.analysis.devices.exponential import note_polarity
from benchrig.analysis.fitting.least_squares import Fit, Model, Undetermined, solve
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.analysis.worksheet.definition import Analysis, holdable
from benchrig.analysis.worksheet.findings import Findings
from benchrig.analysis.worksheet.plots import Axis
from benchrig.models import brown
from benchrig.models.constants import Array, Real
from benchrig.models.materials import GERMANIUM, Material
from benchrig.settings import Setting

#: Stands in for an unknown doping, on which the curve's shape depends only logarithmically.
_NOMINAL_DOPING = 3e15
HOLDABLE = ("pinch_off_voltage", "mobility", "surface_state_density", "leakage_conductance")


def conductance_model(temperature: float, aspect_ratio: float, material: Material) -> Model:
    def model(p: Values, bias: Array) -> Real:
        channel = brown.channel_conductance(
            bias,
            p["pinch_off_voltage"],
            p["doping"],
            temperature,
            p["mobility"],
            aspect_ratio,
            p["surface_state_density"],
            material,
        )
        return channel + p["leakage_conductance"]

    return model


def channel_unknowns(start: Values, conductance: Array) -> list[Unknown]:
    return [
        Unknown("pinch_off_voltage", start["pinch_off_voltage"], 0.0, 200.0),
        Unknown("mobility", start["mobility"], log=True),
        Unknown("surface_state_density", start["surface_state_density"], 0.0, 1e16, scale=1e12),
        Unknown(
            "leakage_conductance", start["leakage_conductance"], scale=np.ptp(conductance) / 100
        ),
    ]


def _solve(model: Model, bias: Array, conductance: Array, held: Mapping[str, float]) -> Fit:
    """Start from the best of a grid of V0 and γ, on which the other two enter linearly."""
    thinned = slice(None, None, 1 + len(bias) // 50)
    x, y = bias[thinned], conductance[thinned]
    open_until = bias[
        np.flatnonzero(conductance - conductance.min() > 0.02 * np.ptp(conductance))[-1]
    ]
    pinch_offs, states = np.meshgrid(
        max(open_until, 0.01) * np.array([1, 1.1, 1.25, 1.6]), [0, 1e12, 2e12, 6e12, 2e13]
    )
    trial = {
        "pinch_off_voltage": pinch_offs.reshape(-1, 1),
        "surface_state_density": states.reshape(-1, 1),
    }
    shapes = model({**held, **trial, "mobility": 1.0, "leakage_conductance": 0.0}, x)
    centred = shapes - shapes.mean(axis=1, keepdims=True)
    mobilities = centred @ y / np.sum(centred**2, axis=1)
    explained = np.nan_to_num(mobilities * (centred @ y) / np.sum((y - y.mean()) ** 2))
    best = int(np.argmax(explained))
    if not (mobilities[best] > 0 and explained[best] > 0.8):
        raise Undetermined("the conductance does not fall with bias, as a channel's does")
    start = {name: values[best, 0] for name, values in trial.items()}
    start |= {
        "mobility": mobilities[best],
        "leakage_conductance": y.mean() - mobilities[best] * shapes[best].mean(),
    }
    fits: list[Fit] = []
    # A point that the model has pinched off no longer pulls on V0, so a fit can stick beside it.
    for shift in (1.0, 1.1, 0.95, 1.25, 1.5):
        shifted = start | {"pinch_off_voltage": shift * start["pinch_off_voltage"]}
        with suppress(Undetermined):
            fits.append(
                solve(model, bias, conductance, channel_unknowns(shifted, conductance), held)
            )
            if (
                fits[-1].misfit < 0.05
                and not fits[-1].systematic
                and np.abs(fits[-1].residuals).max() < 4
            ):
                break
    if not fits:
        raise Undetermined("the fit did not converge")
    return min(fits, key=lambda fit: fit.deviance)


def fit_curve(findings: Findings) -> None:
    sign = reverse_sign(findings.good("voltage"), findings.good("conductance"))
    note_polarity(findings, "reverse", sign)
    data, options = findings.curve.data, findings.options
    rows = findings.select(voltage=sign * data["voltage"], conductance=data["conductance"])
    rows.drop(rows["voltage"] < -1e-3, "forward bias")
    rows.require(8)
    if not np.ptp(rows["conductance"]) > 0:
        raise Undetermined("the conductance does not change with bias")
    temperature, material = findings.temperature(), findings.material() or GERMANIUM
    model = conductance_model(temperature, options.get("aspect_ratio", 1.0), material)
    held = {"doping": options.get("doping", _NOMINAL_DOPING)} | findings.held(*HOLDABLE)
    fit = findings.without_outliers(
        lambda: _solve(model, rows["voltage"], rows["conductance"], held)
    )
    findings.adopt(fit, most_misfit=0.15)
    pinch_off = findings.report("pinch_off_voltage", "V")
    if pinch_off is not None and pinch_off > fit.x[-1]:
        findings.warnings.append("The sweep ends before pinch-off, so V0 is an extrapolation.")
    if "doping" in options and "aspect_ratio" in options:
        findings.report("mobility", "cm²/V/s")
        findings.report("surface_state_density", "cm⁻²/V")
    else:
        findings.notes.append("Mobility and surface states need doping and aspect_ratio.")
    if "doping" in options and pinch_off is not None:
        report_surface(findings, temperature, material)
    axes = Axis("Reverse bias", "V"), Axis("Conductance", "S")
    findings.plot("Channel conductance", *axes, "conductance", with_residuals=True)


def report_surface(findings: Findings, temperature: float, material: Material) -> None:
    """Report the field at the surface, and the thickness that it confines the electrons to."""

    def channel(p: Values) -> tuple[Real, Real, float, Material]:
        return p["pinch_off_voltage"], p["doping"], temperature, material

    findings.report("surface_field", "V/cm", lambda p: brown.surface_field(*channel(p)))
    findings.report("least_thickness", "cm", lambda p: brown.channel_thickness(0, *channel(p))[0])
    assert findings.fit is not None
    if "doping" not in findings.fit.space.held:
        findings.report(
            "most_thickness", "cm", lambda p: brown.channel_thickness(0, *channel(p))[1]
        )


HOLDS = {
    "pinch_off_voltage": holdable("the pinch-off voltage", "V"),
    "mobility": holdable("the channel's mobility", "cm²/V/s"),
    "surface_state_density": holdable("the surface states' density", "cm⁻²/V", may_be_zero=True),
    "leakage_conductance": holdable("the conductance past pinch-off", "S", may_be_zero=True),
}
ANALYSIS = Analysis(
    name="channel",
    summary="Pinch-off voltage, mobility and surface states, from G–V (Brown)",
    columns=(("voltage", "conductance"),),
    parameters={"pinch_off_voltage": "V"},
    further_parameters=("mobility", "surface_state_density", "surface_field", "least_thickness"),
    fit_curve=fit_curve,
    settings={
        "doping": Setting("The base's acceptor density", "cm⁻³", low=1e12),
        "aspect_ratio": Setting("The channel's width over its length", positive=True),
        **HOLDS,
    },
)
