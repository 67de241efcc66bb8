"""What the simulated meters share: ranges, noise, a null, a moving filter and a trigger."""

import math
import statistics
from collections import deque
from collections.abc import Mapping
from typing import Any, ClassVar

from benchrig.accuracy.meters import Ranges
from benchrig.instruments.roles import MeterFunction
from benchrig.sim_instruments.circuit import Circuit
from benchrig.sim_instruments.instruments.source_meter import OVERFLOW, reading_time
from benchrig.sim_instruments.protocols.instrument import Refused
from benchrig.sim_instruments.protocols.meter_and_supply import SimMeter
from benchrig.sim_instruments.protocols.scpi import QueueingInstrument, command

_FUNCTIONS: Mapping[str, MeterFunction] = {
    "VOLT": "voltage",
    "CURR": "current",
    "RES": "resistance",
    "FRES": "resistance",
}
#: Autorange goes down under this share of the range.
_DOWN_RANGE = 0.1
_FILTER_LENGTH = 10


class RangingMeter(SimMeter, QueueingInstrument):
    """A meter with a few functions. In a setting's key, `#` stands for the present one."""

    #: Each function's ranges, by its SCPI name. A reset chooses the first function.
    SHEETS: ClassVar[Mapping[str, Ranges]]
    #: The resistance of each current range, with its fuse and switches, in Ω.
    SHUNTS: ClassVar[tuple[float, ...]] = ()
    #: A range reads up to this many times its size.
    OVER_RANGE: ClassVar[float] = 1.2
    #: RMS noise at 1 NPLC, as a share of the range.
    NOISE: ClassVar[Mapping[str, float]] = {"VOLT": 1e-6, "CURR": 5e-6, "RES": 2e-6, "FRES": 2e-6}
    #: How many conversions a reading takes, with auto-zero.
    CONVERSIONS: ClassVar[int] = 2
    #: The keys of its null's switch and value, and of its moving filter's switch.
    NULL: ClassVar[tuple[str, str]]
    FILTER: ClassVar[str] = ""
    #: A step of more than this share of the range starts the filter afresh.
    FILTER_WINDOW: ClassVar[float] = math.inf
    #: Where its settings at power-on differ from those after `*RST`.
    POWER_ON: ClassVar[Mapping[str, int]] = {}

    def __init__(self, name: str, circuit: Circuit, seed: int) -> None:
        super().__init__(name, circuit, seed)
        self.power_cycle()

    def reset(self) -> None:
        super().reset()
        self.function = next(iter(self.SHEETS))
        self._filtered: deque[float] = deque(maxlen=_FILTER_LENGTH)
        self.latest: str | None = None

    def power_cycle(self) -> None:
        super().power_cycle()
        for key, value in self.POWER_ON.items():
            self[key] = value

    def key(self, written: str) -> str:
        """A meter of one function may leave that out of its headers."""
        key = written.replace("#", self.function)
        return key if key in self.definition.settings else written.removeprefix("#:")

    def setting(self, written: str, otherwise: Any = 0) -> Any:
        """Return a setting, or `otherwise` if this model lacks it."""
        key = self.key(written)
        return self[key] if key in self.definition.settings else otherwise

    @property
    def sizes(self) -> list[float]:
        return [each.size for each in self.SHEETS[self.function]]

    @property
    def size(self) -> float:
        return float(self.setting("#:RANG"))

    def change(self, key: str, value: Any) -> None:
        function = key.partition(":")[0] if key != "RANG" else self.function
        if key.endswith("RANG") and function in self.SHEETS:
            self[key] = value  # which refuses one that is out of bounds
            sizes = [each.size for each in self.SHEETS[function]]
            value = next((s for s in sizes if abs(value) <= self.OVER_RANGE * s), sizes[-1])
        super().change(key, value)

    def input_resistance(self) -> float:
        return math.inf

    def meter_input(self) -> tuple[MeterFunction, float]:
        if self.function == "CURR":
            return "current", self.SHUNTS[self.sizes.index(self.size)]
        return _FUNCTIONS[self.function], self.input_resistance()

    def at_input(self) -> float:
        return self.true_value(four_wire=self.function == "FRES")

    def _autorange(self) -> float:
        """Go a range at a time, since each has its own burden. Return the value on the last."""
        least = self.setting("#:RANG:AUTO:LLIM") / self.OVER_RANGE
        most = self.setting("#:RANG:AUTO:ULIM", math.inf)
        allowed, has_risen = [size for size in self.sizes if least <= size <= most], False
        while self.setting("#:RANG:AUTO"):
            value, size = abs(self.at_input()), self.size
            higher, lower = [s for s in allowed if s > size], [s for s in allowed if s < size]
            if value > self.OVER_RANGE * size and higher:
                self[self.key("#:RANG")], has_risen = higher[0], True
            elif value < _DOWN_RANGE * size and lower and not has_risen:
                self[self.key("#:RANG")] = lower[-1]
            else:
                break
        return self.at_input()

    def convert(self) -> float:
        """Take a reading. An overflow has the sign of the input."""
        nplc = self.setting("#:NPLC")
        self.busy += reading_time(nplc, self.CONVERSIONS)
        value, size = self._autorange(), self.size
        if abs(value) > self.OVER_RANGE * size:
            return math.copysign(OVERFLOW, value)
        value = self.calibration.metered(value, self.function, size, self.SHEETS[self.function])
        value = self.random.gauss(value, self.NOISE[self.function] * size / math.sqrt(nplc))
        is_step = self._filtered and abs(value - self._filtered[-1]) > self.FILTER_WINDOW * size
        if is_step or not self.setting(self.FILTER):
            self._filtered.clear()
        self._filtered.append(value)
        switch, offset = self.NULL
        return statistics.fmean(self._filtered) - float(self.setting(switch) * self.setting(offset))

    def formatted(self, value: float) -> str:
        return f"{value:+.8E}"

    def function_named(self, text: str) -> str:
        name, _, kind = text.upper().partition(":")
        for function in self.SHEETS:
            if name.startswith(function) and kind in ("", "DC"):
                return function
        raise Refused(-224, "Illegal parameter value")

    @command("[:SENSe]:FUNCtion[:ON]")
    def choose_function(self, name: str) -> None:
        self.function = self.function_named(name)

    @command("[:SENSe]:FUNCtion[:ON]?")
    def chosen_function(self) -> str:
        return f'"{self.function}{":DC" * (self.function in ("VOLT", "CURR"))}"'

    @command(":INITiate[:IMMediate]")
    def initiate(self) -> None:
        counts = (self.setting(key, 1) for key in ("SAMP:COUN", "TRIG:COUN", "ARM:COUN"))
        self.latest = ",".join(self.formatted(self.convert()) for _ in range(math.prod(counts)))

    @command(":FETCh?")
    def fetch(self) -> str:
        if self.latest is None:
            raise Refused(-230, "Data corrupt or stale")
        return self.latest

    @command(":READ?")
    def read(self) -> str:
        if any(self.setting(key, "IMM") != "IMM" for key in ("TRIG:SOUR", "ARM:SOUR")):
            raise Refused(-214, "Trigger deadlock")
        if self.setting("INIT:CONT"):
            self.record(-213, "Init ignored")
        self.initiate()
        return self.fetch()

    @command(":ABORt", ":STATus:PRESet", ":STATus:QUEue:CLEar")
    def take(self) -> None:
        """These change nothing that is simulated."""
