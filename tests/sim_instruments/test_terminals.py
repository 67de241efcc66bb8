"""The simulator solves whatever is connected to a specimen's terminals."""

import pytest
from pytest import approx

import benchrig
from benchrig import InputError, Simulation
from benchrig.models.constants import VACUUM_PERMITTIVITY

OXIDE = 3.9 * VACUUM_PERMITTIVITY / 2e-6


def force(sim, name, *, volts=None, amps=None, limit=None):
    if amps is None:
        setup = f":SOUR:FUNC VOLT;:SENS:CURR:PROT {limit or 0.1};:SOUR:VOLT {volts}"
    else:
        setup = f":SOUR:FUNC CURR;:SENS:VOLT:PROT {limit or 10};:SOUR:CURR {amps}"
    sim.open(name).write(f"{setup};:OUTP ON")
    for each in sim.outputs_on() * 2:  # a 2400's last range limits its output until it reads again
        sim.open(each).query(":READ?")


def connected(sim):
    entries = sim.bench_file()["instruments"]
    return {name: own["connected_to"] for name, own in entries.items() if "connected_to" in own}


@pytest.mark.parametrize(("specimen", "sign"), [("webster-npn", 1), ("webster-pnp", -1)])
def test_a_transistor_in_common_emitter_multiplies_the_base_current(specimen, sign):
    sim = Simulation(specimen, connect={"smu2": "base"})
    force(sim, "smu", volts=sign * 3)
    force(sim, "smu2", amps=sign * 10e-6)
    collector = sign * sim.circuit.operating("smu").current
    transistor = sim.specimen
    leakage = (1 - transistor.alpha**2) * transistor.saturation_current
    assert transistor._base_current(collector + 10e-6) == approx(10e-6 + leakage, rel=1e-4)
    assert 20 < collector / 10e-6 < 200


@pytest.mark.parametrize("order", [("smu", "smu2"), ("smu2", "smu")])
def test_a_labs_own_wiring_of_a_transistor_is_common_emitter(order):
    sim = Simulation("webster-npn")
    places = ",".join(f"{sim.resources[name]}/a" for name in order)
    assert sim.open("simulator").query(f"WIRE? my-own,{places}") == "OK"
    force(sim, "smu", volts=3)
    force(sim, "smu2", amps=10e-6)
    assert 20 < sim.circuit.operating("smu").current / 10e-6 < 200


@pytest.mark.parametrize(("specimen", "sign"), [("mosfet", 1), ("p-mosfet", -1)])
def test_a_mosfet_follows_the_square_law_and_its_swing(specimen, sign):
    sim = Simulation(f"{specimen}:off_conductance=0,mobility=400")
    assert connected(sim) == {"smu": "drain", "smu2": "gate"}

    def drain_current(gate, drain):
        force(sim, "smu2", volts=sign * gate)
        force(sim, "smu", volts=sign * drain)
        return sign * sim.circuit.operating("smu").current - 1e-11 * drain

    gain = 400 * OXIDE * 10
    assert drain_current(2.7, 0.01) == approx(gain * 2 * 0.01, rel=0.01)
    assert drain_current(2.7, 5) == approx(gain * 2**2 / 2.6, rel=0.001)
    swing = sim.truth("fet")["subthreshold_swing"]
    assert drain_current(0.3 + swing, 1) / drain_current(0.3, 1) == approx(10, rel=0.01)


def test_each_source_has_its_own_compliance():
    sim = Simulation("mosfet")
    force(sim, "smu2", volts=3)
    force(sim, "smu", volts=5, limit=1e-4)
    drain, gate = map(sim.circuit.operating, ("smu", "smu2"))
    assert (drain.current, drain.limited, gate.voltage, gate.limited) == (1e-4, True, 3, False)
    assert drain.voltage == approx(1e-4 / (400 * OXIDE * 10 * 2.3), rel=0.03)
    force(sim, "smu2", volts=0)
    force(sim, "smu", amps=1e-4, limit=7)
    assert sim.circuit.operating("smu")[::2] == (approx(7, abs=1e-3), True)


