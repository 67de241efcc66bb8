"""The limits of multimeters and of the 2182A at DC: one year, 23 ± 5 °C, by function.

Resistances are for four wires. docs/uncertainty.md says which figures are unconfirmed.
"""

from benchrig.accuracy.meters import Ranges, table


def _of_range(*rows: tuple[float, float, float]) -> Ranges:
    """Take rows as the data sheets have them: size, % of the reading and % of the range."""
    return table(*((size, gain, float(f"{size * share / 100:.4g}")) for size, gain, share in rows))


VOLTAGE_34401A = _of_range(
    (0.1, 0.005, 0.0035),
    (1, 0.004, 0.0007),
    (10, 0.0035, 0.0005),
    (100, 0.0045, 0.0006),
    (1000, 0.0045, 0.001),
)
CURRENT_34401A = _of_range((0.01, 0.05, 0.02), (0.1, 0.05, 0.005), (1, 0.1, 0.01), (3, 0.12, 0.02))
RESISTANCE_34401A = _of_range(
    (100, 0.01, 0.004),
    *((size, 0.01, 0.001) for size in (1e3, 1e4, 1e5, 1e6)),
    (1e7, 0.04, 0.001),
    (1e8, 0.8, 0.01),
)

#: Its voltages and resistances are as the 34401A's.
CURRENT_34461A = (
    *_of_range((1e-4, 0.05, 0.025), (1e-3, 0.05, 0.006)),
    *CURRENT_34401A[:3],
    *_of_range((3, 0.2, 0.02)),
)

VOLTAGE_2000 = _of_range(
    (0.1, 0.005, 0.0035),
    (1, 0.003, 0.0007),
    (10, 0.003, 0.0005),
    (100, 0.0045, 0.0006),
    (1000, 0.0045, 0.0006),
)
CURRENT_2000 = _of_range((0.01, 0.05, 0.008), (0.1, 0.05, 0.08), (1, 0.08, 0.008), (3, 0.12, 0.004))
RESISTANCE_2000 = (*RESISTANCE_34401A[:-1], *_of_range((1e8, 0.15, 0.003)))

VOLTAGE_DMM6500 = _of_range(
    (0.1, 0.003, 0.0035),
    (1, 0.0025, 0.0006),
    (10, 0.0025, 0.0005),
    (100, 0.004, 0.0006),
    (1000, 0.004, 0.0006),
)
CURRENT_DMM6500 = _of_range(
    *((size, 0.045, 0.005) for size in (1e-5, 1e-4, 1e-3)),
    (0.01, 0.02, 0.005),
    (0.1, 0.02, 0.005),
    (1, 0.04, 0.005),
    (3, 0.05, 0.004),
)
#: Its 1 Ω range, for four wires only, has the same limits in Ω as this first one.
RESISTANCE_DMM6500 = _of_range(
    (10, 0.0085, 0.002),
    (100, 0.0085, 0.002),
    (1e3, 0.0075, 0.0006),
    (1e4, 0.0075, 0.0006),
    (1e5, 0.0075, 0.001),
    (1e6, 0.01, 0.0006),
    (1e7, 0.04, 0.001),
    (1e8, 0.2, 0.003),
)

#: Channel 1. The lowest range's 40 nV needs a null, which a run leaves off. That adds 100 nV.
VOLTAGE_2182 = _of_range(
    (0.01, 0.005, 0.0014),
    (0.1, 0.003, 0.0005),
    (1, 0.003, 0.0004),
    (10, 0.003, 0.0004),
    (100, 0.0035, 0.0004),
)
