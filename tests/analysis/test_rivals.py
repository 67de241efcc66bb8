"""The selection of models, on curves that belong to no device."""

from dataclasses import replace

import numpy as np
from pytest import approx

from benchrig.analysis import Data, Findings, Rival, Term, Unknown
from benchrig.analysis.fitting.data import VOLTMETER
from benchrig.analysis.fitting.search import compete
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.result import Result

X = np.linspace(1, 2, 30)
NOISE = np.random.default_rng(0).normal(size=30)


def power(name, exponent, **options):
    def function(p, x):
        return p["a"] + p["b"] * x**exponent + p.get("c", 0) * np.sin(9 * x)

    def guess(data):
        return [Unknown("a", 1.0), Unknown("b", 1.0)]

    return Rival(name, f"a {name}", "", function, guess, verdict=name, **options)


RIPPLE = Term("ripple", "a ripple", "", ("c",), lambda fit: [Unknown("c", 0.0, scale=1.0)])
RIVALS = power("line", 1), power("bend", 2, mechanism=True, settled_by="Measure further")


def sheet(y):
    findings = Findings(Curve("test", {"x": X, "y": y}, np.zeros(len(X), dtype=int)), {})
    rows = findings.select(x=X, y=y)
    findings.compete(RIVALS, lambda: Data(rows["x"], rows["y"], uniform_noise=True))
    findings.report("a", "")
    return findings.result("test")


def test_a_mechanism_is_claimed_only_when_it_beats_the_mundane_rival():
    assert sheet(1 + X**2 + 0.01 * NOISE).verdict == "bend"
    assert sheet(1 + X + 0.01 * NOISE).verdict == "line"
    unclear = sheet(1 + X**2 + 0.5 * NOISE)
    assert (unclear.model, unclear.verdict) == ("line", "undecided")
    assert any(r.concerns == ("verdict",) and "Measure further" in r.text for r in unclear.remarks)


def test_disagreement_enters_the_error_or_withholds_the_value():
    found = sheet(20 + X**2 + 0.5 * NOISE).parameters["a"]
    assert found.budget["model"] > found.stderr
    assert found.uncertainty == approx(np.hypot(found.stderr, found.budget["model"]))
    assert abs(found.value - 20) < 2 * found.uncertainty
    assert "Measure further" in sheet(5 + X**2 + 0.5 * NOISE).parameters["a"].reason


def test_a_few_points_with_known_errors():
    x, errors = X[::8], np.full(4, 0.005)
    selection = compete(RIVALS, Data(x, 1 + x**2 + errors * NOISE[:4], errors=errors))
    assert selection.verdict == "bend"
    assert [each.outcome for each in selection.standings()] == [
        "chosen",
        "does not describe the data",
    ]


def test_two_readings_for_each_point_and_a_term():
    line = power("line", 1, terms=(RIPPLE,))
    both = replace(line, function=lambda p, x: np.concatenate([line.function(p, x)] * 2, axis=-1))
    y = np.tile(1 + X + 0.05 * np.sin(9 * X), 2) + 0.01 * np.r_[NOISE, NOISE[::-1]]
    assert compete([both], Data(X, y, groups=(30, 30))).name == "ripple"
    assert compete([both], Data(X, y), forced="line").fit.systematic
    assert Data(X, y, groups=(30, 30)).part(slice(5, 15)).groups == [10, 10]


def test_bare_text_becomes_a_remark():
    result = replace(Result("a", "b", 0, None, (), {}), warnings=("Careful.",))
    assert result.to_json()["remarks"] == [
        {"level": "warning", "code": "general", "concerns": [], "text": "Careful."}
    ]


def test_a_reading_at_a_ranges_top_may_be_from_either_range():
    volts = np.array([0.19, 0.2, 0.2099, 0.22, 0.23])
    offsets = VOLTMETER.shifts(volts)[3:]
    assert sorted(np.flatnonzero(row).tolist() for row in offsets) == [[0, 1], [2], [3, 4]]
