"""Conditions on which a capacitance depends only weakly."""

from benchrig.analysis.findings import ASSUMED_TEMPERATURE, Findings


def quiet_temperature(findings: Findings) -> float:
    """Return the curve's temperature. An assumed one earns a note, since little depends on it."""
    if "temperature" not in findings.conditions and not findings.curve.temperature:
        findings.note("temperature", f"Assumed a temperature of {ASSUMED_TEMPERATURE:g} K.")
        findings.conditions["temperature"] = ASSUMED_TEMPERATURE
    return findings.temperature()
