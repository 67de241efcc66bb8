"""Current gain against emitter current: its peaks, and the losses that shape it."""

from collections.abc import Mapping
from typing import Any

from benchrig.analysis.definition import Analysis, Hint, holdable
from benchrig.analysis.devices import papers
from benchrig.analysis.devices.gain.gains import report_gains
from benchrig.analysis.devices.gain.glossary import GLOSSARY
from benchrig.analysis.devices.gain.plots import plot_gain
from benchrig.analysis.devices.gain.rivals import Form, rivals
from benchrig.analysis.devices.gain.rows import active_rows, as_data, remark_on_difference
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.selection import CandidateFit, ModelSelection
from benchrig.analysis.result import Estimate
from benchrig.errors import InputError
from benchrig.models import webster
from benchrig.settings import Setting

_TERMS = ("surface_term", "bulk_term", "injection_scale")
_ALWAYS = ("peak_gain", "peak_current", "peak_dc_gain", *_TERMS)
#: A model that misses the base current by more than this fraction gives no values. The
#: difference of two meters misses by more from their changes of range alone.
_MOST_MISFIT, _MOST_MISFIT_OF_DIFFERENCE = 0.05, 0.3
#: If neither model describes the curve, Webster's counts only with this many times less misfit.
_CLEARLY_CLOSER = 3.0


def _diffusivity(findings: Findings, kind: str | None) -> float | None:
    of_material = None
    if (material := findings.material()) and kind:
        of_material = material.hole_diffusivity if kind == "pnp" else material.electron_diffusivity
    diffusivity: float | None = findings.options.get("diffusivity", of_material)
    return diffusivity


def _volume_term(options: Mapping[str, Any], diffusivity: float | None) -> float | None:
    if options.get("form") == "monomolecular":
        if not (diffusivity and {"base_width", "lifetime"} <= options.keys()):
            raise InputError(
                "form=monomolecular needs base_width, lifetime, and diffusivity or material."
            )
        width, lifetime = options["base_width"], options["lifetime"]
        return float(webster.monomolecular_volume_term(width, diffusivity, lifetime))
    if "base_width" in options and "diffusion_length" in options:
        return float(webster.volume_term(options["base_width"], options["diffusion_length"]))
    return None


def fit_curve(findings: Findings) -> None:
    kind = active_rows(findings)
    diffusivity = _diffusivity(findings, kind)
    form = Form(findings.options.get("form"), _volume_term(findings.options, diffusivity))
    selection, problem = _compete(findings, form)
    report_gains(findings, form)
    if selection is None:
        for name in _TERMS:
            findings.leave_open(name, GLOSSARY[name].unit, problem)
    elif selection.has("gummel-poon"):
        _report_gummel_poon(findings, selection)
    else:
        _report_webster(findings, selection, form, diffusivity)
    if not findings.precedent:
        remark_on_difference(findings)
        plot_gain(findings, form)


def _compete(findings: Findings, form: Form) -> tuple[ModelSelection | None, str]:
    """Return the selection, or why there is none: the measured peaks need no model."""
    if findings.precedent and not findings.precedent.fit:
        return None, "no model describes the curve"
    held = findings.held(*_TERMS, "leakage_current")
    most = _MOST_MISFIT if "base_current" in findings.curve.data else _MOST_MISFIT_OF_DIFFERENCE
    try:
        return findings.compete(
            rivals(form, held), lambda: as_data(findings), held, unit="A", most_misfit=most
        ), ""
    except Undetermined as error:
        findings.fit = None
        return None, str(error).replace("the model", "the best model")


def _report_shared_terms(findings: Findings, selection: ModelSelection) -> None:
    if selection.has("leakage"):
        findings.report("leakage_current", "A")
    if selection.has("recombination"):
        findings.report("recombination_current", "A")
        findings.report("recombination_ideality", "")


def _report_gummel_poon(findings: Findings, selection: ModelSelection) -> None:
    for name in _TERMS:  # with no reason, since an ordinary transistor earns no warning
        findings.parameters[name] = Estimate(None, None, GLOSSARY[name].unit)
    findings.note(
        "mundane-rival",
        "The data do not call for Webster's surface loss, so his terms are not given. "
        "To fit them anyway, give --set model=webster.",
    )
    if selection.fit.at_bound("ideal_loss"):
        findings.leave_open("ideal_gain", "", "recombination hides it; sweep to a higher current")
    else:
        findings.report("ideal_gain", "", lambda p: 1 / p["ideal_loss"])
    if not selection.fit.at_bound("roll_off"):
        findings.report("knee_current", "A", lambda p: 1 / p["roll_off"])
    if selection.has("knee-exponent"):
        findings.report("knee_exponent", "")
    _report_shared_terms(findings, selection)


