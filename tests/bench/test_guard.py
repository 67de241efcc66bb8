import math

import numpy as np
import pytest
from support import messages, run

from benchrig import InputError, InstrumentError, Simulation
from benchrig.bench.guards.settling import Settling, SettlingWindow
from benchrig.instruments.roles import BridgeSetup, SourceSetup


def test_every_write_is_checked_and_nothing_is_clamped():
    simulation = Simulation(
        "schottky-diode", limits={"voltage": 5, "power": "20 mW", "ramp_rate": 5}
    )
    with simulation.bench() as bench:
        (source,) = bench.source_meters(1)
        source.start(SourceSetup("voltage", 0.01), [1])
        bench.bridge().configure(BridgeSetup(), 1e5)
        simulation.transcript.clear()
        for attempt, value in [
            *((source.set, level) for level in (-5.1, 2.1, math.nan, math.inf)),
            *((bench.bridge().set, level) for level in (-5.1, math.nan)),
            (bench.bridge().set_frequency, math.nan),
            *(
                (lambda kelvin: bench.thermostat.settle(kelvin, Settling(), bench.wait), k)
                for k in (401, 0.5, math.nan)
            ),
            (lambda rate: bench.thermostat.settle(300, Settling(rate=rate), bench.wait), 6),
        ]:
            with pytest.raises(InputError):
                attempt(value)
        assert not simulation.transcript


@pytest.mark.parametrize(
    ("procedure", "instrument", "command"),
    [("iv", "smu", ":SOUR:VOLT "), ("cv", "bridge", ":BIAS:VOLT ")],
)
def test_large_moves_are_made_in_steps_there_and_back(procedure, instrument, command):
    simulation = Simulation("schottky-diode", limits={"voltage_step": 0.5})
    run(procedure, simulation, values=[-3, 0.2, -4])
    levels = [
        float(each.split()[1])
        for each in messages(simulation, instrument)
        if each.startswith(command)
    ]
    assert min(levels) == -4
    assert np.abs(np.diff(levels)).max() <= 0.5 + 1e-9


def test_a_dead_instrument_keeps_no_other_on_and_is_reported():
    simulation = Simulation("schottky-diode")
    with (
        pytest.raises(InstrumentError, match="'smu2' MAY STILL BE ON"),
        simulation.bench() as bench,
    ):
        for source in bench.source_meters(2):
            source.start(SourceSetup("voltage", 0.01), [1])
        bench.thermostat.settle(305, Settling(), bench.wait)
        simulation.faults.inject("disconnect", "smu2", count=math.inf)
    assert simulation.outputs_on() == ["smu2"]


def test_switching_off_needs_no_reply():
    simulation = Simulation("schottky-diode")
    with pytest.raises(InstrumentError, match="MAY STILL BE ON"), simulation.bench() as bench:
        bench.source_meters(1)[0].start(SourceSetup("voltage", 0.01), [1])
        simulation.faults.inject("garbled", count=math.inf)
    assert not simulation.outputs_on()


def test_the_bench_file_chooses_what_the_heater_does_on_exit():
    simulation = Simulation("schottky-diode")
    with simulation.bench(thermostat={"on_exit": "hold"}) as bench:
        bench.thermostat.settle(305, Settling(), bench.wait)
    assert simulation.outputs_on() == ["thermostat"]


def test_two_benches_cannot_hold_one_instrument():
    simulation = Simulation("schottky-diode")
    with simulation.bench(), pytest.raises(InstrumentError, match="held by another run"):
        run("iv", simulation)
    assert run("iv", simulation).status == "finished"


def settles_at(curve, **rule):
    window = SettlingWindow(100, Settling(**rule))
    return next((time for time in range(0, 3000, 5) if window.add(time, 100 + curve(time))), None)


def test_settling_takes_the_band_little_drift_and_time():
    assert settles_at(lambda t: 0.1) == 60
    assert settles_at(lambda t: 0.3) is None
    assert settles_at(lambda t: (t - 300) / 600) is None


def test_an_overshoot_is_not_settled():
    assert settles_at(lambda t: 5 * math.exp(-t / 300) * math.cos(t / 40)) > 900
    assert settles_at(lambda t: 0.19 - ((t - 100) / 100) ** 2) is None


def test_the_samples_sensor_decides_and_a_soak_follows():
    simulation = Simulation("schottky-diode")
    with simulation.bench() as bench:
        samples = []
        bench.thermostat.on_sample = samples.append
        bench.thermostat.settle(
            200, Settling(band=5, drift=100, settle_time=1, soak=100), bench.wait
        )
    settled = next(sample for sample in samples if sample.settled)
    assert 204 < settled.kelvin < 205
    assert simulation.clock.now() - settled.time == pytest.approx(100, abs=1)


def test_a_temperature_out_of_reach_times_out():
    with (
        Simulation("schottky-diode").bench() as bench,
        pytest.raises(InstrumentError, match="not settled at 20 K"),
    ):
        bench.thermostat.settle(20, Settling(timeout=900), bench.wait)
