import csv
import html
import io
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import diode_curve, fit_columns, fit_iv, recipe, run

from benchrig.models.junction import depletion_capacitance
from benchrig.units import format_quantity
from benchrig.views import exports
from benchrig.views.report import write_report, write_run_report

HOSTILE = '=1+1 <script>alert("x")</script> $\\bad$\n.end'


def test_a_report_is_self_contained_and_in_order():
    page = write_run_report(run("cv", "bardeen-rectifier", "run").folder).read_text(
        encoding="utf-8"
    )
    headings = [
        "Model",
        "Uncertainty budget",
        "Further figures",
        "Conditions",
        "Instruments",
        "Temperature history",
        "Methods",
        "Definitions",
        "The results in LaTeX",
    ]
    assert re.findall("<h2>(.*)</h2>", page) == headings
    assert re.search(r"454\.\d\d ± 0\.\d\d pF", page)
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    assert {path.name for path in Path("run/figures").glob("03-*")} == {
        "03-mott-schottky-line.png",
        "03-mott-schottky-line.svg",
    }


def test_a_sweep_without_a_fit_is_still_drawn():
    write_run_report(
        run(recipe({"run": "iv", "set": {"analysis": "none"}}), "schottky-diode", "run").folder
    )
    assert Path("run/figures/01-as-measured.svg").exists()


@pytest.mark.parametrize(
    ("what", "specimen", "titles"),
    [
        ("floating-potential", "webster-npn", {"Floating potential"}),
        ("cf", "bardeen-rectifier", {"Nyquist plot", "Bode magnitude", "Bode phase"}),
        ("gain", "webster-npn", {"Current gain", "Losses"}),
        ("iv", "cutler-contact", {"Cutler's ratio"}),
        (
            "riben-experiment",
            "riben-heterodiode",
            {"Doping profile", "Tunnelling plot", "Arrhenius plot", "ln J against T"},
        ),
    ],
)
def test_each_field_gets_its_plots(what, specimen, titles):
    page = html.unescape(write_run_report(run(what, specimen).folder).read_text(encoding="utf-8"))
    assert titles <= set(re.findall('alt="(.*?)"', page))


def test_users_text_stays_text():
    result = replace(
        fit_iv("diode", *diode_curve()), source=HOSTILE, label="1-2", warnings=(HOSTILE,)
    )
    assert "<script>" not in write_report(Path("out"), HOSTILE, [result], [result]).read_text(
        encoding="utf-8"
    )
    row = next(csv.DictReader(io.StringIO(exports.parameters_csv([result]).removeprefix("\ufeff"))))
    assert (row["source"], row["label"], float(row["value"])) == (
        f"'{HOSTILE}",
        "'1-2",
        result.parameters["saturation_current"].value,
    )
    assert all(
        re.match(r"\* |\.model \w+ D\(", line)
        for line in exports.spice_cards([result]).splitlines()
    )


@pytest.mark.parametrize(
    ("value", "unit", "error", "text"),
    [
        (1.23456e-9, "A", 2.34e-12, "1.2346 ± 0.0023 nA"),
        (3.67e15, "cm⁻³", 1.2e14, "(3.67 ± 0.12)e15 cm⁻³"),
        (1234.5, "", 123, "1230 ± 120"),
    ],
)
def test_values_are_rounded_to_their_uncertainty(value, unit, error, text):
    assert format_quantity(value, unit, error) == text


def ngspice(result, circuit, control):
    netlist = f"check\n{exports.spice_cards([result])}D1 a 0 D_frame\n{circuit}\n"
    netlist += f".control\n{control}\nquit\n.endc\n.end\n"
    Path("check.cir").write_text(netlist, encoding="utf-8")
    subprocess.run(["ngspice", "-b", "check.cir"], check=True, capture_output=True)
    return np.loadtxt("out", ndmin=2)[:, 1]


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_ngspice_reproduces_the_curves_from_the_cards():
    volts, amps = diode_curve(relative=0)
    found = ngspice(
        fit_iv("diode", volts, amps),
        "V1 a 0 0\n.temp 21.85\n.options reltol=1e-6",
        "dc V1 0.2 0.901 0.02\nwrdata out i(V1)",
    )
    assert -found == approx(amps, rel=1e-3)
    farads = depletion_capacitance(5 * volts, 1e-10, 0.7, 0.4)
    for settings in ({}, {"model": "graded"}):
        result = fit_columns("depletion", {"V (V)": 5 * volts, "C (F)": farads}, settings)
        found = ngspice(result, "V1 a 0 dc -1 ac 1", "ac lin 1 1e5 1e5\nwrdata out imag(i(V1))")
        assert -found[0] / (2e5 * np.pi) == approx(farads[0], rel=1e-3, abs=0)


def test_a_new_report_removes_its_outdated_figures_and_no_others():
    result = fit_iv("diode", *diode_curve())
    write_report(Path("out"), "", [result], [result])
    Path("out/figures/03-mine.svg").touch()
    write_report(Path("out"), "", [result], [replace(result, plots=result.plots[1:])])
    assert {path.stem for path in Path("out/figures").iterdir()} == {"01-local-ideality", "03-mine"}
