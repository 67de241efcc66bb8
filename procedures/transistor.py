"""A transistor's transfer and output curves."""

from collections.abc import Mapping, Sequence

from benchrig.bench.bench import Bench
from benchrig.bench.wiring import Wiring
from benchrig.errors import InputError
from benchrig.instruments.roles import Quantity
from benchrig.procedures.inputs import Input, auto_or_positive, declare
from benchrig.procedures.source_sweep import SourceSweep
from benchrig.procedures.sweep import columns, fitted_by
from benchrig.procedures.terminals import (
    GATE_COMPLIANCE,
    Columns,
    Terminal,
    compliance_for,
    sources_for,
    wiring_of,
)

#: The compliance of a drain or a collector unless one is given, in A.
_USUAL_COMPLIANCE = 0.01
_GATE, _DRAIN = Columns.named("gate", "voltage"), Columns.named("drain", "voltage")
_BASE, _COLLECTOR = Columns.named("base", "current"), Columns.named("collector", "voltage")


class TransistorSweep(SourceSweep):
    """Sweeps one terminal and steps another, with the source or the emitter in common."""

    analysis = fitted_by("fet")
    compliance = auto_or_positive(
        "Compliance", "Drain or collector current limit; auto is 10 mA", "A"
    )

    def _plan_pair(
        self, bench: Bench, levels: Mapping[str, Sequence[float]], swept: str, common: str
    ) -> Wiring:
        """`levels` has those of the drain or collector first, and then those of its control."""
        sources = sources_for(bench, list(levels), self.preferred, self._further.names)
        self._pair = []
        for (name, own), source in zip(levels.items(), sources, strict=True):
            quantity: Quantity = "current" if name == "base" else "voltage"
            asked, usual = self.compliance, _USUAL_COMPLIANCE
            if name in ("gate", "base"):
                asked, usual = "auto", GATE_COMPLIANCE
            limit = compliance_for(quantity, asked, usual, bench.limits, own)
            setup = self._setup_of(source, name, quantity, limit)
            saved = Columns.named(name, quantity)
            self._pair.append(Terminal(source, setup, own, saved, name != swept, name == "gate"))
            self._pair[-1].check()
        return wiring_of(bench, dict(zip(levels, sources, strict=True)), common)

    def plan_terminals(self) -> Sequence[Terminal]:
        return self._pair


class Transfer(TransistorSweep):
    """Drain current against gate voltage, at each drain voltage, with two SMUs."""

    DATA_COLUMNS = columns(*_GATE, *_DRAIN)
    AXES = _GATE.voltage, _DRAIN.current
    start = declare("Start", 0.0, "First gate voltage", "V")
    stop = declare("Stop", 3.0, "Last gate voltage", "V")
    drain = declare("Drain", (0.1,), "A curve at each drain voltage", "V", kind="numbers")

    def plan(self, bench: Bench, levels: Sequence[float]) -> Wiring:
        if not self.drain:
            raise InputError("Give at least one drain voltage, as in --set drain=0.1,1.")
        return self._plan_pair(bench, {"drain": self.drain, "gate": levels}, "gate", "source")


class Output(TransistorSweep):
    """Drain or collector current against its voltage, at each gate voltage or base current."""

    DATA_COLUMNS = columns(*_DRAIN, *_GATE)
    start = declare("Start", 0.0, "First drain or collector voltage", "V")
    stop = declare("Stop", 3.0, "Last drain or collector voltage", "V")
    gate = declare("Gate", (), "A curve at each gate voltage of a FET", "V", kind="numbers")
    base = declare("Base", (), "Or at each base current, negative on a p-n-p", "A", kind="numbers")

    @classmethod
    def inputs_for(cls, choices: Mapping[str, object]) -> dict[str, Input]:
        return cls.inputs() | ({"analysis": fitted_by("gain")} if choices.get("base") else {})

    def plan(self, bench: Bench, levels: Sequence[float]) -> Wiring:
        if bool(self.gate) == bool(self.base):
            raise InputError(
                "Say what to step, and only one: --set gate=1,2,3 for a FET, or "
                "--set base=10uA,20uA for a bipolar transistor."
            )
        if self.gate:
            return self._plan_pair(bench, {"drain": levels, "gate": self.gate}, "drain", "source")
        self.DATA_COLUMNS = columns(*_COLLECTOR, *_BASE)
        pair = {"collector": levels, "base": self.base}
        return self._plan_pair(bench, pair, "collector", "emitter")

    def axes(self) -> tuple[str, str]:
        swept = _COLLECTOR if self.base else _DRAIN
        return swept.voltage, swept.current
