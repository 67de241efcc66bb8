"""The gain, and Webster's losses, against emitter current."""

import numpy as np

from benchrig.analysis.devices.gain import peak as gain_peak
from benchrig.analysis.fitting.solution import Values
from benchrig.analysis.worksheet.findings import Findings
from benchrig.analysis.worksheet.plots import Axis, Plot, Series
from benchrig.analysis.worksheet.rows import Rows
from benchrig.models import webster
from benchrig.models.constants import Array, Real

_CURRENT = Axis("Emitter current", "A", log=True)


def plot_gain(findings: Findings, rows: Rows, form: str, volume: float | None) -> None:
    emitter, gains = gain_peak.local_gains(rows["emitter_current"], rows["base_current"])
    findings.derived |= {"emitter_current": emitter, "incremental_gain": gains}
    measured = [
        Series("α_cb, from neighbouring points", emitter, gains),
        Series("I_C/I_B", emitter, rows["collector"] / rows["base_current"], colour=2),
    ]
    if (fit := findings.fit) is None:
        findings.plots.append(Plot("Current gain", _CURRENT, Axis("Gain"), tuple(measured)))
    else:
        grid = np.geomspace(emitter[0], emitter[-1], 120)

        def loss(p: Values, x: Array) -> Real:
            return (fit.model(p, x * 1.001) - fit.model(p, x * 0.999)) / (0.002 * x)

        line, band = fit.curve(grid, lambda p, x: 1 / loss(p, x) - 1)
        series = (*measured, Series("fit", grid, line, "fit", 1, band))
        findings.plots.append(
            Plot("Current gain", _CURRENT, Axis("Gain"), series, Series("", fit.x, fit.residuals))
        )
        p, known = fit.values, volume or 0.0
        parts = webster.losses(
            p["injection_scale"] * emitter, p["surface_term"], p["bulk_term"] - known, known, form
        )
        names = ["surface", "emitter", "volume"] if volume else ["surface", "emitter and volume"]
        losses = dict(zip(names, parts, strict=False))
        if "recombination_current" in p:
            losses["depletion layer"] = loss(p, emitter) - sum(parts)
        findings.derived |= {
            f"{name} loss".replace(" ", "_"): part for name, part in losses.items()
        }
        series = (
            Series("measured", emitter, 1 / (gains + 1)),
            Series("sum", grid, loss(p, grid), "fit", 1),
            *(
                Series(name, emitter, part, "guide", n)
                for n, (name, part) in enumerate(losses.items(), 2)
            ),
        )
        findings.plots.append(Plot("Losses", _CURRENT, Axis("∂I_B/∂I_E", log=True), series))
    findings.plot("Base current", _CURRENT, Axis("Base current", "A", log=True), "base_current")
