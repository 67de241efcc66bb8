"""Sweeps with supplies and meters in the place of source meters, or beside them."""

from pathlib import Path

import numpy as np
import pytest
from passive import Passive
from support import DESCRIBED_SUPPLY, failed_run, messages, recipe, run, write_toml

from benchrig import InputError, Simulation
from benchrig.bench.config import parse_bench
from benchrig.bench.pairing import meters_of_supplies
from benchrig.errors import LimitError
from benchrig.flags import COMPLIANCE
from benchrig.instruments import platinum

UNFITTED = {"analysis": "none"}


def only_frame(done):
    (frame,) = done.frames().values()
    return frame


def bench_of(**tables):
    numbered = enumerate(tables.items(), 1)
    return parse_bench(
        {
            "instruments": {
                name: {"resource": f"GPIB0::{n}::INSTR"} | own for n, (name, own) in numbered
            }
        }
    )


SUPPLY, DMM = {"model": "e3631a"}, {"model": "hp34401a"}


@pytest.mark.parametrize(
    ("tables", "pairs"),
    [
        ({"a": SUPPLY, "m": DMM}, {"a": "m"}),
        ({"a": SUPPLY, "m": DMM, "n": DMM}, {}),
        ({"a": SUPPLY, "b": SUPPLY, "m": DMM}, {}),
        ({"a": SUPPLY | {"meter": "n"}, "m": DMM, "n": DMM}, {"a": "n"}),
        ({"a": SUPPLY, "m": DMM | {"sensor": "pt100"}, "n": DMM}, {"a": "n"}),
        ({"a": SUPPLY, "m": DMM | {"measures": "voltage"}}, {}),
        ({"a": SUPPLY | {"connected_to": "pad"}, "m": DMM | {"connected_to": "guard"}}, {}),
        (
            {"a": SUPPLY, "b": SUPPLY | {"connected_to": "d"}, "m": DMM | {"connected_to": "d"}},
            {"b": "m"},
        ),
        ({"a": {"model": "keithley6487"}, "m": DMM}, {"a": "a"}),
    ],
)
def test_a_supply_gets_a_meter_only_where_there_is_no_doubt(tables, pairs):
    assert meters_of_supplies(bench_of(**tables).instruments) == pairs


@pytest.mark.parametrize(
    ("tables", "named"),
    [
        ({"a": SUPPLY | {"meter": "dvm"}, "dmm": DMM}, "dvm"),
        ({"a": SUPPLY | {"meter": "m"}, "m": {"model": "keithley2182"}}, "does not read a current"),
        ({"a": SUPPLY | {"meter": "m"}, "b": SUPPLY | {"meter": "m"}, "m": DMM}, "only one"),
        ({"m": {"model": "keithley6485", "sensor": "pt100"}}, "reads resistance"),
        ({"m": DMM | {"sensor": "pt100"}, "n": DMM | {"sensor": "pt1000"}}, "both thermometers"),
    ],
)
def test_a_meter_that_cannot_serve_is_refused(tables, named):
    with pytest.raises(InputError, match=named):
        bench_of(**tables)


def test_a_diode_is_recovered_and_its_file_and_budget_say_what_was_programmed():
    simulation = Simulation("schottky-diode", ["tti-pl303.toml", "keysight34461a"], imperfect=True)
    done = run("iv", simulation, out="run", start=0)
    found = done.results[0].parameters
    for name in ("ideality", "series_resistance"):
        true = simulation.truth("diode")[name] + 0.5 * (name == "series_resistance")
        assert abs(found[name].value - true) < 2.5 * found[name].uncertainty
    assert "burden" in found["series_resistance"].budget
    assert "programmed" in found["saturation_current"].budget
    assert "Programmed and not measured: Voltage" in Path("run/001-iv.csv").read_text("utf-8")
    assert len({m for m in messages(simulation, "dmm") if ":RANG " in m}) == 1


def test_what_a_voltmeter_draws_is_taken_off_a_forced_current():
    simulation = Simulation(Passive(ohms=1e7), ["keithley6221", "hp34401a"], limits={"voltage": 50})
    frame = only_frame(
        run("iv", simulation, source="current", values=[4e-6], compliance=50, **UNFITTED)
    )
    assert frame["Current"][0] == pytest.approx(2e-6, rel=0.01)
    assert frame["Voltage"][0] / frame["Current"][0] == pytest.approx(1e7, rel=2e-3)


def test_a_limit_that_cannot_be_enforced_is_announced_and_then_kept_by_the_meter(command):
    line = "run iv --sim resistor --use keithley6517b --set compliance=10uA --set analysis=none"
    assert "cannot enforce the compliance of 10 µA" in " ".join(
        "".join(command(f"{line} --dry-run")[1:]).split()
    )
    settings = {"values": [5, 15, 20], "compliance": 1e-5, **UNFITTED}
    simulation = Simulation(Passive(ohms=1e6), ["keithley6517b"])
    broken = failed_run("iv", simulation, **settings)
    assert "It was taken to zero" in broken.error
    assert list(only_frame(broken)["Flag"]) == [0, COMPLIANCE]
    assert not [each for each in messages(simulation, "pico") if each.endswith("LEV 20")]
    assert len(only_frame(run("iv", simulation, on_compliance="stop", **settings))) == 2


