"""The settings that sweeps with source meters share."""

from benchrig.bench.limits import Limits
from benchrig.instruments.roles import Quantity, SourceSetup
from benchrig.procedures.inputs import declare, unless_auto
from benchrig.procedures.sweep import Sweep


def current_compliance(asked: float | str, usual: float, limits: Limits, volts: float) -> float:
    """Return the compliance asked for or, for auto, the `usual` one within the bench's limits."""
    return unless_auto(asked) or min(usual, limits.current, limits.power / (volts or 1))


def steady_bias(compliance: float) -> SourceSetup:
    """Return the set-up of a source whose current is not recorded, and so needs no autorange."""
    return SourceSetup("voltage", compliance, measure_range=compliance)


class SourceSweep(Sweep):
    nplc = declare("NPLC", 1.0, "Integration time, in mains cycles", positive=True)
    averaging = declare(
        "Averaging", 1, "Readings averaged for each point", kind="count", low=1, high=100
    )

    def source_setup(
        self, quantity: Quantity, compliance: float, *, floating: bool = False
    ) -> SourceSetup:
        return SourceSetup(quantity, compliance, self.nplc, self.averaging, floating=floating)

    def reading_time(self, level: float) -> float:
        return len(self.wiring.instruments) * self.source_setup("voltage", 0).reading_time