def _unbeaten_rival(selection: ModelSelection) -> CandidateFit | None:
    """Return a Gummel–Poon fit that Webster's has not clearly beaten, though it was chosen."""
    close = selection.contenders
    if not selection.chosen.adequacy.describes:
        most = _CLEARLY_CLOSER * selection.chosen.adequacy.misfit
        close += [entry for entry in selection.others if entry.adequacy.misfit < most]
    return next((entry for entry in close if not entry.candidate.rival.mechanism), None)


def _report_webster(
    findings: Findings, selection: ModelSelection, form: Form, diffusivity: float | None
) -> None:
    if rival := _unbeaten_rival(selection):
        reason = f"{selection.dispute_with(rival)}, or choose with --set model"
        for name in _TERMS:
            findings.leave_open(name, GLOSSARY[name].unit, reason)
    else:
        for name in _TERMS:
            findings.report(name, GLOSSARY[name].unit)
        if form.terms(selection.fit.values)[-1] != "approximate":
            findings.report("volume_term", "", lambda p: form.terms(p)[2], signed=True)
        _report_geometry(findings, diffusivity, form.volume)
    _report_shared_terms(findings, selection)


def _report_geometry(findings: Findings, diffusivity: float | None, volume: float | None) -> None:
    options = findings.options
    if diffusivity and {"base_width", "area"} <= options.keys():
        per_product = webster.surface_term(1.0, options["base_width"], options["area"], diffusivity)
        findings.report("surface_recombination", "cm³/s", lambda p: p["surface_term"] / per_product)
    if volume is not None and "base_conductivity" in options:
        product = webster.emitter_term(options["base_conductivity"], options["base_width"], 1.0)
        assert findings.fit is not None
        if findings.fit.values["bulk_term"] > volume:
            findings.report(
                "emitter_conductance", "S", lambda p: product / (p["bulk_term"] - volume)
            )
        else:
            findings.leave_open(
                "emitter_conductance", "S", "the volume term alone exceeds the loss"
            )


ANALYSIS = Analysis(
    name="gain",
    usual_rank=6,
    summary="Peak gain and its losses, from DC currents (Webster, or Gummel and Poon)",
    columns=(
        ("collector_current", "base_current"),
        ("emitter_current", "base_current"),
        ("emitter_current", "collector_current"),
    ),
    parameters={name: GLOSSARY[name].unit for name in _ALWAYS},
    further_parameters=tuple(name for name in GLOSSARY if name not in _ALWAYS),
    glossary=GLOSSARY,
    fit_curve=fit_curve,
    settings={
        "form": Setting("Eq. 17, or the appendices' forms", kind="word", words=webster.FORMS),
        "transistor": Setting("If the signs do not show it", kind="word", words=("pnp", "npn")),
        "base_width": Setting("W", "cm", positive=True),
        "base_conductivity": Setting("σb", "S/cm", positive=True),
        "diffusion_length": Setting("Lb, of minority carriers in the base", "cm", positive=True),
        "diffusivity": Setting("D, of minority carriers in the base", "cm²/s", positive=True),
        "lifetime": Setting("τm at high injection, for form=monomolecular", "s", positive=True),
        "surface_term": holdable("S", may_be_zero=True),
        "bulk_term": holdable("E + V", may_be_zero=True),
        "injection_scale": holdable("Z", "1/A"),
        "leakage_current": holdable("the collector's leakage", "A", may_be_zero=True),
        "saturation_current": Setting("IS, for the SPICE card", "A", positive=True),
    },
    rivals=rivals(Form(), {}),
    sources=(papers.WEBSTER.for_models("webster"), papers.GUMMEL.for_models("gummel-poon")),
    hints=(
        Hint(
            ("surface_recombination",),
            "surface_term",
            ("area", "base_width", "material|diffusivity"),
        ),
        Hint(
            ("emitter_conductance",),
            "bulk_term",
            ("base_conductivity", "base_width", "diffusion_length|lifetime"),
        ),
    ),
)
