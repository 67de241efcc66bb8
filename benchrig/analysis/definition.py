"""What an analysis declares about itself, and the settings that several of them share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.rivals import Rival, model_names
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.pipeline import FAILURES, EitherPipeline, Pipeline, reason_for
from benchrig.analysis.result import MODEL, STANDARD, Result
from benchrig.errors import InputError
from benchrig.models.materials import MATERIALS
from benchrig.readers.table import Table
from benchrig.settings import Setting


@dataclass(frozen=True)
class Parameter:
    """What a reported number is: its symbol, plain name, unit and a definition of one line."""

    symbol: str
    title: str
    unit: str
    definition: str


@dataclass(frozen=True)
class Paper:
    """A paper that a model comes from. With `models`, only those rivals or terms cite it."""

    author: str
    title: str
    year: int
    models: tuple[str, ...] = ()

    def for_models(self, *models: str) -> "Paper":
        """Return it as cited only by these rivals or terms."""
        return replace(self, models=models)


@dataclass(frozen=True)
class Hint:
    """Parameters that only want settings: `names` need all of `needs`, and a value of `beside`.

    A need such as `material|permittivity` is met by either setting.
    """

    names: tuple[str, ...]
    beside: str
    needs: tuple[str, ...]

    def text_for(self, result: Result) -> str | None:
        """Return the settings to give, or None if the result has no use for them."""
        found = {name for name, each in result.parameters.items() if each.value is not None}
        needs = (need.split("|") for need in self.needs)
        missing = [either for either in needs if result.conditions.keys().isdisjoint(either)]
        if not (missing and self.beside in found and found.isdisjoint(self.names)):
            return None
        options = [
            " ".join([f"--set {first}=___", *(f"(or --set {other}=___)" for other in others)])
            for first, *others in missing
        ]
        return f"For {' and '.join(self.names)}, give {' '.join(options)}"


@dataclass(frozen=True)
class Analysis:
    """A named way to fit curves.

    `columns` lists the sets of roles that it can work from, the preferred first. `parameters` maps
    those that it always reports to their units; they become null if `fit_curve` raises
    `Undetermined`. `fit_across` adds a result that spans the curves, whose findings are in
    `Findings.parts`. With `stages`, the nth file is fitted by the nth analysis instead.
    """

    name: str
    summary: str
    columns: tuple[tuple[str, ...], ...]
    parameters: Mapping[str, str]
    fit_curve: Callable[[Findings], None] | None
    settings: Mapping[str, Setting] = field(default_factory=dict)
    optional_columns: tuple[str, ...] = ()
    fit_across: Callable[[Findings], None] | None = None
    across_parameters: Mapping[str, str] = field(default_factory=dict)
    least_curves_across: int = 2
    stages: tuple["Analysis", ...] = ()
    #: The names of what it reports for one curve only when the data or the settings allow.
    further_parameters: tuple[str, ...] = ()

    #: Settings that it cannot do without, each with an example.
    required: Mapping[str, str] = field(default_factory=dict)

    #: What each parameter is, by its name.
    glossary: Mapping[str, Parameter] = field(default_factory=dict)

    #: The papers that a report's methods cite.
    sources: tuple[Paper, ...] = field(default=(), kw_only=True)

    #: The settings that would give further parameters.
    hints: tuple[Hint, ...] = field(default=(), kw_only=True)

    #: The models that it may choose from, which `--set model` names.
    rivals: Sequence[Rival] = field(default=(), kw_only=True, repr=False)

    #: The units of its own column roles, such as `{"hall_voltage": "V"}`, or "" for a pure number.
    column_units: Mapping[str, str] = field(default_factory=dict, kw_only=True)

    #: Of several analyses that suit a file, the lowest rank is run. Few files call for one without.
    usual_rank: int | None = field(default=None, kw_only=True)

    #: Whether that rank holds only for a series of temperatures.
    usual_only_for_series: bool = field(default=False, kw_only=True)

    #: Returns the lines of a SPICE library for a result, given a name to build the model's from.
    spice_card: Callable[[Result, str], list[str]] | None = field(default=None, kw_only=True)

    #: Roles that a file must have by name, for this analysis to be chosen unasked.
    telling_columns: tuple[str, ...] = field(default=(), kw_only=True)

    #: Roles of which any may be the swept one. A curve has that one first, and the others step.
    swept_columns: tuple[str, ...] = field(default=(), kw_only=True)

    #: Roles whose steps stay in one curve, since the analysis compares them.
    family_columns: tuple[str, ...] = field(default=(), kw_only=True)

    #: Rearranges a file's table into tables that have one column for each role.
    split_table: Callable[[Table], list[Table]] | None = field(default=None, kw_only=True)

    #: Whether some curves call for `fit_across`. Without it, any do.
    spans: Callable[[Sequence[Curve]], bool] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.rivals and "model" not in self.settings:
            settings = {"model": model_setting(self.rivals), **self.settings}
            object.__setattr__(self, "settings", settings)

    @property
    def is_pipeline(self) -> bool:
        """Whether every step is a `Pipeline`, whose values can be evaluated without running it."""
        steps = self.fit_curve, self.fit_across, *(stage.fit_curve for stage in self.stages)
        return all(step is None or isinstance(step, Pipeline | EitherPipeline) for step in steps)

    @property
    def counts_curves(self) -> bool:
        """Whether the number of curves matters to it, so that a loop must stay one curve."""
        return bool(self.stages or (self.fit_across and not self.spans))

    def fill(self, findings: Findings, place: int = 0) -> Findings:
        """Analyse the curve in this `place` or, if `findings` has parts, all of them together."""
        own = self.stages[place] if self.stages and not findings.parts else self
        step, always = own.fit_curve, own.parameters
        if findings.parts:
            step, always = own.fit_across, own.across_parameters
        assert step is not None
        findings.units = own.units
        try:
            with np.errstate(all="ignore"):
                step(findings)
        except FAILURES as error:
            findings.fit, findings.objection = None, reason_for(error)
        if findings.objection and findings.fit is None:
            for name in always.keys() - findings.parameters.keys():
                findings.leave_open(name, always[name], findings.objection)
            findings.parameters = {
                name: findings.parameters[name] for name in always
            } | findings.parameters
        return findings

    @cached_property
    def units(self) -> Mapping[str, str]:
        """The unit of each parameter that it declares."""
        return {name: each.unit for name, each in self.glossary.items()}

    def check_required(self, given: Mapping[str, object]) -> None:
        if missing := [name for name in self.required if name not in given]:
            example = " ".join(f"--set {name}={self.required[name]}" for name in missing)
            raise InputError(f"{self.name} needs {' and '.join(missing)}, as in {example}")

    @cached_property
    def all_settings(self) -> Mapping[str, Setting]:
        """Any condition or held value may come with its uncertainty."""
        return SHARED | {name: replace(s, uncertain=True) for name, s in self.settings.items()}

    @property
    def all_parameters(self) -> list[str]:
        """The name of everything that it may report."""
        names = *self.parameters, *self.further_parameters, *self.across_parameters, *self.glossary
        return list(dict.fromkeys(names))


def holdable(what: str, unit: str = "", *, may_be_zero: bool = False) -> Setting:
    """Return the setting that holds a parameter at a value."""
    return Setting(f"Hold {what}", unit, words=("free",), positive=not may_be_zero, low=0)


def model_setting(rivals: Sequence[Rival]) -> Setting:
    """Return the setting `model`, which forces one of these rivals."""
    joined = "; join several with +" if any(rival.terms for rival in rivals) else ""
    names = tuple(model_names(rivals))
    return Setting(f"Fit this model only ({', '.join(names)}){joined}", kind="text", words=names)


SHARED = {
    "temperature": Setting(
        "Temperature, or one for each curve", "K", "numbers", positive=True, uncertain=True
    ),
    "area": Setting("Junction area", "cm²", positive=True, uncertain=True),
    "material": Setting("Take constants from this material", kind="word", words=tuple(MATERIALS)),
    "constants": Setting(
        "exact leaves the material's out of the uncertainty", kind="word", words=("usual", "exact")
    ),
    "method": Setting(
        "Answer with the standard figures, or the model's", kind="word", words=(STANDARD, MODEL)
    ),
    "meter": Setting("The models that took a file's readings, for their accuracy", kind="text"),
    "thermometer": Setting("The standard uncertainty of the temperatures", "K", low=0, high=50),
}
