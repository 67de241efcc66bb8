"""A surface channel's conductance against bias."""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchrig.analysis.cleaning.steps import clean
from benchrig.analysis.definition import Analysis, Hint, holdable
from benchrig.analysis.devices import papers
from benchrig.analysis.devices.bridge.shapes import reverse_sign
from benchrig.analysis.devices.channel.glossary import GLOSSARY
from benchrig.analysis.devices.channel.rivals import Channel, spread_of, uniform_channel
from benchrig.analysis.devices.channel.standard import knee
from benchrig.analysis.devices.exponential import note_polarity
from benchrig.analysis.evaluation import (
    Conditions,
    held_in,
    material_in,
    with_signs,
)
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.choice import Models
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.fitting.solution import Values
from benchrig.analysis.pipeline import Pipeline
from benchrig.analysis.plots import Axis
from benchrig.analysis.result import Estimate
from benchrig.models import brown
from benchrig.models.constants import CHARGE, Real, thermal_voltage
from benchrig.models.materials import GERMANIUM, Material
from benchrig.settings import Setting

#: Stands in for an unknown doping, on which the curve's shape depends only logarithmically.
_NOMINAL_DOPING = 3e15
#: The bases of alloy transistors are doped within about this factor of it.
_DOPING_DOUBT = 3.0
#: A bias within this of zero is a meter's offset, in V.
_OFFSET = 1e-3
#: Brown's charge departs from Poisson's by a few kT/q of band bending. That passes for
#: surface states with up to this many times the depletion layer's capacitance, and moves V0 by
#: about this many kT/q.
_MIMICKED_STATES, _MIMICKED_SHIFT = 2.0, 1.5
#: Beyond this share of V0 the conductance is nearly straight, with or without surface states.
_NEAR_PINCH_OFF = 0.5
HOLDABLE = (
    "pinch_off_voltage",
    "mobility",
    "surface_state_density",
    "leakage_conductance",
    "series_resistance",
)


def _clean(findings: Findings) -> None:
    sign = reverse_sign(findings.good("voltage"), findings.good("conductance"))
    note_polarity(findings, "reverse", sign)
    rows = findings.select_columns(with_signs(voltage=sign, conductance=1))
    rows.drop(rows["voltage"] < -_OFFSET, "forward bias")
    clean(rows, "conductance")
    rows.require(8)
    if not np.ptp(rows["conductance"]) > 0:
        raise Undetermined("the conductance does not change with bias")
    findings.temperature(concerns=["mobility", "surface_state_density"])


def material_of(conditions: Conditions) -> Material:
    return material_in(conditions) or GERMANIUM


def _models(conditions: Conditions) -> Models:
    aspect_ratio = conditions.get("aspect_ratio", 1.0)
    channel = Channel(conditions["temperature"], aspect_ratio, material_of(conditions))
    held = {"doping": conditions.get("doping", _NOMINAL_DOPING)} | held_in(conditions, *HOLDABLE)
    return Models([uniform_channel(channel, held)], held)


def _model(findings: Findings, _: None) -> None:
    options = findings.options
    selection = findings.select_model(
        _models,
        lambda inputs: Data(inputs.rows["voltage"], inputs.rows["conductance"]),
        most_misfit=POLICY.poor_misfit,
    )
    pinch_off = findings.report("pinch_off_voltage", "V")
    if pinch_off is not None and pinch_off > selection.fit.x[-1]:
        said = "The sweep ends before pinch-off, so V0 is an extrapolation."
        findings.warn("extrapolated", said, ["pinch_off_voltage"])
    if "doping" in options and "aspect_ratio" in options:
        report_transport(findings, selection)
        starts_late = pinch_off and selection.fit.x[0] > _NEAR_PINCH_OFF * pinch_off
        if starts_late and findings.parameters["surface_state_density"].value is None:
            said = (
                "The sweep starts too near to pinch-off to show surface states, and with those the "
                "mobility would be far higher. Start it at 0 V."
            )
            findings.warn("starts-late", said, ["mobility"])
    report_terms(findings, selection)
    if "doping" not in options:
        _allow_for_any_doping(findings, selection)
    if "doping" in options and pinch_off is not None:
        report_surface(findings)


def _draw(findings: Findings, _: None) -> None:
    axes = Axis("Reverse bias", "V"), Axis("Conductance", "S")
    findings.plot("Channel conductance", *axes, "conductance", with_residuals=True)


PIPELINE = Pipeline(_clean, [knee], _model, _draw)


