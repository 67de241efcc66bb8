"""The steps of a recipe, with its loops unrolled and its variables filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from benchrig.bench.devices import Device
from benchrig.bench.guards.settling import Settling
from benchrig.bench.wiring import Wiring
from benchrig.instruments.roles import UNITS, Quantity
from benchrig.units import format_duration, format_quantity

#: What tells a sweep from the others: its number, and its device if it has one.
SweepKey = tuple[int, str]
#: What a sweep's description leaves out of its context, since the steps before it show that.
_SAID_ELSEWHERE = "temperature", "direction", "device", "cycle", "stress_time"


def _on(*devices: str) -> str:
    return f" on {', '.join(devices)}" if any(devices) else ""


@dataclass(frozen=True)
class Reference:
    """A parameter of an earlier sweep's fit, which is known only once that has run."""

    sweep: int
    parameter: str
    device: str = ""

    @property
    def key(self) -> "SweepKey":
        return self.sweep, self.device


@dataclass(frozen=True)
class Step:
    """The base of a recipe's steps.

    `where` locates the step in its file, for error messages.
    """

    where: str


@dataclass(frozen=True)
class GoTo(Step):
    """Go to a temperature in K, and wait until it has settled."""

    kelvin: float
    settling: Settling

    def __str__(self) -> str:
        passes = self.settling.ramp_to not in (None, self.kelvin)
        return f"{'Ramp through' if passes else 'Go to'} {self.kelvin:g} K"


@dataclass(frozen=True)
class Choose(Step):
    """The devices that the whole run keeps to. Like `EachDevice`, it is gone from a plan."""

    devices: tuple[str, ...]


@dataclass(frozen=True)
class EachDevice(Step):
    """One pass of a loop over devices or, with no `device`, a pass for each that the bench has.

    If its steps use `$device`, it `is_plain_loop` on a bench without devices.
    """

    device: str | None
    steps: tuple[Step, ...]
    is_plain_loop: bool = False


@dataclass(frozen=True)
class Measure(Step):
    """Run one procedure, into one file.

    `context` holds the loops' values, the `cycle`, and the `direction` of temperature.

    `only` names the devices that the recipe keeps this step to. A `turn` is one curve of a `jt`,
    whose devices share each temperature. If it `has_arrived`, an earlier step went to its own.
    """

    number: int
    procedure: str
    name: str
    settings: Mapping[str, Any]
    context: Mapping[str, Any] = field(default_factory=dict)
    only: tuple[str, ...] = ()
    device: Device | None = None
    turn: int | None = None
    has_arrived: bool = False

    @property
    def device_name(self) -> str:
        return self.device.name if self.device else ""

    @property
    def key(self) -> SweepKey:
        return self.number, self.device_name

    @property
    def file(self) -> str:
        tag = f"-{self.device.tag}" if self.device else ""
        return f"{self.number:03d}-{self.name}{tag}.csv"

    def __str__(self) -> str:
        curve = "" if self.turn is None else f"curve {self.turn + 1} of "
        looped = ", ".join(
            f"{name.replace('_', ' ')} = {value}"
            for name, value in self.context.items()
            if name not in _SAID_ELSEWHERE
        )
        how = _on(self.device_name) + f" with {looped}" * bool(looped)
        return f"Measure {curve}{self.procedure}{how} into {self.file}"


@dataclass(frozen=True)
class Hold(Step):
    """Keeps a voltage or a current on. A `level` of None releases it.

    Several `devices` share it in parallel. A plan gives it the `wiring` of the sweeps around it,
    where those connect further terminals.
    """

    level: float | None
    compliance: float | str = "auto"
    use: str = ""
    devices: tuple[str, ...] = ()
    quantity: Quantity = "voltage"
    is_recorded: bool = False
    wiring: Wiring | None = field(default=None, compare=False)

    @property
    def amount(self) -> str:
        """Its level, with the unit."""
        return format_quantity(self.level or 0.0, UNITS[self.quantity])

    def __str__(self) -> str:
        if self.level is None:
            return "Release the bias"
        return f"Hold {self.amount}{f' with {self.use}' * bool(self.use)}{_on(*self.devices)}"


@dataclass(frozen=True)
class Wait(Step):
    """Wait for a time in s."""

    seconds: float

    def __str__(self) -> str:
        return f"Wait {format_duration(self.seconds)}"


@dataclass(frozen=True)
class Prompt(Step):
    """Ask the operator for something, and wait for the answer."""

    text: str

    def __str__(self) -> str:
        return f"Ask: {self.text}"


@dataclass(frozen=True)
class Analyse(Step):
    """Fit earlier sweeps together."""

    analysis: str
    sweeps: tuple[Measure, ...]
    baselines: tuple[Measure, ...]
    settings: Mapping[str, Any]

    def __str__(self) -> str:
        less = f", less {len(self.baselines)} baselines" if self.baselines else ""
        whose = _on(self.sweeps[0].device_name)
        return f"Fit {self.analysis} to {len(self.sweeps)} sweeps{whose}{less}"


@dataclass(frozen=True)
class Trend(Step):
    """Follow fitted parameters over earlier sweeps.

    With no `parameters`, each that the fits give.
    """

    parameters: tuple[str, ...]
    sweeps: tuple[Measure, ...]
    against: str

    def __str__(self) -> str:
        what = ", ".join(self.parameters) or "each parameter"
        return f"Follow {what} against {self.against}{_on(self.sweeps[0].device_name)}"
