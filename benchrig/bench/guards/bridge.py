"""The guard on a bridge: its limits and abilities, its bias current, and its correction."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from benchrig.accuracy import BridgeAccuracy
from benchrig.bench.config import BenchSpec, InstrumentSpec
from benchrig.bench.guards import correction
from benchrig.bench.guards.base import Rules
from benchrig.bench.guards.output import GuardedOutput
from benchrig.bench.limits import check_ability
from benchrig.errors import InstrumentError, LimitError
from benchrig.instruments.roles import (
    Bridge,
    BridgeReading,
    BridgeSetup,
)
from benchrig.units import format_quantity


class GuardedBridge(GuardedOutput[Bridge]):
    """Guards an LCR meter: its signal and bias, and its open and short correction.

    `bias_source` names the source meter that biases the specimen in the bridge's place.
    """

    bias_source: str | None = None
    _taken = _signal = _frequency = 0.0
    _is_corrected = _monitors_current = False
    #: The admittance and the frequency of the empty fixture, as read before its correction.
    _open: tuple[complex, float] | None = None
    #: The warning about its bias current that was given last.
    _warned: str | None = None

    @classmethod
    def from_bench_file(cls, entry: InstrumentSpec, spec: BenchSpec, rules: Rules) -> Self:
        guard = super().from_bench_file(entry, spec, rules)
        guard.bias_source = entry.options.get("bias_source")
        return guard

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

    def current_warning(self, biases: Sequence[float]) -> str | None:
        """Say so if its own bias could drive more than the current limit through the specimen."""
        abilities, limits = self._driver.abilities, self.rules.limits
        most = min(max(map(abs, biases)) / abilities.bias_resistance, abilities.most_bias_current)
        if most <= limits.current:
            return None
        whose = "sample" if "current" in limits.of_sample else "bench"
        volts = format_quantity(limits.current * abilities.bias_resistance, "V")
        return (
            f"The {whose}'s current limit of {format_quantity(limits.current, 'A')} cannot be "
            f"kept: the bias of '{self.name}' has no compliance, and beyond {volts} a specimen "
            "that conducts, or is connected the wrong way round, draws more. Name an SMU "
            "as its bias_source in the bench file."
        )

    def _check_biases(self, biases: Sequence[float]) -> None:
        abilities, limits = self._driver.abilities, self.rules.limits
        for bias in (np.min(biases), np.max(biases)):
            limits.check("voltage", bias, "A bias")
            span = -abilities.most_bias, abilities.most_bias
            instead = "name an SMU as its bias_source in the bench file"
            check_ability(self.name, "a bias", bias, span, "V", instead)
        fixed = abilities.fixed_biases
        if fixed and (set(biases) - set(fixed) or max(biases) > limits.voltage_step):
            raise LimitError(
                f"'{self.name}' lacks the bias option 001, and can only jump between "
                f"{', '.join(f'{bias:g}' for bias in fixed)} V. Name an SMU as its "
                "bias_source in the bench file."
            )

    def reading_time(self, setup: BridgeSetup, frequency: float) -> float:
        times = self._driver.abilities.times[setup.aperture]
        return setup.averaging * float(np.interp(math.log10(frequency), (2, 3, 4, 6), times))

    def configure(self, setup: BridgeSetup, frequency: float) -> dict[str, Any]:
        self.rules.checkpoint()
        self.check(setup, [frequency], [0.0])
        read_back = self._start_afresh(partial(self._driver.configure, setup))
        self._signal, self._monitors_current = setup.signal, False
        states = (
            read_back.get(f"{each}_correction", setup.corrected) for each in ("open", "short")
        )
        self._is_corrected = any(state is not False for state in states)
        self.learn_panel()
        return read_back | {"frequency": self.set_frequency(frequency)}

    def measure_standard(self, standard: correction.Standard) -> None:
        """Measure the open or the short. With correction off, refuse what cannot be one."""
        if standard == "open":
            self._open = None
        if self.is_in_use and not self._is_corrected:
            self._check_standard(standard)
        self._set_up(partial(self._driver.measure_standard, standard))

    def _check_standard(self, standard: correction.Standard) -> None:
        taken, frequency = self.measure(), self._frequency
        if taken.flag:  # out of range, as a true standard may well be
            return
        admittance = correction.admittance_of(taken, frequency)
        of_open = self._open[0] if self._open and self._open[1] == frequency else None
        if reason := correction.objection(standard, admittance, frequency, of_open):
            raise InstrumentError(
                f"The {standard} correction of '{self.name}' was refused, since {reason} at "
                f"{format_quantity(frequency, 'Hz')}. Do as the prompts say, which --yes does "
                "not, or set correction=keep."
            )
        if standard == "open":
            self._open = admittance, frequency

    def switch_on(self) -> None:
        self.rules.checkpoint()
        self.rules.engage()
        self._persist(self._driver.switch_on)

    def set_frequency(self, frequency: float) -> float:
        self.rules.checkpoint()
        check_ability(self.name, "frequencies", frequency, self._driver.abilities.frequency, "Hz")
        self._frequency = self._persist(partial(self._driver.set_frequency, frequency))
        return self._frequency

    def set(self, bias: float) -> float:
        """Return the bias as read back."""
        self._check_biases([bias])
        self.check_peak(self._signal, [bias])
        if not self._monitors_current and (warning := self.current_warning([bias])):
            if warning != self._warned:
                self.rules.warn(warning)
            self._persist(self._driver.monitor_bias_current)
            self._warned, self._monitors_current = warning, True
        self.rules.checkpoint()
        self._move(bias)
        return self._taken

    def _send(self, level: float, *, last: bool) -> None:
        self._taken = self._driver.set_bias(level)

    def measure(self) -> BridgeReading:
        """Return a reading. Raise if the bridge finds its bias current beyond the limit."""
        taken = self._read(self._driver.measure)
        if self._monitors_current:
            self._check_bias_current()
        if self._is_corrected and self._open:
            farads = self._open[0].imag / (2 * math.pi * self._open[1])
            if correction.is_below_open(taken, self._frequency, farads):
                self._open = None
                self.rules.warn(
                    f"'{self.name}' reads less capacitance than its open correction did, so the "
                    "specimen was probably in the fixture for that. Measure the correction again."
                )
        return taken

    def _check_bias_current(self) -> None:
        amps, limit = self._persist(self._driver.bias_current), self.rules.limits.current
        if amps is not None and abs(amps) > limit:
            raise InstrumentError(
                f"At {format_quantity(self.level, 'V')}, the bias of '{self.name}' drives a "
                f"current of {format_quantity(float(f'{amps:.3g}'), 'A')}, beyond the limit of "
                f"{format_quantity(limit, 'A')}. Check that High and Low are not swapped."
            )
