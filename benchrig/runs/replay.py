"""A recorded run as a bench, for a regression test."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from os import PathLike
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from benchrig.bench.bench import Bench
from benchrig.bench.config import parse_bench
from benchrig.bench.operator import agreeable
from benchrig.bench.recorded import RecordedBench
from benchrig.errors import InputError, located
from benchrig.files import decode
from benchrig.instruments.recording.player import Player
from benchrig.instruments.recording.recorder import Event
from benchrig.recipes.recipe import Recipe
from benchrig.records.names import TRAFFIC
from benchrig.runs import lifecycle
from benchrig.runs.observer import Observer
from benchrig.runs.older_recording import OlderRecordingPlayer
from benchrig.runs.storage.run import Run
from benchrig.runs.storage.traffic_file import FORMAT, installed_version
from benchrig.settings import as_table

_serial_numbers = count(1)


def _lines(path: Path) -> list[Event]:
    try:
        texts = decode(path.read_bytes()).rstrip().split("\n")
    except OSError as error:
        raise InputError(f"{error.strerror}. A run writes this file only with --record.") from None
    events = []
    for number, text in enumerate(texts, 1):
        try:
            events.append(as_table(json.loads(text), "a line"))
        except ValueError:
            raise InputError(f"Line {number} is damaged. Record the run again.") from None
    return events


def _read(path: Path) -> tuple[Event, list[Event]]:
    """Return a recording's head and its events."""
    head, *events = _lines(path)
    if head.get("format") != FORMAT or not {"bench", "recipe"} <= head.keys():
        raise InputError("It is not a recording that this benchrig can play.")
    if not events or events.pop().get("status") not in ("finished", "failed"):
        raise InputError("The run was stopped or killed, which no replay can repeat.")
    for number, event in enumerate(events, 2):
        if not {"instrument", "event"} <= event.keys():
            raise InputError(f"Line {number} is damaged. Record the run again.")
    return head, events


class Replay:
    """Plays a recorded run back, in the place of a bench.

    `recording` is a run folder or its traffic file. No instrument is opened, and nothing waits.

    `run` puts its folder in `scratch`, unless it is given another. Every message must be as
    recorded. If another version made the recording, only its levels, limits and readings must.
    """

    def __init__(self, recording: str | PathLike[str], scratch: Path | None = None) -> None:
        self.path = Path(recording, TRAFFIC) if Path(recording).is_dir() else Path(recording)
        with located(self.path):
            self._head, self._events = _read(self.path)
        self._scratch = scratch
        self._unchecked: list[Player | OlderRecordingPlayer] = []

    def bench(self) -> Bench:
        """Return the bench, not yet connected, at the start of the recording."""
        content = {k: v for k, v in self._head["bench"].items() if k != "visa_library"}
        # That back end's instruments live in this process, so they need no watchdog.
        spec = parse_bench(content, f"replay-{next(_serial_numbers)}@benchrig")
        if self._head.get("version") == installed_version():
            self._unchecked.append(Player(self._events, str(self.path), first_line=2))
            return RecordedBench(spec, self._unchecked[-1], agreeable)
        player = OlderRecordingPlayer(self._events, str(self.path), 2, spec)
        self._unchecked.append(player)
        return RecordedBench(spec, player, agreeable, player.notice)

    def check(self) -> None:
        """Raise an `AssertionError` if a message differed, or if any is left over."""
        while self._unchecked:
            self._unchecked.pop().check_ended()

    @contextmanager
    def playing(self) -> Iterator[tuple[Bench, Mapping[str, Any]]]:
        """Give a bench and its origin for one run, and check that run."""
        bench = self.bench()
        player = self._unchecked.pop()
        yield bench, {"bench_file": None, "simulation": None, "replay": str(self.path)}
        player.check_ended()

    def run(self, out: str | PathLike[str] | None = None) -> Run:
        """Do the recorded run again with today's code, and return it, also if it failed as then."""
        folder = Path(out or mkdtemp(prefix="replay-", dir=self._scratch))
        with self.playing() as (bench, origin):
            recipe = Recipe.of_record(self._head["recipe"])
            return lifecycle.start(recipe, bench, origin, folder, Observer())
