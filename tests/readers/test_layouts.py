"""Titles, legends and conditions around the numbers of a text file."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import diode_curve

import benchrig

VOLTS, AMPS = diode_curve()
HEADER = "V (V),I (mA)\n"


def rows(part=slice(None), separator=","):
    return "".join(f"{v:.3f}{separator}{1e3 * i:.6g}\n" for v, i in np.c_[VOLTS, AMPS][part])


def read(text):
    Path("data.txt").write_text(text, encoding="utf-8")
    return benchrig.read("data.txt")


SHUFFLED = rows(np.random.default_rng(0).permutation(36))
LOW, HIGH = rows(slice(18)), rows(slice(18, None))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"Lab 3\nD1\n{HEADER}{SHUFFLED}\nD2\n{HEADER}{SHUFFLED}", {"D1": 36, "D2": 36}),
        (f"# red\n{HEADER}{LOW}# green\n{HEADER}{HIGH}", {"red": 18, "green": 18}),
        (f"{HEADER}red\n{SHUFFLED}green\n{SHUFFLED}", {"red": 36, "green": 36}),
        (f"{HEADER}{SHUFFLED}{HEADER}{SHUFFLED}", {"table 1": 36, "table 2": 36}),
        (
            f"Red one\nV I\n{LOW}\nGreen one\n{LOW}".replace(",", " "),
            {"Red one": 18, "Green one": 18},
        ),
        (f"D1, page 1\n{HEADER}{LOW}D1, page 2\n{HEADER}{HIGH}", {"": 36}),
        (f"{HEADER}{LOW}{HEADER}{HIGH}", {"": 36}),
        (f"Lab 3\n{HEADER}{LOW}# range changed\n{HIGH}", {"": 36}),
    ],
    ids=["titles", "halves", "under", "headers", "spaces", "pages", "header again", "remark"],
)
def test_titles_and_headers_part_curves_and_name_them(text, expected):
    frames = read(text)
    assert {frame.attrs["label"]: len(frame) for frame in frames} == expected
    assert all(list(frame) == ["V", "I"] for frame in frames)


def test_the_files_conditions_hold_for_all_and_a_titles_for_its_own():
    text = f"T = 77 K\nD1, area 1 mm2\n{HEADER}{LOW}D2\n{HEADER}{LOW}"
    found = [(frame.attrs["temperature"], frame.attrs.get("area")) for frame in read(text)]
    assert found == [(77, 0.01), (77, None)]


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
@pytest.mark.parametrize(
    "header",
    [
        "% Column 1: Voltage (V)\n% Column 2: Current (mA)\n% warmed up",
        "# col 0 = Voltage [V]\n# col 1 = Current [mA]",
        "# Column 1: Voltage (V), Column 2: Current (mA)",
        "# 1: Voltage (V)\n# 2: Current (mA)",
        "# Column 1:\n#\tname: Voltage (V)\n#\tsize: 36\n# Column 2:\n#\tname: Current (mA)",
        "Label1:\tVoltage\t[V]\nLabel2:\tCurrent\t[mA]\n\n**Data**",
        "# Columns: Voltage (V), Current (mA)",
        '"  Voltage (V)    Current (mA)"',
        "Voltage (V);Current (mA)",
        "# Voltage (V), Current (mA)\n# warmed up",
    ],
)
def test_names_in_a_legend_or_with_another_separator(header, separator):
    (frame,) = read(f"{header}\n{rows(separator=separator)}")
    assert frame.attrs["units"] == {"Voltage": "V", "Current": "A"}
    assert frame["Current"].to_numpy() == approx(AMPS, rel=1e-5)


@pytest.mark.parametrize(
    ("line", "area"),
    [
        ("Cell area:,3.96,[cm²]", 3.96),
        ("# Area (mm^2) = 0.5", 0.005),
        ("DeviceArea_um2,1e4", 1e-4),
        ("Area (cm2),Operator\n0.09,AB", 0.09),
        ("Area: 0.5", None),
        ("Area (cm2): 5 mm", None),
        ("Area: 100 x 100 um2", None),
        ("Spot area: 2 mm2", None),
        ("Area: 1 mm2\nArea: 2 mm2", None),
    ],
)
def test_an_area_is_taken_only_when_it_is_certain(line, area):
    (frame,) = read(f"{line}\n{HEADER}{rows()}")
    assert frame.attrs.get("area") == approx(area)
