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
    protection_levels: tuple[float, ...] = (),
    least_compliance: tuple[float, float] | None = None,
) -> type[M]:
    """Return the driver of a Keithley that speaks the same dialect as another.

    `least_compliance` is in V and A, where it does not follow from the lowest ranges.
    """
    least_volts, least_amps = least_compliance or (
        float(f"{_LEAST_COMPLIANCE * ranges[0].size:g}")
        for ranges in (sheet.voltage, sheet.current)
    )
    volts, amps = map(max, zip(*corners, strict=True))
    members = {
        "__doc__": f"Keithley {model} source meter.",
        "__module__": driver.__module__,
        "IDENTITY": rf"KEITHLEY.*MODEL {model}\b",
        "data_sheet": sheet,
        "interlocked_above": interlocked_above,
        "protection_levels": protection_levels,
        "abilities": SourceAbilities(corners, (least_amps, amps), (least_volts, volts)),
    }
    return type(f"Keithley{model}", (driver,), members)
