"""Keysight's limits for measurement: one year, 23 ± 5 °C. From the B2900A Series data sheet.

They are taken to hold for the later B, BL and C models too, which is unconfirmed.
"""

from dataclasses import replace

from benchrig.accuracy.meters import MeterAccuracy, table

MODEL_B2901 = MeterAccuracy(
    table((0.2, 0.015, 2.25e-4), (2, 0.02, 3.5e-4), (20, 0.015, 5e-3), (200, 0.015, 5e-2)),
    table(
        (1e-7, 0.06, 1e-10),
        (1e-6, 0.025, 5e-10),
        (1e-5, 0.025, 1.5e-9),
        (1e-4, 0.02, 2.5e-8),
        (1e-3, 0.02, 2e-7),
        (1e-2, 0.02, 2.5e-6),
        (0.1, 0.02, 2e-5),
        (1, 0.03, 1.5e-3),
        (1.5, 0.05, 3.5e-3),
        (3, 0.4, 7e-3),
    ),
    # As from 1 µA to 100 mA, and on 0.2 V. The higher ranges lose less, and the lowest more.
    haste=((1.0, 1e-4), (0.1, 5e-4), (0.01, 5e-3)),
)
MODEL_B2911 = replace(MODEL_B2901, current=table((1e-8, 0.1, 5e-11), *MODEL_B2901.current))
#: Cautious: it is taken to lack the 100 nA range.
MODEL_B2901BL = replace(MODEL_B2901, current=MODEL_B2901.current[1:])
