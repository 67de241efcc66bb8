"""Reads a SPICE netlist as data, and keeps only the cards that describe a circuit.

ngspice never sees the user's files. It gets one file of these cards, with every `.include` and
`.lib` already resolved, so that nothing reaches it that was not checked here.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from benchrig.errors import InputError

#: The dot commands that describe the circuit.
_KEPT = (
    *(".model", ".subckt", ".ends", ".param", ".func", ".global", ".nodeset", ".if", ".elseif"),
    *(".else", ".endif"),
)
#: Analyses and output. The instruments decide those, so they are left out.
_LEFT_OUT = (
    *(".op", ".dc", ".ac", ".tran", ".noise", ".tf", ".pz", ".sens", ".disto", ".four", ".ic"),
    *(".print", ".plot", ".save", ".probe", ".meas", ".measure", ".title", ".width"),
    *(".backanno", ".end", ".endl"),
)
#: `.options` can set any variable of ngspice, so only these numbers are passed on.
_OPTIONS = (
    *("tnom", "scale", "gmin", "reltol", "abstol", "vntol", "pivtol", "pivrel", "itl1", "itl2"),
    *("gminsteps", "srcsteps", "rshunt", "defl", "defw", "defad", "defas"),
)
#: The built-in device models. Others are code models or device simulators, which open files.
_MODEL_TYPES = (
    *("r", "res", "c", "l", "d", "npn", "pnp", "lpnp", "njf", "pjf", "nmos", "pmos", "nmf"),
    *("pmf", "nhfet", "phfet", "nsoi", "psoi", "vdmos", "vdmosn", "vdmosp", "sw", "csw", "urc"),
    *("ltra", "txl", "cpl"),
)
#: The most nodes of each element, by its letter. A and N are missing: they load or run code.
_NODES = {
    **dict.fromkeys("bcdfhilrvw", 2),
    **dict.fromkeys("juz", 3),
    **dict.fromkeys("egoqsty", 4),
    **{"k": 0, "m": 7, "p": 18, "x": 1000},
}
#: Beyond these, files that include one another are taken to have no end.
_MOST_FILES, _MOST_DEPTH, _MOST_BYTES = 5000, 20, 200_000_000
_INLINE_COMMENT = re.compile(r";|\s\$|//")
_WORDS = re.compile(r""""([^"]*)"|'([^']*)'|(\S+)""")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_IS_DATA = "A netlist only describes the specimen, so take that out."
_CELSIUS = 273.15


class _Card(NamedTuple):
    """One statement, with its continuation lines joined. `keyword` is its first word."""

    where: str
    keyword: str
    text: str

    def arguments(self) -> list[str]:
        return ["".join(groups) for groups in _WORDS.findall(self.text)][1:]


@dataclass(frozen=True)
class Netlist:
    """The checked cards of a file, its top-level nodes other than 0, and any `.temp` in K."""

    path: Path
    cards: tuple[str, ...]
    nodes: tuple[str, ...]
    kelvin: float | None


