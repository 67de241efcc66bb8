"""What `fet` reads, reports and can be told.

Its figures are defined on the measured curve, so no model is fitted to replace them.
"""

from benchrig.analysis.definition import Analysis, Hint
from benchrig.analysis.devices import papers
from benchrig.analysis.devices.fet import output, subthreshold, transfer
from benchrig.analysis.devices.fet.glossary import GLOSSARY
from benchrig.analysis.devices.fet.layouts import VOLTAGES, split_table
from benchrig.analysis.devices.fet.plots import plot_output, plot_transfer
from benchrig.analysis.devices.fet.remarks import explain_output, explain_transfer
from benchrig.analysis.devices.fet.rows import is_output, select_rows
from benchrig.analysis.pipeline import EitherPipeline, Pipeline
from benchrig.settings import Setting

_ALWAYS = "threshold_voltage", "subthreshold_swing", "peak_transconductance", "on_off_ratio"

_TRANSFER = Pipeline(
    lambda findings: transfer.transfer_of(findings, select_rows(findings)),
    (
        transfer.threshold,
        transfer.threshold_at_current,
        subthreshold.swing,
        transfer.transconductance,
        subthreshold.on_off_ratio,
        transfer.hysteresis,
    ),
    None,
    plot_transfer,
    explain_transfer,
)
_OUTPUT = Pipeline(
    select_rows,
    (output.on_resistance, output.output_conductance),
    None,
    plot_output,
    explain_output,
)

ANALYSIS = Analysis(
    name="fet",
    usual_rank=7,
    summary="Threshold, swing, transconductance and on-resistance of a field-effect transistor",
    columns=(
        ("gate_voltage", "drain_current"),
        ("drain_voltage", "drain_current"),
        ("gate_voltage", "current"),
    ),
    optional_columns=(*VOLTAGES, "gate_current"),
    telling_columns=("gate_voltage", "drain_current"),
    swept_columns=VOLTAGES,
    split_table=split_table,
    parameters={name: GLOSSARY[name].unit for name in _ALWAYS},
    further_parameters=tuple(name for name in GLOSSARY if name not in _ALWAYS),
    glossary=GLOSSARY,
    fit_curve=EitherPipeline(_TRANSFER, _OUTPUT, is_output),
    settings={
        "drain_voltage": Setting("Of a transfer curve, if the file has none", "V"),
        "width": Setting("The channel's width, W", "cm", positive=True),
        "length": Setting("The channel's length, L", "cm", positive=True),
        "oxide_capacitance_per_area": Setting("The gate insulator's", "F/cm²", positive=True),
        "threshold_current": Setting("Define the threshold by this current", "A", positive=True),
        "regime": Setting(
            "If the drain voltage is not to decide", kind="word", words=("linear", "saturated")
        ),
        "channel": Setting("Which side of an ambipolar curve", kind="word", words=("n", "p")),
    },
    sources=(papers.SCHRODER,),
    hints=(Hint(("mobility",), "threshold_voltage", transfer.GEOMETRY),),
)
