"""What a check of a first connection works with, and how it ends if it does not pass."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from benchrig.bench.bench import Bench
from benchrig.bench.config import BenchSpec, InstrumentSpec
from benchrig.bench.operator import Operator
from benchrig.bench.pairing import meters_of_supplies
from benchrig.bench.recorded import RecordedBench
from benchrig.bench.shutdown.emergency import all_off
from benchrig.bench.shutdown.safe_state import shutdown_steps
from benchrig.errors import BenchrigError
from benchrig.instruments.recording.recorder import Recorder
from benchrig.instruments.roles import SourceMeter, SwitchMatrix

#: The most that the resistor gets, in V and A.
_TEST_VOLTAGE, _TEST_CURRENT = 1.0, 2e-3


class Failed(BenchrigError):
    """The instrument, its wiring or our driver is not as it should be."""


class Skipped(BenchrigError):
    """The check could not be made, which says nothing of the instrument."""


def companion_of(entry: InstrumentSpec, spec: BenchSpec) -> InstrumentSpec | None:
    """Return a supply's meter, or for a switch the first source meter."""
    others = [each for each in spec.instruments if each is not entry]
    if issubclass(entry.driver, SwitchMatrix):
        return next((each for each in others if issubclass(each.driver, SourceMeter)), None)
    meter = meters_of_supplies(spec.instruments).get(entry.name)
    return next((each for each in others if each.name == meter), None)


def _no_watch() -> None:
    pass


@dataclass(frozen=True)
class Trial:
    """One instrument, alone on its bench, so that a fault in it hides nothing of the others.

    `file` is the bench file. Unless it `is_attended`, nobody acts on a prompt.
    """

    instrument: InstrumentSpec
    spec: BenchSpec
    file: Path | None
    recorder: Recorder
    operator: Operator
    is_attended: bool
    ohms: float
    farads: float
    #: The instrument that some of its checks need: a supply's meter, or a switch's source meter.
    companion: InstrumentSpec | None = None

    @property
    def name(self) -> str:
        return self.instrument.name

    @property
    def volts(self) -> float:
        """The resistor's, with room for a compliance of twice its current."""
        limits = self.spec.limits
        amps = min(_TEST_CURRENT, limits.current / 2)
        by_power = math.sqrt(limits.power * self.ohms / 2)
        return min(_TEST_VOLTAGE, limits.voltage, amps * self.ohms, by_power)

    def bench(self, *, accompanied: bool = False) -> Bench:
        others = (self.companion,) if accompanied and self.companion else ()
        spec = replace(self.spec, instruments=(*self.spec.instruments, *others))
        return RecordedBench(spec, self.recorder, self.operator)

    def ask(self, request: str) -> None:
        """Nothing is on meanwhile, so there is nothing to watch."""
        ask = partial(self.operator, request, _no_watch)
        if self.is_attended and self.recorder.answer(request, ask, _no_watch).lower() == "skip":
            raise Skipped("You skipped it.")

    def tell(self, request: str) -> None:
        """Ask for something that cannot be skipped."""
        with suppress(Skipped):
            self.ask(request)

    def need_a_hand(self) -> None:
        if not self.is_attended or self.spec.simulator:
            raise Skipped("It needs somebody at a real bench.")

    @contextmanager
    def looked_at(self) -> Iterator[Bench]:
        """Connect, and change no output."""
        bench = self.bench()
        bench.connect()
        try:
            yield bench
        finally:
            bench.disconnect()

    def is_on(self) -> bool:
        with self.looked_at() as bench:
            if not hasattr(driver := bench.drivers[self.name], "is_on"):
                raise Skipped("Its driver cannot tell whether it is on.")
            return bool(driver.is_on())

    def require_off(self, when: str) -> None:
        if self.is_on():
            doubts = all_off(shutdown_steps(self.spec)).doubts
            raise Failed(" ".join([f"It was still on {when}.", *doubts.values()]))