def report_transport(findings: Findings, selection: ModelSelection) -> None:
    """Report the mobility, and the surface states if the data call for them."""
    findings.report("mobility", GLOSSARY["mobility"].unit)
    name, unit = "surface_state_density", GLOSSARY["surface_state_density"].unit
    if "model" not in findings.options and (most := _mimicked_states(findings, selection)):
        findings.parameters[name] = Estimate(None, None, unit)
        findings.note(
            "mundane-rival",
            f"There are under {most:.1g} surface states per cm² and volt. Brown's equation for the "
            "charge is an approximation, and departs from Poisson's as much as that many would.",
        )
        shift = _MIMICKED_SHIFT * thermal_voltage(findings.conditions["temperature"])
        stated = findings.parameters["pinch_off_voltage"].budget.get("model", 0.0)
        findings.widen("pinch_off_voltage", "model", np.hypot(shift, stated))
    elif selection.has("surface-states") or name in findings.conditions:
        findings.report(name, unit, lambda p: p.get(name, 0.0))
    else:  # with no reason, since a clean surface earns no warning
        findings.parameters[name] = Estimate(None, None, unit)
        findings.note(
            "mundane-rival",
            "The data do not call for surface states. To fit them anyway, give "
            "--set model=surface-states.",
        )


def _mimicked_states(findings: Findings, selection: ModelSelection) -> float | None:
    """Return the density of states that the model's own error can mimic, if no more were fitted."""
    p = selection.fit.values
    if not selection.has("surface-states") or "surface_state_density" in selection.fit.space.held:
        return None
    conditions = findings.conditions
    wafer = p["doping"], conditions["temperature"], material_of(conditions)
    most = (
        _MIMICKED_STATES * float(brown.channel_capacitance(p["pinch_off_voltage"], *wafer)) / CHARGE
    )
    return most if p["surface_state_density"] < most else None


def report_terms(findings: Findings, selection: ModelSelection) -> None:
    if selection.has("series-resistance"):
        findings.report("series_resistance", "Ω")
    if spread_of(selection.fit.values) is not None:
        findings.report("pinch_off_spread", "V", _spread_or_zero)


def _allow_for_any_doping(findings: Findings, selection: ModelSelection) -> None:
    """The doping bends the curve as a series resistance does, so a small one proves nothing."""
    fit = selection.fit
    other = fit.moved(fit.model, fit.x, fit.y, {"doping": _DOPING_DOUBT * _NOMINAL_DOPING})
    for name, formula in findings.formulas.items():
        findings.widen(name, "doping", other.value_of(formula) - fit.value_of(formula))
    found = findings.parameters.get("series_resistance")
    if (
        found
        and found.value
        and found.uncertainty
        and found.value < POLICY.resolved * found.uncertainty
    ):
        findings.parameters["series_resistance"] = Estimate(None, None, found.unit)
        findings.note("needs-setting", "For series_resistance, give --set doping=___.")


def _spread_or_zero(p: Values) -> Real:
    return 0.0 if (spread := spread_of(p)) is None else spread


def report_surface(findings: Findings) -> None:
    """Report the field at the surface, and the thickness that it confines the electrons to."""

    def channel(p: Values, conditions: Conditions) -> tuple[Real, Real, float, Material]:
        return (
            p["pinch_off_voltage"],
            p["doping"],
            conditions["temperature"],
            material_of(conditions),
        )

    def thickness(p: Values, conditions: Conditions, which: int) -> Real:
        return brown.channel_thickness(0, *channel(p, conditions))[which]

    report_with_conditions(
        findings, "surface_field", lambda *both: brown.surface_field(*channel(*both))
    )
    report_with_conditions(findings, "least_thickness", partial(thickness, which=0))
    assert findings.fit is not None
    if "doping" not in findings.fit.space.held:
        report_with_conditions(findings, "most_thickness", partial(thickness, which=1))


def report_with_conditions(
    findings: Findings, name: str, formula: Callable[[Values, Conditions], Real]
) -> float | None:
    """Report a formula that needs the material, which is not among the fit's values."""
    findings.evaluators[name] = lambda inputs: float(
        np.ravel(formula(inputs.fitted, inputs.conditions))[0]
    )
    return findings.report(name, findings.units[name], lambda p: formula(p, findings.conditions))


#: The settings that `channel-joint` shares.
SETTINGS = {
    "series_resistance": holdable("the channel's series resistance", "Ω", may_be_zero=True),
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
    further_parameters=tuple(name for name in GLOSSARY if name != "pinch_off_voltage"),
    glossary=GLOSSARY,
    fit_curve=PIPELINE,
    settings={
        "doping": Setting("The base's acceptor density", "cm⁻³", low=1e12),
        "aspect_ratio": Setting("The channel's width over its length", positive=True),
        **SETTINGS,
    },
    rivals=[uniform_channel(Channel(), {})],
    sources=(papers.BROWN,),
    hints=(
        Hint(
            ("mobility", "surface_state_density"), "pinch_off_voltage", ("doping", "aspect_ratio")
        ),
    ),
)
