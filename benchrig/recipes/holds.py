"""A recipe's `hold`: its source, its wiring, and what a sweep does to it."""

from benchrig.bench.bench import Bench
from benchrig.bench.wiring import Wiring
from benchrig.instruments.roles import SourceSetup
from benchrig.procedures.sweep import Sweep
from benchrig.procedures.terminals import (
    BIAS_COMPLIANCE,
    Columns,
    Terminal,
    compliance_for,
    connections,
    instrument_named,
    is_gate,
    source_meter_names,
    steady_bias,
    wiring_of_one,
    with_meters,
)
from benchrig.recipes.steps import Hold


def terminal_of(hold: Hold, bench: Bench) -> Terminal:
    """Return the source that holds a bias, with its set-up."""
    (source,) = bench.source_meters(1, [instrument_named(bench, hold.use)] if hold.use else [])
    levels = [hold.level or 0.0]
    limit = compliance_for(hold.quantity, hold.compliance, BIAS_COMPLIANCE, bench.limits, levels)
    is_saved = hold.is_recorded or hold.wiring is not None or hold.quantity == "current"
    setup = SourceSetup(hold.quantity, limit) if is_saved else steady_bias(limit)
    return Terminal(source, setup, levels, Columns(), is_gate=is_gate(bench, source.name))


def wiring_for(hold: Hold, bench: Bench) -> Wiring:
    wiring = hold.wiring or wiring_of_one(bench, terminal_of(hold, bench).source.name)
    return with_meters(bench, wiring)


def stays_on(hold: Hold, sweep: Sweep) -> bool:
    """Return whether the bias is on another terminal than any that the sweep uses.

    A source meter across a bridge would short it, so there the bench file must say that it is not.
    """
    bench = sweep.the_bench
    holder, connected = terminal_of(hold, bench).source.name, connections(bench)
    used = sweep.instruments_used
    if holder in used or not used:
        return False
    terminals = [connected[name] for name in used]
    if set(used) <= set(source_meter_names(bench)):
        return connected[holder] is None or connected[holder] not in terminals
    return all([connected[holder], *terminals]) and connected[holder] not in terminals


def comes_back(hold: Hold, sweep: Sweep) -> bool:
    """Return whether the sweep borrows the bias's source, and leaves it on the same terminal."""
    holder, wiring = terminal_of(hold, sweep.the_bench).source.name, sweep.wiring
    return holder in sweep.instruments_used and wiring.kind in ("source", "terminals")
