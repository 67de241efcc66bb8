"""What each of a gain sweep's numbers is."""

from benchrig.analysis.definition import Parameter

GLOSSARY = {
    "peak_gain": Parameter(
        "α_cb", "Peak small-signal gain", "", "The highest ∂I_C/∂I_B within the sweep"
    ),
    "peak_current": Parameter(
        "I_E", "Current at the peak", "A", "The emitter current at which ∂I_C/∂I_B is highest"
    ),
    "peak_dc_gain": Parameter(
        "h_FE", "Peak DC gain", "", "The highest I_C/I_B, with the collector's leakage taken out"
    ),
    "early_voltage": Parameter(
        "VA", "Early voltage", "V", "The output curves, extended back, meet no current at −VA"
    ),
    "surface_term": Parameter(
        "S", "Surface loss", "", "Share of a small emitter current lost at the base's surface"
    ),
    "bulk_term": Parameter(
        "E + V", "Bulk loss", "", "Share of a small emitter current lost in the emitter and base"
    ),
    "injection_scale": Parameter(
        "Z", "Injection scale", "1/A", "At I_E = 1/Z, injected carriers equal the base's doping"
    ),
    "volume_term": Parameter(
        "V", "Volume loss", "", "The base's part of the bulk loss, in the appendices' forms"
    ),
    "surface_recombination": Parameter(
        "s·As", "Surface recombination", "cm³/s", "Recombination velocity times its area, from S"
    ),
    "emitter_conductance": Parameter(
        "σe·Le", "Emitter conductance", "S", "The emitter's conductivity times its diffusion length"
    ),
    "leakage_current": Parameter(
        "I_CBO", "Collector leakage", "A", "A constant current from collector to base"
    ),
    "ideal_gain": Parameter(
        "BF", "Ideal gain", "", "Without recombination or the knee, at this collector voltage"
    ),
    "knee_current": Parameter(
        "IKF", "Knee current", "A", "The collector current at which high injection halves the gain"
    ),
    "knee_exponent": Parameter(
        "NKF", "Knee exponent", "", "How fast the gain falls past the knee; ½ in theory"
    ),
    "recombination_current": Parameter(
        "Ir", "Recombination current", "A", "The base current's low-current part, at 1 mA"
    ),
    "recombination_ideality": Parameter(
        "NE", "Recombination ideality", "", "That part grows as the current to the power 1/NE"
    ),
}
