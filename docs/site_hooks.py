"""MkDocs hooks: the README becomes the first page, and files that pages link to join the site."""

import re
import shutil
import tempfile
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[1]
#: The pages link to these files outside docs/. The site has them as text, under source/.
LINKED = (
    "examples/**/*.*",
    "procedures/*.py",
    "procedures/recipes/*.toml",
    "benchrig/instruments/described/*/*.toml",
)
_INSTALLED = tempfile.TemporaryDirectory()


@event_priority(100)
def on_config(config: MkDocsConfig) -> None:
    """Lay the source out as it is installed, where two folders are inside the package."""
    package = Path(_INSTALLED.name) / "benchrig"
    for source, target in (("benchrig", ""), ("procedures",) * 2, ("sim_instruments",) * 2):
        shutil.copytree(ROOT / source, package / target, dirs_exist_ok=True)
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [_INSTALLED.name]


def on_files(files: Files, config: MkDocsConfig) -> None:
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    for path in (path for pattern in LINKED for path in ROOT.glob(pattern)):
        if path.suffix != ".pyc":
            name = f"source/{path.relative_to(ROOT).as_posix()}.txt"
            files.append(File.generated(config, name, abs_src_path=str(path)))


def on_page_markdown(markdown: str, **_: object) -> str:
    markdown = markdown.replace("](../README.md", "](index.md")
    return re.sub(
        r"\]\(\.\./((?:examples|procedures|benchrig)/[^)]+)\)", r"](source/\1.txt)", markdown
    )
