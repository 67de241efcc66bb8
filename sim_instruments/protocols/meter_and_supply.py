"""The bases by which a simulated meter or supply joins the circuit. One class may have both."""

from functools import partial
from typing import ClassVar

from benchrig.instruments.roles import MeterFunction
from benchrig.sim_instruments.circuit import Circuit, Drive, Operating
from benchrig.sim_instruments.protocols.instrument import SimInstrument


class SimMeter(SimInstrument):
    """A simulated meter. It says what it is set to read, and the circuit gives the true value.

    Ranges, noise, calibration, overflow and zero check are the subclass's.
    """

    BENCH_NAME = "dmm"

    def meter_input(self) -> tuple[MeterFunction, float]:
        """Return its function, and the resistance between its terminals on its present range.

        That is in Ω: an ammeter's burden, or a voltmeter's input resistance, which may be infinite.
        """
        raise NotImplementedError

    def true_value(self, *, four_wire: bool = False) -> float:
        """Return what is at its input now, in V, A, Ω or K. `four_wire` applies to a resistance.

        Under autorange, call it again after a change of range, since the burden has changed.
        """
        function, sources = self.meter_input()[0], list(self.circuit.sources)
        if function == "temperature":
            return self.circuit.cryostat.sample
        if function == "resistance":
            return 110.0
        return float(getattr(self.circuit.operating(sources[0]), function)) if sources else 0.0


class SimSupply(SimInstrument):
    """A simulated supply. Put it before `SimMeter` among the bases of one that is both."""

    BENCH_NAME = "supply"
    #: The names of its outputs if it has several, in the order of its `BENCH_KEYS`.
    OUTPUTS: ClassVar[tuple[str, ...]] = ("",)

    def __init__(self, name: str, circuit: Circuit, seed: int) -> None:
        super().__init__(name, circuit, seed)
        for output in self.OUTPUTS:
            circuit.sources[self._source_name(output)] = partial(self.drive, output)

    def _source_name(self, output: str) -> str:
        return f"{self.name}.{output}" if output else self.name

    def drive(self, output: str) -> Drive:
        """Return what an output truly gives, with its calibration error. Off has `on=False`."""
        raise NotImplementedError

    def operating(self, output: str = "") -> Operating:
        """Return the voltage and current at an output, and whether it is at its limit."""
        return self.circuit.operating(self._source_name(output))

    def outputs_on(self) -> list[str]:
        return [self._source_name(each) for each in self.OUTPUTS if self.drive(each).on]
