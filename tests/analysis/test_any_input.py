"""No finite input crashes any analysis."""

import json
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import benchrig
from benchrig import InputError, registry
from benchrig.analysis.inputs.roles import role_for

SHAPES = {
    "line": lambda x, draws: x,
    "centred line": lambda x, draws: x - 0.5,
    "constant": lambda x, draws: np.ones_like(x),
    "zero": lambda x, draws: 0 * x,
    "rise": lambda x, draws: np.expm1(draws.uniform(1, 40) * (x - 0.2)) * 1e-9,
    "decay": lambda x, draws: (0.1 + x) ** -draws.uniform(0, 3),
    "step": lambda x, draws: np.tanh(20 * (x - draws.uniform())) + draws.choice([0, 1.5]),
    "stairs": lambda x, draws: np.round(3 * x),
    "noise": lambda x, draws: draws.normal(size=len(x)),
    "wild": lambda x, draws: draws.choice([-1, 1], len(x)) * 10 ** draws.uniform(-30, 5, len(x)),
}
COLUMN = st.tuples(
    st.sampled_from(list(SHAPES)),
    st.sampled_from([1, -1, 10, 1e-3, 1e-11, -1e-11, 1e6, 1e-300, 1e30]),
    st.sampled_from([0, 1e-3, 0.3]),
)


def frame(roles, columns, count, draws):
    x = np.linspace(0, 1, count)
    return pd.DataFrame(
        {
            f"{role} ({role_for(role).unit})": size
            * SHAPES[shape](x, draws)
            * (1 + noise * draws.normal(size=count))
            for role, (shape, size, noise) in zip(roles, columns, strict=False)
        }
    )


@pytest.mark.parametrize("name", registry.names("analysis"))
@settings(max_examples=12)
@given(
    columns=st.lists(COLUMN, min_size=3, max_size=3),
    is_swept=st.booleans(),
    count=st.sampled_from([2, 5, 11, 40]),
    seed=st.integers(0, 1000),
)
def test_any_finite_curve_gives_a_result_or_an_input_error(name, columns, is_swept, count, seed):
    analysis, draws = registry.lookup("analysis", name), np.random.default_rng(seed)
    columns = [("line", abs(columns[0][1]), 0), *columns[1:]] if is_swept else columns
    stages = analysis.stages or [analysis] * (3 if analysis.fit_across else 1)
    frames = [frame(stage.columns[0], columns, count, draws) for stage in stages]
    chosen = {role: role for stage in stages for role in stage.columns[0]}
    kelvins = [300, 200, 77][: len(frames)]
    known = {**analysis.required, "temperature": kelvins, "area": 1e-3, "material": "Ge"}
    with suppress(InputError):
        json.dumps(
            benchrig.fit(name, frames, settings=known, columns=chosen).to_json(), allow_nan=False
        )
