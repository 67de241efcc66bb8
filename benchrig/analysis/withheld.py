"""Says which settings would give a parameter that the data alone cannot."""

from dataclasses import dataclass, replace

from benchrig.analysis.worksheet.remarks import Remark
from benchrig.analysis.worksheet.result import Result


@dataclass(frozen=True)
class _Withheld:
    """`names` need all of `needs`, and can be had only where `beside` is determined.

    A need such as `material|permittivity` is met by either setting.
    """

    names: tuple[str, ...]
    beside: str
    needs: tuple[str, ...]


_DENSITIES = "donor_density", "acceptor_density"
_WITHHELD = {
    "depletion": [
        _Withheld(("doping",), "zero_bias_capacitance", ("area", "material|permittivity"))
    ],
    "channel": [
        _Withheld(
            ("mobility", "surface_state_density"), "pinch_off_voltage", ("doping", "aspect_ratio")
        )
    ],
    "transport": [
        _Withheld(("richardson_constant",), "barrier_height", ("area",)),
        _Withheld(("step_fraction", "forward_steps"), "zero_bias_current", _DENSITIES),
        _Withheld(("trap_prefactor",), "step_fraction", ("built_in_voltage",)),
    ],
    "reverse-tunnelling": [
        _Withheld(("step_energy", "reverse_steps"), "tunnelling_slope", _DENSITIES),
        _Withheld(("trap_density",), "step_energy", ("area",)),
    ],
    "gain": [
        _Withheld(
            ("surface_recombination",),
            "surface_term",
            ("area", "base_width", "material|diffusivity"),
        ),
        _Withheld(
            ("emitter_conductance",),
            "bulk_term",
            ("base_conductivity", "base_width", "diffusion_length|lifetime"),
        ),
    ],
}


def with_hints(result: Result) -> Result:
    """Add a note for each parameter that only wants a setting."""
    found = {name for name, each in result.parameters.items() if each.value is not None}
    hints = []
    for entry in _WITHHELD.get(result.analysis, ()):
        missing = [n.split("|") for n in entry.needs if not result.conditions.keys() & n.split("|")]
        if missing and entry.beside in found and found.isdisjoint(entry.names):
            text = f"For {' and '.join(entry.names)}, give {' '.join(map(_option, missing))}"
            hints.append(Remark("note", "needs-setting", (), text))
    notes = (*result.notes, *(hint.text for hint in hints))
    return replace(result, notes=notes, remarks=(*result.remarks, *hints)) if hints else result


def _option(names: list[str]) -> str:
    first, *others = (f"--set {name}=___" for name in names)
    return " ".join([first, *(f"(or {other})" for other in others)])
