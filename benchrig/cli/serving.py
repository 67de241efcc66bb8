"""`serve`."""

import time
from collections.abc import Sequence
from pathlib import Path

import tomli_w

from benchrig.bench.shutdown import signals
from benchrig.errors import InputError
from benchrig.files import replace_text
from benchrig.settings import split_assignments
from benchrig.sim_instruments import Simulation
from benchrig.sim_instruments.protocols import server

_FIRST_LINE = "# Simulated instruments, written by benchrig serve.\n"


def write_bench_file(simulation: Simulation, path: Path) -> None:
    """Write it all at once, since a client may be waiting for it to appear."""
    try:
        replace_text(path, _FIRST_LINE + tomli_w.dumps(simulation.bench_file()))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Check its folder.") from None


def serve(
    specimen: str,
    use: Sequence[str],
    path: Path,
    single_client: bool,
    connect: Sequence[str] = (),
    **options: object,
) -> None:
    """Carry out `benchrig serve`."""
    terminals = split_assignments(connect, "INSTRUMENT=TERMINAL")
    simulation = server.on_wall_clock(specimen, use, connect=terminals, **options)
    if path.is_file() and (old := path.read_bytes()) and not old.startswith(_FIRST_LINE.encode()):
        raise InputError(
            f"{path} was not written by `benchrig serve`, so it is kept. Name another."
        )
    received: list[object] = []
    with signals.diverted(received.append), server.serving(simulation, single_client=single_client):
        write_bench_file(simulation, path)
        for name, resource in simulation.resources.items():
            print(f"{name}: {resource}")
        print(f"Listening, until Ctrl-C. Try: benchrig check {path}", flush=True)
        while not received:
            time.sleep(0.05)
