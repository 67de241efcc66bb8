import math
import threading

import pytest
from pymeasure.experiment import Procedure, Results, Worker
from pytest import approx
from support import messages, run, until, values, write_toml

from benchrig import InputError, Simulation
from benchrig.clock import VirtualClock
from benchrig.procedures import IV


def work(procedure, meanwhile=lambda worker: None):
    results = Results(procedure, "data.csv")
    worker = Worker(results)
    worker.start()
    meanwhile(worker)
    threading.Thread.join(worker, 60)
    return results


def test_runs_under_pymeasures_worker_from_a_bench_file(served_bench):
    simulation = served_bench("schottky-diode", ["keithley2400"])
    procedure = IV(write_toml("bench.toml", simulation.bench_file()), stop="300 mV", points=5)
    data = work(procedure).data
    assert procedure.status == Procedure.FINISHED
    assert data["Voltage (V)"].iloc[-1] == approx(0.3, abs=1e-4)
    assert not simulation.outputs_on()


def test_a_stopped_worker_leaves_the_outputs_off():
    simulation = Simulation("schottky-diode", clock=VirtualClock(0.01))
    procedure = IV(simulation.bench(), points=10_000)
    work(procedure, lambda worker: (until(lambda: len(procedure.rows) > 3), worker.stop()))
    assert procedure.status == Procedure.ABORTED
    assert not simulation.outputs_on()


def test_a_failing_procedure_leaves_the_outputs_off():
    class Broken(IV):
        def measure_at(self, level):
            super().measure_at(level)
            raise ZeroDivisionError

    simulation = Simulation("schottky-diode")
    procedure = Broken(simulation.bench())
    work(procedure)
    assert procedure.status == Procedure.FAILED
    assert ":OUTP ON" in messages(simulation, "smu")
    assert not simulation.outputs_on()


def test_pymeasure_loads_our_files_with_every_digit():
    done = run("iv", "schottky-diode", stop=0.41234567891, area="1 mm²")
    loaded = Results.load(str(done.files[0]))
    assert (loaded.procedure.stop, loaded.procedure.conditions) == (0.41234567891, "area=0.01")
    assert list(loaded.data) == IV.DATA_COLUMNS
    assert len(loaded.data) == 49


@pytest.mark.parametrize(
    ("settings", "levels"),
    [
        ({"values": "10mV,0.2,0.1"}, [0.01, 0.2, 0.1]),
        ({"start": 0.001, "stop": 0.1, "points": 3, "spacing": "log"}, [0.001, 0.01, 0.1]),
        ({"start": 0, "stop": 0.2, "points": 3, "return_sweep": "yes"}, [0, 0.1, 0.2, 0.1, 0]),
        ({"start": 0.1, "points": 1}, [0.1]),
    ],
)
def test_levels(settings, levels):
    assert (
        run("iv", "schottky-diode", **settings).frames()["001-iv.csv"]["Set voltage"].tolist()
        == levels
    )


def test_rows_hold_measured_values_and_flag_compliance():
    done = run("iv", "schottky-diode", compliance="1mA", delay=2)
    frame = done.frames()["001-iv.csv"]
    last = frame.iloc[-1]
    assert (last["Set voltage"], last["Flag"]) == (0.5, 1)
    assert (last["Voltage"], last["Current"], last["Temperature"]) == approx(
        (0.3078, 1e-3, 300), rel=2e-3
    )
    assert frame["Time"].diff().min() > 2
    assert values(done.results[0])["ideality"] == approx(1.05, rel=1e-3)


def test_a_temperature_is_gone_to_where_there_is_a_thermostat():
    done = run("iv", "schottky-diode", temperature="-20degC")
    assert done.frames()["001-iv.csv"]["Temperature"].mean() == approx(253.15, abs=0.1)


@pytest.mark.parametrize(
    ("procedure", "settings", "message"),
    [
        ("iv", {"stpo": 1}, "Did you mean 'stop'"),
        ("iv", {"stop": math.nan}, "finite"),
        ("iv", {"stop": "1;:OUTP ON"}, "stop"),
        ("iv", {"stop": "3 mA"}, "not a value in V"),
        ("iv", {"points": 2.9}, "whole number"),
        ("iv", {"points": 1e9}, "most allowed"),
        ("iv", {"stop": 21}, "limit of 20 V"),
        ("iv", {"compliance": 1}, "limit of 100 mA"),
        ("iv", {"nplc": 25}, "NPLC"),
        ("iv", {"start": 0, "spacing": "log"}, "one sign"),
        ("iv", {"analysis": "depletion"}, "cannot fit"),
        ("iv", {"use": "smu9"}, "Unknown instrument"),
        ("cf", {"stop": "3MHz"}, "frequencies"),
        ("gain", {}, "transistor=npn"),
        ("jt", {"temperatures": [300, 450]}, "max_temperature"),
        ("vi", {}, "Unknown procedure"),
    ],
)
def test_bad_settings_are_refused_before_any_message(procedure, settings, message, tmp_path):
    simulation = Simulation("schottky-diode")
    with pytest.raises(InputError, match=message):
        run(procedure, simulation, **settings)
    assert not simulation.transcript
    assert not list(tmp_path.iterdir())
