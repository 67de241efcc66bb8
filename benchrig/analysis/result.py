"""What an analysis returns, and its JSON form."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchrig.analysis.cleaning.rows import Rows
from benchrig.analysis.fitting.selection import Standing
from benchrig.analysis.fitting.solution import INTERVAL
from benchrig.analysis.plots import Plot
from benchrig.analysis.remarks import Remark, remarks_for
from benchrig.models.constants import Array
from benchrig.registry import view
from benchrig.units import format_quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The label of a result that spans curves.
SPANNING = "all curves"
#: Where a value comes from: the selected model, or one of the field's standard methods.
MODEL, STANDARD = "model", "standard"
#: Beyond this a float overflows.
_MOST_E_FOLDS = 700


@dataclass(frozen=True)
class Estimate:
    """A value with its errors, or None with the `reason`. A held value has no error.

    `stderr` is from the scatter alone. `budget` has every part of the uncertainty, by name.
    `shifts` say how far the value moves with each error that other sweeps may share. One that
    `is_statistical` comes from a stored run that has no budgets.

    `method` is `model` or `standard`. A standard figure says `how` it was read, and over which
    `range` of the sweep.
    """

    value: float | None
    stderr: float | None
    unit: str
    reason: str | None = None
    held: bool = False
    budget: Mapping[str, float] = field(default_factory=dict, hash=False)
    shifts: Mapping[str, float] = field(default_factory=dict, repr=False, compare=False)
    is_statistical: bool = field(default=False, repr=False)
    #: The 95 % interval's half width, in uncertainties; and whether that is in the logarithm.
    coverage_factor: float = field(default=INTERVAL, repr=False)
    is_prefactor: bool = field(default=False, repr=False)
    method: str = field(default=MODEL, kw_only=True)
    how: str = field(default="", repr=False, kw_only=True)
    range: tuple[float, float] | None = field(default=None, repr=False, kw_only=True)
    #: Whether zero is a value like any other, so that the uncertainty may exceed the value.
    is_signed: bool = field(default=False, repr=False, compare=False, kw_only=True)
    #: Whether the true value may be far larger, as that of a ratio to a meter's noise is.
    is_lower_bound: bool = field(default=False, repr=False, kw_only=True)

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95 % interval."""
        if self.value is None or self.uncertainty is None:
            return None
        half = self.coverage_factor * self.uncertainty
        if self.is_prefactor and self.value > 0:
            factor = math.exp(min(half / self.value, _MOST_E_FOLDS))
            return self.value / factor, self.value * factor
        return self.value - half, self.value + half

    @property
    def limit(self) -> str | None:
        """The largest part of the budget."""
        return (
            max(self.budget, key=self.budget.__getitem__)
            if self.uncertainty and self.budget
            else None
        )

    @property
    def uncertainty(self) -> float | None:
        """The combined standard uncertainty: the budget in quadrature, or else `stderr`."""
        return math.hypot(*self.budget.values()) if self.budget else self.stderr

    def with_part(self, name: str, size: float) -> "Estimate":
        """Return it with one more part in its budget, unless it is held or has no value."""
        if self.stderr is None or self.held:
            return self
        return replace(self, budget={"scatter": self.stderr, **self.budget, name: abs(float(size))})

    def written(self, write: Callable[[float, str, float | None], str] = format_quantity) -> str:
        """Return it as text. A prefactor with an error larger than itself is given by a factor."""
        if self.value is None:
            return "not determined"
        if self.is_lower_bound:
            return f"at least {write(float(f'{self.value:.2g}'), self.unit, None)}"
        if self.is_prefactor and 0 < self.value < (error := self.uncertainty or 0.0):
            factor = math.exp(min(error / self.value, _MOST_E_FOLDS))
            rough, times = (float(f"{each:.2g}") for each in (self.value, factor))
            return f"{write(rough, self.unit, None)} within a factor of {write(times, '', None)}"
        return write(self.value, self.unit, self.uncertainty)

    @property
    def mark(self) -> str:
        """The words that go in brackets after its value, if it is no plain result of a model."""
        if self.value is None:
            return ""
        if self.held or self.is_statistical:
            return "held" if self.held else "statistical only"
        return STANDARD if self.method == STANDARD else ""

    def __str__(self) -> str:
        return self.written() + f" ({self.mark})" * bool(self.mark)

    def to_json(self, *, with_shifts: bool = False) -> dict[str, Any]:
        extras: dict[str, Any] = {"reason": self.reason, "held": self.held}
        extras |= {"is_statistical": self.is_statistical, "is_prefactor": self.is_prefactor}
        extras["is_lower_bound"] = self.is_lower_bound
        extras |= {"how": self.how, "range": self.range and list(self.range)}
        if with_shifts:
            extras["shifts"] = {key: float(f"{shift:.5g}") for key, shift in self.shifts.items()}
        always = {
            "value": self.value,
            "stderr": self.stderr,
            "uncertainty": self.uncertainty,
            "coverage_factor": self.coverage_factor,
            "unit": self.unit,
            "budget": dict(self.budget),
            "method": self.method,
        }
        return always | {key: value for key, value in extras.items() if value}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Estimate":
        known = {each.name: stored[each.name] for each in fields(cls) if each.name in stored}
        known.setdefault("is_statistical", bool(stored["stderr"]) and "budget" not in stored)
        return cls(**{**known, "range": tuple(stored.get("range") or ()) or None})


