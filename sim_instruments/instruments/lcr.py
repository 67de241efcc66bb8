"""Simulated E4980A and 4284A bridges."""

import bisect
import cmath
import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from benchrig.accuracy import bridges
from benchrig.sim_instruments.circuit import Circuit
from benchrig.sim_instruments.instruments.lcr_numbers import frequencies_of_4284a, in_format
from benchrig.sim_instruments.instruments.source_meter import OVERFLOW
from benchrig.sim_instruments.protocols.instrument import Refused
from benchrig.sim_instruments.protocols.scpi import QueueingInstrument, command, to_number

_APERTURES = ("SHOR", "MED", "LONG")
_NOISE_BY_APERTURE = {"SHOR": 3.0, "MED": 1.0, "LONG": 0.5}
#: RMS noise with a 30 mV signal: a fraction of |Y|, and floors in S and in F.
_NOISE, _LEAST_CONDUCTANCE, _LEAST_CAPACITANCE = 3e-4, 2e-10, 1e-15
#: Cable that the bridge allows for and that is not there turns the phase by this, in s per m.
_CABLE_DELAY = 1e-8

#: The corrected impedance at a frequency, or None for an overload.
Measurement = tuple[complex | None, float]


class LcrMeter(QueueingInstrument):
    BENCH_NAME = "bridge"
    NO_ERROR = '+0,"No error"'
    #: Seconds per reading at 100 Hz, 1 kHz, 10 kHz and 1 MHz, and bias steps up to a voltage.
    TIMES: ClassVar[Mapping[str, tuple[float, ...]]]
    BIAS_STEPS: ClassVar[Mapping[float, float]]
    MOST_LIST_POINTS: ClassVar[int]
    MOST_AVERAGES: ClassVar[int]
    SPOTS: ClassVar[int]
    DATA_SHEET: ClassVar[Callable[[float, str], bridges.BridgeAccuracy]]
    #: Without isolation, the most bias current in A that it bears from this impedance up.
    UNISOLATED: ClassVar[tuple[float, float]]
    has_bias_option = True

    def __init__(self, name: str, circuit: Circuit, seed: int) -> None:
        super().__init__(name, circuit, seed)
        self["INIT:CONT"] = 1  # it runs freely at power-on, though not after *RST
        self.standards: dict[str, Callable[[float], complex]] = {}
        #: The spot corrections that are on, and each spot's frequency. They hold stale data.
        self.spots_on: set[int] = set()
        self.spot_frequencies = dict.fromkeys(range(1, self.SPOTS + 1), 1e3)
        circuit.biases[name] = self.bias

    def power_cycle(self) -> None:
        super().power_cycle()
        self["INIT:CONT"] = 1

    def reset(self) -> None:
        super().reset()
        self.aperture, self.averages = "MED", 1
        self.latest: list[Measurement] = []
        self.listed: tuple[str, list[float]] = "FREQ", []
        self._before_change: tuple[float, list[Measurement]] = -math.inf, []

    def bias(self) -> float:
        true = self.calibration.metered(self["BIAS:VOLT"], "bias", 0.0, bridges.OWN_BIAS)
        return float(true * self["BIAS:STAT"])

    def outputs_on(self) -> list[str]:
        return [self.name] * self["BIAS:STAT"]

    def nearest_frequency(self, frequency: float) -> float:
        return float(f"{frequency:.4g}")

    def full_bias(self) -> bool:
        return self.has_bias_option

    def _runs_freely(self) -> bool:
        return bool(self["TRIG:SOUR"] == "INT" and self["INIT:CONT"])

    def _reading_time(self) -> float:
        single = np.interp(math.log10(self["FREQ"]), (2, 3, 4, 6), self.TIMES[self.aperture])
        return float(single * self.averages + self["TRIG:DEL"])

    def _taken(self, key: str, value: Any) -> Any:
        """Return the value that the instrument takes when asked for `value`."""
        if key == "FREQ" and 20 <= value <= float(self.definition.settings[key].specs["max"]):
            return self.nearest_frequency(value)
        if key == "BIAS:VOLT" and abs(value) <= 40:
            if not self.full_bias():  # rounding in silence is harsher than refusing
                return min((0.0, 1.5, 2.0), key=lambda level: abs(level - value))
            step = next(step for top, step in self.BIAS_STEPS.items() if abs(value) <= top)
            return round(round(value / step) * step, 6)
        if key == "VOLT" and value > 2 and not self.full_bias():
            raise Refused(-222, "Data out of range")
        if key == "OUTP:DC:ISOL" and value and not self.full_bias():
            raise Refused(-221, "Settings conflict")
        return value

    def change(self, key: str, value: Any) -> None:
        value = self._taken(key, value)
        if key.startswith("BIAS") and self._runs_freely() and value != self[key]:
            # The reading under way began at the old bias.
            self._before_change = self.circuit.clock.now() + self._reading_time(), [self._measure()]
        super().change(key, value)

    def _measure(self) -> Measurement:
        frequency = self["FREQ"]
        true = self.circuit.snapshot(self.bias())(frequency)
        mismatch = 1.0 if self["FUNC:IMP:RANG:AUTO"] else abs(true) / self["FUNC:IMP:RANG"]
        if mismatch < 0.1:
            return None, frequency
        floor = math.hypot(_LEAST_CONDUCTANCE, 2 * math.pi * frequency * _LEAST_CAPACITANCE)
        spread = math.hypot(_NOISE * max(1.0, mismatch / 3) / abs(true), floor)
        spread *= _NOISE_BY_APERTURE[self.aperture] / math.sqrt(self.averages)
        spread *= max(0.03 / max(self["VOLT"], 1e-4), 0.2)
        measured = 1 / (
            1 / true + complex(self.random.gauss(0, spread), self.random.gauss(0, spread))
        )
        corrected = self._corrected(measured * self._saturation(true), frequency)
        aperture = {"SHOR": "short", "MED": "medium", "LONG": "long"}[self.aperture]
        limits = type(self).DATA_SHEET(max(self["VOLT"], 1e-4), aperture)
        return self.calibration.bridged(corrected, frequency, limits), frequency

    def _saturation(self, impedance: complex) -> float:
        """Return the factor by which a bias current falsifies the reading, with a good status."""
        most, least_impedance = self.UNISOLATED
        if self["OUTP:DC:ISOL"] or abs(impedance) < least_impedance:
            return 1.0
        return max(1.0, abs(self.circuit.bias_current(self.bias())) / most)

    def _corrected(self, measured: complex, frequency: float) -> complex:
        if any(self.spot_frequencies[spot] == frequency for spot in self.spots_on):
            return measured
        short, open_ = (
            self.standards[name](frequency)
            if self[f"CORR:{name}:STAT"] and name in self.standards
            else none
            for name, none in (("SHOR", 0.0), ("OPEN", 1e30))
        )
        turn = cmath.exp(2j * math.pi * frequency * _CABLE_DELAY * self["CORR:LENG"])
        return turn / (1 / (measured - short) - 1 / (open_ - short or 1e-30))

    def _spot(self, text: str) -> int:
        if int(text) not in self.spot_frequencies:
            raise Refused(-114, "Header suffix out of range")
        return int(text)

    @command(":CORRection:SPOT#:STATe")
    def switch_spot(self, spot: str, state: str) -> None:
        change = self.spots_on.add if state.upper() in ("ON", "1") else self.spots_on.discard
        change(self._spot(spot))

    @command(":CORRection:SPOT#:STATe?")
    def spot_state(self, spot: str) -> int:
        return int(self._spot(spot) in self.spots_on)

    @command(":CORRection:SPOT#:FREQuency")
    def set_spot_frequency(self, spot: str, frequency: str) -> None:
        self.spot_frequencies[self._spot(spot)] = self.nearest_frequency(to_number(frequency))

    @command(":CORRection:SPOT#:FREQuency?")
    def spot_frequency(self, spot: str) -> str:
        return f"{self.spot_frequencies[self._spot(spot)]:+.5E}"

    def get_as_text(self, key: str, which: str = "") -> str:
        if which and key == "FREQ":  # no source confirms that it knows MAX
            raise Refused(-108, "Parameter not allowed")
        return super().get_as_text(key, which)

    @command(":TRIGger[:IMMediate]")
    def trigger(self) -> None:
        key, values = self.listed if self["DISP:PAGE"] == "LIST" else ("FREQ", [self["FREQ"]])
        before, self.latest = self[key], []
        for value in values:
            self[key] = value
            self.busy += self._reading_time()
            self.latest.append(self._measure())
        self[key] = before

    @command(":INITiate[:IMMediate]")
    def initiate(self) -> None:
        if self["TRIG:SOUR"] == "INT":
            self.trigger()

    @command("*TRG")
    def trigger_and_reply(self) -> str:
        if self["TRIG:SOUR"] != "BUS":
            raise Refused(-211, "Trigger ignored")
        self.trigger()
        return self.fetch()

    def _fetched(self) -> list[Measurement]:
        if self._runs_freely():
            until, stale = self._before_change
            if self.circuit.clock.now() < until:
                self.busy += until - self.circuit.clock.now()
                self.latest = stale
            else:
                self.trigger()
        if not self.latest:
            raise Refused(-230, "Data corrupt or stale")
        return self.latest

    @command(":FETCh[:IMPedance][:FORMatted]?")
    def fetch(self) -> str:
        digits = 9 if "FORM:ASC:LONG" in self.definition.settings and self["FORM:ASC:LONG"] else 5
        fields = []
        for impedance, frequency in self._fetched():
            pair = (
                in_format(self["FUNC:IMP"], impedance, frequency) if impedance else (OVERFLOW,) * 2
            )
            fields += [*(f"{value:+.{digits}E}" for value in pair), "+0" if impedance else "+1"]
            fields += ["+0"] * (self["DISP:PAGE"] == "LIST" or self["COMP"])
        return ",".join(fields)

    @command(":FETCh:IMPedance:CORRected?")
    def fetch_corrected(self) -> str:
        impedance = self._fetched()[-1][0] or complex(OVERFLOW, OVERFLOW)
        return f"{impedance.real:+.5E},{impedance.imag:+.5E}"

    @command(":APERture")
    def set_aperture(self, aperture: str, averages: str = "") -> None:
        chosen = next((name for name in _APERTURES if aperture.upper().startswith(name)), None)
        count = int(to_number(averages)) if averages else self.averages
        if chosen is None or not 1 <= count <= self.MOST_AVERAGES:
            raise Refused(-222, "Data out of range")
        self.aperture, self.averages = chosen, count

    @command(":APERture?")
    def get_aperture(self) -> str:
        return f"{self.aperture},{self.averages:+d}"

    @command("*OPT?")
    def options(self) -> str:
        return ("001" if self.has_bias_option else "0") + ",0,0,0,0"

    def _measure_standard(self, name: str) -> None:
        """Measure the open or the short for the correction.

        Whatever is in the fixture is taken for the standard, a specimen too.
        """
        self.standards[name] = self.circuit.snapshot(0.0)
        self.busy += self.circuit.fixture.correction_time

    @command(":CORRection:OPEN[:EXECute]")
    def measure_open(self) -> None:
        self._measure_standard("OPEN")

    @command(":CORRection:SHORt[:EXECute]")
    def measure_short(self) -> None:
        self._measure_standard("SHOR")

    def _set_list(self, key: str, texts: tuple[str, ...]) -> None:
        if len(texts) > self.MOST_LIST_POINTS:
            raise Refused(-108, "Parameter not allowed")
        self.listed = key, [self._taken(key, to_number(text)) for text in texts]

    @command(":LIST:FREQuency")
    def list_frequencies(self, *values: str) -> None:
        self._set_list("FREQ", values)

    @command(":LIST:BIAS:VOLTage")
    def list_biases(self, *values: str) -> None:
        self._set_list("BIAS:VOLT", values)

    @command(":LIST:FREQuency?", ":LIST:BIAS:VOLTage?")
    def get_list(self) -> str:
        return ",".join(f"{value:+.5E}" for value in self.listed[1])

    @command(":STATus:OPERation[:EVENt]?")
    def operation_events(self) -> int:
        return 8 * bool(self.latest)

    @command(":ABORt")
    def abort(self) -> None:
        self.latest = []


