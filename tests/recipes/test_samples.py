"""Named samples, and finding runs again."""

import csv
import json
import shutil
import signal
import time
from pathlib import Path

import pytest
from pymeasure.experiment import Results
from pytest import approx
from support import ROOT, Witness, in_subprocess, recipe, stored, until, write_toml

import benchrig
from benchrig.records import heartbeat
from benchrig.runs.storage.overview import list_runs, status_of
from benchrig.views.listing import runs_csv, runs_table, status_lines

HOSTILE = '=W/..\\12: "é☃" <b>*?|\x1b[2J\nT = 77 K,=1+1,"area 5 mm2 \udcff.'


def run(what="iv", sim="schottky-diode", **options):
    return benchrig.run(what, sim=sim, yes=True, report=False, **options)


def test_any_text_is_safe_and_states_no_condition():
    bare = benchrig.Simulation("schottky-diode", ["keithley2400"])
    done = run(sim=bare, sample=HOSTILE, note="annealed at temperature 700 K\n" + HOSTILE * 300)
    name = HOSTILE.replace("\udcff", "?")
    assert done.folder.parent == Path("runs")
    assert not set(done.folder.name) & set('<>:"/\\|?*\n\x1b') and len(done.folder.name) < 110
    assert "-W_.._12_é" in done.folder.name and "-iv-annealed_at" in done.folder.name
    assert stored(done.folder)["sample"] == name
    lines = done.files[0].read_text(encoding="ascii").splitlines()
    (line,) = [each for each in lines if each.startswith("#\tSample: ")]
    assert line.encode().decode("unicode_escape") == f"#\tSample: {name}"
    assert not any(cell[:1] == "=" for row in csv.reader(lines) for cell in row)
    assert len(Results.load(str(done.files[0])).data) == 49
    (table,) = benchrig.readers.read_tables(done.files[0])
    assert (table.temperature, table.conditions, len(table)) == (None, {}, 49)
    assert done.results[0].parameters["ideality"].value == approx(1.05, rel=0.01)
    (listed,) = list_runs(Path("runs"))
    assert "\x1b" not in runs_table([listed]) + "".join(status_lines(status_of(done.folder)))
    assert next(csv.DictReader(runs_csv([listed]).splitlines(True)))["sample"] == f"'{name}"


def test_a_sample_file_gives_conditions_to_the_analyses_that_take_them():
    sample = write_toml("w12.toml", {"conditions": {"area": "0.002+-2%", "permittivity": 11.7}})
    cv, iv = run(recipe({"run": "cv"}, {"run": "iv"}), sample=sample).results
    assert cv.conditions["area"] == iv.conditions["area"] == 0.002
    doping = cv.parameters["doping"]
    assert doping.budget["area"] == approx(0.04 * doping.value, rel=0.05)
    overruled = run("cv", sample=Path(sample), settings={"area": 0.004})
    assert (overruled.record["sample"], overruled.results[0].conditions["area"]) == ("w12", 0.004)


def test_a_samples_limits_tighten_and_never_loosen():
    sample = write_toml("s.toml", {"limits": {"voltage": "0.5 V", "current": "1 A"}})
    with pytest.raises(benchrig.InputError, match=r"sample's limit of 0\.5 V"):
        run(sample=sample, settings={"stop": 0.6})
    with pytest.raises(benchrig.InputError, match="bench's limit of 100 mA"):
        run(sample=sample, settings={"stop": 0.4, "compliance": 0.5})


def test_a_resumed_run_keeps_its_sample_though_the_file_is_gone():
    sample = write_toml("s.toml", {"name": "W12", "limits": {"current": "20 uA"}})
    stopper = Witness(5, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        run(
            sample=sample,
            settings={"compliance": "auto"},
            note="first try",
            out="run",
            observer=stopper,
        )
    Path(sample).unlink()
    done = benchrig.resume("run", yes=True, report=False)
    assert done.frames()["001-iv.csv"]["Current"].max() == approx(20e-6, rel=0.01)
    assert "#\tSample: W12\n#\tNote: first try\n" in done.files[0].read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "Cannot read the sample file"),
        ({"limit": {}}, "Did you mean 'limits'"),
        ({"conditions": {"aera": 1}}, "Did you mean 'area'"),
        ({"conditions": {"temperature": 300}}, "belongs to a run"),
        ({"limits": {"current": "20 MA"}}, "mA"),
    ],
)
def test_a_wrong_sample_file_is_refused(content, message):
    with pytest.raises(benchrig.InputError, match=message):
        run(sample=write_toml("s.toml", content) if content else "s.toml")


def test_runs_are_listed_filtered_and_written():
    run(sample="W12", out="runs/june/a")
    run("cv", sample="W13", out="runs/b")
    old = next((ROOT / "tests/stored/format-1").rglob("run.json")).parent
    shutil.copytree(old, "runs/old")
    Path("runs/bad").mkdir()
    Path("runs/bad/run.json").write_text('{"format": 1, "status": "finished"}', encoding="utf-8")
    listed = json.loads(in_subprocess("runs", "--json").stdout)["runs"]
    assert {each["sample"] for each in listed[1:3]} == {"W12", "W13"}
    assert (listed[0]["folder"], listed[3]["status"]) == (str(Path("runs/old")), "damaged")
    printed = in_subprocess("runs", "--sample", "w12", "--csv", "list.csv").stdout
    assert len(printed.splitlines()) == 2 and "ideality = 1.05" in printed
    with Path("list.csv").open(encoding="utf-8-sig") as file:
        rows = {row["parameter"]: row for row in csv.DictReader(file)}
    assert float(rows["ideality"]["value"]) == approx(1.05, rel=1e-3)
    assert "not a list of runs" in in_subprocess("runs", "--csv", "runs/b/001-cv.csv").stderr


def test_status_follows_a_run_to_its_end(monkeypatch):
    monkeypatch.setattr(heartbeat, "INTERVAL", 0.01)
    seen = []

    def look():
        until(lambda: "point" in (status_of(Path("run"))["doing"] or ""))
        seen.append(status_of(Path("run")))

    steps = {"temperature": 280}, {"run": "iv"}, {"wait": 600}
    run(recipe(*steps), out="run", observer=Witness(40, look))
    (going,), ended = seen, status_of(Path("run"))
    assert (going["status"], going["step"], going["steps"]) == ("running", 2, 3)
    assert going["temperature"] == approx(280, abs=0.3) == ended["temperature"]
    assert going["seconds_left"] == approx(600, abs=5)
    assert (ended["status"], ended["step"], ended["seconds_left"]) == ("finished", 3, 0)
    assert "ideality" in ended["results"][0]["parameters"]
    assert not Path("run/status.json").exists()


@pytest.mark.parametrize(("silence", "status"), [(5, "running"), (3600, "crashed")])
def test_another_computer_goes_by_the_heartbeat(silence, status):
    folder = run(out="run").folder
    (folder / "journal.jsonl").unlink()
    record = stored(folder) | {"status": "running"}
    (folder / "run.json").write_text(json.dumps(record), encoding="utf-8")
    beat = {"computer": "the bench's", "written": time.time() - silence, "seconds_left": 9}
    (folder / "status.json").write_text(json.dumps(beat), encoding="utf-8")
    assert status_of(folder)["status"] == status
    assert len(benchrig.fit("diode", folder).results) == 1
