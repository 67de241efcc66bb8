"""The gain, and the losses that make it up, against emitter current."""

from dataclasses import replace

import numpy as np

from benchrig.analysis.devices.gain.peak import local_gains, net_currents
from benchrig.analysis.devices.gain.rivals import Form
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Fit
from benchrig.analysis.fitting.solution import Values
from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.models import webster
from benchrig.models.constants import Array, Real

_CURRENT = Axis("Emitter current", "A", log=True)


def _loss(fit: Fit, p: Values, emitter: Array) -> Real:
    return (fit.model(p, emitter * 1.001) - fit.model(p, emitter * 0.999)) / (0.002 * emitter)


def _losses(fit: Fit, emitter: Array, form: Form) -> dict[str, Real]:
    """Return the parts of ∂I_B/∂I_E, by name."""
    p = fit.values
    without = _loss(fit, {**p, "recombination_current": 0.0}, emitter)
    if "surface_term" in p:
        parts = webster.losses(p["injection_scale"] * emitter, *form.terms(p))
        split = form.terms(p)[2] > 0
        names = ["surface", "emitter", "volume"] if split else ["surface", "emitter and volume"]
        losses = dict(zip(names, parts, strict=False))
    else:
        ideal = np.full_like(emitter, p["ideal_loss"] / (1 + p["ideal_loss"]))
        losses = {"ideal": ideal, "high injection": without - ideal}
    if "recombination_current" in p:
        losses["depletion layer"] = _loss(fit, p, emitter) - without
    return losses


def plot_gain(findings: Findings, form: Form) -> None:
    inputs = findings.inputs()
    if findings.model:  # with the rows that are sound, though no model describes them
        inputs = inputs.with_rows_of(findings.model.rows)
    if leakage := inputs.fitted.get("leakage_current"):
        inputs = replace(inputs, conditions={"leakage_current": leakage})
    _, emitter, base = net_currents(inputs)
    gains = local_gains(emitter, base)[1]
    findings.derived |= {"emitter_current": emitter, "incremental_gain": gains}
    net = ", net of leakage" * ("leakage_current" in findings.parameters)
    measured = [
        Series("α_cb, from neighbouring points", emitter, gains),
        Series(f"I_C/I_B{net}", emitter, emitter / base - 1, colour=2),
    ]
    if (fit := findings.fit) is None:
        findings.plots.append(Plot("Current gain", _CURRENT, Axis("Gain"), tuple(measured)))
    else:
        grid = np.geomspace(fit.x[0], fit.x[-1], 120)
        line, band = fit.curve(grid, lambda p, x: 1 / _loss(fit, p, x) - 1)
        series = (*measured, Series("fit", grid, line, "fit", 1, band))
        findings.plots.append(
            Plot("Current gain", _CURRENT, Axis("Gain"), series, Series("", fit.x, fit.residuals))
        )
        losses = _losses(fit, emitter, form)
        findings.derived |= {
            f"{name} loss".replace(" ", "_"): part for name, part in losses.items()
        }
        series = (
            Series("measured", emitter, 1 / (gains + 1)),
            Series("sum", grid, _loss(fit, fit.values, grid), "fit", 1),
            *(
                Series(name, emitter, part, "guide", n)
                for n, (name, part) in enumerate(losses.items(), 2)
            ),
        )
        findings.plots.append(Plot("Losses", _CURRENT, Axis("∂I_B/∂I_E", log=True), series))
    findings.plot("Base current", _CURRENT, Axis("Base current", "A", log=True), "base_current")
