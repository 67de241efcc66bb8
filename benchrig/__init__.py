"""Semiconductor bench measurements over VISA, fitted live, with simulated instruments.

The names below load on first use, so that importing benchrig costs next to nothing.
"""

import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchrig.moved import OldNames

if TYPE_CHECKING:
    from benchrig.analysis.batch import Batch as Batch
    from benchrig.analysis.result import Estimate as Estimate
    from benchrig.analysis.result import Result as Result
    from benchrig.api import RunFailed as RunFailed
    from benchrig.api import export as export
    from benchrig.api import fit as fit
    from benchrig.api import load as load
    from benchrig.api import plot as plot
    from benchrig.api import read as read
    from benchrig.api import resume as resume
    from benchrig.api import run as run
    from benchrig.bench.bench import Bench as Bench
    from benchrig.errors import BenchrigError as BenchrigError
    from benchrig.errors import InputError as InputError
    from benchrig.errors import InstrumentError as InstrumentError
    from benchrig.registry import register as register
    from benchrig.runs.observer import Observer as Observer
    from benchrig.runs.storage.run import Run as Run
    from benchrig.settings import Setting as Setting
    from benchrig.sim_instruments import Simulation as Simulation

# Run from a checkout, this folder hides any installed copy. Two subpackages then lie beside it.
_BESIDE = Path(__file__).parent.parent
if (_BESIDE / "pyproject.toml").is_file() and (_BESIDE / "sim_instruments").is_dir():
    __path__.append(str(_BESIDE))

sys.meta_path.insert(0, OldNames())

_HOMES = {
    "analysis.batch": ("Batch",),
    "analysis.result": ("Estimate", "Result"),
    "api": ("RunFailed", "export", "fit", "load", "plot", "read", "resume", "run"),
    "bench.bench": ("Bench",),
    "errors": ("BenchrigError", "InputError", "InstrumentError"),
    "registry": ("register",),
    "runs.observer": ("Observer",),
    "runs.storage.run": ("Run",),
    "settings": ("Setting",),
    "sim_instruments": ("Simulation",),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"benchrig.{module}"), name)
    raise AttributeError(f"module 'benchrig' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
