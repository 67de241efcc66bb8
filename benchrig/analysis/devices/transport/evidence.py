"""The plots and remarks that show which curves were compared, and what they say."""

from collections.abc import Iterable

import numpy as np

from benchrig.analysis.devices.heterojunction import TEMPERATURE, line_plot, overlay_by_temperature
from benchrig.analysis.devices.transport.branches import (
    TUNNELLING_EXPONENT,
    BranchSelection,
    exponent_of,
)
from benchrig.analysis.devices.transport.curve import per_area
from benchrig.analysis.devices.transport.readings import BranchValues, exponent_with_error
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.analysis.result_builder import EVERYTHING
from benchrig.models.constants import thermal_voltage
from benchrig.units import format_quantity

#: A curve that its fit misses systematically by more than this puts the whole in doubt.
_UNCLEAN = 0.02


def _by_kelvin(parts: Iterable[Findings]) -> str:
    return ", ".join(f"{part.temperature():.0f} K" for part in parts)


def plot_curves(findings: Findings) -> None:
    if drawn := [part for part in findings.parts if len(part.rows) and part.plots]:
        findings.plots.append(overlay_by_temperature(drawn))


def account_for_curves(findings: Findings, branches: BranchSelection) -> None:
    """Say which curves are left out of the comparison, and why."""
    parts = findings.parts
    if unfitted := _by_kelvin(part for part in parts if not part.fit):
        findings.warn("curves-left-out", f"Left out, since they could not be fitted: {unfitted}.")
    if masked := _by_kelvin(parts[at] for at in branches.masked):
        said = f"Left out: {masked}, where a leak, a contact or another branch hides the slope."
        findings.note("curves-left-out", said)
    if branches.others:
        compared, other = ("upper", "lower") if branches.is_upper else ("lower", "upper")
        said = f"The curves have two branches, and the {compared} one is compared."
        if len(branches.others) > 1:
            said += f" The {other} one has p = {exponent_of([branches.others]):.2f}."
        shown = {branch.curve for branch in branches.used}.union(branches.masked)
        if lacking := _by_kelvin(p for at, p in enumerate(parts) if p.fit and at not in shown):
            said += f" Only the {other} one shows at {lacking}."
        findings.note("branches", said)
    fits = (parts[branch.curve].fit for branch in branches.used)
    if any(fit and fit.systematic and fit.misfit > _UNCLEAN for fit in fits):
        said = "Some curves are not a clean exponential: see their own warnings."
        findings.warn("unclean-curves", said, EVERYTHING)


def warn_of_strays(findings: Findings, strays: Iterable[Findings]) -> None:
    if named := _by_kelvin(strays):
        findings.warn(
            "curves-left-out",
            f"Left out: {named}, far off the law that the other curves obey. Suspect a contact "
            "that freezes out, another current, or a temperature that had not settled.",
        )


def note_slope_exponent(findings: Findings, readings: BranchValues) -> None:
    kelvins, exponent = readings.kelvins, exponent_with_error(readings)
    findings.note(
        "slope-exponent",
        f"From {kelvins.min():.0f} to {kelvins.max():.0f} K, the slope of ln I against V falls as "
        f"the power p = {format_quantity(exponent[0], '', exponent[1])} of the temperature. A "
        f"uniform barrier has p = 1, and tunnelling under {TUNNELLING_EXPONENT}.",
    )


def plot_slopes(findings: Findings, readings: BranchValues) -> None:
    """Draw Riben and Feucht's own tests: M_V against T, and ln J against T and 1/T."""
    kelvins, count = readings.kelvins, len(readings.kelvins)
    (logs, log_slopes), errors = readings.logs.reshape(2, -1), readings.errors[count:]
    used = (findings.parts[int(at)] for at in findings.derived["curve"])
    middle = float(np.mean([np.median(part.rows["voltage"]) for part in used]))
    slopes = np.exp(log_slopes)
    at_middle = np.hstack([np.eye(count), np.diag(slopes * middle)])
    variances = np.abs(np.diagonal(at_middle @ readings.covariance @ at_middle.T))
    currents = logs + slopes * middle, np.sqrt(variances)
    axis = Axis(f"ln(J / ({per_area(findings)[1]})) at {middle:.2f} V")
    findings.plots += [
        line_plot("ln J against T", (TEMPERATURE, axis), kelvins, currents),
        line_plot("Arrhenius plot", (Axis("1000/T", "1/K"), axis), 1000 / kelvins, currents),
        line_plot(
            "M_V against T", (TEMPERATURE, Axis("M_V", "1/V")), kelvins, (slopes, slopes * errors)
        ),
    ]


def plot_law(findings: Findings, readings: BranchValues, selection: ModelSelection) -> None:
    """Draw the winning law through the Richardson plot and the idealities."""
    kelvins, fit = readings.kelvins, selection.fit
    grid = np.linspace(kelvins.min(), kelvins.max(), 60)
    logs, log_slopes = readings.logs.reshape(2, -1)
    law, errors = fit.model(fit.values, grid).reshape(2, -1), readings.errors.reshape(2, -1)
    idealities = 1 / (np.exp(log_slopes) * thermal_voltage(kelvins))
    richardson = (
        Series("each curve", 1000 / kelvins, logs - 2 * np.log(kelvins), errors=errors[0]),
        Series(selection.name, 1000 / grid, law[0] - 2 * np.log(grid), "fit", 1),
    )
    ideality = (
        Series("each curve", kelvins, idealities, errors=idealities * errors[1]),
        Series(selection.name, grid, 1 / (np.exp(law[1]) * thermal_voltage(grid)), "fit", 1),
    )
    axis = Axis(f"ln((Js/T²) / ({per_area(findings)[1]}/K²))")
    findings.plots += [
        Plot("Richardson plot", Axis("1000/T", "1/K"), axis, richardson),
        Plot("Ideality against T", TEMPERATURE, Axis("Ideality factor"), ideality),
    ]


def plot_standard_lines(findings: Findings) -> None:
    """Draw the Arrhenius line through the curves' standard figures."""
    found = [
        (part.temperature(), figure.value, figure.uncertainty)
        for part in findings.parts
        if (figure := part.standard.get("saturation_current")) and figure.value
    ]
    kelvins, currents, errors = np.array(found).T
    axes = Axis("1000/T", "1/K"), Axis("ln(Is / A)")
    points = np.log(currents), errors / currents
    findings.plots.append(line_plot("Arrhenius plot of Is", axes, 1000 / kelvins, points))
