"""Tables survive the ways that people, Windows and spreadsheets save them."""

import tempfile
from pathlib import Path

import numpy as np
import openpyxl
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import benchrig

FACTORS = {"A": 1, "mA": 1e-3, "µA": 1e-6, "nA": 1e-9}


@st.composite
def tables(draw):
    """Return the true values, the rows above the numbers, the numbers, and the rows below."""
    generator = np.random.default_rng(draw(st.integers(0, 1000)))
    volts = np.linspace(-0.35, 0.95, draw(st.integers(6, 40)))
    amps = generator.normal(size=len(volts)) * 10.0 ** generator.integers(-9, -2)
    if draw(st.booleans()):
        volts, amps = np.r_[volts, volts[::-1]], np.r_[amps, amps]
    unit, form = (
        draw(st.sampled_from(list(FACTORS))),
        draw(st.sampled_from(["{} ({})", "{} [{}]", "{} / {}", None])),
    )
    names = [("Voltage", "V"), ("Current", unit)]
    header = (
        [[form.format(*pair) for pair in names]]
        if form
        else [list(row) for row in zip(*names, strict=True)]
    )
    title = draw(
        st.sampled_from([[], [["Messung März"], [""]], [["Sample", "D7"], ["NPLC", "1"], [""]]])
    )
    footer = draw(st.sampled_from([[], [[""], ["Mean", "1"]], [[""], [""]]]))
    return (volts, amps), title + header, np.column_stack([volts, amps / FACTORS[unit]]), footer


def assert_reads_as(path, true):
    (frame,) = benchrig.read(path)
    assert frame.attrs["units"] == {"Voltage": "V", "Current": "A"}
    assert frame["Voltage"].to_numpy() == approx(true[0], rel=1e-6, abs=1e-12)
    assert frame["Current"].to_numpy() == approx(true[1], rel=1e-6, abs=0)


@settings(max_examples=300)
@given(
    tables(),
    st.sampled_from(
        [(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), ("   ", "."), ("   ", ",")]
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["{:.8g}", "{:+.7E}", '"{:.9g}"']),
)
def test_text(table, marks, encoding, ending, number_form):
    true, above, numbers, below = table
    rows = [[number_form.format(value).replace(".", marks[1]) for value in row] for row in numbers]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.txt")
        path.write_bytes(
            ending.join(marks[0].join(row) for row in above + rows + below).encode(encoding)
        )
        assert_reads_as(path, true)


@settings(max_examples=25)
@given(tables(), st.integers(0, 2))
def test_workbook(table, empty_columns):
    true, above, numbers, below = table
    book = openpyxl.Workbook()
    for row in above + numbers.tolist() + below:
        book.active.append([None] * empty_columns + row)
    with tempfile.TemporaryDirectory() as folder:
        book.save(path := Path(folder, "table.xlsx"))
        assert_reads_as(path, true)
