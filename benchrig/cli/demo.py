"""`demo`: the five sweeps on an imperfect bench, with the truth beside each fit."""

from pathlib import Path

from benchrig import api
from benchrig.analysis.uncertainty.advice import title_of
from benchrig.runs.storage.folder import choose_folder
from benchrig.sim_instruments import Simulation
from benchrig.units import format_quantity
from benchrig.views.terminal import console, plain, table

_SWEEPS = {
    "floating-potential": "brown-channel",
    "cv": "bardeen-rectifier",
    "gv": "brown-channel",
    "gain": "webster-pnp",
    "jt": "riben-heterodiode",
}


def demo(out: Path | None) -> int:
    """Carry out `benchrig demo`."""
    folder, screen = choose_folder(out, "demo"), console()
    for procedure, specimen in _SWEEPS.items():
        simulation = Simulation(specimen, imperfect=True)
        result = api.run(procedure, sim=simulation, out=folder / procedure).results[-1]
        rows = []
        for name, true in simulation.truth(result.analysis).items():
            found = result.parameters[name]
            off_by = "" if found.value is None else f"{found.value / true - 1:+.2%}"
            limit = title_of(found.limit) if found.limit else ""
            rows.append((name, found, format_quantity(true, found.unit), off_by, limit))
        verdict = f": {result.verdict}" if result.verdict else ""
        screen.print(plain(f"\n{procedure} on a simulated {specimen}{verdict}", "bold"))
        screen.print(table(("parameter", "fitted", "true", "off by", "limited by"), rows))
    screen.print(
        plain(f"\nData, figures and a report.html for each sweep are in {folder}"), soft_wrap=True
    )
    return 0
