"""Fits a junction's C–V curve, and says what may be claimed of it."""

from functools import partial

import numpy as np

from benchrig.analysis.definition import Analysis, Hint, holdable
from benchrig.analysis.devices import papers
from benchrig.analysis.devices.bridge import loss as bridge
from benchrig.analysis.devices.bridge.conditions import quiet_temperature
from benchrig.analysis.devices.bridge.shapes import capacitance_against_bias
from benchrig.analysis.devices.depletion import circuit as terminals
from benchrig.analysis.devices.depletion import spice, standard
from benchrig.analysis.devices.depletion.circuit import Measurement
from benchrig.analysis.devices.depletion.doping import (
    allow_for_profile,
    barrier_of,
    doping_constants,
    mean_doping,
    plot_profile,
)
from benchrig.analysis.devices.depletion.glossary import GLOSSARY
from benchrig.analysis.devices.depletion.rivals import ABRUPT, Circuit, layer_capacitance, rivals
from benchrig.analysis.evaluation import (
    Conditions,
    Inputs,
    SelectedModel,
    held_in,
)
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.choice import Models
from benchrig.analysis.fitting.least_squares import Fit
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.fitting.solution import Values, small_sample_factor
from benchrig.analysis.pipeline import Pipeline
from benchrig.analysis.plots import Axis, Series
from benchrig.analysis.result import STANDARD
from benchrig.models.constants import Real, thermal_voltage
from benchrig.settings import Setting

_ALWAYS = ("zero_bias_capacitance", "built_in_voltage", "grading")
_BIAS = Axis("Reverse bias", "V")
#: An exponent that is freed afterwards is reported if its error is under this. A looser one would
#: not go with C0 and Vbi, so ½ stands, with that error.
_CLOSE_TO_ABRUPT = 0.005
#: A lower exponent than this is more often a stray's than a junction's.
_LEAST_USUAL_GRADING = 0.25
#: A rival that disagrees by this fraction is named, with the measurement that would settle it.
_WORTH_SETTLING = 0.02
#: The most doping of a junction's heavy side in cm⁻³, which bounds its built-in voltage.
_HEAVIEST = 1e20
#: An intercept below the first, in V, is ordinary whatever the doping. No material has the second.
_ORDINARY_INTERCEPT, _WIDEST_GAP = 0.75, 3.5


def _clean(findings: Findings) -> Measurement:
    if findings.options.get("junction") == "schottky":
        quiet_temperature(findings)
    doping_constants(findings.conditions)  # which raises for a barrier that lacks them
    sweep = terminals.reverse_rows(findings)
    terminals.report_resistance(findings, sweep)
    return sweep


def _models(conditions: Conditions, sweep: Measurement, circuit: Circuit) -> Models:
    held = held_in(conditions, *_ALWAYS, "stray_capacitance")
    held["dc_resistance"] = terminals.dc_resistance(conditions, sweep.loss)
    return Models(rivals(circuit), held, doping_constants(conditions))


def _model(findings: Findings, sweep: Measurement) -> None:
    circuit, constants = (
        terminals.circuit_of(findings, sweep),
        doping_constants(findings.conditions),
    )
    selection = findings.select_model(
        partial(_models, sweep=sweep, circuit=circuit),
        capacitance_against_bias,
        trim_above=POLICY.close_misfit,  # a bridge reads to a tenth of that
    )
    fit, doping = selection.fit, mean_doping(selection.fit)
    findings.report("zero_bias_capacitance", "F")
    findings.report("built_in_voltage", "V")
    _report_grading(findings, selection)
    if constants:
        findings.report("doping", "cm⁻³", doping)
        allow_for_profile(findings, fit)
    if "band_states" in constants:
        findings.report("barrier_height", "eV", lambda p: barrier_of(p, doping(p)))
    _report_effects(findings, selection, circuit)
    terminals.allow_for_circuit(findings, sweep, circuit, fit)


def _explain(findings: Findings, _: Measurement) -> None:
    _on_intercept(findings)
    if findings.selection and findings.fit and not findings.objection:
        _on_doubts(findings, findings.selection)


