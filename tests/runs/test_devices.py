"""Many specimens in one run."""

import re
from pathlib import Path

import pandas as pd
import pytest
from pymeasure.experiment import Results
from pytest import approx
from support import Witness, failed_run, messages, recipe, run, values, with_alarms

import benchrig
from benchrig import InputError, Simulation
from benchrig.bench.config import parse_bench
from benchrig.recipes.plan import make_plan
from benchrig.recipes.recipe import find_recipe
from benchrig.views.exports import parameters_csv
from benchrig.views.report import write_run_report

MODELS = ["keithley2400", "lakeshore336"]
QUICK = {"settle_time": 5, "drift": 5, "band": 1}
BARE = {"values": [0.2, 0.3], "analysis": "none"}
IV = {"run": "iv", "set": BARE}


def several(count=3, models=MODELS, specimen="schottky-diode"):
    return Simulation(specimen, models, devices=count)


def with_devices(simulation, devices):
    content = simulation.bench_file() | {"devices": devices}
    simulation.bench_file = lambda: content
    return simulation


def planned(*steps, simulation=None, **settings):
    found = find_recipe(recipe(*steps), settings)
    return [each.step for each in make_plan(found.steps(), (simulation or several(2)).bench())]


def test_a_jt_settles_once_at_each_temperature_and_recovers_each_device():
    simulation, temperatures = several(4), [280, 310, 340]
    done = run("jt", simulation, temperatures=temperatures, points=15, soak=60)
    assert [path.name for path in done.files] == [f"001-jt-{name}.csv" for name in "ABCD"]
    barriers = {r.device: values(r)["barrier_height"] for r in done.results if r.spans_curves}
    true = {name: simulation.truth("transport", device=name)["barrier_height"] for name in "ABCD"}
    assert barriers == approx(true, abs=2e-3) and len(set(true.values())) == 4
    alone = run("jt", several(1), temperatures=temperatures, points=15, soak=60, analysis="none")
    assert done.record["elapsed"] < 1.05 * alone.record["elapsed"]
    assert not simulation.outputs_on() and not simulation.instruments["switch"].hot_switched


def test_devices_share_the_temperature_that_a_sweep_names():
    times = [
        run("iv", several(count), temperature=310, **BARE).record["elapsed"] for count in (1, 3)
    ]
    assert times[1] < times[0] + 5


def test_the_chosen_devices_are_measured_in_the_chosen_order():
    assert list(run("iv", several(), devices="C,A", **BARE).devices) == ["C", "A"]
    assert list(run(recipe(IV), several(), devices=["B"]).devices) == ["B"]


def test_a_bias_in_a_loop_over_devices_is_each_one_s_own_and_ends_with_its_pass():
    loop = {"loop": "device", "steps": [{"hold": -2}, {"wait": 30}, IV]}
    assert list(map(str, planned({"hold": -1}, loop)))[:6] == [
        "Hold -1 V on A, B",
        "Hold -2 V on A",
        "Wait 30 s",
        "Measure iv on A into 001-iv-A.csv",
        "Hold -1 V on A, B",
        "Hold -2 V on B",
    ]
    assert str(planned(loop)[-1]) == "Release the bias"


@pytest.mark.parametrize("listed", [{}, {"values": ["A", "B"]}])
def test_fits_and_references_keep_to_their_own_device(listed):
    first = {"loop": "device", **listed, "steps": [{"run": "cv"}]}
    reverse = {"analysis": "reverse-tunnelling", "built_in_voltage": "$cv.built_in_voltage"}
    steps = planned(
        first,
        {"run": "iv", "set": reverse},
        {"analyse": "depletion", "of": "cv"},
        simulation=several(2, ["keithley2400", "e4980a"]),
    )
    for cv, iv, fit in zip(steps[:2], steps[2:4], steps[4:], strict=True):
        assert iv.settings["built_in_voltage"].key == cv.key and fit.sweeps == (cv,)
        assert iv.device == cv.device


