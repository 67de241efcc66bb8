"""Each run's log holds its own entries, whatever its threads are called."""

import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from support import Witness, run

from benchrig import Simulation


def test_overlapping_runs_on_threads_of_one_name_keep_their_logs_apart():
    both_are_open = threading.Barrier(2, timeout=60)

    def measure(name, procedure):
        threading.current_thread().name = "worker"

        def meet():
            both_are_open.wait()
            logging.getLogger("benchrig.lab").warning("This is %s.", name)
            both_are_open.wait()

        simulation = Simulation("schottky-diode")
        run(procedure, simulation, name, Witness(1, meet), points=3, analysis="none")

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(measure, ["one", "other"], ["iv", "cv"]))
    one, other = (Path(name, "run.log").read_text(encoding="utf-8") for name in ("one", "other"))
    assert "This is one." in one and "This is other." not in one
    assert "This is other." in other and "This is one." not in other
    assert one.count("Step 1 of 1") == other.count("Step 1 of 1") == 1
