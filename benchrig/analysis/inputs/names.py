"""What a column's name says beyond the usual spellings of a role."""

import re
from collections.abc import Iterable
from functools import lru_cache

from benchrig.analysis.inputs.roles import role_named, simplified

_SYMBOLS = {"v": "voltage", "u": "voltage", "i": "current", "j": "current"}
_SYMBOLS |= {"c": "capacitance", "cp": "capacitance", "T": "temperature"}
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\d_]+")
#: These tell one sweep of a specimen from another.
_OCCASIONS = (
    r"dark|light|illum\w*|photo|fwd|fw|forward|rev|reverse|bwd|bw|backward|up|down|before|after|"
    r"pix(el)?|px|cell|dev(ice)?|sample|diode|run|sweep|scan|ch(annel)?"
)
_ATTACHED = re.compile(
    rf"(cp|[vuijct])({_OCCASIONS}|meas\w*|out|dut|led|raw|exp|data|read|sense|smu|"
    r"stage|chuck|cryo\w*|amb\w*|room|holder|bath)"
)
_QUANTITY_WORDS = re.compile(r"volt\w*|potential|bias|curr\w*|density|capac\w*|temp\w*")
_TERMINAL = re.compile(
    r"\b(anode|cathode|guard|gate|drain|source|base|collector|emitter|substrate|bulk|body|"
    r"leak\w*|heater|lamp|laser|monitor|shunt|supply)|^[vuij] ?[a-z]{1,2}$"
)
_COMPUTED = re.compile(
    r"\b(log\d*|ln|lg|sqrt)\b|^(log|ln)[ijc]$|\bd ?[a-z] ?/ ?d ?[a-z]\b|^1 ?/|^[crg][ps]? ?''$"
)
_COPY = re.compile(r"\b(abs|fit\w*|model\w*|sim|simul\w*|calc\w*|smooth\w*|theor\w*)|abs$")
_OTHER_QUANTITY = re.compile(
    r"time|zeit|date|sec|elapsed|power|watt|lum|intens|irrad|flux|eff|eqe|wavel|lambda|field|"
    r"energy|charge|press|humid|pos|depth|width|area|count|step|cycle|point|status|flag|drift|"
    r"\b(t|p|n|nr|no|pt|idx|id|num\w*|row|iter\w*|unnamed \d+)\b"
)
_FIGURE_OF_MERIT = re.compile(r"([vu] ?oc|[ij] ?sc|[vuijp] ?(mpp?|max)|ff|pce|fill factor|eff\w*)")
_SPECIMEN = re.compile(r"sample|specimen|device|dut|diode|detector|cell|probe")
_AUXILIARY = re.compile(r"\b(guard\w*|gr|ring|total|heater|lamp|monitor|supply)\b|^i ?(guard|tot)")
_CHARGE = re.compile(r"charg|ladung|cari?[cg]a|\bd?q")


@lru_cache(maxsize=4096)
def _parts(name: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the symbols in a name, and its other words: `v` and `dark` for `Vdark`."""
    symbols, others = [], []
    for word in _WORDS.findall(name):
        attached = _ATTACHED.fullmatch(word.lower())
        head = word[: attached.end(1)] if attached else word
        symbol = head if head == "T" else head.lower()
        if symbol in _SYMBOLS:
            symbols.append(symbol)
            others += [attached[2]] if attached else []
        else:
            others.append(word.lower())
    return tuple(symbols), tuple(others)


def hints_at(name: str, role: str, neighbours: Iterable[str] = ()) -> bool:
    """Whether a name is a role's symbol with a word attached, as in `Vdark` or `cell7__I`.

    Any word will do if a neighbour has it after another symbol, as in `Vfoo` and `Ifoo`.
    """
    if role_named(name) not in (None, role) or _OTHER_QUANTITY.match(name[1:].lower().strip("_ ")):
        return False
    if [_SYMBOLS[symbol] for symbol in _parts(name)[0]] == [role]:
        return not _OTHER_QUANTITY.search(tag_of(name).replace(" ", "_"))
    return _SYMBOLS.get(name[:1].lower()) == role and any(
        other[1:] == name[1:] and _SYMBOLS.get(other[:1].lower(), role) != role
        for other in neighbours
        if len(name) > 2
    )


def tag_of(name: str) -> str:
    """Return a name less its quantity. `V_dark` and `Dark current` share theirs."""
    symbols, others = _parts(name)
    if not symbols and re.fullmatch(r"(?i)[vuij][a-z]{1,2}", name):
        return name[1:].lower()
    return " ".join(word for word in others if not _QUANTITY_WORDS.fullmatch(word))


def is_density(name: str) -> bool:
    plain = simplified(name)
    return _parts(name)[0] == ("j",) or "density" in plain or bool(re.match(r"j\w*$", plain))


def is_terminal(name: str) -> bool:
    """Whether it names one of a device's several leads, or a part of the apparatus."""
    return _TERMINAL.search(simplified(name)) is not None and not is_occasion(name)


def is_occasion(name: str) -> bool:
    """Whether it differs from its like only by a number, or a word such as `dark`."""
    return all(re.fullmatch(rf"\d+|{_OCCASIONS}", word) for word in tag_of(name).split())


def is_computed(name: str) -> bool:
    """Whether it is a function of a reading, such as `ln I` or `dI/dV`, and so not that reading."""
    return _COMPUTED.search(simplified(name)) is not None


def is_copy(name: str) -> bool:
    """Whether it restates a reading, as its magnitude, its negative or someone's fit."""
    return _COPY.search(simplified(name)) is not None or name.startswith(("|", "-"))


def is_anonymous(name: str) -> bool:
    """Whether it names no quantity at all, like `#2`, `y`, `Untitled 1` or `pixel 3`."""
    if name.lower() in ("a", "b", "d", "x", "y"):
        return True
    return not (
        role_named(name) or _parts(name)[0] or _OTHER_QUANTITY.search(simplified(name).lower())
    )


def is_figure_of_merit(name: str) -> bool:
    return _FIGURE_OF_MERIT.fullmatch(simplified(name)) is not None


def is_auxiliary(name: str) -> bool:
    """Whether it is read beside the specimen, as at a guard ring, or includes what is."""
    return _AUXILIARY.search(simplified(name)) is not None


def is_charge(name: str) -> bool:
    return _CHARGE.search(simplified(name)) is not None


def is_of_specimen(name: str) -> bool:
    return _SPECIMEN.search(simplified(name)) is not None
