"""Imports run one way, as docs/architecture.md lays out."""

import ast
import sys
from graphlib import TopologicalSorter
from importlib import import_module

import pytest
from support import ROOT

from benchrig.moved import MOVED

MEASURING = {"models", "readers", "analysis", "instruments", "bench", "procedures"}
RUNNING = {"sim_instruments", "records", "recipes", "runs"}
BELOW = {
    "base": set(),
    "models": set(),
    "readers": {"base"},
    "analysis": {"base", "models", "readers"},
    "instruments": {"base"},
    "records": {"base"},
    "bench": {"base", "instruments", "records"},
    "commissioning": {"base", "instruments", "bench"},
    "procedures": {"base", *MEASURING},
    "sim_instruments": {"base", "models", "instruments", "bench"},
    "recipes": {"base", *MEASURING},
    "runs": {"base", *MEASURING, "sim_instruments", "records", "recipes"},
    "views": {"base", *MEASURING, *RUNNING},
    "entry": {"base", *MEASURING, *RUNNING, "commissioning", "views"},
}
ENTRIES = {"", "__main__", "api", "cli", "pytest_plugin"}


def modules():
    for folder in ("benchrig", "procedures", "sim_instruments"):
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            name = ".".join(parts).removeprefix("benchrig.")
            name = f"benchrig.{name}".removesuffix(".__init__")
            yield name, ast.parse(path.read_text(encoding="utf-8"))


MODULES = dict(modules())


def imports_of(name):
    """Every import counts, also one inside a function."""
    for node in ast.walk(MODULES[name]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if whole in MODULES else node.module


def layer_of(name):
    top = [*name.split("."), ""][1]
    return "entry" if top in ENTRIES else top if top in BELOW else "base"


@pytest.mark.parametrize("layer", BELOW)
def test_a_layer_imports_only_from_below(layer):
    own = [name for name in MODULES if layer_of(name) == layer]
    assert own
    upward = [
        (name, imported)
        for name in own
        for imported in imports_of(name)
        if imported in MODULES and layer_of(imported) not in {layer, *BELOW[layer]}
    ]
    assert not upward


def test_the_models_need_only_numpy_and_scipy():
    used = {
        imported.split(".")[0]
        for name in MODULES
        if layer_of(name) == "models"
        for imported in imports_of(name)
    }
    assert used - sys.stdlib_module_names == {"benchrig", "numpy", "scipy"}


def test_no_imports_go_round_in_a_circle():
    graph = {name: set(imports_of(name)) & MODULES.keys() for name in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_a_module_that_moved_imports_by_its_released_name_and_we_use_the_new_one():
    for old, new in MOVED.items():
        assert import_module(f"benchrig.{old}") is import_module(f"benchrig.{new}")
    used = {imported for name in MODULES for imported in imports_of(name)}
    assert not used & {f"benchrig.{old}" for old in MOVED}
