"""Netlists as specimens, measured through the drivers."""

import gc
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from pytest import approx

import benchrig
from benchrig import InputError, RunFailed, Simulation
from benchrig.cli.serving import write_bench_file
from benchrig.sim_instruments.spice import ngspice

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and /proc")

DIODE = "D1 a 0 dm\n.model dm d(is=1e-12 n=1.4 rs=5 cjo=20p vj=0.7 m=0.5 tnom=26.85)"
MOSFET = "M1 d g 0 0 nch w=100u l=10u\n.model nch nmos(level=1 vto=0.8 kp=50u tnom=26.85)"
TRANSISTOR = "Q1 c b 0 qm\n.model qm npn(is=1e-15 bf=150)"
#: Above 0.25 V, node x is high only if it is low.
CONTRADICTION = "R1 a 0 1k\nB1 x 0 V = v(a) > 0.25 ? (v(x) > 0.5 ? 0 : 1) : 0"


@pytest.fixture
def netlist(tmp_path):
    def write(cards):
        (tmp_path / "specimen.cir").write_text(f"A specimen\n{cards}\n.end\n")
        return tmp_path / "specimen.cir"

    return write


def run(procedure, sim, **settings):
    return benchrig.run(procedure, sim=sim, settings=settings, yes=True, report=False)


def found(done, name):
    return done.results[-1].to_json()["parameters"][name]["value"]


def read(sim, name, setup):
    meter = sim.open(name)
    meter.query(f"{setup};:OUTP ON;:READ?")
    return [float(each) for each in meter.query(":READ?").split(",")[:2]]


def test_a_diodes_card_is_recovered_up_to_compliance(netlist):
    done = run("iv", netlist(DIODE), start=0.2, stop=1, points=41, compliance=0.01, four_wire=True)
    assert found(done, "ideality") == approx(1.4, rel=0.002)
    assert found(done, "saturation_current") == approx(1e-12, rel=0.02)
    assert found(done, "series_resistance") == approx(5, rel=0.02)


def test_a_bridge_sees_the_cards_capacitance(netlist):
    done = run("cv", netlist(DIODE), start=0, stop=-5, points=21, correction="measure")
    assert found(done, "zero_bias_capacitance") == approx(20e-12, rel=0.002)
    assert found(done, "built_in_voltage") == approx(0.7, rel=0.02)


def test_the_netlist_has_the_cryostats_temperature(netlist, sim_bench):
    sim = sim_bench(netlist("R1 a 0 1k tc1=0.004\n.options tnom=26.85"), ["keithley2400"])
    sim.open("simulator").query("BATH? 200")
    assert read(sim, "smu", ":SOUR:VOLT 0.03")[1] == approx(0.03 / 600.5, rel=0.002)


def test_a_transistor_in_common_emitter_has_its_cards_gain(netlist, sim_bench):
    sim = sim_bench(netlist(TRANSISTOR), connect={"smu": "C", "smu2": "b"})
    read(sim, "smu2", ":SOUR:FUNC CURR;:SOUR:CURR 10e-6")
    assert read(sim, "smu", ":SENS:CURR:PROT 0.1;:SOUR:VOLT 3")[1] == approx(1.5e-3, rel=0.002)
    volts, amps = read(sim, "smu", ":SENS:CURR:PROT 1e-3;:FUNC:ON 'VOLT'")
    assert (amps, 0.05 < volts < 0.2) == (approx(1e-3, rel=0.002), True)
    read(sim, "smu2", ":SENS:VOLT:PROT 4;:SOUR:CURR -1e-3")
    assert sim.circuit.operating("smu2")[::2] == (-4, True)


def test_a_transfer_curve_gives_the_cards_threshold(netlist, sim_bench):
    sim = sim_bench(netlist(MOSFET), connect={"smu": "g", "smu2": "d"})
    done = run("transfer", sim, start=0, stop=3, points=61, drain=0.05)
    assert found(done, "threshold_voltage") == approx(0.8, abs=0.02)
    assert found(done, "peak_transconductance") == approx(50e-6 * 10 * 0.05, rel=0.02)


def test_output_curves_give_the_cards_gain(netlist, sim_bench):
    sim = sim_bench(netlist(TRANSISTOR), connect={"smu": "c", "smu2": "b"})
    done = run("output", sim, start=0, stop=5, points=26, base="10uA,20uA")
    assert found(done, "peak_dc_gain") == approx(150, rel=0.01)


