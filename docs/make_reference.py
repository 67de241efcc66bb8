"""Writes the manual's two reference pages from the code. A test fails while either is out of date.

python docs/make_reference.py
"""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import benchrig
import benchrig.analysis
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
#: Methods that benchrig's own layers call on each other.
INTERNAL = {
    "Bench": {
        "arm",
        "tighten",
        "disconnect",
        "panels",
        "switch_off",
        "pause_if_wanted",
        "checkpoint",
    }
    | {"confirm_row", "disturbances"},
    "Estimate": {"with_part", "written"},
    "Analysis": {"is_pipeline", "fill", "units"},
    "Data": {"instrument_errors"},
    "Findings": {"copy", "left_open", "select_columns", "correct_columns", "inputs"}
    | {"read_standard", "select_model", "give_up_model", "rule_out"},
    "Result": {"with_warning", "with_note"},
}

PARAMETERS_HEAD = """# Models and parameters

What each [analysis](analyses.md) can fit, and what each of its numbers means.
`benchrig list NAME` shows the parameters too, with the analysis's settings.
`python docs/make_reference.py` writes this page.

A *model* is a whole equation, and a *term* is an effect that can join one. `--set model=NAME`
forces either, and `+` joins them. A *mechanism* is claimed only if it clearly beats its
[rivals](analyses.md#rival-models). A *nuisance* belongs to the instruments, and is left out of
a result's `model`. A parameter is reported only where the chosen model and your settings give
it. Vt is kT/q, and every length is in cm."""

PYTHON_HEAD = """# Python reference

The public names, from their docstrings. `python docs/make_reference.py` writes this page. There
are examples under [Procedures](procedures.md#from-python), [Fitting
files](fitting.md#from-python) and [Extending](extending.md). The papers' pages list the
equations in `benchrig.models`."""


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


def call(name: str, function: Any) -> str:
    """Return a signature without its annotations, which each Python prints in its own way."""
    words: list[str] = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        default = getattr(each.default, "__name__", repr(each.default)).replace("<lambda>", "...")
        word = "**" * (each.kind is each.VAR_KEYWORD) + "*" * (each.kind is each.VAR_POSITIONAL)
        words.append(word + each.name + f"={default}" * (each.default is not each.empty))
    return f"{name}({', '.join(word for word in words if word != 'self')})"


def docstring(thing: Any) -> str:
    """Return what was written, and nothing that a dataclass made up."""
    text = inspect.cleandoc(thing.__doc__ or "")
    return "" if inspect.isclass(thing) and text.startswith(f"{thing.__name__}(") else text


def as_markdown(text: str) -> str:
    """Turn a docstring's `Args:` into a list, and its `Example:` into a block of code."""

    def listed(section: re.Match[str]) -> str:
        return re.sub(r"(?m)^    (\w+):", r"- `\1`:", section[1])

    text = re.sub(r"(?m)^Args:\n((?:    .*\n?)+)", listed, text)
    return text.replace("Example:\n", "For example:\n\n")


def member_rows(kind: type) -> Iterator[tuple[str, str]]:
    seen = set(INTERNAL.get(kind.__name__, ()))
    for owner in (each for each in kind.__mro__ if each.__module__.startswith("benchrig")):
        for name, member in vars(owner).items():
            is_value = isinstance(member, property | cached_property)
            if name.startswith("_") or name in seen or not (is_value or inspect.isfunction(member)):
                continue
            seen.add(name)
            if text := docstring(member):
                yield code([name if is_value else call(name, member)]), " ".join(text.split())


def name_section(name: str, thing: Any) -> Iterator[str]:
    yield f"### {name}"
    if dataclasses.is_dataclass(thing):
        shown = (each.name for each in dataclasses.fields(thing) if each.repr or each.compare)
        yield textwrap.fill(f"Fields: {code(shown)}.", WIDTH)
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        yield f"Derives from {code(base.__name__ for base in thing.__bases__)}."
    else:
        lines = textwrap.wrap(call(name, thing), WIDTH - 12, subsequent_indent="    ")
        yield textwrap.indent("\n".join(lines), "    ")
    if text := docstring(thing):
        yield as_markdown(text)
    if inspect.isclass(thing) and (rows := list(member_rows(thing))):
        yield table(("Member", "Meaning"), rows).replace(r"\*", "*")


def module_section(module: ModuleType) -> Iterator[str]:
    yield f"## {module.__name__}"
    yield docstring(module).split("\n\n")[0]
    things = {name: getattr(module, name) for name in module.__all__}
    for name in sorted(things, key=lambda name: (inspect.isclass(things[name]), name)):
        yield from name_section(name, things[name])


def python_page() -> Iterator[str]:
    yield PYTHON_HEAD
    for module in (benchrig, benchrig.analysis):
        yield from module_section(module)


def pages() -> dict[Path, str]:
    made = {"parameters.md": parameters_page(), "python.md": python_page()}
    return {DOCS / name: "\n\n".join(parts) + "\n" for name, parts in made.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
