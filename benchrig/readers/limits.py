"""How much a file may hold. The limits count what it unpacks to, not what it takes on disk."""

from dataclasses import dataclass

from benchrig.errors import InputError

#: Each table, column and setting costs far more than the few bytes that can declare one.
MOST_TABLES = 20_000
MOST_COLUMNS = 20_000
MOST_SETTINGS = 500
#: Data lie a few levels down. Anything deeper is a record of settings, or a loop.
MOST_DEPTH = 20
#: A longer cell is prose, not a number or a name. Cutting there keeps every pattern's cost bounded.
LONGEST_NAME = 120
LONGEST_LINE = 400
BYTES_PER_NUMBER = 8


@dataclass
class Budget:
    """The bytes that a file may unpack to. Each is counted before it is allocated."""

    most: int
    spent: int = 0

    @property
    def left(self) -> int:
        return self.most - self.spent

    def spend(self, size: int) -> None:
        self.spent += size
        if self.spent > self.most:
            raise InputError(
                f"It unpacks to more than the limit of {self.most >> 20} MiB. Split it."
            )


def check_count(count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(f"It has more than the limit of {most:,} {what}. Split it.")


def clipped(text: object, most: int = 60) -> str:
    """Return a file's text, or a library's complaint about it, fit for one line of a message."""
    line = "".join(c if c.isprintable() else " " for c in str(text)[: most + 1])
    return line if len(line) <= most else f"{line[: most - 1]}…"
