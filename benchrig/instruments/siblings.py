"""Models that differ from a driver's own only in their figures."""

from typing import TypeVar

from benchrig.accuracy import MeterAccuracy
from benchrig.instruments.roles.source_meter import SourceAbilities, SourceMeter

M = TypeVar("M", bound=SourceMeter)

#: A Keithley's compliance goes down to this share of its lowest range.
_LEAST_COMPLIANCE = 1e-3


def keithley_like(
    driver: type[M],
    model: int,
    sheet: MeterAccuracy,
    corners: tuple[tuple[float, float], ...],
    interlocked_above: float | None = None,
) -> type[M]:
    """Return the driver of a Keithley that speaks the same dialect as another."""
    volts, amps = map(max, zip(*corners, strict=True))
    members = {
        "__doc__": f"Keithley {model} source meter.",
        "__module__": driver.__module__,
        "IDENTITY": rf"KEITHLEY.*MODEL {model}\b",
        "data_sheet": sheet,
        "interlocked_above": interlocked_above,
        "abilities": SourceAbilities(
            corners,
            (float(f"{_LEAST_COMPLIANCE * sheet.current[0].size:g}"), amps),
            (float(f"{_LEAST_COMPLIANCE * sheet.voltage[0].size:g}"), volts),
        ),
    }
    return type(f"Keithley{model}", (driver,), members)
