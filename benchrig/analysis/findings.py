"""What an analysis has chosen and found for one curve."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from benchrig.analysis.cleaning import rows as reasons
from benchrig.analysis.cleaning.rows import Mask, Rows
from benchrig.analysis.drawing import View, curve_plot
from benchrig.analysis.evaluation import (
    Columns,
    Conditions,
    Inputs,
    SelectedModel,
    held_in,
    material_in,
    with_constants,
)
from benchrig.analysis.fitting import residuals
from benchrig.analysis.fitting.choice import FitChoice, Models, choose, extend
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.rivals import Rival
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.fitting.solution import Formula, Solution, named
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.inputs.roles import role_for
from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.analysis.remarks import Remark
from benchrig.analysis.result import Estimate, Result
from benchrig.analysis.result_builder import EVERYTHING, THE_MODEL, ResultBuilder
from benchrig.analysis.standard import StandardMethod
from benchrig.flags import COMPLIANCE, GOOD, UNWANTED
from benchrig.models.constants import Array
from benchrig.models.materials import Material
from benchrig.units import format_quantity

ASSUMED_TEMPERATURE = 300.0


class Findings(ResultBuilder):
    """Collects one curve's parameters, warnings and plots. `options` holds the parsed settings.

    To work out the uncertainty, a lab's `fit_curve` is called again with slightly changed inputs.
    `precedent` is then the first call's findings.
    """

    precedent: "Findings | None" = None

    def __init__(
        self, curve: Curve, options: Mapping[str, Any], limits: tuple[float, float] | None = None
    ) -> None:
        super().__init__()
        self.curve = curve
        self.options = options
        self.limits = limits
        self.conditions = {key: value for key, value in options.items() if value != "free"}
        #: The unit of each parameter that the analysis declares.
        self.units: Mapping[str, str] = {}
        self.rows = Rows({"": np.empty(0)})
        self.columns: Columns = lambda readings, conditions: readings
        self.parts: Sequence[Findings] = ()
        self.methods: list[StandardMethod[Any]] = []
        #: The models selected so far, and those of the same live sweep when it was shorter.
        self.models: list[SelectedModel] = []
        self.earlier_models: Sequence[SelectedModel] = ()
        self.fit: Fit | None = None
        #: How each of the model's values follows from the fit, or else from the inputs.
        self.formulas: dict[str, Formula] = {}
        self.evaluators: dict[str, Callable[[Inputs], float]] = {}
        #: A part of the sweep in which the specimen itself makes a step, so that none is a fault.
        self.own_step: tuple[float, float] | None = None
        self.derived: dict[str, Array] = {}
        self.plots: list[Plot] = []
        #: Adds the plots, once the budget has widened the fit's band.
        self.draw: Callable[[Findings], None] | None = None
        #: For plots that were added before that: how to draw each again from a fit.
        self.redraws: dict[int, Callable[[Fit], Plot]] = {}
        for warning in curve.warnings:
            self.warn("file", warning)
        for remark in curve.remarks:
            say = self.warn if remark.level == "warning" else self.note
            say(remark.code, remark.text, remark.concerns)

    @property
    def model(self) -> SelectedModel | None:
        return self.models[-1] if self.models else None

    @property
    def selection(self) -> ModelSelection | None:
        return self.models[-1].choice.selection if self.models else None

    contest = selection  # its name in earlier releases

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
            swept, (low, high) = rows.swept, self.limits
            slack = 1e-9 * np.abs(swept)
            rows.drop((swept < low - slack) | (swept > high + slack), reasons.OUT_OF_RANGE)
        return rows

    def select_columns(self, columns: Columns) -> Rows:
        """Select the rows of the columns that a pure function makes of the readings."""
        self.columns = columns
        return self.select(**columns(self.curve.data, self.conditions))

    def correct_columns(self, columns: Columns) -> None:
        """Keep the choice of rows, and take their values from another such function."""
        self.columns = columns
        self.rows = self.rows.with_columns(columns(self.curve.data, self.conditions))

    def inputs(self) -> Inputs:
        """Return the inputs as they stand, with all that has been computed from them."""
        fitted = (
            {**self.model.models.constants, **self.fit.values} if self.model and self.fit else {}
        )
        standard = {name: each.value for name, each in self.standard.items() if each.value}
        parts = [part.inputs() for part in self.parts]
        return Inputs(self.curve.data, self.conditions, self.rows, parts, fitted, standard)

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
        return material_in(self.options)

    def held(self, *names: str) -> dict[str, float]:
        """Return those of these parameters that the user holds at a value."""
        return held_in(self.conditions, *names)

    def read_standard(self, method: StandardMethod[Any]) -> None:
        """Record the figures that a standard method gives."""
        method = method.on_rows(self.rows)
        found = method.estimates(self.inputs(), self.units)
        self.methods.append(method)
        self.standard |= found
        self.definitive.update(found if method.definitive else ())
        self.contested.update(() if method.definitive or method.last_resort else found)

    def without_outliers(self, attempt: Callable[[], Fit]) -> Fit:
        """Call `attempt`, which fits the rows in use, until its residuals have no outliers."""
        before = copy(self.rows)

        def leave_out(marked: Mask) -> None:
            if len(marked) == len(self.rows):
                self.rows.drop(marked, reasons.OUTLIER)

        fit = residuals.without_outliers(attempt, leave_out)
        if len(fit.x) == len(before):  # it does not read the rows again, and has used them all
            self.rows.follow(before)
        return fit

    def compete(
        self,
        rivals: Sequence[Rival],
        data: Callable[[], Data],
        held: Mapping[str, float] | None = None,
        *,
        unit: str = "V",
        most_misfit: float = POLICY.most_misfit,
        trim_above: float = POLICY.trimmed_misfit,
        forcible: bool = True,
    ) -> ModelSelection:
        """Fit the rivals, the plain one first, and adopt the winner with its verdict.

        `data` returns the rows in use, whose x is in `unit`. Spikes are left out. So is what no
        model describes, if the best misses by over `trim_above` and the user gave no range.
        `--set model` applies unless `forcible` is false.
        """
        return self.select_model(
            lambda _: Models(rivals, held or {}),
            lambda _: data(),
            unit=unit,
            most_misfit=most_misfit,
            trim_above=trim_above,
            forcible=forcible,
        )

    def select_model(
        self,
        models_for: Callable[[Conditions], Models],
        data_for: Callable[[Inputs], Data],
        *,
        unit: str = "V",
        most_misfit: float = POLICY.most_misfit,
        trim_above: float = POLICY.trimmed_misfit,
        forcible: bool = True,
    ) -> ModelSelection:
        """Do as `compete` does, with the rivals and the data as pure functions of the inputs."""
        forced = self.options.get("model") if forcible else None
        models = models_for(self.conditions)
        data, choice = self._choose(models, data_for, forced, np.inf if self.limits else trim_above)
        self.models.append(
            SelectedModel(models_for, data_for, models, copy(self.rows), data, choice)
        )
        if len(data.x) == len(self.rows):
            self.rows.drop(choice.outliers, reasons.OUTLIER)
            self.rows.drop(choice.undescribed[~choice.outliers], reasons.NOT_DESCRIBED)
        selection = choice.selection
        if choice.jump is not None:
            self.warn_of_jump(choice.jump, unit)
        self.adopt(selection.fit, unit, most_misfit)
        if choice.undescribed.any():
            low, high = (format_quantity(x, unit) for x in selection.fit.x[[0, -1]])
            said = f"No model describes the whole curve. The values are those from {low} to {high}."
            self.warn("partial-range", said, THE_MODEL)
        if selection.name != models.rivals[0].name:
            title = selection.chosen.candidate.title
            self.note("model", f"The model is {title} ({selection.name}).", THE_MODEL)
        self.verdict = selection.verdict or self.verdict
        if selection.verdict and (other := selection.conflicting_fit):
            self.warn("undecided", f"No verdict: {selection.dispute_with(other)}.", ["verdict"])
        return selection

    def _choose(
        self,
        models: Models,
        data_for: Callable[[Inputs], Data],
        forced: str | None,
        trim_above: float,
    ) -> tuple[Data, FitChoice]:
        data, turn = data_for(self.inputs()), len(self.models)
        if turn < len(self.earlier_models):
            earlier = self.earlier_models[turn]
            if choice := extend(earlier.choice, earlier.data, models, data):
                return data, choice
        are_rows = len(data.x) == len(self.rows)
        return data, choose(models, data, forced, trim_above, may_leave_out=are_rows)

    def adopt(self, fit: Fit, unit: str = "V", most_misfit: float = POLICY.most_misfit) -> None:
        """Make `fit` the one that is reported from, and warn of what is wrong with it."""
        self.fit = fit
        if (at := residuals.find_jump(fit)) is not None:
            self.warn_of_jump(fit.x[at : at + 2], unit)
        if fit.misfit > most_misfit:
            raise Undetermined(f"the best model misses the data by {fit.misfit:.0%} on average")
        if fit.systematic and fit.misfit > POLICY.negligible_misfit:
            self.warn(
                "misfit",
                f"The residuals are systematic ({100 * fit.misfit:.2g} % RMS): the model does not "
                "describe the whole curve. Errors are widened, but the values depend on the range.",
                THE_MODEL,
            )

    def give_up_model(self, reason: str) -> None:
        """Record that no model gives values, and take back the rows that only a model left out."""
        self.fit, self.objection = None, reason
        if self.model:
            self.rows.follow(self.model.rows)

    def warn_of_jump(self, ends: Array, unit: str) -> None:
        if self.own_step and ends.max() >= self.own_step[0] and ends.min() <= self.own_step[1]:
            return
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
        if (source := solution or self.fit) is None:
            raise Undetermined("no model has been fitted")
        if name in self.conditions and (formula or name in source.space.held):
            self.parameters[name] = Estimate(self.conditions[name], 0.0, unit, held=True)
            return self.parameters[name].value
        model = next((each for each in self.models if each.fit is source), None)
        wanted = with_constants(formula, model) if formula else named(name)
        if solution is None or solution is self.fit:
            self.formulas[name] = wanted
        if formula is None and source.at_bound(name):
            value, error = source.estimate(wanted)
            bound = format_quantity(value, unit)
            limit = f", and it is below {format_quantity(2 * error, unit)}" if value == 0 else ""
            self.leave_open(name, unit, f"the fit ended at its bound of {bound}{limit}")
            return None
        return self._record_formula(
            name, unit, wanted, source, model, signed=signed, prefactor=prefactor
        )

    def _record_formula(
        self,
        name: str,
        unit: str,
        formula: Formula,
        source: Solution,
        model: SelectedModel | None,
        **kind: bool,
    ) -> float | None:
        value, error = source.estimate(formula)
        dispute, prefactor = None, kind["prefactor"]
        if model:
            selection = model.choice.selection
            size, other = selection.disagreement(
                (lambda p: np.log(formula(p))) if prefactor else formula
            )
            if other:
                dispute = size * (value if prefactor else 1), selection.dispute_with(other)
        return self.record(name, unit, value, error, dispute=dispute, **kind)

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
        rows = copy(self.rows)
        drawn = partial(curve_plot, title, (x, y), rows, column, view, guides, with_residuals)
        if self.model and self.model.fit is self.fit:
            self.redraws[len(self.plots)] = drawn
        self.plots.append(drawn(self.fit))

    def lead_with_last_plot(self) -> None:
        """Make the plot that was added last the main one."""
        self.plots.insert(0, self.plots.pop())
        self.redraws = {(at + 1) % len(self.plots): draw for at, draw in self.redraws.items()}

    def plot_as_measured(self) -> None:
        """Show the data when there is no fit to show with them."""
        x, y = (
            Axis(role.replace("_", " ").capitalize(), role_for(role).unit)
            for role in list(self.rows.all)[:2]
        )
        self.plot("As measured", x, y, list(self.rows.all)[1])

    def result(self, analysis: str) -> Result:
        counted = [part.rows for part in self.parts] or [self.rows]
        excluded: Counter[str] = Counter()
        for rows in counted:
            excluded.update(rows.counts())
        remarks = self.remarks()
        if faults := [f"{n} {why}" for why, n in excluded.items() if why in reasons.FAULTS]:
            said = f"Rows left out: {', '.join(faults)}."
            remarks.append(Remark("warning", "rows-left-out", (), said))
        remarks += self.left_open()
        swept = self.rows.swept if self.fit else ()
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
            standard=self.standard,
            notes=tuple(r.text for r in remarks if r.level == "note"),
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
