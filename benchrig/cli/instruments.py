"""`check` and `off`."""

import sys
from dataclasses import replace
from pathlib import Path

from benchrig.bench.config import read_bench
from benchrig.bench.shutdown import signals
from benchrig.bench.shutdown.emergency import all_off
from benchrig.bench.shutdown.safe_state import shutdown_steps
from benchrig.errors import InstrumentError
from benchrig.instruments.roles import Meter


def check(path: Path) -> int:
    """Try each instrument on its own, so that one fault does not hide the others' state."""
    from benchrig.bench.bench import Bench

    spec, status = read_bench(path), 0
    for each in spec.instruments:
        bench = Bench(replace(spec, instruments=(each,)))
        try:
            bench.connect()
            driver = bench.drivers[each.name]
            state = ", ".join(f"{name}: {value}" for name, value in driver.state().items())
            print(f"{each.name}: {driver.identity}\n    {state}")
        except InstrumentError as error:
            print(f"Error: {error}", file=sys.stderr)
            status = 1
        finally:
            bench.disconnect()
    return status


def off(path: Path) -> int:
    """Carry out `benchrig off`.

    A run that holds an instrument is stopped first, since it may be the only one to reach it.
    """
    spec = read_bench(path, instruments_only=True)
    switches = shutdown_steps(spec)
    meters = [each.name for each in spec.instruments if issubclass(each.driver, Meter)]
    with signals.postponed():
        outcome = all_off(switches)
    if outcome.stopped_a_run:
        print("The run that held the bench has stopped.")
    for switch in switches:
        if switch.name not in outcome.doubts:
            idle = (
                "nothing to switch off"
                if switch.name in meters
                else "left on, as the bench file asks"
            )
            state = "off, confirmed" if switch.state.commands else idle
            print(f"{switch.name}: {state}")
    for name in outcome.still_held:
        print(
            f"Warning: The run that holds '{name}' was asked to stop, and has not let go. "
            "End its process.",
            file=sys.stderr,
        )
    for doubt in outcome.doubts.values():
        print(f"DANGER: {doubt}", file=sys.stderr)
    return 1 if outcome.doubts or outcome.still_held else 0