def test_the_currents_into_all_terminals_add_up():
    terminals = {"smu": "drain", "smu2": "gate", "smu3": "source"}
    sim = Simulation("mosfet:series_resistance=200", ["keithley2400"] * 3, connect=terminals)
    for name, volts in (("smu3", -1), ("smu2", 2), ("smu", 1)):
        force(sim, name, volts=volts)
    currents = [sim.circuit.operating(name).current for name in terminals]
    assert currents[0] > 5e-4
    assert sum(currents) == approx(0, abs=1e-10)


def test_a_guard_ring_takes_the_edges_leakage_from_the_pad():
    sim = Simulation("guarded-diode")
    force(sim, "smu2", volts=-10)
    force(sim, "smu", volts=-10)
    guarded, ring = (sim.circuit.operating(name).current for name in ("smu", "smu2"))
    assert guarded == approx(sim.specimen.current(-10, 300) - 1e-10, rel=1e-3)
    assert ring == approx(-1e-7, rel=0.01)
    floating = Simulation("guarded-diode", ["keithley2400"])
    force(floating, "smu", volts=-10)
    assert floating.circuit.operating("smu").current == approx(guarded - 10 / 1.1e9, rel=0.01)


def test_a_second_source_meter_on_a_terminal_is_a_voltmeter():
    sim = Simulation("schottky-diode", connect={"smu": "anode", "smu2": "anode"})
    force(sim, "smu2", amps=0)
    force(sim, "smu", volts=0.5)
    forced, sensed = map(sim.circuit.operating, ("smu", "smu2"))
    assert forced.current == approx(sim.specimen.current(0.5, 300, lead=0.5), rel=1e-6)
    assert sensed[:2] == (approx(0.5 - 0.5 * forced.current), 0)


def test_a_bridge_sees_the_gate_with_the_drain_held():
    sim = Simulation("mosfet")
    for bias, share in ((3, 1), (0, 1 - 1 / 1.3)):
        farads = (1 / sim.circuit.snapshot(bias)(1e5)).imag / (6.283185e5) - 1e-12
        assert farads == approx(share * OXIDE * 1e-5, rel=1e-3)


@pytest.mark.parametrize("model", ["keithley2600", "b2900"])
def test_the_channels_of_one_unit_go_to_their_own_terminals(model):
    sim = Simulation("mosfet", [model], connect={"smu": "gate"})
    assert connected(sim) == {"smu": "gate", "smu2": "drain"}
    assert list(map(sim.circuit.connections.get, sim.circuit.sources)) == ["gate", "drain"]


def test_devices_behind_a_switch_have_all_their_terminals():
    sim = Simulation("mosfet", devices=2)
    holder, currents = sim.circuit.holder, []
    for closed in ("A", "B", "AB"):
        holder.closed = [relay for name in closed for relay in holder.relays[name]]
        sim.circuit.follow_holder()
        force(sim, "smu2", volts=2)
        force(sim, "smu", volts=3)
        currents.append(sim.circuit.operating("smu").current)
    assert currents[0] != currents[1]
    assert currents[2] == approx(currents[0] + currents[1], rel=1e-6)
    sim.faults.inject("shorted-device", "A")
    assert sim.circuit.operating("smu").limited


def test_connections_are_kept_with_a_run():
    settings = {"start": 0.1, "stop": 0.4, "points": 9, "use": "smu2"}
    done = benchrig.run(
        "iv", sim="schottky-diode", connect={"smu2": "anode"}, settings=settings, report=False
    )
    assert '"connect"' in (done.folder / "run.json").read_text(encoding="utf-8")


def test_a_released_specimen_states_no_connections():
    assert not connected(Simulation("webster-pnp"))
    assert "connect" not in Simulation("schottky-diode").description


@pytest.mark.parametrize(
    ("connect", "complaint"),
    [
        ({"smu2": "gat"}, "Did you mean 'gate'"),
        ({"smu3": "gate"}, "Unknown instrument 'smu3'"),
        ({"thermostat": "gate"}, "Unknown instrument"),
        ("smu2=gate", "terminals by instrument"),
    ],
)
def test_a_wrong_connection_is_named(connect, complaint):
    with pytest.raises(InputError, match=complaint):
        Simulation("mosfet", connect=connect)
