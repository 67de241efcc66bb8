"""Parameters of SPICE model cards, recovered through the drivers from ngspice's own physics."""

import shutil
from pathlib import Path

import pytest
from pytest import approx
from support import run, values

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")


def netlist(*lines):
    Path("device.cir").write_text("\n".join(["A device", *lines, ".end", ""]), encoding="utf-8")
    return "device.cir"


@pytest.mark.parametrize(("kind", "sign"), [("nmos", 1), ("pmos", -1)])
def test_a_mosfets_threshold_and_mobility(sim_bench, kind, sign):
    card = f".model fet {kind} level=1 vto={0.83 * sign} uo=350 tox=20n"
    path = netlist("m1 d g 0 0 fet w=100u l=10u", card)
    simulation = sim_bench(path, connect={"smu": "g", "smu2": "d"})
    geometry = {"width": "100 um", "length": "10 um", "oxide_capacitance_per_area": 1.7266e-7}
    done = run("transfer", simulation, stop=3 * sign, drain=[0.05 * sign, 3 * sign], **geometry)
    assert len(done.results) == 2
    for result in done.results:
        threshold = result.parameters["threshold_voltage"]
        assert threshold.value == approx(0.83 * sign, abs=3 * threshold.uncertainty)
        assert threshold.uncertainty < 0.01
        assert values(result)["mobility"] == approx(350, rel=0.01)
    assert not simulation.outputs_on()


@pytest.mark.parametrize(("kind", "sign"), [("npn", 1), ("pnp", -1)])
def test_a_transistors_gain_and_early_voltage_from_its_output_curves(sim_bench, kind, sign):
    path = netlist("q1 c b 0 bjt", f".model bjt {kind} is=1e-14 bf=140 vaf=80")
    simulation = sim_bench(path, connect={"smu": "c", "smu2": "b"})
    done = run("output", simulation, base=[1e-5 * sign, 2e-5 * sign], stop=5 * sign, points=26)
    for result in done.results:
        # The card's gain is that at no collector–base bias. At 5 V it is 5.4 % higher.
        assert 140 < values(result)["peak_dc_gain"] < 140 * 1.055
        assert values(result)["early_voltage"] == approx(80, rel=0.03)
        assert result.parameters["early_voltage"].uncertainty < 2


def test_a_transistors_gain_from_a_gain_sweep(sim_bench):
    path = netlist("q1 0 b e bjt", ".model bjt npn is=1e-14 bf=140")
    simulation = sim_bench(path, connect={"smu": "e", "smu2": "b"})
    (result,) = run("gain", simulation, transistor="npn", points=21).results
    assert values(result)["peak_dc_gain"] == approx(140, rel=0.005)
