"""What each of a point contact's numbers is."""

from benchrig.analysis.definition import Parameter

GLOSSARY = {
    "hole_admittance": Parameter(
        "Ip0", "Hole admittance", "A", "The holes' saturation current: emission and diffusion"
    ),
    "electron_admittance": Parameter(
        "Ine", "Electron admittance", "A", "The electrons' emission current, at zero bias"
    ),
    "intersurface_fraction": Parameter(
        "f", "Intersurface fraction", "", "The share of the bias between metal and surface, V1/V"
    ),
    "total_admittance": Parameter(
        "I0", "Total admittance", "A", "Ip0 + Ine: the saturation current, net of any leak"
    ),
    "series_resistance": Parameter(
        "Rs", "Spreading resistance", "Ω", "Of the bulk under the point, and of any leads"
    ),
    "shunt_conductance": Parameter(
        "G", "Shunt conductance", "S", "An ohmic leak across the contact"
    ),
    "ideality": Parameter(
        "n", "Ideality factor", "", "The forward current grows e-fold in n·kT/q of bias"
    ),
}
