"""A real diode: the Shockley law with the effects that bend it.

Sources: Sah, Noyce and Shockley, "Carrier generation and recombination in p-n junctions and p-n
junction characteristics" (1957), for the second exponential; Wolf and Rauschenbach, "Series
resistance effects on solar cell measurements" (1963), for the shunt and the light; the diode of
ngspice's manual, for high injection and the law of temperature. The varying resistance is ours.
"""

import numpy as np
from scipy.special import wrightomega

from benchrig.models.constants import Real, capped_exp, capped_expm1, thermal_voltage

#: Newton's method squares its error, so a last step below this many kT/q leaves none.
_CONVERGED, _MOST_STEPS = 3e-4, 30


def high_injection_share(ideal_current: Real, knee_current: Real) -> Real:
    """Return the share 1/(1 + √(I/Ik)) that flows. The ideality doubles above the knee, IKF."""
    return 1 / (1 + np.sqrt(np.maximum(ideal_current, 0) / knee_current))


def ambipolar_share(ideal_current: Real, ambipolar_current: Real) -> Real:
    """Return the share s = 1/(1 + s·I/Ia) that flows when injected carriers outnumber the doping.

    It is Gummel and Poon's law, from "An integral charge control model of bipolar transistors"
    (1970). The ideality doubles above Ia too, but nothing changes well below it.
    """
    return 2 / (1 + np.sqrt(1 + 4 * np.maximum(ideal_current, 0) / ambipolar_current))


def varying_resistance(current: Real, series_resistance: Real, coefficient: Real) -> Real:
    """Return Rs·(1 + c·|I|). It stays at half of Rs from there on, where its voltage would fall."""
    return series_resistance * np.maximum(1 + coefficient * np.abs(current), 0.5)


def real_diode_current(
    voltage: Real,
    saturation_current: Real,
    ideality: Real,
    temperature: Real,
    series_resistance: Real = 0.0,
    *,
    shunt_conductance: Real = 0.0,
    photocurrent: Real = 0.0,
    second_saturation_current: Real | None = None,
    second_ideality: Real = 2.0,
    knee_current: Real | None = None,
    ambipolar_current: Real | None = None,
    resistance_coefficient: Real | None = None,
    thermal_resistance: Real | None = None,
    gap_voltage: Real = 1.2,
) -> Real:
    """Solve I = I1(Vj) + I2(Vj) + G·Vj − IL for I, with Vj = V − I·Rs. Forward is positive.

    I1 and I2 are Shockley currents, and high injection bends their sum. The power I·V warms the
    junction through `thermal_resistance` (K/W), and at a fixed current dVj/dT = (Vj − Vg)/T, where
    Vg is the `gap_voltage`. An effect that is None is absent.
    """
    vt = thermal_voltage(temperature)
    slope, second_slope = 1 / (ideality * vt), 1 / (second_ideality * vt)
    divider = 1 + shunt_conductance * series_resistance

    def alone(saturation: Real, slope: Real) -> Real:
        """Return Vj with this exponential only, in closed form."""
        open_end = (voltage + (photocurrent + saturation) * series_resistance) / divider
        scale = np.log(saturation * slope * series_resistance / divider)
        return open_end - wrightomega(scale + slope * open_end) / slope

    def junction(vj: Real) -> tuple[Real, Real]:
        """Return the exponential currents at Vj, and their derivative."""
        current = saturation_current * capped_expm1(slope * vj)
        rise = slope * (current + saturation_current)
        if second_saturation_current is not None:
            second = second_saturation_current * capped_exp(second_slope * vj)
            current, rise = (
                current + second - second_saturation_current,
                rise + second_slope * second,
            )
        if knee_current is not None:
            share = high_injection_share(current, knee_current)
            current, rise = current * share, rise * share * (1 + share) / 2
        if ambipolar_current is not None:
            share = ambipolar_share(current, ambipolar_current)
            current, rise = current * share, rise * share / (2 - share)
        return current, rise

    with np.errstate(divide="ignore"):
        vj = alone(saturation_current, slope)
        if second_saturation_current is not None:
            vj = np.minimum(vj, alone(second_saturation_current, second_slope))
    effects = (
        second_saturation_current,
        knee_current,
        ambipolar_current,
        resistance_coefficient,
        thermal_resistance,
    )
    for _ in range(_MOST_STEPS):
        # `vj` is the voltage that would drive the current in the cold. Find the terminals' from it.
        current, rise = junction(vj)
        current, rise = current + shunt_conductance * vj - photocurrent, rise + shunt_conductance
        if all(effect is None for effect in effects):
            return current
        resistance = incremental = series_resistance
        if resistance_coefficient is not None:
            resistance = varying_resistance(current, series_resistance, resistance_coefficient)
            levelled = 2 * resistance <= series_resistance
            incremental = np.where(levelled, resistance, 2 * resistance - series_resistance)
        excess, stiffness = vj + current * resistance - voltage, 1 + rise * incremental
        if thermal_resistance is not None:
            warming = thermal_resistance * voltage / temperature
            excess = excess + (vj - gap_voltage) * warming * current
            stiffness = stiffness + warming * (current + (vj - gap_voltage) * rise)
        step = -slope * excess / np.maximum(stiffness, 0.05)  # the floor is for thermal runaway
        if not (np.abs(step) > _CONVERGED).any():
            break
        # A step upwards is taken in the current's logarithm, so that it cannot overshoot far.
        vj = vj + np.where(step > 0, np.log1p(np.abs(step)), step) / slope
    return current + rise * step / slope


def barrier_height(
    saturation_current: Real, area: Real, richardson_constant: Real, temperature: Real
) -> Real:
    """Return the barrier in eV over which thermionic emission gives this saturation current."""
    emission = area * richardson_constant * temperature**2
    return thermal_voltage(temperature) * np.log(emission / saturation_current)
