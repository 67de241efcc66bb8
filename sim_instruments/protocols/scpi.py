"""The SCPI front end: short and long forms, any case, optional nodes and compound messages."""

import inspect
import re
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, ClassVar, TypeVar

from benchrig.sim_instruments.protocols import definition
from benchrig.sim_instruments.protocols.instrument import Refused, SimInstrument

F = TypeVar("F", bound=Callable[..., Any])
Handler = Callable[..., object]

_NUMBER = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*(MHZ|[PNUMK]?)(?:V|A|HZ|S|OHM|M)?"
)
_MULTIPLIERS = {"": 1, "P": 1e-12, "N": 1e-9, "U": 1e-6, "M": 1e-3, "K": 1e3, "MHZ": 1e6}
_QUOTED = r""""[^"]*"|'[^']*'"""


def command(*patterns: str) -> Callable[[F], F]:
    """Mark a method as the handler of headers. It gets any `<f>` or `#`, then the arguments."""

    def mark(method: F) -> F:
        method.patterns = patterns  # type: ignore[attr-defined]
        return method

    return mark


def to_number(text: str) -> float:
    if not (match := _NUMBER.fullmatch(text.upper())):
        raise Refused(-104, "Data type error")
    return float(match[1]) * _MULTIPLIERS[match[2]]


def _regex(pattern: str) -> re.Pattern[str]:
    def node(match: re.Match[str]) -> str:
        return f"(?:{match[0].upper()}|{definition.short_form(match[0])})1?"

    pattern = pattern if pattern[0] in ":[" else f":{pattern}"
    escaped = pattern.replace("*", r"\*").replace("?", r"\?").replace("[", "(?:").replace("]", ")?")
    return re.compile(re.sub("[A-Za-z]+", node, escaped).replace("1?#", r"(\d+)"))


@lru_cache(maxsize=512)
def _split(message: str) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """Return each command's full header and its arguments."""
    commands, path = [], ""
    for text in re.findall(rf"(?:{_QUOTED}|[^;])+", message):
        if not text.strip():
            continue
        header, *rest = text.split(None, 1)
        header = header.upper()
        if header.lstrip(":").startswith("*"):
            header = ":" + header.lstrip(":")
        else:
            header = header if header.startswith(":") else f"{path}:{header}"
            path = header.rpartition(":")[0]
        arguments = re.findall(rf"(?:{_QUOTED}|[^,])+", rest[0]) if rest else []
        commands.append((header, tuple(each.strip().strip("\"'") for each in arguments)))
    return tuple(commands)


@cache
def _table(kind: Any) -> list[tuple[re.Pattern[str], Handler, tuple[str, ...]]]:
    """Return each header's handler and its leading arguments. Methods come before the YAML."""
    table: list[tuple[re.Pattern[str], Handler, tuple[str, ...]]] = []
    for base in kind.__mro__:
        for name, member in vars(base).items():
            for written in getattr(member, "patterns", ()):
                functions = [("VOLT",), ("CURR",)] if "<f>" in written else [()]
                for pattern, leading in zip(definition.expand(written), functions, strict=True):
                    table.append((_regex(pattern), getattr(kind, name), leading))
    loaded = definition.load(*kind.DEFINITION)
    for query, reply in loaded.dialogues.items():
        table.append((_regex(query), lambda _, reply: reply, (reply,)))
    for key, declared in loaded.settings.items():
        table.append((_regex(declared.pattern), kind.set_from_text, (key,)))
        table.append((_regex(declared.pattern + "?"), kind.get_as_text, (key,)))
    return table


@lru_cache(maxsize=4096)
def _find(kind: Any, header: str, count: int) -> tuple[Handler, tuple[str, ...]]:
    for pattern, handler, leading in _table(kind):
        if match := pattern.fullmatch(header):
            leading = (*leading, *match.groups())
            try:
                inspect.signature(handler).bind(None, *leading, *[""] * count)
            except TypeError:
                raise Refused(-109, "Missing parameter, or parameter not allowed") from None
            return handler, leading
    raise Refused(-113, "Undefined header")


class ScpiInstrument(SimInstrument):
    """Simulates a SCPI instrument, by passing each command to its handler or its setting."""

    #: Whether the rest of a message is carried out after a command fails.
    GOES_ON: ClassVar[bool] = False
    NO_ERROR: ClassVar[str] = '0,"No error"'

    def respond(self, message: str) -> str | None:
        replies = []
        for header, arguments in _split(message):
            try:
                if (reply := self.carry_out(header, arguments)) is not None:
                    replies.append(str(reply))
            except Refused as refusal:
                self.record(*refusal.args)
                if not self.GOES_ON:
                    break
        return ";".join(replies) if replies else None

    def carry_out(self, header: str, arguments: tuple[str, ...]) -> object:
        """Carry out one command, and return its reply if it has one."""
        kind: type = type(self)
        handler, leading = _find(kind, header, len(arguments))
        return handler(self, *leading, *arguments)

    def set_from_text(self, key: str, text: str) -> None:
        declared, text = self.definition.settings[key], text.upper()
        value: object
        if declared.words:
            if (value := declared.words.get(text)) is None:
                raise Refused(-224, "Illegal parameter value")
        else:
            value = self._named_number(key, text)
        self.change(key, value)

    def _named_number(self, key: str, text: str) -> float:
        declared = self.definition.settings[key]
        named: dict[str, Any] = {"ON": 1, "OFF": 0, "DEF": declared.default}
        named |= {
            word.upper(): declared.specs[word] for word in ("min", "max") if word in declared.specs
        }
        return float(named[text[:3]]) if text[:3] in named else to_number(text)

    def change(self, key: str, value: Any) -> None:
        """Set a setting as a command does. Models add their side effects here."""
        self[key] = value
        if f"{key}:AUTO" in self.definition.settings:
            self[f"{key}:AUTO"] = 0

    def get_as_text(self, key: str, which: str = "") -> str:
        value = self._named_number(key, which.upper()) if which else self[key]
        return f"{value:+.6E}" if isinstance(value, float) else str(value)

    def format_error(self, code: int, text: str) -> str:
        return f'{code:+d},"{text}"'

    @command("*RST")
    def on_reset(self) -> None:
        self.reset()

    @command("*CLS")
    def clear_errors(self) -> None:
        self.errors.clear()

    @command("*OPC?")
    def operation_complete(self) -> int:
        return 1

    @command("*WAI", "*OPC", "*ESE", "*SRE")
    def accept(self, *_: str) -> None:
        """Take a command that changes nothing that is simulated."""

    @command("*STB?")
    def status_byte(self) -> int:
        return 4 * bool(self.errors)


class QueueingInstrument(ScpiInstrument):
    """Simulates a SCPI instrument that reports errors through `:SYST:ERR?`."""

    @command(":SYSTem:ERRor[:NEXT]?")
    def next_error(self) -> str:
        return self.format_error(*self.errors.popleft()) if self.errors else self.NO_ERROR
