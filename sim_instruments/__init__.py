"""Simulated instruments around one simulated specimen."""

from benchrig.sim_instruments.simulation import Simulation
from benchrig.sim_instruments.specimens import Specimen, Transistor

__all__ = ["Simulation", "Specimen", "Transistor"]
