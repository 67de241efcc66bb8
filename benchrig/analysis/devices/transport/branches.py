"""The exponential branches of each curve, and which of them may be compared across temperatures."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from benchrig.analysis.cleaning.rows import Mask
from benchrig.analysis.devices.transport.shapes import upper_saturation
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Fit
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.solution import Values
from benchrig.models.constants import Array, Real, capped_expm1

#: M_V ∝ T^−p. A thermal current has p = 1. The paper's factor of 2 from 77 to 296 K is p = 0.51.
THERMAL_EXPONENT, TUNNELLING_EXPONENT = 0.8, 0.55
LEAST_TEMPERATURES = 3
#: A branch is compared if it rules the curve while the current grows by the first factor. The
#: second serves when that would leave too few curves.
_LEAST_RISES = 8.0, 2.0
#: Readings count from this many times their noise.
_ABOVE_NOISE = 3.0


def branch_of(p: Values, upper: bool) -> tuple[Real, Real]:
    """Return Is and the slope of the exponential at the higher or lower bias, or the only one."""
    own = p["saturation_current"], p["slope"]
    if "upper_slope" in p and upper:
        return upper_saturation(p), p["upper_slope"]
    if "second_slope" not in p:
        return own
    first = (p["slope"] > p["second_slope"]) == upper
    return (
        np.where(first, own[0], p["second_saturation_current"]),
        np.where(first, own[1], p["second_slope"]),
    )


def logs_of(p: Values, upper: bool) -> Real:
    """Return ln Is and ln M_V of a branch, side by side."""
    return np.log(np.concatenate(np.atleast_1d(*branch_of(p, upper)), axis=-1))


def has_two(fit: Fit) -> bool:
    return bool(fit.values.keys() & {"upper_slope", "second_slope"})


def regions(fit: Fit) -> tuple[Mask, Mask]:
    """Mark the points that a leak or the noise rules, and those that something in series does."""
    p = fit.values
    junction_voltage = fit.x - fit.fitted * p["series_resistance"]
    leak = p.get("shunt_conductance", 0.0) * junction_voltage + p.get("offset_current", 0.0)
    junction = fit.fitted + p.get("photocurrent", 0.0) - leak
    leaky = junction < np.abs(leak) + _ABOVE_NOISE * fit.noise
    # In series, the rest takes more of each step in voltage than the junction does.
    flatter = min(branch_of(p, True)[1], branch_of(p, False)[1])
    resistive = fit.slope < junction * flatter / 2
    return leaky, resistive & ~leaky


@dataclass(frozen=True)
class Branch:
    """One exponential of the `curve`th curve. It rules while the current grows by `rise`."""

    curve: int
    upper: bool
    kelvin: float
    slope: float
    rise: float
    is_described: bool


def _branches(curve: int, part: Findings) -> list[Branch]:
    """Return a curve's branches, the one at the lower bias first."""
    fit = part.fit
    assert fit
    p, found = fit.values, []
    clear = ~np.logical_or(*regions(fit))
    junction_voltage = fit.x - fit.fitted * p["series_resistance"]
    lower, higher = (branch_of(p, upper) for upper in (False, True))
    above = junction_voltage > p.get("break_voltage", np.inf)
    if "second_slope" in p:
        currents = [
            size * capped_expm1(slope * junction_voltage) for size, slope in (lower, higher)
        ]
        above = currents[1] > currents[0]
    is_described = not fit.systematic or fit.misfit < POLICY.tolerable_misfit
    for upper, (_, slope) in ((False, lower), (True, higher))[: 1 + has_two(fit)]:
        ruled = junction_voltage[clear & (above == upper)]
        rise = float(np.exp(min(slope * np.ptp(ruled), 100))) if len(ruled) else 1.0
        found.append(Branch(curve, upper, part.temperature(), float(slope), rise, is_described))
    return found


def exponent_of(runs: Sequence[Sequence[Branch]]) -> float:
    """Return the median p of M_V ∝ T^−p between neighbours in each run, or 1 if there are none."""
    exponents = [
        np.log(cold.slope / warm.slope) / np.log(warm.kelvin / cold.kelvin)
        for run in runs
        for cold, warm in pairwise(sorted(run, key=lambda branch: branch.kelvin))
        if round(warm.kelvin) > round(cold.kelvin)
    ]
    return float(np.median(exponents)) if exponents else 1.0


def count_temperatures(kelvins: Sequence[float] | Array) -> int:
    return len(np.unique(np.round(kelvins)))


def _is_enough(branches: Sequence[Branch]) -> bool:
    return count_temperatures([branch.kelvin for branch in branches]) >= LEAST_TEMPERATURES


def _slope_at(kelvin: float, family: Sequence[Branch], lone: Sequence[Branch]) -> float:
    """Continue a family's slope: as a power of T if it is thermal, and else along a line."""
    nearest = min(family, key=lambda branch: abs(branch.kelvin - kelvin))
    exponent = exponent_of([family] if len(family) > 1 else [lone])
    if exponent > THERMAL_EXPONENT:
        return float(nearest.slope * (nearest.kelvin / kelvin) ** exponent)
    kelvins, slopes = np.mean([(branch.kelvin, branch.slope) for branch in family], axis=0)
    return float(nearest.slope + exponent * slopes / kelvins * (nearest.kelvin - kelvin))


def _families(curves: Sequence[Sequence[Branch]]) -> tuple[list[Branch], list[Branch]]:
    """Sort the branches into lower and upper. A lone one joins those whose slope it continues."""
    pairs = [each for each in curves if len(each) == 2]
    lone = [each[0] for each in curves if len(each) == 1]
    families = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    if not pairs:
        return lone, []
    known = [[b for b in family if b.rise > _LEAST_RISES[1]] or list(family) for family in families]
    for branch in lone:
        misses = [
            abs(_slope_at(branch.kelvin, family, lone) / branch.slope - 1) for family in known
        ]
        families[int(np.argmin(misses))].append(branch)
    return families


@dataclass(frozen=True)
class BranchSelection:
    """`used` has one branch at each temperature, and `others` the other branch."""

    used: Sequence[Branch]
    others: Sequence[Branch]
    is_upper: bool
    #: The curves that show the branch that is used, but not clearly enough.
    masked: Sequence[int]


def like_with_like(parts: Sequence[Findings]) -> BranchSelection:
    """Choose the branch to compare.

    That is the steeper, which is the junction's own current, unless its slope is too steady to be
    thermal. Then it is the one at the lower bias, which Riben and Feucht tabulate.
    """
    families = _families([_branches(at, part) for at, part in enumerate(parts) if part.fit])
    strictly, leniently = _LEAST_RISES
    clear = [[b for b in f if b.rise > strictly and b.is_described] for f in families]
    if not any(map(_is_enough, clear)):
        clear = [[b for b in f if b.rise > leniently] for f in families]
    if all(map(_is_enough, clear)):
        slopes = [np.median([b.slope * b.kelvin for b in family]) for family in clear]
        upper = bool(slopes[1] > slopes[0] and exponent_of([clear[1]]) > TUNNELLING_EXPONENT)
    else:
        upper = len(clear[1]) > len(clear[0])
    masked = [branch.curve for branch in families[upper] if branch not in clear[upper]]
    used = sorted(clear[upper], key=lambda branch: branch.kelvin)
    return BranchSelection(used, clear[not upper], upper, masked)
