"""A quick, seeded version of benchmarks/accuracy.py."""

import numpy as np
import pytest
from accuracy import JOINT, tally, trial
from generated import GENERATED
from simulated import CASES

SEEDS = 12
#: The README's tests take these cases, and CI the others too.
QUICK = "diode", "depletion", "impedance, uniform", "reverse-tunnelling"


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in QUICK else pytest.mark.exhaustive)
        for name in (*CASES, JOINT)
    ],
)
def test_fits_converge_hold_the_truth_and_judge_rightly(name):
    whole = "untold" in name  # the scatter alone cannot hold what a sweep does not reveal
    trials = [trial(name, seed, imperfect=whole) for seed in range(SEEDS)]
    found = tally(name, trials, imperfect=whole)
    assert found.converged == 1
    assert found.right_verdicts is None or found.right_verdicts >= 11 / 12
    # With 95 % intervals, four misses in twelve happen two times in a thousand.
    assert all(share >= 9 / 12 for share in found.coverage.values())


def test_errors_are_not_inflated():
    trials = [trial("diode", seed) for seed in range(40)]
    pulls = [
        (result.parameters[name].value - true) / result.parameters[name].stderr
        for result, truth in trials
        for name, true in truth.items()
    ]
    assert 0.7 < np.std(pulls) < 1.3


@pytest.mark.parametrize("name", [name for name in GENERATED if "conductance" not in name])
def test_the_figures_of_generated_files_hold_the_truth(name):
    trials = [trial(name, seed, imperfect=True) for seed in range(SEEDS)]
    found = tally(name, trials, imperfect=True)
    assert all(share == 1 for share in found.determined.values())
    assert all(share >= 9 / 12 for share in found.coverage.values())
