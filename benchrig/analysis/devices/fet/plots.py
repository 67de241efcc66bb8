"""A FET's curves, with the lines from which their figures were read."""

from collections.abc import Callable, Sequence

import numpy as np

from benchrig.analysis.cleaning.rows import FAULTS
from benchrig.analysis.devices.fet.rows import Sweep, level_of
from benchrig.analysis.devices.fet.tangent import slopes_over
from benchrig.analysis.devices.fet.transfer import Transfer
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.regression import X_AXIS
from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.models.constants import Array
from benchrig.units import format_quantity

_GATE = Axis("Gate voltage", "V")


def _measured(findings: Findings, sweep: Sweep, view: Callable[[Array], Array]) -> list[Series]:
    rows = findings.rows
    x, y = sweep.sign * rows.all["voltage"], view(rows.all["current"])
    back = sweep.back.used if sweep.back else np.zeros_like(rows.used)
    faulty = np.zeros_like(rows.used)
    for reason in rows.left_out.keys() & FAULTS:
        faulty |= rows.left_out[reason]
    rest = ~(rows.used | back | faulty)
    series = [
        Series("measured", x[rows.used], y[rows.used]),
        Series("return pass", x[back], y[back], colour=2),
        Series("left out", x[rest], y[rest], "excluded"),
        Series("flagged", x[faulty], y[faulty], "flagged"),
    ]
    return [each for each in series if len(each.x)]


def _swing_line(findings: Findings, sweep: Sweep) -> Sequence[Series]:
    found = findings.standard.get("subthreshold_swing")
    if not (found and found.value and found.range):
        return ()
    gate, current = findings.rows["voltage"], findings.rows["current"]
    low, high = sorted(sweep.sign * end for end in found.range)
    used = (gate >= low) & (gate <= high)
    ends = np.clip([low - found.value, high + found.value], gate[0], gate[-1])
    logs = np.log10(current[used]).mean() + (ends - gate[used].mean()) / found.value
    return [Series("steepest decade", sweep.sign * ends, 10**logs, "fit", 1)]


def plot_transfer(findings: Findings, transfer: Transfer) -> None:
    rows, sweep = findings.rows, transfer.sweep
    gate, line = rows["voltage"], transfer.tangent(rows)
    top = (transfer.straightened(rows["current"]).max() - line.level) / line.slope + line.centre
    ends = np.array([line.meets(X_AXIS)[0], min(top, gate[-1])])
    tangent = Series("tangent", sweep.sign * ends, line.slope * (ends - ends[0]), "fit", 1)
    straight = (
        Axis("√|Drain current|", "√A") if transfer.is_saturated else Axis("|Drain current|", "A")
    )
    logarithmic = [*_measured(findings, sweep, np.abs), *_swing_line(findings, sweep)]
    if "gate_current" in findings.curve.data:
        leak = np.abs(rows.take(findings.curve.data["gate_current"]))
        logarithmic.append(Series("gate current", sweep.sign * gate, leak, "guide", 3))
    count = len(gate[transfer.of_current[0].points])
    firsts, slopes, _ = slopes_over(gate, rows["current"], count)
    centres = sweep.sign * (gate[firsts] + gate[firsts + count - 1]) / 2
    findings.derived |= {"gate_voltage": centres, "transconductance": slopes}
    linear = (*_measured(findings, sweep, transfer.straightened), tangent)
    slope = (Series(f"slope over {count} points", centres, slopes),)
    findings.plots += [
        Plot("Transfer curve", _GATE, Axis("|Drain current|", "A", log=True), tuple(logarithmic)),
        Plot("Threshold", _GATE, straight, linear),
        Plot("Transconductance", _GATE, Axis("Transconductance", "S"), slope),
    ]


def plot_output(findings: Findings, sweep: Sweep) -> None:
    drain, current = findings.rows["voltage"], findings.rows["current"]
    series = _measured(findings, sweep, lambda each: sweep.sign * each)
    if (found := findings.standard.get("on_resistance")) and found.value:
        ends = np.array([0.0, min(found.value * current.max(), drain[-1])])
        ends *= sweep.sign
        series.append(Series("slope at 0 V", ends, ends / found.value, "fit", 1))
    gate = level_of(findings.inputs(), "gate_voltage")
    at = "" if gate is None else f" at Vg = {format_quantity(round(gate, 3), 'V')}"
    axes = Axis("Drain voltage", "V"), Axis("Drain current", "A")
    findings.plots.append(Plot(f"Output curve{at}", *axes, tuple(series)))
