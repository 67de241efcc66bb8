"""Diodes for `nonideal.py`, solved here without the product's models.

Each curve is written against the junction's voltage, where it is explicit, and then read at even
steps of the terminals' voltage.
"""

from functools import partial

import numpy as np
import pandas as pd
from nonideal import Drawn
from nonideal_transistors import K_OVER_Q, between, read

#: The band gap in the law of the saturation current with temperature, in eV.
GAP = 1.12


def diode(rng, effect, *, points=60, digits=6):
    kelvin, ideality, top = rng.uniform(285, 305), rng.uniform(1.05, 1.9), between(rng, 0.01, 0.1)
    saturation, decades = between(rng, 1e-13, 1e-9), 6
    if effect == "second":
        ideality, saturation, decades = rng.uniform(1, 1.15), between(rng, 1e-15, 1e-13), 8
    elif effect == "LED":
        ideality, saturation = rng.uniform(1.6, 2.6), between(rng, 1e-27, 1e-19)
    resistance, scale = rng.uniform(0.1, 0.4) / top, ideality * K_OVER_Q * kelvin
    true = {"saturation_current": saturation, "ideality": ideality}
    junction = np.linspace(0, scale * np.log(top / saturation), 6000)
    current = saturation * np.expm1(junction / scale)
    start = 0.0 if effect in ("shunt", "light") else junction[-1] - decades * np.log(10) * scale
    if effect == "shunt":
        true["shunt_conductance"] = top * between(rng, 1e-6, 1e-3)
        current += true["shunt_conductance"] * junction
    elif effect == "second":
        crossing, flatter = top * between(rng, 1e-5, 1e-3), ideality / rng.uniform(1.8, 2.4)
        current += (
            crossing * (saturation / crossing) ** flatter * np.expm1(flatter * junction / scale)
        )
    elif effect == "injection":
        current /= 1 + np.sqrt(current / (top * between(rng, 0.1, 3)))
    elif effect == "light":
        true["photocurrent"] = top * between(rng, 1e-4, 0.5)
        current -= true["photocurrent"]
    elif effect == "heating":  # by 3 to 30 K at the top, with Is ∝ exp(−Eg/(n·kT))
        warming = between(rng, 3, 30) * current / top
        junction = junction - (GAP - junction) * warming / kelvin
    elif effect in ("resistance", "LED"):  # carriers that modulate it, or contacts that crowd
        resistance *= (1 + current / top * rng.uniform(0.3, 1)) ** rng.uniform(-0.3, 0.3)
    true["series_resistance"] = np.ravel(resistance)[-1]
    terminals = junction + current * resistance
    voltage = np.linspace(max(start, 0.02), terminals[-1], points).round(min(digits, 4))
    measured = read(
        rng, np.interp(voltage, terminals, current), between(rng, 2e-4, 3e-3), 1e-11, digits
    )
    frame = pd.DataFrame({"Voltage (V)": voltage, "Current (A)": measured})
    return Drawn("diode", [frame], true, {"temperature": kelvin})


KINDS = {
    "diode, shunt": partial(diode, effect="shunt"),
    "diode, two exponentials": partial(diode, effect="second"),
    "diode, high injection": partial(diode, effect="injection"),
    "diode, light": partial(diode, effect="light"),
    "diode, self-heating": partial(diode, effect="heating"),
    "diode, varying resistance": partial(diode, effect="resistance"),
    "diode, LED": partial(diode, effect="LED"),
    "diode, ten points": partial(diode, effect="", points=10, digits=3),
}
