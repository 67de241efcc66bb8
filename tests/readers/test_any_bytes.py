"""Whatever the bytes, a reader gives tables or a short `InputError`, at a cost linear in them."""

import gzip
import io
import json
import time
import tracemalloc
from functools import cache

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from benchrig.errors import InputError
from benchrig.readers import tables_from

ARRAYS = {"V": np.arange(8.0), "I": np.arange(16.0).reshape(2, 8), "T": 77, "unit": "mA"}
ROWS = "0.1,2e-3\n0.2,3e-3\n0.3,5e-3\n0.4,9e-3\n0.5,2e-2\n"
PIECES = [*b'\n\t ,;"#%()[]{}:=-.e019\0\xff', *b"\x01\x02\x04\x0e\x0f"]


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


@cache
def samples():
    texts = {
        "delimited": f"T = 77 K, area 1 mm2\nD1\nV (V),I (A)\n{ROWS}D2\nV (V),I (A)\n{ROWS}",
        "legend": f"% Column 1: V (V)\n% Column 2: I (A)\n{ROWS}",
        "mdm": f'BEGIN_HEADER\n v V A\n TEMP "27"\nBEGIN_DB\n#v i\n{ROWS}END_DB'.replace(",", " "),
        "easyexpert": "SetupTitle,a\nDimension1,2\nDataName,V,I\n" + "DataValue,1,2\n" * 4,
        "zplot": f"ZPLOT\nf Z'(a)\nEnd Comments\n{ROWS}".replace(",", " "),
        "pymeasure": f"#Procedure: <a>\n#\tArea: 1 mm2\n#Data:\nV,I\n{ROWS}",
        "json": json.dumps({"a": ARRAYS, "columns": ["x", "y"]}, default=np.ndarray.tolist),
        "json lines": '{"V": 1, "I": {"value": 2, "unit": "mA"}}\n' * 4,
    }
    return {name: text.encode() for name, text in texts.items()} | {
        "gzip": gzip.compress(ROWS.encode(), mtime=0),
        "npz": written(lambda file: np.savez(file, **ARRAYS)),
        "npy": written(lambda file: np.save(file, ARRAYS["I"].T)),
        "matlab": b" " * 116 + written(lambda file: savemat(file, {"s": ARRAYS}))[116:],
        "netcdf": bytes(
            xr.Dataset({"I": ("V", [1.0, 2])}, {"V": [1, 2]}).to_netcdf(engine="scipy")
        ),
    }


def read(data):
    try:
        tables = tables_from(data, "file")
    except InputError as error:
        assert len(str(error)) < 300
        return []
    assert all(len(c.values) == len(table) > 0 for table in tables for c in table.columns)
    return tables


@pytest.mark.parametrize("kind", samples())
@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 4),
            st.lists(st.sampled_from(PIECES), max_size=4).map(bytes) | st.binary(max_size=4),
            st.booleans(),
        ),
        max_size=4,
    )
)
def test_a_damaged_file(kind, edits):
    data = samples()[kind]
    for share, length, piece, in_place in edits:
        at = int(share * len(data))
        data = data[:at] + piece + data[at + (len(piece) if in_place else length) :]
    assert read(data) or edits


KEYS = st.sampled_from(["V", "0", "1", "data", "unit", "units", "columns", "value", "name", "T"])
LEAVES = st.none() | st.booleans() | st.floats() | st.integers() | KEYS


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.recursive(LEAVES, lambda x: st.lists(x, max_size=4) | st.dictionaries(KEYS, x)))
def test_any_json(document):
    read(json.dumps({"data": document}).encode())


#: Each takes a count, and would cost its square in a parser that went over its input again.
HOSTILE = {
    "digits": lambda n: "1" * n + "x,1\n" + ROWS,
    "long name": lambda n: "a " * n + ",b\n" + ROWS,
    "brackets": lambda n: "a(" * n + "\n1 2\n3 4\n",
    "quotes": lambda n: '"\n' + '""a\n' * (n // 4),
    "blanks": lambda n: "BEGIN_HEADER" + " \n" * n + "BEGIN_DB",
    "settings": lambda n: "a" + " " * n + "b\ntemp" + " " * n + "x\n" + ROWS,
    "one wide row": lambda n: "1," * (n // 4) + "\n" + "1,1\n" * (n // 4),
    "wide header": lambda n: "DataName," + "a," * n + "\nDimension1,1\n" + "DataValue,1,2\n" * n,
    "titles": lambda n: "a\n1,2\n" * (n // 40),
    "nesting": lambda n: "[" * n,
    "own keys": lambda n: "".join(f'{{"k{k}":1}}\n' for k in range(n // 8)),
    "branches": lambda n: json.dumps({f"k{k}": {"V": [1, 2], "I": [1, 2]} for k in range(n // 40)}),
}


def cost(data):
    tracemalloc.start()
    start = time.process_time()
    read(data)
    spent = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array(spent)


@pytest.mark.parametrize("kind", HOSTILE)
def test_cost_grows_with_the_size_and_not_its_square(kind):
    small, large = (cost(HOSTILE[kind](n).encode()) for n in (1000, 8000))
    assert np.all(large < 24 * small + (0.3, 200_000))
