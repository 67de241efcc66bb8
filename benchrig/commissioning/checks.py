"""The checks of a first connection. Each returns what it found, or raises `Failed` or `Skipped`."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal

from benchrig.bench import claims
from benchrig.bench.bench import Bench
from benchrig.bench.guards.settling import Settling
from benchrig.bench.guards.source_meter import GuardedSource
from benchrig.bench.guards.supply import GuardedSupply
from benchrig.bench.shutdown.emergency import all_off
from benchrig.bench.shutdown.safe_state import shutdown_steps
from benchrig.bench.wiring import Wiring
from benchrig.commissioning.trial import Failed, Skipped, Trial
from benchrig.errors import Interrupted
from benchrig.flags import COMPLIANCE
from benchrig.instruments.roles import BridgeSetup, Meter, SensorFault, SourceReading, SourceSetup
from benchrig.units import format_duration, format_quantity

#: A part of 5 % passes, with its leads. Any wrong range, unit or function is far beyond this.
PART_TOLERANCE = 0.07
#: A meter agrees with its own source within this.
_METER_TOLERANCE = 0.02
_TEST_FREQUENCIES = (1e3, 1e4, 1e5)
#: A capacitor is linear, so it may get a signal that leaves little noise, in V.
_TEST_SIGNAL = 0.5
_STANDARDS: dict[Literal["open", "short"], str] = {
    "open": "Leave the fixture of '{}' empty. The open correction may take a minute or two.",
    "short": "Short the fixture of '{}' where the specimen sits.",
}
#: The time within which an output is promised to be off, after a stop or a kill, in s.
_OFF_WITHIN = 3.0
_TEMPERATURE_STEP = 5.0  # K
_SETTLING = Settling(band=0.5, drift=0.5, settle_time=20, timeout=900)
_ON_TRIAL = "Stopped, as a check."
_LONGEST_CHILD = 120.0  # s


def require_near(what: str, found: float, expected: float, unit: str, tolerance: float) -> None:
    if not abs(found - expected) <= tolerance * abs(expected):
        raise Failed(
            f"{what} is {format_quantity(found, unit)}, not {format_quantity(expected, unit)} "
            f"within {100 * tolerance:g} %."
        )


@contextmanager
def advising(advice: str) -> Iterator[None]:
    try:
        yield
    except Failed as failure:
        raise Failed(f"{failure} {advice}") from None


def identity(trial: Trial) -> str:
    """Check that the instrument answers, and is the model that the bench file names."""
    with trial.looked_at() as bench:
        driver = bench.drivers[trial.name]
        state = ", ".join(f"{name}: {value}" for name, value in driver.state().items())
        return f"{driver.identity} ({state})"


def safe_state(trial: Trial) -> str:
    """Check that the instrument can be switched off, and says so."""
    if not shutdown_steps(trial.spec)[0].state.commands:
        if issubclass(trial.instrument.driver, Meter):
            return "It has nothing to switch off."
        raise Skipped("The bench file asks to leave it on.")
    with trial.bench():
        pass
    return "It is off, and confirms that."


def switch_on(bench: Bench, volts: float, compliance: float) -> GuardedSource:
    """Switch the bench's source meter on at `volts`, with a `compliance` in A."""
    (source,) = bench.source_meters(1)
    bench.wire(Wiring("source", (source.name,)))
    source.start(SourceSetup("voltage", compliance), [volts])
    return source


def switch_on_for_resistor(
    bench: Bench, volts: float, ohms: float, *, share: float = 2.0
) -> tuple[GuardedSource, float]:
    """Switch a source meter or a supply on, and return it with the level that gives `volts`.

    Its compliance is a `share` of what the resistor takes.
    """
    (source,) = bench.source_meters(1)
    quantity, (least, most) = "voltage", (-volts, volts)
    if isinstance(source, GuardedSupply):
        quantity, (least, most) = source.quantity, source.span
    if quantity == "voltage":
        size = min(volts, max(-least, most))
        setup = SourceSetup("voltage", share * size / ohms)
    else:
        size = min(volts / ohms, max(-least, most), bench.limits.voltage / 2 / ohms)
        setup = SourceSetup("current", share * size * ohms)
    if share > 1:  # a supply may have only a lower limit, which the resistor must stay under
        size *= min(source.enforced_limit(setup, [size]) / setup.compliance, 1.0)
    level = size if most >= size else -size
    bench.wire(Wiring("source", (source.name,)))
    source.start(setup, [level])
    return source, level


