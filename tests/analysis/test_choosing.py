"""Columns and analyses that names alone do not settle, and what a refusal shows."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import diode_curve, fit_columns, noisy, values, write_iv
from typer.testing import CliRunner

import benchrig
from benchrig.cli.app import app

VOLTS, AMPS = diode_curve()
WARM = {"temperature": 295}
BIAS = np.linspace(0, -5, 41)
FARADS = 5e-11 / np.sqrt(1 - BIAS / 0.7)
NOISE = noisy(0 * AMPS, floor=1e-12)


def results(data, analysis="diode", **options):
    return benchrig.fit(analysis, pd.DataFrame(data), settings=WARM, **options).results


def said(result):
    return " ".join((*result.warnings, *result.notes))


def refusal(columns, analysis="diode"):
    with pytest.raises(benchrig.InputError) as error:
        results(columns, analysis)
    return str(error.value)


def ids(value):
    return " ".join(value) if isinstance(value, dict) else ""


@pytest.mark.parametrize(
    "columns",
    [
        {"Vdark": VOLTS, "Idark": AMPS},
        {"darkI": AMPS, "darkV": VOLTS},
        {"Vtop": VOLTS, "Jtop": 4 * AMPS, "Itop": AMPS},
        {"cell7__V": VOLTS, "cell7__J": 4 * AMPS, "cell7__I": AMPS},
        {"V (V)": VOLTS, "J (mA/cm²)": 4e3 * AMPS, "I (mA)": 1e3 * AMPS},
        {"V (V)": VOLTS, "I (A)": AMPS, "I (mA)": 1e3 * AMPS},
        {"V (V)": VOLTS, "ln I": np.log(AMPS), "abs I (A)": AMPS + 1, "I (A)": AMPS},
        {"Potential applied (V)": 1.1 * VOLTS, "WE(1).Potential (V)": VOLTS, "I (A)": AMPS},
        {"V1": VOLTS, "I1": AMPS, "V2": 0 * VOLTS, "I2": -2 * AMPS},
        {"V (V)": VOLTS, "Ig (A)": NOISE, "Id (A)": AMPS},
        {"n": np.arange(36), "y": AMPS, "x": VOLTS},
        {"V": 1e3 * VOLTS, "I (A)": AMPS},
    ],
    ids=ids,
)
def test_the_one_plausible_pair_is_taken(columns):
    (result,) = results(columns)
    assert values(result)["series_resistance"] == approx(8.2, rel=0.01)


def test_a_read_back_wins_over_its_setting():
    columns = {"Out (V)": VOLTS, "In (V)": noisy(VOLTS, 1e-5), "I (A)": AMPS}
    assert results(columns)[0].columns["voltage"] == "In [V]"


def test_a_choice_by_the_numbers_is_announced():
    (result,) = results({"a": AMPS, "b": VOLTS})
    assert "Took 'b' as the voltage and 'a' as the current" in " ".join(result.warnings)


@pytest.mark.parametrize("name", ["Luminance", "Power", "time", "ln I", "EL (a.u.)"])
def test_a_column_that_says_it_is_something_else_is_no_current(name):
    assert "No column looks like the current" in refusal({"V (V)": VOLTS, name: AMPS})


@pytest.mark.parametrize(
    ("extra", "kelvin"),
    [
        ({"T_K": 200}, 200),
        ({"t_k": 200}, 200),
        ({"T_C": 200}, 473.15),
        ({"V_C": 2}, 300),
        ({"Tsample": 200}, 200),
        ({"T stage (K)": 190, "T sample (K)": 200}, 200),
        ({"TA (K)": 200, "TB (K)": 200.2}, 200),
    ],
    ids=ids,
)
def test_a_temperature_column_is_used(extra, kelvin):
    result = fit_columns("diode", {"V_V": VOLTS, "I_A": AMPS, **extra})
    assert result.conditions["temperature"] == approx(kelvin)


def test_thermometers_that_disagree_are_named():
    result = fit_columns("diode", {"V_V": VOLTS, "I_A": AMPS, "TA (K)": 200, "TB (K)": 250})
    assert "'TA' and 'TB', which could be the temperature" in " ".join(result.warnings)


@pytest.mark.parametrize(
    "columns",
    [
        {"V (V)": VOLTS, "p1 (A)": AMPS, "p2 (A)": 2 * AMPS},
        {"V (V)": VOLTS, "as grown (A)": AMPS, "annealed (A)": 2 * AMPS},
        {"V": VOLTS, "series1": AMPS, "series2": 2 * AMPS},
        {"V": VOLTS, "I_dark": AMPS, "I_light": 2 * AMPS},
        {"Vfwd": VOLTS, "Ifwd": AMPS, "Vrev": VOLTS[::-1], "Irev": 2 * AMPS[::-1]},
        {"V1": VOLTS, "V2": VOLTS[::-1], "I1": AMPS, "I2": 2 * AMPS[::-1]},
    ],
    ids=ids,
)
def test_like_columns_give_a_named_curve_each(columns):
    found = results(columns)
    assert [values(r)["series_resistance"] for r in found] == approx([8.2, 4.1], rel=0.01)
    assert [r.label for r in found] == [r.columns["current"].split(" [")[0] for r in found]


@pytest.mark.parametrize(
    "columns",
    [
        {"t": VOLTS[::-1], "y": 1e3 * AMPS, "x": VOLTS},
        {"V (V)": VOLTS, "p1": 1e3 * AMPS, "p2": 1e3 * AMPS},
        {"V (V)": VOLTS, "Ig (A)": NOISE, "Id (A)": AMPS, "Is (A)": -AMPS},
    ],
    ids=ids,
)
def test_every_offer_works_once_its_blanks_are_filled(columns):
    offers = re.findall(r"^  (--col .*)", refusal(columns), re.MULTILINE)
    assert offers
    for offer in offers:
        chosen = dict(word.split("=") for word in shlex.split(offer)[1::2])
        if "___" in offer:
            with pytest.raises(benchrig.InputError, match="in place of"):
                results(columns, columns=chosen)
        units = {"voltage": "V", "current": "mA"}
        filled = {role: text.replace("___", units[role]) for role, text in chosen.items()}
        found = results(columns, columns=filled)[0]
        assert values(found)["series_resistance"] == approx(8.2, rel=0.01)


def test_a_refusal_shows_the_table_briefly_and_offers_nothing_untried():
    numbers = np.random.default_rng(0).normal(size=(30, 200))
    header = "A title\n" + ",".join(f"{'long' * 50}{n} (s)" for n in range(200))
    np.savetxt("wide.csv", numbers, delimiter=",", header=header, comments="")
    with pytest.raises(benchrig.InputError) as error:
        benchrig.fit("diode", "wide.csv")
    text = str(error.value)
    assert len(text.splitlines()) <= 15 and len(text) < 1200
    assert "from line 3 has 30 rows" in text and f"{numbers[0, 0]:.4g}" in text
    assert "=1" not in text


def test_a_summary_above_the_sweep_is_passed_over():
    summary = "Voc (V),Isc (A)\n" + "".join(f"0.{n},0.0{n}\n" for n in range(1, 10))
    name = Path(write_iv("d_295K.csv"))
    name.write_text(summary + name.read_text(encoding="utf-8"), encoding="utf-8")
    (result,) = benchrig.fit("diode", name).results
    assert (result.points, result.warnings) == (36, ())


@pytest.mark.parametrize("pair", ["R X", "Z θ"])
def test_a_capacitance_from_an_impedance_at_the_headers_frequency(pair):
    z = 1 / (1e-7 + 2j * np.pi * 1e5 * FARADS)
    header = "R (Ohm),X (Ohm)" if pair == "R X" else "Z (Ohm),Theta (deg)"
    parts = (z.real, z.imag) if pair == "R X" else (abs(z), np.angle(z, deg=True))
    for name, above in (("cv.csv", "Frequency: 100 kHz\n"), ("bare.csv", "")):
        np.savetxt(name, np.c_[BIAS, *parts], delimiter=",", header=f"{above}V (V),{header}")
    with pytest.raises(benchrig.InputError, match="--set frequency"):
        benchrig.fit("depletion", "bare.csv")
    for name, settings in (("cv.csv", {}), ("bare.csv", {"frequency": "100kHz"})):
        (result,) = benchrig.fit("depletion", name, settings=settings).results
        assert values(result)["zero_bias_capacitance"] == approx(5e-11, rel=1e-3)


def test_a_headers_area_scales_a_density_unless_one_is_set():
    header = "T = 295 K\nArea: 1 mm2\nV (V),J (mA/cm2)"
    np.savetxt("j.csv", np.c_[VOLTS, 1e5 * AMPS], delimiter=",", header=header)
    for settings, ohms in (({}, 8.2), ({"area": "2mm^2"}, 4.1)):
        (result,) = benchrig.fit("diode", "j.csv", settings=settings).results
        assert values(result)["series_resistance"] == approx(ohms, rel=0.01)


def test_a_loop_is_split_only_if_its_passes_really_differ():
    back = diode_curve(relative=0.02, floor=1e-7, seed=1)[1]
    loop = np.r_[VOLTS, VOLTS[::-1]]
    assert len(results({"V (V)": loop, "I (A)": np.r_[AMPS, back[::-1]]})) == 1
    staggered = np.r_[0:36:2, 35:0:-2]
    assert len(results({"V (V)": VOLTS[staggered], "I (A)": AMPS[staggered]})) == 1
    for volts, order, labels in (
        (loop, -1, ["rising", "falling"]),
        (np.tile(VOLTS, 2), 1, ["sweep 1", "sweep 2"]),
    ):
        found = results({"V (V)": volts, "I (A)": np.r_[AMPS, 1.25 * AMPS[::order]]})
        assert [r.label for r in found] == labels
        assert [values(r)["series_resistance"] for r in found] == approx([8.2, 6.56], rel=0.02)


def test_a_parameter_that_wants_a_setting_says_which():
    header = "Area: 0.1 mm2\nV (V),C (F)"
    np.savetxt("cv.csv", np.c_[BIAS, FARADS], delimiter=",", header=header)
    (result,) = benchrig.fit("depletion", "cv.csv").results
    assert "For doping, give --set material=___ (or" in said(result)
    assert "Area 0.001 cm², from 'Area: 0.1 mm2'" in said(result)
    (result,) = benchrig.fit("depletion", "cv.csv", settings={"material": "Si"}).results
    assert values(result)["doping"] and "For doping" not in said(result)


@pytest.mark.parametrize("limit", [np.inf, 0.01])
@pytest.mark.parametrize("steps", [(5e-3, 1e-4), (1e-9, 2e-4), (0.01, 5e-4)])
def test_a_dense_digitised_sweep_has_no_jump_and_only_a_real_clamp(steps, limit):
    volts, amps = diode_curve(0.1, points=20_000, relative=0)
    pairs = zip((volts, np.minimum(amps, limit)), steps, strict=True)
    rounded = [np.round(values / step) * step for values, step in pairs]
    (result,) = results(dict(zip(("V (V)", "I (A)"), rounded, strict=True)))
    assert "jump" not in {remark.code for remark in result.remarks}
    assert result.excluded.get("clamped at compliance", 0) == approx(sum(amps > limit), rel=0.05)
    assert result.points + sum(result.excluded.values()) == 20_000
    ideality = result.parameters["ideality"]
    assert abs(ideality.value - 1.45) < 3 * ideality.stderr < 0.3


def test_a_coarse_sweeps_last_step_is_no_clamp_and_repeats_are_no_jump():
    volts, amps = diode_curve(0.5, points=400, relative=0)
    settings = WARM | {"model": "shockley"}
    for x, y in ((volts, np.round(amps, 3)), (np.round(volts, 2), amps)):
        result = fit_columns("diode", {"V (V)": x, "I (A)": y}, settings)
        assert "clamped at compliance" not in result.excluded
        assert "jump" not in {remark.code for remark in result.remarks}


@pytest.mark.parametrize(
    ("columns", "analysis"),
    [
        ({"V (V)": VOLTS, "I (A)": AMPS}, "diode"),
        ({"V (V)": BIAS, "C (F)": FARADS}, "depletion"),
        ({"Vb": VOLTS, "Ib (A)": AMPS / 80, "Ic (A)": noisy(AMPS, seed=2)}, "gain"),
    ],
    ids=ids,
)
def test_the_obvious_analysis_is_run(columns, analysis):
    batch = benchrig.fit(None, pd.DataFrame(columns))
    assert batch.results[0].analysis == analysis and analysis in batch.suitable


def test_the_command_takes_a_file_alone_and_saves_the_figure():
    outcome = CliRunner().invoke(app, ["fit", write_iv("d.csv"), "--plot", "d.png"])
    assert outcome.exit_code == 0 and "The analysis diode suits this file" in outcome.output
    assert Path("d.png").read_bytes().startswith(b"\x89PNG")
    again = CliRunner().invoke(app, ["fit", "diode", "d.csv", "--plot", "d.png"])
    assert "never overwritten" in str(again.exception)
    misspelt = CliRunner().invoke(app, ["fit", "diod", "d.csv"])
    assert "Did you mean 'diode'" in str(misspelt.exception)
