"""Turns tables into curves: which column is the voltage, the current and so on."""
