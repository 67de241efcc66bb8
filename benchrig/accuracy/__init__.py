"""How far instruments may be wrong. A lab's driver states its own with the names here."""

from benchrig.accuracy.bridges import BridgeAccuracy
from benchrig.accuracy.meters import MeterAccuracy, RangeAccuracy

__all__ = ["BridgeAccuracy", "MeterAccuracy", "RangeAccuracy"]
