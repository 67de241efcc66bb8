"""The steps of a recipe, with its loops unrolled and its variables filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from benchrig.bench.settling import Settling
from benchrig.units import format_duration, format_quantity


@dataclass(frozen=True)
class Reference:
    """A parameter of an earlier sweep's fit, which is known only once that has run."""

    sweep: int
    parameter: str


@dataclass(frozen=True)
class Step:
    """`where` locates the step in its file, for error messages."""

    where: str


@dataclass(frozen=True)
class GoTo(Step):
    kelvin: float
    settling: Settling

    def __str__(self) -> str:
        return f"Go to {self.kelvin:g} K"


@dataclass(frozen=True)
class Measure(Step):
    """`context` holds the loops' values, the `cycle`, and the `direction` of temperature."""

    number: int
    procedure: str
    name: str
    settings: Mapping[str, Any]
    context: Mapping[str, Any] = field(default_factory=dict)

    @property
    def file(self) -> str:
        return f"{self.number:03d}-{self.name}.csv"

    def __str__(self) -> str:
        return f"Measure {self.procedure} into {self.file}"


@dataclass(frozen=True)
class Hold(Step):
    """A `voltage` of None releases the bias."""

    voltage: float | None
    compliance: float | str = "auto"
    use: str = ""

    def __str__(self) -> str:
        return (
            "Release the bias"
            if self.voltage is None
            else f"Hold {format_quantity(self.voltage, 'V')}"
        )


@dataclass(frozen=True)
class Wait(Step):
    seconds: float

    def __str__(self) -> str:
        return f"Wait {format_duration(self.seconds)}"


@dataclass(frozen=True)
class Prompt(Step):
    text: str

    def __str__(self) -> str:
        return f"Ask: {self.text}"


@dataclass(frozen=True)
class Analyse(Step):
    analysis: str
    sweeps: tuple[Measure, ...]
    baselines: tuple[Measure, ...]
    settings: Mapping[str, Any]

    def __str__(self) -> str:
        less = f", less {len(self.baselines)} baselines" if self.baselines else ""
        return f"Fit {self.analysis} to {len(self.sweeps)} sweeps{less}"


@dataclass(frozen=True)
class Trend(Step):
    """With no `parameters`, each that the fits give."""

    parameters: tuple[str, ...]
    sweeps: tuple[Measure, ...]
    against: str

    def __str__(self) -> str:
        return f"Follow {', '.join(self.parameters) or 'each parameter'} against {self.against}"
