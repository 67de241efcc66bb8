"""Self-heating, which lowers the voltage much as a smaller series resistance would."""

import numpy as np

from benchrig.analysis.devices.diode.rivals import DRIFT_VOLTAGE, DRIFT_VOLTAGE_ERROR
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.selection import ModelSelection

#: The standard uncertainty of an unknown thermal resistance, in K/W. A die on a chuck has a few,
#: and a small glass diode in air 300 or more.
_UNKNOWN_THERMAL_RESISTANCE = 150.0
#: A device that is swept to a high power is mounted for it, and warms by about this, in K.
_UNKNOWN_WARMING = 15.0
#: Heating earns a warning once it could be this share of the series resistance.
_WORTH_A_WARNING = 1 / 3
#: The effect is found at this fraction of its size, where it is linear.
_PROBE = 0.01


def allow_for_heating(findings: Findings, selection: ModelSelection) -> None:
    """Widen each error by what the sweep cannot reveal of the heating."""
    fit = selection.fit
    if findings.precedent or findings.conditions.get("thermal_resistance") == 0:
        return
    if known := selection.has("self-heating"):
        change = {"drift_voltage": DRIFT_VOLTAGE + _PROBE * DRIFT_VOLTAGE_ERROR}
    else:
        power = np.abs(fit.x * fit.y).max()
        size = min(_UNKNOWN_THERMAL_RESISTANCE, _UNKNOWN_WARMING / power)
        change = {"thermal_resistance": _PROBE * size}
    warmed = fit.moved(fit.model, fit.x, fit.y, change)
    for name, formula in findings.formulas.items():
        if findings.parameters[name].value is not None:
            shift = warmed.value_of(formula) - fit.value_of(formula)
            findings.widen(name, "self-heating", shift / _PROBE)
    resistance = findings.parameters["series_resistance"]
    doubt = resistance.budget.get("self-heating", 0.0)
    if not known and resistance.value and doubt > _WORTH_A_WARNING * resistance.value:
        findings.warn(
            "self-heating",
            "Self-heating may hide much of the series resistance, and one sweep cannot tell. "
            "Measure in pulses, or give --set thermal_resistance in K/W; 0 rules it out.",
            ["series_resistance"],
        )
