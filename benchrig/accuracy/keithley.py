"""Keithley's limits for measurement: one year, 23 ± 5 °C.

From the Series 2400 data sheet, SPEC-2450 and SPEC-2602B. The 261xB's and 263xB's are unconfirmed.
"""

from benchrig.accuracy.meters import MeterAccuracy, table

#: As the 2400 has it on most ranges. No figure was found for the 2450.
_HASTE = (1.0, 5e-5), (0.1, 5e-4)
_HASTE_2600 = (1.0, 1e-4), (0.1, 1e-3)

MODEL_2400 = MeterAccuracy(
    voltage=table((0.2, 0.012, 3e-4), (2, 0.012, 3e-4), (20, 0.015, 1.5e-3), (200, 0.015, 1e-2)),
    current=table(
        (1e-6, 0.029, 3e-10),
        (1e-5, 0.027, 7e-10),
        (1e-4, 0.025, 6e-9),
        (1e-3, 0.027, 6e-8),
        (1e-2, 0.035, 6e-7),
        (0.1, 0.055, 6e-6),
        (1, 0.22, 5.7e-4),
    ),
    haste=_HASTE,
)
MODEL_2450 = MeterAccuracy(
    voltage=table(
        (0.02, 0.1, 1.5e-4),
        (0.2, 0.012, 2e-4),
        (2, 0.012, 3e-4),
        (20, 0.015, 1e-3),
        (200, 0.015, 1e-2),
    ),
    current=table(
        (1e-8, 0.1, 5e-11),
        (1e-7, 0.06, 1e-10),
        (1e-6, 0.025, 3e-10),
        (1e-5, 0.025, 7e-10),
        (1e-4, 0.02, 6e-9),
        (1e-3, 0.02, 6e-8),
        (1e-2, 0.02, 6e-7),
        (0.1, 0.025, 6e-6),
        (1, 0.03, 5e-4),
    ),
    haste=_HASTE,
)

_MIDDLE_2600 = table(
    (1e-5, 0.025, 1.5e-9),
    (1e-4, 0.02, 2.5e-8),
    (1e-3, 0.02, 2e-7),
    (1e-2, 0.02, 2.5e-6),
    (0.1, 0.02, 2e-5),
    (1, 0.03, 1.5e-3),
)
_TO_200_VOLTS = table(
    (0.2, 0.015, 2.25e-4), (2, 0.02, 3.5e-4), (20, 0.015, 5e-3), (200, 0.015, 5e-2)
)
MODEL_2601 = MeterAccuracy(
    table((0.1, 0.015, 1.5e-4), (1, 0.015, 2e-4), (6, 0.015, 1e-3), (40, 0.015, 8e-3)),
    table((1e-7, 0.05, 1e-10), (1e-6, 0.025, 5e-10), *_MIDDLE_2600, (3, 0.05, 3.5e-3)),
    _HASTE_2600,
)
MODEL_2611 = MeterAccuracy(
    _TO_200_VOLTS,
    table((1e-7, 0.06, 1e-10), (1e-6, 0.025, 5e-10), *_MIDDLE_2600, (1.5, 0.05, 3.5e-3)),
    _HASTE_2600,
)
MODEL_2635 = MeterAccuracy(
    _TO_200_VOLTS,
    table(
        (1e-10, 0.15, 1.2e-13),
        (1e-9, 0.15, 2.4e-13),
        (1e-8, 0.15, 3e-12),
        (1e-7, 0.06, 4e-11),
        (1e-6, 0.025, 4e-10),
        *_MIDDLE_2600,
        (1.5, 0.05, 3.5e-3),
    ),
    _HASTE_2600,
)