class _DerivedOnDemand(Mapping[str, Array]):
    """A run folder keeps no derived curves, so its sweep is fitted again when one is asked for."""

    def __init__(self, result: "Result") -> None:
        self._result = result

    @cached_property
    def _curves(self) -> Mapping[str, Array]:
        return dict(view("derived")(self._result))

    def __getitem__(self, name: str) -> Array:
        return self._curves[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._curves)

    def __len__(self) -> int:
        return len(self._curves)

    def __repr__(self) -> str:
        return repr(self._curves)


@dataclass(frozen=True)
class Result:
    """One analysis of one curve, or of several together.

    `points` counts the rows used, and `excluded` the others by reason. `notes` state the polarity
    taken and the evidence for the verdict. `derived` holds curves computed on the way, such as a
    doping profile. It and `plots` are not part of the JSON.

    `remarks` are the warnings and notes with structure, and always follow those two. `model` names
    the rival that was chosen, `range` is the part of the sweep that was fitted, and `rivals` says
    how each candidate fared. `device` names the specimen, on a bench with a switch.

    `standard` has the field's standard figures, read from the rows with no model. They are also the
    values in `parameters` wherever the model's are not credible.
    """

    analysis: str
    source: str
    points: int
    verdict: str | None
    warnings: tuple[str, ...]
    parameters: Mapping[str, Estimate]
    label: str = ""
    notes: tuple[str, ...] = ()
    excluded: Mapping[str, int] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    conditions: Mapping[str, Any] = field(default_factory=dict)
    derived: Mapping[str, Array] = field(default_factory=dict, repr=False, compare=False)
    plots: tuple[Plot, ...] = field(default=(), repr=False, compare=False)
    remarks: tuple[Remark, ...] = field(default=(), repr=False)
    #: The run folder and the step that it was loaded from, for its plots.
    stored_at: tuple[Path, int] | None = field(
        default=None, repr=False, compare=False, kw_only=True
    )
    model: str | None = None
    range: tuple[float, float] | None = None
    equation: str = field(default="", repr=False)
    rivals: tuple[Standing, ...] = field(default=(), repr=False)
    device: str | None = None
    #: The curve's rows as the fit took them, which ties a plotted point to its row. Not stored.
    selection: Rows | None = field(default=None, repr=False, compare=False)
    standard: Mapping[str, Estimate] = field(default_factory=dict, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "remarks", remarks_for(self.warnings, self.notes, self.remarks))
        if self.stored_at and isinstance(self.derived, dict) and not self.derived:
            object.__setattr__(self, "derived", _DerivedOnDemand(self))

    def with_warning(self, code: str, text: str, concerns: tuple[str, ...] = ()) -> "Result":
        """Return it with one more warning, ahead of the others."""
        remarks = Remark("warning", code, concerns, text), *self.remarks
        return replace(self, warnings=(text, *self.warnings), remarks=remarks)

    def with_note(self, code: str, text: str) -> "Result":
        """Return it with one more note, after the others."""
        remarks = *self.remarks, Remark("note", code, (), text)
        return replace(self, notes=(*self.notes, text), remarks=remarks)

    @property
    def title(self) -> str:
        whose = f" of {self.device}" if self.device else ""
        return f"{self.analysis}{whose}: {self.source}" + (f" ({self.label})" if self.label else "")

    @property
    def spans_curves(self) -> bool:
        return self.label == SPANNING

    @property
    def is_summary(self) -> bool:
        """Whether it draws on several curves: one that spans them, or a trend."""
        return self.spans_curves or self.analysis == "trend"

    @property
    def is_empty(self) -> bool:
        """Whether the data gave neither a value nor a verdict."""
        found = any(p.value is not None and not p.held for p in self.parameters.values())
        return not found and self.verdict is None

    @property
    def is_informative(self) -> bool:
        return not self.is_empty and self.verdict != "undecided"

    def plot(self, which: int | str = 0, *, ax: "Axes | None" = None) -> "Figure":
        """Return a Matplotlib figure of its main plot, or of another by its number or title.

        With `ax`, it is drawn on those axes, in unprefixed units and without its residuals.
        """
        figure: Figure = view("plot")(self, which, ax)
        return figure

    def _repr_html_(self) -> str:
        return str(view("result_html")(self))

    def to_json(self, *, with_shifts: bool = False) -> dict[str, Any]:
        """A run's record is kept `with_shifts`, which its trends need."""
        parameters = {n: p.to_json(with_shifts=with_shifts) for n, p in self.parameters.items()}
        return {
            "analysis": self.analysis,
            "source": self.source,
            "label": self.label,
            **({"device": self.device} if self.device else {}),
            "points": self.points,
            "model": self.model,
            "range": self.range and list(self.range),
            "verdict": self.verdict,
            "warnings": list(self.warnings),
            "parameters": parameters,
            "standard": {name: each.to_json() for name, each in self.standard.items()},
            "notes": list(self.notes),
            "remarks": [remark.to_json() for remark in self.remarks],
            "equation": self.equation,
            "rivals": [asdict(standing) for standing in self.rivals],
            "excluded": dict(self.excluded),
            "columns": dict(self.columns),
            "conditions": dict(self.conditions),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Result":
        rebuilt = {
            "parameters": {name: Estimate.from_json(p) for name, p in stored["parameters"].items()},
            "standard": {n: Estimate.from_json(p) for n, p in stored.get("standard", {}).items()},
            "warnings": tuple(stored["warnings"]),
            "notes": tuple(stored["notes"]),
            "remarks": tuple(
                Remark(**{**each, "concerns": tuple(each["concerns"])})
                for each in stored.get("remarks", ())
            ),
            "range": tuple(stored.get("range") or ()) or None,
            "rivals": tuple(Standing(**each) for each in stored.get("rivals", ())),
        }
        known = {field.name: stored[field.name] for field in fields(cls) if field.name in stored}
        return cls(**{**known, **rebuilt})
