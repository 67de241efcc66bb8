"""The limits of Keithley's picoammeters and its electrometer: one year, 23 ± 5 °C, once zeroed.

docs/uncertainty.md says which figures are unconfirmed.
"""

from benchrig.accuracy.meters import table

_FROM_20_MICROAMPS = (2e-5, 0.1, 1e-9), (2e-4, 0.1, 1e-8), (2e-3, 0.1, 1e-7), (2e-2, 0.1, 1e-6)

CURRENT_6485 = table(
    (2e-9, 0.4, 4e-13),
    (2e-8, 0.4, 1e-12),
    (2e-7, 0.2, 1e-11),
    (2e-6, 0.15, 1e-10),
    *_FROM_20_MICROAMPS,
)
CURRENT_6487 = table(
    (2e-9, 0.3, 4e-13),
    (2e-8, 0.2, 1e-12),
    (2e-7, 0.15, 1e-11),
    (2e-6, 0.15, 1e-10),
    *_FROM_20_MICROAMPS,
)
CURRENT_6517B = table(
    (2e-11, 1, 3e-15),
    (2e-10, 1, 5e-15),
    (2e-9, 0.2, 3e-13),
    (2e-8, 0.2, 5e-13),
    (2e-7, 0.2, 5e-12),
    (2e-6, 0.1, 1e-10),
    (2e-5, 0.1, 5e-10),
    (2e-4, 0.1, 5e-9),
    (2e-3, 0.1, 1e-7),
    (2e-2, 0.1, 5e-7),
)
VOLTAGE_6517B = table((2, 0.025, 4e-5), (20, 0.025, 3e-4), (200, 0.06, 3e-3))
