"""A gain sweep's chosen model for SPICE.

Gummel and Poon's is a `.model` card. Webster's is a subcircuit, in which a source draws his base
current around a transistor that has none.
"""

from benchrig.analysis.result import Result

#: Currents alone do not fix IS. This is a small silicon transistor's, in A.
_USUAL_SATURATION = 1e-14
#: A gain at which the transistor's own base current is nothing.
_LOSSLESS = 1e9
_NEEDS = {
    "leakage": ("leakage_current",),
    "recombination": ("recombination_current", "recombination_ideality"),
    "knee-exponent": ("knee_exponent",),
}
_WEBSTERS = "surface_term", "bulk_term", "injection_scale"


def comments(result: Result) -> list[str]:
    said = ["It holds the forward gain at this sweep's temperature and collector voltage."]
    if "saturation_current" not in result.conditions:
        said.append("IS is assumed. For the right base voltage, give --set saturation_current.")
    if "transistor" not in result.conditions:
        said.append("An n-p-n is assumed. For the other type, give --set transistor=pnp.")
    return said


def model(result: Result, name: str) -> list[str]:
    """Return the lines that define `name`, or none if the fit left a parameter open."""
    found = {key: p.value for key, p in result.parameters.items() if p.value is not None}
    terms = (result.model or "").split("+")
    is_spice = "gummel-poon" in terms
    needed = [key for term in terms for key in _NEEDS.get(term, ())]
    if not found.keys() >= {*needed, *(["ideal_gain"] if is_spice else _WEBSTERS)}:
        return []
    saturation = result.conditions.get("saturation_current", _USUAL_SATURATION)
    card = {"IS": saturation} | (_gummel_poon(found, saturation) if is_spice else {"BF": _LOSSLESS})
    if "leakage_current" in found:
        card["ISC"] = found["leakage_current"]
    kind = result.conditions.get("transistor", "npn").upper()
    line = f".model {name} {kind}({' '.join(f'{key}={value:.7g}' for key, value in card.items())})"
    return [line] if is_spice else _webster(result, found, name, line)


def _gummel_poon(found: dict[str, float], saturation: float) -> dict[str, float]:
    names = {"BF": "ideal_gain", "IKF": "knee_current", "NKF": "knee_exponent"}
    card = {key: found[name] for key, name in names.items() if name in found}
    if ideality := found.get("recombination_ideality"):
        prefactor = found["recombination_current"] * (saturation / 1e-3) ** (1 / ideality)
        card |= {"ISE": prefactor, "NE": ideality}
    return card


def _webster(result: Result, found: dict[str, float], name: str, card: str) -> list[str]:
    """The voltage of the node z is Z·I_E, and that of p the injection level P."""
    surface, bulk, scale = (found[key] for key in _WEBSTERS)
    if (volume := found.get("volume_term")) is None:
        losses = f"{bulk:.7g}*(1+v(z)/2)"
    else:
        growth = "" if result.conditions.get("form") == "monomolecular" else "*(1+v(z)/3)"
        losses = f"{bulk - volume:.7g}*(1+v(p))+{volume:.7g}{growth}"
    base = f"({surface:.7g}*v(p)+v(z)*({losses}))/{scale:.7g}"
    if ideality := found.get("recombination_ideality"):
        milliamps = f"(v(z)+1e-12)/{scale * 1e-3:.7g}"
        base += f"+{found['recombination_current']:.7g}*pwr({milliamps},{1 / ideality:.7g})"
    is_pnp = result.conditions.get("transistor") == "pnp"
    return [
        f".subckt X{name[1:]} c b e",
        card,
        f"Q1 c b s {name}",
        f"Vsense {'e s' if is_pnp else 's e'} 0",
        f"Bz z 0 V={scale:.7g}*max(i(Vsense),0)",
        "Bp p 0 V=(v(z)+ln(1+abs(v(p))))/2",
        f"Bbase {'c b' if is_pnp else 'b c'} I={base}",
        ".ends",
    ]
