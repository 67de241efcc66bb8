"""A transistor's gain for SPICE.

Gummel and Poon's model is a `.model` card, and so is a gain that no model describes. Webster's is a
subcircuit, in which a source draws his base current around a transistor that has none.
"""

import numpy as np

from benchrig.analysis import spice
from benchrig.analysis.result import Result
from benchrig.models import gummel_poon, webster
from benchrig.models.constants import Array, Real

#: Currents alone do not fix IS. This is a small silicon transistor's, in A.
_USUAL_SATURATION = 1e-14
#: A gain at which the transistor's own base current is nothing.
_LOSSLESS = 1e9
#: A transistor is active above the first collector voltage, and its base is near the second, in V.
_ACTIVE_ABOVE, _BASE_VOLTAGE = 1.0, 0.7
_WEBSTERS = "surface_term", "bulk_term", "injection_scale"
_RECOMBINATION = "recombination_current", "recombination_ideality"


def card(result: Result, stem: str) -> list[str]:
    """Return the card `Q_stem` or, for Webster's transistor, the subcircuit `X_stem`."""
    found, rows = spice.values_of(result), _active_rows(result)
    is_websters = found.keys() >= set(_WEBSTERS)
    if not all(name in found for name in _RECOMBINATION):
        found = {name: value for name, value in found.items() if name not in _RECOMBINATION}
    lines = _assumptions(result)
    if not is_websters and "ideal_gain" not in found:
        if "peak_dc_gain" not in found:
            return [spice.NO_CARD]
        found = _constant_gain(found, rows)
        lines.append("* No model describes the gain, so the card has only its peak.")
    saturation = result.conditions.get("saturation_current", _USUAL_SATURATION)
    entries = {"BF": _LOSSLESS} if is_websters else _gummel_poon(found, saturation)
    if "leakage_current" in found:
        entries["ISC"] = found["leakage_current"]
    kind = result.conditions.get("transistor", "npn").upper()
    model = spice.model_line(f"Q_{stem}", kind, {"IS": saturation} | entries)
    lines.append(_compared(f"{'X' if is_websters else 'Q'}_{stem}", result, found, rows))
    return lines + (_webster(result, found, stem, model) if is_websters else [model])


def _assumptions(result: Result) -> list[str]:
    said = ["* It holds the forward gain at this sweep's temperature and collector voltage."]
    if "saturation_current" not in result.conditions:
        said.append("* IS is assumed. For the right base voltage, give --set saturation_current.")
    if "transistor" not in result.conditions:
        said.append("* An n-p-n is assumed. For the other type, give --set transistor=pnp.")
    return said


def _active_rows(result: Result) -> dict[str, Array]:
    """Return the measured rows, less those of output curves that are in saturation."""
    if not (rows := spice.measured(result)):
        return {}
    kept = (rows["emitter_current"] > 0) & (rows["base_current"] != 0)
    active = np.abs(rows.get("collector_voltage", 0.0)) > _ACTIVE_ABOVE
    kept = kept & active if np.any(kept & active) else kept
    return {name: values[kept] for name, values in rows.items()} if kept.any() else {}


def _early_factor(found: dict[str, float], rows: dict[str, Array]) -> Real:
    if "early_voltage" not in found or "collector_voltage" not in rows:
        return 1.0
    return 1 + (np.abs(rows["collector_voltage"]) - _BASE_VOLTAGE) / found["early_voltage"]


def _constant_gain(found: dict[str, float], rows: dict[str, Array]) -> dict[str, float]:
    """The peak was read amid the collector voltages, and BF is the gain at none."""
    early = {n: found[n] for n in found.keys() & {"early_voltage"} if rows and found[n] > 0}
    factor = float(np.median(_early_factor(early, rows)))
    return {"ideal_gain": found["peak_dc_gain"] / factor, **early}


def _gummel_poon(found: dict[str, float], saturation: float) -> dict[str, float]:
    names = {"BF": "ideal_gain", "IKF": "knee_current", "NKF": "knee_exponent"}
    entries = {key: found[n] for key, n in (names | {"VAF": "early_voltage"}).items() if n in found}
    if ideality := found.get("recombination_ideality"):
        prefactor = found["recombination_current"] * (saturation / 1e-3) ** (1 / ideality)
        entries |= {"ISE": prefactor, "NE": ideality}
    return entries


def _compared(name: str, result: Result, found: dict[str, float], rows: dict[str, Array]) -> str:
    if not rows:
        return spice.NOT_COMPARED
    emitter, base = rows["emitter_current"], rows["base_current"]
    low = found.get("recombination_current", 0.0), found.get("recombination_ideality", 2.0)
    with np.errstate(all="ignore"):
        if found.keys() >= set(_WEBSTERS):
            own = _websters_base_current(result, found, emitter)
            own = own + webster.depletion_recombination_current(emitter, *low)
        else:
            gain = found["ideal_gain"] * _early_factor(found, rows)
            knee, exponent = found.get("knee_current", np.inf), found.get("knee_exponent", 0.5)
            own = gummel_poon.base_current(emitter, gain, knee, *low, exponent)
    leakage = found.get("leakage_current", 0.0)
    agreement = spice.Agreement.of(emitter, (own - leakage - base) / np.hypot(base, leakage))
    return agreement.comment(name, "base current", "emitter current", "A")


def _websters_base_current(result: Result, found: dict[str, float], emitter: Array) -> Real:
    surface, bulk, scale = (found[key] for key in _WEBSTERS)
    volume, form = found.get("volume_term", 0.0), "approximate"
    if "volume_term" in found:
        form = "monomolecular" if result.conditions.get("form") == "monomolecular" else "refined"
    return webster.base_current(emitter, scale, surface, bulk - volume, volume, form)


def _webster(result: Result, found: dict[str, float], stem: str, model: str) -> list[str]:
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
        f".subckt X_{stem} c b e",
        model,
        f"Q1 c b s Q_{stem}",
        f"Vsense {'e s' if is_pnp else 's e'} 0",
        f"Bz z 0 V={scale:.7g}*max(i(Vsense),0)",
        "Bp p 0 V=(v(z)+ln(1+abs(v(p))))/2",
        f"Bbase {'c b' if is_pnp else 'b c'} I={base}",
        ".ends",
    ]
