"""Keysight E4980A and HP 4284A bridges."""

import math
from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean
from typing import Any, ClassVar, Literal

from pymeasure.instruments import agilent

from benchrig.accuracy import bridges
from benchrig.errors import InstrumentError, LimitError
from benchrig.flags import GOOD, OVERLOAD
from benchrig.instruments.driver import Driver, literal, on_or_off
from benchrig.instruments.expected import ON_OFF, Expected, Probe, Value
from benchrig.instruments.replies import matching, number
from benchrig.instruments.roles import (
    Bridge,
    BridgeAbilities,
    BridgeReading,
    BridgeSetup,
    Quantity,
    SafeState,
    reading,
)
from benchrig.settings import Setting

_APERTURES = {"short": "SHOR", "medium": "MED", "long": "LONG"}
_WITHOUT_OPTION = (0.0, 1.5, 2.0)
_CORRECTION_TIME = 150.0
#: The 4284A's frequencies lie up to 25 % apart, and its bias steps are up to 10 mV.
_FREQUENCY_TOLERANCE, _BIAS_TOLERANCE = 0.15, 0.0051
#: The options of the low-frequency units, whatever they call themselves, and where each stops.
_TOP_FREQUENCY = {"030": 3e5, "032": 3e5, "050": 5e5, "052": 5e5, "100": 1e6, "102": 1e6}
_SPOTS_PER_MESSAGE = 51
_CORRECTIONS = {
    "open correction": Probe(":CORR:OPEN:STAT?", words=ON_OFF),
    "short correction": Probe(":CORR:SHOR:STAT?", words=ON_OFF),
}
_PROBES = {
    "bias": Probe(":BIAS:STAT?", words=ON_OFF),
    "bias level": Probe(":BIAS:VOLT?", "V"),
    "frequency": Probe(":FREQ?", "Hz"),
    "function": Probe(":FUNC:IMP?"),
    "test signal": Probe(":VOLT?", "V"),
    "trigger source": Probe(":TRIG:SOUR?"),
    **_CORRECTIONS,
}


def _parse_reading(reply: str) -> BridgeReading:
    capacitance, conductance, status, *bin_number = map(number, reply.split(","))
    if len(bin_number) > 1 or status not in range(-1, 5):
        raise ValueError(f"{reply!r} is not a reading")
    capacitance, conductance = reading(capacitance), reading(conductance)
    # Statuses 3 and 4 come with numbers that look real.
    bad = status != 0 or math.isnan(capacitance + conductance)
    return BridgeReading(capacitance, conductance, OVERLOAD if bad else GOOD)


