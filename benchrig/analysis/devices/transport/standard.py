"""The standard figures of a J–V–T set: each curve's exponential, and two lines across them."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchrig.analysis.devices.diode import standard as diode
from benchrig.analysis.devices.exponential_part import Exponential, Foot
from benchrig.analysis.devices.transport.branches import (
    LEAST_TEMPERATURES,
    THERMAL_EXPONENT,
    TUNNELLING_EXPONENT,
    count_temperatures,
)
from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.regression import weighted_line
from benchrig.analysis.standard import Figures, StandardMethod
from benchrig.models.constants import thermal_voltage
from benchrig.units import format_quantity

#: A set is also read without its coldest or its warmest curves, if this many are left.
_LEAST_LEFT = 3
#: A line whose slope has a larger relative error is bent, and its straightest part is read.
_BENT = 0.1


def exponential(findings: Findings, foot: Foot) -> StandardMethod[Exponential]:
    """Read M_V, n and Is from the straight part of ln I."""
    method = diode.exponential(findings, foot, with_barrier=False)

    def read(inputs: Inputs, fitted: Exponential) -> Figures:
        figures = method.read(inputs, fitted)
        ideality, error = figures["ideality"]
        slope = 1 / (ideality * thermal_voltage(inputs.conditions["temperature"]))
        return {"voltage_slope": (slope, slope * error / ideality), **figures}

    return replace(method, read=read)


def arrhenius_lines(findings: Findings, _: object) -> StandardMethod[list[int]] | None:
    """Read the activation energy from ln Is, and the barrier from ln(Is/T²), against 1/kT."""
    errors = {
        at: (figure.uncertainty or 0.0) / figure.value
        for at, part in enumerate(findings.parts)
        if (figure := part.standard.get("saturation_current")) and figure.value
    }
    kelvins = {at: findings.parts[at].temperature() for at in errors}
    if count_temperatures(list(kelvins.values())) < 2:
        return None
    curves = sorted(errors, key=kelvins.__getitem__)
    third = max(len(curves) // 3, 1)
    ways = [
        curves,
        *([curves[third:], curves[:-third]] if len(curves) - third >= _LEAST_LEFT else []),
    ]
    read, inputs = partial(_slopes, errors=errors), findings.inputs()
    energy, error = read(inputs, curves)["activation_energy"]
    if len(ways) > 1 and error > _BENT * abs(energy):  # leaks and contacts spoil the cold end first
        warm = curves[min(len(curves) // 2, len(curves) - _LEAST_LEFT) :]
        ways = sorted([warm, *ways], key=lambda way: read(inputs, way)["activation_energy"][1])
    ends = kelvins[ways[0][0]], kelvins[ways[0][-1]]
    return StandardMethod("Arrhenius and Richardson lines", read, ways, ends, last_resort=True)


def evidence_of_thermal_current(findings: Findings) -> str | None:
    """Say how the curves' standard figures show a thermal current, if they surely do."""
    found = [
        (part.temperature(), figure.value, figure.uncertainty)
        for part in findings.parts
        if (figure := part.standard.get("voltage_slope")) and figure.value
    ]
    energy = findings.standard.get("activation_energy")
    if count_temperatures([each[0] for each in found]) < LEAST_TEMPERATURES:
        return None
    kelvins, slopes, errors = np.array(found).T
    line = weighted_line(np.log(kelvins), np.log(slopes), errors / slopes)
    exponent, error = line.estimate(lambda p: -p["slope"])
    is_thermal = exponent > max(THERMAL_EXPONENT, TUNNELLING_EXPONENT + POLICY.agreement * error)
    if not (is_thermal and energy and energy.value and energy.value > 0):
        return None
    return (
        f"The slope of ln I against V falls as the power p = "
        f"{format_quantity(exponent, '', error)} of the temperature. A thermal current has p = 1, "
        f"and tunnelling under {TUNNELLING_EXPONENT}."
    )


def _slopes(inputs: Inputs, curves: list[int], errors: dict[int, float]) -> Figures:
    parts = [inputs.parts[at] for at in curves]
    kelvins = np.array([part.conditions["temperature"] for part in parts])
    logs = np.log([part.standard["saturation_current"] for part in parts])
    x, sizes = -1 / thermal_voltage(kelvins), np.array([errors[at] for at in curves])
    return {
        name: weighted_line(x, logs - power * np.log(kelvins), sizes).estimate("slope")
        for name, power in (("activation_energy", 0), ("barrier_height", 2))
    }