def test_each_device_has_its_own_trend_and_its_own_conditions():
    loop = {"loop": "temperature", "values": [300, 320], "steps": [{"run": "iv"}], **QUICK}
    done = run(recipe(loop, {"trend": "ideality", "of": "iv"}), several(2), points=15)
    assert [(r.device, r.points) for r in done.results if r.is_summary] == [("A", 2), ("B", 2)]
    relays = {"A": {"close": "1A01"}, "B": {"close": "1A02", "conditions": {"area": 0.5}}}
    simulation = with_devices(several(2, ["e4980a"]), relays)
    assert [s.settings.get("area") for s in planned({"run": "cv"}, simulation=simulation)] == [
        None,
        0.5,
    ]


@pytest.mark.parametrize(
    ("steps", "settings", "complaint"),
    [
        ([IV], {"devices": "A,Z"}, "Unknown device 'Z'"),
        ([IV], {"devices": ""}, "'devices' is empty"),
        ([{"run": "iv", "set": {"devices": "A"}}], {"devices": "B"}, "None of its sweeps"),
        ([{"loop": "device", "steps": [{"loop": "device", "steps": [IV]}]}], {}, "inside another"),
        (
            [
                {"run": "iv", "set": {"devices": "A"}},
                {"run": "iv", "name": "late", "set": {"ideality": "$iv.ideality"}},
            ],
            {},
            "step 2: 'ideality' comes from a sweep that device 'B' does not have",
        ),
    ],
)
def test_what_makes_no_sense_is_refused(steps, settings, complaint):
    with pytest.raises(InputError, match=complaint):
        planned(*steps, **settings)


def test_devices_that_would_short_each_other_share_no_bias():
    chain = {"A": {"close": ["1A01", "1B02"]}, "B": {"close": ["1A02", "1B03"]}}
    with pytest.raises(InputError, match="cannot share a bias"):
        planned({"hold": 1}, simulation=with_devices(several(2), chain))


def test_without_a_switch_device_is_a_variable_like_any_other():
    plain = Simulation("schottky-diode", MODELS)
    with pytest.raises(InputError, match="The bench has no devices"):
        planned({"loop": "device", "steps": [IV]}, simulation=plain)
    sweep = {"run": "iv", "set": {"stop": "$device"}}
    steps = planned({"loop": "device", "values": [0.3, 0.4], "steps": [sweep]}, simulation=plain)
    assert [(s.file, s.settings["stop"]) for s in steps] == [
        ("001-iv.csv", 0.3),
        ("002-iv.csv", 0.4),
    ]


@pytest.mark.parametrize(
    ("devices", "complaint"),
    [
        ({"A": {"close": ['1A01") reset() --']}}, "is not a relay"),
        ({"A": {}}, "List its relays"),
        ({"A": {"closed": ["1A01"]}}, "Did you mean 'close'"),
        ({"A": {"close": ["1A01"]}, "B": {"close": ["1a01"]}}, "same relays as 'A'"),
        ({"A,B": {"close": ["1A01"]}}, "cannot name a device"),
        ({"A\nB": {"close": ["1A01"]}}, "cannot name a device"),
    ],
)
def test_a_mistake_in_the_devices_is_named(devices, complaint):
    with pytest.raises(InputError, match=complaint):
        parse_bench(several(1).bench_file() | {"devices": devices})


