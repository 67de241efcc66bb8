"""What each of a field-effect transistor's numbers is."""

from benchrig.analysis.definition import Parameter

GLOSSARY = {
    "threshold_voltage": Parameter(
        "Vt",
        "Threshold voltage",
        "V",
        "Where the steepest tangent of Id meets zero, less Vd/2; in saturation, that of √Id",
    ),
    "subthreshold_swing": Parameter(
        "S", "Subthreshold swing", "V", "The gate voltage for the steepest decade of drain current"
    ),
    "peak_transconductance": Parameter(
        "gm", "Peak transconductance", "S", "The largest |dId/dVg| within the sweep"
    ),
    "on_off_ratio": Parameter(
        "Ion/Ioff", "On/off ratio", "", "The largest drain current of the sweep over the least"
    ),
    "hysteresis": Parameter(
        "ΔV",
        "Hysteresis",
        "V",
        "The gate voltage between the two passes, at the threshold's current",
    ),
    "mobility": Parameter(
        "μ_FE", "Field-effect mobility", "cm²/V/s", "From the slope of the threshold's tangent"
    ),
    "on_resistance": Parameter(
        "Ron", "On-resistance", "Ω", "dVd/dId of an output curve at Vd = 0, contacts included"
    ),
    "output_conductance": Parameter(
        "gds", "Output conductance", "S", "dId/dVd at the end of an output curve that saturates"
    ),
}
