"""The commands. Each imports its work only when it runs, so that help and `off` start at once."""

import io
import json
import logging
import sys

from benchrig.cli.app import app
from benchrig.errors import BenchrigError, InputError


def main() -> None:
    """Run the `benchrig` command."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page has no Ω
            stream.reconfigure(errors="replace")
    logging.getLogger("benchrig").addHandler(logging.NullHandler())
    try:
        app()
    except BenchrigError as error:
        print(f"Error: {error}", file=sys.stderr)
        if "--json" in sys.argv:
            print(json.dumps({"status": "failed", "error": str(error), "results": []}))
        sys.exit(2 if isinstance(error, InputError) else 1)
