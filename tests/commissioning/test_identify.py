"""`benchrig identify`. Only the simulated back end is ever asked for its list."""

import tomllib
from dataclasses import replace
from pathlib import Path

import pytest
from support import messages

from benchrig import Simulation, registry
from benchrig.bench.config import parse_bench
from benchrig.clock import VirtualClock
from benchrig.commissioning import identify as identification
from benchrig.commissioning.identify import Finding, bench_text
from benchrig.sim_instruments.protocols.backend import SimulatedVisa

#: `pymeasure` is no model of its own. What it wraps is recognised as the model that it is.
SIMULATED = [each for each in registry._BUILT_IN["simulator"] if not each.startswith("pymeasure")]


def tables(text):
    return tomllib.loads(text)["instruments"]


def identify(simulation, name):
    resource = simulation.resources[name]
    return identification.identify(resource, simulation.visa_library, simulation.clock)


@pytest.mark.parametrize("model", SIMULATED)
def test_every_model_is_recognised_and_only_asked(model):
    simulation = Simulation("schottky-diode", [model])
    name = next(iter(simulation.instruments))
    finding = identify(simulation, name)
    assert (finding.model, finding.remark) == (model.partition(":")[0], "")
    assert {"".join(each.replace("*IDN?", "").split()) for each in messages(simulation, name)} <= {
        "",
        "V",
        "ID",
    }
    assert list(tables(bench_text([finding]))) == [registry.lookup("simulator", model).BENCH_NAME]


def test_the_listed_resources_make_a_bench_file_but_no_serial_port_is_asked(command, monkeypatch):
    listed = SimulatedVisa.list_resources
    monkeypatch.setattr(SimulatedVisa, "list_resources", lambda *a: ("ASRL7::INSTR", *listed(*a)))
    status, printed, said = command("identify --sim schottky-diode")
    assert status == 0
    assert "ASRL7::INSTR: a serial port, which is asked only if you name it" in said
    assert "ASRL" not in printed
    spec = parse_bench(tomllib.loads(printed))
    assert [each.name for each in spec.instruments] == ["smu", "smu2", "bridge", "thermostat"]
    assert (spec.limits.voltage, spec.limits.current, spec.limits.ramp_rate) == (2, 0.005, 5)


def test_the_file_written_for_served_instruments_works(served_bench, command):
    simulation = served_bench("schottky-diode", ["keithley2450", "mercuryitc"])
    line = (
        f"identify {' '.join(simulation.resources.values())} --visa-library @py --bench-out b.toml"
    )
    assert command(line)[0] == 0
    assert command("check b.toml")[0] == 0
    written = Path("b.toml").read_text(encoding="utf-8")
    assert command(line)[0] == 2
    assert Path("b.toml").read_text(encoding="utf-8") == written


def test_a_missing_resource_costs_no_other(command):
    status, printed, said = command("identify GPIB0::9::INSTR GPIB::1 --sim schottky-diode")
    assert (status, list(tables(printed))) == (1, ["smu"])
    assert "GPIB0::9::INSTR: It cannot be opened" in said
    assert command("identify GPIB0::9::INSTR --sim schottky-diode --bench-out b.toml")[0] == 1
    assert not Path("b.toml").exists()
    assert "not a VISA resource" in command("identify GPIB0:24 --sim schottky-diode")[2]


def test_a_held_a_silent_and_an_unknown_instrument_are_told_apart(monkeypatch):
    simulation = Simulation("schottky-diode", ["keithley2400"])
    with simulation.bench():
        simulation.transcript.clear()
        assert "A run holds it" in identify(simulation, "smu").remark
        assert not simulation.transcript
    simulation.instruments["smu"].respond = lambda text: None
    assert "No answer" in identify(simulation, "smu").remark
    simulation.instruments["smu"].respond = lambda text: "ACME,SOURCE 9,1,1"
    assert "No driver knows it" in identify(simulation, "smu").remark
    own = type("Own", (registry.lookup("instrument", "keithley2400"),), {"IDENTITY": "ACME"})
    monkeypatch.setitem(registry._added["instrument"], "acme", own)
    assert identify(simulation, "smu").model == "acme"


def test_a_second_thermostat_and_an_odd_identity_stay_comments():
    first = Finding("GPIB0::1::INSTR", 'LSCI\n[limits]\r"\x00', "lakeshore336")
    text = bench_text([first, replace(first, resource="GPIB0::2::INSTR")])
    assert len(parse_bench(tomllib.loads(text)).instruments) == 1
    assert '# resource = "GPIB0::2::INSTR"' in text


@pytest.mark.parametrize(
    ("model", "port", "ending", "keys"),
    [
        ("keithley2400", {"baud_rate": 9600}, "\n", {}),
        ("keithley2400", {"baud_rate": 38400}, "\n", {"baud_rate": 38400}),
        ("lakeshore336", {"baud_rate": 57600, "data_bits": 7, "parity": "odd"}, "\n", {}),
        (
            "lakeshore340",
            {"baud_rate": 19200, "data_bits": 7, "parity": "odd"},
            "\n",
            {"baud_rate": 19200},
        ),
        ("itc503", {"baud_rate": 9600, "stop_bits": "two"}, "\r", {}),
        ("mercuryitc", {"baud_rate": 115200}, "\n", {"baud_rate": 115200}),
    ],
)
def test_the_usual_serial_settings_are_tried(model, port, ending, keys, monkeypatch):
    (instrument,) = Simulation("schottky-diode", [model]).instruments.values()

    class SerialLine:
        """At the wrong settings the instrument gets noise, which stays in its input."""

        unfinished = ""

        def __init__(self, address, clock):
            self.address, self.replies = address, []

        def put(self, command):
            heard = command + self.address.write_termination if self.address.serial == port else "þ"
            *lines, SerialLine.unfinished = (SerialLine.unfinished + heard).split(ending)
            self.replies += filter(None, (instrument.respond(each.strip()) for each in lines))

        def get(self, timeout, meanwhile):
            return self.replies.pop(0).encode("latin-1").decode("ascii")

        def close(self):
            pass

    monkeypatch.setattr(identification, "VisaSession", SerialLine)
    finding = identification.identify("COM3", "none@benchrig", VirtualClock())
    assert (finding.model, finding.keys, finding.remark) == (model, keys, "")
