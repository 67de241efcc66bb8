"""The interface traps of a MOS capacitor, by conductance and by high and low frequency."""

import numpy as np
import pandas as pd
import pytest
from generated import Capacitor
from support import noisy

import benchrig

DEVICE = Capacitor(traps=2e11, resistance=120.0)
GATE = np.linspace(-4, 2, 61)
HERTZ = np.geomspace(1e3, 1e6, 7)
KNOWN = {"area": DEVICE.area, "model": "high-frequency"}
DENSITY = "interface_trap_density"


def sweep(gate, hertz, device=DEVICE, sign=1):
    gate, hertz = np.broadcast_arrays(gate, hertz)
    admittance = 1 / device.impedance(gate, hertz)
    return pd.DataFrame(
        {
            "Voltage (V)": sign * gate,
            "Frequency (Hz)": hertz,
            "Capacitance (F)": noisy(admittance.imag / (2 * np.pi * hertz), 1e-4),
            "Conductance (S)": admittance.real + noisy(0 * gate, 0, 1e-4, 1) * np.abs(admittance),
        }
    )


def fit(frames, settings=KNOWN):
    return benchrig.fit("mos", frames, settings=settings)


def codes(result):
    return {each.code for each in result.remarks if each.level == "warning"}


@pytest.mark.parametrize("sign", [1, -1])
def test_c_v_sweeps_at_several_frequencies(sign):
    *each, whole = fit([sweep(GATE, hertz, sign=sign) for hertz in HERTZ]).results
    assert len(each) == len(HERTZ)
    assert whole.spans_curves
    assert not whole.warnings
    density = whole.parameters[DENSITY]
    assert density.value == pytest.approx(2e11, rel=0.04)
    assert {"scatter", "range"} <= density.budget.keys()
    assert whole.parameters["series_resistance"].value == pytest.approx(120, rel=0.01)
    assert whole.derived[DENSITY] == pytest.approx(2e11, rel=0.08)
    assert np.all(np.diff(whole.derived["time_constant"]) > 0)
    assert whole.plots[0].title == "Loss of the traps"
    assert "traps-follow" in codes(each[0])


def test_c_f_sweeps_at_several_biases_in_files_or_in_one():
    frames = [sweep(bias, np.geomspace(100, 1e6, 17)) for bias in (-4, -3.5, -0.6, -0.5, -0.4, 1)]
    jittered = pd.concat(frames, ignore_index=True)
    jittered["Voltage (V)"] = noisy(jittered["Voltage (V)"].to_numpy(), 0, 1e-5)
    for batch in fit(frames), fit(jittered):
        assert batch.status == "finished"
        assert batch.results[-1].parameters[DENSITY].value == pytest.approx(2e11, rel=0.05)


def test_without_accumulation_the_circuit_must_be_given():
    frames = [sweep(bias, np.geomspace(100, 1e6, 17)) for bias in (-0.7, -0.5, -0.4)]
    assert "no-accumulation" in codes(fit(frames).results[-1])
    circuit = {"oxide_capacitance": DEVICE.oxide, "series_resistance": 120}
    whole = fit(frames, KNOWN | circuit).results[-1]
    assert whole.parameters[DENSITY].value == pytest.approx(2e11, rel=0.02)
    assert not whole.warnings


def test_noise_and_series_resistance_are_not_traps():
    clean = Capacitor(traps=0.0, resistance=500.0)
    whole = fit([sweep(GATE, hertz, clean) for hertz in HERTZ[::2]]).results[-1]
    assert "no peak" in whole.parameters[DENSITY].reason


def test_the_density_needs_the_area_and_carries_its_uncertainty():
    frames = [sweep(GATE, hertz) for hertz in HERTZ[::2]]
    whole = fit(frames, {"model": "high-frequency"}).results[-1]
    assert "--set area" in whole.parameters[DENSITY].reason
    density = fit(frames, KNOWN | {"area": "1e-3 +- 10 %"}).results[-1].parameters[DENSITY]
    assert density.budget["area"] == pytest.approx(0.1 * density.value, rel=0.02)


@pytest.mark.parametrize("gain", [1.0, 1.05])
def test_high_and_low_frequency(gain):
    frame = sweep(GATE, 1e9, Capacitor(traps=2e11, resistance=0.0))
    frame["Quasistatic capacitance (F)"] = DEVICE.quasistatic(GATE)
    frame["Capacitance (F)"] *= gain
    frame = frame.drop(columns=["Conductance (S)", "Frequency (Hz)"])
    own, whole = fit(frame, {"area": DEVICE.area}).results
    assert own.parameters["oxide_capacitance"].value
    assert whole.parameters[DENSITY].value == pytest.approx(2e11, rel=0.04)
    assert ("meters-differ" in codes(whole)) == (gain != 1)


def test_curves_that_show_no_traps_get_no_last_result():
    results = fit([sweep(GATE, 1e6), sweep(GATE, 1e6)]).results
    assert [each.spans_curves for each in results] == [False, False]


def test_two_devices_are_not_pooled():
    devices = DEVICE, Capacitor(area=2e-3)
    whole = fit([sweep(GATE, f, each) for each in devices for f in HERTZ[:5:2]]).results[-1]
    assert "several devices" in whole.parameters[DENSITY].reason
