"""ln Js and ln M_V of one branch at each temperature, and how well a law can be held to them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import chdtri

from benchrig.analysis.devices.diode.heating import PROBE
from benchrig.analysis.devices.transport import laws
from benchrig.analysis.devices.transport.branches import (
    LEAST_TEMPERATURES,
    Branch,
    count_temperatures,
    logs_of,
)
from benchrig.analysis.devices.transport.curve import warmed_if_unknown
from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.regression import weighted_line
from benchrig.analysis.fitting.solution import Solution, Values, small_sample_factor
from benchrig.models.constants import Array, Real, thermal_voltage

#: No law gains by following ln Js and ln M_V more closely than this, which is what a meter's ranges
#: can do to one curve and not the next. It sets the weights, and is no part of any printed error.
_CLOSE_ENOUGH = 0.003, 0.001
#: Likewise for the temperatures, which a good cryostat holds to this many K.
_STEADINESS = 0.03
#: Scatter in ln Js or ln M_V above these is worth a search for the curve that causes it. Leaving
#: that out must divide the scatter by a factor that chance seldom gives, and keep enough curves.
_OUT_OF_LINE, _FAR_BETTER, _LEAST_IN_LINE = (0.15, 0.01), 8.0, 5
_ONE_IDEALITY = 0.05
#: Scatter about a law counts as more than the curves' own errors below this chance.
_BY_CHANCE = 0.05
_SHARES_OF_THE_MOST = np.r_[0.0, np.geomspace(1e-3, 1.01, 80)]


@dataclass(frozen=True)
class BranchValues:
    """`logs` are ln Js at each temperature and then ln M_V. The other arrays follow that order.

    `doubt` is from each curve's choice of shape. `heating` is how far unseen heating may move them.
    """

    kelvins: Array
    logs: Array
    covariance: Array
    doubt: Array
    heating: Array

    @property
    def errors(self) -> Array:
        errors: Array = np.sqrt(self.covariance.diagonal() + self.doubt**2)
        return errors

    def only(self, curves: Sequence[int]) -> "BranchValues":
        both = np.r_[curves, np.add(curves, len(self.kelvins))]
        square = self.covariance[np.ix_(both, both)]
        kelvins = self.kelvins[list(curves)]
        return BranchValues(kelvins, self.logs[both], square, self.doubt[both], self.heating[both])


def values_of(inputs: Inputs, branches: Sequence[Branch]) -> tuple[Array, Array]:
    """Return the temperatures of these branches, and their ln Js and ln M_V end to end."""
    parts = [inputs.parts[branch.curve] for branch in branches]
    logs = [logs_of(part.fitted, b.upper) for part, b in zip(parts, branches, strict=True)]
    kelvins = np.array([part.conditions["temperature"] for part in parts])
    return kelvins, (np.array(logs) - [np.log(inputs.conditions.get("area", 1.0)), 0]).T.ravel()


def read(findings: Findings, branches: Sequence[Branch]) -> BranchValues:
    count = len(branches)
    covariance, (doubt, heating) = np.zeros((2, count, 2, count)), np.zeros((2, 2, count))
    for at, branch in enumerate(branches):
        part, upper = findings.parts[branch.curve], branch.upper
        assert part.fit and part.selection
        logs, gradient = part.fit.gradient(partial(logs_of, upper=upper))
        covariance[:, at, :, at] = gradient.T @ part.fit.covariance @ gradient
        heating[:, at] = (logs_of(warmed_if_unknown(part.fit).values, upper) - logs) / PROBE
        doubt[:, at] = [_doubt(part, logs, which) for which in range(2)]
    square = covariance.reshape(2 * count, -1)
    return BranchValues(
        *values_of(findings.inputs(), branches), square, doubt.ravel(), heating.ravel()
    )


def exponent_with_error(readings: BranchValues) -> tuple[float, float]:
    """Return p in M_V ∝ T^−p, and its standard error."""
    count = len(readings.kelvins)
    line = weighted_line(np.log(readings.kelvins), readings.logs[count:], readings.errors[count:])
    return line.estimate(lambda p: -p["slope"])


def _doubt(part: Findings, logs: Array, which: int) -> float:
    """Return the rival shapes' disagreement, each on its branch that is most like this one."""

    def like(p: Values) -> Real:
        branches = (logs_of(p, upper) for upper in (False, True))
        return min(branches, key=lambda other: abs(other[1] - logs[1]))[which]

    assert part.selection
    return part.selection.disagreement(like)[0]


def _beyond(misses: Array, errors: Array, freedom: int) -> float:
    """Return the scatter that must join the errors, if they cannot account for the misses."""
    if freedom < 1 or not np.isfinite(misses).all():
        return np.inf
    extras = np.abs(misses).max() * np.sqrt(len(misses)) * _SHARES_OF_THE_MOST
    chi_squares = np.sum(misses**2 / (errors**2 + extras[:, None] ** 2), axis=1)
    if chi_squares[0] < chdtri(freedom, _BY_CHANCE):
        return 0.0
    return float(extras[np.argmax(chi_squares <= freedom)])


