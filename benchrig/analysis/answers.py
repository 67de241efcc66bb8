"""Chooses each answer: the model's value where that is credible, or else the standard figure.

A credible model describes the curve, and has physical values. Where it departs from a standard
figure, all that it adds to the plain model is well fixed, and so explains the departure.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from benchrig.analysis.evaluation import SelectedModel
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.result import MODEL, STANDARD, Estimate
from benchrig.analysis.standard import gap_between
from benchrig.plain_text import listed


def choose_answers(findings: Findings, with_model_only: Collection[str]) -> None:
    """Put standard figures among the parameters, where the model's values will not do.

    `with_model_only` are the parameters that go when the model is not credible.
    """
    parameters = findings.parameters
    objection = None if findings.options.get("method") == MODEL else _objection(findings)
    held = {name for name, each in parameters.items() if each.held}
    offered = [name for name in findings.standard if name not in held | findings.inapplicable]
    parameters |= {name: findings.standard[name] for name in offered if name in findings.definitive}
    if findings.options.get("method") == MODEL:
        return
    usable = [
        name
        for name in offered
        if name not in findings.definitive and findings.standard[name].value is not None
    ]
    if objection and usable:
        findings.objection = objection
        is_forced = findings.options.get("method") == STANDARD
        taken = [n for n in usable if is_forced or n in findings.contested or _is_open(findings, n)]
        for name in parameters.keys() & set(with_model_only) - held:
            del parameters[name]
        announced = taken
    else:
        taken = [name for name in usable if _is_missing(findings, name)]
        announced = [name for name in taken if name in parameters]
    parameters |= {name: findings.standard[name] for name in taken}
    if announced:
        say_standard(findings, announced, findings.objection)


def say_standard(findings: Findings, names: Sequence[str], objection: str | None) -> None:
    """Note that these parameters are standard figures, and why."""
    hows = "; ".join(dict.fromkeys(findings.parameters[name].how for name in names))
    kind, pronoun = (
        ("is a standard figure", "it") if len(names) == 1 else ("are standard figures", "them")
    )
    said, why = f"{listed(names)} {kind} ({hows})", objection or f"the model does not fix {pronoun}"
    findings.note(STANDARD, f"{said}, since {why}.", names, gist=f"{said}.")


def _is_open(findings: Findings, name: str) -> bool:
    return name not in findings.parameters or findings.parameters[name].value is None


def _read_with(findings: Findings, name: str) -> list[str]:
    """Return the contested figures that one method gives together with this one.

    They must all come from one source, since an n and an Is of two methods are no one curve.
    """
    how = findings.standard[name].how
    return [n for n in findings.contested if n != name and findings.standard[n].how == how]


def _is_missing(findings: Findings, name: str) -> bool:
    """Whether a credible model leaves a figure to the standard method."""
    if name in findings.parameters:
        return _is_open(findings, name) and all(
            _is_open(findings, n) for n in _read_with(findings, name)
        )
    # A model that follows the whole curve closely shows that the device has no figure it lacks.
    model = findings.model
    return not model or bool(
        model.choice.undescribed.any() or model.fit.misfit > POLICY.close_misfit
    )


def _objection(findings: Findings) -> str | None:
    """Return why the model's values are not to be the answer, if they are not."""
    if findings.options.get("method") == STANDARD:
        return "--set method asks for that"
    model = findings.model
    if findings.objection or "model" in findings.options or not (model and findings.contested):
        return findings.objection
    return _misses(model) or _leaves_open(findings, model) or _departs(findings, model)


def _misses(model: SelectedModel) -> str | None:
    """Say how a model fails to describe the curve with physical values, if it does."""
    chosen = model.choice.selection.chosen
    if chosen.fit.systematic and chosen.fit.misfit > POLICY.close_misfit:
        return f"the best model misses the curve by {100 * chosen.fit.misfit:.2g} % RMS"
    if chosen.fit.systematic and len(terms := chosen.inferred_terms) > 1:
        return f"the best model leaves a pattern, even with {listed([t.title for t in terms])}"
    if (doubt := chosen.unphysical) and not chosen.adequacy.is_noise:
        return f"the best model needs {doubt}"
    return None


def _leaves_open(findings: Findings, model: SelectedModel) -> str | None:
    """Name a figure that a model leaves open, though the standard method fixes it with others."""
    chosen = model.choice.selection.chosen
    if chosen.adequacy.is_noise and not chosen.own_terms:
        return None  # no other method can know better than a plain model that leaves only noise
    for name, figure in findings.standard.items():
        is_wanted = (
            name in findings.contested - findings.inapplicable and name in findings.parameters
        )
        if is_wanted and figure.value and _is_open(findings, name) and _read_with(findings, name):
            return f"the best model does not fix {name}"
    return None


def _departs(findings: Findings, model: SelectedModel) -> str | None:
    """Say how a model departs from a standard figure with no good cause, if it does."""
    chosen = model.choice.selection.chosen
    is_partial, x = model.choice.undescribed.any(), model.fit.x
    for name, figure in findings.standard.items():
        if name not in findings.contested or not _differ(findings.parameters.get(name), figure):
            continue
        if is_partial and np.mean(figure.range or 0.0) <= x[-1]:  # else it is read further on
            return f"the best model holds over a part of the curve only, and has another {name}"
        if loose := chosen.loose_terms:
            return f"the best model's {name} rests on {loose[0].title}, which is poorly fixed"
        is_rough = chosen.fit.misfit > POLICY.trimmed_misfit and not chosen.adequacy.is_noise
        if chosen.own_terms and is_rough:
            return f"the curve is too rough to show {chosen.own_terms[0].title}"
    return None


def _differ(own: Estimate | None, figure: Estimate) -> bool:
    if own is None or own.value is None or figure.value is None or own.held:
        return False
    gap = gap_between(own.value, figure.value, in_logarithm=figure.is_prefactor)
    scale = figure.value / own.value if figure.is_prefactor else 1.0
    allowed = math.hypot((own.uncertainty or 0.0) * scale, figure.uncertainty or 0.0)
    return abs(gap) > POLICY.agreement * allowed
