"""Refits a growing sweep, doing no more work than the new rows call for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from benchrig.analysis.cleaning.rows import FAULTS
from benchrig.analysis.engine import (
    Request,
    assess,
    curves_of,
    draw,
    examine,
    results_of,
    with_budgets,
)
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.solution import Solution
from benchrig.analysis.live.row_buffer import RowBuffer
from benchrig.analysis.result import MODEL, Estimate, Result
from benchrig.analysis.uncertainty.propagation import Effects
from benchrig.models.constants import Array

#: A live fit sees at most this many rows, so its cost does not grow with the sweep.
MOST_ROWS = 2000
#: The whole analysis runs again once the sweep has grown by this factor.
_GROWTH = 1.2
#: A fitted quantity is a plain column if it differs by less than this share, far below any noise.
_SAME = 1e-6


@dataclass(frozen=True)
class _Anchor:
    """A whole analysis of the first `count` rows, and where its x and y are in a row."""

    findings: Findings
    result: Result
    count: int
    places: tuple[int, int]
    signs: Array


class LiveFit:
    """Between whole analyses, new rows that agree with the last fit only update its parameters.

    Such an update leaves the plots as they were, so `with_plots` turns it off.
    """

    def __init__(self, analysis: str, rows: RowBuffer, *, with_plots: bool = False) -> None:
        self.rows, self._request, self._with_plots = rows, Request(analysis), with_plots
        self._sheets: list[Findings] = []
        self._anchor: _Anchor | None = None
        #: The last budget, with the models, parameters and number of rows that it was made for.
        self._effects: list[Effects] = []
        self._assessed: object = None
        self._assessed_rows = 0

    def refit(self) -> list[Result]:
        if self._anchor and len(self.rows) <= _GROWTH * self._anchor.count:
            with np.errstate(all="ignore"):
                if result := _updated(self._anchor, self.rows):
                    return [result]
        table = self.rows.table(most=MOST_ROWS)
        self._sheets = examine(self._request, curves_of(self._request, [table]), self._sheets)
        effects = self._effects_now()
        draw(self._sheets, effects)
        results = results_of(self._request, with_budgets(self._sheets, effects))
        simple = len(results) == 1 and len(table) < MOST_ROWS / 2 and not self._with_plots
        self._anchor = (
            _anchor_for(self._sheets[0], results[0], self.rows.values()[: len(table)])
            if simple
            else None
        )
        return results

    def _effects_now(self) -> list[Effects]:
        """The budget changes slowly, so it is worked out again only now and then."""
        known = [
            (
                findings.selection and findings.selection.name,
                [(n, p.method) for n, p in findings.parameters.items() if p.stderr],
            )
            for findings in self._sheets
        ]
        if known != self._assessed or len(self.rows) > _GROWTH * self._assessed_rows:
            self._effects = assess(self._request, self._sheets)
            self._assessed, self._assessed_rows = known, len(self.rows)
        return self._effects


def _anchor_for(findings: Findings, result: Result, values: Array) -> _Anchor | None:
    """Return None unless the fit is good, is of two plain columns, and gives every parameter."""
    fit, rows = findings.fit, findings.rows
    reported = {name for name, each in result.parameters.items() if each.stderr}
    if (
        fit is None
        or fit.systematic
        or findings.objection
        or len(fit.y) != np.count_nonzero(rows.used)
        or reported - findings.formulas.keys() - findings.standing
    ):
        return None
    if not rows.used[rows.order == len(values) - 1].all() or rows.left_out.keys() & FAULTS:
        return None  # the sweep is in a region that the analysis leaves out
    used = values[rows.order[rows.used]].T
    found = [
        next(
            (
                (place, sign)
                for place, c in enumerate(used)
                for sign in (1, -1)
                if np.allclose(sign * c, wanted, rtol=_SAME, atol=0)
            ),
            None,
        )
        for wanted in (fit.x, fit.y)
    ]
    if found[0] is None or found[1] is None:
        return None
    return _Anchor(
        findings,
        result,
        len(values),
        (found[0][0], found[1][0]),
        np.array([found[0][1], found[1][1]]),
    )


def _updated(anchor: _Anchor, rows: RowBuffer) -> Result | None:
    """Add the new rows to the fit by one Gauss–Newton step, or return None if they surprise it.

    The old rows enter through their Jacobian, so the model is evaluated for the new ones alone.
    """
    fit, new = anchor.findings.fit, rows.values(anchor.count)
    assert fit is not None
    if not len(new):
        return anchor.result
    x, y = (new[:, anchor.places] * anchor.signs).T
    fitted, gradient = fit.gradient(lambda p: fit.model(p, x))
    noise = fit.noise_at(fitted)
    jacobian, residuals = gradient / noise, (y - fitted) / noise
    before = fit.jacobian @ fit.jacobian.T
    norms = np.sqrt(before.diagonal()) + 1e-300
    scale = np.outer(norms, norms)
    after = (
        np.linalg.inv((before + jacobian @ jacobian.T) / scale + 1e-14 * np.eye(len(norms))) / scale
    )
    step = after @ (jacobian @ residuals)
    theta, box = fit.theta + step, fit.space.box
    calm = np.abs(residuals - step @ jacobian).max() < 4 and step @ before @ step < 9
    if (
        not calm
        or new[:, rows.headers.index("Flag")].any()
        or np.any((theta < box.low) | (theta > box.high))
    ):
        return None
    kept = after @ before  # how much of the old uncertainty carries over
    covariance = kept @ fit.covariance @ kept.T + after @ jacobian @ jacobian.T @ after
    parameters = _estimates(anchor, Solution(fit.space, theta, covariance))
    return replace(anchor.result, parameters=parameters, points=anchor.result.points + len(new))


def _estimates(anchor: _Anchor, solution: Solution) -> Mapping[str, Estimate]:
    estimates = dict(anchor.result.parameters)
    for name, old in estimates.items():
        if old.stderr and old.method == MODEL and name in anchor.findings.formulas:
            value, error = solution.estimate(anchor.findings.formulas[name])
            estimates[name] = replace(old, value=value, stderr=error).with_part("scatter", error)
    return estimates
