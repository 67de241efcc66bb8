"""A diode's parameters for SPICE.

The `.model` card holds all that ngspice's diode can. A result with more also gets a `.subckt`,
and one whose parameters do not give the whole curve also gets a table of it.
"""

from dataclasses import dataclass, replace

import numpy as np

from benchrig.analysis import spice
from benchrig.analysis.devices.diode.rivals import DRIFT_VOLTAGE, KNEE_PER_AMBIPOLAR_CURRENT
from benchrig.analysis.result import Result
from benchrig.models.constants import Array, Real, thermal_voltage
from benchrig.models.diode import real_diode_current

#: ngspice raises a smaller saturation current to this, its EPSMIN, in A.
_LEAST_SATURATION = 1e-28
#: The equation of a result stored when `knee_current` was the ambipolar current itself.
_OLDER_AMBIPOLAR_LAW = "√(1 + 4·Id/Ik)"
_CURVE = "current", "forward bias", "V"


@dataclass(frozen=True)
class _Diode:
    """The arguments of `real_diode_current`."""

    saturation_current: float
    ideality: float
    temperature: float
    series_resistance: float
    second_saturation_current: float | None
    second_ideality: float
    knee_current: float | None
    shunt_conductance: float = 0.0
    photocurrent: float = 0.0
    ambipolar_current: float | None = None
    resistance_coefficient: float | None = None
    thermal_resistance: float | None = None
    gap_voltage: float = 0.0

    @property
    def exponentials(self) -> list[tuple[float, float]]:
        """The saturation current and the ideality of each."""
        second = self.second_saturation_current
        first = self.saturation_current, self.ideality
        return [first, (second, self.second_ideality)] if second else [first]


def card(result: Result, stem: str) -> list[str]:
    """Return the card `D_stem`, and subcircuits for what it cannot hold."""
    found, rows = spice.values_of(result), _forward_rows(result)
    if not found.keys() >= {"saturation_current", "ideality"}:
        return [spice.NO_CARD]
    plain = _as_a_card_holds_it(result, found)
    whole = _with_all_effects(plain, result, found, rows)
    tnom, lines = spice.at_temperature(result)
    fits_a_card = min(current for current, _ in plain.exponentials) >= _LEAST_SATURATION
    if fits_a_card:
        lines.append(_compared(f"D_{stem}", plain, rows, whole.photocurrent))
        lines.append(spice.model_line(f"D_{stem}", "D", _entries(plain) | tnom))
    if whole != plain or not fits_a_card:
        why = f"ngspice's diode takes no saturation current under {_LEAST_SATURATION:g} A"
        why = "the card holds only part of the parameters" if fits_a_card else why
        lines.append(f"* Use the subcircuit X_{stem}: {why}.")
        lines.append(_compared(f"X_{stem}", whole, rows, whole.photocurrent))
        lines += _subcircuit(f"X_{stem}", whole)
    if rows and not _agreement_of(whole, rows, whole.photocurrent).is_whole:
        lines += _tabulated(f"X_{stem}_table", rows, whole.photocurrent)
    return lines


def _terms(result: Result) -> list[str]:
    """Return the model's terms. They only say which law a parameter that is there belongs to."""
    return (result.model or "").split("+")


def _as_a_card_holds_it(result: Result, found: dict[str, float]) -> _Diode:
    ideality = 2.0 if "recombination" in _terms(result) else found.get("second_ideality")
    return _Diode(
        found["saturation_current"],
        found["ideality"],
        result.conditions["temperature"],
        found.get("series_resistance", 0.0),
        (found.get("second_saturation_current") or None) if ideality else None,
        ideality or 2.0,
        None if "ambipolar" in _terms(result) else found.get("knee_current"),
    )


def _with_all_effects(
    plain: _Diode, result: Result, found: dict[str, float], rows: dict[str, Array]
) -> _Diode:
    diode = replace(
        plain,
        shunt_conductance=found.get("shunt_conductance", 0.0),
        photocurrent=found.get("photocurrent", found.get("short_circuit_current", 0.0)),
    )
    if (knee := found.get("knee_current")) and not plain.knee_current:
        ratio = 1.0 if _OLDER_AMBIPOLAR_LAW in result.equation else KNEE_PER_AMBIPOLAR_CURRENT
        diode = replace(diode, ambipolar_current=knee / ratio)
    if (low := found.get("low_current_resistance")) and (c := found.get("resistance_coefficient")):
        diode = replace(diode, series_resistance=low, resistance_coefficient=c)
    if (heating := found.get("thermal_resistance")) and rows:
        e_folds = np.log1p(np.abs(rows["current"]).max() / plain.saturation_current)
        top = e_folds * plain.ideality * thermal_voltage(plain.temperature)
        diode = replace(diode, thermal_resistance=heating, gap_voltage=float(top + DRIFT_VOLTAGE))
    return diode


