"""Brings the outputs and the specimen to zero, and hurries when the run is asked to stop."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import Any

from benchrig.bench.discharge import discharge
from benchrig.bench.output import GuardedOutput
from benchrig.clock import Clock
from benchrig.errors import Interrupted

log = logging.getLogger(__name__)

#: After a request to stop, the steps get this long at most, in s. Then the outputs just go off.
LONGEST_LAST_RAMP = 2.0
#: Steps that would take longer than that are fitted into this time, in s.
_HURRIED_RAMP = 1.0


def in_safe_order(outputs: Sequence[GuardedOutput[Any]]) -> list[GuardedOutput[Any]]:
    """Forced currents go first, while the voltage source still gives them a path."""
    last_first = outputs[::-1]
    return sorted(last_first, key=lambda output: output.quantity != "current")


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
    for output in outputs:
        try:
            output.return_to_zero(pause)
        except Exception as error:
            log.warning("'%s' was not stepped down all the way: %s", output.name, error)
    discharge(outputs, pause)
