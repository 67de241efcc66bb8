"""The guard on every write: limits, an instrument's abilities, the step size and a request to stop.

Each `check` needs no connection, so a dry run and a real run refuse the same things.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from benchrig.accuracy import BridgeAccuracy, MeterAccuracy
from benchrig.bench import lists
from benchrig.bench.limits import check_ability
from benchrig.bench.output import GuardedOutput
from benchrig.errors import InstrumentError, LimitError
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
from benchrig.instruments.roles.source_meter import ListAbilities, ListPoint, SourceList

#: A delay this many readings long is worth one more reading, to find the range before it.
_LONG_DELAY = 20
#: What one point of a list takes on a serial line, there and back.
_BITS_PER_POINT = 900
#: The least wait before a list, in s. Any wait watches the bench, and answers a stop.
_MOMENT = 1e-6


class GuardedSource(GuardedOutput[SourceMeter]):
    setup: SourceSetup | None = None
    #: Whether its last reading was in compliance.
    is_limited = False
    _reach = 0.0
    _is_in_list = False
    #: When the last pulse has had its whole period.
    _rested_at = -math.inf

    @property
    def data_sheet(self) -> MeterAccuracy | None:
        return self._driver.data_sheet

    def check(self, setup: SourceSetup, levels: Sequence[float]) -> None:
        limits, abilities = self.rules.limits, self._driver.abilities
        limited, reach = setup.limited, float(np.max(np.abs(levels)))
        limits.check(setup.quantity, levels[int(np.argmax(np.abs(levels)))], f"A {setup.quantity}")
        limits.check(limited, setup.compliance, "A compliance")
        limits.check("power", reach * setup.compliance, "Level times compliance, a power")
        span = getattr(abilities, f"{limited}_compliance")
        check_ability(self.name, "a compliance", setup.compliance, span, UNITS[limited])
        check_ability(self.name, "an NPLC", setup.nplc, abilities.nplc, "")
        if not abilities.has_filter:
            cycles = setup.nplc * setup.averaging
            check_ability(self.name, "an NPLC times averaging", cycles, abilities.nplc, "")
        volts, amps = setup.corner(reach)
        if not any(volts <= v and amps <= a for v, a in abilities.corners):
            corners = " or ".join(f"{v:g} V at {a:g} A" for v, a in abilities.corners)
            raise LimitError(
                f"'{self.name}' cannot give {volts:g} V with {amps:g} A; it reaches {corners}."
            )
        if setup.source_range is not None and reach > 1.05 * setup.source_range:
            raise LimitError(f"A level of {reach:g} does not fit source_range. Raise the range.")

    def check_shared(self, *corners: tuple[float, float]) -> None:
        """Refuse the (V, A) of its unit's channels if they cannot be had at once."""
        volts, amps = max(v for v, _ in corners), sum(a for _, a in corners)
        shared = self._driver.abilities.shared_corners
        if shared and not any(volts <= v and amps <= a for v, a in shared):
            reached = " or ".join(f"{a:g} A up to {v:g} V" for v, a in shared)
            raise LimitError(
                f"The channels of '{self.name}' cannot give {amps:g} A together at {volts:g} V; "
                f"they share {reached}. Lower the compliance."
            )

    def check_list(self, setup: SourceSetup, levels: Sequence[float]) -> ListAbilities:
        """Refuse a list that it could not run by itself."""
        self.check(setup, levels)
        able = self._driver.lists
        lists.check_list(self.name, able, self.rules.limits, setup.quantity, levels)
        assert able is not None
        return able

    def check_pulses(
        self, setup: SourceSetup, levels: Sequence[float], width: float, period: float
    ) -> None:
        lists.check_pulses(self.name, self._driver.lists, width, period)
        self.check(setup, levels)
        limits, reach = self.rules.limits, max(map(abs, levels))
        lists.check_jump(limits, setup.quantity, reach, "A pulse", "Lower the levels")

    def _check_interlock(self, setup: SourceSetup, reach: float) -> None:
        """An open one would hold the voltage back, or switch off in mid-sweep."""
        volts, most = (
            setup.corner(max(reach, setup.source_range or 0))[0],
            self._driver.interlocked_above,
        )
        if most and volts > most and self._persist(self._driver.interlock_is_open):
            raise InstrumentError(
                f"The interlock of '{self.name}' is open, and {volts:g} V needs it closed. Close "
                f"the fixture's lid, or stay within {most:g} V."
            )

    def start(self, setup: SourceSetup, levels: Sequence[float]) -> dict[str, Any]:
        """Configure for these levels and switch on at zero. Returns what was read back."""
        self.rules.checkpoint()
        self.check(setup, levels)
        self._check_interlock(setup, max(map(abs, levels)))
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
            self._check_interlock(self.setup, abs(level))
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

    def points_in(self, seconds: float, each: float) -> int:
        """Return how many points of a list fit into a time, with their way to and fro."""
        assert self._driver.lists is not None
        address = self._link.address if self._link else None
        if address and address.resource.upper().startswith(("ASRL", "COM")):
            each += _BITS_PER_POINT / address.serial.get("baud_rate", 9600)
        return max(1, min(int(seconds / each), self._driver.lists.most_points))

    def run_list(self, plan: SourceList, beside: Sequence["GuardedSource"] = ()) -> list[ListPoint]:
        """Run a short list to its end. With the present level, it must span one step at most."""
        if (setup := self.setup) is None or not self.is_in_use:
            raise LimitError(f"Start '{self.name}' before running a list.")
        if pulse := plan.pulse:
            self.check_pulses(setup, plan.levels, pulse.width, pulse.period)
        else:
            self.check_list(setup, plan.levels)
            span = float(np.ptp([self.level, *plan.levels]))
            lists.check_jump(self.rules.limits, self.quantity, span, "A repeated list", "Divide it")
        if (reach := max(map(abs, plan.levels))) > self._reach:
            self._check_interlock(setup, reach)
        self.rules.wait(max(self._rested_at - self.rules.clock.now(), _MOMENT))
        self._is_in_list = True
        points = self._read(partial(self._driver.run_list, plan, [each._driver for each in beside]))
        self._is_in_list, self.level = False, plan.last_level
        if pulse:
            self._rested_at = self.rules.clock.now() + pulse.period - pulse.width
        for place, each in enumerate([self, *beside]):
            each.was_read, each.verified_at = True, self.verified_at
            each.is_limited = points[-1].readings[place].flag == COMPLIANCE
        return points

    def return_to_zero(self, pause: Callable[[], None] | None = None) -> None:
        if self._is_in_list:  # it was broken off somewhere within a step of `level`
            self._is_in_list = False
            self._persist(self._driver.abort_list)
            self._move(self.level, pause)
        super().return_to_zero(pause)

    def release(self) -> None:
        super().release()
        self._is_in_list = False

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
