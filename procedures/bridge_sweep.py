"""What sweeps with a bridge share: its settings, its correction, and where the bias comes from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import get_args

from benchrig.accuracy.bridges import OWN_BIAS
from benchrig.accuracy.record import ColumnAccuracy
from benchrig.bench.bench import Bench
from benchrig.bench.guards.correction import Standard
from benchrig.bench.guards.source_meter import GuardedSource
from benchrig.bench.wiring import Wiring
from benchrig.instruments.roles import BridgeSetup
from benchrig.procedures.inputs import auto_or_positive, declare, unless_auto
from benchrig.procedures.sweep import Row, Sweep, columns
from benchrig.procedures.terminals import (
    Accuracies,
    Columns,
    Terminal,
    compliance_for,
    connections,
    steady_bias,
)


class BridgeSweep(Sweep):
    DATA_COLUMNS = columns("Voltage (V)", "Frequency (Hz)", "Capacitance (F)", "Conductance (S)")
    signal = declare("Signal", 0.03, "RMS test signal", "V", positive=True)
    aperture = declare(
        "Aperture", "medium", "Integration time", kind="word", words=("short", "medium", "long")
    )
    averaging = declare(
        "Averaging", 1, "Readings averaged for each point", kind="count", low=1, high=256
    )
    measure_range = auto_or_positive("Measure range", "Impedance range", "Ω")
    correction = declare(
        "Correction",
        "keep",
        "Open/short: keep the LCR meter's, measure it, or off",
        kind="word",
        words=("keep", "measure", "off"),
    )
    bias_isolation = declare(
        "Bias isolation",
        True,
        "Keep the current of the LCR meter's own bias out of its circuit",
        kind="flag",
    )
    compliance = auto_or_positive("Compliance", "Current limit of an SMU's bias; auto is 1 mA", "A")

    def plan_bridge(
        self, bench: Bench, frequencies: Sequence[float], biases: Sequence[float]
    ) -> Wiring:
        self.bridge, self._biases, self._frequency = (
            bench.bridge(self.preferred),
            biases,
            frequencies[0],
        )
        corrected = {"keep": None, "measure": True, "off": False}[self.correction]
        self.source = self.bias_source(bench)
        isolated = bool(self.bias_isolation and self.source is None and any(biases))
        self.setup = BridgeSetup(
            self.signal,
            self.aperture,
            self.averaging,
            unless_auto(self.measure_range),
            corrected,
            isolated,
        )
        self.bridge.check(self.setup, frequencies, [0.0] if self.source else biases)
        if self.source is None:
            terminal = connections(bench)[self.bridge.name]
            leads = f"{{0}}: High to the {terminal}, and Low to the common terminal."
            return Wiring("bridge", (self.bridge.name,), leads if terminal else "")
        limit = compliance_for("voltage", self.compliance, 1e-3, bench.limits, biases)
        self.biasing = self._further.setup_for(self.source.name, steady_bias(limit))
        self.source.check(self.biasing, biases)
        self.bridge.check_peak(self.signal, biases)
        return Wiring("biased-bridge", (self.bridge.name, self.source.name))

    def bias_source(self, bench: Bench) -> GuardedSource | None:
        name = self.bridge.bias_source
        return bench.source_meters(1, [name])[0] if name else None

    def limits_at_risk(self) -> list[str]:
        if self.source:
            return self.source.risks(self.biasing, self._biases)
        warning = self.bridge.current_warning(self._biases)
        return [warning] if warning else []

    def needs_correction(self, corrected: Mapping[str, Wiring]) -> bool:
        """A bridge holds one correction, so it is measured again whenever the wiring differs."""
        return self.correction == "measure" and corrected.get(self.bridge.name) != self.wiring

    def standards(self) -> dict[Standard, Wiring]:
        return {each: Wiring(each, (self.bridge.name,)) for each in get_args(Standard)}

    def correct(self) -> None:
        """Measure the open and the short, unless the bridge holds them for this wiring."""
        bench = self.the_bench
        if self.needs_correction(bench.corrected):
            plain = replace(self.setup, corrected=False, impedance_range=None)
            for standard, wiring in self.standards().items():
                bench.wire(wiring)
                self.bridge.configure(plain, self._frequency)
                self.bridge.measure_standard(standard)
            bench.corrected[self.bridge.name] = self.wiring

    def connect_specimen(self) -> None:
        self.correct()
        super().connect_specimen()

    def accuracies(self) -> Accuracies:
        name, limits = self.bridge.name, self.bridge.accuracy(self.setup)
        found: Accuracies = {}
        if self.source:
            saved = Columns(voltage="Voltage (V)")
            found = Terminal(self.source, self.biasing, self._biases, saved).accuracies()
        if limits:
            found["Capacitance"] = found["Conductance"] = ColumnAccuracy(name, bridge=limits)
        if limits and not self.source:
            found["Voltage"] = ColumnAccuracy(name, OWN_BIAS)
        return found

    def switch_on(self) -> None:
        read_back = self.read_back[self.bridge.name] = self.bridge.configure(
            self.setup, self._frequency
        )
        self.frequency_taken: float = read_back["frequency"]
        if self.source:
            self.read_back[self.source.name] = self.source.start(self.biasing, self._biases)
        else:
            self.bridge.switch_on()

    def _go_to_start(self) -> None:
        (self.source or self.bridge).set(self._biases[0])

    def measure_with_bias(self, bias: float) -> Row:
        flag = 0
        if self.source:
            self.source.set(bias)
            self.dwell()
            bias, _, flag = self.source.measure()
        else:
            bias = self.bridge.set(bias)
            self.dwell()
        reading = self.bridge.measure()
        return {
            "Voltage (V)": bias,
            "Frequency (Hz)": self.frequency_taken,
            "Capacitance (F)": reading.capacitance,
            "Conductance (S)": reading.conductance,
            "Flag": max(flag, reading.flag),
        }

    def time_at(self, frequency: float) -> float:
        bias_time = self.biasing.reading_time if self.source else 0.0
        return self.bridge.reading_time(self.setup, frequency) + bias_time
