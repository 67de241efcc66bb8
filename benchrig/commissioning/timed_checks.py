"""The checks of a first connection for a source meter's lists and pulses, and for relays."""

from collections.abc import Sequence
from itertools import pairwise

from benchrig.accuracy.meters import range_holding
from benchrig.bench.guards.source_meter import GuardedSource
from benchrig.commissioning.checks import (
    PART_TOLERANCE,
    advising,
    reading_at,
    require_near,
    switch_on_for_resistor,
)
from benchrig.commissioning.trial import Failed, Skipped, Trial
from benchrig.instruments.roles import SourceSetup
from benchrig.instruments.roles.source_meter import MAINS_CYCLE, ListPoint, Pulse, SourceList
from benchrig.units import format_quantity

#: The levels of a list, as shares of the highest. Each differs, so that a shift by one shows.
_SHARES = 0.25, 0.5, 1.0, 0.75
#: The delay of a list, and the width and period of the pulses, in s. A resistor settles in those.
_DELAY, _WIDTH, _PERIOD = 0.02, 5e-3, 0.05
#: A pulse's reading starts after half of it, and takes a quarter.
_PULSE_NPLC = _WIDTH / 4 / MAINS_CYCLE
#: Times that an instrument keeps by itself agree with the plan within this share.
_TIME_TOLERANCE = 0.1
#: An open relay, or a source between pulses, leaves less than this share of the current.
_LEFT_OVER = 0.02


def _levels(trial: Trial) -> list[float]:
    return [share * min(trial.volts, trial.spec.limits.voltage_step) for share in _SHARES]


def _started(trial: Trial, source: GuardedSource, nplc: float) -> SourceSetup:
    top = max(_levels(trial))
    setup = SourceSetup("voltage", 2 * top / trial.ohms, nplc, source_range=top)
    source.start(setup, _levels(trial))
    return setup


def _require_ohmic(trial: Trial, points: Sequence[ListPoint]) -> list[float]:
    """Check each point against its level, and return the times between them."""
    for level, (_, (reading,)) in zip(_levels(trial), points, strict=True):
        at = f"at {format_quantity(level, 'V')}"
        require_near(f"The voltage {at}", reading.voltage, level, "V", PART_TOLERANCE)
        require_near(f"The current {at}", reading.current, level / trial.ohms, "A", PART_TOLERANCE)
    return [later.time - earlier.time for earlier, later in pairwise(points)]


def listed_sweep(trial: Trial) -> str:
    with trial.bench() as bench:
        source, _ = switch_on_for_resistor(bench, trial.volts, trial.ohms)
        setup = _started(trial, source, 1.0)
        points = source.run_list(SourceList(_levels(trial), _DELAY))
        after = source.measure()
    with advising("Keep to timing=software."):
        gaps = _require_ohmic(trial, points)
        require_near("The voltage after it", after.voltage, _levels(trial)[-1], "V", PART_TOLERANCE)
        if min(gaps) < (1 - _TIME_TOLERANCE) * (_DELAY + setup.integration_time * 50 / 60):
            raise Failed(f"Two points came {format_quantity(min(gaps), 's')} apart, too soon.")
    return f"{len(points)} levels were right, {1e3 * sum(gaps) / len(gaps):.1f} ms apart."


def pulses(trial: Trial) -> str:
    with trial.bench() as bench:
        if not ((lists := getattr(bench.drivers[trial.name], "lists", None)) and lists.least_pulse):
            raise Skipped("This unit cannot pulse.")
        source, _ = switch_on_for_resistor(bench, trial.volts, trial.ohms)
        setup, levels, sheet = (
            _started(trial, source, _PULSE_NPLC),
            _levels(trial),
            source.data_sheet,
        )
        assert sheet is not None
        sizes = (
            range_holding(max(levels), sheet.voltage),
            range_holding(setup.compliance, sheet.current),
        )
        pulse = Pulse(_WIDTH, _PERIOD, sizes[0].size, (sizes[1].size,))
        points = source.run_list(SourceList(levels, _WIDTH / 2, pulse))
        after = source.measure()
    with advising("Do not use pulse_width."):
        for gap in _require_ohmic(trial, points):
            require_near("The period", gap, _PERIOD, "s", _TIME_TOLERANCE)
        if not abs(after.voltage) <= _LEFT_OVER * max(levels):
            raise Failed(f"After the pulses it stays at {format_quantity(after.voltage, 'V')}.")
    return f"{len(points)} pulses had their levels and period, and it came back to 0 V."


def relays(trial: Trial) -> str:
    """Move every device's relays and, with a source meter, see the first one's make and break."""
    if not (devices := list(trial.spec.devices)):
        raise Skipped("The bench file has no devices, so no relay is known to be safe to close.")
    if trial.companion:
        trial.ask(
            f"Put the {format_quantity(trial.ohms, 'Ω')} resistor in the place of device "
            f"'{devices[0]}', where '{trial.companion.name}' reaches it through '{trial.name}'."
        )
    with trial.bench(accompanied=True) as bench:
        for device in reversed(devices):
            bench.select(device)
        moved = f"The relays of {len(devices)} device{'s' * (len(devices) > 1)} read back right."
        if not trial.companion:
            return f"{moved} No SMU has checked a contact."
        source, volts = switch_on_for_resistor(bench, trial.volts, trial.ohms)
        closed = reading_at(bench, source, volts).current
        bench.outputs_off()
        bench.need_switch().move_to(())
        assert source.setup is not None
        source.start(source.setup, [volts])
        opened = reading_at(bench, source, volts).current
    with advising(f"Check the relays under [devices.{devices[0]}], and the cables."):
        require_near("The current when closed", closed, volts / trial.ohms, "A", PART_TOLERANCE)
        if not abs(opened) <= _LEFT_OVER * closed:
            raise Failed(f"With all relays open, {format_quantity(opened, 'A')} still flows.")
    return f"{moved} Those of '{devices[0]}' make and break."