class E4980A(LcrMeter):
    DEFINITION = "lcr.yaml", "e4980a"
    TIMES: ClassVar[Mapping[str, tuple[float, ...]]] = {
        "SHOR": (0.1, 0.02, 0.0077, 0.0056),
        "MED": (0.18, 0.11, 0.092, 0.088),
        "LONG": (0.3, 0.24, 0.23, 0.22),
    }
    BIAS_STEPS: ClassVar[Mapping[float, float]] = {5: 1e-4, 10: 1e-3, 20: 2e-3, 40: 5e-3}
    MOST_LIST_POINTS, MOST_AVERAGES, SPOTS = 201, 256, 201
    UNISOLATED = 20e-6, 30e3
    DATA_SHEET = bridges.e4980a

    def bias(self) -> float:
        """Return the bias that it applies, in V.

        With automatic polarity it reverse-biases a diode, whatever sign it was sent.
        """
        if not self["BIAS:POL:AUTO"]:
            return super().bias()
        return abs(super().bias()) * (1 if self.circuit.leads_swapped else -1)

    def change(self, key: str, value: Any) -> None:
        if key in ("BIAS:POL:AUTO", "FUNC:SMON:IDC") and not self.full_bias():
            raise Refused(-113, "Undefined header")
        super().change(key, value)

    @command(":FETCh:SMONitor:IDC?")
    def fetch_bias_current(self) -> str:
        amps = self.circuit.bias_current(self.bias()) if self["FUNC:SMON:IDC"] else OVERFLOW
        return f"{amps:+.5E}"


