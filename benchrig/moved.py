"""Keeps modules importable under the names that they had in version 0.1.0.

A lab's driver derives from one of ours, and its scripts read recipes and bench files. An old name
gives the very same module as the new one, so classes compare equal and nothing loads twice.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_DRIVERS = (
    "b2900 itc503 keithley2400 keithley2450 keithley2600 keithley707b lakeshore lcr manual "
    "mercuryitc oxford"
)
_OF_THE_REPORT = (
    "apparatus blocks budgets citations comparison conclusion conditions history latex methods "
    "models templates terms typeset"
)
MOVED = {
    **{f"instruments.{name}": f"instruments.drivers.{name}" for name in _DRIVERS.split()},
    "instruments.lakeshore_five_ranges": "instruments.drivers.lakeshore",
    "instruments.siblings": "instruments.drivers.keithley2400",
    "bench.spec": "bench.config",
    "bench.guard": "bench.guards.source_meter",
    "bench.guarded_bridge": "bench.guards.bridge",
    "bench.temperature": "bench.guards.thermostat",
    "bench.settling": "bench.guards.settling",
    "runs.plan": "recipes.plan",
    "runs.recipe": "recipes.recipe",
    "runs.record": "runs.storage.run",
    "runs.sample": "recipes.sample",
    "runs.steps": "recipes.steps",
    "views.writeup": "views.report",
    **{f"views.writeup.{name}": f"views.report.{name}" for name in _OF_THE_REPORT.split()},
}


class OldNames:
    """A finder and loader for `sys.meta_path`, which answers only for the names in `MOVED`."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package != "benchrig" or rest not in MOVED:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make the empty module that `exec_module` replaces."""

    def exec_module(self, module: ModuleType) -> None:
        new = MOVED[module.__name__.removeprefix("benchrig.")]
        sys.modules[module.__name__] = import_module(f"benchrig.{new}")
