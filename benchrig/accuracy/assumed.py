"""The good bench meter and bridge that are assumed where nobody says what was used."""

from benchrig.accuracy import bridges, keithley
from benchrig.accuracy.meters import MeterAccuracy

#: A 2400. Currents too small for it must have come from a meter such as the 2635B.
METER = MeterAccuracy(
    keithley.MODEL_2400.voltage, keithley.MODEL_2635.current[1:4] + keithley.MODEL_2400.current
)
BRIDGE = bridges.e4980a(0.03, "medium")
