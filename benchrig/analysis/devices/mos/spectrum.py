"""One C–f sweep of a MOS capacitor. Its traps are read together with the other biases'."""

import numpy as np

from benchrig.analysis.cleaning.steps import clean
from benchrig.analysis.devices.bridge.loss import BridgeReadings
from benchrig.analysis.devices.mos.admittance import frequencies_of
from benchrig.analysis.evaluation import Conditions, Inputs, Readings
from benchrig.analysis.findings import Findings
from benchrig.analysis.pipeline import Pipeline
from benchrig.analysis.plots import Axis
from benchrig.analysis.standard import Figures, StandardMethod


def _columns(data: Readings, conditions: Conditions) -> Readings:
    capacitance = BridgeReadings.of(data, conditions).behind(0.0)
    return {"frequency": data["frequency"], "capacitance": capacitance}


def _clean(findings: Findings) -> None:
    findings.limits, limits = None, findings.limits  # a range is one of bias
    rows = findings.select_columns(_columns)
    findings.limits = limits
    clean(rows)
    rows.require(2)
    bias = np.unique(np.round(rows.take(findings.curve.data["voltage"]), 2))
    at = f" at {bias[0]:g} V" if len(bias) == 1 else ""
    gist = "A sweep of frequency gives no flat band. Its traps are in the last result."
    findings.note("spectrum", gist.replace("frequency", f"frequency{at}"), gist=gist)


def _read(inputs: Inputs, _: None) -> Figures:
    return {"capacitance": (inputs.rows["capacitance"][0], 0.0)}


def _capacitance(findings: Findings, _: None) -> StandardMethod[None]:
    lowest = float(np.nanmin(frequencies_of(findings.curve)))
    return StandardMethod("lowest frequency", _read, [None], (lowest, lowest), definitive=True)


def _draw(findings: Findings, _: None) -> None:
    axes = Axis("Frequency", "Hz", log=True), Axis("Capacitance", "F")
    findings.plot("Capacitance", *axes, "capacitance")


PIPELINE = Pipeline(_clean, [_capacitance], None, _draw)