def reading_at(bench: Bench, source: GuardedSource, volts: float) -> SourceReading:
    source.set(volts)
    source.measure()  # which finds the range
    bench.wait(0.1)
    return source.measure()


def resistor(trial: Trial) -> str:
    """Check a source meter's readings against a known resistor."""
    part, volts = format_quantity(trial.ohms, "Ω"), trial.volts
    trial.ask(f"Put the {part} resistor, and nothing else, across HI and LO of '{trial.name}'.")
    with trial.bench() as bench:
        source = switch_on(bench, volts, 2 * volts / trial.ohms)
        low, zero, high = (reading_at(bench, source, level) for level in (-volts, 0, volts))
    with advising("Check the resistor, its leads, and the choice of front or rear terminals."):
        if flags := {each.flag for each in (low, zero, high)} - {0}:
            cause = "reached its compliance" if COMPLIANCE in flags else "was out of range"
            raise Failed(f"A reading {cause}, as with a short circuit.")
        for level, each in ((-volts, low), (volts, high)):
            at = f"at {format_quantity(level, 'V')}"
            require_near(f"The voltage {at}", each.voltage, level, "V", _METER_TOLERANCE)
            require_near(f"The current {at}", each.current, level / trial.ohms, "A", PART_TOLERANCE)
        if not abs(zero.current) <= _METER_TOLERANCE * high.current:
            raise Failed(f"The current at 0 V is {format_quantity(zero.current, 'A')}.")
    ohms = (high.voltage - low.voltage) / (high.current - low.current)
    return f"{format_quantity(ohms, 'Ω')} between ±{format_quantity(volts, 'V')}."


def compliance(trial: Trial) -> str:
    """Check that a source meter limits its current, and flags the reading."""
    limit = trial.volts / trial.ohms / 2
    with trial.bench() as bench:
        held = reading_at(bench, switch_on(bench, trial.volts, limit), trial.volts)
    require_near("The limited current", held.current, limit, "A", _METER_TOLERANCE)
    with advising("It may report the level that was set, and not the one measured."):
        require_near("The voltage", held.voltage, trial.volts / 2, "V", PART_TOLERANCE)
    if held.flag != COMPLIANCE:
        raise Failed(f"The current was limited, but the reading's flag is {held.flag}.")
    volts, amps = format_quantity(held.voltage, "V"), format_quantity(held.current, "A")
    return f"It held {amps} at {volts}, and flagged that."


def stop(trial: Trial) -> str:
    """Check that a request to stop switches the output off."""
    bench = trial.bench()
    try:
        with bench:
            reading_at(bench, *switch_on_for_resistor(bench, trial.volts, trial.ohms))
            began = bench.clock.now()
            bench.stop(_ON_TRIAL)
            bench.checkpoint()
    except Interrupted:
        if bench.stop_reason != _ON_TRIAL:
            raise
    taken = bench.clock.now() - began
    trial.require_off("after a stop")
    if taken > _OFF_WITHIN:
        raise Failed(f"It took {format_duration(taken)} to go off after a stop.")
    return f"It was off {taken:.2f} s after a stop, such as Ctrl-C."


