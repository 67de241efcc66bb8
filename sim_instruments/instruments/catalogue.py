"""The models that a simulated bench can have. A colon marks a variant of a bench file's model."""

from importlib import import_module

from benchrig.sim_instruments.protocols.instrument import SimInstrument

#: The name that each instrument gets, and its simulator here. A person needs no simulator.
MODELS: dict[str, tuple[str, str | None]] = {
    "keithley2400": ("smu", "keithley2400:Keithley2400"),
    "keithley2400:serial": ("smu", "keithley2400:SerialKeithley2400"),
    "keithley2450": ("smu", "keithley2450:Keithley2450"),
    "keithley2401": ("smu", "keithley2400:Keithley2401"),
    "keithley2410": ("smu", "keithley2400:Keithley2410"),
    "keithley2410:late": ("smu", "keithley2400:LateKeithley2410"),
    "keithley2420": ("smu", "keithley2400:Keithley2420"),
    "keithley2425": ("smu", "keithley2400:Keithley2425"),
    "keithley2440": ("smu", "keithley2400:Keithley2440"),
    "keithley2460": ("smu", "keithley2450:Keithley2460"),
    "keithley2461": ("smu", "keithley2450:Keithley2461"),
    "keithley2470": ("smu", "keithley2450:Keithley2470"),
    "b2900": ("smu", "b2900:B2900"),
    "keithley2600": ("smu", "keithley2600:Keithley2600"),
    "e4980a": ("bridge", "lcr:E4980A"),
    "e4980a:no-bias": ("bridge", "lcr:E4980AWithoutBias"),
    "e4980a:030": ("bridge", "lcr:LowFrequencyE4980A"),
    "hp4284a": ("bridge", "lcr:HP4284A"),
    "hp4284a:no-bias": ("bridge", "lcr:HP4284AWithoutBias"),
    "lakeshore331": ("thermostat", "lakeshore:LakeShore331"),
    "lakeshore335": ("thermostat", "lakeshore:LakeShore335"),
    "lakeshore340": ("thermostat", "lakeshore_five_ranges:LakeShore340"),
    "lakeshore350": ("thermostat", "lakeshore_five_ranges:LakeShore350"),
    "itc503": ("thermostat", "itc503:ITC503"),
    "itc503:1.07": ("thermostat", "itc503:EarlyITC503"),
    "mercuryitc": ("thermostat", "mercuryitc:MercuryITC"),
    "lakeshore336": ("thermostat", "lakeshore:LakeShore336"),
    "manual": ("thermostat", None),
    "keithley707b": ("switch", "keithley707b:Keithley707B"),
    "keithley707b:708b": ("switch", "keithley707b:Keithley708B"),
}


def simulator_of(model: str) -> type[SimInstrument] | None:
    if (path := MODELS[model][1]) is None:
        return None
    module, name = path.split(":")
    kind: type[SimInstrument] = getattr(import_module(f"{__package__}.{module}"), name)
    return kind
