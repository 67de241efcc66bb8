"""Which instrument stands behind each column of a sweep, and how far it may be wrong."""

from benchrig.accuracy.record import ColumnAccuracy
from benchrig.bench.guards.source_meter import GuardedSource
from benchrig.instruments.roles import Quantity, SourceSetup

Accuracies = dict[str, ColumnAccuracy]


def of_source(source: GuardedSource, setup: SourceSetup, **columns: str) -> Accuracies:
    """`columns` name those that hold its `voltage` and its `current`."""
    found: Accuracies = {}
    quantities: tuple[Quantity, ...] = ("voltage", "current")
    for quantity in quantities:
        if source.data_sheet and quantity in columns:
            fixed = setup.source_range if quantity == setup.quantity else setup.measure_range
            ranges = source.data_sheet.ranges(quantity, setup.nplc, fixed)
            found[columns[quantity]] = ColumnAccuracy(source.name, ranges)
    return found
