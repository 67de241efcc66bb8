"""A cliff in C(V): a channel that pinches off, or a gain layer that gives way to a pure bulk.

The junction's models describe the part before the cliff. Beyond a gain layer, 1/C² rises along the
bulk's own line to a plateau, and the corners are where these lines meet.
"""

import numpy as np

from benchrig.analysis.cleaning.rows import Rows
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.regression import linear_fit
from benchrig.models import bardeen
from benchrig.models.constants import Array

VANISHED = "capacitance has vanished"
_CORNER, _BULK, _PLATEAU = (
    "at the end of the gain layer",
    "in the bulk's depletion",
    "fully depleted",
)
#: At a cliff C falls by this factor while V + 1 volt grows by that one. It takes a power of 4.4,
#: and a hyperabrupt varactor's is 2.
_CLIFF_FALL, _CLIFF_WIDTH = 3.2, 1.3
#: The cliff begins where the local power of the fall is this many times its usual one.
_STEEPER = 3.0
#: An implant fades towards its end, so the layer is fitted up to this share of the cliff's bias.
_INSIDE_LAYER = 0.6
_LEAST_BEFORE, _LEAST_ON_LINE = 6, 3
#: The bulk's line lies between these shares of the last 1/C², and the plateau above the third.
_LINE_FROM, _LINE_TO, _PLATEAU_FROM = 0.03, 0.8, 0.9
#: What is left of a pinched-off channel is noise, and changes by more than this from row to row.
_STEADY = 0.1


def leave_out_cliff(rows: Rows) -> None:
    """Leave out the rows from a cliff onwards, each part of them for its own reason."""
    bias, capacitance = rows["voltage"], rows["capacitance"]
    if (first := _first_past_cliff(bias, capacitance)) is None:
        return
    beyond = capacitance[first:]
    tail = beyond[len(beyond) // 2 :]
    if len(tail) < 2 or beyond.min() <= 0 or np.median(np.abs(np.diff(np.log(tail)))) > _STEADY:
        rows.drop(np.arange(len(rows)) >= first, VANISHED)
        return
    first = max(int(np.searchsorted(bias, _INSIDE_LAYER * bias[first])), _LEAST_BEFORE)
    last = np.median(capacitance[-3:])
    for reason, low, high in (
        (_PLATEAU, _PLATEAU_FROM, np.inf),
        (_BULK, _LINE_FROM, _LINE_TO),
        (_CORNER, -np.inf, np.inf),
    ):
        share = (last / rows["capacitance"]) ** 2
        rows.drop((np.arange(len(rows)) >= first) & (low < share) & (share < high), reason)


def _first_past_cliff(bias: Array, capacitance: Array) -> int | None:
    place = np.log1p(np.maximum(bias, 0.0))
    remaining = np.maximum.accumulate(np.abs(capacitance)[::-1])[::-1]
    ahead = np.minimum(np.searchsorted(place, place + np.log(_CLIFF_WIDTH)), len(bias) - 1)
    nearer = np.maximum(ahead - 1, np.minimum(np.arange(len(bias)) + 1, len(bias) - 1))
    powers = np.log(remaining / remaining[nearer]) / (place[nearer] - place + 1e-300)
    is_steep = powers > np.log(_CLIFF_FALL) / np.log(_CLIFF_WIDTH)
    cliffs = np.flatnonzero(is_steep & (remaining[nearer] * _CLIFF_FALL < capacitance))
    if not len(cliffs) or (start := int(cliffs[0])) < 2:
        return None
    # The power from the start of the cliff's window to each row in it rises once the cliff begins.
    usual = np.log(remaining[0] / remaining[start]) / (place[start] - place[0] + 1e-300)
    allowed = _STEEPER * max(usual, 0.5) * np.diff(place[start:])
    falls = -np.diff(np.log(remaining[start:]))
    first = start + 1 + int(np.argmax(falls > np.maximum(allowed, 0.01)))
    return first if first >= _LEAST_BEFORE else None


def has_gain_layer(rows: Rows) -> bool:
    return not rows.left_out.keys().isdisjoint((_CORNER, _BULK, _PLATEAU))


def report_gain_layer(findings: Findings, wafer: tuple[float, float] | None) -> None:
    """Report where the gain layer and the bulk are depleted. `wafer` is area and permittivity."""
    rows = findings.rows
    findings.note(
        "gain-layer",
        "The capacitance drops where a highly doped layer, such as a gain layer, is depleted. "
        "The junction's values and the doping are that layer's.",
    )
    past = np.any([rows.left_out[r] for r in (_CORNER, _BULK, _PLATEAU) if r in rows.left_out], 0)
    bias, capacitance = rows.all["voltage"][past], rows.all["capacitance"][past]
    # The end of the layer lies anywhere between the two readings with the largest fall.
    before, after = bias[np.argmin(np.diff(np.log(capacitance))) :][:2]
    findings.record("gain_layer_voltage", "V", (before + after) / 2, (after - before) / 12**0.5)
    try:
        slope, error, corner, corner_error = _bulk(rows)
    except Undetermined as reason:
        findings.leave_open("full_depletion_voltage", "V", str(reason))
        return
    findings.record("full_depletion_voltage", "V", corner, corner_error)
    if wafer:
        doping = float(bardeen.doping_from_slope(slope, *wafer))
        findings.record("bulk_doping", "cm⁻³", doping, doping * error / abs(slope))


def _bulk(rows: Rows) -> tuple[float, float, float, float]:
    """Return the slope of the bulk's 1/C² and the bias at its plateau, each with its error."""
    line, plateau = (rows.left_out.get(r, np.zeros_like(rows.used)) for r in (_BULK, _PLATEAU))
    bias, inverse = rows.all["voltage"], rows.all["capacitance"] ** -2.0
    if min(line.sum(), plateau.sum()) < _LEAST_ON_LINE or np.ptp(bias[line]) == 0:
        raise Undetermined("the sweep needs finer steps past the gain layer, and a plateau")
    middle, level = bias[line].mean(), np.median(inverse[plateau])
    (height, slope), errors, _ = linear_fit(
        [np.ones(line.sum()), bias[line] - middle], inverse[line]
    )
    reach = (level - height) / slope
    if not middle + reach < bias[plateau][-_LEAST_ON_LINE]:
        raise Undetermined("the sweep ends before the capacitance levels off")
    spread = np.linalg.norm([np.std(inverse[plateau]), errors[0], errors[1] * reach])
    return slope, errors[1], middle + reach, float(spread / abs(slope))
