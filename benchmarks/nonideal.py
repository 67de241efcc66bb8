"""Devices that do not follow our equations: is each result right, vague, warned of, or wrong?

python benchmarks/nonideal.py [SEEDS [WORD [FIRST_SEED]]]

Each `nonideal_*.py` beside this file draws its `KINDS` without the product's models.
"""

import math
import sys
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

import benchrig

OUTCOMES = "right", "vague", "warned", "WRONG"
#: A value this close to the truth is right whatever its uncertainty.
TOLERANCE = {"ideality": 0.02, "barrier_height": 0.02}
USUAL_TOLERANCE = 0.05
#: These are judged in their logarithm, within this many e-folds.
PREFACTORS, LOG_TOLERANCE = {"saturation_current", "richardson_constant", "prefactor"}, 0.2
#: Beyond its tolerance, a value is right within 3 u, if u is under this share of it.
USEFUL = 0.3


@dataclass(frozen=True)
class Drawn:
    """One device's curves, with units in their column names, and what a fit should say of them."""

    analysis: str
    frames: Sequence[pd.DataFrame]
    true: Mapping[str, float]
    settings: Mapping[str, Any] = field(default_factory=dict)
    verdict: str | None = None
    not_verdict: str | None = None


def kinds() -> dict[str, Callable[[np.random.Generator], Drawn]]:
    modules = sorted(Path(__file__).parent.glob("nonideal_*.py"))
    return {name: kind for path in modules for name, kind in import_module(path.stem).KINDS.items()}


def _judge_value(name: str, found: benchrig.Estimate | None, true: float) -> str:
    if found is None or found.value is None:
        return "vague"
    share = (found.uncertainty or 0.0) / abs(found.value or 1e-300)
    if name in PREFACTORS and found.value > 0:
        is_right = abs(math.log(found.value / true)) <= max(LOG_TOLERANCE, 3 * share)
        return "right" if is_right else "WRONG"
    miss = abs(found.value - true)
    if miss <= TOLERANCE.get(name, USUAL_TOLERANCE) * abs(true):
        return "right"
    if miss <= 3 * (found.uncertainty or 0.0):
        return "right" if share < USEFUL else "vague"
    return "WRONG"


def judge(drawn: Drawn, result: benchrig.Result) -> str:
    """Return the worst outcome among the true values and the verdict."""
    outcomes = {n: _judge_value(n, result.parameters.get(n), v) for n, v in drawn.true.items()}
    if drawn.not_verdict and result.verdict == drawn.not_verdict:
        outcomes["verdict"] = "WRONG"
    elif drawn.verdict and result.verdict != drawn.verdict:
        outcomes["verdict"] = "vague" if result.verdict in (None, "undecided") else "WRONG"
    doubted = {name for r in result.remarks if r.level == "warning" for name in r.concerns}
    final = ("warned" if o == "WRONG" and n in doubted else o for n, o in outcomes.items())
    return max(final, key=OUTCOMES.index, default="right")


def trial(kind: Callable[[np.random.Generator], Drawn], seed: int) -> tuple[str, float]:
    """Return the outcome, and the processor time of the analysis in s."""
    drawn = kind(np.random.default_rng(seed))
    began = time.process_time()
    results = benchrig.fit(drawn.analysis, list(drawn.frames), settings=drawn.settings).results
    return judge(drawn, results[-1]), time.process_time() - began


def main(seeds: int = 20, word: str = "", first: int = 0) -> None:
    print(f"| Device | {' | '.join(OUTCOMES)} | Median time |\n|---|---|---|---|---|---|")
    for name, kind in kinds().items():
        if word in name:
            trials = [trial(kind, seed) for seed in range(first, first + seeds)]
            counts = Counter(outcome for outcome, _ in trials)
            row = " | ".join(str(counts[outcome]) for outcome in OUTCOMES)
            print(f"| {name} | {row} | {1e3 * median(t for _, t in trials):.0f} ms |", flush=True)


if __name__ == "__main__":
    main(*(kind(text) for kind, text in zip((int, str, int), sys.argv[1:], strict=False)))
