"""A lab adds a role, with its guard, driver and simulator, from one file outside the package."""

import runpy
from dataclasses import replace
from types import SimpleNamespace

import pytest
from support import ROOT, run

from benchrig import InputError, InstrumentError, Simulation, registry
from benchrig.bench.config import parse_bench
from benchrig.errors import LimitError
from benchrig.instruments.roles import Role, RoleSpec


@pytest.fixture
def lab(monkeypatch):
    for kind in ("instrument", "simulator"):
        monkeypatch.setitem(registry._added, kind, dict(registry._added[kind]))
    return SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / "own_role.py")))


def simulation():
    return Simulation("schottky-diode", use=["keithley2400", "lakeshore336", "acme-l1"])


def lamps(*keys):
    tables = (
        {"model": "acme-l1", "resource": f"GPIB0::{place + 1}::INSTR", **each}
        for place, each in enumerate(keys)
    )
    return {"instruments": {f"lamp{place}": table for place, table in enumerate(tables)}}


def test_it_has_its_own_guard_beside_the_thermostat(lab):
    with simulation().bench() as bench:
        (lamp,) = bench.instruments(lab.Lamp)
        lamp.shine(40)
        with pytest.raises(LimitError, match="0 to 50 %"):
            lamp.shine(60)
        assert (lamp.brightness(), bench.thermostat.name) == (40, "thermostat")


def test_a_run_over_temperature_works_beside_it(lab):
    done = run("jt", simulation(), points=3, temperatures="290,300", analysis="none")
    assert done.status == "finished"
    assert done.record["instruments"]["lamp"]["identity"] == "ACME,L1,0,1.0"


@pytest.mark.parametrize(
    ("place", "after_outputs_off"), [("with-outputs", 0), ("at-close", 40), ("after-outputs", 40)]
)
def test_it_goes_off_at_its_place_in_the_shutdown(lab, place, after_outputs_off):
    lab.Lamp.ROLE_SPEC = replace(lab.Lamp.ROLE_SPEC, shutdown=place)
    sim = simulation()
    with sim.bench() as bench:
        bench.instruments(lab.Lamp)[0].shine(40)
        bench.outputs_off()
        assert sim.instruments["lamp"].percent == after_outputs_off
    assert sim.instruments["lamp"].percent == 0


def test_a_role_that_declares_nothing_goes_off_with_the_outputs(lab):
    lab.Lamp.ROLE_SPEC = Role.ROLE_SPEC
    with simulation().bench() as bench:
        (lamp,) = bench.instruments(lab.Lamp)
        lamp.set_up(lambda driver: driver.shine(40))
        bench.outputs_off()
        assert (lamp.call(lab.AcmeL1.brightness), bench.thermostat.name) == (0, "thermostat")


def test_its_state_is_verified_while_it_is_in_use(lab):
    def changed(driver):
        raise InstrumentError("The lamp has gone out.")

    lab.AcmeL1.verify_state = changed
    with simulation().bench() as bench:
        bench.wait(10)
        bench.instruments(lab.Lamp)[0].shine(40)
        with pytest.raises(InstrumentError, match="gone out"):
            bench.wait(10)


def test_the_bench_file_takes_its_keys_and_counts_it(lab):
    assert parse_bench(lamps({"brightest": 80})).instruments[0].options["brightest"] == 80
    with pytest.raises(InputError, match="'lamp0' and 'lamp1' for the role of lamp"):
        parse_bench(lamps({}, {}))
    with pytest.raises(InputError, match="needs 1 lamp"):
        Simulation("schottky-diode").bench().instruments(lab.Lamp)


def test_a_misspelt_place_in_the_shutdown_is_refused():
    with pytest.raises(InputError, match="at-close"):
        RoleSpec("lamp", shutdown="at close")
