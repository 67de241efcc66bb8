"""What a moving temperature adds: the sensor's lag, and the change during a sweep."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.inputs.ramp import RampedCurve
from benchrig.analysis.uncertainty.source import ErrorSource
from benchrig.models.constants import Array

LAG, _CHANGE = ErrorSource("lag", "sensor"), ErrorSource("ramp", "change during a sweep")
#: The condition that holds one standard uncertainty of the lag, in K and with the ramp's sign.
LAG_IN_KELVIN = "temperature_lag"
#: A lag of this share of the temperature bends an Arrhenius plot as a spread of barriers would.
_LARGE_LAG = 0.005
#: How each reading may change, as d ln(reading)/d ln T. A junction's current has its activation
#: energy over kT. A capacitance follows the built-in voltage.
_POWERS = {"current": 25.0, "conductance": 2.5, "capacitance": 1.0}


def sources(found: Sequence[Findings]) -> Iterator[ErrorSource]:
    lags = {s.conditions["temperature"]: lag_of(s) for s in found if "temperature" in s.conditions}
    if any(lags.values()):
        yield replace(LAG, conditions=partial(_trailing, lags))
    if any(_unreferred(findings.curve) for findings in found):
        yield replace(_CHANGE, readings=_unreferred)


def lag_of(findings: Findings) -> float:
    """Return how much colder than its reading the specimen may have been, in K."""
    if not isinstance(curve := findings.curve, RampedCurve) or "temperature" in findings.options:
        return 0.0
    return curve.rate * (
        curve.assumed_lag if curve.known_lag_error is None else curve.known_lag_error
    )


def unknown_lag(found: Sequence[Findings]) -> str | None:
    """Return a warning if a lag that is only assumed could be large."""
    doubts = [
        abs(lag_of(findings))
        for findings in found
        if isinstance(findings.curve, RampedCurve) and findings.curve.known_lag_error is None
        if abs(lag_of(findings)) > _LARGE_LAG * findings.curve.reading
    ]
    if not doubts:
        return None
    return (
        f"On this ramp the specimen may trail its sensor by {max(doubts):.2g} K. Ramp more slowly, "
        "put a sensor at the specimen, or let transport find the lag from a pass each way."
    )


def mimicked(findings: Findings) -> list[str]:
    """Return the values that cannot be told from what the change during the sweep does."""
    return [
        name
        for name, each in findings.parameters.items()
        if each.value and POLICY.resolved * each.budget.get(_CHANGE.part, 0.0) > abs(each.value)
    ]


def _trailing(
    lags: Mapping[float, float], conditions: Mapping[str, Any], size: float
) -> dict[str, Any]:
    """Each curve has its own rate, and is known here by its temperature."""
    if (kelvin := conditions.get("temperature")) is None:
        return {}
    nearest = min(lags, key=lambda own: abs(own - kelvin))
    return {"temperature": kelvin - size * lags[nearest]}


def _unreferred(curve: Curve) -> dict[str, Array]:
    """Return what the change in temperature may have done to rows that were not corrected."""
    if not isinstance(curve, RampedCurve) or curve.correction is not None:
        return {}
    share = curve.excess / curve.reading
    powers = {role: _POWERS.get(role.rpartition("_")[2]) for role in list(curve.data)[1:]}
    return {r: np.nan_to_num(curve.data[r]) * share * power for r, power in powers.items() if power}
