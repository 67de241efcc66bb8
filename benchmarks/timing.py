"""What does an instrument's own timing gain, and what do pulses?

Rates are points a second of simulated bench time, for a whole `iv` of 2,000 points on fixed ranges
with no delay. The simulators take the data sheets' times at 50 Hz; the computer and the bus take
none beyond that. The series resistance comes from a plain least-squares fit of the unheated diode
equation to a 10 Ω Schottky diode that heats itself by 2,000 K/W.

    python benchmarks/timing.py
"""

from typing import Any

import numpy as np
from scipy.optimize import least_squares
from simulated import sweep

from benchrig import Simulation
from benchrig.models.junction import diode_current

MODELS = "keithley2400", "keithley2450", "keithley2600", "b2900"
PULSING = MODELS[2:]
POINTS = 2000
HEATED = "schottky-diode:thermal_resistance=2000"


def rate(model: str, nplc: float, timing: str) -> float:
    fixed = {"source_range": 2, "measure_range": 0.1, "compliance": 0.1, "analysis": "none"}
    simulation = Simulation("schottky-diode", [model])
    _, seconds = sweep("iv", simulation, points=POINTS, delay=0, nplc=nplc, timing=timing, **fixed)
    return POINTS / seconds


def series_resistance(model: str, seed: int = 0, **settings: Any) -> float:
    simulation = Simulation(HEATED, [model], seed=seed)
    made, _ = sweep("iv", simulation, start=0.25, stop=0.6, points=21, analysis="none", **settings)
    columns = {column.name: column.values for column in made.rows.table().columns}

    def misfit(guess: np.ndarray) -> np.ndarray:
        amps = diode_current(columns["Voltage"], np.exp(guess[0]), guess[1], 300, guess[2])
        return np.log(amps / columns["Current"])

    return float(least_squares(misfit, [-18, 1.2, 5], bounds=([-40, 0.3, 0], [0, 5, 100])).x[2])


def main() -> None:
    print(
        "| Model | NPLC | Software, points/s | Hardware, points/s | Gain |\n|---|---|---|---|---|"
    )
    for model in MODELS:
        for nplc in (0.01, 1):
            slow, fast = (rate(model, nplc, timing) for timing in ("software", "hardware"))
            print(f"| `{model}` | {nplc} | {slow:,.0f} | {fast:,.0f} | {fast / slow:.1f} |")
    print("\n| Model | Pulse width | Series resistance over 10 seeds, Ω |\n|---|---|---|")
    for model in PULSING:
        for width in ("off", "5 ms", "1 ms", "200 us"):
            ohms = [series_resistance(model, seed, pulse_width=width) for seed in range(10)]
            print(f"| `{model}` | {width} | {np.mean(ohms):.3f} ± {np.std(ohms, ddof=1):.3f} |")


if __name__ == "__main__":
    main()
