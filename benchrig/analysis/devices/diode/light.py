"""The figures of merit of a lit diode, from its fitted curve."""

import numpy as np

from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Fit
from benchrig.analysis.fitting.solution import Values
from benchrig.models.constants import Real
from benchrig.units import format_quantity

#: The grid on which the crossing and the point of most power are first found.
_GRID = 400


def report_cell(findings: Findings, fit: Fit) -> None:
    light = format_quantity(fit.values["photocurrent"], "A")
    findings.note(
        "light",
        f"{light} flows against the bias, and is taken for light. If the device was dark, it is "
        "the meter's offset.",
    )

    def current(p: Values, voltage: float) -> Real:
        return fit.model(p, np.array(voltage))

    findings.report("short_circuit_current", "A", lambda p: -current(p, 0.0))
    if fit.fitted[-1] <= 0:
        for name, unit in (("open_circuit_voltage", "V"), ("fill_factor", "")):
            findings.leave_open(name, unit, "the sweep ends before the current changes sign")
        return
    grid = np.linspace(0, fit.x[np.argmax(fit.fitted > 0)], _GRID)
    curve = fit.model(fit.values, grid)
    crossing, best = np.interp(0, curve, grid), grid[np.argmin(grid * curve)]
    conductance = np.interp(crossing, grid, np.gradient(curve, grid))

    # Both points move with the parameters: the crossing by a Newton step, and the most power not
    # at all to first order.
    def open_circuit(p: Values) -> Real:
        return crossing - current(p, crossing) / conductance

    findings.report("open_circuit_voltage", "V", open_circuit)
    findings.report(
        "fill_factor", "", lambda p: best * current(p, best) / (open_circuit(p) * current(p, 0.0))
    )
