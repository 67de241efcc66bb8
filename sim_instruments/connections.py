"""Decides which terminal of the specimen each instrument's HI goes to."""

from collections.abc import Callable, Mapping, Sequence

from benchrig.errors import InputError, located, unknown_name
from benchrig.sim_instruments.operating_point import Drive
from benchrig.sim_instruments.specimens import Specimen, Transistor

#: The wirings in which the operator is told to put two sources on a transistor's terminals.
_ON_A_TRANSISTOR = {"gain": ("base", "emitter"), "floating": ("collector", "emitter")}
#: The wirings in which the first source biases what a bridge measures.
BIASING_A_BRIDGE = ("biased-bridge", "channel")


def connections_of(
    specimen: Specimen, given: Mapping[str, str], sources: Sequence[str], others: Sequence[str]
) -> dict[str, str]:
    """Check the terminals `given` by instrument, and put further sources on the usual ones.

    `sources` and `others` name the instruments that have a HI. The result is empty for a diode or
    a bipolar transistor with nothing given: it is wired as each procedure asks.
    """
    with located("--connect"):
        for name, terminal in given.items():
            if name not in (*sources, *others):
                raise unknown_name("instrument", name, (*sources, *others))
            if terminal not in specimen.terminal_names():
                raise unknown_name("terminal", terminal, specimen.terminal_names())
    if not given and (specimen.is_two_terminal() or isinstance(specimen, Transistor)):
        return {}
    taken = {given[name] for name in sources if name in given}
    usual = specimen.USUAL_TERMINALS or specimen.terminal_names()[:1]
    free = (terminal for terminal in usual if terminal not in taken)
    unplaced = (name for name in sources if name not in given)
    return dict(given) | dict(zip(unplaced, free, strict=False))


def as_text_pairs(connect: object) -> dict[str, str]:
    """Return `connect` as a dictionary of names, or raise if it is anything else."""
    if not isinstance(connect, Mapping):
        raise InputError('connect takes terminals by instrument, such as {"smu2": "gate"}.')
    return {str(name): str(terminal) for name, terminal in connect.items()}


def transistor_terminals(
    specimen: Transistor, wiring: str | None, drives: Sequence[Callable[[], Drive]], is_stated: bool
) -> tuple[str, ...]:
    """Return the terminals of the first two sources on a bipolar transistor, or none.

    A procedure's wiring decides. Otherwise the drives do, unless the connections `is_stated`.
    """
    if wiring in _ON_A_TRANSISTOR:
        return _ON_A_TRANSISTOR[wiring]
    if is_stated or len(drives) < 2 or wiring in ("bridge", *BIASING_A_BRIDGE):
        return ()
    first, second = drives[0](), drives[1]()
    if wiring is None:  # somebody's own code, on one of the two wirings above
        is_on_base = not second.by_voltage and specimen.SIGN * first.level < 0
        return _ON_A_TRANSISTOR["gain" if is_on_base else "floating"]
    forces_base = first.on and not first.by_voltage and second.by_voltage
    return ("base", "collector") if forces_base else ("collector", "base")