class LcrMeter(Driver, Bridge):
    """What the two share. `*RST` is never sent: it sets a 1 V signal and may drop correction."""

    WITHDRAWN = (
        r"freq_sweep|sweep_measurement|bias_.*|high_power_enabled|trigger_(cont|init).*|reset"
    )
    #: The most readings that it averages by itself. More are averaged here.
    MOST_AVERAGES: ClassVar[int] = 256
    _duration, _readings = 0.0, 1
    _fitted_options: tuple[str, ...] = ()

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        return SafeState((":BIAS:STAT 0", ":BIAS:VOLT 0", ":VOLT 0.005"), (":BIAS:STAT?",))

    def on_connect(self) -> None:
        options = self.link.query("*OPT?", matching(r"[\w, ]*")).replace(" ", "").split(",")
        self._fitted_options = tuple(options)
        if "001" not in options:
            self.abilities = replace(self.abilities, fixed_biases=_WITHOUT_OPTION)

    def extra_setup(self) -> list[str]:
        return []

    def configure(self, setup: BridgeSetup) -> dict[str, Any]:
        self._expected = None
        size, corrected = setup.impedance_range, setup.corrected
        self._readings = math.ceil(setup.averaging / self.MOST_AVERAGES)
        averages = math.ceil(setup.averaging / self._readings)
        self.send(
            ":BIAS:STAT 0",
            ":BIAS:VOLT 0",
            f":VOLT {literal(setup.signal)}",
            *self.extra_setup(),
            ":FORM ASC",
            ":FUNC:IMP CPG",
            ":FUNC:IMP:RANG:AUTO ON" if size is None else f":FUNC:IMP:RANG {literal(size)}",
            ":AMPL:ALC OFF",
            f":APER {_APERTURES[setup.aperture]},{averages}",
            ":DISP:PAGE MEAS",
            ":TRIG:SOUR BUS",
            ":TRIG:DEL 0",
            ":INIT:CONT ON",
            *(f":CORR:{s}:STAT {corrected:d}" for s in ("OPEN", "SHOR") if corrected is not None),
        )
        self._duration = averages * self.abilities.times[setup.aperture][0]
        read_back = {
            **self.settle_leftovers(setup),
            "signal": self.read_back("signal", ":VOLT?", setup.signal, 0.1 * setup.signal),
            "open_correction": bool(self.link.query(":CORR:OPEN:STAT?", number)),
            "short_correction": bool(self.link.query(":CORR:SHOR:STAT?", number)),
        }
        self._expected = Expected(self.link, _PROBES, self.ask_together)
        return read_back

    def settle_leftovers(self, setup: BridgeSetup) -> dict[str, Any]:
        """Set, or else read, what its last user may have left. Returns what is in force."""
        return {}

    def found_on(self) -> tuple[Quantity, float] | None:
        if not self.is_on():
            return None
        self._expected = None
        return "voltage", self.link.query(":BIAS:VOLT?", number)

    def _set(self, name: str, what: str, value: float, tolerance: float) -> float:
        """Set a setting, and return what the bridge took, which it must then keep."""
        query = _PROBES[name].query
        if self._expected:
            self._expected.ignore(name)
        with self.link.accounted():
            self.write(f"{query.removesuffix('?')} {literal(value)}")
        taken = self.read_back(what, query, value, tolerance)
        if self._expected:
            self._expected.expect(name, taken)
        return taken

    def set_frequency(self, frequency: float) -> float:
        return self._set("frequency", "frequency", frequency, _FREQUENCY_TOLERANCE * frequency)

    def set_bias(self, voltage: float) -> float:
        fixed = self.abilities.fixed_biases
        if not abs(voltage) <= self.abilities.most_bias or (fixed and voltage not in fixed):
            raise LimitError(f"'{self.link.name}' has no bias of {voltage:g} V.")
        return self._set("bias level", "bias", voltage, _BIAS_TOLERANCE)

    def switch_on(self) -> None:
        if self._expected:
            self._expected.expect("bias", 1)
        with self.link.accounted():
            self.send(":BIAS:STAT 1")
        if not self.link.query(":BIAS:STAT?", number):
            raise InstrumentError(f"The bias of '{self.link.name}' did not come on.")

    def measure(self) -> BridgeReading:
        # `*TRG` answers with the reading that it triggers. A fetch could return an old one.
        taken = [
            self.link.query("*TRG", _parse_reading, self._duration) for _ in range(self._readings)
        ]
        self.verify_state()
        capacitances, conductances, flags = zip(*taken, strict=True)
        return BridgeReading(fmean(capacitances), fmean(conductances), max(flags))

    @property
    def impedance(self) -> list[float]:
        """Measure Cp and G. A flagged reading is NaN."""
        *values, flag = self.measure()
        return [math.nan, math.nan] if flag else values

    def measure_standard(self, standard: Literal["open", "short"]) -> None:
        self.write(f":CORR:{standard[:4].upper()}")
        self.link.query("*OPC?", number, _CORRECTION_TIME)
        self.check_errors()

    def state(self) -> dict[str, str]:
        return {
            "bias": on_or_off(self.link.query(":BIAS:STAT?", number)),
            "level": f"{self.link.query(':BIAS:VOLT?', number):g} V",
            "frequency": f"{self.link.query(':FREQ?', number):g} Hz",
            "bias option": "none" if self.abilities.fixed_biases else "001",
        }


