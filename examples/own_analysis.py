"""A lab's own analysis: Ohm's law."""

import numpy as np

import benchrig
from benchrig.analysis import Analysis, Axis, Findings, Unknown, solve


def fit_curve(findings: Findings) -> None:
    rows = findings.select(**findings.curve.data)
    rows.require(5)
    voltage, current = rows["voltage"], rows["current"]
    start = Unknown("resistance", float(np.ptp(voltage) / np.ptp(current)), log=True)
    findings.adopt(solve(lambda p, v: v / p["resistance"], voltage, current, [start]))
    findings.report("resistance", "Ω")
    axes = Axis("Voltage", "V"), Axis("Current", "A")
    findings.plot("Ohm's law", *axes, "current", with_residuals=True)


OHM = Analysis(
    name="ohm",
    summary="A resistance, from an I–V curve",
    columns=(("voltage", "current"),),
    parameters={"resistance": "Ω"},
    fit_curve=fit_curve,
)
benchrig.register("analysis", "ohm", OHM)