def test_devices_share_one_netlist(netlist, sim_bench):
    sim = sim_bench(netlist(DIODE), ["keithley2400"], devices=2)
    done = run("iv", sim, start=0.2, stop=0.7, points=21, compliance=0.01)
    idealities = [each.to_json()["parameters"]["ideality"]["value"] for each in done.results]
    assert idealities == approx([1.4, 1.4], rel=0.01)


def test_a_spiceinit_is_not_run(netlist, tmp_path, monkeypatch):
    (tmp_path / ".spiceinit").write_text(f"echo ran > {tmp_path / 'ran'}\n")
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "SPICE_USERINIT_DIR"):
        monkeypatch.setenv(variable, str(tmp_path))
    Simulation(netlist(DIODE)).close()
    assert not (tmp_path / "ran").exists()


def test_a_card_that_ngspice_refuses_is_quoted(netlist):
    with pytest.raises(InputError, match="can't find model 'missing'"):
        Simulation(netlist("D1 a 0 missing"))


@pytest.mark.parametrize("timing", ["software", "hardware"])
@pytest.mark.parametrize("model", ["keithley2400", "keithley2450", "keithley2600", "b2900"])
def test_no_convergence_ends_the_run_with_the_outputs_off(netlist, sim_bench, model, timing):
    sim = sim_bench(netlist(CONTRADICTION), [model], connect={"smu": "a"})
    with pytest.raises(RunFailed, match=r"does not converge with 0\.\d+ V on node a"):
        run("iv", sim, start=0, stop=0.4, points=5, timing=timing)
    assert not sim.outputs_on()


def test_no_convergence_is_an_error_on_a_bridge_too(netlist, sim_bench):
    sim = sim_bench(netlist(CONTRADICTION), ["e4980a"], connect={"bridge": "a"})
    with pytest.raises(RunFailed, match="does not converge"):
        run("cv", sim, start=0, stop=0.4, points=5)
    assert not sim.outputs_on()


def test_over_tcp_it_is_measured_and_its_failure_is_told(netlist, served_bench, tmp_path):
    sim = served_bench(netlist(CONTRADICTION), ["keithley2400"], connect={"smu": "a"})
    write_bench_file(sim, tmp_path / "served.toml")
    settings = {"start": 0, "stop": 0.4, "points": 5}
    with pytest.raises(RunFailed, match="does not converge"):
        benchrig.run("iv", bench=tmp_path / "served.toml", settings=settings, report=False)
    assert not sim.outputs_on()
    assert any("E-04" in (each.reply or "") for each in sim.transcript)


@on_linux
@pytest.mark.parametrize(
    ("sent", "complaint"), [("SIGSTOP", "no answer in 0.5 s"), ("SIGKILL", "ngspice ended")]
)
def test_a_hang_or_a_crash_ends_the_run_and_ngspice(netlist, monkeypatch, sent, complaint):
    sim = Simulation(netlist(DIODE), ["keithley2400"])
    monkeypatch.setattr(ngspice, "SOLVING_TIME", 0.5)
    process = sim.specimen.solver.ngspice.process
    process.send_signal(getattr(signal, sent))
    with pytest.raises(RunFailed, match=complaint):
        run("iv", sim, start=0.1, stop=0.5, points=5)
    assert not sim.outputs_on()
    assert process.poll() is not None
    monkeypatch.setattr(ngspice, "SOLVING_TIME", 20)
    assert read(sim, "smu", ":SOUR:VOLT 0.5")[1] > 5e-7
    sim.close()


def test_ngspice_ends_with_its_simulation(netlist):
    sim = Simulation(netlist(DIODE))
    process = sim.specimen.solver.ngspice.process
    assert process.poll() is None
    del sim
    gc.collect()
    assert process.poll() is not None


@on_linux
def test_ngspice_ends_when_python_is_killed(tmp_path):
    script = (
        "import os; from benchrig.sim_instruments.spice.ngspice import Ngspice; "
        "n = Ngspice(['title', 'r1 a 0 1', '.end']); print(n.process.pid, flush=True); "
        "os.kill(os.getpid(), 9)"
    )
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment)

    def is_running():
        try:
            return Path(f"/proc/{int(ran.stdout)}/stat").read_bytes().split()[2] != b"Z"
        except OSError:
            return False

    deadline = time.monotonic() + 10
    while is_running() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not is_running()
