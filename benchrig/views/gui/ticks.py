"""Labels for a logarithmic axis. pyqtgraph's own crowd each other, and mix notations."""

import math
from collections.abc import Sequence
from typing import Any

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
#: Over at least so many decades, only these leading digits get a label.
_LABELLED = {2.0: (1,), 0.7: (1, 2, 5)}


def decade_labels(logarithms: Sequence[float], decades: float) -> list[str]:
    """Return the labels of ticks on an axis that spans so many `decades`."""
    digits = next((each for least, each in _LABELLED.items() if decades >= least), None)
    labels = []
    for logarithm in logarithms:
        power = math.floor(logarithm + 1e-9)
        lead = round(10 ** (logarithm - power), 3)
        ten = f"10{str(power).translate(_SUPERSCRIPTS)}"
        label = ten if lead == 1 else f"{lead:g}×{ten}"
        labels.append(label if digits is None or lead in digits else "")
    return labels


def show_decades(axis: Any) -> None:
    axis.logTickStrings = lambda values, *_: decade_labels(
        values, abs(axis.range[1] - axis.range[0])
    )
