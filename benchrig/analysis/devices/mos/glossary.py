"""What each of a MOS capacitor's numbers is."""

from benchrig.analysis.definition import Parameter

GLOSSARY = {
    "oxide_capacitance": Parameter(
        "Cox", "Oxide capacitance", "F", "The limit in strong accumulation, above any reading"
    ),
    "flat_band_voltage": Parameter(
        "Vfb", "Flat-band voltage", "V", "The bias, with the file's sign, that bends no band"
    ),
    "oxide_thickness": Parameter(
        "tox", "Oxide thickness", "cm", "εox·A/Cox: the equivalent SiO₂, unless εox is given"
    ),
    "doping": Parameter("N", "Doping", "cm⁻³", "Of the substrate, taken as uniform"),
    "interface_trap_density": Parameter(
        "Dit",
        "Interface trap density",
        "cm⁻²/V",
        "Across frequencies, the median in depletion. For one curve, what stretches it so far",
    ),
    "high_low_trap_density": Parameter(
        "Dit,HL",
        "High–low trap density",
        "cm⁻²/V",
        "By high and low frequency, beside one by conductance",
    ),
    "series_resistance": Parameter(
        "Rs", "Series resistance", "Ω", "Re Z in accumulation, at the highest frequency"
    ),
    "capacitance": Parameter("C", "Capacitance", "F", "At the lowest frequency of a C–f sweep"),
    "stray_capacitance": Parameter("Cstray", "Stray capacitance", "F", "In parallel and constant"),
}
