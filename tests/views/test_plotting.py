"""Plots by description, exports, and what a report draws and says of loops and samples."""

import csv
import html
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image
from pytest import approx

import benchrig
from benchrig import InputError
from benchrig.analysis.fitting.selection import Standing
from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.analysis.result import Estimate, Result
from benchrig.analysis.trend import TrendPoint, trend
from benchrig.views import exports, plotting
from benchrig.views.plotting import PlotDescription, resolve
from benchrig.views.report import gallery, models, write_fit_report
from benchrig.views.report.blocks import blocks_of
from benchrig.views.sources import open_source
from benchrig.views.style import without_plunges

FREQUENCIES = ["1 kHz", "10 kHz", "100 kHz", "1 MHz"]


def measured(factory, what, sim, sample, **settings):
    out = factory.mktemp("runs") / "run"
    return benchrig.run(what, sim=sim, settings=settings, out=out, sample=sample, report=False)


@pytest.fixture(scope="module")
def traps(tmp_path_factory):
    loop = {"loop": "frequency", "values": FREQUENCIES, "steps": [{"run": "cv"}]}
    recipe = {"steps": [loop, {"trend": "doping", "of": "cv", "against": "frequency"}]}
    return measured(tmp_path_factory, recipe, "bardeen-rectifier:trap_fraction=0.3", "=1+1")


@pytest.fixture(scope="module")
def diode(tmp_path_factory):
    return measured(tmp_path_factory, "iv", "schottky-diode", "W12", start=-1, return_sweep=True)


def plot_of(source, **description):
    return resolve(PlotDescription(**description), [open_source(source)])


def labels(plot):
    return [series.label for series in plot.series]


def refit_page(analysis, *runs, pdf=False, **options):
    batch = benchrig.fit(analysis, list(runs), **options)
    report = write_fit_report(
        Path("out"), analysis, batch, [run.folder for run in runs], with_pdf=pdf
    )
    return batch, html.unescape(report.read_text(encoding="utf-8"))


def test_both_polarities_and_both_passes_are_shown(diode):
    (plot,) = [
        plot
        for _, plot in gallery.figures_of({"": (diode, diode.record["sweeps"][0])}, [], {}, None)
    ]
    assert (plot.y, labels(plot)) == (Axis("|Current|", "A", log=True), ["sweep up", "sweep down"])
    (frame,) = diode.frames().values()
    assert np.concatenate([each.y for each in plot.series]) == approx(frame["Current"].abs(), abs=0)


def test_a_loop_is_one_family_with_a_panel_for_each_unit(traps):
    plot = plot_of(traps, y=("capacitance", "Conductance (S)"))
    assert labels(plot) == labels(plot.below[0]) == FREQUENCIES
    assert labels(plot_of(traps, y=("1/C^2",), by="step")) == FREQUENCIES


def test_a_parameter_gives_a_point_for_each_curve(traps):
    plot = plot_of(traps, y=("doping", "built_in_voltage"))
    (points,), dopings = plot.series, [r.parameters["doping"] for r in traps.results[:4]]
    assert (plot.x, plot.below[0].y.name) == (Axis("Frequency", "Hz", True), "Intercept voltage")
    assert points.x.tolist() == [1e3, 1e4, 1e5, 1e6]
    assert points.y.tolist() == [each.value for each in dopings]
    assert points.errors.tolist() == [each.uncertainty for each in dopings]


def test_a_stepped_column_of_a_frame_gives_the_colours():
    frame = pd.DataFrame({"Vd (mV)": [0, 500] * 2, "Vg (V)": [1, 1, 2, 2], "Id (mA)": [0, 1, 0, 4]})
    plot = plot_of(frame, x="vd", y=("id",), by="vg")
    assert labels(plot) == ["1 V", "2 V"]
    assert (plot.series[1].x.tolist(), plot.series[1].y.tolist()) == ([0, 0.5], [0, 0.004])


@pytest.mark.parametrize(
    ("description", "said"),
    [
        ({"y": ("curent",)}, "Did you mean 'Current'"),
        ({"y": ("current", "ideality")}, "Plot them apart"),
        ({"x": "voltage", "y": ("ideality",)}, "Unknown condition or parameter 'voltage'"),
        ({"by": "colour"}, "Unknown name to colour by"),
        ({"by": "time"}, "a column that is stepped"),
        ({"log": "z"}, "x, y or xy"),
    ],
)
def test_a_wrong_description_is_explained(diode, description, said):
    with pytest.raises(InputError, match=said):
        plot_of(diode, **description)


def test_pictures_suit_a_journal(diode):
    for suffix in plotting.PICTURE_SUFFIXES:
        plotting.save(plot_of(diode), Path(f"a{suffix}"))
    with Image.open("a.png") as image:
        assert (image.width / 300 * 25.4, image.info["dpi"][0]) == approx((86, 300), abs=0.2)
    assert ">Voltage (V)</text>" in Path("a.svg").read_text(encoding="utf-8")
    assert b"/FontFile2" in Path("a.pdf").read_bytes()


