"""Says what limits each value, what would help, and what was assumed."""

from collections import defaultdict

from benchrig.analysis.answers import say_standard
from benchrig.analysis.findings import Findings
from benchrig.analysis.inputs.ramp import RampedCurve
from benchrig.analysis.result import Estimate
from benchrig.analysis.result_builder import EVERYTHING
from benchrig.analysis.standard import RANGE
from benchrig.analysis.uncertainty import conditions, ramp, rounding
from benchrig.analysis.uncertainty.instruments import ASSUMED
from benchrig.plain_text import listed
from benchrig.units import format_quantity
from benchrig.units.uncertain import Uncertain

#: For each part of a budget: what it is called, and what would shrink it, if more points do not.
LIMITS = {
    "scatter": ("the scatter", ""),
    "temperature": ("the thermometer", "a calibrated sensor"),
    "lag": ("the sensor's lag", "a slower ramp or a pass each way"),
    "ramp": ("the ramp during the sweep", "a slower ramp"),
    "voltage": ("the voltmeter", "a wider sweep or a better meter"),
    "current": ("the ammeter", "larger currents or a better meter"),
    "programmed": ("the supply's level, which is programmed", "a meter that reads it"),
    "burden": ("the ammeter's burden", "a voltmeter on the specimen"),
    "bridge": ("the LCR meter", "a larger test signal or a load correction"),
    "bias": ("the bias source's offset", "an SMU as the bias_source"),
    "series_resistance": ("the series resistance", "a lower frequency or a better value of it"),
    "doping": ("the doping", "a better value of it"),
    "fixture": ("the fixture", "a larger device"),
    "rounding": ("the file's rounding", "more digits"),
    "material": ("the material's constants", "your own values of them"),
    "model": ("the choice of model", "a wider sweep"),
    RANGE: ("the choice of range", "a smoother curve with finer steps"),
    "self-heating": ("self-heating", "pulses or --set thermal_resistance"),
}


def title_of(part: str) -> str:
    return LIMITS[part][0] if part in LIMITS else f"the stated {part.replace('_', ' ')}"


def withhold_lost_values(findings: Findings) -> None:
    """Take out each positive value that is smaller than its uncertainty.

    A standard figure that is known better takes the place of a model's value.
    """
    for estimates in (findings.standard, findings.parameters):
        for name in [name for name, each in estimates.items() if _is_lost(each)]:
            lost, figure = estimates[name], findings.standard.get(name)
            may_stand_in = "method" not in findings.options and name not in findings.inapplicable
            if estimates is findings.parameters and figure and figure.value and may_stand_in:
                estimates[name] = figure
                say_standard(findings, [name], None)
                continue
            part, size = lost.limit or "scatter", f"{lost.uncertainty:.2g}"
            remedy = LIMITS.get(part, ("", "a better value of it"))[1] or "more points"
            reason = (
                f"it is smaller than its uncertainty of {format_quantity(float(size), lost.unit)}, "
                f"from {title_of(part)}; {remedy} would help"
            )
            estimates[name] = Estimate(None, None, lost.unit, reason, method=lost.method)


def _is_lost(estimate: Estimate) -> bool:
    if estimate.value is None or estimate.held or estimate.is_signed or estimate.is_prefactor:
        return False
    return (estimate.uncertainty or 0.0) > abs(estimate.value)


def advise(findings: Findings) -> None:
    limited = defaultdict(list)
    for name, estimate in findings.parameters.items():
        if estimate.limit and not (estimate.held or estimate.is_lower_bound):
            limited[estimate.limit].append(name)
    for part, names in limited.items():
        remedy = LIMITS[part][1] if part in LIMITS else "a better value of it"
        advice = (
            f"more points will not help, but {remedy} will" if remedy else "more points will help"
        )
        verb = "is" if len(names) == 1 else "are"
        findings.note("limit", f"{listed(names)} {verb} limited by {title_of(part)}; {advice}.")
    if limited and (said := _assumptions(findings)):
        findings.note("assumed", said)
    if doubt := ramp.unknown_lag(list(findings.parts) or [findings]):
        findings.warn("unknown-lag", doubt, EVERYTHING)
    if mimicked := ramp.mimicked(findings):
        said = f"The ramp alone could account for {listed(mimicked)}. Check that in steps."
        findings.warn("ramp-artefact", said, mimicked)


def _assumptions(findings: Findings) -> str:
    curves = list(findings.parts) or [findings]
    guessed = [
        a for s in curves for a in s.curve.accuracy.values() if a.instrument.startswith(ASSUMED)
    ]
    assumed = ["a good bench meter"] * any(each.ranges for each in guessed)
    assumed += ["a good LCR meter"] * any(each.bridge for each in guessed)
    ways = ["meter=MODEL"] * bool(assumed)
    if digits := [n for each in curves for n in rounding.digits_of(each.curve).values()]:
        assumed.append(f"readings rounded to {min(digits)} digits")
    is_known = "thermometer" in findings.options or (
        "temperature" in curves[0].curve.accuracy and "temperature" not in curves[0].options
    )
    if (kelvin := max(map(conditions.thermometer_of, curves))) and not is_known:
        assumed.append(f"a temperature good to {kelvin:g} K")
        ways.append("thermometer=…")
    ramped = [each.curve for each in curves if isinstance(each.curve, RampedCurve)]
    if lags := [curve.assumed_lag for curve in ramped if curve.known_lag_error is None]:
        assumed.append(f"a sensor's lag of about {max(lags):g} s")
    exact = [
        name
        for name, value in findings.options.items()
        if isinstance(value, float)
        and value
        and not isinstance(value, Uncertain)
        and name not in ("temperature", "thermometer", "frequency")
    ]
    if exact:
        assumed.append(f"that {listed(exact)} {'is' if len(exact) == 1 else 'are'} exact")
        ways.append(f"{exact[0]}=VALUE+-U")
    if not assumed:
        return ""
    advice = f" Say otherwise with --set {' or '.join(ways)}." if ways else ""
    return f"The uncertainty assumes {listed(assumed)}.{advice}"
