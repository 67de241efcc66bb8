import html
import re
from dataclasses import replace

import pytest
from support import diode_curve, fit_iv, recipe, run, write_toml

import benchrig
from benchrig import registry
from benchrig.views.report import citations, latex, methods, terms, typeset, write_run_report
from benchrig.views.report.blocks import blocks_of

HOSTILE = r'<img src=x onerror="alert(1)"> 50% & $\input{x}_^#~ {{ 7*7 }}'


def part(page, name):
    return html.unescape(re.sub("<.*?>", "", re.search(f'(?s)id="{name}">(.*?)</p', page)[1]))


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    sample = write_toml(folder / "sample.toml", {"name": HOSTILE, "limits": {"voltage": "2 V"}})
    settings = {"nplc": 2, "compliance": "5 mA", "temperature": 280}
    options = {"sample": sample, "note": f"Note {HOSTILE}", "yes": True, "report": False}
    made = benchrig.run(
        "iv", sim="schottky-diode", settings=settings, out=folder / "run", **options
    )
    return write_run_report(made.folder).read_text(encoding="utf-8")


def test_it_opens_with_the_sample_the_conclusion_and_the_main_results(page):
    opening = html.unescape(page.partition("<body")[2].partition("<h2>")[0])
    order = f"<h1>{HOSTILE}", f"Note {HOSTILE}", "best described by", "<figure>", "Ideality factor"
    places = [opening.index(text) for text in order]
    assert places == sorted(places)
    assert "<img src=x" not in page
    assert re.search(r"(?s)The sample's limits.*?<td>2 V</td>", html.unescape(page))


def test_the_methods_come_from_the_record(page):
    said = part(page, "methods")
    for fact in (
        f"These data are simulated. The sample was {HOSTILE}.",
        "with a Keithley 2400 while the voltage was stepped from 20 mV to 0.5 V in 49 points",
        "a compliance of 5 mA, automatic ranging and an integration time of 2 power-line cycles",
        "set with a Lake Shore 336 to 280 K",
        "within 0.2 K of its target",
        "as a Shockley diode, I = Is·(exp(Vj/(n·Vt)) − 1)",
        "(Shockley, “The Theory of p-n Junctions",
    ):
        assert fact in said


def test_the_latex_holds_the_values_and_no_command_of_the_users(page):
    source = html.unescape(re.search('(?s)id="latex">(.*?)</pre>', page)[1])
    assert re.search(r"Ideality factor & \$n\$ & 1\.0\d+ \$\\pm\$ 0\.00\d\d", source)
    assert r"50\% \& \$\textbackslash{}input\{x\}\_\textasciicircum{}\#" in source
    bare = re.sub(r"\\[{}$]", "", source)
    assert source.isascii()
    assert (bare.count("{"), bare.count("$") % 2) == (bare.count("}"), 0)


def test_like_sweeps_are_told_once():
    sweep = {"run": "iv", "set": {"analysis": "none", "points": 5}}
    steps = [sweep | {"name": name} for name in ("before", "after")]
    made = run(recipe(*steps, {"run": "iv", "set": sweep["set"] | {"stop": 0.3}}), "schottky-diode")
    said = methods.paragraph(made.results, made)
    assert said.count("was stepped") == 2
    assert re.search("in 2 sweeps.*to 0.3 V in 5 points. The other settings were the same", said)


def test_a_warning_stands_at_the_value_that_it_concerns():
    result = fit_iv("diode", *diode_curve())
    doubted = result.with_warning("x", "series_resistance is odd.", ("series_resistance",))
    (block,) = blocks_of([doubted])
    beside = {line.name: list(line.warnings.values()) for line in block.lines() if line.warnings}
    assert beside == {"series_resistance": ["Series resistance is odd."]}
    assert "(1) Series resistance is odd." in latex.tables([block])
    kept = "Give --set series_resistance or series_resistance=1, for series_resistance.csv."
    assert terms.in_plain_names(kept, result) == kept


@pytest.mark.parametrize(
    ("given", "text"),
    [
        ((3.67e15, "cm⁻³", 1.2e14), "(3.67 ± 0.12) × 10¹⁵ cm⁻³"),
        ((-23.0, "1/V", 0.15), "−23.00 ± 0.15 V⁻¹"),
        ((2e-6, "cm", 1.5e-9), "20.000 ± 0.015 nm"),
    ],
)
def test_numbers_are_typeset(given, text):
    assert typeset.quantity(*given) == text


def test_only_symbols_are_subscripted_in_a_sentence():
    said = typeset.sentence("M_V goes as T^−p in <A_1>, Rs.csv and x^2")
    assert said == "M<sub>V</sub> goes as T<sup>−p</sup> in &lt;A_1&gt;, Rs.csv and x^2"


def test_a_model_is_cited_by_the_rival_that_it_builds_on():
    result = fit_iv("diode", *diode_curve())

    def cited(analysis, model):
        found = citations.sources_of(replace(result, analysis=analysis, model=model))
        return [source.author for source in found]

    assert cited("gain", "leakage") == ["Webster"]
    assert cited("gain", "gummel-poon+leakage") == ["Gummel and Poon"]
    assert cited("transport", "spread") == ["Rhoderick and Williams", "Werner and Güttler"]
    for name in (
        "diode",
        "impedance",
        "floating-potential",
        "gain",
        "transport",
        "reverse-tunnelling",
    ):
        analysis = registry.lookup("analysis", name)
        cited_for = {model for source in analysis.sources for model in source.models}
        assert cited_for <= {*analysis.settings["model"].words, "standard"}
