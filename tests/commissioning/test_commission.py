"""`benchrig commission` passes a sound bench, and says what is wrong with another."""

from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from support import at_panel, write_toml

from benchrig import Simulation, registry
from benchrig.bench.config import parse_bench
from benchrig.clock import VirtualClock
from benchrig.commissioning import checklist
from benchrig.commissioning.trial import Trial, companion_of
from benchrig.instruments.recording.recorder import Recorder
from benchrig.sim_instruments import Specimen

OUTPUT_ON = {"smu": ":OUTP ON", "bridge": ":BIAS:STAT 1"}
BY_MODEL = {
    "keithley6487": ":SOUR:VOLT:STAT ON",
    "tti-pl303.toml": "OP1 1",
}


@dataclass
class Parts(Specimen):
    ohms: float = 1e3
    farads: float = 1e-9

    def junction_current(self, voltage, kelvin):
        return voltage / self.ohms

    def capacitance(self, voltage, kelvin):
        return self.farads


def verdicts(simulation, skips=None, **options):
    """Somebody does what each prompt asks."""

    def person(request, watch):
        watch()
        assert not simulation.outputs_on(), request
        if skips and skips in request:
            return "skip"
        for word, wiring in {"empty": "open", "Short": "short", "capacitor": "bridge"}.items():
            simulation.circuit.wiring = wiring if word in request else simulation.circuit.wiring
        if "across HI and LO of 'smu2'" in request:
            simulation.circuit.wired.reverse()
        if "zero check" in request:
            at_panel(simulation, "pico", ":SYST:ZCH ON")
        elif "panel" in request:
            name = request.split("'")[1]
            on = BY_MODEL.get(
                content["instruments"][name]["model"], OUTPUT_ON.get(name, ":OUTP ON")
            )
            at_panel(simulation, name, on)
        simulation.faults.inject("open-sensor") if "Unplug" in request else None
        return ""

    content = simulation.bench_file()
    del content["simulator"]
    for name, keys in options.items():
        content["instruments"][name] |= keys
    spec, recorder = parse_bench(content, simulation.visa_library), Recorder(simulation.clock, id)
    trials = [
        Trial(each, alone, None, recorder, person, True, 1e3, 1e-9, companion_of(each, spec))
        for each in spec.instruments
        if each.address and (alone := replace(spec, instruments=(each,)))
    ]
    found = {f"{v.instrument} {v.title}": v for v in checklist.go_through(trials, id)}
    assert not simulation.outputs_on()
    return found


def with_outcome(outcome, found):
    return [name for name, verdict in found.items() if verdict.outcome == outcome]


@pytest.mark.parametrize(
    "models", [("keithley2400", "e4980a", "lakeshore336"), ("keithley2450", "hp4284a", "itc503")]
)
def test_a_sound_bench_passes(models):
    simulation = Simulation(Parts(), models, limits={"voltage": 0.5, "current": 4e-4})
    at_panel(simulation, "bridge", OUTPUT_ON["bridge"])
    found = verdicts(simulation)
    assert with_outcome("skipped", found) == ["smu kill"]
    assert len(with_outcome("passed", found)) == len(found) - 1 == 15, found
    assert not simulation.errors()


@pytest.mark.parametrize(
    ("parts", "failed", "named"),
    [
        (Parts(ohms=1e12), "smu resistor", "not -1 mA within 7 %"),
        (Parts(ohms=1200), "smu resistor", "The current at -1 V is -83"),
        (Parts(ohms=400), "smu resistor", "reached its compliance"),
        (Parts(farads=1.2e-9), "bridge capacitor", "not 1 nF"),
    ],
)
def test_a_wrong_part_fails_its_check_alone(parts, failed, named):
    found = verdicts(Simulation(parts, ["keithley2400", "e4980a"]))
    assert with_outcome("FAILED", found) == [failed]
    assert named in found[failed].text


