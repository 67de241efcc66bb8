"""What an analysis returns, and its JSON form."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from benchrig.analysis.worksheet.plots import Plot
from benchrig.models.constants import Array
from benchrig.units import format_quantity

#: The label of a result that spans curves.
SPANNING = "all curves"


@dataclass(frozen=True)
class Estimate:
    """A value with its standard error, or None with the `reason`. A held value has no error."""

    value: float | None
    stderr: float | None
    unit: str
    reason: str | None = None
    held: bool = False

    def __str__(self) -> str:
        if self.value is None:
            return "not determined"
        return format_quantity(self.value, self.unit, self.stderr) + (" (held)" * self.held)

    def to_json(self) -> dict[str, Any]:
        extras = {"reason": self.reason, "held": self.held}
        always = {"value": self.value, "stderr": self.stderr, "unit": self.unit}
        return always | {key: value for key, value in extras.items() if value}


@dataclass(frozen=True)
class Result:
    """One analysis of one curve, or of several together.

    `points` counts the rows used, and `excluded` the others by reason. `notes` state the polarity
    taken and the evidence for the verdict. `derived` holds curves computed on the way, such as a
    doping profile. It and `plots` are not part of the JSON.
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

    @property
    def title(self) -> str:
        return f"{self.analysis}: {self.source}" + (f" ({self.label})" if self.label else "")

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

    def to_json(self) -> dict[str, Any]:
        return {
            "analysis": self.analysis,
            "source": self.source,
            "label": self.label,
            "points": self.points,
            "verdict": self.verdict,
            "warnings": list(self.warnings),
            "parameters": {name: value.to_json() for name, value in self.parameters.items()},
            "notes": list(self.notes),
            "excluded": dict(self.excluded),
            "columns": dict(self.columns),
            "conditions": dict(self.conditions),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Result":
        parameters = {name: Estimate(**value) for name, value in stored["parameters"].items()}
        texts = {key: tuple(stored[key]) for key in ("warnings", "notes")}
        known = {field.name: stored[field.name] for field in fields(cls) if field.name in stored}
        return cls(**{**known, **texts, "parameters": parameters})
