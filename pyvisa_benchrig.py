"""Lets PyVISA find the simulated instruments: `ResourceManager("schottky-diode@benchrig")`."""

from benchrig.sim_instruments.protocols.backend import SimulatedVisa

WRAPPER_CLASS = SimulatedVisa
