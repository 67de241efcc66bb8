"""A junction's capacitance for SPICE.

SPICE's is a power law within limits, and knows no stray, doping profile or full depletion. Where
the card does not give the whole curve, a subcircuit does.
"""

import numpy as np
from scipy.optimize import least_squares

from benchrig.analysis import spice
from benchrig.analysis.devices.depletion.rivals import ABRUPT
from benchrig.analysis.result import Result
from benchrig.models.constants import Array
from benchrig.models.junction import depletion_capacitance

#: ngspice cuts a larger VJ, in V, and a larger M down to these.
_MOST_POTENTIAL, _MOST_GRADING = 2.0, 0.9
#: The least that the nearest power law may have of each, which keeps it a junction's.
_LEAST_POTENTIAL, _LEAST_GRADING = 0.05, 0.01

Law = tuple[float, float, float]


def card(result: Result, stem: str) -> list[str]:
    """Return the card `D_stem` and, if that does not give the curve, the subcircuit `X_stem`."""
    found, (bias, farads) = spice.values_of(result), _reverse_rows(result)
    if result.is_empty:
        return [spice.NO_CARD]
    stray = found.get("stray_capacitance", 0.0)
    tnom, lines = spice.at_temperature(result)
    if not (law := _own_law(result, found)):
        if not len(bias):
            return ["* No card: SPICE's power law cannot hold these values. Fit the file again."]
        law = _nearest_law(bias, farads, stray)
        lines.append("* CJO, VJ and M are not the fit's, but the nearest that SPICE can hold.")
    entries = dict(zip(("CJO", "VJ", "M"), law, strict=True)) | tnom
    model = spice.model_line(f"D_{stem}", "D", entries)
    with_stray = [f"D1 a k D_{stem}", f"Cstray a k {stray:.7g}"]
    if not len(bias):
        return [*lines, spice.NOT_COMPARED, model, *_subcircuit(stem, with_stray) * bool(stray)]

    def agreement(own: Array) -> spice.Agreement:
        return spice.Agreement.of(bias, own / farads - 1)

    def comment(name: str, own: Array) -> str:
        return agreement(own).comment(name, "capacitance", "reverse bias", "V")

    own = np.asarray(depletion_capacitance(bias, *law))
    lines += [comment(f"D_{stem}", own), model]
    if not agreement(own + stray).is_whole:
        table = spice.Lookup.through(bias, np.log(farads))
        lines.append(f"* Use the subcircuit X_{stem}: a table of the readings, level beyond them.")
        lines.append(comment(f"X_{stem}", np.exp(table.at(bias))))
        lines += _subcircuit(stem, table.lines("Cjunction a k C='exp(", "v(k,a)", ")'"))
    elif stray:
        lines.append(f"* The subcircuit X_{stem} adds the stray capacitance.")
        lines += [comment(f"X_{stem}", own + stray), *_subcircuit(stem, with_stray)]
    return lines


def _reverse_rows(result: Result) -> tuple[Array, Array]:
    rows = spice.measured(result)
    bias, farads = (rows.get(name, np.empty(0)) for name in ("voltage", "capacitance"))
    kept = (bias >= 0) & (farads > 0)
    return bias[kept], farads[kept]


def _own_law(result: Result, found: dict[str, float]) -> Law | None:
    """Return the result's C0, Vbi and m, if they are a power law that ngspice takes.

    A graded junction's `grading` is a mean, which meets its curve only at the ends.
    """
    potential, grading = found.get("built_in_voltage", 0.0), found.get("grading", ABRUPT)
    is_a_mean = "grading" in found and "graded" in (result.model or "").split("+")
    is_taken = 0 < potential <= _MOST_POTENTIAL and 0 < grading <= _MOST_GRADING
    if is_a_mean or not is_taken or "zero_bias_capacitance" not in found:
        return None
    return found["zero_bias_capacitance"], potential, grading


def _nearest_law(bias: Array, farads: Array, stray: float) -> Law:
    zero_bias = farads.max()

    def misses(p: Array) -> Array:
        own = depletion_capacitance(bias, p[0] * zero_bias, p[1], p[2], max(stray, 0.0))
        return np.asarray(np.log(own / farads))

    bounds = (1e-6, _LEAST_POTENTIAL, _LEAST_GRADING), (np.inf, _MOST_POTENTIAL, _MOST_GRADING)
    factor, potential, grading = least_squares(misses, (1.0, 1.0, ABRUPT), bounds=bounds).x
    return float(factor * zero_bias), float(potential), float(grading)


def _subcircuit(stem: str, elements: list[str]) -> list[str]:
    return [f".subckt X_{stem} a k", *elements, ".ends"]
