"""Notes all that passes over a bench's connections, so that it can be read or played back.

When a run reads its thermostat depends on the time. So each event carries the readings that the
bench took of its clock since the last one, and a replay makes the same decisions.
"""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import pyvisa

from benchrig.clock import Clock
from benchrig.errors import BenchrigError
from benchrig.instruments.session import Address, Connection, VisaSession

T = TypeVar("T")
Event = dict[str, Any]

#: The clock is read in ticks as fine as the times in a row, which keeps the file small.
TICKS_PER_SECOND = 10_000


def failure_of(error: Exception) -> dict[str, Any]:
    """Describe an error by what a link makes of it."""
    code = error.error_code if isinstance(error, pyvisa.VisaIOError) else None
    text = str(error) or type(error).__name__
    return {"text": text, "visa": code, "garbled": isinstance(error, ValueError)}


def error_from(failure: dict[str, Any]) -> Exception:
    """Return the exception that a recorded failure stands for."""
    if failure["visa"] is not None:
        return pyvisa.VisaIOError(failure["visa"])
    return (ValueError if failure["garbled"] else OSError)(failure["text"])


class Recorder:
    """Serves as a bench's clock, and opens its connections. It gives each event to `keep`."""

    def __init__(self, clock: Clock, keep: Callable[[Event], None]) -> None:
        self._clock, self._keep, self.tick = clock, keep, clock.tick
        self._began, self._ticks = clock.now(), 0
        self._steps: list[int] = []
        self._mutex = threading.Lock()

    def now(self) -> float:
        with self._mutex:
            ticks = round((self._clock.now() - self._began) * TICKS_PER_SECOND)
            self._steps.append(ticks - self._ticks)
            self._ticks = ticks
        return ticks / TICKS_PER_SECOND

    def sleep(self, seconds: float) -> None:
        self._clock.sleep(seconds)

    def note(self, **event: Any) -> None:
        with self._mutex:
            steps, self._steps = self._steps, []
            time = round(self._clock.now() - self._began, 4)
            self._keep({"time": time, **event, **({"clock": steps} if steps else {})})

    def noting(self, action: Callable[[], T], **event: Any) -> T:
        """Carry out an action, and note it with its failure or its reply."""
        try:
            result = action()
        except BenchrigError:  # not the line's: the run is ending
            raise
        except Exception as error:
            self.note(**event, failure=failure_of(error))
            raise
        self.note(**event, **({"text": result} if isinstance(result, str) else {}))
        return result

    def connect(self, name: str, address: Address) -> Connection:
        line = self.noting(lambda: VisaSession(address, self._clock), instrument=name, event="open")
        return _RecordedLine(line, name, self)

    def answer(self, request: str, ask: Callable[[], str], watch: Callable[[], None]) -> str:
        self.note(instrument="operator", event="write", text=request)
        return self.noting(ask, instrument="operator", event="read")


class _RecordedLine:
    def __init__(self, line: VisaSession, name: str, recorder: Recorder) -> None:
        self._line, self._name, self._noting = line, name, recorder.noting

    def put(self, command: str) -> None:
        self._noting(
            lambda: self._line.put(command), instrument=self._name, event="write", text=command
        )

    def get(self, timeout: float, meanwhile: Callable[[], None], *, slow: bool = False) -> str:
        return self._noting(
            lambda: self._line.get(timeout, meanwhile, slow=slow),
            instrument=self._name,
            event="read",
        )

    def cancel(self) -> None:
        self._noting(self._line.cancel, instrument=self._name, event="clear")

    def rest(self) -> None:
        self._line.rest()

    def close(self, *, discard: bool = False) -> None:
        self._line.close(discard=discard)
