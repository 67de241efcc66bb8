"""A capacitance and a conductance from the other pairs in which a bridge can save its reading."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from benchrig.analysis.definition import Analysis
from benchrig.analysis.inputs.assignment import Assignment, Pick, Unsettled
from benchrig.analysis.inputs.matching import assign_roles, best_for, optional_roles
from benchrig.errors import InputError
from benchrig.readers.table import Column, Table

_PAIRS = (
    ("series_resistance", "reactance"),
    ("impedance", "phase"),
    ("conductance", "susceptance"),
)


def parallel_equivalent(
    table: Table, analysis: Analysis, given: Mapping[str, Pick], frequency: float | None
) -> tuple[dict[str, Pick], list[Assignment]] | None:
    """Return Cp and G against bias and the columns that they come from, if they are wanted."""
    roles = analysis.columns[0]
    if "capacitance" not in roles or "frequency" in roles or "capacitance" in given:
        return None
    if best_for(table.columns, "capacitance") or best_for(table.columns, "series_capacitance"):
        return None
    found = None
    with suppress(Unsettled):
        found = assign_roles(table, _PAIRS, ("frequency",), given)
    if found is None:
        return None
    measured = found.pop("frequency", None)
    if measured is None and frequency is None:
        raise InputError(
            "The capacitance follows from these columns only with the LCR meter's frequency. "
            "Give it with --set frequency=___"
        )
    hertz = frequency or (measured.values if measured else np.nan)
    first, second = (each.values for each in found.values())
    with np.errstate(all="ignore"):
        if "phase" in found:
            admittance = np.exp(-1j * second) / first
        else:
            admittance = (first + 1j * second) ** (-1 if "reactance" in found else 1)
        capacitance = admittance.imag / (2 * np.pi * hertz)
    origin = " and ".join(each.column.name for each in found.values())
    picks = {"capacitance": Pick(Column(f"Cp of {origin}", "F", capacitance))}
    if "conductance" in optional_roles(analysis):
        picks["conductance"] = Pick(Column(f"G of {origin}", "S", admittance.real))
    return picks, [*found.values(), *filter(None, [measured])]