def test_a_fit_does_not_plunge_at_zero_bias():
    volts, amps = np.array([0, 0.1, 0.2]), np.array([1e-13, 1e-8, 1e-6])
    series = Series("", volts, amps), Series("", volts + 0.001, amps, "fit")
    plot = Plot("", Axis("Voltage", "V"), Axis("Current", "A", log=True), series)
    assert [np.nanmin(each.y) for each in without_plunges(plot).series] == [1e-8, 1e-8]
    transfer = replace(plot, x=Axis("Gate voltage", "V"))
    assert without_plunges(transfer) is transfer


def test_python_draws_on_given_axes_and_a_run_has_derived_curves(traps):
    ax = Figure().subplots()
    assert benchrig.plot(traps, ax=ax) is traps.results[0].plot(ax=ax) is ax.figure
    assert len(ax.lines) == 6
    assert np.nanmedian(traps.results[3].derived["doping"]) == approx(1e16, rel=0.02)


def test_a_workbook_has_numbers_under_names_and_units(traps):
    benchrig.export(traps, "a.xlsx")
    book = openpyxl.load_workbook("a.xlsx")
    assert book.sheetnames == [
        "Readings",
        "Fitted curves",
        "Profiles",
        "Parameters",
        "Trends",
        "About",
    ]
    columns = {column[:3]: column[3:] for column in zip(*book["Readings"].values, strict=True)}
    farads = traps.frames()["002-cv.csv"]["Capacitance"]
    assert columns["Capacitance", "F", "10 kHz"] == approx(farads.tolist(), rel=1e-12, abs=0)
    assert ("Depth", "µm") in [column[:2] for column in zip(*book["Profiles"].values, strict=True)]
    sample = book["Parameters"]["A3"]
    assert (sample.value, sample.data_type) == ("=1+1", "s")
    with pytest.raises(InputError, match="never overwritten"):
        benchrig.export(traps, "a.xlsx")


def test_a_folder_of_csv_has_the_parameters(traps):
    benchrig.export(traps, "folder")
    with Path("folder/parameters.csv").open(encoding="utf-8-sig") as file:
        units, first, *_ = csv.DictReader(file)
    assert (units["Doping"], first["Sample"]) == ("cm⁻³", "'=1+1")
    assert float(first["Doping"]) == traps.results[0].parameters["doping"].value
    with pytest.raises(InputError, match="benchrig export"):
        exports.check_csv_name(Path("x.XLSX"))


def test_a_refit_keeps_the_run_and_finds_its_trend_again(traps):
    batch, page = refit_page("depletion", traps, pdf=True, range=(0, 3))
    for kept in ("<h1>=1+1 ·", "<b>Simulated</b>", "E4980A", "a test signal of", 'name">10 kHz'):
        assert kept in page
    assert re.search("the doping changes by .*, but not linearly", page)
    assert "no clear" not in page
    latex = page.partition('id="latex"')[2]
    assert "$C$\\textsubscript{0} (pF)" in latex and latex.count("pF") == 1 and ".csv" not in latex
    assert f"{batch.results[0].parameters['built_in_voltage'].value:.3f}"[:4] in latex
    assert len(list(Path("out/figures").glob("*.pdf"))) == page.count("<figure>")


def test_two_samples_are_fitted_apart_and_share_a_table(tmp_path_factory):
    runs = [
        measured(tmp_path_factory, "jt", sim, name, temperatures=[300, 280, 260], points=25)
        for name, sim in {"A": "schottky-diode", "B": "schottky-diode:barrier_height=0.65"}.items()
    ]
    batch, page = refit_page("transport", *runs)
    barriers = [r.parameters["barrier_height"].value for r in batch.results if r.spans_curves]
    assert barriers == approx([0.7, 0.65], abs=0.01)
    assert "Over 2 samples" in page and "B was measured in the same way" in page


@pytest.mark.parametrize(
    ("values", "change"), [([1, 2, 3, 4], None), ([1, 1, 1, 1], None), ([1, 5, 5.1, 1.5], 4.1)]
)
def test_only_a_bent_trend_is_summed_up_by_its_change(values, change):
    points = [TrendPoint(Estimate(v, 0.01, "V"), {"bias": f"{n} V"}) for n, v in enumerate(values)]
    result = trend("level", "bias", points)
    found = result.parameters.get("largest_change")
    assert (found and found.value, bool(result.warnings)) == (approx(change), bool(change))


def test_the_table_of_models_agrees_with_its_misfits():
    candidates = (
        Standing("a", "a", "chosen", 0.0025),
        Standing("b", "b", "fits worse", 0.0021),
        Standing("c", "c", "fits worse", 0.004),
    )
    plain = Result("diode", "1.csv", 9, None, (), {}, model="a", rivals=candidates)
    outcomes = [models.outcome_of(each, plain) for each in candidates]
    assert outcomes == ["chosen", "gains too little for what it adds", "fits worse"]
    offset = replace(plain, rivals=(Standing("a", "a with a meter offset", "chosen"),))
    (block,) = blocks_of([plain, replace(plain), offset])
    chosen = [(each.title, each.count) for each in models.chosen_in(block)]
    assert chosen == [("a", 2), ("a with a meter offset", 1)]


