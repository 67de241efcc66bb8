"""Sweeps that hold, step or read further terminals, and the presets made of them."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pymeasure.experiment import Results
from pytest import approx
from support import Witness, failed_run, run, values

import benchrig
from benchrig import InputError, Simulation
from benchrig.bench.shutdown.safe_state import by_resource, shutdown_steps, submit_each
from benchrig.bench.wiring import Wiring
from benchrig.instruments.roles import SourceSetup
from benchrig.procedures import IV, Columns, Sweep, Terminal, columns, declare
from benchrig.runs.replay import Replay

UNFITTED = {"analysis": "none", "points": 5}


def frame_of(done):
    return next(iter(done.frames().values()))


def test_transfer_gives_a_result_for_each_drain_voltage():
    simulation = Simulation("mosfet")
    done = run("transfer", simulation, drain="0.05,0.1")
    frame, true = frame_of(done), simulation.truth("fet")
    assert list(frame["Set drain voltage"].unique()) == [0.05, 0.1]
    assert len(done.results) == 2
    gates = np.linspace(0, 3, 601)
    for result, drain in zip(done.results, (0.05, 0.1), strict=True):
        at = ({"gate": gate, "drain": drain, "source": 0} for gate in gates)
        amps = [simulation.specimen.current_into("drain", volts, 300) for volts in at]
        assert values(result)["threshold_voltage"] == approx(true["threshold_voltage"], abs=0.05)
        peak = result.parameters["peak_transconductance"]
        assert peak.value == approx(np.gradient(amps, gates).max(), abs=3 * peak.uncertainty)
        assert peak.uncertainty < 0.01 * peak.value
        assert len(result.parameters["mobility"].budget) > 1
    assert not simulation.outputs_on()


def test_the_report_tells_every_terminal():
    done = benchrig.run("transfer", sim="mosfet", settings={"return_sweep": "bipolar"})
    page = (done.folder / "report.html").read_text(encoding="utf-8")
    assert "while the gate voltage was stepped" in page
    assert "A curve was taken at a drain voltage of" in page


def test_output_steps_a_gate():
    done = run("output", "mosfet", gate="1.5,2,3")
    ohms = [values(result)["on_resistance"] for result in done.results]
    assert [r * (gate - 0.7) for r, gate in zip(ohms, (1.5, 2, 3), strict=True)] == approx(
        [1448] * 3, rel=0.1
    )


@pytest.mark.parametrize(("specimen", "sign"), [("webster-npn", 1), ("webster-pnp", -1)])
def test_output_steps_a_base_current(specimen, sign):
    done = run("output", specimen, base=[sign * 1e-5, sign * 2e-5, sign * 4e-5], stop=sign * 5)
    last = frame_of(done).iloc[-1]
    gain = last["Collector current"] / last["Base current"]
    assert gain > 10
    assert done.results[-1].analysis == "gain"
    (family,) = done.results
    assert values(family)["peak_dc_gain"] == approx(gain, rel=0.15)
    assert values(family)["peak_gain"] == approx(gain, rel=0.3)
    assert not family.warnings


def test_an_iv_reads_a_guard_ring_and_fits_the_pad_alone():
    alone, guarded = run("iv", "guarded-diode"), run("iv", "guarded-diode", read="guard")
    assert list(frame_of(alone)) == [header.split(" (")[0] for header in IV.DATA_COLUMNS]
    assert list(frame_of(guarded))[4:-3] == [
        "Pad flag",
        "Guard voltage",
        "Guard current",
        "Guard flag",
    ]
    assert guarded.results[0].columns["current"] == "Current [A]"
    assert "Guard%20current/smu2" in guarded.files[0].read_text(encoding="utf-8")


def test_a_source_meter_reads_a_voltage():
    settings = {"read": "smu2", "smu2.measure": "voltage", "stop": 0.4}
    simulation = Simulation("schottky-diode", connect={"smu": "anode", "smu2": "anode"})
    frame = frame_of(run("iv", simulation, **UNFITTED, **settings, four_wire=True))
    assert list(frame["Anode voltage"]) == approx(list(frame["Voltage"]), abs=1e-3)


def test_a_cv_holds_another_terminal():
    frame = frame_of(run("cv", "mosfet", hold="drain:50mV", start=0, stop=2, **UNFITTED))
    assert set(frame["Set drain voltage"]) == {0.05}
    assert frame["Drain current"].iloc[-1] > 1e4 * abs(frame["Drain current"].iloc[0])


def test_each_step_is_a_curve_of_its_own_however_short():
    done = run("iv", "guarded-diode", stepped="smu2:0V,0.1V,0V", points=12)
    assert [result.label for result in done.results] == [
        f"Set guard voltage = {volts} V" for volts in (0, 0.1, 0)
    ]


def test_jt_steps_at_each_temperature():
    settings = {"temperatures": "300,290", "stepped": "gate:1,2", "stop": 1}
    frame = frame_of(run("jt", "mosfet", **settings, **UNFITTED))
    curves = frame.groupby(["Target temperature", "Set gate voltage"], sort=False).size()
    assert curves.to_dict() == {(300, 1): 5, (300, 2): 5, (290, 1): 5, (290, 2): 5}


def test_a_forced_current_gives_the_same_diode():
    settings = {"start": "10nA", "stop": "5mA", "spacing": "log", "compliance": "1V"}
    done = run("iv", "schottky-diode", source="current", **settings)
    assert frame_of(done)["Set current"].iloc[-1] == 5e-3
    assert values(done.results[0])["ideality"] == approx(1.05, rel=2e-3)
    assert Results.load(str(done.files[0])).procedure.stop == 5e-3


def test_a_benchs_voltages_are_no_defaults_for_a_current():
    assert (
        run("iv", "schottky-diode", source="current").record["sweeps"][0]["settings"]["stop"]
        == 1e-3
    )


@pytest.mark.parametrize(
    ("settings", "levels"),
    [
        ({"start": 0, "stop": 0.3, "step_size": "100mV"}, [0, 0.1, 0.2, 0.3]),
        ({"start": 0.1, "stop": -0.15, "step_size": 0.1}, [0.1, 0, -0.1, -0.15]),
        (
            {"start": -0.1, "stop": 0.2, "step_size": 0.1, "return_sweep": "bipolar"},
            [0, 0.1, 0.2, 0.1, 0, -0.1, 0],
        ),
        (
            {"start": 0.3, "stop": -0.3, "points": 4, "return_sweep": "bipolar"},
            [0, -0.1, -0.3, -0.1, 0, 0.1, 0.3, 0.1, 0],
        ),
    ],
)
def test_levels(settings, levels):
    done = run("iv", "schottky-diode", analysis="none", **settings)
    assert list(frame_of(done)["Set voltage"]) == levels


def test_sampling_keeps_its_times_and_is_plotted_against_them():
    done = run("sampling", "schottky-diode", level=0.2, duration="1 h", interval="10 min")
    assert list(frame_of(done)["Elapsed time"]) == approx(range(0, 3601, 600), abs=0.2)
    assert tuple(done.record["sweeps"][0]["axes"]) == ("Elapsed time (s)", "Current (A)")
    done = run(
        "sampling", "schottky-diode", source="current", spacing="log", points=4, duration=1e3
    )
    assert list(frame_of(done)["Elapsed time"]) == approx([1, 10, 100, 1000], abs=0.2)
    assert done.record["sweeps"][0]["axes"][1] == "Voltage (V)"
    assert IV(Simulation("schottky-diode").bench(), start=0.1, stop=0.1).axes()[0] == "Time (s)"


def test_sampling_stops_above_a_current_and_keeps_that_row():
    done = run("sampling", "mosfet", stepped="gate:0,3", stop_above="10uA", points=4)
    assert list(frame_of(done)["Set gate voltage"]) == [0, 0, 0, 0, 3]
    assert "passed stop_above" in done.warnings[0]


def test_each_source_has_its_own_flag():
    leaky = "mosfet:gate_conductance=1e-6"
    done = run("transfer", leaky, values="0.5,3", analysis="none", **{"gate.compliance": "1uA"})
    assert frame_of(done)[["Gate flag", "Drain flag", "Flag"]].values.tolist() == [
        [0, 0, 0],
        [1, 0, 1],
    ]
    settings = {"hold": "gate:3V", "smu2.compliance": "1uA", **UNFITTED}
    assert "'smu2' was in compliance" in run("iv", leaky, **settings).warnings[0]
    assert "compliance of 'smu2'" in failed_run("iv", leaky, on_compliance="fail", **settings).error


def states(simulation):
    """Follow the levels that are on, after each message to a 2400."""
    levels, on = {"smu": 0.0, "smu2": 0.0}, set()
    for each in simulation.transcript:
        if each.message.startswith(":SOUR:VOLT "):
            levels[each.instrument] = float(each.message.split()[1].split(";")[0])
        if ":OUTP ON" in each.message:
            on.add(each.instrument)
        if ":OUTP OFF" in each.message:
            on.discard(each.instrument)
        yield {name: levels[name] for name in on}


@pytest.mark.parametrize("limits", [{}, {"voltage_step": 0.6}])
@pytest.mark.parametrize(("gate", "drain"), [("smu", "smu2"), ("smu2", "smu")])
@pytest.mark.parametrize(
    ("procedure", "settings"),
    [
        ("transfer", {"start": -2, "stop": -1, "drain": "0.5,0.4"}),
        ("output", {"start": 0.1, "stop": 0.5, "gate": "-2,-1"}),
        ("iv", {"start": 0.1, "stop": 0.5, "hold": "gate:-2V"}),
    ],
)
def test_the_drain_is_biased_only_while_the_gate_is(procedure, settings, gate, drain, limits):
    simulation = Simulation("mosfet", connect={gate: "gate", drain: "drain"}, limits=limits)
    run(procedure, simulation, **settings, **UNFITTED)
    biased = [now for now in states(simulation) if now.get(drain)]
    assert biased
    assert all(now.get(gate, 0) <= -1 for now in biased)
    assert all(gate in now for now in states(simulation) if drain in now)


def test_the_gate_goes_off_last_after_a_fault():
    simulation = Simulation("mosfet", connect={"smu": "drain", "smu2": "gate"})
    failed_run("transfer", simulation, compliance="1uA", on_compliance="fail")
    assert all("smu2" in now for now in states(simulation) if "smu" in now)
    assert not simulation.outputs_on()


@pytest.mark.parametrize("timed", [{"timing": "hardware", "nplc": 0.1}, {"pulse_width": "2ms"}])
def test_a_gate_is_stepped_beside_a_list_or_pulses(timed):
    simulation = Simulation("mosfet", ["keithley2600"])
    frame = frame_of(run("iv", simulation, stepped="gate:2,3", stop=0.1, **timed, **UNFITTED))
    assert "Gate current" not in frame
    assert frame["Current"][9] / frame["Current"][4] == approx(2.235 / 1.235, rel=0.03)


def test_a_resumed_family_keeps_its_whole_curves():
    simulation = Simulation("mosfet")
    with simulation.bench() as bench:
        witness = Witness()
        procedure = benchrig.procedures.Output(bench, gate="1,2,3", **UNFITTED)
        rows = [{"Set gate voltage (V)": volts} for volts in [1] * 5 + [2] * 3]
        assert len(procedure.resume_after(rows)) == 5
        procedure.emit = lambda topic, row: topic == "results" and witness.on_row(row)
        procedure.execute()
    assert [row["Set gate voltage (V)"] for row in witness.rows] == [2] * 5 + [3] * 5


def test_each_device_gets_its_family():
    done = run("transfer", Simulation("mosfet", devices=2), drain="0.05,0.1")
    assert [result.device for result in done.results] == ["A", "A", "B", "B"]


def test_a_labs_own_sweep_can_hold_and_keeps_its_own_names():
    class Own(Sweep):
        DATA_COLUMNS = columns("Voltage (V)", "Current (A)")
        start, stop = declare("Start", 0.0, "", "V"), declare("Stop", 0.1, "", "V")
        read = declare("Reads", 3, "", kind="count")

        def plan(self, bench, levels):
            (self.source,) = bench.source_meters(1, self.preferred)
            return Wiring("probe-card", (self.source.name,))

        def switch_on(self):
            self.source.start(SourceSetup("voltage", 0.01), self.levels)

        def measure_at(self, level):
            self.source.set(level)
            return dict(
                zip(("Voltage (V)", "Current (A)", "Flag"), self.source.measure(), strict=True)
            )

    benchrig.register("procedure", "own-sweep", Own)
    done = run("own-sweep", "mosfet", stepped="gate:0,3", read=2, step_size="50mV")
    assert done.record["sweeps"][0]["settings"]["read"] == 2
    assert list(frame_of(done)["Current"] > 1e-5) == [False] * 4 + [True] * 2


def test_a_labs_sweep_may_only_list_its_terminals():
    class GateLeak(Sweep):
        DATA_COLUMNS = columns(*Columns.named("gate", "voltage"))
        start, stop = declare("Start", 0.0, "", "V"), declare("Stop", 1.0, "", "V")

        def plan(self, bench, levels):
            (source,) = bench.source_meters(1, ["smu2"])
            saved = Columns.named("gate", "voltage")
            self.gate = Terminal(source, SourceSetup("voltage", 1e-4), levels, saved)
            self.gate.check()
            return Wiring("source", (source.name,))

        def plan_terminals(self):
            return [self.gate]

    benchrig.register("procedure", "gate-leak", GateLeak)
    frame = frame_of(run("gate-leak", "mosfet:gate_conductance=1e-6", points=3))
    assert frame["Gate current"].iloc[-1] == approx(1e-6, rel=0.01)


@pytest.mark.parametrize(
    ("procedure", "settings", "message"),
    [
        ("iv", {"hold": "smu2:21V"}, "limit of 20 V"),
        ("iv", {"stepped": "smu2:1mA,1A"}, "limit of 100 mA"),
        ("transfer", {"drain": "1,25"}, "limit of 20 V"),
        ("transfer", {"smu2.compliance": "1A"}, "limit of 100 mA"),
        ("iv", {"hold": "1V"}, "as in hold=smu2:1V"),
        ("iv", {"hold": "smu3:1V"}, "Unknown instrument"),
        ("iv", {"hold": "smu2:1V,2V"}, "use stepped"),
        ("iv", {"hold": "smu2:1Hz"}, "hold"),
        ("iv", {"stepped": "smu2:1,1"}, "to the same"),
        ("iv", {"stepped": "smu2:1,2,5uA"}, "uA"),
        ("iv", {"hold": "smu2:1V", "read": "gate"}, "named twice"),
        ("iv", {"hold": "smu:1V", "use": "smu"}, "needs 'smu' itself"),
        ("transfer", {"hold": "gate:1V"}, "needs 'smu2' itself"),
        ("iv", {"read": "bridge"}, "no SMU"),
        ("iv", {"smu2.nplc": 2}, "has no effect"),
        ("iv", {"read": "smu2", "smu2.npcl": 2}, "Did you mean 'nplc'"),
        ("iv", {"read": "smu2", "timing": "hardware"}, "at each point"),
        ("iv", {"source": "current", "stop": "1V"}, "not a value in A"),
        ("iv", {"start": "1nA"}, "source=current"),
        ("cv", {"source": "current"}, "Unknown cv setting 'source'"),
        ("iv", {"step_size": 0.1, "spacing": "log", "start": 0.1}, "spacing=linear"),
        ("iv", {"step_size": 0.1, "points": 3}, "Leave points out"),
        ("iv", {"step_size": 1e-12}, "most allowed"),
        ("iv", {"return_sweep": "bipolar"}, "opposite signs"),
        ("jt", {"temperatures": 300, "stepped": "smu2:1,2"}, "all curves together"),
        ("sampling", {"return_sweep": True}, "Unknown sampling setting"),
        ("sampling", {"stop_above": "1A"}, "not below the compliance"),
        ("sampling", {"duration": 5, "interval": 1, "points": 3}, "two of the three"),
        ("output", {"gate": 1, "base": 1e-6}, "only one"),
        ("output", {"base": 1e-6, "gate": []}, "free for the collector"),
    ],
)
def test_what_makes_no_sense_is_refused_before_any_message(procedure, settings, message):
    simulation = Simulation("mosfet")
    with pytest.raises(InputError, match=message):
        run(procedure, simulation, **settings)
    assert not simulation.transcript


@pytest.mark.parametrize("drain_takes", [0.1, 2])
def test_another_process_switches_a_gate_off_last_but_waits_for_no_dead_drain(drain_takes):
    spec = Simulation("mosfet", connect={"smu": "gate", "smu2": "drain"}).bench().spec
    groups, off = by_resource(s for s in shutdown_steps(spec) if "smu" in s.name), []

    def switch_off(group):
        time.sleep(drain_takes * (group[0].name == "smu2"))
        off.append(group[0].name)

    with ThreadPoolExecutor(2) as pool:
        submit_each(pool, groups, switch_off)
    assert off == (["smu2", "smu"] if drain_takes < 0.5 else ["smu", "smu2"])


def test_a_recorded_family_replays():
    settings = {"gate": "1,2", **UNFITTED}
    done = benchrig.run("output", sim="mosfet", settings=settings, record=True, report=False)
    again = Replay(done.folder).run("again")
    assert frame_of(again)["Drain current"].equals(frame_of(done)["Drain current"])
