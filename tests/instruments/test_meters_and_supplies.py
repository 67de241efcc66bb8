"""What every meter and every supply must do, whether its driver is code or a file."""

import math
from pathlib import Path

import pytest
from passive import Passive
from support import DESCRIBED_AMMETER, DESCRIBED_CURRENT_SOURCE, Witness, run

import benchrig
from benchrig import BenchrigError, InstrumentError, Simulation, registry
from benchrig.accuracy.meters import range_holding
from benchrig.bench.shutdown.emergency import all_off
from benchrig.bench.shutdown.safe_state import shutdown_steps
from benchrig.errors import LimitError
from benchrig.flags import COMPLIANCE, GOOD, OVERLOAD
from benchrig.instruments.roles import Meter, MeterSetup, SourceSetup, Supply

FILES = {"ammeter.toml": DESCRIBED_AMMETER, "source.toml": DESCRIBED_CURRENT_SOURCE}
OHMS = 1e3


def models_of(role):
    variants = registry._BUILT_IN["simulator"]
    return [m for m in variants if issubclass(registry.lookup("instrument", m.split(":")[0]), role)]


METERS = [*models_of(Meter), "ammeter.toml"]
SUPPLIES = [*models_of(Supply), "tti-pl303.toml", "source.toml"]
every_meter = pytest.mark.parametrize("model", METERS)
every_supply = pytest.mark.parametrize("model", SUPPLIES)


def simulated(*use, ohms=OHMS, **options):
    return Simulation(Passive(ohms=ohms), use, descriptions=FILES, **options)


def with_supply(model, **options):
    """Return a simulation of a supply and a meter, its name, and a set-up and level for 2 V."""
    (supply,) = simulated(model).bench().outputs
    sign = 1 if supply.span[1] > 0 else -1
    by_voltage = supply.quantity == "voltage"
    meter = [] if supply.meter else ["keithley6485" if by_voltage else "keithley2182"]
    setup = SourceSetup(supply.quantity, 0.02 if by_voltage else 5.0)
    level = sign * (2.0 if by_voltage else 2.0 / OHMS)
    return simulated(model, *meter, **options), supply.name, setup, level


def with_meter(model, **options):
    """Return a simulation in which a meter reads what a source meter gives, and its name."""
    simulation = simulated("keithley2400", model, **options)
    name = list(simulation.instruments)[1]
    if name in simulation.circuit.sources:  # its own source stays off, and is not in the circuit
        simulation.instruments[name].join("smu")
    return simulation, name


@every_meter
def test_a_meter_reads_within_its_data_sheet_in_each_function(model):
    simulation, name = with_meter(model, imperfect=True)
    with simulation.bench() as bench:
        meter, (source,) = bench.meters[name], bench.source_meters(1)
        for function in set(meter.functions) & {"voltage", "current"}:
            meter.start(MeterSetup(function))
            source.start(SourceSetup("voltage", 0.01), [-1.0, 1.0])
            for level in (-1.0, 0.1, 1.0):
                source.set(level)
                source.measure()  # which finds its range
                reading = meter.measure()
                true = getattr(simulation.circuit.at_specimen("smu"), function)
                ranges = meter.abilities.ranges[function] or [(math.inf, 0.1, 1e-5)]
                percent = max(each[1] for each in ranges)
                offset = range_holding(10 * true, ranges)[2] if len(ranges) > 1 else ranges[0][2]
                assert reading.flag == GOOD
                assert abs(reading.value - true) <= percent / 100 * abs(true) + offset
                burden = simulation.instruments[name].meter_input()[1] * (function == "current")
                amps = level / (OHMS + burden)
                assert true == pytest.approx(amps if function == "current" else level, rel=2e-3)
    assert not simulation.errors()


@every_meter
def test_an_overflow_is_flagged_and_is_no_number(model):
    simulation, name = with_meter(model, ohms=10, limits={"current": 1})
    simulation.instruments[name].true_value = lambda **_: 1e6
    with simulation.bench() as bench:
        meter = bench.meters[name]
        meter.start(MeterSetup(meter.functions[0]))
        value, flag = meter.measure()
    assert math.isnan(value)
    assert flag == OVERLOAD


@every_supply
def test_a_supply_gives_its_level_and_goes_off(model):
    simulation, name, setup, level = with_supply(model)
    with simulation.bench() as bench:
        (supply,) = bench.source_meters(1)
        assert supply.start(setup, [level])["level"] == "programmed, not measured"
        assert simulation.outputs_on() == [name]
        assert abs(simulation.circuit.operating(name).voltage) < 1e-3
        supply.set(level)
        volts, amps, flag = supply.measure()
        assert flag == GOOD
        assert (abs(volts), volts / amps) == pytest.approx((2.0, OHMS), rel=3e-3)
        with pytest.raises(LimitError):
            supply.set(math.nan)
    assert not simulation.outputs_on()
    assert not simulation.errors()


