"""Webster's gain against emitter current."""

from collections.abc import Sequence

from benchrig.bench.bench import Bench
from benchrig.bench.wiring import Wiring
from benchrig.errors import InputError
from benchrig.instruments.roles import SourceReading
from benchrig.procedures.accuracies import Accuracies
from benchrig.procedures.inputs import auto_or_positive, declare
from benchrig.procedures.source_sweep import current_compliance
from benchrig.procedures.sweep import Row, columns, fitted_by, spaced
from benchrig.procedures.timed_sweep import TimedSweep

#: Room for the forward drop across the emitter, in V.
_EMITTER_DROP = 1.2


def _are_one_unit(bench: Bench, *names: str) -> bool:
    chosen = [each for each in bench.spec.instruments if each.name in names]
    return len({each.address.resource if each.address else each.name for each in chosen}) == 1


class Gain(TimedSweep):
    """Base current against forced emitter current, at a fixed collector voltage.

    The collector is the common terminal, so that the base current is measured itself. As the
    difference of two meters it would carry their mismatch times the gain.
    """

    DATA_COLUMNS = columns(
        "Set current (A)",
        "Emitter current (A)",
        "Base current (A)",
        "Emitter voltage (V)",
        "Base voltage (V)",
    )
    AXES = "Emitter current (A)", "Base current (A)"
    analysis = fitted_by("gain")
    start = declare("Start", 1e-5, "First emitter current, as a magnitude", "A", positive=True)
    stop = declare("Stop", 1e-2, "Last emitter current", "A", positive=True)
    spacing = spaced("log")
    transistor = declare(
        "Transistor", "unset", "Sets every polarity", kind="word", words=("unset", "npn", "pnp")
    )
    collector_voltage = declare(
        "Collector voltage", 2.0, "Reverse bias from collector to base", "V", low=0
    )
    compliance = auto_or_positive(
        "Compliance", "Most base current; auto is the most emitter current", "A"
    )

    def plan(self, bench: Bench, levels: Sequence[float]) -> Wiring:
        self.base, self.emitter = bench.source_meters(2, self.preferred)
        if self.transistor == "unset":
            raise InputError(
                "Say which way to bias it: --set transistor=npn or --set transistor=pnp."
            )
        if min(levels) <= 0:
            raise InputError(
                "Give emitter currents as magnitudes above zero; transistor sets the sign."
            )
        self.sign = self._polarity = 1 if self.transistor == "pnp" else -1
        is_pulsed = self._wants_pulses()
        compliance = current_compliance(
            self.compliance, max(levels), bench.limits, self.collector_voltage
        )
        self.biasing = self.source_setup("voltage", compliance)
        self.forcing = self.source_setup(
            "current", self.collector_voltage + _EMITTER_DROP, floating=True
        )
        if is_pulsed:
            self._plan_pulses([self.emitter, self.base], [self.forcing, self.biasing], levels)
        self.emitter.check(self.forcing, levels)
        self.base.check(self.biasing, [self.collector_voltage])
        if _are_one_unit(bench, self.base.name, self.emitter.name):
            self.base.check_shared(
                self.forcing.corner(max(levels)), self.biasing.corner(self.collector_voltage)
            )
        elif is_pulsed:
            raise InputError(
                "A pulsed gain sweep needs both channels of one keithley2600 or b2900, so that "
                f"they read together. '{self.base.name}' and '{self.emitter.name}' are two units."
            )
        return Wiring("gain", (self.base.name, self.emitter.name))

    def accuracies(self) -> Accuracies:
        return {
            **self._accuracies_of(
                self.emitter, self.forcing, voltage="Emitter voltage", current="Emitter current"
            ),
            **self._accuracies_of(
                self.base, self.biasing, voltage="Base voltage", current="Base current"
            ),
        }

    def switch_on(self) -> None:
        # The emitter floats at 0 A first, or the base's bias would fall across it too.
        self.read_back[self.emitter.name] = self.emitter.start(self.forcing, self.levels)
        self.read_back[self.base.name] = self.base.start(self.biasing, [self.collector_voltage])
        self.base.set(self.sign * self.collector_voltage)

    def measure_at(self, level: float) -> Row:
        self.emitter.set(self.sign * level)
        self.dwell()
        return self._row_of(level, self.emitter.measure(), self.base.measure())

    def _row_of(self, level: float, *readings: SourceReading) -> Row:
        emitter, base = readings
        return {
            "Set current (A)": self.sign * level,
            "Emitter current (A)": emitter.current,
            "Base current (A)": base.current,
            "Emitter voltage (V)": emitter.voltage,
            "Base voltage (V)": base.voltage,
            "Flag": max(emitter.flag, base.flag),
        }
