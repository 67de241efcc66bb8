"""`check` and `off`."""

import sys
from dataclasses import replace
from pathlib import Path

from benchrig.bench import signals
from benchrig.bench.safe_state import switch_off_afresh, switches_of
from benchrig.bench.spec import read_bench
from benchrig.errors import InstrumentError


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
            bench.close()
    return status


def off(path: Path) -> int:
    """This takes no claim on the instruments: it must work while a run holds them."""
    switches = switches_of(read_bench(path, instruments_only=True))
    with signals.postponed():
        doubts = switch_off_afresh(switches)
    for switch in switches:
        if not any(doubt.startswith(f"'{switch.name}' ") for doubt in doubts):
            outcome = (
                "off, confirmed" if switch.state.commands else "left on, as the bench file asks"
            )
            print(f"{switch.name}: {outcome}")
    for doubt in doubts:
        print(f"DANGER: {doubt}", file=sys.stderr)
    return 1 if doubts else 0
