"""The types of what `run.json` and the journal hold. docs/run-folder.md gives each key's meaning.

A key that is `NotRequired` may be missing from a stored folder, so read it with `get`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NotRequired, TypedDict

Status = Literal["running", "finished", "interrupted", "failed", "crashed"]
#: One result, as `Result.to_json` gives it, with its `step`.
ResultEntry = dict[str, Any]


class InstrumentEntry(TypedDict):
    """An instrument as the run found it. A person with a bath has no `resource`."""

    model: str
    resource: str | None
    identity: str


class StepProgress(TypedDict):
    """How far the step under way has come, so that a resume does not repeat that."""

    step: int
    #: How many rows make whole curves.
    rows: NotRequired[int]
    #: Names the latest wait: "wait", or the temperature of a soak. `waited` is in s.
    spell: NotRequired[str]
    waited: NotRequired[float]


class SweepEntry(TypedDict):
    """One sweep and its CSV file."""

    step: int
    file: str
    procedure: str
    name: NotRequired[str]
    device: NotRequired[str]
    context: Mapping[str, Any]
    settings: Mapping[str, Any]
    wiring: str
    axes: Sequence[str]
    partial_files: list[str]
    complete: bool
    rows: NotRequired[int]
    finished_rows: NotRequired[int]
    read_back: NotRequired[Mapping[str, Any]]
    faults: NotRequired[dict[str, str]]


class FitEntry(TypedDict):
    """What a step fits. Only a trend has `parameters` and `against`."""

    step: int
    analysis: str
    files: list[str]
    device: NotRequired[str]
    baselines: NotRequired[list[str]]
    settings: NotRequired[Mapping[str, Any]]
    parameters: NotRequired[Sequence[str]]
    against: NotRequired[str]


class Ending(TypedDict):
    """How a run stands or ended. `elapsed` is on the bench's clock, in s."""

    status: Status
    error: str | None
    unconfirmed: list[str]
    elapsed: float


class RunHead(Ending):
    """All of `run.json` but its three lists."""

    format: int
    warnings: list[str]
    started: str
    ended: str | None
    resumed: NotRequired[list[str]]
    name: str
    recipe: Mapping[str, Any]
    settings: Mapping[str, Any]
    sample: NotRequired[str | None]
    note: NotRequired[str | None]
    sample_file: NotRequired[Mapping[str, Any]]
    sample_path: NotRequired[str]
    steps: int
    steps_done: int
    progress: NotRequired[StepProgress]
    panels: NotRequired[dict[str, dict[str, float | str]]]
    bench: Mapping[str, Any]
    bench_file: str | None
    simulation: Mapping[str, Any] | None
    instruments: dict[str, InstrumentEntry]
    versions: dict[str, str]


class RunJson(RunHead):
    """All of `run.json`."""

    sweeps: list[SweepEntry]
    fits: list[FitEntry]
    results: list[ResultEntry]


class HeadChange(TypedDict, total=False):
    """The keys of the head that change while a run goes on, or when the watchdog ends it."""

    steps_done: int
    elapsed: float
    progress: StepProgress
    panels: dict[str, dict[str, float | str]]
    status: Status
    error: str | None
    unconfirmed: list[str]


class JournalEvent(TypedDict, total=False):
    """One change to the record. A `sweep`, a `fit` and `results` belong to the `step`."""

    step: int
    sweep: SweepEntry
    fit: FitEntry
    results: list[ResultEntry]
    warning: str
    head: HeadChange
