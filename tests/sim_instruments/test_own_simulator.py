"""A lab's simulator registers as its driver does."""

import pytest

from benchrig import InputError, Simulation, register, registry
from benchrig.sim_instruments import QueueingInstrument, command


class SimulatedVoltmeter(QueueingInstrument):
    BENCH_NAME = "voltmeter"

    @command(":MEASure:VOLTage[:DC]?")
    def measure(self):
        return self.circuit.voltage


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(registry._added, "simulator", {})
    register("simulator", "acme-vm1", SimulatedVoltmeter)


def test_it_joins_the_bench_and_reads_the_specimen():
    sim = Simulation("schottky-diode", ["keithley2400", "acme-vm1", "acme-vm1"])
    assert list(sim.bench_file()["instruments"]) == ["smu", "voltmeter", "voltmeter2"]
    sim.open("smu").query(":SOUR:VOLT -2;:OUTP ON;:READ?")
    meter = sim.open("voltmeter")
    assert float(meter.query("meas:volt:dc?")) == pytest.approx(-2, rel=1e-4)
    meter.write(":NONSENSE")
    assert meter.query(":SYST:ERR?").startswith("-113")


def test_a_misspelt_model_is_told_its_name():
    with pytest.raises(InputError, match="acme-vm1"):
        Simulation("schottky-diode", ["acme-vm"])
