"""Models against data. The names here are those that a lab's own analysis needs."""

from benchrig.analysis.definition import Analysis
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting import Undetermined, solve
from benchrig.analysis.plots import Axis
from benchrig.analysis.solution import Unknown

__all__ = ["Analysis", "Axis", "Findings", "Undetermined", "Unknown", "solve"]