def _text_of(path: Path) -> str:
    try:
        if not path.is_file():
            raise InputError(f"There is no netlist file {path}.")
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"{path} is too large for a netlist.")
        content = path.read_bytes()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"Cannot read the netlist {path}: {error}.") from None
    is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff")) or content[1:2] == b"\0"
    wide = "utf-16-le" if content[1:2] == b"\0" else "utf-16"
    try:
        return content.decode(wide if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("latin-1")


def _cards_in(path: Path, *, has_title: bool) -> list[_Card]:
    """Return a file's cards without comments. Commands are refused wherever they stand."""
    found: list[tuple[str, list[str]]] = []
    for number, whole in enumerate(re.split(r"\r\n|\r|\n", _text_of(path)), 1):
        line, where = whole.strip(), f"{path}, line {number}"
        if line.lower().startswith((".control", "*#", "*ng_script")):
            start = "*#" if line.startswith("*#") else line.split()[0][:20]
            raise InputError(f"{where}: {start} would run commands. {_IS_DATA}")
        is_title = has_title and number == 1 and not line.startswith(".")
        line = " ".join(_INLINE_COMMENT.split(line, 1)[0].split())
        if is_title or not line or line.startswith(("*", "$", "#")):
            continue
        if line.startswith("+") and found:
            found[-1][1].append(line[1:])
        else:
            found.append((where, [line]))
    return [_Card(where, parts[0].split()[0].lower(), " ".join(parts)) for where, parts in found]


def _section(cards: Iterable[_Card], name: str | None) -> Iterator[_Card]:
    """Yield the cards of a library's section, or with no name those outside all sections."""
    present = None
    for card in cards:
        if card.keyword == ".lib" and len(arguments := card.arguments()) == 1:
            if "." in arguments[0]:  # a whole file, as other simulators write it
                card = card._replace(keyword=".include")
            else:
                present = arguments[0].lower()
                continue
        if card.keyword == ".endl":
            present = None
        elif present == name:
            yield card


class _Includes:
    """Puts the cards of included files and library sections where they are called for."""

    def __init__(self) -> None:
        self._count = 0
        self._read: dict[Path, list[_Card]] = {}

    def cards(self, path: Path, section: str | None = None, depth: int = 0) -> Iterator[_Card]:
        if path not in self._read:
            self._read[path] = _cards_in(path, has_title=depth == 0)
        chosen = list(_section(self._read[path], section))
        if section and not chosen:
            raise InputError(f"{path} has no library section '{section}'.")
        for card in chosen:
            if card.keyword not in (".include", ".inc", ".lib"):
                yield card
                continue
            self._count += 1
            if not (arguments := card.arguments()):
                raise InputError(f"{card.where}: {card.keyword} needs a file's name.")
            if depth >= _MOST_DEPTH or self._count > _MOST_FILES:
                raise InputError(f"{card.where}: the files include one another without end.")
            wanted = arguments[1].lower() if card.keyword == ".lib" else None
            yield from self.cards(path.parent / arguments[0], wanted, depth + 1)


def _checked(card: _Card) -> str | None:
    """Return the card as ngspice gets it, or None if it is left out. Raise if it is not allowed."""
    keyword, text = card.keyword, card.text.replace("µ", "u").replace("μ", "u")
    if keyword in _LEFT_OUT or keyword == ".temp":
        return None
    if keyword in (".option", ".options", ".opt"):
        pairs = re.findall(rf"\s(\w+)\s*=\s*({_NUMBER}[a-z]*)(?!\S)", text.lower())
        kept = [f"{name}={value}" for name, value in pairs if name in _OPTIONS]
        return f".options {' '.join(kept)}" if kept else None
    if keyword.startswith(".") and keyword.partition("(")[0] not in _KEPT:
        raise InputError(f"{card.where}: {keyword[:20]!r} is not allowed. {_IS_DATA}")
    if not keyword.startswith(".") and keyword[0] not in _NODES:
        reason = "can load or run code" if keyword[0] in "an" else "is not known"
        raise InputError(f"{card.where}: an element that begins with {keyword[0]!r} {reason}.")
    if keyword == ".model":
        kind = "".join(re.split(r"[\s(]+", text.lower())[2:3])
        if kind not in _MODEL_TYPES:
            raise InputError(f"{card.where}: {kind[:20]!r} is not a built-in type of model.")
    if odd := re.search(r"[^ -~]|[`\\]|\b\w*file\s*=", text, re.IGNORECASE):
        raise InputError(f"{card.where}: {odd[0]!r} is not allowed here. {_IS_DATA}")
    return text


def _top_level_nodes(cards: Sequence[str]) -> tuple[str, ...]:
    nodes: dict[str, None] = {}
    rows = [re.split(r"[\s,()]+", re.sub(r"\S+\s*=.*", "", card.lower())) for card in cards]
    models = {
        row[1].partition(".")[0] for row in rows if row[0] in (".model", ".subckt") and row[1:]
    }
    depth = 0
    for keyword, *words in rows:
        depth += (keyword == ".subckt") - (keyword == ".ends")
        if depth or not keyword or keyword.startswith("."):
            continue
        words = words[: _NODES[keyword[0]]]
        model_at = (n for n, word in enumerate(words) if word in models and n >= 2)
        nodes.update(dict.fromkeys(words[: max(model_at, default=len(words))]))
    return tuple(node for node in nodes if node not in ("", "0", "gnd"))


def _stated_kelvin(cards: Iterable[_Card]) -> float | None:
    pattern = rf"(?:\.temp|\.opt\w*\s(?:.*\s)?temp)[\s=]+({_NUMBER})"
    stated = [found for card in cards if (found := re.match(pattern, card.text, re.IGNORECASE))]
    return float(stated[-1][1]) + _CELSIUS if stated else None


def read_netlist(path: Path) -> Netlist:
    """Read and check a netlist, whose first line is its title. Raise `InputError` if refused."""
    found = list(_Includes().cards(path))
    cards = tuple(filter(None, map(_checked, found)))
    if not (nodes := _top_level_nodes(cards)):
        raise InputError(
            f"{path} has no element outside a subcircuit. Its first line is a title, and a model "
            "needs an element that uses it, such as: D1 a 0 mydiode"
        )
    if (kelvin := _stated_kelvin(found)) is not None and kelvin <= 0:
        raise InputError(f"{path} states a temperature below absolute zero.")
    return Netlist(path, cards, nodes, kelvin)
