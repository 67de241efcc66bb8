"""Capacitance against reverse bias: the junction's constants and its doping profile."""
