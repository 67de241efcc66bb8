"""What each of the forward analysis's numbers is."""

from benchrig.analysis.definition import Parameter

GLOSSARY = {
    "voltage_slope": Parameter(
        "M_V",
        "Voltage slope",
        "1/V",
        "∂lnJ/∂V at the junction; across temperatures, its value at 296 K",
    ),
    "ideality": Parameter(
        "n", "Ideality factor", "", "q/(kT·M_V), whether or not the current is thermal"
    ),
    "saturation_current": Parameter(
        "Is", "Saturation current", "A", "The exponential, extrapolated to zero bias"
    ),
    "second_ideality": Parameter(
        "n2",
        "Second ideality factor",
        "",
        "Of the exponential that carries less at the top of the sweep",
    ),
    "second_saturation_current": Parameter(
        "Is2", "Second saturation current", "A", "Prefactor of that lesser exponential"
    ),
    "break_voltage": Parameter(
        "Vb", "Break voltage", "V", "The junction voltage at which the slope changes sharply"
    ),
    "upper_voltage_slope": Parameter(
        "M_V′", "Upper voltage slope", "1/V", "∂lnJ/∂V above the break"
    ),
    "activation_energy": Parameter(
        "Ea",
        "Activation energy",
        "eV",
        "Mean slope of ln Is against −1/kT; neither a barrier nor a gap",
    ),
    "barrier_height": Parameter(
        "φB",
        "Barrier height",
        "eV",
        "At zero bias, extrapolated to 0 K; the mean, if there is a spread",
    ),
    "barrier_spread": Parameter(
        "σ", "Barrier spread", "eV", "Standard deviation of the barrier over the area, at zero bias"
    ),
    "richardson_constant": Parameter(
        "A*",
        "Richardson constant",
        "A/cm²/K²",
        "Apparent: too high if the barrier falls with temperature",
    ),
    "characteristic_energy": Parameter(
        "E00",
        "Characteristic energy",
        "eV",
        "Of tunnelling through the barrier, which leads once kT is below it",
    ),
    "gap_energy": Parameter(
        "Eg",
        "Gap energy",
        "eV",
        "Slope of n·ln Is − 3·ln T against −1/kT: the gap extrapolated to 0 K",
    ),
    "sensor_lag": Parameter(
        "τ", "Sensor lag", "s", "How long the specimen trails its thermometer on a ramp"
    ),
    "temperature_slope": Parameter(
        "M_T", "Temperature slope", "1/K", "∂lnJ/∂T at reference_voltage"
    ),
    "zero_bias_temperature_slope": Parameter(
        "M_T(0)", "Zero-bias temperature slope", "1/K", "∂lnJ/∂T, extrapolated to zero bias"
    ),
    "slope_coefficient": Parameter(
        "λm", "Slope coefficient", "1/V/K", "The fall of M_V per kelvin"
    ),
    "zero_bias_current": Parameter(
        "J0",
        "Zero-bias current",
        "A/cm²",
        "Extrapolated to zero bias and 296 K; in A without an area",
    ),
    "step_fraction": Parameter(
        "θ", "Step fraction", "", "The share of the barrier that one tunnelling step crosses"
    ),
    "forward_steps": Parameter(
        "R", "Forward steps", "", "The number of tunnelling steps at zero bias, 1/θ"
    ),
    "trap_prefactor": Parameter(
        "B·Nt", "Trap prefactor", "A/cm²", "The current extrapolated to flat bands, at 296 K"
    ),
}
