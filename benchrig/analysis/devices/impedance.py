"""Bardeen's equivalent circuit from impedance against frequency."""

from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from benchrig.analysis.fitting.least_squares import Fit, Undetermined, solve
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.analysis.worksheet.definition import Analysis, holdable
from benchrig.analysis.worksheet.findings import Findings
from benchrig.analysis.worksheet.plots import Axis, Plot, Series
from benchrig.models import bardeen
from benchrig.models.constants import Array, Real

#: Z from ω and each pair of readings that a bridge offers.
_FORMATS: dict[tuple[str, str], Callable[[Array, Array, Array], Real]] = {
    ("series_resistance", "reactance"): lambda w, r, x: r + 1j * x,
    ("capacitance", "conductance"): lambda w, c, g: 1 / (g + 1j * w * c),
    ("capacitance", "parallel_resistance"): lambda w, c, r: 1 / (1 / r + 1j * w * c),
    ("series_capacitance", "series_resistance"): lambda w, c, r: r - 1j / (w * c),
    ("impedance", "phase"): lambda w, z, angle: z * np.exp(1j * angle),
    ("capacitance", "dissipation"): lambda w, c, d: 1 / (w * c * (d + 1j)),
    ("series_capacitance", "dissipation"): lambda w, c, d: (d - 1j) / (w * c),
    ("conductance", "susceptance"): lambda w, g, b: 1 / (g + 1j * b),
}
#: A smooth misfit that nowhere reaches this may be a bridge's calibration, and not dispersion.
_CALIBRATION = 3e-3
_FREQUENCY = Axis("Frequency", "Hz", log=True)


def _impedance(p: Values, frequency: Array) -> Real:
    circuit = bardeen.contact_impedance(
        frequency, p["series_resistance"], 1 / (p["conductance"] + 1e-200), p["capacitance"]
    )
    return circuit + 2j * np.pi * frequency * p.get("lead_inductance", 0.0)


def _stacked_log(impedance: Real) -> Real:
    """ln|Z| then the phase: a bridge's errors are about equal in the two."""
    return np.concatenate([np.log(np.abs(impedance)), np.angle(impedance)], axis=-1)


def _model(p: Values, frequency: Array) -> Real:
    return _stacked_log(_impedance(p, frequency))


def _rms(fit: Fit) -> float:
    return float(np.sqrt(2 * np.mean((fit.y - fit.fitted) ** 2)))


def _largest_misfit(fit: Fit) -> float:
    """Return the largest relative distance from the model, averaged over three frequencies."""
    magnitude, phase = (fit.y - fit.fitted).reshape(2, -1)
    return float(np.abs(np.convolve(magnitude + 1j * phase, np.ones(3) / 3, "valid")).max())


def _solve(frequency: Array, impedance: Real, held: Mapping[str, float]) -> Fit:
    size = float(np.abs(impedance).min())
    series = max(0.9 * float(impedance.real[-3:].min()), 0.0)
    conductance, capacitance = bardeen.barrier_elements(frequency, impedance, series)
    reactive = np.argsort(np.angle(impedance))[:3]
    if np.median(capacitance[reactive]) <= 0:
        raise Undetermined("the impedance is not capacitive at any frequency")
    unknowns = [
        Unknown("series_resistance", series, 0.0, scale=size),
        Unknown(
            "conductance",
            max(np.median(conductance[:3]), 0),
            0.0,
            scale=1 / np.abs(impedance).max(),
        ),
        Unknown("capacitance", np.median(capacitance[reactive]), log=True),
    ]
    target = _stacked_log(impedance)
    fit = solve(_model, frequency, target, unknowns, held, uniform_noise=True)
    inductance = Unknown("lead_inductance", 0.0, 0.0, scale=size / frequency.max())
    with suppress(Undetermined):
        with_leads = solve(
            _model, frequency, target, [*unknowns, inductance], held, uniform_noise=True
        )
        if with_leads.improves_on(fit):
            return with_leads
    return fit


