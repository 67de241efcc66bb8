"""The guard on every write: limits, an instrument's abilities, the step size and a request to stop.

Each `check` needs no connection, so a dry run and a real run refuse the same things.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from benchrig.bench.limits import Limits, check_ability
from benchrig.clock import Clock
from benchrig.errors import LimitError
from benchrig.instruments.roles import (
    Bridge,
    BridgeReading,
    BridgeSetup,
    Role,
    SourceMeter,
    SourceReading,
    SourceSetup,
)

R = TypeVar("R", bound=Role)
_UNITS = {"voltage": "V", "current": "A"}


@dataclass(frozen=True)
class Rules:
    """What the guards of one bench share. `checkpoint` raises if the run is to stop."""

    limits: Limits
    clock: Clock
    checkpoint: Callable[[], None]


class Guarded(Generic[R]):
    """Until `attach`, the driver's class stands in for it, with the abilities of any such unit."""

    def __init__(self, name: str, model: type[R], rules: Rules) -> None:
        self.name, self.rules = name, rules
        self._driver: R = model  # type: ignore[assignment]

    def attach(self, driver: R) -> None:
        self._driver = driver


class GuardedOutput(Guarded[R]):
    """An output whose level moves no faster than the step limit allows."""

    level = 0.0
    _step = math.inf

    def _send(self, level: float, *, last: bool) -> None:
        raise NotImplementedError

    def _way_to(self, level: float) -> Iterator[float]:
        start = self.level
        count = math.ceil(abs(level - start) / self._step - 1e-9)
        return (start + (level - start) * index / count for index in range(1, count))

    def _move(self, level: float, checkpoint: Callable[[], None]) -> None:
        checkpoint()
        if abs(level - self.level) > self._step:
            for between in self._way_to(level):
                self._send(between, last=False)
                self.level = between
                self.rules.clock.sleep(self.rules.limits.step_delay)
                checkpoint()
        self._send(level, last=True)
        self.level = level

    def ramp_time(self, distance: float) -> float:
        return abs(distance) / self._step * self.rules.limits.step_delay

    def return_to_zero(self) -> None:
        """Step down before switching off. This goes on after a request to stop."""
        if abs(self.level) > self._step:
            self._move(0.0, lambda: None)


class GuardedSource(GuardedOutput[SourceMeter]):
    setup: SourceSetup | None = None
    _reach = 0.0

    def check(self, setup: SourceSetup, levels: Sequence[float]) -> None:
        limits, abilities = self.rules.limits, self._driver.abilities
        limited = "current" if setup.quantity == "voltage" else "voltage"
        reach = float(np.max(np.abs(levels)))
        limits.check(setup.quantity, levels[int(np.argmax(np.abs(levels)))], f"A {setup.quantity}")
        limits.check(limited, setup.compliance, "A compliance")
        limits.check("power", reach * setup.compliance, "Level times compliance, a power")
        span = getattr(abilities, f"{limited}_compliance")
        check_ability(self.name, "a compliance", setup.compliance, span, _UNITS[limited])
        check_ability(self.name, "an NPLC", setup.nplc, abilities.nplc, "")
        volts, amps = (reach, setup.compliance)[:: 1 if setup.quantity == "voltage" else -1]
        if not any(volts <= v and amps <= a for v, a in abilities.corners):
            corners = " or ".join(f"{v:g} V at {a:g} A" for v, a in abilities.corners)
            raise LimitError(
                f"'{self.name}' cannot give {volts:g} V with {amps:g} A; it reaches {corners}."
            )
        if setup.source_range is not None and reach > 1.05 * setup.source_range:
            raise LimitError(f"A level of {reach:g} does not fit source_range. Raise the range.")

    def start(self, setup: SourceSetup, levels: Sequence[float]) -> dict[str, Any]:
        """Configure for these levels and switch on at zero. Returns what was read back."""
        self.rules.checkpoint()
        self.check(setup, levels)
        self.return_to_zero()
        read_back = self._driver.configure(setup)
        self.setup, self.level = setup, 0.0
        self._reach = max(map(abs, levels))
        self._step = getattr(self.rules.limits, f"{setup.quantity}_step")
        self._driver.switch_on()
        return read_back

    def set(self, level: float) -> None:
        if self.setup is None:
            raise LimitError(f"Start '{self.name}' before setting its level.")
        if not abs(level) <= self._reach:
            self.check(self.setup, [level])
            self._reach = abs(level)
        self._move(level, self.rules.checkpoint)

    def _send(self, level: float, *, last: bool) -> None:
        self._driver.set_level(level)
        if not last:  # so that a lost step is made up for before the next
            self._driver.wait_until_done()

    def measure(self) -> SourceReading:
        return self._driver.measure()


class GuardedBridge(GuardedOutput[Bridge]):
    """`bias_source` names the source meter that biases the specimen in the bridge's place."""

    bias_source: str | None = None
    _taken = 0.0

    def check(
        self, setup: BridgeSetup, frequencies: Sequence[float], biases: Sequence[float]
    ) -> None:
        abilities = self._driver.abilities
        self.rules.limits.check("voltage", setup.signal * math.sqrt(2), "A peak test signal")
        check_ability(self.name, "a test signal", setup.signal, abilities.signal, "V")
        for frequency in (np.min(frequencies), np.max(frequencies)):
            check_ability(self.name, "frequencies", frequency, abilities.frequency, "Hz")
        self._check_biases(biases)

    def _check_biases(self, biases: Sequence[float]) -> None:
        abilities, limits = self._driver.abilities, self.rules.limits
        for bias in (np.min(biases), np.max(biases)):
            limits.check("voltage", bias, "A bias")
            check_ability(
                self.name, "a bias", bias, (-abilities.most_bias, abilities.most_bias), "V"
            )
        fixed = abilities.fixed_biases
        if fixed and (set(biases) - set(fixed) or max(biases) > limits.voltage_step):
            raise LimitError(
                f"'{self.name}' lacks the bias option 001, and can only jump between "
                f"{', '.join(f'{bias:g}' for bias in fixed)} V. Name a source meter as its "
                "bias_source in the bench file."
            )

    def reading_time(self, setup: BridgeSetup, frequency: float) -> float:
        times = self._driver.abilities.times[setup.aperture]
        return setup.averaging * float(np.interp(math.log10(frequency), (2, 3, 4, 6), times))

    def configure(self, setup: BridgeSetup, frequency: float) -> dict[str, Any]:
        self.rules.checkpoint()
        self.check(setup, [frequency], [0.0])
        self.return_to_zero()
        read_back = self._driver.configure(setup)
        self.level, self._step = 0.0, self.rules.limits.voltage_step
        return read_back | {"frequency": self._driver.set_frequency(frequency)}

    def measure_standard(self, standard: Literal["open", "short"]) -> None:
        self._driver.measure_standard(standard)

    def switch_on(self) -> None:
        self.rules.checkpoint()
        self._driver.switch_on()

    def set_frequency(self, frequency: float) -> float:
        self.rules.checkpoint()
        check_ability(self.name, "frequencies", frequency, self._driver.abilities.frequency, "Hz")
        return self._driver.set_frequency(frequency)

    def set(self, bias: float) -> float:
        """Return the bias as read back."""
        self._check_biases([bias])
        self._move(bias, self.rules.checkpoint)
        return self._taken

    def _send(self, level: float, *, last: bool) -> None:
        self._taken = self._driver.set_bias(level)

    def measure(self) -> BridgeReading:
        return self._driver.measure()
