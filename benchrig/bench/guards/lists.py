"""What the guard refuses of a list, or of pulses, that an instrument would time by itself."""

from collections.abc import Sequence

import numpy as np

from benchrig.bench.limits import Limits, check_ability
from benchrig.errors import LimitError
from benchrig.instruments.roles import UNITS, Quantity
from benchrig.instruments.roles.source_meter import ListAbilities
from benchrig.units import format_quantity

#: An instrument is left to itself for about this long, in s. A stop waits for that.
PIECE = 1.0
#: A step is within its limit up to this factor, which covers the dust of floating point.
DUST = 1 + 1e-9


def check_jump(limits: Limits, quantity: Quantity, jump: float, what: str, advice: str) -> None:
    """Refuse a jump of level that is larger than the bench's step limit."""
    if jump > DUST * (step := getattr(limits, f"{quantity}_step")):
        size, most = (format_quantity(each, UNITS[quantity]) for each in (jump, step))
        raise LimitError(
            f"{what} jumps by {size}, and the bench's limit is {most} a step. {advice}, or "
            f"change '{quantity}_step' under [limits]."
        )


def check_list(
    name: str,
    able: ListAbilities | None,
    limits: Limits,
    quantity: Quantity,
    levels: Sequence[float],
) -> None:
    """Refuse a list of levels that the instrument cannot run, or the limits do not allow."""
    if able is None:
        raise LimitError(f"'{name}' cannot run a list by itself. Set timing=software.")
    jump = float(np.max(np.abs(np.diff(levels)), initial=0.0))
    check_jump(limits, quantity, jump, "The list", "Take more points, set timing=software")


def check_pulses(name: str, able: ListAbilities | None, width: float, period: float) -> None:
    """Pulses stay within the corners for DC, where only the edges bound the duty cycle."""
    if able is None or able.least_pulse is None:
        raise LimitError(
            f"'{name}' cannot pulse. The models that can are keithley2600 and b2900, except its BL."
        )
    check_ability(name, "a pulse width", width, (able.least_pulse, PIECE), "s")
    if period * DUST < (least := width + able.least_pulse):
        raise LimitError(
            f"At this pulse_width '{name}' has a duty cycle of at most {width / least:.1%}, not "
            f"{width / period:.1%}. Make pulse_period {format_quantity(least, 's')} or more."
        )
