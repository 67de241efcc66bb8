"""The error of a steady bias, on which a barrier's R and C depend though no fit sees it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from benchrig.accuracy.meters import range_holding
from benchrig.analysis.findings import Findings
from benchrig.analysis.uncertainty.source import RECTANGULAR, ErrorSource

PART = "bias"
#: The option that tells an analysis how far the bias has been moved, in V.
BIAS_ERROR = "bias error"


def sources(found: Sequence[Findings]) -> Iterator[ErrorSource]:
    for findings in found[:1]:
        if findings.curve.bias and findings.curve.bias[1].ranges:
            volts, accuracy = findings.curve.bias
            _, percent, offset = range_holding(abs(volts), accuracy.ranges)
            limit = abs(volts) * percent / 100 + offset
            yield ErrorSource(
                PART, accuracy.instrument, conditions=partial(_moved, limit / RECTANGULAR)
            )


def _moved(volts: float, conditions: Mapping[str, Any], size: float) -> dict[str, Any]:
    return {BIAS_ERROR: size * volts}
