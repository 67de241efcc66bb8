"""Each procedure, through VISA, gives back its specimen's values."""

import pytest
from pytest import approx
from support import run, values, write_toml

import benchrig
from benchrig import InputError, Simulation

#: The specimen, values other than the paper's, and the tolerance on every parameter.
SWEEPS = {
    "floating-potential": ("brown-channel", "pinch_off_voltage=1.4,mobility=300", 0.005),
    "cv": ("bardeen-rectifier", "doping=3e15,barrier=0.62", 0.02),
    "gv": ("brown-channel", "pinch_off_voltage=3.1,mobility=1340,surface_state_density=2e12", 0.01),
    "cf": ("bardeen-rectifier", "series_resistance=120,doping=4e16", 0.01),
    "gain": ("webster-pnp", "surface_recombination=0.3,emitter_conductance=0.9", 0.05),
    "iv": ("schottky-diode", "ideality=1.3,barrier_height=0.6,series_resistance=33", 0.005),
    "jt": ("riben-heterodiode", "voltage_slope=19,temperature_slope=0.05", 0.01),
}
BENCHES = [
    ["keithley2450", "keithley2450", "hp4284a", "lakeshore331"],
    ["keithley2600", "e4980a", "lakeshore335"],
    ["keithley2450", "keithley2600", "hp4284a", "manual"],
]


def assert_recovered(procedure, simulation, done):
    result = done.results[-1]
    truth = simulation.truth(result.analysis)
    assert truth
    assert {name: values(result)[name] for name in truth} == approx(
        truth, rel=SWEEPS[procedure][2], abs=0
    )
    assert not simulation.errors()
    assert not simulation.outputs_on()


@pytest.mark.parametrize("procedure", SWEEPS)
@pytest.mark.parametrize("changed", [False, True])
def test_on_the_usual_bench(procedure, changed):
    specimen, changes, _ = SWEEPS[procedure]
    simulation = Simulation(f"{specimen}:{changes}" if changed else specimen)
    done = run(procedure, simulation)
    assert_recovered(procedure, simulation, done)
    assert not done.results[-1].warnings
    assert benchrig.fit(done.results[-1].analysis, done.files).results == done.results


@pytest.mark.parametrize("procedure", SWEEPS)
@pytest.mark.parametrize("models", BENCHES, ids="+".join)
def test_on_every_other_model(procedure, models):
    simulation = Simulation(SWEEPS[procedure][0], models)
    assert_recovered(procedure, simulation, run(procedure, simulation))


@pytest.mark.parametrize(
    ("procedure", "models", "settings"),
    [
        ("floating-potential", ["keithley2600"], {"delay": 0}),
        ("cv", ["e4980a"], {"points": 25}),
        ("gv", ["keithley2450", "hp4284a"], {"points": 15, "correction": "off"}),
        ("cf", ["e4980a"], {"points": 15}),
        ("gain", ["keithley2400", "keithley2450"], {"delay": 0}),
        ("iv", ["keithley2400", "lakeshore331"], {"delay": 0}),
        (
            "jt",
            ["keithley2600", "lakeshore335"],
            {"points": 25, "temperatures": [200, 230, 260, 296], "settle_time": 0.3, "drift": 20},
        ),
    ],
)
def test_over_sockets(procedure, models, settings, served_bench):
    simulation = served_bench(SWEEPS[procedure][0], models, speed=1000 if procedure == "jt" else 1)
    bench = write_toml("bench.toml", simulation.bench_file())
    assert_recovered(
        procedure, simulation, benchrig.run(procedure, bench=bench, settings=settings, report=False)
    )


def test_a_bridge_without_the_bias_option_needs_a_source_meter(served_bench):
    simulation = served_bench("bardeen-rectifier", ["keithley2400", "e4980a:no-bias"])
    content = simulation.bench_file()
    with pytest.raises(InputError, match="bias_source"):
        benchrig.run("cv", bench=write_toml("bench.toml", content), out="run")
    assert {each.message for each in simulation.transcript} == {"*IDN?", "*CLS", "*OPT?"}
    content["instruments"]["bridge"]["bias_source"] = "smu"
    done = benchrig.run(
        "cv",
        bench=write_toml("bench.toml", content),
        settings={"points": 25},
        out="run",
        report=False,
    )
    assert_recovered("cv", simulation, done)


def test_instruments_can_swap_places():
    simulation = Simulation("webster-npn", ["keithley2600"])
    done = run("gain", simulation, use="smu2")
    assert_recovered("gain", simulation, done)
    assert done.record["sweeps"][0]["wiring"].startswith("smu2: HI to the base")


def test_the_recipe_for_interface_traps_finds_their_density():
    specimen = "mos-capacitor:interface_trap_density=2e11"
    done = run("interface-traps", specimen, frequencies=[1e6, 2e5, 5e4, 1e4, 2e3, 500])
    density = done.results[-1].parameters["interface_trap_density"]
    assert density.value == approx(2e11, rel=0.05)