def test_an_analysis_plot_is_drawn_for_every_curve(traps):
    by_title = plot_of(traps, y=("doping profile",))
    by_axes = plot_of(traps, x="depth", y=("doping",), log="y")
    assert labels(by_title) == labels(by_axes) == FREQUENCIES
    assert (by_title.x.name, by_title.y.log, by_axes.y.log) == ("Depth", False, True)
    for series, result in zip(by_title.series, traps.results, strict=False):
        assert series.y == approx(result.derived["doping"])
    assert plot_of(traps, y=("doping",)).x.name == "Frequency"


def test_thresholds_of_both_regimes_get_a_panel_each(tmp_path_factory):
    run = measured(tmp_path_factory, "transfer", "mosfet", "", drain=[0.05, 2])
    plot = plot_of(run, y=("threshold",))
    assert [panel.y.unit for panel in (plot, *plot.below)] == ["A", "√A"]
    assert plot.series[0].colour != plot.below[0].series[0].colour


def test_whole_sets_go_against_the_device_and_are_told_in_full_if_asked(command):
    simulation = benchrig.Simulation("schottky-diode", devices=3)
    settings = {"temperatures": [300, 280, 260], "points": 21}
    run = benchrig.run("jt", sim=simulation, settings=settings, report=False)
    plot = plot_of(run, y=("barrier_height",))
    assert plot.x.words == ("A", "B", "C")
    assert plot.series[0].y == approx([0.7] * 3, rel=0.03)
    _, printed, _ = command(f"fit transport {run.folder.as_posix()} --verbose")
    assert re.findall(r"^transport: (\w)$", printed, re.MULTILINE) == ["A", "B", "C"]
    assert labels(plot_of(run, y=("Richardson plot",)))[:3:2] == ["A", "B"]


def test_columns_without_names_are_plotted_and_exported_by_their_roles(command):
    volts = np.linspace(0.1, 0.7, 31)
    curves = [np.c_[np.full(31, n), volts * 1e3, n * 1e-6 * np.expm1(volts / 0.04)] for n in (1, 5)]
    np.savetxt("bare.dat", np.vstack(curves))
    roles = "--col voltage=2:mV --col current=3:mA --col group=1"
    assert command(f"plot bare.dat {roles} --out numbers.csv")[0] == 0
    names, units, curve, *rows = csv.reader(Path("numbers.csv").read_text("utf-8-sig").splitlines())
    assert (names, units) == (["Voltage", "Current"] * 2, ["V", "A"] * 2)
    assert curve[::2] == ["#1 = 1", "#1 = 5"]
    assert list(map(float, rows[-1][2:])) == approx([0.7, 5e-9 * np.expm1(17.5)])
    assert command(f"export bare.dat bare.xlsx {roles}")[0] == 0
    fitted = pd.read_excel("bare.xlsx", "Parameters", skiprows=[1], engine="openpyxl")
    assert fitted["Saturation current"].tolist() == approx([1e-9, 5e-9], rel=0.01)
    status, _, errors = command("export bare.dat unfitted.xlsx --analysis depletion")
    assert (status, "Nothing was fitted" in errors, "capacitance" in errors) == (0, True, True)
    status, _, errors = command("plot bare.dat --col voltage=7 --out none.png")
    assert (status, "Unknown column '7'" in errors) == (2, True)


def test_a_trend_parts_its_points_only_if_the_temperature_went_both_ways():
    def parts(*directions):
        points = [
            TrendPoint(Estimate(1.0, 0.1, "V"), {"temperature": 200 + 10 * n, "direction": way})
            for n, way in enumerate(directions)
        ]
        return labels(trend("level", "temperature", points).plots[0])

    assert parts(None, "warming", "warming") == ["measured"]
    assert parts(None, "warming", "cooling") == ["cooling", "warming", "start"]


def test_the_terminal_names_curves_by_their_loop(traps, command):
    _, printed, _ = command(f"fit depletion {traps.folder.as_posix()}")
    assert re.findall(r"^ (\d+ [kM]Hz) ", printed, re.MULTILINE) == FREQUENCIES
    assert ".csv" not in printed


def test_the_terminal_says_once_that_values_are_standard_and_gives_a_bound_as_one(command):
    _, printed, _ = command("run transfer --sim mosfet --set drain=0.05,2 --out transfer")
    assert printed.count("standard") == 1
    assert "drain voltage = 50 mV" in printed
    assert len(re.findall(r"at least \d\.?\d?e\d", printed)) == 2
    ratio = benchrig.load("transfer").results[0].parameters["on_off_ratio"]
    assert ratio.is_lower_bound
    assert ratio.value > 1e5


def test_a_run_without_a_fit_says_what_it_read(command):
    _, printed, _ = command("run sampling --sim schottky-diode --set level=-1V --out steady")
    said = r"001-sampling.csv has 51 readings of the current, from -17\.\d+ nA to -17\.\d+ nA"
    assert re.search(said, printed)
    page = Path("steady/report.html").read_text(encoding="utf-8")
    assert re.search(said, page)
    assert "<td>Compliance</td><td>10 mA</td>" in page
