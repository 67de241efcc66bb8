"""Decides where the leads of each simulated meter go."""

from collections.abc import Mapping

from benchrig.sim_instruments.circuit import Circuit
from benchrig.sim_instruments.protocols.instrument import SimInstrument
from benchrig.sim_instruments.protocols.meter_and_supply import SimMeter, SimSupply


def connect_meters(
    circuit: Circuit, instruments: Mapping[str, SimInstrument], sources: Mapping[str, str]
) -> dict[str, str]:
    """Join each meter to the circuit, and return the meter of each supply that a bench must name.

    A meter on a terminal joins the source there, or else goes from there to LO. The others join the
    supplies in their order, and then the first source. `sources` has the circuit's names.
    """
    on = circuit.connections
    meters = {n: each for n, each in instruments.items() if isinstance(each, SimMeter)}
    for name in meters.keys() & sources.keys():
        meters.pop(name).join(sources[name])
    meters = {name: each for name, each in meters.items() if not each.sensor}
    metered = {on[name] for name in meters if name in on}
    supplies = [
        name
        for name, each in instruments.items()
        if isinstance(each, SimSupply) and not isinstance(each, SimMeter)
    ]
    waiting = [name for name in supplies if on.get(sources[name]) not in metered]
    pairs = dict(zip(waiting, (name for name in meters if name not in on), strict=False))
    beside = {meter: sources[supply] for supply, meter in pairs.items()}
    for name, meter in meters.items():
        if name in on:
            meter.join(next((each for each in sources.values() if on.get(each) == on[name]), name))
        elif source := beside.get(name) or next(iter(sources.values()), None):
            meter.join(source)
    return pairs if len(meters) > 1 or len(sources) > 1 else {}
