"""The statistical policy that all analyses share: what counts as shown, and as a fit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Policy:
    """A misfit is the RMS of the residuals, as a fraction of the signal."""

    #: A value within this many standard errors of zero is not determined.
    resolved: float = 3.0
    #: Two values agree while they are within this many of their combined uncertainties.
    agreement: float = 2.0
    #: The chance that a right model is found not to describe its data.
    false_alarm: float = 1e-3
    #: The deviance by which one model must lead another to beat it clearly: odds of 20 to 1.
    clear_lead: float = 6.0
    #: Each further term must divide the misfit by this, since any term takes up some of it.
    term_gain: float = 1.5**0.5
    #: A term that leaves a pattern must divide it by this. It is then a feature of the curve, and
    #: stands well above all that the model still misses.
    feature_gain: float = 2.0
    #: A misfit below this is within the gain error of any meter's range.
    negligible_misfit: float = 1e-3
    #: A model that follows a measured curve this closely describes it, though not to its noise.
    close_misfit: float = 0.01
    #: Beyond this misfit, a model is fitted only over the range where it holds.
    trimmed_misfit: float = 0.02
    #: Beyond this, a model cannot vouch for a mechanism that only bends the curve slightly.
    tolerable_misfit: float = 0.05
    #: Beyond this, it cannot vouch for one that shapes the whole curve.
    poor_misfit: float = 0.15
    #: Beyond this, it gives no values at all.
    most_misfit: float = 0.25


POLICY = Policy()
