"""An instrument that a TOML file describes."""

import shutil
from pathlib import Path

import pytest
from passive import Passive
from support import (
    DESCRIBED_AMMETER,
    DESCRIBED_SUPPLY,
    Witness,
    at_panel,
    failed_run,
    messages,
    run,
    write_toml,
)

import benchrig
from benchrig import InputError, Simulation
from benchrig.bench.config import read_bench
from benchrig.clock import VirtualClock
from benchrig.errors import LimitError
from benchrig.instruments.described.description import read_description

CHAMBER = read_description("sun-ec1x.toml", Path("nowhere"))
IV = {"values": [1, 2, 3], "analysis": "none"}


def changed(content, **changes):
    """`commands__on=None` takes that key out."""
    content = {key: dict(each) if isinstance(each, dict) else each for key, each in content.items()}
    for path, value in changes.items():
        *table, key = path.split("__")
        own = content.setdefault(table[0], {}) if table else content
        own.pop(key) if value is None else own.update({key: value})
    return content


@pytest.fixture
def files():
    return write_toml("ps.toml", DESCRIBED_SUPPLY), write_toml("am.toml", DESCRIBED_AMMETER)


@pytest.mark.parametrize(
    ("base", "changes", "named"),
    [
        (DESCRIBED_SUPPLY, {"role": "suply"}, "role: .*supply"),
        (DESCRIBED_SUPPLY, {"identity": None}, "identity: This key is missing"),
        (DESCRIBED_SUPPLY, {"identity": "ACME("}, "identity: .*no regular expression"),
        (DESCRIBED_SUPPLY, {"identity": ".*"}, "identity: .*match a reading"),
        (DESCRIBED_SUPPLY, {"voltge": 1}, "voltge"),
        (DESCRIBED_SUPPLY, {"voltage": "35 V"}, "voltage: It takes the least and the most"),
        (DESCRIBED_SUPPLY, {"voltage": ["0 A", "3 A"]}, "voltage: "),
        (DESCRIBED_SUPPLY, {"voltage": [1, 35]}, "voltage: The span must include 0"),
        (DESCRIBED_SUPPLY, {"current": [0, 3]}, "only one: voltage or current"),
        (DESCRIBED_SUPPLY, {"accuracy": "good"}, "accuracy: "),
        (DESCRIBED_SUPPLY, {"commands__off": None}, "commands.off: .*switched off and read back"),
        (DESCRIBED_SUPPLY, {"commands__off": []}, "commands.off: "),
        (DESCRIBED_SUPPLY, {"commands__off": "OUTP ON"}, "commands.off: It is the same"),
        (DESCRIBED_SUPPLY, {"commands__is_on": None}, "commands.is_on: "),
        (DESCRIBED_SUPPLY, {"commands__on": "A\nB"}, "commands.on: .*one line"),
        (DESCRIBED_SUPPLY, {"commands__on": 1}, "commands.on: "),
        (DESCRIBED_SUPPLY, {"commands__onn": "X"}, "onn"),
        (DESCRIBED_SUPPLY, {"commands__set_level": "VOLT"}, "commands.set_level: "),
        (DESCRIBED_SUPPLY, {"commands__set_level": "V {value.__class__}"}, "commands.set_level: "),
        (DESCRIBED_SUPPLY, {"commands__set_level": "V {value:>999999}"}, "commands.set_level: "),
        (DESCRIBED_SUPPLY, {"commands__set_level": "{value} {0}"}, "commands.set_level: "),
        (DESCRIBED_SUPPLY, {"replies__off": "*"}, "replies.off: .*any reply"),
        (DESCRIBED_SUPPLY, {"replies__off": "1"}, "replies.on: It cannot be told"),
        (DESCRIBED_AMMETER, {"input_resistance": 1e7}, "input_resistance: "),
        (DESCRIBED_AMMETER, {"verify__FUNC?": 5}, 'verify."FUNC\\?": '),
        (CHAMBER, {"unit": None}, "unit: "),
    ],
)
def test_a_mistake_is_named_by_its_file_and_key(base, changes, named):
    write_toml("mine.toml", changed(base, **changes))
    table = {"model": "mine.toml", "resource": "GPIB0::5::INSTR"}
    with pytest.raises(InputError, match=f"mine.toml: .*{named}"):
        read_bench(Path(write_toml("bench.toml", {"instruments": {"it": table}})))


def test_a_supply_and_a_meter_from_files_measure_a_resistor_less_the_burden(files, command):
    status, _, errors = command(
        "run iv --sim resistor:resistance=500 --use ps.toml --use am.toml --set values=1,2 "
        "--set analysis=none --out run"
    )
    assert status == 0, errors
    (frame,) = benchrig.load("run").frames().values()
    assert list(frame["Voltage"] / frame["Current"]) == pytest.approx([500.5] * 2, abs=0.1)


