"""Finds a view by its name, for the methods of results and runs.

Those lie in layers below the views, and work without them: a view is loaded when it is first asked
for, as the registry's entries are.
"""

from importlib import import_module
from typing import Any, Literal

Name = Literal["result_html", "batch_html", "run_html", "plot", "dataset"]


def view(name: Name) -> Any:
    """Return the function of that name."""
    module = "dataset" if name == "dataset" else "notebook"
    return getattr(import_module(f"benchrig.views.{module}"), name)
