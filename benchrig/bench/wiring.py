"""How the specimen is connected. The text is what the operator is told."""

from dataclasses import dataclass, field

WIRINGS = {
    "source": "{0}: HI to the anode and LO to the cathode. For a transistor: HI to emitter and "
    "collector together, LO to the base.",
    "bridge": "{0}: High to the anode and Low to the cathode. For a transistor: High to emitter "
    "and collector together, Low to the base.",
    "biased-bridge": "{0}: High to the anode and Low to the cathode, through blocking capacitors. "
    "{1}: across the specimen through a bias tee, HI on the High side.",
    "channel": "{0}: High to the emitter and Low to the collector, through blocking capacitors. "
    "{1}: HI to both through chokes, LO to the base.",
    "floating": "{0}: HI to the collector. {1}: HI to the emitter. Both LO to the base.",
    "gain": "{0}: HI to the base. {1}: HI to the emitter. Both LO to the collector.",
    "open": "{0}: take the specimen out and leave the fixture open.",
    "short": "{0}: short the fixture where the specimen sits.",
}
TERMINALS = ("gate", "drain", "source", "base", "collector", "emitter")


@dataclass(frozen=True)
class Wiring:
    """How a procedure needs the specimen connected, with the instruments in it by name.

    The `kind` is one of ours, such as "source" or "bridge", or a lab's own. For that, `text` tells
    the operator what to do, as in "{0}: HI to the gate.". A change of wiring brings a prompt.
    """

    kind: str
    instruments: tuple[str, ...]
    text: str = ""
    #: Where the supplies' meters go. That follows from the instruments, so it is not compared.
    of_meters: str = field(default="", compare=False, kw_only=True)

    @property
    def template(self) -> str:
        """Its text, with `{0}`, `{1}` and so on for the instruments."""
        leads = ", ".join(f"{{{place}}}" for place in range(len(self.instruments)))
        return self.text or WIRINGS.get(self.kind) or f"{leads}: as for '{self.kind}'."

    def __str__(self) -> str:
        return self.template.format(*self.instruments) + self.of_meters


def standard_terminal(name: str) -> str:
    """Return a terminal's name in lower case, and in full if it is a transistor's initial."""
    name = name.lower()
    return next((terminal for terminal in TERMINALS if name == terminal[0]), name)


def is_a_gate(terminal: str | None) -> bool:
    """Return whether a terminal's name is a gate's, as `gate`, `g` and `back gate` are."""
    return "gate" in standard_terminal(terminal or "")
