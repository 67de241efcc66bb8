"""Where a run's bench comes from: a bench file, or a simulation."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchrig.bench.bench import Bench
from benchrig.bench.config import parse_bench, read_bench
from benchrig.bench.operator import Operator
from benchrig.errors import InputError
from benchrig.sim_instruments import Simulation

#: A bench, and what the run's record keeps of its origin.
Origin = tuple[Bench, dict[str, Any]]


def bench_from(file: Path | None, simulation: Simulation | None, operator: Operator) -> Origin:
    """Return the bench of a file or of a simulation, and what the record keeps of that."""
    if simulation and not file:
        return simulation.bench(operator), {
            "bench_file": None,
            "simulation": simulation.description,
        }
    if file and not simulation:
        return Bench(file, operator=operator), {
            "bench_file": str(file.resolve()),
            "simulation": None,
        }
    raise InputError("Give either a bench file (--bench FILE) or a specimen (--sim SPECIMEN).")


def bench_again(
    head: Mapping[str, Any], file: Path | None, simulation: Simulation | None, operator: Operator
) -> Bench:
    """Return an earlier run's bench.

    A bench file that still exists is read again, since an address or a limit may have changed.
    Its `[settings]` stay as they were, so that the remaining sweeps match the finished ones.
    """
    if simulation or (head["simulation"] and not file):
        return (simulation or Simulation(**head["simulation"])).bench(operator)
    if file or Path(head["bench_file"]).is_file():
        spec = read_bench(
            file or Path(head["bench_file"]), copies=head["bench"].get("descriptions")
        )
        return Bench(replace(spec, settings=head["bench"].get("settings", {})), operator=operator)
    return Bench(parse_bench(head["bench"]), operator=operator)
