"""SPICE's junction capacitance is a power law, which a doping gradient only resembles."""

import numpy as np
from scipy.optimize import least_squares

from benchrig.analysis.result import Result
from benchrig.models.constants import Array
from benchrig.models.junction import depletion_capacitance


def nearest_power_law(result: Result) -> tuple[dict[str, float], list[str]]:
    """Return CJO, VJ and M that follow a graded junction's fitted curve, and a comment on them.

    The result's own `grading` is a mean, which meets that curve only at zero bias and at the top.
    """
    lines = [series for plot in result.plots[:1] for series in plot.series if series.style == "fit"]
    found = {name: each.value for name, each in result.parameters.items() if each.value is not None}
    names = "zero_bias_capacitance", "built_in_voltage", "grading"
    if "graded" not in (result.model or "").split("+") or not lines or set(names) - found.keys():
        return {}, []
    start = np.array([found[name] for name in names])
    bias, farads = lines[0].x, lines[0].y - found.get("stray_capacitance", 0.0)

    def misses(factors: Array) -> Array:
        return np.asarray(depletion_capacitance(bias, *(factors * start)) / farads - 1)

    best = least_squares(misses, np.ones(3), bounds=(0, np.inf))
    said = (
        f"The doping is graded. This power law follows the fitted curve from {bias.min():.3g} V to "
        f"{bias.max():.3g} V of reverse bias, within {100 * np.abs(best.fun).max():.2g} %."
    )
    return dict(zip(("CJO", "VJ", "M"), map(float, best.x * start), strict=True)), [said]
