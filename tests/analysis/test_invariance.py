"""How a curve was saved, and one bad reading in it, change no verdict and hardly move a value."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from simulated import CASES, sweep

import benchrig

#: For each case of the benchmarks: its swept column, and its readings.
CURVES = {
    "diode": ("Voltage (V)", ["Current (A)"]),
    "point-contact, intersurface": ("Voltage (V)", ["Current (A)"]),
    "reverse-tunnelling": ("Voltage (V)", ["Current (A)"]),
    "transport, thermal": ("Voltage (V)", ["Current (A)"]),
    "depletion": ("Voltage (V)", ["Capacitance (F)"]),
    "channel": ("Voltage (V)", ["Conductance (S)"]),
    "floating-potential, channel": ("Collector voltage (V)", ["Floating voltage (V)"]),
    "floating-potential, diffusion": ("Collector voltage (V)", ["Floating voltage (V)"]),
    "impedance, uniform": ("Frequency (Hz)", ["Capacitance (F)", "Conductance (S)"]),
    "gain, n-p-n": ("Emitter current (A)", ["Base current (A)"]),
}
#: The README's tests take these cases, and CI the others too.
QUICK = "diode", "depletion", "floating-potential, channel", "gain, n-p-n"
#: The values that do not depend on the device's size.
SIZELESS = {
    *("ideality", "built_in_voltage", "grading", "pinch_off_voltage", "alpha", "tunnelling_slope"),
    *("intersurface_fraction", "barrier_height", "activation_energy", "peak_gain", "peak_dc_gain"),
}
ELECTRICAL = "(A)", "(F)", "(S)"


@cache
def measured(case, seed):
    """Return a simulated sweep as another lab would have it, with its analysis and settings."""
    simulation, given = CASES[case].draw(seed)
    made = sweep(CASES[case].procedure, simulation, **given)[0]
    swept, readings = CURVES[case]
    kept = [swept, *readings, *["Target temperature (K)"] * case.startswith("transport")]
    whole = pd.DataFrame(made.rows.values(), columns=made.rows.headers)
    frame = whole[whole["Flag"] == 0][kept].rename(columns={"Target temperature (K)": "T (K)"})
    settings = {} if "T (K)" in frame else {"temperature": whole["Temperature (K)"].mean()}
    settings |= {name: given[name] for name in given.keys() & {"built_in_voltage"}}
    return frame.reset_index(drop=True), made.analysis, settings


def fitted(frame, analysis, settings):
    return benchrig.fit(analysis, frame, settings=settings).results[-1]


@cache
def reference(case, seed):
    return fitted(*measured(case, seed))


def shuffled(frame, draws):
    return frame.iloc[draws.permutation(len(frame))]


def reversed_leads(frame, draws):
    return frame.assign(**{n: -frame[n] for n in frame if n.endswith(("(V)", "(A)"))})


def thinned(frame, draws):
    return frame[np.arange(len(frame)) % 4 != 1 + draws.integers(2)]


def rounded(frame, draws):
    return frame.map(lambda value: float(f"{value:.5e}"))


def scaled(frame, draws):
    factor = draws.choice([0.5, 3.0])
    return frame.assign(**{n: factor * frame[n] for n in frame if n.endswith(ELECTRICAL)})


def there_and_back(frame, draws):
    if "T (K)" in frame:
        return pd.concat(
            there_and_back(each.iloc[:, :2], draws).assign(**{"T (K)": kelvin})
            for kelvin, each in frame.groupby("T (K)")
        )
    return pd.concat([frame, frame.iloc[-2::-1]])


def with_a_glitch(frame, draws, factor):
    frame = frame.copy()
    frame.iloc[draws.integers(len(frame) // 5, len(frame) - 2), 1] *= factor
    return frame


def with_a_dropout(frame, draws):
    return with_a_glitch(frame, draws, 0.0)


def with_a_spike(frame, draws):
    return with_a_glitch(frame, draws, 5.0)


#: Fewer points are other points, so a value then moves as it would in a second sweep: within its
#: 95 % interval. Otherwise it stays within one uncertainty.
CHANGES = {
    shuffled: 1,
    reversed_leads: 1,
    thinned: 2,
    rounded: 1,
    scaled: 1,
    there_and_back: 1,
    with_a_dropout: 1,
    with_a_spike: 1,
}
SEEDS = range(2)


@pytest.mark.parametrize("change", CHANGES, ids=lambda each: each.__name__)
@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=() if c in QUICK else pytest.mark.exhaustive) for c in CURVES]
)
def test_no_verdict_changes_and_no_value_moves_beyond_its_uncertainty(case, change):
    for seed in SEEDS:
        frame, analysis, settings = measured(case, seed)
        before = reference(case, seed)
        after = fitted(change(frame, np.random.default_rng(seed)), analysis, settings)
        known = {name: each for name, each in before.parameters.items() if each.value is not None}
        assert known
        assert after.verdict == before.verdict, seed
        for name in known.keys() & SIZELESS if change is scaled else known:
            moved = after.parameters[name]
            assert moved.value is not None, (seed, name, moved.reason)
            allowed = CHANGES[change] * max(known[name].uncertainty, moved.uncertainty)
            assert abs(moved.value - known[name].value) <= allowed, (seed, name)
