"""The bases by which a simulated meter or supply joins the circuit. One class may have both."""

import math
from functools import partial
from typing import ClassVar

from benchrig.instruments.platinum import resistance_at
from benchrig.instruments.roles import MeterFunction
from benchrig.sim_instruments.circuit import Circuit
from benchrig.sim_instruments.operating_point import OPEN, Drive, Operating
from benchrig.sim_instruments.protocols.instrument import SimInstrument

#: The most that an ammeter passes, in A.
_FUSE = 3.0


class SimMeter(SimInstrument):
    """A simulated meter. It says what it is set to read, and the circuit gives the true value.

    Ranges, noise, calibration, overflow and zero check are the subclass's.
    """

    BENCH_NAME = "dmm"
    #: The platinum thermometer on the specimen that its leads go to, if any.
    sensor: str | None = None
    #: The source whose current or voltage it reads.
    _beside: str | None = None

    def meter_input(self) -> tuple[MeterFunction, float]:
        """Return its function, and the resistance between its terminals on its present range.

        That is in Ω: an ammeter's burden, or a voltmeter's input resistance, which may be infinite.
        """
        raise NotImplementedError

    def true_value(self, *, four_wire: bool = False) -> float:
        """Return what is at its input now, in V, A, Ω or K. `four_wire` applies to a resistance.

        Under autorange, call it again after a change of range, since the burden has changed.
        """
        function, circuit = self.meter_input()[0], self.circuit
        if function == "temperature" or (function == "resistance" and self.sensor):
            return self._thermometer(function, four_wire=four_wire)
        if function == "resistance":
            return circuit.resistance(four_wire=four_wire)
        if self._beside is None:
            return 0.0
        if function == "voltage":
            return circuit.at_specimen(self._beside).voltage
        return circuit.operating(self._beside).current * (-1 if self._is_to_lo() else 1)

    def _thermometer(self, function: MeterFunction, *, four_wire: bool) -> float:
        cryostat = self.circuit.cryostat
        if cryostat.open_sensors:
            return math.inf
        kelvin = cryostat.reading(on_stage=False)
        if function == "temperature" or self.sensor is None:
            return kelvin
        leads = 0.0 if four_wire else self.circuit.fixture.lead_resistance
        return resistance_at(self.sensor, kelvin) + leads

    def join(self, source: str) -> None:
        """Go in series with a source of the circuit as an ammeter, or across it as a voltmeter.

        A source of its own name is added if there is none: the meter then goes from a terminal to
        LO. So does the meter of a supply that is off.
        """
        self._beside = source
        self._bare_drive = self.circuit.sources.get(source, lambda: OPEN)
        self.circuit.sources[source] = self._loaded_drive

    def _is_to_lo(self) -> bool:
        is_placed = self._beside == self.name and self.name in self.circuit.connections
        return is_placed and not self._bare_drive().on

    def _loaded_drive(self) -> Drive:
        drive, (function, ohms) = self._bare_drive(), self.meter_input()
        if function == "voltage":
            return drive._replace(shunt=drive.shunt + 1 / ohms)
        if function != "current":
            return drive
        if self._is_to_lo():
            drive = Drive(True, 0.0, _FUSE, on=False)
        return drive._replace(burden=drive.burden + ohms)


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
