"""A process that dies with an output on, so that `commission` can see the watchdog work."""

import os
import sys
from dataclasses import replace
from pathlib import Path

from benchrig.bench.bench import Bench
from benchrig.bench.config import read_bench
from benchrig.commissioning.checks import switch_on_for_resistor

#: Long enough to see the lamp, in s.
_TIME_ON = 1.0


def main(file: str, name: str, volts: str, ohms: str) -> None:
    """Switch a source meter on at `volts`, and die without switching it off."""
    spec = read_bench(Path(file))
    alone = replace(spec, instruments=tuple(e for e in spec.instruments if e.name == name))
    with Bench(alone) as bench:
        source, level = switch_on_for_resistor(bench, float(volts), float(ohms))
        source.set(level)
        source.measure()
        bench.wait(_TIME_ON)
        print("on", flush=True)
        os._exit(1)  # as a kill does, this runs none of our code


if __name__ == "__main__":
    main(*sys.argv[1:])
