"""Which instrument read each column of a curve: the run's own, the one named, or an assumed one."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from benchrig import registry
from benchrig.accuracy import BridgeAccuracy, MeterAccuracy, assumed, record
from benchrig.accuracy.record import ColumnAccuracy
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.uncertainty.bridge import FORMATS
from benchrig.analysis.uncertainty.meters import QUANTITIES
from benchrig.errors import InputError, located
from benchrig.readers.column_units import parse_unit
from benchrig.readers.table import Table
from benchrig.settings import split_list

#: The start of the name of an instrument that nobody named.
ASSUMED = "assumed"
#: A file does not say how its bridge was set. These are the signal in V and the aperture taken.
_USUAL_BRIDGE_SETUP = 0.03, "medium"


def with_provenance(curve: Curve, table: Table) -> Curve:
    """Return a curve that knows what its table says of how it was measured."""
    recorded = record.decode(table.metadata.get(record.KEY, ""))
    described = {
        role: text.removesuffix("]").partition(" [") for role, text in curve.columns.items()
    }
    names = {role: name for role, (name, _, _) in described.items()} | {
        "temperature": "Temperature"
    }
    units = {role: parse_unit(unit) for role, (_, _, unit) in described.items()}
    per_area = tuple(role for role, unit in units.items() if unit and unit.base.endswith("/cm²"))
    hertz = [c.values for c in table.columns if c.name == "Frequency" and c.is_numeric]
    volts = [c.values for c in table.columns if c.name == "Voltage" and c.is_numeric]
    is_biased = volts and "Voltage" in recorded and "frequency" in curve.data
    is_biased = is_biased and "voltage" not in curve.data and np.isfinite(volts[0]).any()
    origin = curve.temperature.origin if curve.temperature else ""
    return replace(
        curve,
        accuracy={role: recorded[name] for role, name in names.items() if name in recorded},
        per_area=per_area,
        without_offsets=per_area,
        frequency=float(np.median(hertz[0])) if recorded and hertz else None,
        bias=(float(np.nanmedian(volts[0])), recorded["Voltage"]) if is_biased else None,
        is_temperature_measured=any(f"'{c.name}" in origin for c in table.columns),
    )


def with_meters(curve: Curve, models: str) -> Curve:
    """Give each role that has no recorded accuracy that of the `models`, or an assumed one."""
    named = data_sheets(models)
    found = {role: each for role in curve.data if (each := _of_a_file(curve, role, named))}
    return replace(curve, accuracy={**found, **curve.accuracy})


def data_sheets(models: str) -> dict[str, MeterAccuracy | BridgeAccuracy]:
    """Return the limits of the models in `--set meter`."""
    found: dict[str, MeterAccuracy | BridgeAccuracy] = {}
    for model in split_list(models):
        with located("meter"):
            if (
                findings := getattr(registry.lookup("instrument", model), "data_sheet", None)
            ) is None:
                raise InputError(f"{model} has no data sheet of a meter or an LCR meter.")
        found[model] = (
            findings if isinstance(findings, MeterAccuracy) else findings(*_USUAL_BRIDGE_SETUP)
        )
    return found


def _of_a_file(
    curve: Curve, role: str, named: Mapping[str, MeterAccuracy | BridgeAccuracy]
) -> ColumnAccuracy | None:
    """Each current and voltage is taken to have had a meter of its own."""
    found = {**named, ASSUMED: assumed.BRIDGE if role in FORMATS else assumed.METER}
    quantity = QUANTITIES.get(curve.unit_of(role))
    for name, findings in found.items():
        if role in FORMATS and isinstance(findings, BridgeAccuracy):
            return ColumnAccuracy(name, bridge=findings)
        if quantity and isinstance(findings, MeterAccuracy):
            return ColumnAccuracy(f"{name} for {role}", findings.ranges(quantity))
    return None
