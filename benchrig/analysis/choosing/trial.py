"""Fits a few points of a few curves, to learn whether an analysis can describe them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from benchrig.analysis.cleaning.digitised import averaged_by_step
from benchrig.analysis.engine import Request, examine
from benchrig.analysis.findings import Findings
from benchrig.analysis.inputs.curve import Curve
from benchrig.errors import InputError

_MOST_CURVES, _MOST_ROWS = 3, 300
#: Real specimens depart from the plain models by a few per cent. The wrong columns miss by more.
_MOST_MISFIT = 0.15
#: Any smooth rise can be fitted by some exponential. Outside these ranges it is no junction's. They
#: allow for a temperature that is not known.
_POSSIBLE = {"ideality": (0.2, 10.0), "built_in_voltage": (0.05, 10.0), "grading": (0.05, 2.0)}


def sensible_fit(request: Request, curves: Sequence[Curve]) -> Findings | None:
    """Return the worksheet of the first curve that the analysis describes, if it describes any."""
    expected = len(request.analysis.parameters)
    return next((f for f in trial_fits(request, curves) if _is_sensible(f, expected)), None)


def trial_fits(request: Request, curves: Sequence[Curve]) -> Iterator[Findings]:
    kelvins = request.options().get("temperature", ())
    if len(kelvins) > 1:
        request = replace(request, settings={**request.settings, "temperature": kelvins[0]})
    for curve in curves[:: 1 + (len(curves) - 1) // _MOST_CURVES]:
        with suppress(InputError, ArithmeticError):  # the wrong columns can hold any numbers
            yield examine(request, [_thinned(averaged_by_step(curve))])[0]


def _thinned(curve: Curve) -> Curve:
    rows = slice(None, None, 1 + len(curve) // _MOST_ROWS)
    data = {role: values[rows] for role, values in curve.data.items()}
    return replace(curve, data=data, flags=curve.flags[rows], counts=None)


def _is_sensible(findings: Findings, expected: int) -> bool:
    found = {
        name: each.value for name, each in findings.parameters.items() if each.value is not None
    }
    if findings.fit is not None and findings.fit.misfit > _MOST_MISFIT:
        return False
    possible = all(low <= found[n] <= high for n, (low, high) in _POSSIBLE.items() if n in found)
    return possible and 2 * len(found) > expected
