"""A fit as the window asks for it, and the `benchrig fit` command that asks for the same."""

import re
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

from benchrig.analysis.batch import Batch, fit_files
from benchrig.analysis.engine import Request
from benchrig.settings import as_text

#: An end of the range that is left empty, as the command line takes it.
OPEN_END = 1e300
_PLAIN_ON_WINDOWS = re.compile(r"--\w+|\w[\w:=./\\+-]*", re.ASCII)
#: What PowerShell or cmd would expand, or end the word at, between double quotes.
_ACTIVE_ON_WINDOWS = re.compile(r"""["`“”„]|\$[\w{(?^$:]|%.+%""")


@dataclass(frozen=True)
class FitOrder:
    request: Request
    paths: tuple[Path, ...]
    baselines: tuple[Path, ...] = ()

    def carry_out(self) -> Batch:
        return fit_files(self.request, self.paths, self.baselines)

    def words(self) -> list[str]:
        request = self.request
        options = [("--subtract", str(path)) for path in self.baselines]
        options += [("--col", f"{role}={text}") for role, text in request.columns.items()]
        options += [("--set", f"{name}={as_text(v)}") for name, v in request.settings.items()]
        if request.limits:
            ends = ("" if abs(end) >= OPEN_END else repr(end) for end in request.limits)
            options.append(("--range", ":".join(ends)))
        if request.exclusions.pairs:
            options.append(("--exclude", str(request.exclusions)))
        words = (word for option in options for word in option)
        return ["benchrig", "fit", request.name, *map(str, self.paths), *words]

    def command(self, platform: str = sys.platform) -> str:
        return " ".join(map(_on_windows if platform == "win32" else shlex.quote, self.words()))


def _on_windows(word: str) -> str:
    """Double quotes suit both PowerShell and cmd. Where they cannot, PowerShell is served."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    if _ACTIVE_ON_WINDOWS.search(word):
        return "'" + re.sub("(['‘’‚‛])", r"\1\1", word) + "'"
    return '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'
