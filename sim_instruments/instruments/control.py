"""The simulated operator: an extra port that rewires the specimen, moves it and breaks things."""

import math
from collections.abc import Callable

from benchrig.errors import InputError
from benchrig.sim_instruments.circuit import Circuit
from benchrig.sim_instruments.faults import Faults
from benchrig.sim_instruments.protocols.scpi import QueueingInstrument, command, to_number


class Control(QueueingInstrument):
    """Rewires the specimen, moves it to a bath and injects faults, on request.

    Each request is a query, which answers OK or the reason why not.
    """

    DEFINITION = "control.yaml", "control"

    def __init__(
        self, circuit: Circuit, faults: Faults, source_at: Callable[[str], str | None]
    ) -> None:
        super().__init__("simulator", circuit, 0)
        self._faults, self._source_at = faults, source_at

    @command("WIRE?")
    def wire(self, kind: str, *places: str) -> str:
        """Take a kind of wiring and, as `resource/channel`, the instruments in it."""
        self.circuit.note_handling()
        self.circuit.wiring = kind
        if places:
            self.circuit.wired = list(filter(None, map(self._source_at, places)))
        return "OK"

    @command("BATH?")
    def bath(self, kelvin: str) -> str:
        if to_number(kelvin) <= 0:
            return "A bath's temperature is above 0 K."
        self.circuit.cryostat.put_in_bath(to_number(kelvin))
        return "OK"

    @command("FAULT?")
    def fault(self, kind: str, instrument: str = "any", after: str = "0", count: str = "1") -> str:
        if kind == "clear":
            self._faults.clear()
            return "OK"
        times = math.inf if count == "always" else to_number(count)
        try:
            self._faults.inject(
                kind, None if instrument == "any" else instrument, int(to_number(after)), times
            )
        except InputError as error:
            return str(error)
        return "OK"