class _Agilent(LcrMeter):
    """The corrections and the bias isolation of the E4980A and the 4284A."""

    OPTIONS: ClassVar[Mapping[str, Setting]] = {
        "cable_length": Setting(
            "In m; as the panel has it if not given", kind="count", low=0, high=4
        )
    }
    SPOTS: ClassVar[int]

    def panel_probes(self) -> Mapping[str, tuple[Probe, Value]]:
        probes = {**_CORRECTIONS, "load correction": Probe(":CORR:LOAD:STAT?", words=ON_OFF)}
        if "cable_length" not in self.bench_options:
            probes["cable length"] = Probe(":CORR:LENG?", "m")
        return {name: (probe, 0) for name, probe in probes.items()}

    def settle_leftovers(self, setup: BridgeSetup) -> dict[str, Any]:
        spots, commands = self._spots_on(), []
        if setup.corrected is not None:  # a spot would override the fresh open and short
            commands += [":CORR:LOAD:STAT 0", *(f":CORR:SPOT{spot}:STAT 0" for spot in spots)]
            spots = []
        if "cable_length" in self.bench_options:
            commands.append(f":CORR:LENG {self.bench_options['cable_length']}")
        can_isolate = "001" in self._fitted_options
        if can_isolate and setup.isolated is not None:
            commands.append(f":OUTP:DC:ISOL {setup.isolated:d}")
        self.send(*commands)
        queries = [":CORR:LOAD:STAT?", ":CORR:LENG?", *[":OUTP:DC:ISOL?"] * can_isolate]
        load, length, *isolated = self.ask_together(queries)
        return {
            "load_correction": bool(load),
            "spot_corrections": [self.link.query(f":CORR:SPOT{n}:FREQ?", number) for n in spots],
            "cable_length": length,
            "bias_isolation": any(isolated),
        }

    def _spots_on(self) -> list[int]:
        queries = [f":CORR:SPOT{spot}:STAT?" for spot in range(1, self.SPOTS + 1)]
        states = [
            state
            for first in range(0, self.SPOTS, _SPOTS_PER_MESSAGE)
            for state in self.ask_together(queries[first : first + _SPOTS_PER_MESSAGE])
        ]
        return [spot for spot, state in enumerate(states, 1) if state]


class E4980A(_Agilent, agilent.AgilentE4980):
    """Keysight E4980A or E4980AL LCR meter."""

    IDENTITY = r",E4980AL?,"
    SPOTS = 201
    _monitors_current = False
    data_sheet = staticmethod(bridges.e4980a)
    abilities = BridgeAbilities(
        frequency=(20, 2e6),
        signal=(0.001, 2),
        times={
            "short": (0.1, 0.02, 0.0077, 0.0056),
            "medium": (0.18, 0.11, 0.092, 0.088),
            "long": (0.3, 0.24, 0.23, 0.22),
        },
    )

    def on_connect(self) -> None:
        super().on_connect()
        tops = [_TOP_FREQUENCY[each] for each in self._fitted_options if each in _TOP_FREQUENCY]
        if tops or "E4980AL" in self.identity:
            top = max(tops or _TOP_FREQUENCY.values())
            self.abilities = replace(self.abilities, frequency=(20, top))

    def extra_setup(self) -> list[str]:
        """Automatic polarity would choose the bias's sign by itself. A monitor slows readings."""
        self._monitors_current = False
        with_option = [":BIAS:POL:AUTO OFF", ":FUNC:SMON:IDC OFF"]
        return [":FORM:ASC:LONG ON", *with_option * ("001" in self._fitted_options)]

    def monitor_bias_current(self) -> None:
        if "001" in self._fitted_options:
            with self.link.accounted():
                self.send(":FUNC:SMON:IDC ON")
            self._monitors_current = True

    def bias_current(self) -> float | None:
        if not self._monitors_current:
            return None
        amps = reading(self.link.query(":FETC:SMON:IDC?", number))
        return None if math.isnan(amps) else amps


class HP4284A(_Agilent, agilent.Agilent4284A):
    """HP 4284A LCR meter."""

    IDENTITY = r",4284A,"
    SPOTS, MOST_AVERAGES = 3, 128
    data_sheet = staticmethod(bridges.hp4284a)
    abilities = BridgeAbilities(
        frequency=(20, 1e6),
        signal=(0.005, 2),
        times={
            "short": (0.27, 0.04, 0.03, 0.03),
            "medium": (0.4, 0.19, 0.18, 0.18),
            "long": (1.04, 0.83, 0.82, 0.82),
        },
    )

    def extra_setup(self) -> list[str]:
        return [] if self.abilities.fixed_biases else [":OUTP:HPOW 1"]
