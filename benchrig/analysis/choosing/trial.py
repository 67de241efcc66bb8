"""Fits a few points of a few curves, to learn whether an analysis can describe them."""

import logging
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from benchrig.analysis.cleaning.digitised import averaged_by_step
from benchrig.analysis.definition import Analysis
from benchrig.analysis.engine import Request, examine
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.result import STANDARD
from benchrig.errors import InputError

log = logging.getLogger(__name__)

_MOST_CURVES, _MOST_ROWS = 3, 300
#: The models that may be fitted to choose for one file. Each takes 10 to 25 ms. Work is counted,
#: and not time, so that a slow computer chooses as a fast one does.
_MOST_FITS = 90
#: A trial counts as at least the first number of fits. A search that finds no model lists none of
#: those that it tried, and counts as the second.
_LEAST_FITS, _FITS_IN_VAIN = 2, 15
#: Any smooth rise can be fitted by some exponential. Outside these ranges it is no junction's. They
#: allow for a temperature that is not known.
_POSSIBLE = {
    "ideality": (0.2, 10.0),
    "fill_factor": (0.05, 0.95),
    "breakdown_voltage": (1.0, 1e5),
    "built_in_voltage": (0.05, 10.0),
    "grading": (0.05, 2.0),
    "full_depletion_voltage": (0.5, 1e4),
}
#: Each of these shows the kind of device by itself, if its error is under this share of it.
_MARKS = "ideality", "fill_factor", "breakdown_voltage", "full_depletion_voltage"
_WELL_FIXED = 0.2
#: The second differences of noise are half of its spread, and those of a curve under this share.
_MOST_ROUGHNESS = 0.2


class TrialsSpent(Exception):
    """A trial fit is wanted, but the file's allowance of them is used up."""


@dataclass
class Trials:
    """Makes the trial fits for one file, up to an allowance.

    `outcomes` says whether each choice of columns fitted, for the like tables that come after the
    allowance is spent. `crashes` holds what each analysis raised that it should not have.
    """

    fits_left: int = _MOST_FITS
    outcomes: dict[Hashable, bool] = field(default_factory=dict)
    crashes: dict[str, str] = field(default_factory=dict)

    @property
    def are_spent(self) -> bool:
        return self.fits_left <= 0

    def sensible_fit(self, request: Request, curves: Sequence[Curve]) -> Findings | None:
        """Return the findings on the first curve that the analysis describes, if there is one."""
        tried = self.fits(request, curves)
        return next((each for each in tried if _is_sensible(each, request.analysis)), None)

    def fits(self, request: Request, curves: Sequence[Curve]) -> Iterator[Findings]:
        """Yield the findings on a few of the curves, or raise `TrialsSpent`."""
        kelvins = request.options().get("temperature", ())
        if len(kelvins) > 1:
            request = replace(request, settings={**request.settings, "temperature": kelvins[0]})
        for curve in curves[:: 1 + (len(curves) - 1) // _MOST_CURVES]:
            if self.are_spent:
                raise TrialsSpent
            self.fits_left -= _LEAST_FITS
            try:
                findings = examine(request, [_thinned(averaged_by_step(curve))])[0]
                fits = len(findings.result(request.name).rivals)
                fits = fits or _FITS_IN_VAIN * bool(findings.objection and findings.standard)
                self.fits_left -= max(fits - _LEAST_FITS, 0)
            except (InputError, ArithmeticError):  # the wrong columns can hold any numbers
                continue
            except Exception as error:  # one lab's analysis must not stop the choice among all
                log.debug("A trial of %s failed.", request.name, exc_info=True)
                self.crashes[request.name] = repr(error)
                return
            yield findings


def _thinned(curve: Curve) -> Curve:
    rows = slice(None, None, 1 + len(curve) // _MOST_ROWS)
    data = {role: values[rows] for role, values in curve.data.items()}
    return replace(curve, data=data, flags=curve.flags[rows], counts=None)


def has_only_standard_figures(findings: Findings) -> bool:
    found = (each for each in findings.parameters.values() if each.value is not None)
    return findings.fit is None and any(each.method == STANDARD for each in found)


def _is_sensible(findings: Findings, analysis: Analysis) -> bool:
    """Whether the values are possible, and fix most parameters or one that marks the device.

    Standard figures can be read from almost any numbers. With no model beside them, they count
    only for a usual analysis and a smooth curve.
    """
    found = {name: each for name, each in findings.parameters.items() if each.value is not None}
    if has_only_standard_figures(findings):
        if analysis.usual_rank is None or _is_noise(findings.curve):
            return False
    elif findings.fit is not None and findings.fit.misfit > POLICY.poor_misfit:
        return False
    is_marked = False
    for name in found.keys() & _POSSIBLE.keys():
        (low, high), value = _POSSIBLE[name], found[name].value or 0.0
        if not low <= value <= high:
            return False
        is_marked |= name in _MARKS and (found[name].stderr or 0.0) < _WELL_FIXED * value
    counted = [n for n in found if found[n].method != STANDARD or n in analysis.parameters]
    return is_marked or 2 * len(counted) > len(analysis.parameters)


def _is_noise(curve: Curve) -> bool:
    swept, measured, *_ = curve.data.values()
    ordered = measured[np.argsort(swept)]
    ordered = ordered[np.isfinite(ordered)]
    spread = np.ptp(np.quantile(ordered, [0.05, 0.95]))
    return bool(np.median(np.abs(np.diff(ordered, 2))) > _MOST_ROUGHNESS * spread)
