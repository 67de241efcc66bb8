"""Saturation current, ideality and series resistance of a forward I–V curve."""

import numpy as np

from benchrig.analysis.definition import Analysis, holdable
from benchrig.analysis.devices import papers
from benchrig.analysis.devices.diode import cross_checks, light
from benchrig.analysis.devices.diode.glossary import GLOSSARY
from benchrig.analysis.devices.diode.heating import allow_for_heating
from benchrig.analysis.devices.diode.rivals import first_leads, ideality_of, rivals, with_second
from benchrig.analysis.devices.exponential import forward_rows
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.data import AMMETER, VOLTMETER, Data
from benchrig.analysis.fitting.least_squares import Fit
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.fitting.solution import Formula, Values, named
from benchrig.analysis.plots import Axis
from benchrig.errors import InputError
from benchrig.models.constants import Real, thermal_voltage
from benchrig.models.diode import barrier_height, varying_resistance
from benchrig.settings import Setting

_ALWAYS = ("saturation_current", "ideality", "series_resistance")
#: Diffusion gives an ideality of 1 and recombination 2. These limits allow for a poor thermometer
#: and for the excess of ordinary LEDs.
_PLAUSIBLE_IDEALITY = 0.95, 3.0
#: A photocurrent above this share of the top current is drawn on a linear axis, as for a cell.
_BRIGHT = 0.05
#: The parameters that a term of the model brings. Those with a formula are judged as prefactors.
_OF_TERMS: dict[str, tuple[str, Formula | None]] = {
    "shunt": ("shunt_conductance", None),
    "light": ("photocurrent", None),
    "high-injection": ("knee_current", lambda p: 1 / p["injection"] ** 2),
    "ambipolar": ("knee_current", named("ambipolar_current")),
    "recombination": ("second_saturation_current", named("recombination_current")),
    "self-heating": ("thermal_resistance", None),
}


def fit_curve(findings: Findings) -> None:
    emission = _emission(findings)
    rows = forward_rows(findings)
    temperature = findings.temperature(concerns=["ideality", *["barrier_height"] * bool(emission)])
    held = findings.held(
        "saturation_current", "series_resistance", "shunt_conductance", "thermal_resistance"
    )
    if "ideality" in findings.held("ideality"):
        held["slope"] = 1 / (findings.conditions["ideality"] * thermal_voltage(temperature))
    selection = findings.compete(
        rivals(temperature, float(np.abs(rows["current"]).max()), held.get("slope")),
        lambda: Data(rows["voltage"], rows["current"], x_meter=VOLTMETER, y_meter=AMMETER),
        held,
    )
    _report(findings, selection, temperature)
    if emission:
        saturation = findings.formulas.get("saturation_current", lambda p: p["saturation_current"])
        findings.report(
            "barrier_height", "eV", lambda p: barrier_height(saturation(p), *emission, temperature)
        )
    if selection.has("light"):
        light.report_cell(findings, selection.fit)
    allow_for_heating(findings, selection)
    _check_ideality(findings)
    if not findings.precedent:
        _show(findings, selection, temperature, emission)


def _show(
    findings: Findings,
    selection: ModelSelection,
    temperature: float,
    emission: tuple[float, float] | None,
) -> None:
    findings.plot(
        "Forward characteristic",
        Axis("Forward voltage", "V"),
        Axis("Current", "A", log=bool(-selection.fit.y.min() < _BRIGHT * selection.fit.y.max())),
        "current",
        with_residuals=True,
    )
    cross_checks.plot_local_ideality(findings, selection.fit, temperature)
    cross_checks.note_classic_estimates(findings, selection.fit, temperature, emission)


def _emission(findings: Findings) -> tuple[float, float] | None:
    """Return the area and Richardson constant of a Schottky diode, or None for another."""
    if findings.options.get("junction") != "schottky":
        return None
    material = findings.material()
    constant = findings.options.get(
        "richardson_constant", material and material.richardson_constant
    )
    if not (constant and "area" in findings.options):
        raise InputError(
            "A Schottky barrier needs area, and richardson_constant or material, as in "
            "--set area=1mm^2 --set material=Si"
        )
    return findings.options["area"], constant


def _exponential(fit: Fit, name: str, temperature: float, *, main: bool) -> Formula:
    """Return a parameter of the exponential that carries more current at the top, or less."""

    def formula(p: Values) -> Real:
        p = with_second(p, temperature)
        if main and "second_slope" not in p:
            return p[name]
        return np.where(first_leads(p, fit) == main, p[name], p[f"second_{name}"])

    return formula


def _report(findings: Findings, selection: ModelSelection, temperature: float) -> None:
    def report_exponential(prefix: str) -> None:
        saturation, slope = (
            _exponential(selection.fit, name, temperature, main=not prefix)
            for name in ("saturation_current", "slope")
        )
        findings.report(f"{prefix}saturation_current", "A", saturation, prefactor=True)
        findings.report(f"{prefix}ideality", "", lambda p: ideality_of(slope(p), temperature))

    def resistance_at_top(p: Values) -> Real:
        change = p.get("resistance_coefficient", 0.0)
        return varying_resistance(selection.fit.y[-1], p["series_resistance"], change)

    report_exponential("")
    unseen = selection.fit.at_bound("series_resistance")
    findings.report("series_resistance", "Ω", None if unseen else resistance_at_top)
    if selection.has("two-diode"):
        report_exponential("second_")
    for term, (name, formula) in _OF_TERMS.items():
        if selection.has(term):
            findings.report(name, GLOSSARY[name].unit, formula, prefactor=bool(formula))
    if selection.has("varying-resistance"):
        findings.report("low_current_resistance", "Ω", named("series_resistance"))
        findings.report("resistance_coefficient", "1/A", signed=True)
    if selection.fit.at_bound("slope"):
        said = "The ideality is at the least that this model may give it. Check the temperature."
        findings.note("at-bound", said, ["ideality"])


def _check_ideality(findings: Findings) -> None:
    ideality, (low, high) = findings.parameters["ideality"].value, _PLAUSIBLE_IDEALITY
    if ideality is not None and not low < ideality < high:
        findings.warn(
            "implausible",
            f"An ideality of {ideality:.3g} is not that of a single junction's thermal current. "
            "Check the temperature, the units and the polarity.",
            ["ideality", "saturation_current"],
        )


ANALYSIS = Analysis(
    name="diode",
    usual_rank=3,
    summary="Shockley diode with series resistance, from a forward I–V curve",
    columns=(("voltage", "current"),),
    parameters={name: GLOSSARY[name].unit for name in _ALWAYS},
    further_parameters=tuple(name for name in GLOSSARY if name not in _ALWAYS),
    glossary=GLOSSARY,
    fit_curve=fit_curve,
    settings={
        "saturation_current": holdable("the saturation current", "A"),
        "ideality": holdable("the ideality factor"),
        "series_resistance": holdable("the series resistance", "Ω", may_be_zero=True),
        "shunt_conductance": holdable("the leak across the junction", "S", may_be_zero=True),
        "thermal_resistance": Setting("Correct for self-heating; 0 rules it out", "K/W", low=0),
        "junction": Setting(
            "A Schottky junction gets a barrier", kind="word", words=("pn", "schottky")
        ),
        "richardson_constant": Setting("A*, for the barrier", "A/cm²/K²", positive=True),
    },
    rivals=rivals(),
    sources=(
        papers.SHOCKLEY,
        papers.SAH.for_models("recombination", "two-diode"),
        papers.GUMMEL.for_models("ambipolar"),
        papers.SCHRODER,
    ),
)
