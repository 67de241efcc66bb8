"""What each number of an impedance sweep is."""

from benchrig.analysis.definition import Parameter

GLOSSARY = {
    "series_resistance": Parameter(
        "Rs", "Series resistance", "Ω", "Of the bulk, contacts and leads: Z at high frequency"
    ),
    "barrier_resistance": Parameter(
        "R", "Barrier resistance", "Ω", "The barrier's dV/dI at this bias; of two arcs, the larger"
    ),
    "capacitance": Parameter(
        "C",
        "Barrier capacitance",
        "F",
        "Across R; at the arc's top for a constant phase, at low frequency for diffusion",
    ),
    "lead_inductance": Parameter(
        "L", "Lead inductance", "H", "In series, less the Rs²·Cstray that a stray takes off it"
    ),
    "stray_capacitance": Parameter("Cstray", "Stray capacitance", "F", "Across the terminals"),
    "cpe_exponent": Parameter(
        "α", "Constant-phase exponent", "", "The admittance grows as ω^α; 1 for a capacitor"
    ),
    "second_resistance": Parameter(
        "R2", "Second resistance", "Ω", "Of the lesser arc, as from a back contact"
    ),
    "second_capacitance": Parameter("C2", "Second capacitance", "F", "Across R2"),
    "dc_resistance": Parameter(
        "Rdc",
        "DC resistance",
        "Ω",
        "Z at low frequency, less Rs: that of all arcs, whatever causes them",
    ),
    "high_frequency_capacitance": Parameter(
        "C∞", "High-frequency capacitance", "F", "C in series with C2, whatever causes the arcs"
    ),
    "lifetime": Parameter("τ", "Lifetime", "s", "Of the carriers injected into a long base"),
    "trap_capacitance": Parameter(
        "Ct", "Trap capacitance", "F", "What slow traps add to C at low frequency"
    ),
    "trap_time": Parameter("τt", "Trap time", "s", "The traps' time constant"),
}
