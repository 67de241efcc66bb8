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
        "Dit", "Interface trap density", "cm⁻²/V", "The uniform one that stretches the curve so far"
    ),
    "stray_capacitance": Parameter("Cstray", "Stray capacitance", "F", "In parallel and constant"),
}
