"""What `transport` reads, reports and can be told."""

from benchrig.analysis.devices import heterojunction
from benchrig.analysis.devices.transport.across import fit_across
from benchrig.analysis.devices.transport.curve import fit_curve
from benchrig.analysis.devices.transport.glossary import GLOSSARY
from benchrig.analysis.devices.transport.laws import LAWS
from benchrig.analysis.devices.transport.shapes import shapes
from benchrig.analysis.worksheet.definition import Analysis, holdable, model_setting
from benchrig.settings import Setting

_EACH_CURVE = "voltage_slope", "ideality", "saturation_current"
_ACROSS = "activation_energy", "barrier_height", "voltage_slope", "temperature_slope"

ANALYSIS = Analysis(
    name="transport",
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
    fit_curve=fit_curve,
    fit_across=fit_across,
    across_parameters={name: GLOSSARY[name].unit for name in _ACROSS},
    least_curves_across=1,
    settings={
        **heterojunction.SETTINGS,
        "model": model_setting([*LAWS, *shapes()]),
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
)
