"""Oxide, flat band, doping and interface traps of a MOS capacitor."""
