"""The errors that benchrig raises on purpose. Each message names a cause and a remedy."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class BenchrigError(Exception):
    """Base of every error that is reported without a traceback."""


class InputError(BenchrigError, ValueError):
    """A setting, name or file is wrong."""


class LimitError(InputError):
    """A value lies outside the bench's limits or an instrument's range. It was not sent."""


class InstrumentError(BenchrigError):
    """An instrument is unreachable, refused a command or reports a fault."""


class StorageError(BenchrigError):
    """The run folder cannot be written."""


class Interrupted(BenchrigError):
    """The operator or a signal asked the run to stop."""


def cause_of(error: Exception) -> str:
    """Return what to tell the user: our own message, or an unexpected error with its type."""
    return str(error) if isinstance(error, BenchrigError) else repr(error)


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """Return the error for a misspelt name, with the nearest valid spelling."""
    names = sorted(known)
    nearest = get_close_matches(name, names, n=1, cutoff=0.5) or get_close_matches(
        name.lower(), names, n=1, cutoff=0.5
    )
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return InputError(f"Unknown {kind} '{name}'.{hint} Choose from: {', '.join(names) or 'none'}.")


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put a file or a step in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{where}: {error}" if where else str(error)) from None
