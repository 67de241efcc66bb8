import json
import os
import socket
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx
from support import ROOT, in_subprocess, recipe, write_iv, write_toml

import benchrig
from benchrig.cli import running


@pytest.fixture
def dead_address():
    with socket.socket() as bound:  # ours, and never listening
        bound.bind(("127.0.0.1", 0))
        yield f"TCPIP::127.0.0.1::{bound.getsockname()[1]}::SOCKET"


def test_run_prints_one_json_object_that_fit_repeats(command):
    status, out, err = command("run iv --sim schottky-diode --set stop=450mV --out run --json")
    printed = json.loads(out)
    assert (status, printed["status"]) == (0, "finished")
    ideality = printed["results"][0]["parameters"]["ideality"]
    budget = ideality["budget"]
    assert budget["scatter"] == ideality["stderr"]
    assert ideality == {
        "budget": budget,
        "uncertainty": approx(sum(part**2 for part in budget.values()) ** 0.5),
        "value": approx(1.05, rel=1e-3),
        "stderr": approx(5e-5, rel=1),
        "coverage_factor": approx(1.96, abs=0.1),
        "unit": "",
        "method": "model",
    }
    assert "Wiring" in err and "Report: " in err
    assert (
        json.loads(command("fit diode run/001-iv.csv --json")[1])["results"] == printed["results"]
    )
    Path("run/report.html").unlink()
    assert command("report run")[0] == 0
    assert Path("run/report.html").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run iv", "--bench FILE"),
        ("run iv --sim shottky", "Did you mean 'schottky-diode'"),
        ("run iv --sim schottky-diode:idealty=2", "Did you mean 'ideality'"),
        ("run iv --sim schottky-diode --set stop", "NAME=VALUE"),
        ("run cv --sim schottky-diode --use keithley2400", "needs 1 LCR meter"),
        ("run none.toml --sim schottky-diode", "Cannot read the recipe"),
        ("run iv --bench none.toml", "Cannot read the bench file"),
        ("run thermal-cycling --sim schottky-diode --set cylces=2", "Did you mean 'cycles'"),
        ("fit doide x.csv", "Did you mean 'diode'"),
        ("fit diode x.csv", "Cannot read x.csv"),
        ("fit diode x.csv --range 1", "LO:HI"),
        ("fit diode x.csv --range 2:1", "low end"),
        ("fit channel x.csv --spice x.lib", "--spice"),
        ("resume nowhere", "not a run folder"),
        ("list nothing-like-it", "Unknown name"),
        ("serve schottky-diode --use k2400 --bench-out b.toml", "keithley2400"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(command, line, message):
    status, out, err = command(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_an_unreachable_instrument(command, dead_address):
    write_toml(
        "bench.toml", {"instruments": {"smu": {"model": "keithley2400", "resource": dead_address}}}
    )
    status, out, err = command("run iv --bench bench.toml --out run --json")
    assert (status, json.loads(out)["status"], err.count("\n")) == (1, "failed", 1)
    assert "'smu'" in err
    assert not Path("run").exists()
    status, out, err = command("run iv --bench bench.toml --dry-run")
    assert (status, "Estimated time" in out, "not checked" in err) == (0, True, True)


def test_check_and_off_get_past_a_dead_instrument(command, served_bench, dead_address):
    simulation = served_bench("schottky-diode", ["keithley2450", "lakeshore331"])
    simulation.instruments["smu"]["OUTP"] = simulation.circuit.cryostat.heater_range = 1
    dead = {"dead": {"model": "e4980a", "resource": dead_address}}
    write_toml("bench.toml", {"instruments": dead | simulation.bench_file()["instruments"]})
    status, out, err = command("check bench.toml")
    assert (status, "output: on" in out, "heater: low" in out, "'dead'" in err) == (
        1,
        True,
        True,
        True,
    )
    assert simulation.outputs_on() == ["smu", "thermostat"]
    status, out, err = command("off bench.toml")
    assert (status, simulation.outputs_on(), "'dead' MAY STILL BE ON" in err) == (1, [], True)


def test_a_batch_writes_its_outputs_and_fails_for_a_bad_file(command):
    Path("in").mkdir()
    for seed in range(3):
        write_iv(f"in/{seed}_295K.csv", seed=seed)
    Path("in/bad.csv").write_text("?", encoding="utf-8")
    status, out, err = command(
        "fit diode in --csv all.csv --spice cards.lib --out plots --jobs 2 --range 300mV:"
    )
    assert (status, "3 curves" in out, "bad.csv" in err, "4/4 files" in err) == (
        1,
        True,
        True,
        True,
    )
    assert Path("all.csv").read_text(encoding="utf-8").count('"ideality"') == 3
    assert Path("cards.lib").read_text(encoding="utf-8").count(".model") == 3
    assert "bad.csv" in Path("plots/report.html").read_text(encoding="utf-8")


def test_papers_and_list(command):
    checks = json.loads(command("papers --json")[1])["checks"]
    assert {tuple(check) for check in checks} == {
        ("paper", "quantity", "published", "computed", "agrees")
    }
    assert command("papers")[1].count("DOES NOT FOLLOW") == 4
    assert "riben-heterodiode" in command("list")[1]
    for name, setting in {
        "gain": "collector_voltage",
        "e4980a": "bias_source",
        "brown-channel": "humidity",
        "thermal-cycling": "cycles",
    }.items():
        assert setting in command(f"list {name}")[1]


def test_gui_without_its_extra_says_how_to_install_it(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "benchrig.views.gui", None)
    status, _, err = command("gui")
    assert (status, ".[gui]" in err) == (1, True)


def test_a_prompt_takes_enter_and_fails_safely_without_an_operator():
    line = "run", recipe({"hold": -1}, {"prompt": "Fill the dewar."}), "--sim", "schottky-diode"
    assert in_subprocess(*line, input="\n").returncode == 0
    unattended = in_subprocess(*line)
    assert (unattended.returncode, "--yes" in unattended.stderr) == (1, True)


def test_help_and_the_pytest_plugin_load_nothing_heavy():
    code = "import sys, benchrig.cli, benchrig.pytest_plugin\n"
    code += "print({'numpy', 'pyvisa', 'rich'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
        == "set()\n"
    )


def test_a_labs_own_driver_procedure_analysis_and_specimen(served_bench):
    environment = os.environ | {
        "BENCHRIG_PLUGINS": os.pathsep.join(map(str, (ROOT / "examples").glob("own_*.py")))
    }
    done = in_subprocess(
        "run",
        "forced-current",
        "--sim",
        "resistor:resistance=470",
        "--set",
        "analysis=ohm",
        "--json",
        env=environment,
    )
    assert json.loads(done.stdout)["results"][0]["parameters"]["resistance"]["value"] == approx(
        470, rel=1e-3
    )
    simulation = served_bench("schottky-diode", ["keithley2400"])
    simulation.instruments["smu"].respond = (
        lambda message, respond=simulation.instruments["smu"].respond: (
            (reply := respond(message)) and reply.replace("MODEL 2400", "MODEL 2401")
        )
    )
    content = simulation.bench_file() | {"limits": {"voltage": 100}}
    content["instruments"]["smu"]["model"] = "keithley2401"
    line = "run", "iv", "--bench", write_toml("bench.toml", content), "--set"
    assert in_subprocess(*line, "points=9", env=environment).returncode == 0
    assert "it reaches 21 V" in in_subprocess(*line, "stop=-30", env=environment).stderr


@pytest.mark.parametrize(
    ("options", "way_forward"),
    [
        ("cv --set stop=-300V", "--limit voltage="),
        ("cv --set stop=-300V --limit voltage=400V", "bias_source"),
        ("cv --set frequency=1kHz,10kHz", "a recipe's loop"),
        ("iv --set start=1nA", "source=current"),
    ],
)
def test_a_refusal_names_the_way_forward(command, options, way_forward):
    status, _, err = command(f"run {options} --sim schottky-diode --dry-run")
    assert status and way_forward in err


def test_a_trend_follows_the_only_loop(command):
    loop = {"loop": "frequency", "values": ["1 kHz", "10 kHz", "100 kHz"]}
    loop["steps"] = [{"run": "cv", "set": {"frequency": "$frequency"}}]
    write_toml("loop.toml", {"steps": [loop, {"trend": "doping", "of": "cv"}]})
    assert command("run loop.toml --sim bardeen-rectifier --dry-run")[0] == 0


def test_the_values_come_first_and_the_notes_only_when_asked_for(command):
    brief, whole = (
        command(f"fit {ROOT}/examples/diode.csv{flag}")[1] for flag in ("", " --verbose")
    )
    assert len(brief.splitlines()) <= 8 and "limited by" not in brief
    assert "limited by the thermometer" in whole and "Columns: " in whole


def test_several_devices_end_in_one_table(command):
    _, out, err = command("run jt --sim schottky-diode --devices 4 --set temperatures=300,280,260")
    rows = [line.split()[:2] for line in out.splitlines() if "eV" in line]
    assert rows == [[device, "thermal"] for device in "ABCD"]
    assert len((out + err).splitlines()) <= 25


def test_a_sweep_that_cannot_be_read_back_hides_no_danger(capsys):
    done = benchrig.run("sampling", sim="schottky-diode", settings={"points": 3}, report=False)
    done.files[0].write_text("Time (s)\nno\nnumbers\n", encoding="utf-8")
    doubtful = replace(done, unconfirmed=("smu may still be on",))
    running._conclude(doubtful, as_json=False, verbose=False)
    printed, errors = capsys.readouterr()
    assert "DANGER: smu may still be on" in errors
    assert "Data: " in printed
