"""What each of a diode's numbers is."""

from benchrig.analysis.definition import Parameter

GLOSSARY = {
    "saturation_current": Parameter(
        "Is",
        "Saturation current",
        "A",
        "Prefactor of the exponential that leads at the top of the sweep",
    ),
    "ideality": Parameter(
        "n", "Ideality factor", "", "That exponential grows e-fold in n·kT/q of junction voltage"
    ),
    "series_resistance": Parameter(
        "Rs",
        "Series resistance",
        "Ω",
        "Of the bulk, the contacts and any leads, at the top of the range",
    ),
    "second_saturation_current": Parameter(
        "Is2", "Second saturation current", "A", "Prefactor of the lesser exponential"
    ),
    "second_ideality": Parameter(
        "n2", "Second ideality factor", "", "Of the lesser exponential; 2 for recombination"
    ),
    "shunt_conductance": Parameter(
        "G", "Shunt conductance", "S", "An ohmic leak across the junction, inside Rs"
    ),
    "knee_current": Parameter(
        "Ik", "Knee current", "A", "The ideal current that high injection halves"
    ),
    "low_current_resistance": Parameter(
        "Rs0", "Low-current resistance", "Ω", "Where Rs varies, its value at no current"
    ),
    "resistance_coefficient": Parameter(
        "c", "Resistance coefficient", "1/A", "Where Rs varies, it is Rs0·(1 + c·I)"
    ),
    "thermal_resistance": Parameter(
        "Rth", "Thermal resistance", "K/W", "The junction's warming per watt"
    ),
    "photocurrent": Parameter(
        "IL", "Photocurrent", "A", "The current that light generates in the junction"
    ),
    "open_circuit_voltage": Parameter(
        "Voc", "Open-circuit voltage", "V", "Where the measured current changes sign"
    ),
    "short_circuit_current": Parameter(
        "Isc", "Short-circuit current", "A", "The size of the measured current at zero bias"
    ),
    "fill_factor": Parameter(
        "FF", "Fill factor", "", "The most power that the cell delivers, over Voc·Isc"
    ),
    "maximum_power": Parameter("Pmax", "Maximum power", "W", "The most that the cell delivers"),
    "efficiency": Parameter(
        "η", "Efficiency", "", "Pmax over the light that falls on the area, as a fraction"
    ),
    "barrier_height": Parameter(
        "φB",
        "Barrier height",
        "eV",
        "kT·ln(A·A*·T²/Is): the apparent barrier at zero bias and at this T",
    ),
}