def test_a_wrong_model_is_left_alone_and_a_check_can_be_skipped():
    simulation = Simulation(Parts(), ["keithley2400", "e4980a"])
    found = verdicts(simulation, skips="panel", smu={"model": "keithley2450"})
    assert with_outcome("FAILED", found) == ["smu identity"]
    assert with_outcome("passed", found) == [
        "bridge identity",
        "bridge safe state",
        "bridge capacitor",
    ]


def test_a_thermostat_that_misses_its_open_sensor_fails():
    simulation = Simulation(Parts(), ["lakeshore336"])
    simulation.faults.inject = lambda kind: None
    assert with_outcome("FAILED", verdicts(simulation)) == ["thermostat sensor fault"]


def test_the_command_tries_the_watchdog_and_keeps_a_transcript(served_bench, command):
    simulation = served_bench(Parts(), ["keithley2400"], clock=VirtualClock())
    write_toml("bench.toml", simulation.bench_file())
    status, printed, _ = command("commission bench.toml --yes --out first.txt")
    assert (status, simulation.outputs_on()) == (0, []), printed
    assert "7 passed, 0 failed, 1 skipped." in printed
    transcript = Path("first.txt").read_text(encoding="utf-8")
    for expected in ('model = "keithley2400"', "smu <- ':OUTP ON'", "passed  smu, kill"):
        assert expected in transcript
    assert command("commission bench.toml --yes --out first.txt")[0] == 2
    assert "--resistor" in command("commission bench.toml --resistor 1nF")[2]


@pytest.mark.parametrize(
    ("models", "passed"),
    [
        (["e3631a", "hp34401a"], ["supply resistor", "supply stop", "dmm reading"]),
        (["keithley6221", "keithley2182"], ["supply resistor", "supply limit", "dmm reading"]),
        (["keithley6487"], ["pico resistor", "pico limit", "pico reading", "pico zero check"]),
        (["tti-pl303.toml", "sun-ec1x.toml"], ["supply off", "thermostat temperature step"]),
        (["keithley2600", "keithley707b"], ["switch relays"]),
        (["keithley2600"], ["smu list", "smu pulse"]),
        (["b2900"], ["smu list", "smu pulse"]),
    ],
)
def test_sound_supplies_meters_lists_pulses_and_relays_pass(models, passed):
    skips = "across HI" if "switch relays" in passed else "panel of 'smu"
    found = verdicts(Simulation(Parts(), models), skips=skips)
    assert not with_outcome("FAILED", found), found
    assert set(passed) <= set(with_outcome("passed", found)), found


def test_a_wrong_resistor_fails_a_supply_and_an_ohmmeter():
    found = verdicts(Simulation(Parts(ohms=1200), ["e3631a", "hp34401a"]))
    assert with_outcome("FAILED", found) == ["supply resistor", "dmm reading"]


def test_a_relay_that_makes_no_contact_fails():
    simulation = Simulation(Parts(), ["keithley2400", "keithley707b"])
    simulation.faults.inject("open-device", "A")
    assert "when closed" in verdicts(simulation, skips="across HI")["switch relays"].text


def test_a_list_whose_points_are_shifted_fails(monkeypatch):
    model = registry.lookup("instrument", "keithley2450")
    run_list = model.run_list
    monkeypatch.setattr(model, "run_list", lambda *given: run_list(*given)[::-1])
    assert with_outcome("FAILED", verdicts(Simulation(Parts(), ["keithley2450"]))) == ["smu list"]


def test_the_watchdog_switches_off_a_supply_that_a_file_describes(served_bench, command):
    simulation = served_bench(Parts(), ["tti-pl303.toml", "hp34401a"], clock=VirtualClock())
    write_toml("bench.toml", simulation.bench_file())
    status, printed, _ = command("commission bench.toml --yes --out first.txt")
    assert (status, simulation.outputs_on()) == (0, []), printed
    assert "passed  supply, kill" in printed
    assert "dmm: nothing to switch off" in command("off bench.toml")[1]
