"""Doubts about a diode model whose terms may only share out a misfit between them."""

import math
from collections.abc import Mapping

from benchrig.analysis.devices.diode.rivals import leading_share
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.result import Estimate
from benchrig.analysis.standard import gap_between

#: An exponential shows on its own if it carries this share of the current at the top of the sweep.
_ON_ITS_OWN = 0.9
#: A knee is given if its error is under this share of it, which is a factor of about 1.6.
_MOST_KNEE_ERROR = 0.5


def doubt_terms(findings: Findings, selection: ModelSelection, names: Mapping[str, str]) -> None:
    """Leave out a knee that is hardly seen, and object to terms that do not show on their own.

    `names` gives the parameter that each term reports.
    """
    knee = findings.parameters.get("knee_current")
    if knee and _relative_error(knee) > _MOST_KNEE_ERROR and knee.value:
        findings.leave_open("knee_current", "A", "its error is over half of its value")
    terms = selection.chosen.inferred_terms
    if "model" in findings.options:
        return
    if len(terms) > 1:
        _allow_for_other_terms(findings)
        for term in (term for term in terms if term.name in names):
            name = names[term.name]
            if _relative_error(findings.parameters[name]) > 1:
                findings.objection = f"the best model needs {term.title}, and does not fix {name}"
    is_doubtful = len(terms) > 1 or selection.fit.systematic
    if is_doubtful and selection.has("two-diode") and leading_share(selection.fit) < _ON_ITS_OWN:
        findings.objection = "the best model has two exponentials, and neither shows on its own"


def _relative_error(estimate: Estimate) -> float:
    if estimate.held:
        return 0.0
    return (estimate.uncertainty or 0.0) / abs(estimate.value) if estimate.value else math.inf


def _is_well_fixed(estimate: Estimate) -> bool:
    return _relative_error(estimate) * POLICY.resolved < 1


def _allow_for_other_terms(findings: Findings) -> None:
    """Widen the values until they agree with the curve's own slopes.

    They rest on how several terms share out the curve. Terms that were not tried would share it
    out otherwise. A knee that is well fixed explains why the top slope has a larger resistance.
    """
    names = {"saturation_current", "ideality", "series_resistance"}
    if (knee := findings.parameters.get("knee_current")) and _is_well_fixed(knee):
        names.remove("series_resistance")
    for name in findings.contested & names:
        own, figure = findings.parameters[name], findings.standard[name]
        if own.value and figure.value and not own.held:
            gap = gap_between(figure.value, own.value, in_logarithm=own.is_prefactor)
            size = math.hypot(gap / POLICY.agreement, own.budget.get("model", 0.0))
            findings.widen(name, "model", size)