def _report_grading(findings: Findings, selection: ModelSelection) -> None:
    fit = selection.fit

    def exponent(p: Values) -> Real:
        """Over the sweep, which for a doping gradient is only a mean."""
        if "gradient_share" not in p:
            return p.get("grading", ABRUPT) + 0 * p["built_in_voltage"]
        fall = p["zero_bias_capacitance"] / layer_capacitance(p, fit.x[-1])
        return np.log(fall) / np.log1p(fit.x[-1] / p["built_in_voltage"])

    if "grading" in fit.values or "gradient_share" in fit.values:
        findings.report("grading", "", exponent)
        return
    change, error = _freed_exponent(fit)
    size, trial = selection.disagreement(exponent)
    is_close = error < _CLOSE_TO_ABRUPT
    dispute = (
        (size, selection.dispute_with(trial)) if trial and size > POLICY.resolved * error else None
    )
    findings.record("grading", "", ABRUPT + change * is_close, error, dispute=dispute)
    findings.standing.add("grading")
    if is_close and (model := findings.model):
        findings.evaluators["grading"] = lambda inputs: ABRUPT + _change_of_exponent(model, inputs)


def _change_of_exponent(model: SelectedModel, inputs: Inputs) -> float:
    data = model.data_for(inputs.with_rows_of(model.rows)).part(model.choice.kept)
    return _freed_exponent(model.fit.moved(model.fit.model, data.x, data.y, {}))[0]


def _freed_exponent(fit: Fit) -> tuple[float, float]:
    """Return the step from ½ that the exponent would take if it were fitted too, and its error."""
    step = 1e-6
    pattern = (fit.model({**fit.values, "grading": ABRUPT + step}, fit.x) - fit.fitted) / step
    basis = np.linalg.qr(fit.jacobian.T)[0]
    pattern = pattern / fit.noise
    pattern -= basis @ (basis.T @ pattern)
    weight = pattern @ pattern
    change = pattern @ ((fit.y - fit.fitted) / fit.noise) / weight
    return float(change), float(small_sample_factor(len(fit.y) - len(fit.theta) - 1) / weight**0.5)


def _report_effects(findings: Findings, selection: ModelSelection, circuit: Circuit) -> None:
    values = selection.fit.values
    if "stray_capacitance" in values:
        findings.report("stray_capacitance", "F", signed="stray_capacitance" in circuit.freed)
    if "full_depletion_voltage" in values:
        findings.report("full_depletion_voltage", "V")
    if circuit.frequency:
        omega = circuit.omega
        if "resistive" in values:
            findings.report("series_resistance", "Ω", lambda p: p["resistive"] ** 0.5 / omega)
        if "inductive" in values:
            findings.report("lead_inductance", "H", lambda p: p["inductive"] / omega**2)


def _on_doubts(findings: Findings, selection: ModelSelection) -> None:
    """Name what would bend 1/C² in the same way as the chosen model."""
    values = selection.fit.values
    if values.get("grading", ABRUPT) < _LEAST_USUAL_GRADING and "stray_capacitance" not in values:
        findings.warn(
            "low-grading",
            "The exponent is below a linearly graded junction's ⅓. A large stray capacitance "
            "looks the same: measure it, or try --set stray_capacitance=free --set grading=0.5",
            [name for name in (*_ALWAYS, "doping") if name in findings.parameters],
        )
    for name in ("doping", "built_in_voltage"):
        if name in findings.formulas and (value := findings.parameters[name].value):
            size, trial = selection.disagreement(findings.formulas[name])
            if trial and size > _WORTH_SETTLING * abs(value):
                said = f"The error of {name} is wide because {selection.dispute_with(trial)}."
                findings.note("rival", said, [name])
                return


def _on_intercept(findings: Findings) -> None:
    intercept = findings.parameters.get("built_in_voltage")
    if intercept is None or intercept.value is None or intercept.held:
        return
    most, material = _WIDEST_GAP, findings.material()
    if material and "doping" in findings.parameters and (n := findings.parameters["doping"].value):
        stated = findings.curve.temperature
        kelvin = findings.conditions.get("temperature", stated.kelvin if stated else 300.0)
        bending = np.log(n * _HEAVIEST) - 2 * material.log_intrinsic_density(kelvin)
        most = max(thermal_voltage(kelvin) * (bending - 2), _ORDINARY_INTERCEPT)
    if intercept.value - POLICY.resolved * (intercept.uncertainty or 0.0) > most:
        findings.warn(
            "intercept",
            f"An intercept of {intercept.value:.3g} V is more than an abrupt junction can have "
            f"here ({most:.2g} V), so it is no built-in voltage. Suspect a diffused or undoped "
            "layer, an interfacial oxide, or a MOS capacitor in deep depletion.",
            ["built_in_voltage", *["barrier_height"] * ("barrier_height" in findings.parameters)],
        )
    else:
        findings.note(
            "intercept",
            "built_in_voltage is the intercept of the Mott–Schottky line. The true built-in "
            "voltage is about kT/q more for a Schottky contact, and 2kT/q for a p-n junction.",
            ["built_in_voltage"],
        )