def fit_curve(findings: Findings) -> None:
    data = findings.curve.data
    pair = next(pair for pair in _FORMATS if set(pair) <= data.keys())
    impedance = _FORMATS[pair](2 * np.pi * data["frequency"], *(data[role] for role in pair))
    if np.nanmedian(impedance.imag) > 0 and pair[1] in ("reactance", "phase"):
        findings.warnings.append("The reactance is positive; assumed that the file holds −X or −θ.")
        impedance = impedance.conj()
    rows = findings.select(
        frequency=data["frequency"], series_resistance=impedance.real, reactance=impedance.imag
    )
    rows.drop(
        (rows["frequency"] <= 0) | (np.hypot(rows["series_resistance"], rows["reactance"]) == 0),
        "no signal",
    )
    rows.require(5)
    held = findings.held("series_resistance", "capacitance")
    if "barrier_resistance" in findings.conditions:
        held["conductance"] = 1 / findings.conditions["barrier_resistance"]

    def measured() -> Real:
        return rows["series_resistance"] + 1j * rows["reactance"]

    fit = findings.without_outliers(lambda: _solve(rows["frequency"], measured(), held))
    misfit = _rms(fit)
    largest = _largest_misfit(fit)
    dispersive = fit.systematic and largest > _CALIBRATION
    capacitance, error = fit.estimate("capacitance")
    if not dispersive and (misfit > 0.25 or error > capacitance / 3):
        raise Undetermined("the data show no barrier capacitance above their noise")
    findings.fit = fit
    findings.notes.append(
        f"One frequency-independent circuit fits to {100 * misfit:.2g} % RMS, and the residuals "
        f"are {'systematic' if fit.systematic else 'random'}."
    )
    if dispersive:
        findings.verdict = "dispersive"
        findings.warnings.append(
            "R and C depend on frequency, as with a patchy barrier or slow traps. "
            "The values are those of the nearest uniform barrier, and depend on the range."
        )
    elif fit.systematic and largest > _CALIBRATION / 2:
        findings.warnings.append(
            "No verdict: the misfit could be weak dispersion, or the bridge's calibration."
        )
    elif len(rows) >= 8 and fit.x[-1] >= 10 * fit.x[0] and misfit < 0.05:
        findings.verdict = "uniform"
    else:
        findings.warnings.append(
            "No verdict: that takes 8 clean points over a decade of frequency."
        )
    findings.report("series_resistance", "Ω")
    findings.report("barrier_resistance", "Ω", lambda p: 1 / p["conductance"])
    findings.report("capacitance", "F")
    if "lead_inductance" in fit.values:
        findings.report("lead_inductance", "H")
    _plot(findings, fit, measured())


def _plot(findings: Findings, fit: Fit, impedance: Real) -> None:
    frequency, count = fit.x, len(fit.x)
    grid = np.geomspace(frequency[0], frequency[-1], 120)
    model = _impedance(fit.values, grid)
    _, (low, high) = fit.curve(grid)
    bands = np.exp([low[:120], high[:120]]), np.degrees([low[120:], high[120:]])
    rows = findings.rows
    every = rows.all["series_resistance"] + 1j * rows.all["reactance"]

    def series(
        x: Callable[[Array, Real], Array], y: Callable[[Real], Array], band: Real = None
    ) -> tuple[Series, ...]:
        return (
            *(
                Series(label, x(rows.all["frequency"][mask], every[mask]), y(every[mask]), style)
                for label, mask, style in rows.by_style()
            ),
            Series(
                "fit", x(grid, model), y(model), "fit", 1, None if band is None else tuple(band)
            ),
        )

    conductance, capacitance = bardeen.barrier_elements(
        frequency, impedance, fit.values["series_resistance"]
    )
    findings.derived |= {
        "frequency": frequency,
        "barrier_resistance": 1 / conductance,
        "capacitance": capacitance,
    }
    findings.plots += [
        Plot(
            "Bode magnitude",
            _FREQUENCY,
            Axis("|Z|", "Ω", log=True),
            series(lambda f, z: f, np.abs, bands[0]),
            Series("residual", frequency, fit.residuals[:count]),
        ),
        Plot(
            "Bode phase",
            _FREQUENCY,
            Axis("Phase", "°"),
            series(lambda f, z: f, lambda z: np.degrees(np.angle(z)), bands[1]),
            Series("residual", frequency, fit.residuals[count:]),
        ),
        Plot(
            "Nyquist plot",
            Axis("Re Z", "Ω"),
            Axis("−Im Z", "Ω"),
            series(lambda f, z: z.real, lambda z: -z.imag),
            equal_axes=True,
        ),
    ]


ANALYSIS = Analysis(
    name="impedance",
    summary="Rs, R and C of a contact, and whether they depend on frequency (Bardeen)",
    columns=tuple(("frequency", *pair) for pair in _FORMATS),
    parameters={"series_resistance": "Ω", "barrier_resistance": "Ω", "capacitance": "F"},
    further_parameters=("lead_inductance",),
    fit_curve=fit_curve,
    settings={
        "series_resistance": holdable("the series resistance", "Ω", may_be_zero=True),
        "barrier_resistance": holdable("the barrier's resistance", "Ω"),
        "capacitance": holdable("the barrier's capacitance", "F"),
    },
)
