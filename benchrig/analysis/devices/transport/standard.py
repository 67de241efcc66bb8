"""The standard figures of a J–V–T set: each curve's exponential, and two lines across them."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchrig.analysis.devices.diode import standard as diode
from benchrig.analysis.devices.exponential_part import Foot, Stretch
from benchrig.analysis.devices.transport.branches import count_temperatures
from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.regression import weighted_line
from benchrig.analysis.standard import Figures, StandardMethod
from benchrig.models.constants import thermal_voltage

#: A set is also read without its coldest or its warmest curves, if this many are left.
_LEAST_LEFT = 3


def exponential(findings: Findings, foot: Foot) -> StandardMethod[Stretch]:
    """Read M_V, n and Is from the straight part of ln I."""
    method = diode.exponential(findings, foot, with_barrier=False)

    def read(inputs: Inputs, stretch: Stretch) -> Figures:
        figures = method.read(inputs, stretch)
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
    ends = kelvins[curves[0]], kelvins[curves[-1]]
    return StandardMethod(
        "Arrhenius and Richardson lines", partial(_slopes, errors=errors), ways, ends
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
