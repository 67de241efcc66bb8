"""Fixtures that give a test a simulated or replayed bench. benchrig loads only when one is used."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from benchrig.runs.replay import Replay
    from benchrig.sim_instruments import Simulation


@pytest.fixture
def sim_bench() -> Iterator[Callable[..., "Simulation"]]:
    """Make simulations in this process, on a virtual clock: `sim_bench("schottky-diode")`."""
    from benchrig.sim_instruments import Simulation

    with ExitStack() as stack:
        yield lambda *given, **options: stack.enter_context(closing(Simulation(*given, **options)))


@pytest.fixture
def served_bench() -> Iterator[Callable[..., "Simulation"]]:
    """Serve simulations on loopback TCP and the wall clock: `served_bench("schottky-diode")`."""
    from benchrig.sim_instruments.protocols import server

    with ExitStack() as stack:

        def serve(*arguments: Any, single_client: bool = False, **options: Any) -> "Simulation":
            simulation = stack.enter_context(closing(server.on_wall_clock(*arguments, **options)))
            stack.enter_context(server.serving(simulation, single_client=single_client))
            stack.callback(_end_watchdogs, simulation)
            return simulation

        yield serve


def _end_watchdogs(simulation: "Simulation") -> None:
    """Take the instruments over. A killed run's watchdog would try their ports for an hour."""
    from benchrig.bench import claims
    from benchrig.instruments.session import Address

    for name in simulation.instruments:
        claims.write_note(Address(simulation.resources[name]), "owner", claims.new_token())


@pytest.fixture
def replayed_bench(tmp_path: Path) -> Iterator[Callable[..., "Replay"]]:
    """Replay a recorded run, and fail at the first difference: `replayed_bench(folder)`."""
    from benchrig.runs.replay import Replay

    with ExitStack() as stack:

        def load(recording: str | PathLike[str]) -> Replay:
            replay = Replay(recording, tmp_path)
            stack.callback(replay.check)
            return replay

        yield load
