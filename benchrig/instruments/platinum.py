"""Platinum resistance thermometers, by the Callendar–Van Dusen equation of IEC 60751."""

import math

#: The sensors that a meter can read, each with its resistance at 0 °C, in Ω.
PLATINUM_SENSORS = {"pt100": 100.0, "pt1000": 1000.0}
#: Where the standard's curve holds, in K.
SPAN = 73.15, 1123.15
ZERO_CELSIUS = 273.15
_A, _B, _C = 3.9083e-3, -5.775e-7, -4.183e-12
#: The curve is nearly straight, so this many steps leave less than a microkelvin.
_STEPS = 20


def resistance_at(sensor: str, kelvin: float) -> float:
    """Return a sensor's resistance, in Ω."""
    t = kelvin - ZERO_CELSIUS
    return PLATINUM_SENSORS[sensor] * (1 + _A * t + _B * t**2 + (t < 0) * _C * (t - 100) * t**3)


def temperature_of(sensor: str, ohms: float) -> float:
    """Return the temperature in K, or NaN for a resistance beyond the standard's curve."""
    if not resistance_at(sensor, SPAN[0]) <= ohms <= resistance_at(sensor, SPAN[1]):
        return math.nan
    kelvin = ZERO_CELSIUS
    for _ in range(_STEPS):
        kelvin += (ohms - resistance_at(sensor, kelvin)) / (_A * PLATINUM_SENSORS[sensor])
    return kelvin
