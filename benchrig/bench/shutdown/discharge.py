"""Steps the outputs down and discharges the specimen, before a relay moves or it is touched."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import Any

from benchrig.bench.guards.output import GuardedOutput
from benchrig.bench.guards.source_meter import GuardedSource
from benchrig.clock import Clock
from benchrig.errors import Interrupted
from benchrig.units import format_quantity

log = logging.getLogger(__name__)

#: A specimen counts as discharged below the first, in V. Above the second it can hurt a hand or a
#: relay: that is the lowest level that the instruments' manuals call hazardous.
DISCHARGED, HAZARDOUS = 1.0, 30.0
#: A voltage that does not fall by this share within this time, in s, is the specimen's own.
_LEAST_FALL, _TIME_TO_FALL = 0.01, 10.0
#: Readings beyond the range show no fall, and are taken for this long at most, in s.
_LONGEST_OVERLOAD = 300.0
#: The least time between two readings, in s.
_POLL = 0.02
#: Where no reading can be had, a specimen with its cables is taken to have this capacitance, in F,
#: and an output that is off to sink this share of its compliance, as a 2400 does.
_USUAL_CAPACITANCE, _SHARE_WHEN_OFF = 2e-9, 0.005
#: The bounds of the wait that follows from that, in s.
_BLIND_WAIT = 1.0, 60.0


def _sources(outputs: Sequence[GuardedOutput[Any]]) -> list[GuardedSource]:
    return [each for each in outputs if isinstance(each, GuardedSource)]


def hazardous(outputs: Sequence[GuardedOutput[Any]]) -> list[GuardedSource]:
    """Return the sources that may have left a hazardous voltage on the specimen."""
    return [each for each in _sources(outputs) if each.most_voltage > HAZARDOUS]


def blind_discharge_time(outputs: Sequence[GuardedOutput[Any]]) -> float:
    """Return how long the relays should wait, in s, if another process has to switch off."""
    times = [
        _USUAL_CAPACITANCE * each.voltage_at_stake / (_SHARE_WHEN_OFF * each.discharge_current)
        for each in _sources(outputs)
        if each.voltage_at_stake > HAZARDOUS
    ]
    return min(max(*times, _BLIND_WAIT[0]), _BLIND_WAIT[1]) if times else 0.0


def charge_warning(sources: Sequence[GuardedSource]) -> str:
    """Return the warning for the highest voltage that these sources may have left."""
    worst = max(sources, key=lambda source: source.most_voltage)
    volts = format_quantity(float(f"{worst.most_voltage:.3g}"), "V")
    state = "is on" if worst.is_in_use else "is off"
    return f"'{worst.name}' {state}, and the specimen may be charged to {volts}. Do not touch it."


def discharge(outputs: Sequence[GuardedOutput[Any]], pause: Callable[[], None]) -> None:
    """Take the sources that are on to zero, in the order given, and wait for readings near 0 V.

    Never raises. A source whose readings are slow is left out, since a stop would wait for them.
    """
    live = [each for each in _sources(outputs) if each.is_in_use and each.is_free]
    charged = [
        each
        for each in live
        if each.quantity == "voltage" and each.most_voltage > DISCHARGED and each.reads_quickly
    ]
    try:
        for source in live if charged else ():
            source.drop_to_zero()
        for source in charged:
            _await_zero(source, pause)
    except Exception as error:  # a lab's driver may raise anything, and switching off comes next
        log.warning("The specimen was not seen to discharge: %s", error)


def discharge_after_off(sources: Sequence[GuardedSource], pause: Callable[[], None]) -> None:
    """Switch sources that are off on again at 0 V, and wait for readings near that.

    Off, a source meter takes the charge only slowly, and most give no reading. Never raises. The
    caller switches them off again.
    """
    for source in sources:
        try:
            source.switch_on_at_zero_volts()
            _await_zero(source, pause)
        except Exception as error:
            log.warning(
                "The specimen was not seen to discharge through '%s': %s", source.name, error
            )


def _await_zero(source: GuardedSource, pause: Callable[[], None]) -> None:
    """Return at a reading near 0 V, or once the voltage has stopped falling."""
    clock = source.rules.clock
    lowest, fell_at = math.inf, clock.now()
    while not (volts := source.read_voltage()) <= DISCHARGED:
        if volts < (1 - _LEAST_FALL) * lowest:
            lowest, fell_at = volts, clock.now()
        if clock.now() - fell_at > (_LONGEST_OVERLOAD if math.isnan(volts) else _TIME_TO_FALL):
            return
        clock.sleep(_POLL)
        pause()


#: After a request to stop, the steps get this long at most, in s. Then the outputs just go off.
LONGEST_LAST_RAMP = 2.0
#: Steps that would take longer than that are fitted into this time, in s.
_HURRIED_RAMP = 1.0


def in_safe_order(outputs: Sequence[GuardedOutput[Any]]) -> list[GuardedOutput[Any]]:
    """Forced currents go first, while a voltage source still gives them a path. Gates go last."""
    last_first = outputs[::-1]
    return sorted(
        last_first, key=lambda output: (output.quantity != "current", output.shutdown_rank)
    )


def step_pause(
    outputs: Sequence[GuardedOutput[Any]], clock: Clock, watch: Callable[[], None]
) -> Callable[[], None]:
    """Return the pause between two steps. Once `watch` has raised it hurries, and then raises."""
    deadline, pace = math.inf, 1.0

    def pause() -> None:
        nonlocal deadline, pace
        began, delay = clock.now(), outputs[0].rules.limits.step_delay
        while deadline == math.inf:
            try:
                watch()
            except Exception:
                left = sum(output.ramp_time(output.level) for output in outputs)
                pace = 1.0 if left < LONGEST_LAST_RAMP else _HURRIED_RAMP / left
                deadline = clock.now() + LONGEST_LAST_RAMP
            else:
                if (left := began + delay - clock.now()) <= 1e-9:
                    return
                clock.sleep(min(left, clock.tick))
        if clock.now() > deadline:
            raise Interrupted("There is no time for more steps.")
        clock.sleep(began + delay * pace - clock.now())

    return pause


def step_down(
    outputs: Sequence[GuardedOutput[Any]], clock: Clock, watch: Callable[[], None]
) -> None:
    """Step to zero and discharge. Never raises, since switching off comes next in any case."""
    pause = step_pause(outputs, clock, watch)
    for place, output in enumerate(outputs):
        later = outputs[place + 1 :]
        is_awaited = any(each.shutdown_rank and each.level for each in later)
        try:
            (output.go_to_zero if is_awaited else output.return_to_zero)(pause)
        except Exception as error:
            log.warning("'%s' was not stepped down all the way: %s", output.name, error)
    discharge(outputs, pause)
