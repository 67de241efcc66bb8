"""The worksheet that an analysis fills in for one curve."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.solution import Formula, Solution, named
from benchrig.analysis.worksheet import residuals
from benchrig.analysis.worksheet import rows as reasons
from benchrig.analysis.worksheet.curve import Curve
from benchrig.analysis.worksheet.plots import Axis, Plot, Series
from benchrig.analysis.worksheet.result import Estimate, Result
from benchrig.analysis.worksheet.roles import role_for
from benchrig.analysis.worksheet.rows import Rows
from benchrig.flags import COMPLIANCE, GOOD
from benchrig.models.constants import Array, Real
from benchrig.models.materials import MATERIALS, Material
from benchrig.units import format_quantity

#: Turns a curve's (x, y) into what a plot shows.
View = Callable[[Array, Real], tuple[Real, Real]]

ASSUMED_TEMPERATURE = 300.0
#: A value within this many standard errors of zero counts as not determined.
_RESOLVED = 3.0
#: A misfit below this is the arithmetic's, on computed data, and has no outliers.
_ROUNDING = 1e-6


class Findings:
    """Collects parameters, warnings and plots. `options` holds the parsed settings."""

    def __init__(
        self, curve: Curve, options: Mapping[str, Any], limits: tuple[float, float] | None = None
    ) -> None:
        self.curve = curve
        self.options = options
        self.limits = limits
        self.rows = Rows({"": np.empty(0)})
        self.fit: Fit | None = None
        self.verdict: str | None = None
        self.parameters: dict[str, Estimate] = {}
        self.formulas: dict[str, Formula] = {}
        self.conditions = {key: value for key, value in options.items() if value != "free"}
        self.warnings = list(curve.warnings)
        self.notes: list[str] = []
        self.derived: dict[str, Array] = {}
        self.plots: list[Plot] = []
        self.parts: Sequence[Findings] = ()

    def good(self, role: str) -> Array:
        """Return a role's values in the rows that have every reading and no flag."""
        complete = np.all([np.isfinite(v) for v in self.curve.data.values()], axis=0)
        values: Array = self.curve.data[role][complete & (self.curve.flags == GOOD)]
        if len(values) < 2:
            self.select(**self.curve.data).require(2)
        return values

    def select(self, **columns: Array) -> Rows:
        """Start from these columns, the swept one first. Unusable rows are left out."""
        rows = self.rows = Rows(columns)
        flags = self.curve.flags[rows.order]
        rows.drop(flags == COMPLIANCE, reasons.IN_COMPLIANCE)
        rows.drop(flags[rows.used] != GOOD, reasons.OVERLOADED)
        rows.drop(
            ~np.all([np.isfinite(rows[name]) for name in columns], axis=0), reasons.NO_READING
        )
        if self.limits:
            swept, (low, high) = rows[next(iter(columns))], self.limits
            slack = 1e-9 * np.abs(swept)
            rows.drop((swept < low - slack) | (swept > high + slack), reasons.OUT_OF_RANGE)
        return rows

    def temperature(self, *, assume: bool = True) -> float:
        """Return the curve's temperature, and say where it came from."""
        if "temperature" not in self.conditions:
            advice = "Give it with --set temperature=295."
            if stated := self.curve.temperature:
                said = f"Temperature {stated.kelvin:.6g} K, from {stated.origin}"
                if stated.guessed:
                    self.warnings.append(f"{said}, is a guess. {advice}")
                else:
                    self.notes.append(f"{said}.")
            elif assume:
                self.warnings.append(
                    f"Assumed a temperature of {ASSUMED_TEMPERATURE:g} K. {advice}"
                )
            else:
                raise Undetermined("the temperature is not known")
            self.conditions["temperature"] = stated.kelvin if stated else ASSUMED_TEMPERATURE
        return float(self.conditions["temperature"])

    def material(self) -> Material | None:
        return MATERIALS.get(self.options.get("material", ""))

    def held(self, *names: str) -> dict[str, float]:
        """Return those of these parameters that the user holds at a value."""
        return {name: self.conditions[name] for name in names if name in self.conditions}

    def without_outliers(self, attempt: Callable[[], Fit]) -> Fit:
        """Call `attempt`, which fits the rows in use, until its residuals have no outliers."""
        fit = attempt()
        for _ in range(3):
            if fit.misfit < _ROUNDING:
                break
            marked = residuals.outliers(fit.residuals).reshape(-1, len(self.rows)).sum(axis=0) > 0
            if not marked.any():
                break
            self.rows.drop(marked, reasons.OUTLIER)
            fit = attempt()
        return fit

    def adopt(self, fit: Fit, unit: str = "V", most_misfit: float = 0.25) -> None:
        """Make `fit` the one that is reported from, and warn of what is wrong with it."""
        self.fit = fit
        if (at := residuals.find_jump(fit)) is not None:
            self.warn_of_jump(fit.x[at : at + 2], unit)
        if fit.misfit > most_misfit:
            raise Undetermined(f"the model misses the data by {fit.misfit:.0%} on average")
        if fit.systematic and fit.misfit > 1e-3:
            self.warnings.append(
                f"The residuals are systematic ({100 * fit.misfit:.2g} % RMS): the model does not "
                "describe the whole curve. Errors are widened, but the values depend on the range."
            )

    def warn_of_jump(self, ends: Array, unit: str) -> None:
        between = " and ".join(format_quantity(x, unit) for x in ends)
        self.warnings.append(
            f"The data jump between {between}. Suspect a range change, a contact or an "
            "oscillation, and fit either side with --range."
        )

    def report(
        self,
        name: str,
        unit: str,
        formula: Formula | None = None,
        *,
        solution: Solution | None = None,
        signed: bool = False,
    ) -> float | None:
        """Record a fitted parameter, or a formula of them, and return it if it is determined.

        A `signed` quantity is reported even when it cannot be told from zero.
        """
        source: Solution | None = solution or self.fit
        assert source is not None
        if name in self.conditions and (formula or name in source.space.held):
            self.parameters[name] = Estimate(self.conditions[name], 0.0, unit, held=True)
            return self.parameters[name].value
        if solution is None or solution is self.fit:
            self.formulas[name] = formula or named(name)
        value, error = source.estimate(formula or name)
        if formula is None and source.at_bound(name):
            bound = format_quantity(value, unit)
            limit = f", and it is below {format_quantity(2 * error, unit)}" if value == 0 else ""
            self.leave_open(name, unit, f"the fit ended at its bound of {bound}{limit}")
            return None
        return self.record(name, unit, value, error, signed=signed)

    def record(
        self, name: str, unit: str, value: float, error: float, *, signed: bool = False
    ) -> float | None:
        """Record a value with its error, or leave it open if the error is too large."""
        if not np.isfinite([value, error]).all():
            self.leave_open(name, unit, "the data do not constrain it")
        elif not signed and error * _RESOLVED > abs(value):
            self.leave_open(name, unit, "its error is over a third of its value")
        else:
            self.parameters[name] = Estimate(value, error, unit)
        return self.parameters[name].value

    def leave_open(self, name: str, unit: str, reason: str) -> None:
        self.parameters[name] = Estimate(None, None, unit, reason)

    def plot(
        self,
        title: str,
        x: Axis,
        y: Axis,
        column: str,
        *,
        view: View = lambda x, y: (x, y),
        guides: Sequence[Series] = (),
        with_residuals: bool = False,
    ) -> None:
        """Add a plot of one column against the swept one, with the fit and its band."""
        rows, fit = self.rows, self.fit
        swept = next(iter(rows.all.values()))
        series = [
            Series(label, *view(swept[mask], rows.all[column][mask]), style)
            for label, mask, style in rows.by_style()
        ]
        scatter = None
        if fit:
            grid = (np.geomspace if x.log and fit.x[0] > 0 else np.linspace)(
                fit.x[0], fit.x[-1], 120
            )
            line, (low, high) = fit.curve(grid)
            band = view(grid, low)[1], view(grid, high)[1]
            series.append(Series("fit", *view(grid, line), "fit", colour=1, band=band))
            if with_residuals:
                scatter = Series("residual", view(fit.x, fit.y)[0], fit.residuals)
        self.plots.append(Plot(title, x, y, (*series, *guides), scatter))

    def plot_as_measured(self) -> None:
        """Show the data when there is no fit to show with them."""
        x, y = (
            Axis(role.replace("_", " ").capitalize(), role_for(role).unit)
            for role in list(self.rows.all)[:2]
        )
        self.plot("As measured", x, y, list(self.rows.all)[1])

    def result(self, analysis: str) -> Result:
        counted = [part.rows for part in self.parts] or [self.rows]
        excluded: dict[str, int] = defaultdict(int)
        for rows in counted:
            for reason, count in rows.counts().items():
                excluded[reason] += count
        faults = [f"{count} {why}" for why, count in excluded.items() if why in reasons.FAULTS]
        warnings = [*self.warnings, *([f"Rows left out: {', '.join(faults)}."] if faults else [])]
        unfixed = defaultdict(list)
        for name, estimate in self.parameters.items():
            if estimate.reason:
                unfixed[estimate.reason].append(name)
        warnings += [
            f"Not determined: {', '.join(names)}; {why}." for why, names in unfixed.items()
        ]
        measured = self.curve.temperature
        stated = {"temperature": measured.kelvin} if measured and not measured.guessed else {}
        return Result(
            analysis=analysis,
            source=self.curve.source,
            label=self.curve.label,
            points=sum(map(len, counted)),
            verdict=self.verdict,
            warnings=tuple(dict.fromkeys(warnings)),
            parameters=self.parameters,
            notes=tuple(self.notes),
            excluded=dict(excluded),
            columns=self.curve.columns,
            conditions=stated | self.conditions,
            derived=self.derived,
            plots=tuple(self.plots),
        )