def _draw(findings: Findings, sweep: Measurement) -> None:
    fit = None if findings.objection else findings.fit
    stray = (fit.values if fit else findings.conditions).get("stray_capacitance", 0.0)
    axis = Axis("Capacitance", "F", log=sweep.gain_layer is not None)
    findings.plot("Capacitance", _BIAS, axis, "capacitance", with_residuals=True)
    findings.plot(
        "Mott–Schottky line",
        _BIAS,
        Axis("1/C²", "F⁻²"),
        "capacitance",
        view=lambda bias, capacitance: (bias, (capacitance - stray) ** -2.0),
        guides=_standard_lines(findings),
    )
    if (full := findings.parameters.get("full_depletion_voltage")) and full.value:
        findings.lead_with_last_plot()  # a detector is judged by the knee of 1/C²
    if not doping_constants(findings.conditions):
        return
    if fit is None:
        plot_profile(findings, findings.rows["voltage"], findings.rows["capacitance"] - stray)
        return
    bare = {k: v for k, v in fit.values.items() if k not in ("resistive", "inductive")}
    own = (fit.y - stray) * (fit.model(bare, fit.x) - stray) / (fit.fitted - stray)
    bias = terminals.circuit_of(findings, sweep).junction_bias(fit.values, fit.x)
    plot_profile(findings, bias, own)


def _standard_lines(findings: Findings) -> list[Series]:
    """Return a mark at each corner of 1/C² that is a standard figure."""
    inverse = findings.rows.all["capacitance"] ** -2.0
    span = np.array([0.0, np.nanquantile(inverse, 0.95)])
    return [
        Series(GLOSSARY[name].symbol, np.full(2, found.value), span, "guide", colour=2)
        for name in ("gain_layer_voltage", "full_depletion_voltage")
        if (found := findings.parameters.get(name)) and found.value and found.method == STANDARD
    ]


ANALYSIS = Analysis(
    name="depletion",
    usual_rank=4,
    spice_card=spice.card,
    summary="Junction capacitance, Mott–Schottky line and doping profile, from C–V (Bardeen)",
    columns=bridge.COLUMNS,
    optional_columns=bridge.OPTIONAL_COLUMNS,
    parameters={name: GLOSSARY[name].unit for name in _ALWAYS},
    further_parameters=tuple(name for name in GLOSSARY if name not in _ALWAYS),
    glossary=GLOSSARY,
    fit_curve=Pipeline(
        _clean,
        (standard.zero_bias, standard.gain_layer, standard.full_depletion, standard.mott_schottky),
        _model,
        _draw,
        _explain,
        with_model_only=("stray_capacitance", "lead_inductance"),
    ),
    settings={
        "permittivity": Setting("Relative permittivity", positive=True),
        **bridge.SETTINGS,
        "bias_resistance": Setting("Of the bias source, for a leaky junction", "Ω", low=0),
        "zero_bias_capacitance": holdable("the capacitance at zero bias", "F"),
        "built_in_voltage": holdable("the built-in voltage", "V"),
        "grading": holdable("the exponent; ½ is an abrupt junction"),
        "stray_capacitance": Setting("In parallel: a value, or free", "F", words=("free",)),
        "junction": Setting(
            "A Schottky junction gets a barrier", kind="word", words=("pn", "schottky")
        ),
        "band_states": Setting("Nc, or Nv for p-type, for the barrier", "cm⁻³", positive=True),
    },
    rivals=rivals(),
    sources=(papers.SZE, papers.SCHRODER),
    hints=(Hint(("doping",), "zero_bias_capacitance", ("area", "material|permittivity")),),
)
