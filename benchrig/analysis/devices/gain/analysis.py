"""Current gain against emitter current: the measured peaks, and Webster's three losses."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from benchrig.analysis.devices.gain import peak as gain_peak
from benchrig.analysis.devices.gain.plots import plot_gain
from benchrig.analysis.devices.gain.rows import active_rows
from benchrig.analysis.fitting.least_squares import Fit, Model, Undetermined, solve
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.analysis.worksheet.definition import Analysis, holdable
from benchrig.analysis.worksheet.findings import Findings
from benchrig.analysis.worksheet.rows import Rows
from benchrig.errors import InputError
from benchrig.models import webster
from benchrig.models.constants import Array, Real
from benchrig.settings import Setting
from benchrig.units import format_quantity

_TERMS = {"surface_term": "", "bulk_term": "", "injection_scale": "1/A"}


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


def _webster_model(form: str, volume: float) -> Model:
    def model(p: Values, emitter: Array) -> Real:
        terms = p["surface_term"], p["bulk_term"] - volume, volume
        base = webster.base_current(emitter, p["injection_scale"], *terms, form) - p["leakage"]
        if "recombination_current" in p:
            low_current = p["recombination_current"], p["recombination_ideality"]
            base = base + webster.depletion_recombination_current(emitter, *low_current)
        return base

    return model


def _solve(model: Model, emitter: Array, base: Array, held: Mapping[str, float]) -> Fit:
    """Start from the best of a grid of Z, on which the other terms enter linearly."""
    thinned = slice(None, None, 1 + len(base) // 60)
    x, y = emitter[thinned], base[thinned]
    scales = np.geomspace(0.3 / x[-1], 3 / x[0], 24)[:, None]
    shapes = [webster.base_current(x, scales, *terms, 0.0) / y for terms in ((1, 0), (0, 1))]
    shapes.append(
        np.broadcast_to(webster.depletion_recombination_current(x, 1.0, 2.0) / y, shapes[0].shape)
    )

    def start(count: int) -> list[Unknown]:
        design = np.stack(shapes[:count], axis=-1)
        terms = np.maximum(np.linalg.pinv(design).sum(axis=-1), 0)
        best = np.argmin(np.sum((np.einsum("gnk,gk->gn", design, terms) - 1) ** 2, axis=1))
        loss = float(np.median(y / x))
        return [
            Unknown("surface_term", terms[best, 0], 0.0, scale=loss),
            Unknown("bulk_term", terms[best, 1], 0.0, scale=loss),
            Unknown("injection_scale", scales[best, 0], 1e-3 / x[-1], 1e3 / x[0], log=True),
            Unknown("leakage", 0.0, scale=y[0]),
            Unknown(
                "recombination_current", terms[best, -1], 0.0, scale=y[0] * np.sqrt(1e-3 / x[0])
            ),
            Unknown("recombination_ideality", 2.0, 1.2, 4.0),
        ][: 2 * count]

    fit = solve(model, emitter, base, start(2), held)
    if fit.systematic:
        with suppress(Undetermined):
            extended = solve(model, emitter, base, start(3), held)
            if extended.improves_on(fit) and not extended.at_bound("recombination_current"):
                return extended
    return fit


def fit_curve(findings: Findings) -> None:
    rows, kind = active_rows(findings)
    form, diffusivity = findings.options.get("form", "approximate"), _diffusivity(findings, kind)
    volume = _volume_term(findings.options, diffusivity)
    model = _webster_model(form, volume or 0.0)
    held, problem = findings.held(*_TERMS), None
    try:
        fit = findings.without_outliers(
            lambda: _solve(model, rows["emitter_current"], rows["base_current"], held)
        )
        findings.adopt(fit, "A", most_misfit=0.05)
    except Undetermined as error:
        findings.fit, problem = None, str(error).replace("the model", "Webster's model")
    _report_peaks(findings, rows)
    for name, unit in _TERMS.items():
        if problem:
            findings.leave_open(name, unit, problem)
        else:
            findings.report(name, unit)
    if findings.fit:
        if "recombination_current" in findings.fit.values:
            findings.notes.append(
                "The data call for a low-current term, which Webster's model lacks."
            )
            findings.report("recombination_current", "A")
            findings.report("recombination_ideality", "")
        _report_geometry(findings, diffusivity, volume)
    plot_gain(findings, rows, form, volume)


def _report_peaks(findings: Findings, rows: Rows) -> None:
    emitter, base = rows["emitter_current"], rows["base_current"]
    leakage_error = 0.0
    if findings.fit and not findings.fit.systematic:  # leakage inflates I_C/I_B at low current
        leakage, leakage_error = findings.fit.estimate("leakage")
        if leakage > 3 * leakage_error:
            base = base + leakage
            findings.notes.append(
                f"Took {format_quantity(leakage, 'A', leakage_error)} of collector leakage "
                "out of I_C/I_B."
            )
    peak = gain_peak.find_peak(emitter, base, gain_peak.incremental)
    gain = findings.record("peak_gain", "", *peak.gain)
    if peak.current and gain:
        findings.record("peak_current", "A", *peak.current)
    else:
        findings.leave_open(
            "peak_current",
            "A",
            "the gain has no clear peak within the sweep, so peak_gain is only its highest value",
        )
    direct, error = gain_peak.find_peak(emitter, base, gain_peak.direct).gain
    from_leakage = direct * leakage_error / base[np.argmax(emitter / base)]
    findings.record("peak_dc_gain", "", direct, float(np.hypot(error, from_leakage)))
    if gain and "base_current" not in findings.curve.data:
        findings.notes.append(
            "I_B is the difference of two meters. A mismatch of 0.01 % between them would move the "
            f"gain by {gain / 100:.2g} %, which the errors do not include."
        )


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
    summary="Peak gain, and surface and bulk losses, from DC currents (Webster)",
    columns=(
        ("collector_current", "base_current"),
        ("emitter_current", "base_current"),
        ("emitter_current", "collector_current"),
    ),
    parameters={"peak_gain": "", "peak_current": "A", "peak_dc_gain": "", **_TERMS},
    further_parameters=("surface_recombination", "emitter_conductance"),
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
    },
)
