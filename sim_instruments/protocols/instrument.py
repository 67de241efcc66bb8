"""What every simulated instrument has: settings, an error queue, noise and a time to spend."""

import random
from collections import deque
from collections.abc import Mapping
from typing import Any, ClassVar

from benchrig.sim_instruments.calibration import Calibration
from benchrig.sim_instruments.circuit import Circuit
from benchrig.sim_instruments.protocols import definition

_QUEUE_DEPTH = 10


class Refused(Exception):
    """A command fails with this error code and text, and gets no reply."""


class SimInstrument:
    """Simulates one instrument: it answers messages, and acts on or reads the shared `circuit`.

    A handler adds the time that its command takes to `busy`, in s.
    """

    #: Its name on a simulated bench. A second one is named with a 2, as `smu2` is.
    BENCH_NAME: ClassVar[str] = "instrument"
    #: The pyvisa-sim YAML file with its settings, and the device in it. Or none.
    DEFINITION: ClassVar[tuple[str, ...]] = ()
    #: For each table that it has in a bench file, the keys beside its model and resource.
    BENCH_KEYS: ClassVar[tuple[Mapping[str, Any], ...]] = ({},)
    #: The bytes that cancel the operation under way, as they do on a serial port.
    CANCELLED_BY: ClassVar[bytes] = b""
    #: What ends a message to it.
    MESSAGE_END: ClassVar[bytes] = b"\n"
    #: Whether, as a source meter, it has sense terminals.
    HAS_SENSE: ClassVar[bool] = True
    interlock_closed = True

    def __init__(self, name: str, circuit: Circuit, seed: int) -> None:
        self.name, self.circuit = name, circuit
        self.definition = definition.load(*self.DEFINITION)
        self.errors: deque[tuple[int, str]] = deque()
        self.random = random.Random(f"{seed}/{name}")
        self.calibration = Calibration(f"{seed}/{name}" if circuit.is_imperfect else None)
        self.busy = 0.0
        self._properties = {key: each.new() for key, each in self.definition.settings.items()}
        self._values: dict[str, Any] = {}
        self.reset()

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def __setitem__(self, key: str, value: object) -> None:
        try:
            self._properties[key].set_value(value)
        except ValueError:
            raise Refused(-222, "Parameter data out of range") from None
        self._values[key] = self._properties[key].get_value()

    def reset(self) -> None:
        self.restore("")

    def power_cycle(self) -> None:
        self.errors.clear()
        self.reset()

    def restore(self, prefix: str) -> None:
        """Put the settings whose keys start so back to their defaults."""
        for key, declared in self.definition.settings.items():
            if key.startswith(prefix):
                self[key] = declared.default

    def record(self, code: int, text: str) -> None:
        if len(self.errors) == _QUEUE_DEPTH:
            self.errors[-1] = -350, "Queue overflow"
        else:
            self.errors.append((code, text))

    def obey_interlock(self) -> None:
        """Switch off whatever an open interlock does not allow."""

    def device_clear(self) -> None:
        """Do what a device clear does, beside discarding the replies that wait."""

    def on_socket(self) -> bytes | None:
        """Talk as on a raw socket from now on. Return what ends a message, if that changes."""
        return None

    def is_query(self, message: str) -> bool:
        """Whether a message gets a reply."""
        return "?" in message or "print" in message or message == "*TRG"

    def respond(self, message: str) -> str | None:
        """Carry out one message, and return its reply if it has one."""
        raise NotImplementedError

    def outputs_on(self) -> list[str]:
        """Return the names of the outputs that are on."""
        return []
