"""What the simulated instruments are connected to. Each specimen is a dataclass of true values."""

from benchrig.sim_instruments.specimens.base import Specimen, Transistor, specimen_from

__all__ = ["Specimen", "Transistor", "specimen_from"]
