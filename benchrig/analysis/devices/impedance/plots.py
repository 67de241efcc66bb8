"""Bode and Nyquist plots, and the barrier's R and C against frequency."""

from collections.abc import Callable

import numpy as np

from benchrig.analysis.devices.impedance.calibration import unstacked
from benchrig.analysis.devices.impedance.rivals import impedance
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Fit
from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.models import bardeen
from benchrig.models.constants import Array, Real

_FREQUENCY = Axis("Frequency", "Hz", log=True)


def plot_sweep(findings: Findings, fit: Fit) -> None:
    frequency, count = fit.x, len(fit.x)
    grid = np.geomspace(frequency[0], frequency[-1], 120)
    model = impedance(fit.values, grid)
    _, (low, high) = fit.curve(grid)
    bands = np.exp([low[:120], high[:120]]), np.degrees([low[120:], high[120:]])
    rows = findings.rows
    every = rows.all["series_resistance"] + 1j * rows.all["reactance"]

    def series(
        x: Callable[[Array, Real], Array], y: Callable[[Real], Array], band: Real = None
    ) -> tuple[Series, ...]:
        return (
            *(
                Series(label, x(rows.all["frequency"][mask], every[mask]), y(every[mask]), style)
                for label, mask, style in rows.by_style()
            ),
            Series(
                "fit", x(grid, model), y(model), "fit", 1, None if band is None else tuple(band)
            ),
        )

    conductance, capacitance = bardeen.barrier_elements(
        frequency, unstacked(fit.y), fit.values["series_resistance"]
    )
    findings.derived |= {
        "frequency": frequency,
        "barrier_resistance": 1 / conductance,
        "capacitance": capacitance,
    }
    findings.plots += [
        Plot(
            "Bode magnitude",
            _FREQUENCY,
            Axis("|Z|", "Ω", log=True),
            series(lambda f, z: f, np.abs, bands[0]),
            Series("residual", frequency, fit.residuals[:count]),
        ),
        Plot(
            "Bode phase",
            _FREQUENCY,
            Axis("Phase", "°"),
            series(lambda f, z: f, lambda z: np.degrees(np.angle(z)), bands[1]),
            Series("residual", frequency, fit.residuals[count:]),
        ),
        Plot(
            "Nyquist plot",
            Axis("Re Z", "Ω"),
            Axis("−Im Z", "Ω"),
            series(lambda f, z: z.real, lambda z: -z.imag),
            equal_axes=True,
        ),
    ]
