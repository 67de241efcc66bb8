"""Models against data. The names here are those that a lab's own analysis needs."""

from benchrig.analysis.definition import Analysis, Parameter
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Undetermined, solve
from benchrig.analysis.fitting.rivals import Rival, Term
from benchrig.analysis.fitting.solution import Unknown
from benchrig.analysis.plots import Axis

__all__ = [
    "Analysis",
    "Axis",
    "Data",
    "Findings",
    "Parameter",
    "Rival",
    "Term",
    "Undetermined",
    "Unknown",
    "solve",
]
