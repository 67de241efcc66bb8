"""Bode and Nyquist plots, and the barrier's R and C against frequency."""

from collections.abc import Callable, Sequence

import numpy as np

from benchrig.analysis.devices.impedance.calibration import unstacked
from benchrig.analysis.devices.impedance.rivals import impedance
from benchrig.analysis.findings import Findings
from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.models import bardeen
from benchrig.models.constants import Array, Real

_FREQUENCY = Axis("Frequency", "Hz", log=True)


def plot_sweep(findings: Findings, _: None) -> None:
    rows, fit = findings.rows, findings.fit
    every = rows.all["series_resistance"] + 1j * rows.all["reactance"]
    grid = np.geomspace(rows["frequency"][0], rows["frequency"][-1], 120)
    bands: Sequence[Real] = None, None
    residuals: Sequence[Series | None] = None, None
    if fit:
        low, high = (edge.reshape(2, -1) for edge in fit.curve(grid)[1])
        bands = tuple(np.exp([low[0], high[0]])), tuple(np.degrees([low[1], high[1]]))
        residuals = [Series("residual", fit.x, half) for half in fit.residuals.reshape(2, -1)]
        series_resistance = fit.values["series_resistance"]
        conductance, capacitance = bardeen.barrier_elements(
            fit.x, unstacked(fit.y), series_resistance
        )
        findings.derived |= {
            "frequency": fit.x,
            "barrier_resistance": 1 / conductance,
            "capacitance": capacitance,
        }

    def series(
        x: Callable[[Array, Real], Array], y: Callable[[Real], Array], band: Real = None
    ) -> tuple[Series, ...]:
        measured = tuple(
            Series(label, x(rows.all["frequency"][mask], every[mask]), y(every[mask]), style)
            for label, mask, style in rows.by_style()
        )
        if fit is None:
            return measured
        model = impedance(fit.values, grid)
        return *measured, Series("fit", x(grid, model), y(model), "fit", 1, band)

    findings.plots += [
        Plot(
            "Bode magnitude",
            _FREQUENCY,
            Axis("|Z|", "Ω", log=True),
            series(lambda f, z: f, np.abs, bands[0]),
            residuals[0],
        ),
        Plot(
            "Bode phase",
            _FREQUENCY,
            Axis("Phase", "°"),
            series(lambda f, z: f, lambda z: np.degrees(np.angle(z)), bands[1]),
            residuals[1],
        ),
        Plot(
            "Nyquist plot",
            Axis("Re Z", "Ω"),
            Axis("−Im Z", "Ω"),
            series(lambda f, z: z.real, lambda z: -z.imag),
            equal_axes=True,
        ),
    ]
