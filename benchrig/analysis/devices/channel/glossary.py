"""What each of a channel's numbers is."""

from benchrig.analysis.definition import Parameter

GLOSSARY = {
    "pinch_off_voltage": Parameter(
        "V0", "Pinch-off voltage", "V", "The reverse bias that closes the channel; a spread's mean"
    ),
    "mobility": Parameter(
        "μ", "Channel mobility", "cm²/V/s", "Of the electrons that surface states do not hold"
    ),
    "surface_state_density": Parameter(
        "γ", "Surface-state density", "cm⁻²/V", "Traps per area and per volt of surface potential"
    ),
    "pinch_off_spread": Parameter(
        "σ0", "Spread of pinch-off", "V", "The standard deviation of V0 along the channel's width"
    ),
    "series_resistance": Parameter(
        "Rs", "Series resistance", "Ω", "Of the emitter, the collector and the leads"
    ),
    "surface_field": Parameter(
        "Es", "Surface field", "V/cm", "The field of the surface's charge, from V0 and the doping"
    ),
    "least_thickness": Parameter(
        "d", "Least thickness", "cm", "kT/q over the surface field: the channel's lower limit"
    ),
}
JOINT_GLOSSARY = GLOSSARY | {
    "doping": Parameter(
        "Na", "Base doping", "cm⁻³", "The acceptors under the channel, from its capacitance"
    ),
    "channel_capacitance": Parameter(
        "C0", "Channel capacitance", "F", "From the channel to the base, at zero bias"
    ),
    "most_thickness": Parameter(
        "D",
        "Largest thickness",
        "cm",
        "kT/q over the acceptors' field at zero bias: the upper limit",
    ),
    "apparent_mobility": Parameter(
        "μa", "Apparent mobility", "cm²/V/s", "L²·Δg/ΔQ, as if all the induced charge were mobile"
    ),
    "conductance_deficit": Parameter(
        "μb/μa", "Conductance deficit", "", "The bulk mobility over the apparent one"
    ),
    "pinch_off_difference": Parameter(
        "ΔV0", "Pinch-off difference", "V", "V0 by the floating potential, less that by conductance"
    ),
}
