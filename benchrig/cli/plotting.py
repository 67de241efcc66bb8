"""`plot` and `export`."""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from benchrig.errors import InputError
from benchrig.plain_text import listed, on_one_line
from benchrig.settings import split_assignments
from benchrig.views import plotting, workbook
from benchrig.views.sources import DataSource, open_source

Opening = Callable[[Path], DataSource]


def opening(analysis: str | None, settings: Sequence[str], columns: Sequence[str]) -> Opening:
    """Return what opens a source as `--analysis`, `--set` and `--col` ask."""
    return partial(
        open_source,
        analysis=analysis,
        settings=split_assignments(settings),
        columns=split_assignments(columns, "ROLE=COLUMN[:UNIT]"),
    )


def plot(
    paths: Sequence[Path], description: plotting.PlotDescription, out: Path | None, opened: Opening
) -> None:
    """Carry out `benchrig plot`. Without a file to write, list what can be plotted."""
    if out:
        plotting.check_suffix(out)
        if out.exists():
            raise InputError(f"{out} exists and is never overwritten. Choose another name.")
    sources = [opened(path) for path in paths]
    if out:
        plotting.save(plotting.resolve(description, sources), out)
        print(f"Wrote {out}")
        return
    offered = plotting.choices(sources)
    for title, names in (
        ("Columns", offered.columns),
        ("Fitted parameters", offered.parameters),
        ("Plots of the fits", offered.plots),
        ("Colour by", offered.by),
    ):
        print(on_one_line(f"{title}: {', '.join(names) or 'none'}"))
    raise InputError("Name the file to write, as in --out figure.pdf")


def export(source: Path, path: Path, opened: Opening) -> None:
    """Carry out `benchrig export`."""
    sheets, problem = workbook.export(opened(source), path)
    print(f"Wrote {path}, with the sheets {listed(sheets)}.")
    if problem:
        print(f"Warning: Nothing was fitted. {problem}", file=sys.stderr)
