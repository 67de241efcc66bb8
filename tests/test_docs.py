"""Follows each page of the manual from top to bottom, as a reader would.

A block whose first line is `# name.ext` is saved as that file. Other `sh` and `python` blocks are
run. A bench file is pointed at served simulators first, so no real address is ever opened. A
`console` block needs a person or minutes, so only its commands and options are looked up.
"""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import textwrap
import tomllib
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

import pytest
from support import COMMAND, ROOT, until, write_toml

from benchrig import registry
from benchrig.analysis.fitting.rivals import model_names
from benchrig.clock import VirtualClock

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page):
    found = re.findall(r"^ *```(\w+)\n(.*?)^ *```$", text_of(page), re.MULTILINE | re.DOTALL)
    return [(language, textwrap.dedent(body)) for language, body in found]


class Reader:
    def __init__(self, command, serve, stack):
        self.command, self.serve, self.stack = command, serve, stack
        self.exported, self.names, self.printed = {}, {}, ""

    def follow(self, language, body):
        if named := re.match(r"# (\S+\.\w+)\n", body):
            self.save(named[1], body)
        elif language == "python":
            exec(body, self.names)
        elif language == "sh":
            for line in body.splitlines():
                self.type(*shlex.split(line, comments=True))
        elif language == "console":
            for line in body.splitlines():
                self.look_up(*shlex.split(line, comments=True))
        elif language == "text" and self.printed:
            assert body.split() == self.printed.split()
        else:
            assert language in ("text", "bat")

    def look_up(self, program, name, *words):
        status, known, _ = self.command(f"{name} --help")
        assert (program, status) == ("benchrig", 0)
        assert {word for word in words if word.startswith("--")} <= set(known.split())

    def save(self, name, body):
        content = tomllib.loads(body) if name.endswith(".toml") else {}
        if "instruments" not in content:
            Path(name).write_text(body, encoding="utf-8")
            return
        instruments = content["instruments"].values()
        models = list({each["resource"]: each["model"] for each in instruments}.values())
        served = self.serve("schottky-diode", models, clock=VirtualClock()).bench_file()
        stated, real = (  # the channels of one unit share a resource
            dict.fromkeys(each["resource"] for each in tables)
            for tables in (instruments, served["instruments"].values())
        )
        twins = dict(zip(stated, real, strict=True))
        for each in instruments:
            each["resource"] = twins[each["resource"]]
        write_toml(name, content | {"simulator": served["simulator"]})

    def type(self, program, *words):
        if program == "export":
            name, paths = words[0].split("=")
            self.exported[name] = paths.replace(":", os.pathsep)
        elif program == "python":  # the benchmarks take minutes
            assert (ROOT / words[0]).is_file()
        elif program == "python3":  # .ci/run carries out the set-up
            assert words[:2] == ("-m", "venv")
        elif program == "pytest":
            subprocess.run([sys.executable, "-m", "pytest", *words], check=True)
        else:
            assert program == "benchrig"
            self.benchrig(words)

    def benchrig(self, words):
        if words[0] == "serve":
            server = self.stack.enter_context(subprocess.Popen([*COMMAND, *words]))
            self.stack.callback(server.terminate)
            until(Path(words[words.index("--bench-out") + 1]).exists)
        elif self.exported:
            subprocess.run([*COMMAND, *words], check=True, env=os.environ | self.exported)
        elif words[0] != "gui" or self.close_the_window_soon():
            status, self.printed, errors = self.command(shlex.join(words))
            assert status == 0, errors

    def close_the_window_soon(self):
        try:
            from PySide6 import QtCore, QtWidgets
        except ImportError:
            return False
        application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
        QtCore.QTimer.singleShot(0, application.closeAllWindows)
        return True


@every_page
def test_the_commands_and_code_run(page, command, served_bench):
    shutil.copytree(ROOT / "examples", "examples")
    with ExitStack() as stack:
        reader = Reader(command, served_bench, stack)
        for language, body in blocks(page):
            reader.follow(language, body)


@every_page
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor.startswith("benchrig."):
            assert f"::: {anchor}\n" in text_of(target)
        elif anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    "page", sorted((ROOT / "docs/papers").glob("*.md")), ids=lambda page: page.stem
)
def test_a_papers_functions_exist(page):
    text = text_of(page)
    module = re.search(r"`benchrig\.models\.(\w+)`", text)[1]
    table = text.split("## Equations")[1].split("## Results")[0]
    last_cells = "".join(re.findall(r"([^|]*)\|$", table, re.MULTILINE))
    named = re.findall(r"`(?:(\w+)\.)?(\w+)`", last_cells)
    assert len(named) > 5
    for other, name in named:
        assert getattr(import_module(f"benchrig.models.{other or module}"), name).__doc__


@pytest.fixture(scope="module")
def reference():
    return runpy.run_path(str(ROOT / "docs/make_reference.py"))


def test_the_reference_pages_are_current(reference):
    current = reference["page"]()
    assert text_of(ROOT / "docs/parameters.md") == current, "Run: python docs/make_reference.py"


@pytest.mark.parametrize("module", ["benchrig", "benchrig.analysis"])
def test_each_public_name_is_in_the_python_reference(module):
    lines = text_of(ROOT / "docs/python.md").splitlines()
    assert not [
        name for name in import_module(module).__all__ if f"::: {module}.{name}" not in lines
    ]


def test_the_reference_has_every_model_that_can_be_forced(reference):
    listed = {
        name: tuple(model_names(registry.lookup("analysis", name).rivals))
        for name in reference["ANALYSES"]
    }
    analyses = (registry.lookup("analysis", name) for name in registry._BUILT_IN["analysis"])
    assert listed == {
        each.name: each.settings["model"].words if each.rivals else () for each in analyses
    }


@pytest.mark.parametrize(
    ("kind", "page"),
    [
        ("instrument", "instruments"),
        ("procedure", "procedures"),
        ("analysis", "analyses"),
        ("specimen", "simulation"),
    ],
)
def test_each_shipped_name_is_on_its_page(kind, page):
    text = text_of(ROOT / f"docs/{page}.md")
    assert not [name for name in registry._BUILT_IN[kind] if f"`{name}`" not in text]
