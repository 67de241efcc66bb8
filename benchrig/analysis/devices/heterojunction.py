"""What the forward and reverse tunnelling analyses share: Riben and Feucht's junction."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.regression import weighted_line
from benchrig.analysis.fitting.solution import INTERVAL, Formula, Solution
from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.models import riben
from benchrig.models.constants import Array
from benchrig.models.materials import MATERIALS
from benchrig.settings import Setting

SETTINGS = {
    "donor_density": Setting("On the n side", "cm⁻³", positive=True),
    "acceptor_density": Setting("On the p side", "cm⁻³", positive=True),
    "n_permittivity": Setting("Of the n side; 16 if not given", positive=True),
    "p_permittivity": Setting("Of the p side; the paper's 11.1 if not given", positive=True),
    "n_material": Setting("Gives n_permittivity", kind="word", words=tuple(MATERIALS)),
    "p_material": Setting("Gives p_permittivity", kind="word", words=tuple(MATERIALS)),
    "effective_mass": Setting("In electron masses; 0.12 if not given", positive=True),
    "built_in_voltage": Setting("Vd, from C–V", "V", positive=True),
    "reference_voltage": Setting("The bias at which temperature_slope is quoted", "V", low=0),
}
DENSITIES = "donor_density", "acceptor_density"
TEMPERATURE = Axis("Temperature", "K")


def tunnelling_constants(options: Mapping[str, Any]) -> tuple[float, float] | None:
    """Return K2 and α, if both dopings are given."""
    if not {"donor_density", "acceptor_density"} <= options.keys():
        return None

    def permittivity(side: str, default: float) -> float:
        material = MATERIALS.get(options.get(f"{side}_material", ""))
        return float(
            options.get(f"{side}_permittivity", material.permittivity if material else default)
        )

    acceptors, p_side = options["acceptor_density"], permittivity("p", riben.P_PERMITTIVITY)
    n_side = permittivity("n", riben.N_PERMITTIVITY)
    share = riben.voltage_share(options["donor_density"], acceptors, n_side, p_side)
    field = riben.field_coefficient(acceptors, share, p_side)
    return share, float(
        riben.tunnelling_constant(field, options.get("effective_mass", riben.EFFECTIVE_MASS))
    )


def across_curves(parts: Sequence[Findings], formula: Formula) -> tuple[Array, Array]:
    """Return one formula's value from each curve's fit, and its error with that of the model."""
    values, errors = [], []
    for part in parts:
        assert part.fit and part.selection
        value, error = part.fit.estimate(formula)
        values.append(value)
        errors.append(np.hypot(error, part.selection.disagreement(formula)[0]))
    return np.array(values), np.array(errors)


def line_plot(title: str, axes: tuple[Axis, Axis], x: Array, points: tuple[Array, Array]) -> Plot:
    """Plot one result per curve, with the straight line through them."""
    line: Solution = weighted_line(x, *points)
    grid = np.linspace(x.min(), x.max(), 30)
    values, errors = line.propagate(lambda p: p["intercept"] + p["slope"] * grid)
    band = values - INTERVAL * errors, values + INTERVAL * errors
    series = (
        Series("each curve", x, points[0], errors=points[1]),
        Series("line", grid, values, "fit", 1, band),
    )
    return Plot(title, *axes, series)


def overlay_by_temperature(parts: Sequence[Findings]) -> Plot:
    """Draw each curve's first plot on one set of axes, coloured by temperature."""
    series = tuple(
        replace(one, temperature=part.temperature(), band=None)
        for part in parts
        for one in part.plots[0].series
    )
    return replace(parts[0].plots[0], series=series, residuals=None)
