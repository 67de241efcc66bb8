"""The little of Lua that instrument drivers send: assignments, calls, tables and `print`."""

import re
from functools import lru_cache
from typing import NamedTuple

from benchrig.sim_instruments.protocols.instrument import Refused

_TOKEN = re.compile(
    r"""[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[A-Za-z_](?:[\w.]|\[\d+\])*|"[^"]*"|'[^']*'|\S"""
)
TABLE = "{}"


class Name(NamedTuple):
    text: str


class Call(NamedTuple):
    """A call of a function in a TSP statement. A table is a call of `TABLE`."""

    function: str
    arguments: tuple["Expression", ...]


Expression = float | str | Name | Call


class Statement(NamedTuple):
    """An assignment or a call in TSP. A call has no `targets`."""

    targets: tuple[str, ...]
    values: tuple[Expression, ...]


def _syntax_error() -> Refused:
    return Refused(-285, "TSP Syntax error")


@lru_cache(maxsize=512)
def parse(source: str) -> tuple[Statement, ...]:
    tokens = [token for token in reversed(_TOKEN.findall(source)) if token != ";"]

    def take(symbol: str) -> bool:
        found = tokens[-1:] == [symbol]
        del tokens[len(tokens) - found :]
        return found

    def expression() -> Expression:
        token = tokens.pop() if tokens else "?"
        if len(token) > 1 and token[0] in "\"'":
            return token[1:-1]
        if re.match(r"[-+]?\.?\d", token):
            return float(token)
        if token == "{":
            return Call(TABLE, up_to("}"))
        if not re.match("[A-Za-z_]", token):
            raise _syntax_error()
        return Call(token, up_to(")")) if take("(") else Name(token)

    def up_to(bracket: str) -> tuple[Expression, ...]:
        found = () if tokens[-1:] == [bracket] else expressions()
        if not take(bracket):
            raise _syntax_error()
        return found

    def expressions() -> tuple[Expression, ...]:
        found = [expression()]
        while take(","):
            found.append(expression())
        return tuple(found)

    statements = []
    while tokens:
        left = expressions()
        names = tuple(each.text for each in left if isinstance(each, Name))
        if len(names) == len(left) and take("="):
            statements.append(Statement(names, expressions()))
        elif len(left) == 1 and isinstance(left[0], Call):
            statements.append(Statement((), left))
        else:
            raise _syntax_error()
    return tuple(statements)
