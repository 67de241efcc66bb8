"""How far a supply's output may be from its programmed level: one year, 23 ± 5 °C.

docs/uncertainty.md says which figures are unconfirmed.
"""

from benchrig.accuracy.meters import table

SOURCE_6487 = table((10, 0.1, 1e-3), (50, 0.1, 4e-3), (500, 0.15, 4e-2))
SOURCE_6517B = table((100, 0.15, 1e-2), (1000, 0.15, 0.1))
SOURCE_6221 = table(
    (2e-9, 0.4, 2e-12),
    (2e-8, 0.3, 1e-11),
    (2e-7, 0.3, 1e-10),
    (2e-6, 0.1, 1e-9),
    (2e-5, 0.05, 1e-8),
    (2e-4, 0.05, 1e-7),
    (2e-3, 0.05, 1e-6),
    (2e-2, 0.05, 1e-5),
    (0.1, 0.1, 5e-5),
)
E3631A_6_VOLTS = table((6, 0.1, 5e-3))
E3631A_25_VOLTS = table((25, 0.05, 2e-2))
