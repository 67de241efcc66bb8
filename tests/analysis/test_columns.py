import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import diode_curve, fit_columns, values, write_iv

import benchrig

VOLTS, AMPS = diode_curve()
WARM = {"temperature": 295}


@pytest.mark.parametrize(
    "columns",
    [
        {"Voltage (V)": VOLTS, "Current (A)": AMPS},
        {"U / mV": 1e3 * VOLTS, "I [µA]": 1e6 * AMPS},
        {"amps": AMPS, "volts": VOLTS},
        {"Napětí (V)": VOLTS, "Proud (mA)": 1e3 * AMPS, "Čas (s)": np.arange(36.0)},
        {"v_set (V)": VOLTS + 0.1, "voltage_V": VOLTS, "current_nA": 1e9 * AMPS},
        {"VOLTAGE (V)": VOLTS, "CURRENT (ΜA)": 1e6 * AMPS},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_columns_are_found_by_name_and_unit(columns):
    result = fit_columns("diode", columns, WARM)
    assert values(result)["series_resistance"] == approx(8.2, rel=0.01)
    assert not result.warnings


def test_two_candidates_get_an_example_that_works():
    columns = {"V (V)": VOLTS, "Anode current (A)": AMPS, "Gate current (A)": AMPS / 50}
    with pytest.raises(benchrig.InputError) as refusal:
        fit_columns("diode", columns, WARM)
    role, name = shlex.split(re.search("--col (.*)", str(refusal.value))[1])[0].split("=")
    assert (
        fit_columns("diode", columns, WARM, columns={role: name}).columns[role]
        == "Anode current [A]"
    )


def test_a_missing_unit_is_a_warning_and_a_doubtful_one_an_error():
    assert "has no unit" in fit_columns("diode", {"V": VOLTS, "I": AMPS}, WARM).warnings[-1]
    with pytest.raises(benchrig.InputError, match="'MA'"):
        fit_columns("diode", {"V (V)": VOLTS, "I (MA)": 1e3 * AMPS})


def test_a_grouping_column_gives_one_curve_each():
    columns = {
        "Device": np.repeat(["a", "b"], 36),
        "V (V)": np.tile(VOLTS, 2),
        "I (A)": np.r_[AMPS, 2 * AMPS],
    }
    results = benchrig.fit("diode", pd.DataFrame(columns), settings=WARM).results
    assert [result.label for result in results] == ["Device = a", "Device = b"]
    assert [values(result)["series_resistance"] for result in results] == approx(
        [8.2, 4.1], rel=0.01
    )


def test_a_batch_goes_on_past_a_bad_file_in_natural_order():
    Path("in").mkdir()
    for name in ("d10_295K.csv", "d2_295K.csv"):
        write_iv(f"in/{name}")
    Path("in/d3.csv").write_text("nothing here", encoding="utf-8")
    batch = benchrig.fit("diode", "in")
    assert [result.source for result in batch.results] == ["d2_295K.csv", "d10_295K.csv"]
    assert values(batch.results[0])["ideality"] == approx(1.45, rel=2e-3)
    assert (batch.status, list(batch.failures)) == ("failed", ["d3.csv"])


def test_a_density_says_what_area_it_stands_for():
    columns = {"V (V)": VOLTS, "J (mA/cm²)": 1e3 * AMPS / 0.01}
    assert "1 cm²" in fit_columns("diode", columns, WARM).warnings[0]
    scaled = fit_columns("diode", columns, WARM | {"area": "1 mm^2"})
    assert not scaled.warnings
    assert values(scaled)["series_resistance"] == approx(8.2, rel=0.01)


@pytest.mark.parametrize(
    ("columns", "analysis", "example"),
    [
        ({"V (V)": VOLTS, "I (MA)": 1e3 * AMPS}, "diode", "current=I:mA"),
        ({"V (V)": VOLTS, "I / M A": 1e3 * AMPS}, "diode", "current=I:mA"),
        ({"V (V)": VOLTS, "C": 100 / np.sqrt(1 + VOLTS)}, "depletion", "capacitance=C:___"),
        ({"V (V)": VOLTS, "J": 1e3 * AMPS}, "diode", "current=J:___"),
        ({"V (V)": VOLTS, "Z (Ω)": AMPS}, "depletion", "ROLE=COLUMN:UNIT"),
    ],
)
def test_an_example_never_contradicts_the_file(columns, analysis, example):
    with pytest.raises(benchrig.InputError, match=f"--col {example}$"):
        fit_columns(analysis, columns)


def test_the_names_of_a_keithley_4200s_bridge():
    columns = {"DCV_AB": -VOLTS, "Cp_AB": 1e-10 / np.sqrt(1 + VOLTS / 0.7), "Gp_AB": 0 * VOLTS}
    assert values(fit_columns("depletion", columns))["built_in_voltage"] == approx(0.7, rel=1e-3)


def test_columns_headed_by_temperatures_alone():
    pd.DataFrame({"V (V)": VOLTS, "250 K": AMPS, "22 °C": AMPS}).to_csv("wide.csv", index=False)
    results = benchrig.fit("diode", "wide.csv", columns={"current": "value:A"}).results
    assert [result.conditions["temperature"] for result in results] == approx([250, 295.15])
