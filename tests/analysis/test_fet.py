"""Field-effect transistors: their figures, what spoils them, and the ways that labs save them."""

import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from generated import FET
from hypothesis import given, settings
from hypothesis import strategies as st
from support import diode_curve, fit_columns, noisy

import benchrig
from benchrig import registry

GATE = np.linspace(-0.5, 3, 141)
DRAIN = np.linspace(0, 3, 61)
N = FET()
GEOMETRY = {"width": "100 um", "length": "10 um", "oxide_capacitance_per_area": "100 nF/cm^2"}


def transfer(current, gate=GATE, drain=0.1, settings=None, **more):
    columns = {"Vg (V)": gate, "Vd (V)": drain, "Id (A)": noisy(current, 2e-4, 1e-13)}
    return fit_columns("fet", columns | more, settings)


def values(result):
    return {name: each.value for name, each in result.parameters.items()}


def warned(result):
    return {each.code: each.concerns for each in result.remarks if each.level == "warning"}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("drain", "how"), [(0.1, "Id, less Vd/2"), (3.0, "√Id")])
@pytest.mark.parametrize("order", [1, -1])
def test_either_channel_in_either_regime_and_direction(sign, drain, how, order):
    fet, gate = FET(threshold=0.7 * sign, sign=sign), sign * GATE[::order]
    result = transfer(fet.current(gate, sign * drain), gate, sign * drain, GEOMETRY)
    found = values(result)
    assert found["threshold_voltage"] == pytest.approx(0.7 * sign, abs=0.025)
    assert found["subthreshold_swing"] == pytest.approx(fet.swing, rel=0.025)
    assert found["mobility"] == pytest.approx(1000, rel=0.05)
    assert found["peak_transconductance"] == pytest.approx(1e-3 * min(drain, 2.3), rel=0.05)
    assert result.parameters["threshold_voltage"].how.endswith(how)
    assert "hysteresis" not in found
    assert warned(result).keys() <= {"noise-floor"}
    assert [plot.title for plot in result.plots][:2] == ["Transfer curve", "Threshold"]


def test_the_budget_has_the_meters_and_the_geometry():
    result = transfer(N.current(GATE, 0.1), settings=GEOMETRY | {"length": "10 um +- 5 %"})
    mobility = result.parameters["mobility"]
    assert mobility.budget["length"] == pytest.approx(0.05 * mobility.value, rel=0.02)
    assert result.parameters["threshold_voltage"].budget["voltage"] > 0


@pytest.mark.parametrize(("drain", "regime"), [(0.1, "linear"), (3.0, "saturated")])
def test_without_a_drain_voltage_the_shape_decides_and_that_is_said(drain, regime):
    result = fit_columns("fet", {"Vg (V)": GATE, "Id (A)": noisy(N.current(GATE, drain), 2e-4)})
    assert f"taken as {regime}" in " ".join(result.warnings)


def test_the_threshold_at_a_constant_current():
    level = float(N.current(0.61, 0.1))
    result = transfer(N.current(GATE, 0.1), settings={"threshold_current": level})
    assert values(result)["threshold_voltage"] == pytest.approx(0.61, abs=1e-3)
    assert result.parameters["threshold_voltage"].how == "constant current"
    beyond = transfer(N.current(GATE, 0.1), settings={"threshold_current": 1})
    assert "does not cross" in beyond.parameters["threshold_voltage"].reason


@pytest.mark.parametrize(("shift", "cause"), [(0.12, "trapped charge"), (-0.12, "mobile ions")])
def test_a_loop_is_one_result_with_its_hysteresis(shift, cause):
    current = np.r_[N.current(GATE, 0.1), N.current(GATE[::-1] - shift, 0.1)]
    result = transfer(current, np.r_[GATE, GATE[::-1]])
    assert values(result)["hysteresis"] == pytest.approx(0.12, abs=2e-3)
    assert values(result)["threshold_voltage"] == pytest.approx(0.7, abs=0.025)
    assert cause in " ".join(result.notes)


