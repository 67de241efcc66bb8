import numpy as np
import pytest
from pytest import approx
from simulated import fitted, sweep
from support import run

from benchrig import InputError, Simulation
from benchrig.analysis.live import fit as live
from benchrig.analysis.live.row_buffer import RowBuffer


@pytest.mark.parametrize(
    ("procedure", "specimen"),
    [("iv", "schottky-diode"), ("cv", "brown-channel"), ("jt", "schottky-diode")],
)
def test_row_by_row_fits_agree_with_the_whole_analysis(procedure, specimen, monkeypatch):
    made = sweep(procedure, Simulation(specimen), points=25 if procedure == "jt" else 150)[0]
    whole_analyses, examine = [], live.examine
    monkeypatch.setattr(live, "examine", lambda *a: whole_analyses.append(1) or examine(*a))
    fit = live.LiveFit(made.analysis, RowBuffer("live", made.rows.headers, made.conditions))
    for row in made.rows.values():
        fit.rows.append(row)
        result = fit.refit()[-1] if len(fit.rows) > 1 else None
    for name, expected in fitted(made).parameters.items():
        assert result.parameters[name].value == approx(expected.value, abs=expected.stderr)
        assert result.parameters[name].stderr == approx(expected.stderr, rel=0.3, abs=0)
    assert procedure == "jt" or len(whole_analyses) < 110


def test_until_ends_a_sweep_early_and_returns_from_there():
    done = run("iv", "schottky-diode", until="ideality:0.1%", points=100, return_sweep=True)
    levels, ideality = (
        done.frames()["001-iv.csv"]["Set voltage"],
        done.results[0].parameters["ideality"],
    )
    assert len(levels) < 100
    assert list(levels) == list(levels[::-1])
    assert ideality.stderr < 1e-3 * ideality.value
    assert ideality.value == approx(1.05, abs=3 * ideality.stderr)


@pytest.mark.parametrize("spacing", ["linear", "adaptive"])
def test_enough_covers_the_range_and_ends_once_more_points_would_not_help(spacing):
    whole, short = (
        run("iv", Simulation("schottky-diode", imperfect=True), **settings)
        for settings in ({}, {"until": "ideality:enough", "spacing": spacing})
    )
    levels, every = (done.frames()["001-iv.csv"]["Set voltage"] for done in (short, whole))
    assert len(levels) < len(every) / 2
    assert (levels.min(), levels.max()) == (every.min(), every.max())
    found, best = (done.results[0].parameters["ideality"].uncertainty for done in (short, whole))
    assert found < 1.1 * best


def test_enough_goes_on_while_the_scatter_matters():
    done = run("iv", "schottky-diode", until="ideality:enough", nplc=0.01, stop=0.15, points=40)
    levels = done.frames()["001-iv.csv"]["Set voltage"]
    assert len(set(levels)) == len(levels) > 16


def test_points_is_the_most_that_until_may_take():
    assert (
        run("iv", "schottky-diode", until="ideality:1e-12", points=30).record["sweeps"][0]["rows"]
        == 30
    )


def test_adaptive_beats_a_uniform_grid_inside_the_range_and_the_step_limit():
    simulation = Simulation("brown-channel", limits={"voltage_step": 0.25})
    steered = run("gv", simulation, spacing="adaptive", points=30)
    errors = [
        done.results[0].parameters["pinch_off_voltage"].stderr
        for done in (steered, run("gv", "brown-channel", points=30))
    ]
    levels = [
        float(each.message.split()[1])
        for each in simulation.transcript
        if each.instrument == "smu" and each.message.startswith(":SOUR:VOLT ")
    ]
    assert errors[0] < errors[1]
    assert 0 <= min(levels) <= max(levels) <= 4
    assert np.abs(np.diff(levels)).max() <= 0.25 + 1e-9
    assert np.diff(np.sort(steered.frames()["001-gv.csv"]["Voltage"])).max() < 0.4


def test_a_poor_fit_falls_back_to_an_even_grid():
    simulation = Simulation("schottky-diode")
    simulation.faults.inject("lifted-probe")
    done = run("iv", simulation, spacing="adaptive", until="ideality:1%", points=45)
    steps = np.diff(np.sort(done.frames()["001-iv.csv"]["Set voltage"]))
    assert len(steps) == 44
    assert steps == approx(0.48 / 44, rel=0.3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"until": "idealty:1%"}, "'ideality'"),
        ({"until": "ideality"}, "until"),
        ({"spacing": "adaptive", "return_sweep": True}, "return_sweep"),
    ],
)
def test_bad_steering_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        run("iv", "schottky-diode", **settings)
