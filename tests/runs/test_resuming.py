"""A run that is broken anywhere, and resumed, measures what an unbroken one does."""

import random
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx
from support import AlarmClock, Witness, recipe, run, with_alarms

import benchrig

LONG = 1200
QUICK = {"settle_time": 5, "drift": 5, "band": 0.5}
SWEEP = {"values": [0.1, 0.2, 0.3], "analysis": "none"}
#: No sweep is taken here, and no step but the anneal comes near.
ANNEAL = 340
MODELS = "keithley2400", "lakeshore336"


def random_steps(draw, depth=0):
    def kelvin():
        return draw.choice([280, 290, 305])

    def loop():
        inside = random_steps(draw, depth + 1)
        return {"loop": "temperature", "values": [285, 295], "steps": inside}

    kinds = [
        lambda: {"temperature": kelvin()},
        lambda: {"hold": draw.choice([-1, -2, "off"])},
        lambda: {"wait": LONG},
        lambda: {"run": "iv", "set": SWEEP},
        lambda: {"run": "iv", "set": SWEEP | {"temperature": kelvin()}},
        lambda: {"run": "jt", "set": SWEEP | QUICK | {"temperatures": [288, 298]}},
        *([] if depth else [loop]),
    ]
    steps = [draw.choice(kinds)() for _ in range(2 if depth else 3)]
    if not depth:
        anneal = [{"temperature": ANNEAL, "soak": LONG}, {"temperature": kelvin()}]
        place = draw.randrange(len(steps) + 1)
        steps[place:place] = anneal
    return [*steps, {"run": "iv", "set": SWEEP}]


class Diary(AlarmClock):
    """Adds up the time that the specimen spends hot, and at each bias."""

    def __init__(self):
        super().__init__()
        self.simulation = benchrig.Simulation("schottky-diode", MODELS, clock=self)
        self.spent = dict.fromkeys(["hot", -1, -2], 0.0)

    def sleep(self, seconds):
        meter = self.simulation.instruments["smu"]
        if seconds > 0 and self.simulation.circuit.cryostat.sample > ANNEAL - 1:
            self.spent["hot"] += seconds
        if seconds > 0 and meter["OUTP"] and meter["SOUR:VOLT"] in self.spent:
            self.spent[meter["SOUR:VOLT"]] += seconds
        super().sleep(seconds)


def conditions(done):
    frames = done.frames().values()
    return [(k, v) for f in frames for k, v in zip(f["Temperature"], f["Set voltage"], strict=True)]


def stop_at(simulation, count):
    """Stop the run as Ctrl-C would, once the instruments have had `count` messages."""
    passed = simulation.faults.message_passed
    benches, make_bench = [], simulation.bench

    def bench(*arguments, **options):
        benches.append(make_bench(*arguments, **options))
        return benches[-1]

    def counted(instrument):
        passed(instrument)
        if len(simulation.transcript) == count:
            benches[-1].stop_reason = "Stopped."

    simulation.bench, simulation.faults.message_passed = bench, counted


@pytest.mark.parametrize(
    "seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(3, 8))]
)
def test_a_random_recipe_broken_anywhere_ends_as_if_unbroken(seed):
    draw, whole = random.Random(seed), Diary()
    recipe(*random_steps(draw), settle=QUICK)
    expected = conditions(run("recipe.toml", whole.simulation))
    for attempt in range(2):
        broken, out = Diary(), f"run{attempt}"
        stop_at(broken.simulation, draw.randrange(30, len(whole.simulation.transcript) - 30))
        with pytest.raises(KeyboardInterrupt):
            run("recipe.toml", broken.simulation, out=out)
        broken.sleep(300)
        found = conditions(benchrig.resume(out, sim=broken.simulation, yes=True, report=False))
        assert len(found) == len(expected)
        for (kelvin, volts), (true_kelvin, true_volts) in zip(found, expected, strict=True):
            assert (kelvin, volts) == (approx(true_kelvin, abs=1), true_volts)
        # Getting back to a temperature takes some minutes. A repeated soak or stress takes LONG.
        assert broken.spent == approx(whole.spent, abs=LONG / 3)


def break_a_jt(rows):
    def stop():
        raise KeyboardInterrupt

    simulation = with_alarms(*MODELS)
    settings = SWEEP | QUICK | {"temperatures": [290, 295, 300]}
    with pytest.raises(KeyboardInterrupt):
        run("jt", simulation, out="run", observer=Witness(rows, stop), **settings)
    return simulation


@pytest.mark.parametrize(
    "saving", [{}, {"sep": ";", "decimal": ","}, {"encoding": "utf-16", "sep": "\t"}]
)
def test_a_broken_file_that_was_saved_again_keeps_its_finished_curves(saving):
    simulation, path = break_a_jt(4), Path("run/001-jt.csv")
    before = pd.read_csv(path, comment="#")
    before.to_csv(path, index=False, lineterminator="\r\n", **saving)
    done = benchrig.resume("run", sim=simulation, report=False)
    (frame,) = done.frames().values()
    assert list(frame["Target temperature"]) == [290] * 3 + [295] * 3 + [300] * 3
    assert list(frame["Current"][:3]) == approx(list(before["Current (A)"][:3]), rel=1e-12)
    assert any("may have rounded its first 3 rows" in warning for warning in done.warnings)


def test_a_broken_file_that_was_ruined_is_measured_again():
    simulation = break_a_jt(4)
    Path("run/001-jt.csv").write_bytes(b"PK\x03\x04\xff\x00")
    done = benchrig.resume("run", sim=simulation, report=False)
    assert len(done.frames()["001-jt.csv"]) == 9
    assert any("lost some of its finished curves" in warning for warning in done.warnings)