def test_a_gate_leak_is_held_against_the_figures_that_it_reaches():
    leak = 1e-9 * (GATE - 1)
    result = transfer(N.current(GATE, 0.1) - leak / 2, **{"Ig (A)": leak})
    assert "on_off_ratio" in warned(result)["gate-leak"]
    assert "threshold_voltage" not in warned(result)["gate-leak"]


def test_a_contact_resistance_is_held_against_the_mobility():
    current = 0.1 / (0.1 / N.current(GATE, 0.1) + 1000)
    assert "mobility" in warned(transfer(current, settings=GEOMETRY))["contact"]


def test_a_sweep_that_stops_short_says_so():
    assert "no-peak" in warned(transfer(N.current(GATE[:48], 0.1), GATE[:48]))
    assert "on_off_ratio" in warned(transfer(N.current(GATE[46:], 0.1), GATE[46:]))["never-off"]


def test_a_gate_without_control_gives_no_numbers():
    result = transfer(np.full(len(GATE), 1e-6))
    assert result.is_empty
    assert "hardly changes" in result.warnings[0]


def test_an_ambipolar_curve_has_a_threshold_for_each_side():
    gate, holes = np.linspace(-3, 3, 241), FET(threshold=-1.0, gain=5e-4, sign=-1)
    current = N.current(gate, 0.05) - holes.current(gate, -0.05)
    for channel, wanted in ({}, 0.7), ({"channel": "p"}, -1.0):
        found = values(transfer(current, gate, 0.05, channel))
        assert found["threshold_voltage"] == pytest.approx(wanted, abs=0.08)


def test_a_glitch_an_unsettled_first_reading_and_compliance_move_nothing():
    clean = N.current(GATE, 0.1)
    spike, first = clean * np.where(np.arange(141) == 90, 1.5, 1), clean[::-1].copy()
    first[0] *= 1.3
    wanted = pytest.approx(values(transfer(clean))["peak_transconductance"], rel=0.01)
    for current, gate in (spike, GATE), (first, GATE[::-1]), (np.minimum(clean, 1.5e-4), GATE):
        assert values(transfer(current, gate))["peak_transconductance"] == wanted


@pytest.mark.parametrize("sign", [1, -1])
def test_output_curves_give_one_result_each_in_the_files_order(sign):
    fet, gates = FET(threshold=0.7 * sign, sign=sign), sign * np.array([3.0, 2.0, 2.5])
    gate, drain = np.repeat(gates, 61), sign * np.tile(DRAIN, 3)
    frame = pd.DataFrame(
        {
            "Drain voltage (V)": noisy(drain, 0, 1e-5),
            "Drain current (A)": noisy(fet.current(gate, drain), 2e-4),
            "Gate voltage (V)": noisy(gate, 0, 1e-5, seed=1),
        }
    )
    for table in frame, frame.assign(**{"Set gate voltage (V)": gate}):
        results = benchrig.fit("fet", table).results
        found = [values(each)["on_resistance"] for each in results]
        assert found == pytest.approx(1e3 / (np.abs(gates) - 0.7), rel=0.01)
        assert not any(each.warnings for each in results)


def test_an_output_curve_through_a_barrier_is_warned_of():
    current = N.current(3.0, DRAIN) * (0.2 + 0.8 * np.tanh(DRAIN / 0.5))
    result = fit_columns("fet", {"Vd (V)": DRAIN, "Id (A)": noisy(current, 2e-4)})
    assert warned(result)["contact"] == ("on_resistance",)


def test_an_output_curve_that_saturates_at_once_has_no_on_resistance():
    result = fit_columns("fet", {"Vd (V)": DRAIN[::6], "Id (A)": N.current(0.8, DRAIN[::6])})
    assert "do not resolve" in result.parameters["on_resistance"].reason


