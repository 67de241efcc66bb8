"""Stops a change of temperature where it is, for a thermostat with `on_exit = "hold"`."""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from benchrig.bench.spec import parse_bench
from benchrig.instruments.link import Link
from benchrig.instruments.roles import SensorFault, Thermostat

#: The median of this many readings is held, so that one wild reading does no harm.
_READINGS = 3
#: The pause between them, in s. Every controller has a new reading by then.
_PAUSE = 0.3


@dataclass(frozen=True)
class HeaterHold:
    """What it takes to hold a thermostat where it is, in plain values that another process can use.

    `table` is its part of the bench file. `span` is where the change under way began and where it
    would end, in K, or None if there is none. Above `cut_off` the specimen is too hot.
    """

    table: Mapping[str, Any]
    span: tuple[float, float] | None
    cut_off: float

    def load_driver(self) -> tuple[Any, Mapping[str, Any]]:
        """Return the driver's class and its options."""
        (entry,) = parse_bench({"instruments": {"thermostat": self.table}}).instruments
        return entry.driver, entry.options

    def stop_change(self, link: Link) -> float:
        """Set the setpoint to the control sensor's reading, and return it. Raises for any fault."""
        assert self.span is not None
        model, options = self.load_driver()
        driver: Thermostat = model(link, options)
        readings = [driver.temperatures()]
        while len(readings) < _READINGS:
            link.clock.sleep(_PAUSE)
            readings.append(driver.temperatures())
        kelvins = [statistics.median(sensor) for sensor in zip(*readings, strict=True)]
        if max(kelvins) > self.cut_off:
            raise SensorFault(f"'{link.name}' reads {max(kelvins):g} K, which is too hot.")
        held = min(max(kelvins[-1], min(self.span)), max(self.span))
        driver.go_to(held, None, self.cut_off)
        driver.verify_state()
        return held