class LowFrequencyE4980A(E4980A):
    """Simulates an E4980AL. With option 030 it calls itself an E4980A, and stops at 300 kHz."""

    def options(self) -> str:
        return "0,0,0,0,030"

    def full_bias(self) -> bool:
        return False

    def _taken(self, key: str, value: Any) -> Any:
        if key == "FREQ" and value > 3e5:
            raise Refused(-222, "Data out of range")
        return super()._taken(key, value)


class HP4284A(LcrMeter):
    DEFINITION = "lcr.yaml", "hp4284a"
    TIMES: ClassVar[Mapping[str, tuple[float, ...]]] = {
        "SHOR": (0.27, 0.04, 0.03, 0.03),
        "MED": (0.4, 0.19, 0.18, 0.18),
        "LONG": (1.04, 0.83, 0.82, 0.82),
    }
    BIAS_STEPS: ClassVar[Mapping[float, float]] = {4: 1e-3, 8: 2e-3, 20: 5e-3, 40: 1e-2}
    MOST_LIST_POINTS, MOST_AVERAGES, SPOTS = 10, 128, 3
    UNISOLATED = 10e-6, 100e3
    DATA_SHEET = bridges.hp4284a

    def nearest_frequency(self, frequency: float) -> float:
        grid = frequencies_of_4284a()
        above = bisect.bisect_left(grid, frequency)
        return min(grid[max(above - 1, 0) : above + 1], key=lambda point: abs(point - frequency))

    def full_bias(self) -> bool:
        return self.has_bias_option and bool(self["OUTP:HPOW"])


class E4980AWithoutBias(E4980A):
    has_bias_option = False


class HP4284AWithoutBias(HP4284A):
    has_bias_option = False
