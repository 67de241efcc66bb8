"""Webster's gain against emitter current."""

from collections.abc import Sequence

from benchrig.bench.bench import Bench
from benchrig.bench.wiring import Wiring
from benchrig.errors import InputError
from benchrig.procedures.inputs import auto_or_positive, declare
from benchrig.procedures.sweep import columns, fitted_by, spaced
from benchrig.procedures.terminals import (
    Columns,
    Terminal,
    compliance_for,
    sources_to_rewire,
    unit_of,
)
from benchrig.procedures.timed_sweep import TimedSweep

#: Room for the forward drop across the emitter, in V.
_EMITTER_DROP = 1.2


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
        "Compliance", "Base current limit; auto is the largest emitter current", "A"
    )

    def plan(self, bench: Bench, levels: Sequence[float]) -> Wiring:
        self.base, self.emitter = sources_to_rewire(
            bench, ("base", "emitter"), self.use, self.preferred
        )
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
        volts = self.collector_voltage
        compliance = compliance_for("voltage", self.compliance, max(levels), bench.limits, [volts])
        self.biasing = self._setup_of(self.base, "base", "voltage", compliance)
        self.forcing = self._setup_of(
            self.emitter, "emitter", "current", volts + _EMITTER_DROP, floating=True
        )
        if is_pulsed:
            self._plan_pulses([self.emitter, self.base], [self.forcing, self.biasing], levels)
        self.emitter.check(self.forcing, levels)
        self.base.check(self.biasing, [self.collector_voltage])
        if unit_of(bench, self.base.name) == unit_of(bench, self.emitter.name):
            self.base.check_shared(
                self.forcing.corner(max(levels)), self.biasing.corner(self.collector_voltage)
            )
        elif is_pulsed:
            raise InputError(
                "A pulsed gain sweep needs both channels of one keithley2600 or b2900, so that "
                f"they read together. '{self.base.name}' and '{self.emitter.name}' are two units."
            )
        return Wiring("gain", (self.base.name, self.emitter.name))

    def plan_terminals(self) -> Sequence[Terminal]:
        """The emitter floats at 0 A first, or the base's bias would fall across it too."""
        swept = Columns("Set current (A)", "Emitter voltage (V)", "Emitter current (A)")
        held = Columns(voltage="Base voltage (V)", current="Base current (A)")
        return [
            Terminal(self.emitter, self.forcing, self.levels, swept),
            Terminal(self.base, self.biasing, [self.sign * self.collector_voltage], held),
        ]
