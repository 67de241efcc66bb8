"""Oxide, flat band and doping from the high-frequency C–V curve of a MOS capacitor."""