def test_names_stay_text_and_the_report_compares_the_sound_devices():
    simulation = several(5)
    names = ["=1+1", "<b>µ/..\\:", "con", "CON", "$\\x$"]
    relays = simulation.bench_file()["devices"].values()
    with_devices(simulation, dict(zip(names, relays, strict=True)))
    simulation.faults.inject("shorted-device", "C")
    simulation.faults.inject("open-device", "D")
    done = run("iv", simulation, points=15)
    assert [warning.split(":")[0] for warning in done.warnings] == [
        "Device 'con' looks shorted",
        "Device 'CON' looks open",
    ]
    files = {path.name.lower() for path in done.files}
    assert len(files) == 5 and all(re.fullmatch(r"[a-z\d_-]+\.csv", name) for name in files)
    assert len(Results.load(str(done.files[1])).data) == 15
    assert len(pd.read_csv(done.files[1], comment="#")) == 15
    assert [r.device for r in done.results] == names and '"\'=1+1"' in parameters_csv(done.results)
    assert not any(name in sent for name in names for sent in messages(simulation, "switch"))
    page = write_run_report(done.folder).read_text(encoding="utf-8")
    assert "<b>µ" not in page and "&lt;b&gt;µ" in page
    mean = sum(values(done.results[n])["ideality"] for n in (0, 1, 4)) / 3
    shown = re.findall(r">([\d.]+) ± ", page.split("mean ± spread")[1].split("</tr>")[0])
    assert any(float(each) == approx(mean, abs=1e-3) for each in shown)


def test_a_device_that_fails_on_compliance_is_left_out_and_the_others_go_on():
    simulation = several()
    simulation.faults.inject("shorted-device", "B")
    done = run("jt", simulation, temperatures=[300, 302], on_compliance="fail", **BARE, **QUICK)
    assert [len(frame) for frame in done.frames().values()] == [4, 1, 4]
    assert "Device 'B' reached its compliance" in done.warnings[0]
    for name in "AC":
        simulation.faults.inject("shorted-device", name)
    assert "on_compliance" in failed_run("iv", simulation, on_compliance="fail", **BARE).error


def test_the_others_reach_their_temperature_though_the_first_device_was_given_up():
    simulation = several(2)
    simulation.faults.inject("shorted-device", "A")
    failing = {"run": "iv", "set": BARE | {"on_compliance": "fail"}}
    done = run(recipe(failing, {"run": "iv", "set": BARE | {"temperature": 310}}), simulation)
    assert list(done.frames()["002-iv-B.csv"]["Temperature"]) == approx([310, 310], abs=0.2)


def test_a_device_that_shorts_under_a_shared_bias_is_taken_off_it():
    simulation, seen = with_alarms("keithley2400", devices=3), []
    simulation.clock.after(100, lambda: simulation.faults.inject("shorted-device", "B"))
    simulation.clock.after(120, lambda: seen.append(simulation.circuit.holder.connected()))
    simulation.clock.after(120, lambda: seen.append(simulation.circuit.operating("smu").voltage))
    done = run(recipe({"hold": -1}, {"wait": 200}), simulation)
    assert seen == [["A", "C"], -1] and done.record["elapsed"] < 210
    assert len(done.warnings) == 1 and "Device 'B' takes the whole" in done.warnings[0]
    assert not simulation.instruments["switch"].hot_switched


@pytest.mark.parametrize("rows", [1, 2, 3, 6, 7])
def test_a_jt_resumes_at_the_device_where_it_broke_off(rows):
    def stop():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run("jt", several(2), "run", Witness(rows, stop), temperatures=[300, 304], **BARE, **QUICK)
    before = benchrig.load("run").frames()
    after = benchrig.resume("run", yes=True, report=False)
    assert all(sweep["complete"] for sweep in after.record["sweeps"]) and not after.warnings
    for name, frame in after.frames().items():
        assert list(frame["Temperature"]) == approx([300, 300, 304, 304], abs=1)
        whole = len(before.get(name, ())) // 2 * 2
        assert not whole or frame[:whole].equals(before[name][:whole])
    assert len(list(Path("run").glob("001-jt-?.csv"))) == 2


def test_a_run_does_not_resume_with_other_devices():
    simulation = several(2)
    simulation.faults.inject("open-sensor")
    done = failed_run("iv", simulation, **BARE)
    with pytest.raises(InputError, match="had the devices A, B, and this one has A, B, C"):
        benchrig.resume(done.folder, sim=several(3))
