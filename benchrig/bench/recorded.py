"""A bench whose connections, clock and prompts go through a recorder or a player."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from benchrig.bench.bench import Bench
from benchrig.bench.config import BenchSpec
from benchrig.bench.operator import Operator
from benchrig.clock import Clock
from benchrig.instruments.session import Address, Connection


class RecorderOrPlayer(Clock, Protocol):
    """A recorder, or a player of what one has recorded."""

    def connect(self, name: str, address: Address) -> Connection: ...

    def answer(self, request: str, ask: Callable[[], str], watch: Callable[[], None]) -> str: ...


class RecordedBench(Bench):
    """A bench that is recorded or played back. Any `notice` is said once, when it is armed."""

    def __init__(
        self, spec: BenchSpec, recording: RecorderOrPlayer, operator: Operator, notice: str = ""
    ) -> None:
        super().__init__(spec, recording, operator)
        self.recording, self._notice = recording, notice
        self._shutdown.connector = recording.connect

    def arm(self, record: Path | None = None) -> None:
        if self._notice:
            self.on_message(self._notice)
            self._notice = ""
        super().arm(record)

    def ask(self, request: str) -> str:
        operator = self.operator  # a run puts its own in place, so it is wrapped only now
        self.operator = lambda text, watch: self.recording.answer(
            text, lambda: operator(text, watch), watch
        )
        try:
            return super().ask(request)
        finally:
            self.operator = operator
