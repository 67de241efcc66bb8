"""`list` and `papers`."""

import inspect
import json
from collections.abc import Iterator, Mapping
from typing import Any

from benchrig import registry
from benchrig.analysis import Analysis
from benchrig.bench.config import keys_of
from benchrig.errors import unknown_name
from benchrig.files import read_toml
from benchrig.instruments.described.description import example_names
from benchrig.models.checks import AGREEMENT, paper_checks
from benchrig.plain_text import listed
from benchrig.recipes.recipe import shipped
from benchrig.settings import Setting, as_text
from benchrig.sim_instruments.specimens.base import parameters_of
from benchrig.views.terminal import console, plain, table

_HEADINGS = {
    "procedure": "Procedures",
    "recipe": "Recipes",
    "analysis": "Analyses",
    "specimen": "Specimens",
    "instrument": "Instruments",
}


def _entries(kind: Any) -> dict[str, Any]:
    if kind == "recipe":
        return {name: read_toml(path, "recipe") for name, path in shipped().items()}
    return {name: registry.lookup(kind, name) for name in registry.names(kind)}


def _summary(kind: str, entry: Any) -> str:
    if kind in ("recipe", "analysis"):
        return str(entry["description"] if kind == "recipe" else entry.summary)
    return (inspect.getdoc(entry) or "").split("\n")[0].rstrip(".")


def list_all() -> None:
    """Carry out `benchrig list`."""
    out = console()
    for kind, heading in _HEADINGS.items():
        out.print(plain(heading, "bold"))
        out.print(
            table(
                ("", ""), ((name, _summary(kind, entry)) for name, entry in _entries(kind).items())
            )
        )
        out.print()
    out.print(
        plain(f"A model may also be a file that describes it, as {listed(example_names())} do.")
    )
    out.print("`benchrig list NAME` shows the settings of one.")


def _setting_rows(
    settings: Mapping[str, Setting], defaults: Mapping[str, object]
) -> Iterator[tuple[str, ...]]:
    for name, setting in settings.items():
        choices = f" ({', '.join(setting.words)})" if setting.kind == "word" else ""
        yield name, as_text(defaults.get(name, "")), setting.unit, setting.help + choices


def _print_parameters(analysis: Analysis) -> None:
    out, glossary = console(), analysis.glossary
    if bare := [name for name in analysis.all_parameters if name not in glossary]:
        out.print(plain(f"Parameters: {', '.join(bare)}"))
    if glossary:
        rows = ((n, p.symbol, p.unit, f"{p.title}. {p.definition}") for n, p in glossary.items())
        out.print(table(("parameter", "symbol", "unit", ""), rows))
        out.print()


def describe(name: str) -> None:
    """Carry out `benchrig list NAME`."""
    out, entries = console(), {kind: _entries(kind) for kind in _HEADINGS}
    if not any(name in each for each in entries.values()):
        raise unknown_name("name", name, {known for each in entries.values() for known in each})
    for kind, entry in ((kind, each[name]) for kind, each in entries.items() if name in each):
        out.print(plain(f"{kind.capitalize()} {name}: {_summary(kind, entry)}", "bold"))
        defaults: Mapping[str, object] = {}
        if kind == "procedure":
            settings, defaults = entry.settings(), entry.defaults()
        elif kind == "recipe":
            defaults = entry.get("variables", {})
            settings = dict.fromkeys(defaults, Setting(""))
        elif kind == "analysis":
            settings = entry.all_settings
            columns = "; or ".join(map(", ".join, entry.columns))
            stages = "one file each for " + ", ".join(stage.name for stage in entry.stages)
            out.print(plain(f"Columns: {columns or stages}"))
            _print_parameters(entry)
        elif kind == "specimen":
            settings = parameters_of(entry)
            defaults = {key: f"{getattr(entry, key):.6g}" for key in settings}
            out.print(
                plain(
                    f"Suits: {', '.join(entry().settings())}. "
                    f"Change a value with {name}:NAME=VALUE."
                )
            )
        else:
            settings = keys_of(entry)
        out.print(table(("setting", "default", "unit", ""), _setting_rows(settings, defaults)))
        out.print()


def papers(*, as_json: bool) -> None:
    """Carry out `benchrig papers`."""
    checks = paper_checks()
    if as_json:
        keys = ("paper", "quantity", "published", "computed", "agrees")
        print(
            json.dumps({"checks": [{key: getattr(check, key) for key in keys} for check in checks]})
        )
        return
    out, marks = console(), {True: "agrees", False: plain("DOES NOT FOLLOW", "yellow"), None: ""}
    for paper in dict.fromkeys(check.paper for check in checks):
        rows = (
            (
                c.quantity,
                "–" if c.published is None else f"{c.published:g}",
                f"{c.computed:.6g}",
                marks[c.agrees],
            )
            for c in checks
            if c.paper == paper
        )
        out.print(table((paper, "paper", "ours", ""), rows))
        out.print()
    out.print(
        f"A figure agrees within a factor of {AGREEMENT}, or of √10 where the paper gives only an "
        "order of magnitude. A dash means that the paper shows a curve or a formula, and no number."
    )