def weighed(readings: BranchValues) -> tuple[Data, Array]:
    """Return the data on which the laws compete, and the RMS in ln Js and ln M_V that all miss.

    That scatter joins the errors, so that a law is judged against the best that any can do.
    """
    kelvins, count = readings.kelvins, len(readings.kelvins)
    beta = 1 / thermal_voltage(kelvins)
    per_kelvin = np.ptp(readings.logs[:count]) / np.ptp(beta) * beta / kelvins
    floor = np.r_[np.hypot(_CLOSE_ENOUGH[0], _STEADINESS * per_kelvin), [_CLOSE_ENOUGH[1]] * count]
    errors = np.hypot(readings.errors, floor)
    data = Data(kelvins, readings.logs, errors=errors)
    scatters = []
    for law, with_terms, spent in (
        (laws.THERMIONIC, False, (2, 1)),
        (laws.THERMIONIC, True, (3, 2)),
        (laws.JUNCTION, False, (2, 1)),
        (laws.FIELD_EMISSION, False, (3, 2)),
        (laws.TUNNELLING, False, (2, 2)),
    ):
        with suppress(Undetermined):
            guess = laws.first_guess(law, data, with_terms=with_terms)
            misses = readings.logs - law.function(guess, kelvins)
            halves = zip(misses.reshape(2, -1), errors.reshape(2, -1), spent, strict=True)
            scatters.append([_beyond(miss, error, count - used) for miss, error, used in halves])
    unexplained = np.min(scatters, axis=0)
    widened = np.hypot(errors, np.repeat(unexplained, count))
    if not np.isfinite(widened).all():
        raise Undetermined("the curves' errors are not known")
    return Data(kelvins, readings.logs, errors=widened), unexplained


def in_line(readings: BranchValues) -> list[int]:
    """Return the curves to keep: all, unless the rest obey a law far better without a few.

    A contact that freezes out does that to the coldest curves, and can leave each a clean shape.
    """

    def departure(curves: Sequence[int]) -> float:
        return float(np.max(weighed(readings.only(curves))[1] / _OUT_OF_LINE))

    def may_stand_alone(curves: Sequence[int]) -> bool:
        """A few curves fit some law by chance, so they must share one ideality as well."""
        few = readings.only(curves)
        steady = np.ptp(few.logs[len(curves) :] + np.log(few.kelvins)) < _ONE_IDEALITY
        enough = count_temperatures(few.kelvins) >= LEAST_TEMPERATURES
        return enough and (len(curves) >= _LEAST_IN_LINE or bool(steady))

    everyone = list(range(len(readings.kelvins)))
    if (whole := departure(everyone)) < 1:
        return everyone
    less_one = [everyone[:at] + everyone[at + 1 :] for at in everyone]
    less_the_coldest = [everyone[at:] for at in range(2, len(everyone) // 2 + 1)]
    kept = everyone
    for choices in (less_one, *([each] for each in less_the_coldest)):
        best = min(filter(may_stand_alone, choices), key=departure, default=None)
        if whole > 1 and best and (left := departure(best)) * _FAR_BETTER < whole:
            kept, whole = best, left
    return kept


def influence_of(fit: Fit) -> Array:
    """Return how each of a law's parameters moves with each reading."""
    free = np.array([not fit.at_bound(unknown.name) for unknown in fit.space.unknowns])
    norms = np.linalg.norm(fit.jacobian[free], axis=1)[:, None] + 1e-300
    influence = np.zeros_like(fit.jacobian)
    influence[free] = np.linalg.pinv((fit.jacobian[free] / norms).T) / norms / fit.noise
    return influence


def with_own_errors(fit: Fit, readings: BranchValues) -> Solution:
    """Return a law's parameters with the errors of the curves, and of any scatter beyond those."""
    influence = influence_of(fit)
    left = np.eye(len(fit.y)) - (fit.jacobian * fit.noise).T @ influence
    covariance = readings.covariance + np.diag(readings.doubt**2)
    expected = np.diagonal(left @ covariance @ left.T) / fit.noise**2
    room = np.diagonal(left * fit.noise**2 @ left.T) / fit.noise**2
    found = ((fit.y - fit.fitted) / fit.noise) ** 2
    for half in np.arange(len(fit.y)).reshape(2, -1):
        freedom = max(round(room[half].sum()), 1)
        if found[half].sum() * freedom > expected[half].sum() * chdtri(freedom, _BY_CHANCE):
            excess = (found[half].sum() - expected[half].sum()) / freedom
            covariance[half, half] += excess * (fit.noise[half] * small_sample_factor(freedom)) ** 2
    covariance -= np.diag(readings.doubt**2)  # which is reported with the choice of model
    return Solution(fit.space, fit.theta, influence @ covariance @ influence.T)
