"""What each of the reverse analysis's numbers is."""

from benchrig.analysis.definition import Parameter

GLOSSARY = {
    "tunnelling_slope": Parameter(
        "U",
        "Tunnelling slope",
        "√V",
        "Slope of ln(J/V) against −1/√(Vd + V); across temperatures, at 296 K",
    ),
    "prefactor": Parameter(
        "G0", "Prefactor", "S", "J/V extrapolated to an infinite field; per cm² with an area"
    ),
    "ohmic_conductance": Parameter(
        "G", "Ohmic conductance", "S", "A leak beside the junction; per cm² with an area"
    ),
    "breakdown_voltage": Parameter(
        "Vb",
        "Breakdown voltage",
        "V",
        "Where ln I is steepest or, short of that, where Miller's avalanche gain would be infinite",
    ),
    "breakdown_coefficient": Parameter(
        "dVb/dT", "Breakdown coefficient", "V/K", "Positive for avalanche, and negative for Zener's"
    ),
    "temperature_slope": Parameter(
        "M_T", "Temperature slope", "1/K", "∂lnJ/∂T of the tunnelling current at reference_voltage"
    ),
    "step_energy": Parameter(
        "Er", "Step energy", "eV", "The barrier that one tunnelling step crosses"
    ),
    "reverse_steps": Parameter(
        "R", "Reverse steps", "", "The number of tunnelling steps, (Eg1 + ΔEv)/Er"
    ),
    "trap_density": Parameter(
        "Nt", "Trap density", "cm⁻³", "G0·h/(q²·a): an order of magnitude at best"
    ),
}
