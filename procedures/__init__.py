"""The sweeps, as PyMeasure procedures. A lab's own derives from `Sweep`."""

from benchrig.bench.wiring import Wiring
from benchrig.instruments.roles import SourceSetup
from benchrig.procedures.cf import CF
from benchrig.procedures.cv import CV
from benchrig.procedures.floating_potential import FloatingPotential
from benchrig.procedures.gain import Gain
from benchrig.procedures.gv import GV
from benchrig.procedures.inputs import declare
from benchrig.procedures.iv import IV
from benchrig.procedures.jt import JT
from benchrig.procedures.sampling import Sampling
from benchrig.procedures.sweep import Sweep, columns, fitted_by
from benchrig.procedures.terminals import Columns, Terminal
from benchrig.procedures.transistor import Output, Transfer

__all__ = [
    "CF",
    "CV",
    "GV",
    "IV",
    "JT",
    "Columns",
    "FloatingPotential",
    "Gain",
    "Output",
    "Sampling",
    "SourceSetup",
    "Sweep",
    "Terminal",
    "Transfer",
    "Wiring",
    "columns",
    "declare",
    "fitted_by",
]
