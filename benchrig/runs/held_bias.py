"""The bias that a recipe holds between its sweeps, on one specimen or on several in parallel."""

import math
from collections.abc import Callable, Collection, Sequence

from benchrig.bench.bench import Bench
from benchrig.bench.guards.source_meter import GuardedSource
from benchrig.errors import BenchrigError
from benchrig.instruments.roles import SourceReading
from benchrig.recipes.holds import terminal_of, wiring_for
from benchrig.recipes.steps import Hold

#: A specimen is still charging if, within this time in s, its voltage comes nearer to the bias by
#: this share of the bias.
_CHARGING_POLL, _LEAST_APPROACH = 0.5, 0.002


class SharedBiasLost(BenchrigError):
    """A bias that several devices share is in compliance. Holding it again finds the culprit."""


class HeldBias:
    """Keeps a recipe's bias on between its sweeps.

    `given_up` names the devices that get no more bias, and may grow.
    """

    def __init__(
        self,
        bench: Bench,
        warn: Callable[[str], None],
        given_up: Collection[str],
        record: Callable[[SourceReading], None],
    ) -> None:
        self._bench, self._warn, self._given_up = bench, warn, given_up
        self._record = record
        self.held: Hold | None = None
        #: For each shared bias that has been in compliance, the devices taken off it.
        self._taken_off: dict[Hold, list[str]] = {}
        #: The shared biases whose devices are to be tried one by one, and those where that failed.
        self._in_doubt: set[Hold] = set()
        self._beyond_help: set[Hold] = set()

    def hand_over(self) -> None:
        """Watch it no longer, since a sweep takes the source over."""
        self.held = None

    def forget_if_lost(self) -> None:
        bench = self._bench
        is_connected = bench.switch is None or bench.switch.is_in_use
        if not (self.held and terminal_of(self.held, bench).source.is_in_use and is_connected):
            self.held = None

    def hold(self, hold: Hold | None) -> None:
        before, self.held = self.held, None
        if hold is None or hold.level is None or (hold.devices and not self._sharing(hold)):
            self._bench.outputs_off()
            return
        if hold in self._in_doubt:
            self._sort_out(hold)
            before = None
        is_set_up = before and self._set_up_of(before) == self._set_up_of(hold)
        self._apply(hold, self._sharing(hold), is_set_up=bool(is_set_up))
        self.held = hold
        try:
            self.watch()
        except SharedBiasLost:
            self.hold(hold)

    def watch(self) -> None:
        """Relays cannot move in the middle of a wait, so this raises to have the step redone."""
        if not ((hold := self.held) and self._is_limited(hold)):
            return
        if len(self._sharing(hold)) > 1 and hold not in self._beyond_help:
            self._in_doubt.add(hold)
            raise SharedBiasLost(f"The shared bias of {hold.amount} is in compliance.")
        self._warn(f"The bias of {hold.amount} was not held: its source was in compliance.")

    def _sharing(self, hold: Hold) -> list[str]:
        left_out = [*self._given_up, *self._taken_off.get(hold, ())]
        return [name for name in hold.devices if name not in left_out]

    def _set_up_of(self, hold: Hold) -> object:
        terminal = terminal_of(hold, self._bench)
        return terminal.source, terminal.setup

    def _apply(self, hold: Hold, devices: Sequence[str], *, is_set_up: bool = False) -> None:
        assert hold.level is not None
        bench, terminal = self._bench, terminal_of(hold, self._bench)
        source = terminal.source
        if devices:
            bench.select(*devices)
        bench.wire(wiring_for(hold, bench))
        is_carried = hold.wiring is not None and source.setup == terminal.setup
        is_on = source.is_in_use and (is_set_up or is_carried)
        if any(each.is_in_use and each is not source for each in bench.outputs):
            bench.outputs_off(keep=[source.name] if is_on else [])
        if not is_on:
            terminal.start()
        source.set(hold.level)
        if hold.quantity == "voltage":
            self._await_charging(source, hold.level)

    def _await_charging(self, source: GuardedSource, volts: float) -> None:
        """Wait while the source is in compliance only because it charges the specimen."""
        gap = math.inf
        while (taken := source.measure()).flag:
            before, gap = gap, abs(taken.voltage - volts)
            if not before - gap > _LEAST_APPROACH * abs(volts):
                return
            self._bench.wait(_CHARGING_POLL)

    def _is_limited(self, hold: Hold) -> bool:
        """Not on its way down to zero, where a discharge may take the whole compliance."""
        source = terminal_of(hold, self._bench).source
        if source.level != hold.level:
            return False
        reading = source.measure()
        if hold.is_recorded:
            self._record(reading)
        return bool(reading.flag)

    def _sort_out(self, hold: Hold) -> None:
        """Take each device off the bias that reaches the compliance by itself."""
        sharing, culprits = self._sharing(hold), []
        for name in sharing:
            self._apply(hold, [name])
            if self._is_limited(hold):
                culprits.append(name)
        self._in_doubt.discard(hold)
        if len(culprits) in (0, len(sharing)):
            self._beyond_help.add(hold)
            return
        self._taken_off.setdefault(hold, []).extend(culprits)
        for name in culprits:
            self._warn(
                f"Device '{name}' takes the whole compliance at {hold.amount}, and may be "
                "shorted. It was taken off the bias, which the others keep."
            )
