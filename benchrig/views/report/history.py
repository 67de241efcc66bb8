"""A run's temperatures, as a plot or in a few words."""

import pandas as pd

from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.plain_text import listed
from benchrig.runs.storage.run import Run

#: Fewer readings than this are listed: a plot would join two or three with a line.
_LEAST_FOR_A_PLOT = 6
#: A plot of a temperature that nothing set, and that kept within this many K, shows only noise.
_STEADY = 0.05


def _is_steady(history: pd.DataFrame) -> bool:
    kelvins = history["Temperature"]
    return bool(history["Target"].isna().all() and kelvins.max() - kelvins.min() < _STEADY)


def history_plot(run: Run) -> Plot | None:
    history = run.temperature_history().dropna(subset="Temperature")
    if len(history) < _LEAST_FOR_A_PLOT or _is_steady(history):
        return None
    seconds, kelvins, targets = (
        history[name].to_numpy() for name in ("Time", "Temperature", "Target")
    )
    unit, size = (
        ("h", 3600) if seconds[-1] > 10_000 else ("min", 60) if seconds[-1] > 180 else ("s", 1)
    )
    series = [Series("specimen", seconds / size, kelvins, "fit")]
    if history["Target"].notna().any():
        series.append(Series("target", seconds / size, targets, "guide", colour=1))
    return Plot("Temperature history", Axis("Time", unit), Axis("Temperature", "K"), tuple(series))


def hold_plot(run: Run) -> Plot | None:
    """Return the recorded readings of a recipe's bias: whichever of V and I changes more."""
    if len(held := run.hold_history()) < _LEAST_FOR_A_PLOT:
        return None
    scatter = held.groupby("Step")[["Voltage", "Current"]].std().max() / held.abs().max()
    name, unit = ("Voltage", "V") if scatter["Voltage"] > scatter["Current"] else ("Current", "A")
    series = Series("measured", held["Time"].to_numpy(), held[name].to_numpy())
    return Plot("Held bias", Axis("Time", "s"), Axis(name, unit), (series,))


def history_in_words(run: Run) -> str:
    """Return the readings, if they are not worth a plot."""
    history = run.temperature_history().dropna(subset="Temperature")
    if len(history) > 1 and _is_steady(history):
        low, high = history["Temperature"].min(), history["Temperature"].max()
        return f"All {len(history)} readings lay between {low:.3f} K and {high:.3f} K."
    if not 0 < len(history) < _LEAST_FOR_A_PLOT:
        return ""
    readings = zip(history["Temperature"], history["Time"], strict=True)
    return f"The specimen was at {listed([f'{k:g} K after {s:.1f} s' for k, s in readings])}."
