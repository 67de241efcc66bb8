"""Whether a thermal current crosses a Schottky barrier, or a p–n junction, which has none.

Both give a straight Arrhenius plot, so the curves' shapes cannot tell. The sizes of the ideality,
the energy and the prefactor can.
"""

from collections.abc import Sequence

import numpy as np

from benchrig.analysis.devices.transport import laws
from benchrig.analysis.devices.transport.branches import Branch, logs_of
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.regression import linear_fit
from benchrig.models.constants import thermal_voltage
from benchrig.models.materials import GALLIUM_ARSENIDE, GERMANIUM, SILICON

#: Emission over a barrier seldom has a higher ideality, unless that falls as the diode warms.
_MOST_IDEALITY, _STEADY_IDEALITY = 1.25, 1.03
#: A barrier above this, in eV, may be silicon's gap. With a material, it is a share of its gap.
_HIGH_BARRIER, _SHARE_OF_GAP = 1.05, 0.87
#: Richardson constants, in A/cm²/K²: those of real semiconductors, and the most that a barrier
#: which falls with temperature can make of one.
USUAL_CONSTANTS, _MOST_CONSTANT = (3.0, 300.0), 5e3
#: A fitted constant confirms emission if it is within this factor of a material's.
_MATCHES = 1.5
#: With no material named, it is compared with these. More would match any constant by chance.
_USUAL_MATERIALS = GERMANIUM, SILICON, GALLIUM_ARSENIDE
#: A second branch has recombination's ideality within these, and the same gap to this fraction.
_RECOMBINATION, _SAME_GAP = (1.6, 2.4), 0.12


def _second_gap(others: Sequence[Branch], parts: Sequence[Findings]) -> float:
    """Return the gap that a branch of recombination gives, or NaN if this is none."""
    if len({round(branch.kelvin) for branch in others}) < 2:
        return np.nan
    kelvins = np.array([branch.kelvin for branch in others])
    fits = [(parts[branch.curve].fit, branch.upper) for branch in others]
    logs, log_slopes = np.array([logs_of(fit.values, upper) for fit, upper in fits if fit]).T
    beta = 1 / thermal_voltage(kelvins)
    idealities = beta / np.exp(log_slopes)
    if not _RECOMBINATION[0] < np.median(idealities) < _RECOMBINATION[1]:
        return np.nan
    squared = np.median(idealities) * logs - laws.GAP_POWER * np.log(kelvins)
    return float(linear_fit([np.ones_like(beta), -beta], squared)[0][1])


def against_a_barrier(findings: Findings, data: Data, others: Sequence[Branch]) -> str | None:
    """Return why the current may not be taken for emission over a barrier, if it may not."""
    if stated := findings.options.get("junction"):
        return "a p–n junction has none" if stated == "pn" else None
    plain = laws.first_guess(laws.THERMIONIC, data)
    patchy = laws.first_guess(laws.THERMIONIC, data, with_terms=True)
    idealities = 1 / (np.exp(data.y[len(data.x) :]) * thermal_voltage(data.x))
    steady = idealities[0] < _STEADY_IDEALITY * idealities[-1]
    material, has_area = findings.material(), "area" in findings.options
    constants = np.exp([p["log_richardson"] for p in (plain, patchy)]) if has_area else np.empty(0)
    known = [
        m.richardson_constant or np.nan for m in ([material] if material else _USUAL_MATERIALS)
    ]
    confirmed = bool(np.any(np.abs(np.log(constants[:, None] / known)) < np.log(_MATCHES)))
    if not steady:
        confirmed |= bool(
            np.any((USUAL_CONSTANTS[0] < constants) & (constants < USUAL_CONSTANTS[1]))
        )
    highest = _SHARE_OF_GAP * material.intrinsic_gap if material else _HIGH_BARRIER
    gap = laws.first_guess(laws.JUNCTION, data)["gap"]
    if abs(_second_gap(others, findings.parts) / gap - 1) < _SAME_GAP:
        reason = "both branches give the same gap, as in a p–n junction"
    elif has_area and constants[0] > _MOST_CONSTANT:
        reason = "the current is too large for emission over so high a barrier"
    elif idealities.min() > _MOST_IDEALITY and not confirmed:
        reason = f"an ideality of {idealities.min():.2f} suggests a p–n junction, which has none"
    elif plain["barrier"] > highest and not confirmed:
        reason = f"{plain['barrier']:.2f} eV may be the gap of a p–n junction"
    else:
        return None
    return f"{reason}. For a Schottky diode, give --set junction=schottky"