def kill(trial: Trial) -> str:
    """Check that the watchdog switches the output off when its process dies."""
    address = trial.instrument.address
    if trial.file is None or address is None or claims.lives_in_this_process(address):
        raise Skipped("Another process cannot reach this instrument.")
    levels = (trial.volts, trial.ohms)
    command = [
        sys.executable,
        "-P",
        "-m",
        "benchrig.commissioning.kill_test",
        str(trial.file),
        trial.name,
    ]
    try:
        child = subprocess.run(
            [*command, *map(repr, levels)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_LONGEST_CHILD,
        )
    except subprocess.TimeoutExpired:
        raise Failed("The process that was to switch it on hung, and was ended.") from None
    if child.stdout.split()[-1:] != ["on"]:
        raise Failed(f"Another process could not switch it on: {child.stderr.strip()[-500:]}")
    died = time.monotonic()
    time.sleep(_OFF_WITHIN)  # asking earlier would keep the watchdog from the instrument
    trial.require_off(f"{_OFF_WITHIN:g} s after its process died")
    if (taken := time.monotonic() - died) > 2 * _OFF_WITHIN:
        raise Failed(f"It is off, but could be asked only {taken:.1f} s after its process died.")
    return f"It was off when asked, {taken:.1f} s after its process died."


def off_command(trial: Trial) -> str:
    """Check that `benchrig off` switches off an output that was left on."""
    trial.need_a_hand()
    trial.ask(f"On the panel of '{trial.name}', press Local and switch the output or DC bias on.")
    if not trial.is_on():
        raise Failed("It reports that it is off. If its lamp is lit, switch it off by hand.")
    if doubts := all_off(shutdown_steps(trial.spec)).doubts:
        raise Failed(" ".join(doubts.values()))
    trial.require_off("after `benchrig off`")
    return "It was found on, and `benchrig off` switched it off."


def capacitor(trial: Trial) -> str:
    """Check a bridge's readings against a known capacitor.

    Without a hand for open and short, the correction that the bridge holds is left as it is.
    """
    with trial.bench() as bench:
        signal = min(_TEST_SIGNAL, trial.spec.limits.voltage / 2)
        bridge, setup = bench.bridge(), BridgeSetup(signal, "long")
        bench.operator = lambda request, watch: ""  # the prompts below say more
        if trial.is_attended or trial.spec.simulator:
            setup = replace(setup, corrected=True)
            bridge.configure(setup, _TEST_FREQUENCIES[0])
            for standard, request in _STANDARDS.items():
                trial.ask(request.format(trial.name))
                bench.wire(Wiring(standard, (trial.name,)))
                bridge.measure_standard(standard)
        part = format_quantity(trial.farads, "F")
        trial.ask(f"Put the {part} capacitor in the fixture of '{trial.name}'.")
        bench.wire(Wiring("bridge", (trial.name,)))
        bridge.configure(setup, _TEST_FREQUENCIES[0])
        found = []
        for frequency in _TEST_FREQUENCIES:
            at = f"at {format_quantity(bridge.set_frequency(frequency), 'Hz')}"
            reading = bridge.measure()
            with advising("Check the capacitor, the four cables, and the open and short."):
                if reading.flag:
                    raise Failed(f"The reading {at} has the flag {reading.flag}.")
                what = f"The capacitance {at}"
                require_near(what, reading.capacitance, trial.farads, "F", PART_TOLERANCE)
            found.append(f"{format_quantity(reading.capacitance, 'F')} {at}")
    return f"{', '.join(found)}."


def temperature_step(trial: Trial) -> str:
    """Check that the thermostat follows a small change of its setpoint."""
    limits = trial.spec.limits
    with trial.bench() as bench:
        thermostat = bench.need_thermostat()
        start = thermostat.read(fresh=True)
        targets = [round(start + sign * _TEMPERATURE_STEP) for sign in (1, -1)]
        allowed = [k for k in targets if limits.min_temperature <= k <= limits.max_temperature]
        if not allowed:
            raise Skipped(f"It is at {start:g} K, and the limits allow no step from there.")
        trial.ask(
            f"Get the cryostat ready: '{trial.name}' will go from {start:.1f} K to {allowed[0]} K, "
            "which takes some minutes."
        )
        began = bench.clock.now()
        thermostat.settle(allowed[0], _SETTLING, bench.wait)
        taken = format_duration(bench.clock.now() - began)
    trial.require_off("after the step")
    return f"From {start:g} K it settled at {thermostat.latest:g} K in {taken}."


def sensor_fault(trial: Trial) -> str:
    """Check that a fault of the sensor is noticed."""
    trial.need_a_hand()
    with trial.bench() as bench:
        thermostat = bench.need_thermostat()
        thermostat.read(fresh=True)
        trial.ask(f"Unplug the specimen's sensor from '{trial.name}'.")
        try:
            kelvin = thermostat.read(fresh=True)
        except SensorFault as fault:
            return f"A run would end with: {fault}"
        finally:
            trial.tell("Plug the sensor back in.")
    raise Failed(f"It reads {kelvin:g} K without its sensor, so a run would go on.")