def _forward_rows(result: Result) -> dict[str, Array]:
    rows = spice.measured(result)
    kept = (rows["voltage"] > 0) & (rows["current"] != 0) if rows else np.array([])
    return {name: values[kept] for name, values in rows.items()} if kept.any() else {}


def _agreement(own: Real, rows: dict[str, Array], light: float) -> spice.Agreement:
    """A lit cell's misses are fractions of its photocurrent, where its current is less."""
    misses = (own - rows["current"]) / np.maximum(np.abs(rows["current"]), light)
    return spice.Agreement.of(rows["voltage"], misses)


def _agreement_of(diode: _Diode, rows: dict[str, Array], light: float) -> spice.Agreement:
    with np.errstate(all="ignore"):
        return _agreement(real_diode_current(rows["voltage"], **vars(diode)), rows, light)


def _compared(name: str, diode: _Diode, rows: dict[str, Array], light: float) -> str:
    return _agreement_of(diode, rows, light).comment(name, *_CURVE) if rows else spice.NOT_COMPARED


def _tabulated(name: str, rows: dict[str, Array], light: float) -> list[str]:
    """The table is of asinh(I/scale), which is a logarithm that also takes a change of sign."""
    scale = float(f"{light or np.abs(rows['current']).min():.3g}")
    table = spice.Lookup.through(rows["voltage"], np.arcsinh(rows["current"] / scale))
    own = scale * np.sinh(table.at(rows["voltage"]))
    return [
        f"* The subcircuit {name} is no model, but a table of the readings, level beyond them.",
        _agreement(own, rows, light).comment(name, *_CURVE),
        f".subckt {name} a k",
        *table.lines(f"Btable a k I={scale:g}*sinh(", "v(a,k)", ")"),
        ".ends",
    ]


def _entries(diode: _Diode) -> dict[str, float]:
    entries = {"IS": diode.saturation_current, "N": diode.ideality}
    if diode.series_resistance:
        entries["RS"] = diode.series_resistance
    if diode.second_saturation_current:  # with M = 0 the recombination current is a plain one
        entries |= {"ISR": diode.second_saturation_current, "NR": diode.second_ideality, "M": 0.0}
    if diode.knee_current:
        entries["IKF"] = diode.knee_current
    return entries


def _subcircuit(name: str, diode: _Diode) -> list[str]:
    """Each prefactor goes into its exponent, which would otherwise pass ngspice's limit."""
    vt = thermal_voltage(diode.temperature)
    current = "+".join(
        f"exp(v(j,k)/{n * vt:.9g}{np.log(i):+.9g})-{i:.7g}" for i, n in diode.exponentials
    )
    if knee := diode.knee_current:
        current = f"({current})/(1+sqrt(max({current},1e-30)/{knee:.7g}))"
    if ambipolar := diode.ambipolar_current:
        current = f"({current})*2/(1+sqrt(1+4*max({current},0)/{ambipolar:.7g}))"
    drop = f"{diode.series_resistance:.7g}*i(Vsense)"
    if coefficient := diode.resistance_coefficient:
        drop += f"*max(1{coefficient:+.7g}*abs(i(Vsense)),0.5)"
    comments = []
    if heating := diode.thermal_resistance:
        per_watt = heating / diode.temperature
        drop += f"+(v(j,k)-{diode.gap_voltage:.7g})*{per_watt:.7g}*v(a,k)*i(Vsense)"
        comments.append("* Its self-heating is that of a slow sweep, and follows at once.")
    lines = [*comments, f".subckt {name} a k", "Vsense a s 0", f"Bseries s j V={drop}"]
    lines.append(f"Bjunction j k I={current}")
    if diode.shunt_conductance:
        lines.append(f"Rshunt j k {1 / diode.shunt_conductance:.7g}")
    if diode.photocurrent:
        lines.append(f"Ilight k j {diode.photocurrent:.7g}")
    return [*lines, ".ends"]