@pytest.mark.parametrize(
    ("use", "settings", "error", "named"),
    [
        (["e3631a"], {}, InputError, "has no meter"),
        (["keithley6221", "hp34401a"], {}, LimitError, "source=current"),
        (["e3631a", "hp34401a"], {"four_wire": True}, LimitError, "no four_wire"),
        (["e3631a", "hp34401a"], {"read": "dmm"}, InputError, "is read anyway"),
        (["e3631a", "hp34401a"], {"timing": "hardware"}, LimitError, "cannot run a list"),
        (["e3631a", "keithley6485"], {"compliance": 0.05}, LimitError, "damages 'pico'"),
        (
            ["keithley2400", "keithley6485"],
            {"read": "pico", "compliance": 0.05},
            LimitError,
            "damages",
        ),
        (["keithley2400", "keithley6485"], {"read": "pico", "pico.nplc": 99}, LimitError, "NPLC"),
        (["keithley2400", "keithley6485"], {"pico.nplc": 1}, InputError, "has no effect"),
        (
            ["keithley2400", "hp34401a"],
            {"read": "dmm", "timing": "hardware"},
            InputError,
            "read needs",
        ),
    ],
)
def test_what_they_cannot_do_is_refused_before_any_message(use, settings, error, named):
    simulation = Simulation(Passive(), use)
    with pytest.raises(error, match=named):
        run("iv", simulation, **settings, **UNFITTED)
    assert not simulation.transcript


def test_two_picoammeters_part_the_pad_from_the_guard_ring():
    use = "keithley2410", "keithley6485", "keithley6485"
    connect = {"smu": "back", "pico": "pad", "pico2": "guard"}
    simulation = Simulation("guarded-diode", use, connect=connect)
    settings = {"values": [10, 20], "compliance": 1e-5, "read": "pico,guard", "pico.nplc": 5}
    frame = only_frame(run("iv", simulation, **settings, **UNFITTED))
    pad = [-simulation.specimen.current(-volts, 300) for volts in (10, 20)]
    assert list(frame["Pad current"]) == pytest.approx(pad, rel=0.01)
    both = frame["Pad current"] + frame["Guard current"]
    assert list(both) == pytest.approx(list(frame["Current"]), rel=0.01)
    assert any(each.endswith("NPLC 5") for each in messages(simulation, "pico"))


def test_two_supplies_and_one_meter_give_a_threshold():
    use = "e3631a", write_toml("ps.toml", DESCRIBED_SUPPLY), "keithley6485"
    connect = {"supply": "drain", "pico": "drain", "supply2": "gate"}
    simulation = Simulation("mosfet", use, connect=connect)
    found = run("transfer", simulation, start=0).results[0].parameters["threshold_voltage"]
    assert found.value == pytest.approx(simulation.truth("fet")["threshold_voltage"], abs=0.05)


def test_a_held_supply_stays_on_with_its_meter_through_a_sweep():
    use = "keithley2400", "e3631a", "keithley6485"
    simulation = Simulation(
        "mosfet", use, connect={"smu": "drain", "supply": "gate", "pico": "gate"}
    )
    sweep = {"run": "iv", "set": {"values": [0.1], **UNFITTED}}
    done = run(recipe({"hold": 2, "use": "gate"}, sweep, sweep), simulation)
    assert [frame["Gate voltage"][0] for frame in done.frames().values()] == [2, 2]
    assert sum(each.endswith("ZCH OFF") for each in messages(simulation, "pico")) <= 2


def test_a_high_bias_from_a_supply_is_taken_off_before_the_end():
    simulation = Simulation(Passive(farads=1e-6), ["keithley6517b"], limits={"voltage": 200})
    done = run("iv", simulation, values=[150], compliance=1e-3, **UNFITTED)
    assert abs(simulation.circuit.voltage) < 2
    assert not done.warnings


@pytest.mark.parametrize(("kelvin", "ohms"), [(73.15, 18.52), (173.15, 60.26), (473.15, 175.86)])
def test_a_platinum_sensor_follows_the_table_of_its_standard(kelvin, ohms):
    assert platinum.resistance_at("pt100", kelvin) == pytest.approx(ohms, abs=0.005)
    exact = platinum.resistance_at("pt1000", kelvin)
    assert platinum.temperature_of("pt1000", exact) == pytest.approx(kelvin, abs=1e-6)


@pytest.mark.parametrize("thermostat", [[], ["lakeshore336"], ["sun-ec1x.toml"]])
def test_a_four_wire_resistance_against_a_platinum_thermometer(thermostat):
    use = "keithley6221", "keithley2182", "hp34401a", *thermostat
    simulation = Simulation("resistor", use, connect={"dmm2": "pt1000"})
    settings = {"source": "current", "values": [1e-3], "temperatures": [250, 330], **UNFITTED}
    frame = only_frame(run("jt", simulation, **settings))
    assert list(frame["Temperature"]) == pytest.approx([250, 330], abs=0.3)
    true = 10 * (1 + 3e-3 * (frame["Temperature"] - 300))
    assert np.allclose(frame["Voltage"] / frame["Current"], true, rtol=1e-4)


def test_a_broken_thermometer_switches_the_heater_off():
    use = "keithley2400", "hp34401a", "lakeshore336"
    simulation = Simulation("resistor", use, connect={"dmm": "pt100"})
    meter = simulation.instruments["dmm"]
    meter.true_value = lambda **_: 0.0 if simulation.outputs_on() else 110.0
    assert "no pt100 gives" in failed_run("jt", simulation, temperatures=[350], **UNFITTED).error
    assert not simulation.outputs_on()


@pytest.mark.parametrize(
    ("use", "source", "place"),
    [
        (["e3631a", "hp34401a"], "voltage", "dmm: as an ammeter in series"),
        (["keithley6221", "hp34401a"], "current", "dmm: as a voltmeter across"),
    ],
)
def test_the_wiring_says_where_a_supplys_meter_goes(use, source, place):
    done = run("iv", Simulation("schottky-diode", use), source=source, points=3, **UNFITTED)
    assert place in done.record["sweeps"][0]["wiring"]
