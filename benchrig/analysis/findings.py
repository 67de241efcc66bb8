"""The worksheet that an analysis fills in for one curve."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from benchrig.analysis.cleaning import residuals
from benchrig.analysis.cleaning import rows as reasons
from benchrig.analysis.cleaning.rows import Rows
from benchrig.analysis.fitting.adequacy import NEGLIGIBLE_MISFIT
from benchrig.analysis.fitting.choice import FitChoice, choose, extend, repeat
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.rivals import Rival
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.fitting.solution import Formula, Solution, named
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.inputs.roles import role_for
from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.analysis.remarks import Remark
from benchrig.analysis.result import Estimate, Result
from benchrig.analysis.result_builder import EVERYTHING, ResultBuilder
from benchrig.flags import COMPLIANCE, GOOD, UNWANTED
from benchrig.models.constants import Array, Real
from benchrig.models.materials import MATERIALS, Material
from benchrig.units import format_quantity

#: Turns a curve's (x, y) into what a plot shows.
View = Callable[[Array, Real], tuple[Real, Real]]

ASSUMED_TEMPERATURE = 300.0
#: The option under which the budget tries a `Material` with slightly other constants.
OTHER_CONSTANTS = "other constants"
#: A model that misses the data by more than this fraction gives no values at all.
_MOST_MISFIT = 0.25
#: Below this misfit, a whole curve with widened errors says more than a part of it would.
_WORTH_TRIMMING = 0.02


class Findings(ResultBuilder):
    """Collects parameters, warnings and plots. `options` holds the parsed settings.

    `precedent` is set when the same curve is examined again, after a small change.
    `earlier_choices` were made when a live sweep was shorter. `fixed_choices` are taken as they
    are, to draw the plots again with wider bands.
    """

    def __init__(
        self, curve: Curve, options: Mapping[str, Any], limits: tuple[float, float] | None = None
    ) -> None:
        super().__init__()
        self.curve = curve
        self.options = options
        self.limits = limits
        self.rows = Rows({"": np.empty(0)})
        self.fit: Fit | None = None
        self.choices: list[FitChoice] = []
        self.earlier_choices: Sequence[FitChoice] = ()
        self.fixed_choices: Sequence[FitChoice] = ()
        self.selection: ModelSelection | None = None
        self.precedent: Findings | None = None
        self.formulas: dict[str, Formula] = {}
        self.conditions = {key: value for key, value in options.items() if value != "free"}
        self.derived: dict[str, Array] = {}
        self.plots: list[Plot] = []
        self.parts: Sequence[Findings] = ()
        for warning in curve.warnings:
            self.warn("file", warning)
        for remark in curve.remarks:
            say = self.warn if remark.level == "warning" else self.note
            say(remark.code, remark.text, remark.concerns)

    def good(self, role: str) -> Array:
        """Return a role's values in the rows that have every reading and no flag."""
        complete = np.all([np.isfinite(v) for v in self.curve.data.values()], axis=0)
        values: Array = self.curve.data[role][complete & (self.curve.flags == GOOD)]
        if len(values) < 2:
            self.select(**self.curve.data).require(2)
        return values

    def select(self, **columns: Array) -> Rows:
        """Start from these columns, the swept one first. Unusable rows are left out."""
        rows = self.rows = Rows(columns, self.curve.counts)
        flags = self.curve.flags[rows.order]
        rows.drop(flags == COMPLIANCE, reasons.IN_COMPLIANCE)
        rows.drop(flags[rows.used] == UNWANTED, reasons.BY_USER)
        rows.drop(flags[rows.used] != GOOD, reasons.OVERLOADED)
        rows.drop(
            ~np.all([np.isfinite(rows[name]) for name in columns], axis=0), reasons.NO_READING
        )
        if self.limits:
            swept, (low, high) = rows[next(iter(columns))], self.limits
            slack = 1e-9 * np.abs(swept)
            rows.drop((swept < low - slack) | (swept > high + slack), reasons.OUT_OF_RANGE)
        return rows

    def temperature(self, *, assume: bool = True, concerns: Sequence[str] = ()) -> float:
        """Return the curve's temperature, and say where it came from. `concerns` depend on it."""
        if "temperature" not in self.conditions:
            advice = "Give it with --set temperature=295."
            if stated := self.curve.temperature:
                said = f"Temperature {stated.kelvin:.6g} K, from {stated.origin}"
                if stated.guessed:
                    self.warn("temperature", f"{said}, is a guess. {advice}", concerns)
                else:
                    place = re.sub(r"^'.*' in ", "", stated.origin)  # less the words quoted from it
                    self.note("temperature", f"{said}.", gist=f"Temperature from {place}.")
            elif assume:
                said = f"Assumed a temperature of {ASSUMED_TEMPERATURE:g} K"
                self.warn("temperature", f"{said}. {advice}", concerns)
            else:
                raise Undetermined("the temperature is not known")
            self.conditions["temperature"] = stated.kelvin if stated else ASSUMED_TEMPERATURE
        return float(self.conditions["temperature"])

    def material(self) -> Material | None:
        return self.options.get(OTHER_CONSTANTS) or MATERIALS.get(self.options.get("material", ""))

    def held(self, *names: str) -> dict[str, float]:
        """Return those of these parameters that the user holds at a value."""
        return {name: self.conditions[name] for name in names if name in self.conditions}

    def without_outliers(self, attempt: Callable[[], Fit]) -> Fit:
        """Call `attempt`, which fits the rows in use, until its residuals have no outliers."""
        return residuals.without_outliers(self.rows, attempt)

    def compete(
        self,
        rivals: Sequence[Rival],
        data: Callable[[], Data],
        held: Mapping[str, float] | None = None,
        *,
        unit: str = "V",
        most_misfit: float = _MOST_MISFIT,
        trim_above: float = _WORTH_TRIMMING,
        forcible: bool = True,
    ) -> ModelSelection:
        """Fit the rivals, the plain one first, and adopt the winner with its verdict.

        `data` returns the rows in use, whose x is in `unit`. Spikes are left out. So is what no
        model describes, if the best misses by over `trim_above` and the user gave no range.
        `--set model` applies unless this is a lesser selection, which is not `forcible`.
        """
        held, turn, choice = held or {}, len(self.choices), None
        if self.precedent and turn < len(self.precedent.choices):
            choice = repeat(self.precedent.choices[turn], rivals, self.rows, data, held)
        elif turn < len(self.fixed_choices):
            choice = self.fixed_choices[turn]
            self.rows.follow(choice.rows)
        elif turn < len(self.earlier_choices):
            choice = extend(self.earlier_choices[turn], rivals, self.rows, data, held)
        if choice is None:
            trim_above = np.inf if self.limits else trim_above
            forced = self.options.get("model") if forcible else None
            choice = choose(rivals, self.rows, data, held, forced, trim_above)
        self.choices.append(choice)
        selection = self.selection = choice.selection
        if choice.jump is not None:
            self.warn_of_jump(choice.jump, unit)
        self.adopt(selection.fit, unit, most_misfit)
        if reasons.NOT_DESCRIBED in self.rows.left_out:
            low, high = (format_quantity(x, unit) for x in selection.fit.x[[0, -1]])
            said = f"No model describes the whole curve. The values are those from {low} to {high}."
            self.warn("partial-range", said)
        if selection.name != rivals[0].name:
            self.note(
                "model", f"The model is {selection.chosen.candidate.title} ({selection.name})."
            )
        self.verdict = selection.verdict or self.verdict
        if selection.verdict and (conflicting_fit := selection.conflicting_fit):
            self.warn(
                "undecided", f"No verdict: {selection.dispute_with(conflicting_fit)}.", ["verdict"]
            )
        return selection

    def adopt(self, fit: Fit, unit: str = "V", most_misfit: float = _MOST_MISFIT) -> None:
        """Make `fit` the one that is reported from, and warn of what is wrong with it."""
        self.fit = fit
        if self.precedent and self.precedent.fit:
            return
        if (at := residuals.find_jump(fit)) is not None:
            self.warn_of_jump(fit.x[at : at + 2], unit)
        if fit.misfit > most_misfit:
            raise Undetermined(f"the model misses the data by {fit.misfit:.0%} on average")
        if fit.systematic and fit.misfit > NEGLIGIBLE_MISFIT:
            self.warn(
                "misfit",
                f"The residuals are systematic ({100 * fit.misfit:.2g} % RMS): the model does not "
                "describe the whole curve. Errors are widened, but the values depend on the range.",
                EVERYTHING,
            )

    def warn_of_jump(self, ends: Array, unit: str) -> None:
        between = " and ".join(format_quantity(x, unit) for x in ends)
        self.warn(
            "jump",
            f"The data jump between {between}. Suspect a range change, a contact or an "
            "oscillation, and fit either side with --range.",
            EVERYTHING,
        )

    def report(
        self,
        name: str,
        unit: str,
        formula: Formula | None = None,
        *,
        solution: Solution | None = None,
        signed: bool = False,
        prefactor: bool = False,
    ) -> float | None:
        """Record a fitted parameter, or a formula of them, and return it if it is determined.

        Rivals that fit about equally add their disagreement to its error. `signed` and `prefactor`
        are as for `record`.
        """
        source: Solution | None = solution or self.fit
        assert source is not None
        if name in self.conditions and (formula or name in source.space.held):
            self.parameters[name] = Estimate(self.conditions[name], 0.0, unit, held=True)
            return self.parameters[name].value
        wanted = formula or named(name)
        if solution is None or solution is self.fit:
            self.formulas[name] = wanted
        if self.precedent and (before := self.precedent.parameters.get(name)):
            if before.stderr is None:
                self.parameters[name] = before
                return None
            return self.record(name, unit, source.value_of(wanted), before.stderr)
        value, error = source.estimate(wanted)
        if formula is None and source.at_bound(name):
            bound = format_quantity(value, unit)
            limit = f", and it is below {format_quantity(2 * error, unit)}" if value == 0 else ""
            self.leave_open(name, unit, f"the fit ended at its bound of {bound}{limit}")
            return None
        dispute = None
        if selection := next(
            (c.selection for c in self.choices if c.selection.fit is source), None
        ):
            size, entry = selection.disagreement(
                (lambda p: np.log(wanted(p))) if prefactor else wanted
            )
            if entry:
                dispute = size * (value if prefactor else 1), selection.dispute_with(entry)
        return self.record(
            name, unit, value, error, signed=signed, prefactor=prefactor, dispute=dispute
        )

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
        if self.precedent:
            return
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
        remarks = self.remarks()
        if faults := [f"{n} {why}" for why, n in excluded.items() if why in reasons.FAULTS]:
            said = f"Rows left out: {', '.join(faults)}."
            remarks.append(Remark("warning", "rows-left-out", (), said))
        remarks += self.left_open()
        swept = self.rows[next(iter(self.rows.all))] if self.fit else ()
        selection = self.selection if self.fit else None
        measured = self.curve.temperature
        stated = {"temperature": measured.kelvin} if measured and not measured.guessed else {}
        return Result(
            analysis=analysis,
            source=self.curve.source,
            label=self.curve.label,
            points=sum(rows.count(rows.used) for rows in counted),
            verdict=self.verdict,
            warnings=tuple(dict.fromkeys(r.text for r in remarks if r.level == "warning")),
            parameters=self.parameters,
            notes=tuple(self.notes),
            excluded=dict(excluded),
            columns=self.curve.columns,
            conditions=stated | self.conditions,
            derived=self.derived,
            plots=tuple(self.plots),
            selection=self.rows,
            remarks=tuple(remarks),
            model=selection.name if selection else None,
            range=(float(np.min(swept)), float(np.max(swept))) if len(swept) else None,
            equation=selection.chosen.candidate.equation if selection else "",
            rivals=tuple(self.selection.standings()) if self.selection else (),
        )
