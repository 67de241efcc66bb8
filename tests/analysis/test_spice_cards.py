"""Cards for curves that ngspice's own models cannot hold, and what the cards say of themselves."""

import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import fit_columns, fit_iv, noisy, values

from benchrig.models.constants import thermal_voltage
from benchrig.models.diode import real_diode_current
from benchrig.models.junction import depletion_capacitance
from benchrig.units import parse_quantity
from benchrig.views.exports import spice_cards

needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
VOLTS, BIAS = np.linspace(0.25, 0.9, 40), np.linspace(0, 100, 51)


def simulated(cards, name, volts, *, capacitance=False):
    """Return the current, or the capacitance, of one copy of the device at each voltage."""
    circuit = [f"{name[0]}{n} a{n} 0 {name}\nV{n} a{n} 0 dc {v} ac 1" for n, v in enumerate(volts)]
    reading = "imag(i(V{}))/(2e3*pi)" if capacitance else "i(V{})"
    control = ["ac lin 1 1e3 1e3" if capacitance else "op"]
    control += [f"print {reading.format(n)}" for n in range(len(volts))]
    options = re.search(r"\.temp [\d.]+", cards)[0], ".options reltol=1e-6 gmin=1e-18 abstol=1e-16"
    lines = "check", cards, *circuit, *options, ".control", *control, "quit", ".endc", ".end"
    Path("check.cir").write_text("\n".join(lines), encoding="utf-8")
    done = subprocess.run(["ngspice", "-b", "check.cir"], check=True, capture_output=True)
    return -np.array(re.findall(rb"i\(v\d+\)\S* = (\S+)", done.stdout), dtype=float)


def claim(cards, name):
    """Return the fraction and the range of voltage within which a card says that it holds."""
    found = re.search(rf"\* {name} gives .* within (\S+) % from (.*?) to (.*?) of", cards)
    return float(found[1]) / 100, parse_quantity(found[2], "V"), parse_quantity(found[3], "V")


@needs_ngspice
@pytest.mark.parametrize(
    ("volts", "saturation", "effects", "settings"),
    [
        (VOLTS + 2.1, 1e-36, {}, {}),
        (
            VOLTS,
            1e-11,
            {"thermal_resistance": 400, "gap_voltage": 1.2},
            {"thermal_resistance": 400},
        ),
    ],
    ids=["blue LED", "self-heating"],
)
def test_a_subcircuit_gives_what_a_diodes_card_cannot(volts, saturation, effects, settings):
    amps = real_diode_current(volts, saturation, 1.3, 295, 8.0, **effects)
    cards = spice_cards([fit_iv("diode", volts, noisy(amps, 1e-4, 0), **settings)])
    assert (".model" in cards) == (saturation > 1e-28)
    assert simulated(cards, "X_frame", volts) == approx(amps, rel=0.01, abs=0)
    assert claim(cards, "X_frame") == approx((0, volts[0], volts[-1]), abs=0.01)


@needs_ngspice
def test_a_card_of_standard_figures_says_where_it_holds_and_a_table_gives_the_rest():
    amps = real_diode_current(VOLTS, 1e-12, 1.3, 295, 8.0, second_saturation_current=1e-10)
    result = fit_iv("diode", VOLTS, noisy(amps, 1e-4, 0))
    kept = "saturation_current", "ideality", "series_resistance"
    cards = spice_cards([replace(result, parameters={n: result.parameters[n] for n in kept})])
    assert "ISR" not in cards and "Elsewhere" in cards
    within, low, high = claim(cards, "D_frame")
    misses = np.abs(simulated(cards, "D_frame", VOLTS) / amps - 1)
    inside = (low - 1e-3 < VOLTS) & (high + 1e-3 > VOLTS)
    assert misses[inside].max() < within + 1e-3 and misses[~inside].min() > 0.05
    assert simulated(cards, "X_frame_table", VOLTS) == approx(amps, rel=0.005, abs=0)


@needs_ngspice
@pytest.mark.parametrize(
    "farads",
    [
        depletion_capacitance(BIAS, 1e-10, 9.0, 0.5),
        depletion_capacitance(BIAS, 1e-10, 1.5, 1.2),
        depletion_capacitance(BIAS / (1 + (BIAS / 60) ** 16) ** (1 / 16), 1e-10, 0.7, 0.5),
        depletion_capacitance(BIAS, 1e-10, 0.7, 0.5, 4e-12),
    ],
    ids=["VJ over 2 V", "M over 0.9", "full depletion", "stray"],
)
def test_a_subcircuit_gives_what_a_junctions_card_cannot(farads):
    result = fit_columns("depletion", {"V (V)": -BIAS, "C (F)": noisy(farads, 1e-4, 0)})
    cards = spice_cards([result])
    assert simulated(cards, "X_frame", -BIAS, capacitance=True) == approx(farads, rel=0.005, abs=0)
    if "D_frame does not reproduce" not in cards:
        within, low, high = claim(cards, "D_frame")
        inside = (low <= BIAS) & (high >= BIAS)
        found = simulated(cards, "D_frame", -BIAS[inside], capacitance=True)
        assert found == approx(farads[inside], rel=within + 1e-3, abs=0)


def test_a_stored_result_says_that_its_card_was_not_compared():
    result = fit_iv("diode", VOLTS, noisy(real_diode_current(VOLTS, 1e-11, 1.3, 295, 8.0)))
    cards = spice_cards([replace(result, selection=None)])
    assert "not compared" in cards and ".model D_frame" in cards


def test_the_knee_current_is_the_ideal_current_that_ambipolar_injection_halves():
    amps = real_diode_current(VOLTS, 1e-11, 1.3, 295, 8.0, ambipolar_current=2e-3)
    knee = values(fit_iv("diode", VOLTS, noisy(amps, 1e-4, 0), model="ambipolar"))["knee_current"]
    junction = 1.3 * thermal_voltage(295) * np.log1p(knee / 1e-11)
    at_knee = real_diode_current(junction, 1e-11, 1.3, 295, ambipolar_current=2e-3)
    assert at_knee == approx(knee / 2, rel=0.01)
