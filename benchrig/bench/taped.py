"""A bench whose connections, clock and prompts go through a recorder or a player."""

from benchrig.bench.bench import Bench
from benchrig.bench.custody import Custody
from benchrig.bench.operator import Operator
from benchrig.bench.spec import BenchSpec
from benchrig.instruments.playback import Player
from benchrig.instruments.traffic import Recorder


class TapedBench(Bench):
    def __init__(self, spec: BenchSpec, tape: Recorder | Player, operator: Operator) -> None:
        super().__init__(spec, tape, operator)
        self.tape = tape

    def _open(self) -> Custody:
        custody = super()._open()
        custody.connector = self.tape.connect
        return custody

    def ask(self, request: str) -> str:
        operator = self.operator  # a run puts its own in place, so it is wrapped only now
        self.operator = lambda text, watch: self.tape.answer(
            text, lambda: operator(text, watch), watch
        )
        try:
            return super().ask(request)
        finally:
            self.operator = operator
