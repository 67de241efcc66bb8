"""A lab's own analysis: the units of its columns, and its part in the automatic choice."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import diode_curve, noisy

import benchrig
from benchrig import registry
from benchrig.analysis import Analysis, Unknown, solve
from benchrig.analysis.batch import analyses_for
from benchrig.analysis.engine import Request
from benchrig.readers.table import Table

AMPS = np.linspace(1e-4, 1e-3, 20)
VOLTS = noisy(10 * AMPS, floor=1e-6)


def register(monkeypatch, role, fit_curve=None, **declared):
    def fit_slope(findings):
        rows, start = findings.select(**findings.curve.data), Unknown("resistance", 9.0)
        findings.adopt(
            solve(lambda p, i: p["resistance"] * i, rows["current"], rows[role], [start])
        )
        findings.report("resistance", "Ω")

    columns = (("current", role),)
    analysis = Analysis("lab", "", columns, {"resistance": "Ω"}, fit_curve or fit_slope, **declared)
    monkeypatch.setitem(registry._added["analysis"], "lab", analysis)


def fitted(name):
    return benchrig.fit("lab", pd.DataFrame({"I (A)": AMPS, name: VOLTS})).results[0]


@pytest.mark.parametrize(
    ("role", "name", "declared", "warning"),
    [
        ("hall_voltage", "Hall voltage (V)", {}, None),
        ("hall_voltage", "Hall voltage", {}, "assumed V"),
        ("signal", "Signal (V)", {}, None),
        ("signal", "Signal", {"signal": "V"}, "assumed V"),
    ],
)
def test_its_own_column_gets_a_meter_as_ours_do(monkeypatch, role, name, declared, warning):
    register(monkeypatch, "voltage")
    usual = fitted("Voltage (V)").parameters["resistance"]
    register(monkeypatch, role, column_units=declared)
    result = fitted(name)
    assert "voltage" in usual.budget
    assert result.parameters["resistance"].uncertainty == approx(usual.uncertainty)
    assert [warning in text for text in result.warnings] == [True] * bool(warning)


def test_an_unknown_unit_is_a_warning_and_a_wrong_one_an_error(monkeypatch):
    register(monkeypatch, "signal")
    assert "leaves out its meter's error" in fitted("Signal").warnings[0]
    register(monkeypatch, "signal", column_units={"signal": ""})
    assert not fitted("Signal").warnings
    register(monkeypatch, "signal", column_units={"signal": "V"})
    with pytest.raises(benchrig.InputError, match="is in mA, but the signal is in V"):
        fitted("Signal (mA)")


def test_one_that_raises_is_passed_over_and_named(monkeypatch):
    register(monkeypatch, "voltage", lambda findings: findings.options["thickness"], usual_rank=1)
    frame = pd.DataFrame(dict(zip(("V (V)", "I (A)"), diode_curve(), strict=True)))
    found = analyses_for([Table.from_frame(frame)], Request)
    assert found.obvious == "diode" and "lab: it raised KeyError('thickness')" in str(found)


@pytest.mark.parametrize(("curvature", "verdict"), [(0.0, "ohmic"), (2e-7, "space-charge")])
def test_one_file_outside_the_package_adds_an_analysis_with_rivals(monkeypatch, curvature, verdict):
    monkeypatch.setitem(registry._added, "analysis", dict(registry._added["analysis"]))
    runpy.run_path(Path(__file__).parents[2] / "examples" / "own_rivals.py")
    volts = np.linspace(0.1, 5, 50)
    amps = noisy(1e-6 * volts + curvature * volts**2 + 5e-8, 1e-3)
    frame = pd.DataFrame({"V (V)": volts, "I (A)": amps})
    (result,) = benchrig.fit("film", frame).results
    assert (result.verdict, result.model) == (verdict, verdict)
    conductance = result.parameters["conductance"]
    assert conductance.value == approx(1e-6, rel=3e-3) and conductance.budget["current"] > 0
    (forced,) = benchrig.fit("film", frame, settings={"model": "ohmic"}).results
    assert forced.model == "ohmic"
