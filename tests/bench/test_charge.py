"""Relays move, and a hand is invited, only once the specimen is discharged."""

from types import SimpleNamespace

import pytest
from passive import Passive
from support import failed_run, recipe, run, with_alarms

from benchrig import InstrumentError, Simulation
from benchrig.bench import claims
from benchrig.bench.bench import Bench
from benchrig.bench.config import parse_bench
from benchrig.bench.shutdown.emergency import all_off
from benchrig.bench.shutdown.safe_state import shutdown_steps
from benchrig.bench.wiring import Wiring
from benchrig.instruments.roles import SourceSetup

HIGH = {"voltage": "200 V"}
SWEEP = {"start": 0, "stop": -200, "points": 3, "compliance": 1e-5, "analysis": "none"}


def worst(simulation):
    return max(map(abs, simulation.circuit.handled_at))


def charge(bench, setup=None, level=-200):
    (source,) = bench.source_meters(1)
    bench.wire(Wiring("source", (source.name,)))
    source.start(setup or SourceSetup("voltage", 1e-5), [level])
    source.set(level)
    assert source.measure().voltage == pytest.approx(-200, abs=1)


def test_the_simulated_specimen_keeps_its_charge_when_the_output_goes_off():
    simulation = Simulation(Passive(farads=1e-8), ["keithley2400"])
    smu = simulation.open("smu")
    smu.query(":SENS:CURR:PROT 1e-5;:SOUR:VOLT -200;:OUTP ON;:READ?")
    smu.write(":OUTP OFF")
    simulation.clock.sleep(20)  # at 0.5 % of the range, 50 nA
    simulation.circuit.advance()
    assert simulation.circuit.voltage == pytest.approx(-100, abs=5)


@pytest.mark.parametrize("model", ["keithley2410", "keithley2450", "keithley2600", "b2900"])
@pytest.mark.parametrize("timing", ["software", "hardware"])
def test_relays_wait_for_the_discharge(model, timing):
    simulation = Simulation(Passive(farads=1e-8), [model], limits=HIGH, devices=2)
    done = run("iv", simulation, **SWEEP, timing=timing)
    assert worst(simulation) <= 1
    assert not done.warnings
    assert not simulation.outputs_on()


def test_a_prompt_to_rewire_waits_for_it_and_a_falling_bias_raises_no_alarm():
    simulation = Simulation(Passive(farads=1e-8), ["keithley2450", "e4980a"], limits=HIGH)
    holds = [{"hold": volts, "compliance": 1e-6} for volts in (-200, -50)]
    cv = {"run": "cv", "set": {"points": 2, "analysis": "none"}}
    done = run(recipe(*holds, {"wait": 4.9}, {"hold": "off"}, cv), simulation)
    assert worst(simulation) <= 1
    assert not done.warnings


def test_relays_wait_after_a_failure_too():
    simulation = with_alarms("keithley2410", specimen=Passive(farads=1e-8), limits=HIGH, devices=2)
    simulation.clock.after(20, lambda: simulation.instruments["smu"].respond(":OUTP OFF"))
    failed_run(recipe({"hold": -200, "compliance": 1e-5}, {"wait": 60}), simulation)
    assert worst(simulation) <= 1
    assert not simulation.outputs_on()


def test_a_forced_current_leaves_no_charge():
    simulation = Simulation(Passive(farads=1e-8), ["keithley2400"], limits=HIGH, devices=2)
    with simulation.bench() as bench:
        bench.select("A")
        charge(bench, SourceSetup("current", 200, floating=True), -1e-6)
        bench.select("B")
    assert worst(simulation) <= 1


def test_a_stop_does_not_wait_for_a_slow_discharge_but_leaves_the_relays_closed(caplog):
    simulation = Simulation(Passive(farads=1e-5), ["keithley2450"], limits=HIGH, devices=1)
    with pytest.raises(KeyboardInterrupt), simulation.bench() as bench:
        charge(bench)
        began = simulation.clock.now()
        raise KeyboardInterrupt
    assert simulation.clock.now() - began < 5
    assert simulation.outputs_on() == ["switch"]
    assert "Do not touch it. The relays stay closed." in caplog.text


def test_a_specimen_that_keeps_its_voltage_is_not_handed_over():
    simulation = Simulation(Passive(farads=1.0), ["keithley2450"], limits=HIGH)
    with simulation.bench() as bench:
        charge(bench)
        with pytest.raises(InstrumentError, match="does not discharge"):
            bench.wire(Wiring("open", ("smu",)))
    assert worst(simulation) == 0


def test_a_prompt_under_a_hazardous_bias_says_so():
    simulation, asked = Simulation(Passive(farads=1e-8), ["keithley2450"], limits=HIGH), []
    with simulation.bench(lambda request, watch: asked.append(request) or "") as bench:
        charge(bench)
        bench.ask("Switch the lamp on.")
        bench.source_meters(1)[0].set(0)
        bench.ask("Turn the specimen over.")
        assert abs(simulation.circuit.voltage) <= 1
    assert "'smu' is on, and the specimen may be charged to 200 V" in asked[0]
    assert asked[1] == "Turn the specimen over."


def test_another_process_is_told_how_long_the_relays_must_wait(served_bench, monkeypatch):
    simulation = served_bench(Passive(farads=1e-8), ["keithley2450"], limits=HIGH, devices=1)
    spec, waits = parse_bench(simulation.bench_file(), "@py"), []
    switch = spec.instruments[-1].address
    with Bench(spec) as bench:
        charge(bench, SourceSetup("voltage", 1e-5))
        assert claims.discharge_time(switch) == 8
    assert claims.discharge_time(switch) == 0
    claims.note_discharge_time(switch, 0.2)
    later, said = Bench(spec), []
    later.on_message = said.append
    with later:
        assert said == ["An earlier run may have left a charge. Waiting 0.2 s."]
    claims.note_discharge_time(switch, 8)
    monkeypatch.setattr(claims, "time", SimpleNamespace(sleep=waits.append))
    assert not all_off(shutdown_steps(spec)).doubts
    assert (waits, claims.discharge_time(switch)) == ([8], 0)
