"""Fits a junction's C–V curve, and says what may be claimed of it."""

import numpy as np

from benchrig.analysis.definition import Analysis, Hint, holdable
from benchrig.analysis.devices import papers
from benchrig.analysis.devices.bridge import loss as bridge
from benchrig.analysis.devices.bridge.conditions import quiet_temperature
from benchrig.analysis.devices.bridge.shapes import calibration_shifts
from benchrig.analysis.devices.depletion import circuit as terminals
from benchrig.analysis.devices.depletion.doping import allow_for_profile, mean_doping, plot_profile
from benchrig.analysis.devices.depletion.gain_layer import has_gain_layer, report_gain_layer
from benchrig.analysis.devices.depletion.glossary import GLOSSARY
from benchrig.analysis.devices.depletion.rivals import ABRUPT, Circuit, layer_capacitance, rivals
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.fitting.solution import Values, small_sample_factor
from benchrig.analysis.plots import Axis
from benchrig.analysis.result_builder import RESOLVED
from benchrig.errors import InputError
from benchrig.models.constants import Real, thermal_voltage
from benchrig.models.depletion import band_states, schottky_barrier
from benchrig.settings import Setting

_ALWAYS = ("zero_bias_capacitance", "built_in_voltage", "grading")
_BIAS = Axis("Reverse bias", "V")
#: A bridge reads to a tenth of this, so a curve that every model misses by more is cut short.
_WORTH_TRIMMING = 0.01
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


def fit_curve(findings: Findings) -> None:
    wafer, states = _wafer(findings), _band_states(findings)
    readings = bridge.Readings.of(findings)
    rows, loss = terminals.reverse_rows(findings, readings)
    circuit = terminals.circuit_of(findings, readings, loss)
    held = findings.held(*_ALWAYS, "stray_capacitance")
    selection = findings.compete(
        rivals(circuit),
        lambda: Data(rows["voltage"], rows["capacitance"], calibration=calibration_shifts),
        held | {"dc_resistance": terminals.dc_resistance(findings, loss)},
        trim_above=_WORTH_TRIMMING,
    )
    fit = selection.fit
    findings.report("zero_bias_capacitance", "F")
    findings.report("built_in_voltage", "V")
    _report_grading(findings, selection)
    if wafer:
        findings.report("doping", "cm⁻³", mean_doping(fit, wafer))
    if wafer and states:
        doping, kelvin = mean_doping(fit, wafer), quiet_temperature(findings)
        findings.report(
            "barrier_height",
            "eV",
            lambda p: schottky_barrier(p["built_in_voltage"], doping(p), states, kelvin),
        )
    _report_effects(findings, selection, circuit)
    if has_gain_layer(rows):
        report_gain_layer(findings, wafer)
    terminals.allow_for_circuit(findings, readings, loss, circuit, fit)
    if not findings.precedent:
        _on_intercept(findings)
        _on_doubts(findings, selection)
        if wafer:
            allow_for_profile(findings, fit, wafer)
        _plot(findings, fit, circuit, wafer)


def _wafer(findings: Findings) -> tuple[float, float] | None:
    """Return the area and the permittivity, if both are known."""
    material = findings.material()
    permittivity = findings.options.get("permittivity", material and material.permittivity)
    area = findings.options.get("area")
    return (area, permittivity) if area and permittivity else None


def _band_states(findings: Findings) -> float | None:
    """Return the effective density of states under a Schottky contact, or None for another."""
    options = findings.options
    if options.get("junction") != "schottky":
        return None
    if not (_wafer(findings) and ("band_states" in options or "material" in options)):
        raise InputError(
            "A Schottky barrier needs area and material, or area, permittivity and band_states, "
            "as in --set area=1mm^2 --set material=Si"
        )
    kelvin = quiet_temperature(findings)
    return float(options.get("band_states") or band_states(options["material"], kelvin))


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
    size, entry = (0.0, None) if findings.precedent else selection.disagreement(exponent)
    is_close = error < _CLOSE_TO_ABRUPT
    dispute = (size, selection.dispute_with(entry)) if entry and size > RESOLVED * error else None
    findings.record("grading", "", ABRUPT + change * is_close, error, dispute=dispute)
    findings.standing.add("grading")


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
        findings.report("stray_capacitance", "F", signed=True)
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
            size, entry = selection.disagreement(findings.formulas[name])
            if entry and size > _WORTH_SETTLING * abs(value):
                said = f"The error of {name} is wide because {selection.dispute_with(entry)}."
                findings.note("rival", said, [name])
                return


def _on_intercept(findings: Findings) -> None:
    intercept = findings.parameters["built_in_voltage"]
    if intercept.value is None or intercept.held:
        return
    most, material = _WIDEST_GAP, findings.material()
    if material and "doping" in findings.parameters and (n := findings.parameters["doping"].value):
        stated = findings.curve.temperature
        kelvin = findings.conditions.get("temperature", stated.kelvin if stated else 300.0)
        bending = np.log(n * _HEAVIEST) - 2 * material.log_intrinsic_density(kelvin)
        most = max(thermal_voltage(kelvin) * (bending - 2), _ORDINARY_INTERCEPT)
    if intercept.value - RESOLVED * (intercept.uncertainty or 0.0) > most:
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


def _plot(
    findings: Findings, fit: Fit, circuit: Circuit, wafer: tuple[float, float] | None
) -> None:
    stray = fit.values.get("stray_capacitance", 0.0)
    axis = Axis("Capacitance", "F", log=has_gain_layer(findings.rows))
    findings.plot("Capacitance", _BIAS, axis, "capacitance", with_residuals=True)
    findings.plot(
        "Mott–Schottky line",
        _BIAS,
        Axis("1/C²", "F⁻²"),
        "capacitance",
        view=lambda bias, capacitance: (bias, (capacitance - stray) ** -2.0),
    )
    if wafer:
        bare = {k: v for k, v in fit.values.items() if k not in ("resistive", "inductive")}
        own = (fit.y - stray) * (fit.model(bare, fit.x) - stray) / (fit.fitted - stray)
        plot_profile(findings, circuit.junction_bias(fit.values, fit.x), own, wafer)


ANALYSIS = Analysis(
    name="depletion",
    usual_rank=4,
    summary="Junction capacitance, Mott–Schottky line and doping profile, from C–V (Bardeen)",
    columns=bridge.COLUMNS,
    optional_columns=bridge.OPTIONAL_COLUMNS,
    parameters={name: GLOSSARY[name].unit for name in _ALWAYS},
    further_parameters=tuple(name for name in GLOSSARY if name not in _ALWAYS),
    glossary=GLOSSARY,
    fit_curve=fit_curve,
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
