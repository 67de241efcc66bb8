"""The checks of a first connection for supplies and meters."""

import math
from dataclasses import replace

from benchrig.bench.guards.supply import GuardedSupply
from benchrig.commissioning.checks import (
    PART_TOLERANCE,
    advising,
    reading_at,
    require_near,
    switch_on_for_resistor,
)
from benchrig.commissioning.trial import Failed, Skipped, Trial
from benchrig.errors import InstrumentError
from benchrig.flags import COMPLIANCE
from benchrig.instruments.roles import UNITS, SensorFault
from benchrig.instruments.roles.meter import METER_UNITS
from benchrig.units import format_quantity

#: What to do with a meter's input so that it reads zero, and the most that it may then read, beside
#: ten offsets of its lowest range. That allows for thermal voltages, and for an unshielded input.
_ZERO = {"voltage": ("Short", 1e-3), "current": ("Disconnect and cap", 1e-9)}
_OFFSETS = 10
#: A limit is tried only if the resistor would draw this many times as much.
_LEAST_OVERDRIVE = 1.2
#: A supply's limit is good to this share. The 6487's lowest is one of the worst.
_LIMIT_TOLERANCE = 0.25


def supply_resistor(trial: Trial) -> str:
    part, meter = format_quantity(trial.ohms, "Ω"), trial.companion
    through = f", with '{meter.name}' wired to read as in a sweep" if meter else ""
    trial.ask(f"Put the {part} resistor, and nothing else, across '{trial.name}'{through}.")
    with trial.bench(accompanied=True) as bench:
        source, top = switch_on_for_resistor(bench, trial.volts, trial.ohms)
        readings = [reading_at(bench, source, level) for level in (top / 2, top)]
    shown = format_quantity(top, UNITS[source.quantity])
    with advising("Check the resistor, and the leads of the supply and of its meter."):
        if any(each.flag for each in readings):
            raise Failed("A reading was limited or out of range, as with a short or an open lead.")
        if not source.reads_both:
            return f"It was set to {shown}, and confirms that. No meter has checked it."
        for each in readings:
            what = f"The current at {format_quantity(each.voltage, 'V')}"
            require_near(what, each.current, each.voltage / trial.ohms, "A", PART_TOLERANCE)
    ohms = readings[-1].voltage / readings[-1].current
    return f"{format_quantity(ohms, 'Ω')} at {shown}."


def supply_limit(trial: Trial) -> str:
    with trial.bench(accompanied=True) as bench:
        source, top = switch_on_for_resistor(bench, trial.volts, trial.ohms, share=0.5)
        assert isinstance(source, GuardedSupply)
        assert source.setup is not None
        limited, limit = source.setup.limited, source.enforced_limit(source.setup, [top])
        shown = format_quantity(limit, UNITS[limited]) if math.isfinite(limit) else "not known"
        if _LEAST_OVERDRIVE * limit > 2 * source.setup.compliance:
            raise Skipped(f"Its lowest limit is {shown}, which the resistor does not reach.")
        source.start(replace(source.setup, compliance=limit), [top])
        held = reading_at(bench, source, top)
        if not source.reads_both and not source.tells_when_limited():
            raise Skipped("It cannot say when it is limiting, and has no meter.")
    if source.reads_both:
        found = abs(getattr(held, limited))
        require_near(f"The limited {limited}", found, limit, UNITS[limited], _LIMIT_TOLERANCE)
    if held.flag != COMPLIANCE:
        raise Failed(f"It should be limiting at {shown}, but the reading's flag is {held.flag}.")
    return f"It limited at {shown}, and that was flagged."


def meter_reading(trial: Trial) -> str:
    """Read a thermometer as it is, the resistor with an ohmmeter, and otherwise zero."""
    meter = (bench := trial.bench()).meters[trial.name]
    function = "resistance" if "resistance" in meter.functions else meter.functions[0]
    if function == "temperature":
        with bench:
            return f"{meter.temperature():.2f} K. Compare that with the room or the controller."
    if function == "resistance":
        trial.ask(f"Put the {format_quantity(trial.ohms, 'Ω')} resistor across '{trial.name}'.")
    else:
        trial.ask(f"{_ZERO[function][0]} the meter's input on '{trial.name}'.")
    with bench:
        meter.start(meter.usual_setup(function))
        value, flag = meter.measure()
    with advising("Check its input, and the choice of front or rear terminals."):
        if flag:
            raise Failed(f"The {function} is out of range.")
        shown = format_quantity(value, METER_UNITS[function])
        if function == "resistance":
            require_near("The resistance", value, trial.ohms, "Ω", PART_TOLERANCE)
            return f"{shown}."
        offset = min((each.offset for each in meter.abilities.ranges[function]), default=0.0)
        if abs(value) > _ZERO[function][1] + _OFFSETS * offset:
            raise Failed(f"It reads {shown} with nothing to read.")
    return f"{shown} with nothing to read."


def zero_check(trial: Trial) -> str:
    trial.need_a_hand()
    with trial.bench() as bench:
        meter = bench.meters[trial.name]
        meter.start(meter.usual_setup(meter.functions[0]))
        meter.measure()
        trial.ask(f"On the panel of '{trial.name}', press Local and switch zero check on.")
        try:
            value = meter.measure().value
        except InstrumentError as fault:
            return f"A run would end with: {fault}"
    raise Failed(f"With zero check on it gave {value:g} as a reading, so a run would go on.")


def thermometer_fault(trial: Trial) -> str:
    trial.need_a_hand()
    with trial.bench() as bench:
        trial.ask(f"Unplug the specimen's sensor from '{trial.name}'.")
        try:
            kelvin = bench.meters[trial.name].temperature()
        except SensorFault as fault:
            return f"A run would end with: {fault}"
        finally:
            trial.tell("Plug the sensor back in.")
    raise Failed(f"It reads {kelvin:g} K without its sensor, so a run would go on.")
