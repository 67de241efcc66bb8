"""Do the fits converge, do their 95 % intervals hold the truth, and are their verdicts right?

python benchmarks/accuracy.py [SEEDS [WORD]]
"""

import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

from simulated import BROWN, CASES, Case, fitted, sweep

from benchrig import Result, Simulation, registry
from benchrig.analysis.engine import Request, analyse, curves_of, less_baselines

JOINT = "channel-joint"


@dataclass(frozen=True)
class Tally:
    """Shares of the seeds. `coverage` counts only the seeds that determined a parameter."""

    converged: float
    right_verdicts: float | None
    coverage: dict[str, float]
    determined: dict[str, float]


def _joint(seed: int) -> tuple[Result, Simulation]:
    """C–V and G–V with a channel, less the same on the specimen in dry air."""
    case = Case("", "brown-channel", BROWN)
    simulation, bare = case.draw(seed)[0], case.draw(seed)[0].specimen
    vars(bare)["present_pinch_off"] = 0.0
    request = Request(JOINT, {"length": "1.5 mil", "width": "75 mil"})
    curves = [
        [
            curves_of(request, [sweep(name, each, stop=4, points=61)[0].rows.table()], stage)[0]
            for stage, name in enumerate(("cv", "gv"))
        ]
        for each in (simulation, Simulation(bare, seed=-1 - seed))
    ]
    return analyse(request, less_baselines(*curves))[-1], simulation


def trial(name: str, seed: int) -> tuple[Result, dict[str, float]]:
    if name == JOINT:
        result, simulation = _joint(seed)
    else:
        simulation, settings = CASES[name].draw(seed)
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


def tally(name: str, trials: list[tuple[Result, dict[str, float]]]) -> Tally:
    hits: dict[str, list[bool]] = defaultdict(list)
    for result, truth in trials:
        for key, true in truth.items():
            found = result.parameters[key]
            hits[key] += (
                [] if found.value is None else [abs(found.value - true) <= 1.96 * found.stderr]
            )
    verdict = CASES[name].verdict if name in CASES else None
    count = len(trials)
    return Tally(
        sum(any(each.stderr for each in result.parameters.values()) for result, _ in trials)
        / count,
        verdict and sum(result.verdict == verdict for result, _ in trials) / count,
        {key: sum(each) / max(len(each), 1) for key, each in hits.items()},
        {key: len(each) / count for key, each in hits.items()},
    )


def main(seeds: int, word: str) -> None:
    print(
        "| Analysis | Converged | Right verdict | 95 % interval holds the truth |\n"
        "|---|---|---|---|"
    )
    with ProcessPoolExecutor() as pool:
        for name in [name for name in (*CASES, JOINT) if word in name]:
            found = tally(name, list(pool.map(partial(trial, name), range(seeds), chunksize=10)))
            verdict = "" if found.right_verdicts is None else f"{100 * found.right_verdicts:.1f} %"
            coverage = ", ".join(
                f"`{key}` {100 * share:.1f}"
                + f" (null in {100 - 100 * found.determined[key]:.1f} %)"
                * (found.determined[key] < 1)
                + " **missed**" * (not 0.9 <= share <= 0.99)
                for key, share in found.coverage.items()
            )
            print(
                f"| {name} | {100 * found.converged:.1f} % | {verdict} | {coverage} |", flush=True
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200, "".join(sys.argv[2:]))
