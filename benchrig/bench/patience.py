"""Waiting for an instrument that has stopped answering."""

from collections.abc import Callable, Iterator

from benchrig.errors import InstrumentError
from benchrig.instruments.link import Unreachable
from benchrig.units import format_duration

#: How long a lost instrument is waited for, unless the bench file says, in s.
USUAL_PATIENCE = 120.0
#: The pauses between tries double from the first to the longest, in s.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0


def pauses() -> Iterator[float]:
    """Yield the pauses between tries, in s, without end."""
    pause = _FIRST_PAUSE
    while True:
        yield pause
        pause = min(2 * pause, _LONGEST_PAUSE)


def await_return(
    error: Unreachable,
    patience: float,
    wait: Callable[[float], None],
    say: Callable[[str], None],
) -> float:
    """Wait until the same instrument answers again, and return how long it was away, in s."""
    link, clock = error.link, error.link.clock
    since = clock.now() if link.silent_since is None else link.silent_since
    if clock.now() < since + patience:
        say(f"'{link.name}' does not answer. Waiting up to {format_duration(patience)} for it.")
    for pause in pauses():
        if (left := since + patience - clock.now()) <= 0:
            break
        wait(min(pause, left))
        try:
            link.identify()
        except Unreachable as again:
            if again.link is not link:
                raise
        else:
            return clock.now() - since
    raise InstrumentError(f"{error} The bench's patience of {format_duration(patience)} ran out.")
