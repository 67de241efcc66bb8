"""Nothing on the display's side stalls a run."""

import logging
import threading
from pathlib import Path

import pytest
from support import Witness, rows_in, run, until, with_alarms

from benchrig import Observer

SWEEP = {"points": 20, "analysis": "none"}


@pytest.fixture(autouse=True)
def short_grace(monkeypatch):
    monkeypatch.setattr("benchrig.runs.events._VIRTUAL_GRACE", 0.01)


def stall_until_the_end(simulation):
    until(lambda: rows_in(Path("run/001-iv.csv")) == 20 and not simulation.outputs_on(), 20)


def test_a_run_ends_safely_behind_a_stuck_observer_which_then_sees_every_row():
    simulation, ended = with_alarms(), []
    witness = Witness(1, lambda: ended.append(stall_until_the_end(simulation)))
    run("iv", simulation, out="run", observer=witness, **SWEEP)
    assert (len(ended), len(witness.rows)) == (1, 20)


def test_a_log_that_goes_to_a_paused_terminal_stalls_nothing():
    simulation, ended = with_alarms(), []

    class Paused(logging.Handler):
        def emit(self, entry):
            if "Step 1 of 1" in entry.getMessage():
                ended.append(stall_until_the_end(simulation))

    logging.getLogger().addHandler(handler := Paused())
    try:
        run("iv", simulation, out="run", **SWEEP)
    finally:
        logging.getLogger().removeHandler(handler)
    assert len(ended) == 1


def test_an_observer_is_called_on_the_thread_that_started_the_run():
    threads = set()

    class Noting(Observer):
        def on_row(self, *_):
            threads.add(threading.current_thread())

        on_fit = on_step = on_sweep = on_message = on_temperature = on_row

    run("iv", with_alarms(), observer=Noting())
    assert threads == {threading.current_thread()}
