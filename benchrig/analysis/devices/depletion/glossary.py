"""What each number of a junction's C–V curve is."""

from benchrig.analysis.definition import Parameter

GLOSSARY = {
    "zero_bias_capacitance": Parameter(
        "C0", "Zero-bias capacitance", "F", "At 0 V. A model takes any stray out of it"
    ),
    "built_in_voltage": Parameter(
        "Vbi",
        "Intercept voltage",
        "V",
        "The forward bias at which 1/C extrapolates to zero: kT/q or 2kT/q under the true Vbi",
    ),
    "grading": Parameter(
        "m", "Grading exponent", "", "C falls as (V + Vbi)^−m: ½ if abrupt, ⅓ if linearly graded"
    ),
    "doping": Parameter(
        "N", "Doping", "cm⁻³", "Net, of the lighter side, averaged over the depths that are swept"
    ),
    "stray_capacitance": Parameter(
        "Cstray", "Stray capacitance", "F", "In parallel and constant: fixture, pads or package"
    ),
    "series_resistance": Parameter(
        "Rs", "Series resistance", "Ω", "From the loss, or else from the bend that it gives Cp"
    ),
    "lead_inductance": Parameter(
        "L", "Lead inductance", "H", "In series, from the bend that it gives the capacitance"
    ),
    "full_depletion_voltage": Parameter(
        "Vfd", "Full-depletion voltage", "V", "Where the rising line of 1/C² meets its plateau"
    ),
    "gain_layer_voltage": Parameter(
        "Vgl", "Gain-layer voltage", "V", "Where the bulk's line of 1/C² meets the gain layer's"
    ),
    "bulk_doping": Parameter(
        "Nb", "Bulk doping", "cm⁻³", "Beyond a gain layer, from the slope of 1/C² there"
    ),
    "barrier_height": Parameter(
        "φB",
        "Barrier height",
        "eV",
        "Intercept + kT·(1 + ln(Nc/N)): the mean barrier at flat band, with no image force",
    ),
}
