"""Keithley's limits for measurement: one year, 23 ± 5 °C.

From the Series 2400 data sheet, SPEC-2425, SPEC-2450 and SPEC-2602B. The 261xB's and 263xB's are
unconfirmed, and so is each figure that is marked as cautious.
"""

from dataclasses import replace

from benchrig.accuracy.meters import MeterAccuracy, table

#: As the 2400 has it on most ranges. No figure was found for the 2450.
_HASTE = (1.0, 5e-5), (0.1, 5e-4)
#: The ranges on which the 2400 family loses ten times as much.
_HIT_HARDER = ("voltage", 0.2), ("current", 1)
#: The last, for under 0.01 NPLC, is a cautious figure.
_HASTE_2600 = (1.0, 1e-4), (0.1, 1e-3), (0.01, 1e-2)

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
    hit_harder=_HIT_HARDER,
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

_TO_2_VOLTS, _TO_20_VOLTS = MODEL_2400.voltage[:2], (*MODEL_2400.voltage[:2], (20, 0.015, 1e-3))
MODEL_2401 = replace(MODEL_2400, voltage=MODEL_2400.voltage[:3])
MODEL_2410 = MeterAccuracy(
    table(*_TO_20_VOLTS, (1000, 0.015, 5e-2)),
    # Cautious: the 2400's, with 20 mA scaled from its 10 mA.
    table(*MODEL_2400.current[:4], (0.02, 0.035, 1.2e-6), *MODEL_2400.current[5:]),
    _HASTE,
    _HIT_HARDER,
)
MODEL_2425 = MeterAccuracy(
    table(*_TO_20_VOLTS, (100, 0.015, 5e-3)),
    table(*MODEL_2400.current[1:6], (1, 0.06, 5.7e-4), (3, 0.052, 1.71e-3)),
    _HASTE,
    _HIT_HARDER,
)
#: Cautious from 1 A up, and on the 2440's 10 V and 40 V.
MODEL_2420 = MeterAccuracy(
    table(*_TO_20_VOLTS, (60, 0.015, 3e-3)),
    table(*MODEL_2400.current[1:], (3, 0.22, 1.71e-3)),
    _HASTE,
    _HIT_HARDER,
)
MODEL_2440 = MeterAccuracy(
    table(*_TO_2_VOLTS, (10, 0.015, 1e-3), (40, 0.015, 3e-3)),
    table(*MODEL_2400.current[1:], (5, 0.22, 3.5e-3)),
    _HASTE,
    _HIT_HARDER,
)
#: No data sheet was found for the 2460, 2461 or 2470. Cautious: the 2450's, about doubled.
_CAUTIOUS_VOLTS = table((0.2, 0.025, 4e-4), (2, 0.025, 6e-4), (20, 0.03, 2e-3))
_CAUTIOUS_AMPS = table(
    *((size, 2 * share, 2 * offset) for size, share, offset in MODEL_2450.current)
)
MODEL_2460 = MeterAccuracy(
    table(*sorted([*_CAUTIOUS_VOLTS, (7, 0.03, 2e-3), (10, 0.03, 2e-3), (100, 0.03, 1e-2)])),
    table((1e-6, 0.05, 1e-9), *_CAUTIOUS_AMPS[3:], (4, 0.2, 5e-3), (5, 0.2, 5e-3), (7, 0.3, 1e-2)),
    _HASTE,
)
MODEL_2470 = MeterAccuracy(
    table(*_CAUTIOUS_VOLTS, (200, 0.03, 2e-2), (1000, 0.03, 0.1)),
    table((1e-8, 0.2, 3e-10), (1e-7, 0.12, 3e-10), *_CAUTIOUS_AMPS[2:]),
    _HASTE,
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
#: It lacks the 100 pA range.
MODEL_2634 = replace(MODEL_2635, current=MODEL_2635.current[1:])
