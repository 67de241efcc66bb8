"""A lab's own driver: the Keithley 2401, which is a 2400 that stops at 21 V."""

import benchrig
from benchrig.instruments.drivers.keithley2400 import Keithley2400
from benchrig.instruments.roles import SourceAbilities


class Keithley2401(Keithley2400):
    """Keithley 2401 source meter."""

    IDENTITY = r"KEITHLEY.*MODEL 2401\b"
    abilities = SourceAbilities(
        corners=((21, 1.05),), current_compliance=(1e-9, 1.05), voltage_compliance=(2e-4, 21)
    )


benchrig.register("instrument", "keithley2401", Keithley2401)
