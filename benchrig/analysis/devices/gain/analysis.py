"""Current gain against emitter current: its peaks, and the losses that shape it."""

from typing import Any

from benchrig.analysis.cleaning.rows import NOT_DESCRIBED
from benchrig.analysis.definition import Analysis, Hint, holdable
from benchrig.analysis.devices import papers
from benchrig.analysis.devices.gain import peak, spice
from benchrig.analysis.devices.gain.glossary import GLOSSARY
from benchrig.analysis.devices.gain.model_peak import ModelPeak
from benchrig.analysis.devices.gain.output_family import Family, family_figures, plot_family
from benchrig.analysis.devices.gain.plots import plot_gain
from benchrig.analysis.devices.gain.rivals import Form, rivals
from benchrig.analysis.devices.gain.rows import (
    active_rows,
    base_against_emitter,
    remark_on_difference,
)
from benchrig.analysis.evaluation import (
    Conditions,
    held_in,
    material_in,
)
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.choice import Models
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.selection import CandidateFit, ModelSelection
from benchrig.analysis.fitting.solution import Values
from benchrig.analysis.pipeline import Pipeline
from benchrig.analysis.result import STANDARD, Estimate
from benchrig.analysis.standard import StandardMethod
from benchrig.errors import InputError
from benchrig.models import webster
from benchrig.models.constants import Real
from benchrig.settings import Setting

_TERMS = ("surface_term", "bulk_term", "injection_scale")
_ALWAYS = ("peak_gain", "peak_current", "peak_dc_gain", *_TERMS)
#: A model may miss by more if the base current is the difference of two meters, from their changes
#: of range alone.
_MOST_MISFIT_OF_DIFFERENCE = 0.3
_NO_PEAK = "the gain has no clear peak within the sweep, so peak_gain is only its highest value"
#: A model of five parameters needs so many currents.
_LEAST_FOR_A_MODEL = 8
#: If neither model describes the curve, Webster's counts only with this many times less misfit.
_CLEARLY_CLOSER = 3.0


def _diffusivity(conditions: Conditions) -> float | None:
    of_material = None
    if (material := material_in(conditions)) and (kind := conditions.get("transistor")):
        of_material = material.hole_diffusivity if kind == "pnp" else material.electron_diffusivity
    diffusivity: float | None = conditions.get("diffusivity", of_material)
    return diffusivity


def _volume_term(options: Conditions) -> float | None:
    diffusivity = _diffusivity(options)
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


def _form(conditions: Conditions) -> Form:
    return Form(conditions.get("form"), _volume_term(conditions))


def _clean(findings: Findings) -> Family | None:
    family = active_rows(findings)
    _form(findings.conditions)  # which raises for a form that lacks its settings
    return family


def _dc_gain(findings: Findings, family: Family | None) -> StandardMethod[Any]:
    return family_figures(findings, family) if family else peak.peak_dc_gain(findings)


def _small_signal_gain(findings: Findings, family: Family | None) -> StandardMethod[Any] | None:
    return None if family else peak.peak_gain(findings)


def _models(conditions: Conditions) -> Models:
    """The constants turn Webster's terms into the quantities of the transistor."""
    form, held = _form(conditions), held_in(conditions, *_TERMS, "leakage_current")
    constants = {} if form.volume is None else {"volume_term": form.volume}
    if (diffusivity := _diffusivity(conditions)) and {"base_width", "area"} <= conditions.keys():
        geometry = conditions["base_width"], conditions["area"], diffusivity
        constants["surface_per_product"] = webster.surface_term(1.0, *geometry)
    if form.volume is not None and "base_conductivity" in conditions:
        base = conditions["base_conductivity"], conditions["base_width"]
        constants["emitter_product"] = webster.emitter_term(*base, 1.0)
    return Models(rivals(form, held), held, constants)


