"""What a diode's chosen model adds to its SPICE card.

The `.model` card holds all that ngspice's diode can. A model with more also gets a `.subckt`.
"""

from benchrig.analysis.result import Result
from benchrig.models.constants import thermal_voltage

#: The terms of a model that only a subcircuit can hold.
_BEYOND_A_CARD = {"shunt", "light", "ambipolar", "varying-resistance"}


def _terms(result: Result) -> set[str]:
    return set((result.model or "").split("+"))


def _values(result: Result) -> dict[str, float]:
    return {name: p.value for name, p in result.parameters.items() if p.value is not None}


def _second(result: Result) -> tuple[float, float] | None:
    """Return the second exponential's prefactor and ideality, if both are known."""
    found = _values(result)
    ideality = 2.0 if "recombination" in _terms(result) else found.get("second_ideality")
    saturation = found.get("second_saturation_current")
    return (saturation, ideality) if saturation and ideality else None


def further_values(result: Result) -> dict[str, float]:
    """Return the card's entries beyond IS, N and RS."""
    card: dict[str, float] = {}
    if second := _second(result):
        # With M = 0 the recombination current is a plain exponential.
        card |= {"ISR": second[0], "NR": second[1], "M": 0.0}
    if "high-injection" in _terms(result) and (knee := _values(result).get("knee_current")):
        card["IKF"] = knee
    return card


def comments(result: Result) -> list[str]:
    said = []
    if _terms(result) & _BEYOND_A_CARD:
        said.append(f"The model is {result.model}. Use the subcircuit: the card holds only part.")
    elif shunt := result.parameters.get("shunt_conductance"):  # stored before models had names
        said.append(f"Add shunt_conductance = {shunt} in parallel.")
    if "self-heating" in _terms(result):
        said.append("The values are those of the junction without its self-heating.")
    return said


def subcircuit(result: Result, name: str) -> list[str]:
    """Return the whole model as a subcircuit named like its card, or nothing if that holds it."""
    terms, found = _terms(result), _values(result)
    if not terms & _BEYOND_A_CARD:
        return []
    vt = thermal_voltage(result.conditions["temperature"])
    exponentials = filter(None, [(found["saturation_current"], found["ideality"]), _second(result)])
    current = "+".join(f"{i:.7g}*(exp(v(j,k)/{n * vt:.7g})-1)" for i, n in exponentials)
    if knee := found.get("knee_current"):
        over = f"max({current},1e-30)/{knee:.7g}"
        share = f"2/(1+sqrt(1+4*{over}))" if "ambipolar" in terms else f"1/(1+sqrt({over}))"
        current = f"({current})*{share}"
    drop = f"{found.get('series_resistance', 0.0):.7g}*i(Vsense)"
    if (low := found.get("low_current_resistance")) and (c := found.get("resistance_coefficient")):
        drop = f"{low:.7g}*i(Vsense)*max(1{c:+.7g}*abs(i(Vsense)),0.5)"
    lines = [f".subckt X{name[1:]} a k", "Vsense a s 0", f"Bseries s j V={drop}"]
    lines.append(f"Bjunction j k I={current}")
    if conductance := found.get("shunt_conductance"):
        lines.append(f"Rshunt j k {1 / conductance:.7g}")
    if light := found.get("photocurrent"):
        lines.append(f"Ilight k j {light:.7g}")
    return [*lines, ".ends"]