def test_what_it_cannot_give_is_refused_before_any_message(files):
    simulation = Simulation(Passive(), files)
    with pytest.raises(LimitError, match="from 0 V to 35 V, not -1 V"):
        run("iv", simulation, values=[-1, 1], analysis="none")
    with pytest.raises(LimitError, match="temperatures from 203"):
        run("jt", Simulation(Passive(), ["keithley2400", "sun-ec1x.toml"]), temperatures=[100])
    assert not simulation.transcript


@pytest.mark.parametrize(
    ("instrument", "command", "named"),
    [("supply", "VOLT 9", "the level is 9 V, not 2 V"), ("supply", "OUTP OFF", "output is off")],
)
def test_a_change_at_its_panel_ends_the_run(files, instrument, command, named):
    simulation = Simulation(Passive(ohms=1e3), files)
    meter, read = simulation.instruments["dmm"], simulation.instruments["dmm"].reading

    def meanwhile():
        if simulation.instruments["supply"].level == 2:
            at_panel(simulation, instrument, command)
        return read()

    meter.reading = meanwhile
    broken = failed_run("iv", simulation, **IV)
    assert named in broken.error
    assert [len(frame) for frame in broken.frames().values()] == [1]
    assert not simulation.outputs_on()


def test_a_limit_is_never_rounded_up():
    write_toml("ps.toml", changed(DESCRIBED_SUPPLY, commands__set_limit="CURR {value:.2f}"))
    simulation = Simulation(Passive(ohms=1e3), ["ps.toml", "keysight34461a"])
    run("iv", simulation, compliance=0.018, **IV)
    assert "CURR 0.01" in messages(simulation, "supply")


def test_a_run_resumes_and_replays_once_the_files_are_gone(files, served_bench, replayed_bench):
    simulation = served_bench(Passive(ohms=1e3), files, clock=VirtualClock())
    content = simulation.bench_file()
    del content["descriptions"]
    Path("lab").mkdir()
    bench = write_toml("lab/bench.toml", content | {"patience": 0})
    for name in files:
        shutil.move(name, "lab")
    options = {"bench": bench, "settings": IV, "yes": True, "report": False}
    benchrig.run("iv", out="recorded", record=True, **options)
    observer = Witness(1, lambda: at_panel(simulation, "supply", "OUTP OFF"))
    with pytest.raises(benchrig.RunFailed):
        benchrig.run(
            "iv", out="broken", observer=observer, **options | {"settings": IV | {"delay": 0.2}}
        )
    for name in files:
        Path("lab", name).unlink()
    assert benchrig.resume("broken", yes=True, report=False).status == "finished"
    assert replayed_bench("recorded").run().status == "finished"


def test_a_simulated_run_resumes_once_the_files_are_gone(files):
    simulation = Simulation(Passive(ohms=1e3), files)
    simulation.description["specimen"] = "resistor:resistance=1000"
    simulation.faults.inject("timeout", "dmm", after=6, count=float("inf"))
    failed_run("iv", simulation, out="broken", **IV)
    for name in files:
        Path(name).unlink()
    assert benchrig.resume("broken", yes=True, report=False).status == "finished"


def test_identify_writes_a_bench_file_that_finds_the_description(files, command):
    Path("lab").mkdir()
    status, _, _ = command("identify --sim resistor --use ps.toml --bench-out lab/bench.toml")
    (entry,) = read_bench(Path("lab/bench.toml")).instruments
    assert (status, entry.name, entry.driver.IDENTITY) == (0, "supply", "ACME.*PS35")


def test_a_chamber_is_set_in_celsius_and_left_off():
    simulation = Simulation("resistor", ["keithley2400", "sun-ec1x.toml"])
    done = run("jt", simulation, temperatures=[263.15], values=[0.01], analysis="none")
    (frame,) = done.frames().values()
    assert frame["Temperature"][0] == pytest.approx(263.15, abs=0.2)
    assert {"SET=-10.0", "UTL=131.9"} <= set(messages(simulation, "thermostat"))
    assert (simulation.outputs_on(), simulation.errors()) == ([], {})


def test_a_chamber_that_loses_its_sensor_is_switched_off():
    simulation = Simulation("resistor", ["keithley2400", "sun-ec1x.toml"])
    simulation.faults.inject("open-sensor", "thermostat", after=40)
    assert "sensor" in failed_run("jt", simulation, temperatures=[350], analysis="none").error
    assert not simulation.outputs_on()
