"""`plot` and `export`."""

from collections.abc import Sequence
from pathlib import Path

from benchrig.errors import InputError
from benchrig.plain_text import listed, on_one_line
from benchrig.settings import split_assignments
from benchrig.views import plotting, workbook
from benchrig.views.sources import open_source


def plot(
    paths: Sequence[Path],
    description: plotting.PlotDescription,
    out: Path | None,
    analysis: str | None,
    settings: Sequence[str],
) -> None:
    """Carry out `benchrig plot`. Without a file to write, list what can be plotted."""
    if out:
        plotting.check_suffix(out)
        if out.exists():
            raise InputError(f"{out} exists and is never overwritten. Choose another name.")
    given = split_assignments(settings)
    sources = [open_source(path, analysis=analysis, settings=given) for path in paths]
    if out:
        plotting.save(plotting.resolve(description, sources), out)
        print(f"Wrote {out}")
        return
    offered = plotting.choices(sources)
    for title, names in (
        ("Columns", offered.columns),
        ("Fitted parameters", offered.parameters),
        ("Colour by", offered.by),
    ):
        print(on_one_line(f"{title}: {', '.join(names) or 'none'}"))
    raise InputError("Name the file to write, as in --out figure.pdf")


def export(source: Path, path: Path, analysis: str | None, settings: Sequence[str]) -> None:
    """Carry out `benchrig export`."""
    opened = open_source(source, analysis=analysis, settings=split_assignments(settings))
    print(f"Wrote {path}, with the sheets {listed(workbook.export(opened, path))}.")
