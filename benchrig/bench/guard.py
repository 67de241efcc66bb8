"""The guard on every write: limits, an instrument's abilities, the step size and a request to stop.

Each `check` needs no connection, so a dry run and a real run refuse the same things.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from benchrig.accuracy import BridgeAccuracy, MeterAccuracy
from benchrig.bench.limits import check_ability
from benchrig.bench.output import GuardedOutput
from benchrig.errors import LimitError
from benchrig.flags import COMPLIANCE
from benchrig.instruments.roles import (
    UNITS,
    Bridge,
    BridgeReading,
    BridgeSetup,
    SourceMeter,
    SourceReading,
    SourceSetup,
)

#: A delay this many readings long is worth one more reading, to find the range before it.
_LONG_DELAY = 20


class GuardedSource(GuardedOutput[SourceMeter]):
    setup: SourceSetup | None = None
    #: Whether its last reading was in compliance.
    is_limited = False
    _reach = 0.0

    @property
    def data_sheet(self) -> MeterAccuracy | None:
        return self._driver.data_sheet

    def check(self, setup: SourceSetup, levels: Sequence[float]) -> None:
        limits, abilities = self.rules.limits, self._driver.abilities
        limited = "current" if setup.quantity == "voltage" else "voltage"
        reach = float(np.max(np.abs(levels)))
        limits.check(setup.quantity, levels[int(np.argmax(np.abs(levels)))], f"A {setup.quantity}")
        limits.check(limited, setup.compliance, "A compliance")
        limits.check("power", reach * setup.compliance, "Level times compliance, a power")
        span = getattr(abilities, f"{limited}_compliance")
        check_ability(self.name, "a compliance", setup.compliance, span, UNITS[limited])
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
        read_back = self._start_afresh(partial(self._driver.configure, setup))
        self.setup, self.quantity, self.is_limited = setup, setup.quantity, False
        self._reach = max(map(abs, levels))
        self.rules.checkpoint()
        self._persist(self._driver.switch_on)
        return read_back

    def set(self, level: float) -> None:
        if self.setup is None:
            raise LimitError(f"Start '{self.name}' before setting its level.")
        if not abs(level) <= self._reach:
            self.check(self.setup, [level])
            self._reach = abs(level)
        self.rules.checkpoint()
        self._move(level)

    def _before_steps(self) -> None:
        self._driver.open_range()

    def _send(self, level: float, *, last: bool) -> None:
        self._driver.set_level(level)
        if not last:  # so that a lost step is made up for before the next
            self._driver.wait_until_done()

    def measure(self) -> SourceReading:
        rises = self._driver.range_rises
        taken = self._read(self._driver.measure)
        self._doubtful_readings += self._driver.range_rises != rises
        self.is_limited = taken.flag == COMPLIANCE
        return taken

    def find_range(self, delay: float) -> None:
        """Take a reading and discard it, if a held range might spoil a long `delay`."""
        is_long = self.setup and delay >= _LONG_DELAY * self.setup.reading_time
        if self._driver.holds_range and is_long:
            self._persist(self._driver.measure)

    def confirm(self) -> None:
        if self._driver.holds_range:  # only a reading lifts the range's limit
            self.measure()
        else:
            self.verify()


class GuardedBridge(GuardedOutput[Bridge]):
    """`bias_source` names the source meter that biases the specimen in the bridge's place."""

    bias_source: str | None = None
    _taken = _signal = 0.0

    def check(
        self, setup: BridgeSetup, frequencies: Sequence[float], biases: Sequence[float]
    ) -> None:
        abilities = self._driver.abilities
        self.check_peak(setup.signal, [0.0])
        check_ability(self.name, "a test signal", setup.signal, abilities.signal, "V")
        for frequency in (np.min(frequencies), np.max(frequencies)):
            check_ability(self.name, "frequencies", frequency, abilities.frequency, "Hz")
        self._check_biases(biases)
        self.check_peak(setup.signal, biases)

    def accuracy(self, setup: BridgeSetup) -> BridgeAccuracy | None:
        sheet = self._driver.data_sheet
        return sheet(setup.signal, setup.aperture) if sheet else None

    def check_peak(self, signal: float, biases: Sequence[float]) -> None:
        """Refuse biases, from any source, that the RMS `signal` would take beyond the limit."""
        bias = max(map(abs, biases))
        what = "Bias plus the test signal's peak, a voltage" if bias else "A peak test signal"
        self.rules.limits.check("voltage", bias + signal * math.sqrt(2), what)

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
        read_back = self._start_afresh(partial(self._driver.configure, setup))
        self._signal = setup.signal
        self.learn_panel()
        return read_back | {"frequency": self.set_frequency(frequency)}

    def measure_standard(self, standard: Literal["open", "short"]) -> None:
        self._set_up(partial(self._driver.measure_standard, standard))

    def switch_on(self) -> None:
        self.rules.checkpoint()
        self.rules.engage()
        self._persist(self._driver.switch_on)

    def set_frequency(self, frequency: float) -> float:
        self.rules.checkpoint()
        check_ability(self.name, "frequencies", frequency, self._driver.abilities.frequency, "Hz")
        return self._persist(partial(self._driver.set_frequency, frequency))

    def set(self, bias: float) -> float:
        """Return the bias as read back."""
        self._check_biases([bias])
        self.check_peak(self._signal, [bias])
        self.rules.checkpoint()
        self._move(bias)
        return self._taken

    def _send(self, level: float, *, last: bool) -> None:
        self._taken = self._driver.set_bias(level)

    def measure(self) -> BridgeReading:
        return self._read(self._driver.measure)