def _model(findings: Findings, family: Family | None) -> None:
    if family:
        for name in ("peak_current", *_TERMS):  # with no reason, which would make a warning
            findings.rule_out(name, GLOSSARY[name].unit, None)
        findings.note("output-curves", "The gain's peak and its losses need a Gummel sweep.")
        if "peak_dc_gain" not in findings.standard:
            raise Undetermined("the transistor never leaves saturation; sweep to a higher voltage")
        raise Undetermined("output curves need two base currents or more for it")
    findings.rows.require(_LEAST_FOR_A_MODEL)
    is_difference = "base_current" not in findings.curve.data
    selection = findings.select_model(
        _models,
        base_against_emitter,
        unit="A",
        most_misfit=_MOST_MISFIT_OF_DIFFERENCE if is_difference else POLICY.tolerable_misfit,
    )
    form = _form(findings.conditions)
    _report_peaks(findings, selection.fit, form)
    if selection.has("gummel-poon"):
        _report_gummel_poon(findings, selection)
    else:
        _report_webster(findings, selection, form)


def _report_peaks(findings: Findings, fit: Fit, form: Form) -> None:
    """Report the model's peaks. A peak is a slight feature, which any misfit spoils."""
    found = ModelPeak.of(fit, form.net_base_current, peak.incremental)
    if findings.report("peak_gain", "", found.height) and found.is_clear(fit):
        findings.report("peak_current", "A", found.current)
    else:
        findings.rule_out("peak_current", "A", _NO_PEAK)
    findings.report(
        "peak_dc_gain", "", ModelPeak.of(fit, form.net_base_current, peak.direct).height
    )
    if NOT_DESCRIBED in findings.rows.left_out:
        findings.objection = "no model describes the whole curve"
    elif fit.systematic:
        findings.objection = f"the best model misses the curve by {100 * fit.misfit:.2g} % RMS"


def _explain(findings: Findings, family: Family | None) -> None:
    found = findings.parameters
    is_standard = "peak_gain" in found and found["peak_gain"].method == STANDARD
    if is_standard and not family and "peak_current" not in findings.inapplicable:
        found["peak_current"] = findings.standard.get("peak_current") or Estimate(
            None, None, "A", _NO_PEAK
        )
    remark_on_difference(findings)


def _draw(findings: Findings, family: Family | None) -> None:
    if family:
        plot_family(findings, family)
    else:
        plot_gain(findings, _form(findings.conditions))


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
        close += [trial for trial in selection.others if trial.adequacy.misfit < most]
    return next((trial for trial in close if not trial.candidate.rival.mechanism), None)


def _report_webster(findings: Findings, selection: ModelSelection, form: Form) -> None:
    if rival := _unbeaten_rival(selection):
        reason = f"{selection.dispute_with(rival)}, or choose with --set model"
        for name in _TERMS:
            findings.leave_open(name, GLOSSARY[name].unit, reason)
    else:
        for name in _TERMS:
            findings.report(name, GLOSSARY[name].unit)
        if form.terms(selection.fit.values)[-1] != "approximate":
            findings.report("volume_term", "", lambda p: _volume(p, form), signed=True)
        _report_geometry(findings)
    _report_shared_terms(findings, selection)


def _volume(p: Values, form: Form) -> Real:
    return form.terms(p)[2] if "emitter_share" in p else p.get("volume_term", 0.0)


def _report_geometry(findings: Findings) -> None:
    known = findings.inputs().fitted
    if "surface_per_product" in known:
        findings.report(
            "surface_recombination", "cm³/s", lambda p: p["surface_term"] / p["surface_per_product"]
        )
    if "emitter_product" not in known:
        return
    if known["bulk_term"] > known["volume_term"]:
        findings.report(
            "emitter_conductance",
            "S",
            lambda p: p["emitter_product"] / (p["bulk_term"] - p["volume_term"]),
        )
    else:
        findings.leave_open("emitter_conductance", "S", "the volume term alone exceeds the loss")


ANALYSIS = Analysis(
    name="gain",
    usual_rank=6,
    spice_card=spice.card,
    summary="Peak gain and its losses, from DC currents (Webster, or Gummel and Poon)",
    columns=(
        ("collector_current", "base_current"),
        ("emitter_current", "base_current"),
        ("emitter_current", "collector_current"),
    ),
    optional_columns=("collector_voltage",),
    family_columns=("base_current",),
    parameters={name: GLOSSARY[name].unit for name in _ALWAYS},
    further_parameters=tuple(name for name in GLOSSARY if name not in _ALWAYS),
    glossary=GLOSSARY,
    fit_curve=Pipeline(_clean, (_dc_gain, _small_signal_gain), _model, _draw, _explain),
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
