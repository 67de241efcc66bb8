"""Writes the manual's page of models and parameters. A test fails while it is out of date.

python docs/make_reference.py
"""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from benchrig import registry
from benchrig.analysis import Analysis, Rival, Term

DOCS = Path(__file__).resolve().parent
WIDTH = 110

#: In the order of the page, the most used first.
ANALYSES = (
    "diode",
    "transport",
    "reverse-tunnelling",
    "point-contact",
    "depletion",
    "mos",
    "impedance",
    "gain",
    "fet",
    "floating-potential",
    "channel",
    "channel-joint",
)
PARAMETERS_HEAD = """# Models and parameters

What each [analysis](analyses.md) can fit, and what each of its numbers means.
`benchrig list NAME` shows the parameters too, with the analysis's settings.
`python docs/make_reference.py` writes this page.

A *model* is a whole equation, and a *term* is an effect that can join one. `--set model=NAME`
forces either, and `+` joins them. A *mechanism* is claimed only if it clearly beats its
[alternatives](analyses.md#candidate-models). A *nuisance* belongs to the instruments, and is left
out of a result's `model`. A parameter is reported only where the chosen model and your settings
give it. Vt is kT/q, and every length is in cm."""


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(re.sub(r"([|*])", r"\\\1", cell) for cell in cells) + " |"

    return "\n".join([line(head), "|---" * len(head) + "|", *map(line, rows)])


def code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _row(part: Rival | Term, kind: str) -> tuple[str, ...]:
    marks = ["mechanism"] * part.mechanism + ["nuisance"] * getattr(part, "nuisance", False)
    title = part.title[0].upper() + part.title[1:]
    return code([part.name]), "; ".join([kind, *marks]), title, part.equation


def model_rows(rivals: Sequence[Rival]) -> Iterator[tuple[str, ...]]:
    yield from (_row(rival, "model") for rival in rivals)
    hosts: dict[tuple[str, str], tuple[Term, list[str]]] = {}
    for rival in rivals:
        for term in rival.terms:
            hosts.setdefault((term.name, term.equation), (term, []))[1].append(rival.name)
    for term, names in hosts.values():
        yield _row(term, "term" if len(names) == len(rivals) else f"term of {code(names)}")


def analysis_section(analysis: Analysis) -> Iterator[str]:
    columns = "; or ".join(map(code, analysis.columns))
    if analysis.optional_columns:
        columns += f". If there, also {code(analysis.optional_columns)}"
    files = f"It takes one file each for {code(stage.name for stage in analysis.stages)}"
    yield f"## {analysis.name}"
    yield textwrap.fill(
        f"{analysis.summary}. {f'Columns: {columns}' if columns else files}.", WIDTH
    )
    yield table(("`model`", "Kind", "Describes", "Equation"), model_rows(analysis.rivals))
    entries = ((name, analysis.glossary[name]) for name in analysis.all_parameters)
    yield table(
        ("Parameter", "Symbol", "Unit", "Name", "Definition"),
        ((code([name]), p.symbol, p.unit, p.title, p.definition) for name, p in entries),
    )


def parameters_page() -> Iterator[str]:
    yield PARAMETERS_HEAD
    yield textwrap.fill(
        " · ".join(f"[{name}](#{name})" for name in ANALYSES), WIDTH, break_on_hyphens=False
    )
    for name in ANALYSES:
        yield from analysis_section(registry.lookup("analysis", name))


def page() -> str:
    return "\n\n".join(parameters_page()) + "\n"


if __name__ == "__main__":
    (DOCS / "parameters.md").write_text(page(), encoding="utf-8", newline="\n")
