"""`runs` and `status`. Neither touches an instrument."""

import json
import sys
import time
from pathlib import Path

from benchrig.errors import InputError
from benchrig.records import heartbeat
from benchrig.runs.storage import overview
from benchrig.views import listing

_USUAL_PARENT = Path("runs")


def runs(parent: Path | None, sample: str | None, csv: Path | None, *, as_json: bool) -> None:
    """Carry out `benchrig runs`."""
    parent = parent or (_USUAL_PARENT if _USUAL_PARENT.is_dir() else Path())
    found = overview.list_runs(parent, sample)
    if csv:
        from benchrig.views.exports import check_csv_name

        check_csv_name(csv)
        _write_new(csv, listing.runs_csv(found))
    if as_json:
        print(json.dumps({"runs": found}))
    elif found:
        print(listing.runs_table(found))
    else:
        print(f"There is no run{f' of {sample!r}' if sample else ''} under {parent.absolute()}.")


def _write_new(path: Path, text: str) -> None:
    """Only an earlier listing is replaced, so that a slip of the hand costs no data."""
    header = text.partition("\n")[0].encode()
    try:
        if path.exists() and not path.read_bytes().startswith(header):
            raise InputError(f"{path} exists and is not a list of runs. Choose another name.")
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def status(folder: Path, *, follow: bool, as_json: bool) -> None:
    """Carry out `benchrig status`.

    With `follow`, show each change until the run ends. Then --json prints a line for each.
    """
    shown = None
    while True:
        now = overview.status_of(folder)
        text = json.dumps(now) if as_json else "\n".join(listing.status_lines(now))
        if text != shown:
            print("\n" * bool(shown and not as_json) + text)
            sys.stdout.flush()
        if not (follow and now["status"] == "running"):
            return
        shown = text
        time.sleep(heartbeat.INTERVAL)
