"""What the tests of source meters share."""

from simulated import sweep

from benchrig import Simulation

FAMILIES = ["keithley2400", "keithley2450", "keithley2600", "b2900"]
SIBLINGS = [f"keithley{n}" for n in (2401, 2410, 2420, 2425, 2440, 2460, 2461, 2470)]
ANALYSERS = ["agilent4156", "b1500", "keithley4200", "hp4145b"]
PULSING = ["keithley2600", "b2900"]


def measured(procedure, simulation, **settings):
    """Return a sweep's columns by name, without a run folder or a fit."""
    made, _ = sweep(procedure, simulation, **{"analysis": "none", **settings})
    return {column.name: column.values for column in made.rows.table().columns}


def diode_on(model, **options):
    return Simulation("schottky-diode", [model], **options)


def watch_levels(simulation):
    """Return a list that fills with the first source's level, whenever time passes for it."""
    circuit, levels = simulation.circuit, []
    heat_for = circuit.heat_for

    def noting(seconds):
        drive = circuit.sources[circuit.wired[0]]()
        levels.append(drive.level if drive.on else 0.0)
        heat_for(seconds)

    circuit.heat_for = noting
    return levels