LOW, HIGH = N.current(GATE, 0.1), N.current(GATE, 3.0)
LAYOUTS = {
    "stepped": {
        "V_GS": np.tile(GATE, 2),
        "V_DS": np.repeat([0.1, 3], 141),
        "I_DS": np.r_[LOW, HIGH],
    },
    "numbered": {
        f"{name}({number})": column
        for number, own in enumerate([(LOW, 0.1, GATE), (HIGH, 3.0, GATE)], 1)
        for name, column in zip(["DrainI", "DrainV", "GateV"], own, strict=True)
    },
    "named": {
        "Gate voltage [V]": GATE,
        "Drain current (Vd = 100 mV) [A]": LOW,
        "Drain current (Vd = 3) [A]": HIGH,
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_of_two_transfer_curves_is_recognised(layout, tmp_path):
    pd.DataFrame(LAYOUTS[layout]).to_csv(tmp_path / "fet.csv", index=False)
    results = benchrig.fit(None, tmp_path / "fet.csv").results
    hows = [each.parameters["threshold_voltage"].how for each in results]
    assert hows == ["steepest tangent of Id, less Vd/2", "steepest tangent of √Id"]


def test_a_drain_voltage_is_read_from_the_header(tmp_path):
    rows = "".join(f"{gate},{current}\n" for gate, current in zip(GATE, LOW, strict=True))
    (tmp_path / "fet.csv").write_text(f"# Vds: 0.1 V\nVg (V),Id (A)\n{rows}")
    assert "at Vd = 0.1 V" in " ".join(benchrig.fit(None, tmp_path / "fet.csv").results[0].notes)


def test_a_diode_whose_columns_sound_like_a_fets_stays_a_diode():
    volts, amps = diode_curve()
    assert fit_columns(None, {"Vd (V)": volts, "Id (A)": amps}).analysis == "diode"
    generator = {"Vg (V)": volts + 100 * amps, "Vd (V)": volts, "Id (A)": amps}
    assert "both change" in fit_columns("fet", generator).warnings[0]


def test_a_labs_own_fet_wins(monkeypatch):
    own = replace(
        registry.lookup("analysis", "diode"),
        name="fet",
        fit_curve=lambda findings: findings.record("theirs", "V", 1.0, 0.01),
    )
    monkeypatch.setitem(registry._added, "analysis", {})
    registry.register("analysis", "fet", own)
    assert values(fit_columns("fet", {"V (V)": GATE, "I (A)": LOW})) == {"theirs": 1.0}


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
@pytest.mark.parametrize("drain", [0.05, 3.0])
def test_the_threshold_and_mobility_of_a_spice_card(drain, tmp_path):
    (tmp_path / "m.cir").write_text(
        f"fet\nVg g 0 0\nVd d 0 {drain}\nM1 d g 0 0 m W=100u L=10u\n"
        ".model m nmos level=1 vto=0.83 kp=60u\n"
        ".control\ndc Vg 0 3 0.05\nwrdata out.txt -i(Vd)\nquit\n.endc\n.end\n"
    )
    subprocess.run(["ngspice", "-n", "-b", "m.cir"], cwd=tmp_path, capture_output=True, check=True)
    gate, current = np.loadtxt(tmp_path / "out.txt").T
    result = fit_columns("fet", {"Vg (V)": gate, "Vd (V)": drain, "Id (A)": current}, GEOMETRY)
    assert values(result)["threshold_voltage"] == pytest.approx(0.83, abs=1e-3)
    assert values(result)["mobility"] == pytest.approx(600, rel=1e-3)
    assert warned(result)["coarse-steps"] == ("subthreshold_swing",)


@settings(max_examples=40)
@given(
    swept=st.sampled_from(["Vg (V)", "Vd (V)"]),
    count=st.integers(2, 60),
    start=st.floats(-2, 2),
    is_loop=st.booleans(),
    noise=st.sampled_from([0, 1e-9, 1e-4]),
    digits=st.sampled_from([4, 6, 20]),
)
def test_any_part_of_a_curve_gives_a_result(swept, count, start, is_loop, noise, digits):
    volts = np.linspace(start, start + 2, count)
    volts = np.r_[volts, volts[::-1]] if is_loop else volts
    columns = {"Vg (V)": 1.5, "Vd (V)": 0.1} | {swept: volts}
    current = noisy(N.current(*columns.values()), 0, noise).round(digits)
    result = fit_columns("fet", columns | {"Id (A)": current, "Ig (A)": 0.0}, GEOMETRY)
    json.dumps(result.to_json(), allow_nan=False)
    assert not result.is_empty or result.warnings
