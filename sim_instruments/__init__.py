"""Simulated instruments around one simulated specimen."""

from benchrig.sim_instruments.protocols.instrument import SimInstrument
from benchrig.sim_instruments.protocols.scpi import QueueingInstrument, command
from benchrig.sim_instruments.simulation import Simulation
from benchrig.sim_instruments.specimens import Specimen, Transistor

__all__ = ["QueueingInstrument", "SimInstrument", "Simulation", "Specimen", "Transistor", "command"]
