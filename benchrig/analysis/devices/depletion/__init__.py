"""Capacitance against reverse bias: the junction's constants and its doping profile."""

from benchrig.analysis.devices.bridge.shapes import reverse_sign
from benchrig.analysis.devices.depletion.analysis import ANALYSIS

__all__ = ["ANALYSIS", "reverse_sign"]