@every_supply
def test_a_supply_at_its_limit_flags_the_row_and_does_not_claim_its_level(model):
    by_voltage = with_supply(model)[2].quantity == "voltage"
    simulation, _, setup, level = with_supply(model, ohms=10 if by_voltage else 1e6)
    with simulation.bench() as bench:
        (supply,) = bench.source_meters(1)
        supply.start(setup := SourceSetup(setup.quantity, 0.01 if by_voltage else 5), [level])
        supply.set(level)
        taken = supply.measure()
        limit = supply.enforced_limit(setup, [level])
    assert taken.flag == COMPLIANCE
    assert math.isnan(getattr(taken, setup.quantity))
    assert abs(getattr(taken, setup.limited)) == pytest.approx(limit, rel=0.02)


@every_supply
def test_the_safe_state_alone_switches_a_supply_off_and_is_confirmed_only_then(model):
    simulation, name, setup, level = with_supply(model)
    bench = simulation.bench()
    bench.connect()
    (supply,) = bench.source_meters(1)
    supply.start(setup, [level])
    supply.set(level)
    step, link = shutdown_steps(bench.spec)[0], bench.drivers[name].link
    assert not step.state.is_confirmed_by(link)
    assert bench.drivers[name].found_on() == (setup.quantity, pytest.approx(level, rel=1e-3))
    link.write_urgently(step.state.commands)
    assert step.state.is_confirmed_by(link)
    assert not simulation.outputs_on()
    assert not bench.close()
    assert not all_off(shutdown_steps(bench.spec)).doubts


@every_supply
def test_no_row_is_taken_once_a_supply_has_gone_off_unnoticed(model):
    simulation, name, setup, level = with_supply(model)
    with simulation.bench() as bench:
        (supply,) = bench.source_meters(1)
        supply.start(setup, [level])
        supply.set(level)
        simulation.instruments[name].power_cycle()
        with pytest.raises(InstrumentError):
            supply.measure()


def swept(model, role, seed=0):
    """Return a simulation, the settings of a short sweep, and the column that the model gives."""
    if role == "supply":
        simulation, _, setup, level = with_supply(model, seed=seed)
        settings = {"source": setup.quantity, "compliance": setup.compliance}
        column = setup.limited.capitalize()
    else:
        (simulation, name), level = with_meter(model, seed=seed), 2.0
        settings = {"read": name}
        column = f"{name} {simulation.bench().meters[name].functions[0]}"
    return simulation, settings | {"values": [level / 2, level], "analysis": "none"}, column


def saved(folder, column):
    frames = benchrig.load(folder).frames().values() if Path(folder).exists() else []
    return [value for frame in frames for value in frame[column]]


CASES = [*((model, "supply") for model in SUPPLIES), *((model, "meter") for model in METERS)]
#: The README's tests take these for a few messages. `.ci/run` takes all, for every message.
USUAL_CASES = ("keithley6487", "supply"), ("tti-pl303.toml", "supply"), ("hp34401a", "meter")
every_case = pytest.mark.parametrize(
    ("model", "role"),
    [pytest.param(*c, marks=[] if c in USUAL_CASES else pytest.mark.exhaustive) for c in CASES],
)


def undisturbed(model, role):
    simulation, settings, column = swept(model, role)
    run("iv", simulation, out="sound", **settings)
    return [each.instrument for each in simulation.transcript], saved("sound", column)


@every_case
@pytest.mark.parametrize("kind", ["timeout", "garbled", "late", "disconnect", "power-cycle"])
def test_a_passing_fault_at_any_message_costs_nothing(model, role, kind, places):
    messages, expected = undisturbed(model, role)
    for place in places(len(messages)):
        if role == "meter" and messages[place] == "smu":
            continue
        simulation, settings, column = swept(model, role, place)
        simulation.faults.inject(kind, after=place)
        run("iv", simulation, out=f"run{place}", **settings)
        assert not simulation.outputs_on(), place
        assert saved(f"run{place}", column) == pytest.approx(expected, rel=0.01), place


@every_case
def test_a_death_at_any_message_leaves_the_rest_off_and_every_row_on_disk(model, role, places):
    messages, _ = undisturbed(model, role)
    for place in places(len(messages)):
        (simulation, settings, column), victim = swept(model, role, place), messages[place]
        if role == "meter" and victim == "smu":
            continue
        shown = Witness()
        simulation.faults.inject("timeout", victim, messages[:place].count(victim), math.inf)
        with pytest.raises(BenchrigError) as failure:
            run("iv", simulation, out=f"run{place}", observer=shown, **settings)
        assert set(simulation.outputs_on()) <= {victim}, place
        if simulation.outputs_on():
            assert f"'{victim}' MAY STILL BE ON" in str(failure.value), place
        assert len(saved(f"run{place}", column)) == len(shown.rows), place
