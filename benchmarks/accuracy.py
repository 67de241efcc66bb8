"""Do the fits converge, do their 95 % intervals hold the truth, and are their verdicts right?

python benchmarks/accuracy.py [--ideal] [SEEDS [WORD]]

The bench is imperfect and the interval is of the combined uncertainty. With --ideal it has no
calibration errors, and the interval is of the standard error.
"""

import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from math import sqrt
from statistics import fmean, median

import numpy as np
from generated import GENERATED
from simulated import BROWN, CASES, Case, fitted, sweep

from benchrig import Estimate, Result, Simulation, fit, registry
from benchrig.analysis.engine import Request, analyse, curves_of, less_baselines

JOINT = "channel-joint"
#: The share of intervals that should hold the truth, and the most median error per real RMS error.
COVERAGE, MOST_RATIO = (0.92, 0.99), 1.5


@dataclass(frozen=True)
class Tally:
    """Shares of the seeds. `coverage` counts only the seeds that determined a parameter."""

    converged: float
    right_verdicts: float | None
    coverage: dict[str, float]
    determined: dict[str, float]
    #: The median printed error over the real RMS error, both relative to the truth.
    ratios: dict[str, float]


def _joint(seed: int, imperfect: bool) -> tuple[Result, Simulation]:
    """C–V and G–V with a channel, less the same on the specimen in dry air."""
    case = Case("", "brown-channel", BROWN)
    simulation, bare = case.draw(seed, imperfect=imperfect)[0], case.draw(seed)[0].specimen
    vars(bare)["present_pinch_off"] = 0.0
    request = Request(JOINT, {"length": "1.5 mil", "width": "75 mil"})
    dry = Simulation(bare, seed=seed, imperfect=imperfect)  # the same instruments, with other noise
    for instrument in dry.instruments.values():
        instrument.random.seed(-1 - seed)
    curves = [
        [
            curves_of(request, [sweep(name, each, stop=4, points=61)[0].rows.table()], stage)[0]
            for stage, name in enumerate(("cv", "gv"))
        ]
        for each in (simulation, dry)
    ]
    return analyse(request, less_baselines(*curves), plots=False)[-1], simulation


def trial(name: str, seed: int, *, imperfect: bool = False) -> tuple[Result, dict[str, float]]:
    if name in GENERATED:
        drawn = GENERATED[name](np.random.default_rng(seed), imperfect)
        result = fit(drawn.analysis, drawn.frame, settings=drawn.settings).results[-1]
        return Result.from_json(result.to_json()), drawn.truth
    if name == JOINT:
        result, simulation = _joint(seed, imperfect)
    else:
        simulation, settings = CASES[name].draw(seed, imperfect=imperfect)
        result = fitted(sweep(CASES[name].procedure, simulation, **settings)[0])
    # A dispersive barrier has no one true R and C.
    truth = (
        {}
        if name in CASES and CASES[name].verdict == "dispersive"
        else simulation.truth(result.analysis)
    )
    known = registry.lookup("analysis", result.analysis).parameters
    wanted = {
        key: value
        for key, value in truth.items()
        if key in result.parameters or (key in known and not result.spans_curves)
    }
    if name == "point-contact, ideal":
        wanted = {"total_admittance": truth["total_admittance"]}
    return Result.from_json(result.to_json()), wanted


def _holds(found: Estimate, true: float, imperfect: bool) -> bool:
    if imperfect:
        return found.interval[0] <= true <= found.interval[1]
    return abs(found.value - true) <= 1.96 * found.stderr


def tally(
    name: str, trials: list[tuple[Result, dict[str, float]]], *, imperfect: bool = False
) -> Tally:
    misses: dict[str, list[tuple[float, float, bool]]] = defaultdict(list)
    for result, truth in trials:
        for key, true in truth.items():
            found, size = result.parameters[key], abs(true) or 1.0
            error = found.uncertainty if imperfect else found.stderr
            misses[key] += (
                []
                if error is None
                else [
                    (abs(found.value - true) / size, error / size, _holds(found, true, imperfect))
                ]
            )
    verdict = CASES[name].verdict if name in CASES else None
    count, found = len(trials), {key: each for key, each in misses.items() if each}
    return Tally(
        fmean(any(each.stderr for each in result.parameters.values()) for result, _ in trials),
        verdict and fmean(result.verdict == verdict for result, _ in trials),
        {key: fmean(holds for *_, holds in each) for key, each in found.items()},
        {key: len(each) / count for key, each in misses.items()},
        {
            key: median(e for _, e, _ in each) / sqrt(fmean(miss**2 for miss, *_ in each))
            for key, each in found.items()
        },
    )


def _cell(key: str, found: Tally) -> str:
    if key not in found.coverage:
        return f"`{key}` never given **missed**"
    share, ratio, null = found.coverage[key], found.ratios[key], 1 - found.determined[key]
    is_met = COVERAGE[0] <= share <= COVERAGE[1] and ratio <= MOST_RATIO
    text = f"`{key}` {100 * share:.1f} ({ratio:.2f})"
    return text + f" null in {100 * null:.1f} %" * (null > 0) + " **missed**" * (not is_met)


def main(seeds: int, word: str, imperfect: bool) -> None:
    print("| Analysis | Converged | Right verdict | Holds the truth, % (printed over real error) |")
    print("|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for name in [name for name in (*CASES, JOINT, *GENERATED) if word in name]:
            trials = pool.map(partial(trial, name, imperfect=imperfect), range(seeds), chunksize=10)
            found = tally(name, list(trials), imperfect=imperfect)
            verdict = "" if found.right_verdicts is None else f"{100 * found.right_verdicts:.1f} %"
            cells = ", ".join(_cell(key, found) for key in found.determined)
            print(f"| {name} | {100 * found.converged:.1f} % | {verdict} | {cells} |", flush=True)


if __name__ == "__main__":
    given = [argument for argument in sys.argv[1:] if argument != "--ideal"]
    main(int(given[0]) if given else 200, "".join(given[1:]), "--ideal" not in sys.argv)
