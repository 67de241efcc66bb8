"""Writes a run's traffic to its folder, with all else that it takes to play the run again."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import metadata
from pathlib import Path

from benchrig.bench.bench import Bench
from benchrig.bench.recorded import RecordedBench
from benchrig.instruments.recording.recorder import Event, Recorder
from benchrig.recipes.recipe import Recipe
from benchrig.records.appender import Appender
from benchrig.runs.storage.background_writer import BackgroundWriter

FORMAT = 1


def installed_version() -> str:
    """Return what a recording notes as its `version`. Those of 0.1.0 note none."""
    return metadata.version("benchrig")


class TrafficFile:
    """Records a run's VISA traffic in `traffic.jsonl`.

    Use its `bench` in the place of the one given. Lines are held until there is a folder.
    """

    def __init__(self, bench: Bench, recipe: Recipe) -> None:
        self._original = bench  # which may be all that keeps a simulation alive
        self._held: list[str] = []
        self._write: Callable[[str], None] = self._held.append
        head = {"format": FORMAT, "version": installed_version(), "bench": bench.spec.content}
        self._keep(head | {"recipe": recipe.for_record()})
        self._recorder = Recorder(bench.clock, self._keep)
        self.bench = RecordedBench(bench.spec, self._recorder, bench.operator)

    def _keep(self, event: Event) -> None:
        self._write(json.dumps(event, separators=(",", ":")) + "\n")

    def end(self, status: str) -> None:
        self._recorder.note(event="end", status=status)

    @contextmanager
    def into(self, path: Path, warn: Callable[[str], None]) -> Iterator[None]:
        """Write to `path` until the block ends.

        A failed write ends the recording alone, and a stalled one holds no message back.
        """
        file, writer = Appender(path, new=True), BackgroundWriter()
        self._write = lambda text: writer.submit(partial(file.write, text))
        self._write("".join(self._held))
        try:
            yield
        finally:
            self._write = lambda text: None
            writer.close()
            file.close()
        if writer.failure:
            warn(f"The recording is incomplete. {writer.failure}")
