"""The report: its tables, its text and its page.

The page loads on first use, since the window and notebooks take only the tables from here.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from benchrig.views.report.page import REPORT as REPORT
    from benchrig.views.report.page import refitted as refitted
    from benchrig.views.report.page import try_run_report as try_run_report
    from benchrig.views.report.page import write_fit_report as write_fit_report
    from benchrig.views.report.page import write_report as write_report
    from benchrig.views.report.page import write_run_report as write_run_report

__all__ = [
    "REPORT",
    "refitted",
    "try_run_report",
    "write_fit_report",
    "write_report",
    "write_run_report",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.page"), name)
