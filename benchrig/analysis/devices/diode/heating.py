"""Self-heating, which lowers the voltage much as a smaller series resistance would."""

import numpy as np

from benchrig.analysis.devices.diode.rivals import DRIFT_VOLTAGE, DRIFT_VOLTAGE_ERROR
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Fit
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.result import STANDARD

#: The standard uncertainty of an unknown thermal resistance, in K/W. A die on a chuck has a few,
#: and a small glass diode in air 300 or more.
_UNKNOWN_THERMAL_RESISTANCE = 150.0
#: A device that is swept to a high power is mounted for it, and warms by about this, in K.
_UNKNOWN_WARMING = 15.0
#: Heating earns a warning once it could be this share of the series resistance.
_WORTH_A_WARNING = 1 / 3
#: The effect is found at this fraction of its size, where it is linear.
PROBE = 0.01


def unknown_thermal_resistance(power: float) -> float:
    """Return the standard uncertainty of the thermal resistance, for a sweep up to `power` in W."""
    return min(_UNKNOWN_THERMAL_RESISTANCE, _UNKNOWN_WARMING / power)


def slightly_warmed(fit: Fit) -> Fit:
    """Return a fit as it would be with `PROBE` times the heating that its sweep cannot rule out."""
    size = unknown_thermal_resistance(np.abs(fit.x * fit.y).max())
    return fit.moved(fit.model, fit.x, fit.y, {"thermal_resistance": PROBE * size})


def widen_by_heating(findings: Findings, warmed: Fit) -> None:
    """Add to each value's budget how far it has moved in the `warmed` fit."""
    assert findings.fit is not None
    for name, formula in findings.formulas.items():
        if findings.parameters[name].value is not None:
            shift = warmed.value_of(formula) - findings.fit.value_of(formula)
            findings.widen(name, "self-heating", shift / PROBE)


def allow_for_heating(findings: Findings, selection: ModelSelection) -> None:
    """Widen each error by what the sweep cannot reveal of the heating."""
    fit = selection.fit
    if findings.conditions.get("thermal_resistance") == 0:
        return
    if selection.has("self-heating"):
        change = {"drift_voltage": DRIFT_VOLTAGE + PROBE * DRIFT_VOLTAGE_ERROR}
        widen_by_heating(findings, fit.moved(fit.model, fit.x, fit.y, change))
    else:
        widen_by_heating(findings, slightly_warmed(fit))


def warn_of_heating(findings: Findings) -> None:
    """Warn if heating that was not fitted may be a large share of the series resistance."""
    resistance = findings.parameters.get("series_resistance")
    is_known = "thermal_resistance" in findings.conditions.keys() | findings.parameters.keys()
    if is_known or resistance is None or not resistance.value or resistance.held:
        return
    doubt = resistance.budget.get("self-heating", 0.0)
    if resistance.method == STANDARD:  # which is the slope as it was measured, heated or not
        voltage, current = findings.rows["voltage"][-1], abs(findings.rows["current"][-1])
        per_kelvin = DRIFT_VOLTAGE / findings.temperature()
        doubt = per_kelvin * voltage * unknown_thermal_resistance(voltage * current)
    if doubt > _WORTH_A_WARNING * resistance.value:
        findings.warn(
            "self-heating",
            "Self-heating may hide much of the series resistance, and one sweep cannot tell. "
            "Measure in pulses, or give --set thermal_resistance in K/W; 0 rules it out.",
            ["series_resistance"],
        )
