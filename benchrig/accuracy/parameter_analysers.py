"""The parameter analysers' limits for measurement, at one mains cycle or longer.

Only the B1500A's are from its manual, and those only for the high-power card. The others are
unconfirmed. docs/uncertainty.md lists which.
"""

from benchrig.accuracy.meters import MeterAccuracy, table


def _decades(
    lowest: int, highest: int, percent: float, share: float
) -> list[tuple[float, float, float]]:
    """Return the rows from 10^lowest to 10^highest A. Each offset is that share of its range."""
    sizes = (float(f"1e{power}") for power in range(lowest, highest + 1))
    return [(size, percent, share * size) for size in sizes]


#: From 1 nA up these are meant to hold for the coarser channels of a 4155 too.
MODEL_4156 = MeterAccuracy(
    table((2, 0.05, 1e-3), (20, 0.05, 2e-3), (40, 0.05, 3e-3), (100, 0.05, 5e-3)),
    table(
        (1e-11, 4, 2e-14),
        (1e-10, 4, 4e-14),
        (1e-9, 1, 3e-12),
        (1e-8, 1, 5e-12),
        *_decades(-7, -1, 0.15, 3e-4),
    ),
)
MODEL_B1500 = MeterAccuracy(
    table(
        (2, 0.01, 7e-4), (20, 0.01, 4e-3), (40, 0.02, 8e-3), (100, 0.03, 2e-2), (200, 0.04, 4e-2)
    ),
    table(
        (1e-11, 1, 2e-14),
        (1e-10, 1, 4e-14),
        (1e-9, 0.25, 3e-13),
        (1e-8, 0.25, 2e-12),
        *_decades(-7, -6, 0.1, 2e-4),
        *_decades(-5, -2, 0.05, 2e-4),
        (0.1, 0.1, 2e-5),
        (1, 0.5, 3e-4),
    ),
)
MODEL_4200 = MeterAccuracy(
    table((0.2, 0.02, 2e-4), (2, 0.02, 3e-4), (20, 0.02, 2e-3), (200, 0.02, 1e-2)),
    table(
        (1e-12, 1, 1e-14),
        (1e-11, 0.5, 2e-14),
        *_decades(-10, -7, 0.1, 3e-4),
        *_decades(-6, -1, 0.05, 1e-4),
        (1, 0.1, 2e-4),
    ),
)
MODEL_4145 = MeterAccuracy(
    table((20, 0.1, 1e-2), (40, 0.1, 2e-2), (100, 0.1, 5e-2)),
    table(
        (1e-9, 1, 6e-12),
        (1e-8, 1, 1.5e-11),
        *_decades(-7, -6, 0.5, 1e-3),
        *_decades(-5, -1, 0.3, 1e-3),
    ),
)
