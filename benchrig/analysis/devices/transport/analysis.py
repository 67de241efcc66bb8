"""What `transport` reads, reports and can be told."""

from benchrig.analysis.definition import Analysis, Hint, holdable
from benchrig.analysis.devices import heterojunction, papers
from benchrig.analysis.devices.transport import across, curve
from benchrig.analysis.devices.transport.glossary import GLOSSARY
from benchrig.analysis.devices.transport.laws import LAWS
from benchrig.analysis.devices.transport.shapes import shapes
from benchrig.settings import Setting

_EACH_CURVE = "voltage_slope", "ideality", "saturation_current"
_ACROSS = "activation_energy", "barrier_height", "voltage_slope", "temperature_slope"

ANALYSIS = Analysis(
    name="transport",
    usual_rank=1,
    usual_only_for_series=True,
    summary="Thermal current or tunnelling, from forward J–V–T (Riben and Feucht)",
    columns=(("voltage", "current"),),
    parameters={name: GLOSSARY[name].unit for name in _EACH_CURVE},
    further_parameters=(
        "break_voltage",
        "upper_voltage_slope",
        "second_ideality",
        "second_saturation_current",
    ),
    glossary=GLOSSARY,
    fit_curve=curve.PIPELINE,
    fit_across=across.PIPELINE,
    across_parameters={name: GLOSSARY[name].unit for name in _ACROSS},
    least_curves_across=1,
    settings={
        **heterojunction.SETTINGS,
        "series_resistance": holdable("the series resistance", "Ω", may_be_zero=True),
        "thermal_resistance": Setting("Correct for self-heating; 0 rules it out", "K/W", low=0),
        "sensor_lag": Setting(
            "On a ramp, how long the specimen trails its sensor", "s", uncertain=True
        ),
        "junction": Setting(
            "A Schottky junction has a barrier, and a p–n junction a gap",
            kind="word",
            words=("pn", "schottky"),
        ),
    },
    rivals=[*LAWS, *shapes()],
    sources=(
        papers.RHODERICK.for_models("thermionic"),
        papers.WERNER.for_models("spread"),
        papers.PADOVANI.for_models("thermionic-field"),
        papers.RIBEN.for_models("tunnelling"),
        papers.SCHRODER,
    ),
    hints=(
        Hint(("richardson_constant",), "barrier_height", ("area",)),
        Hint(("step_fraction", "forward_steps"), "zero_bias_current", heterojunction.DENSITIES),
        Hint(("trap_prefactor",), "step_fraction", ("built_in_voltage",)),
    ),
)
