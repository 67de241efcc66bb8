"""Keithley 2600B series. Each channel is a source meter of its own."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Self

from pymeasure.instruments import keithley

from benchrig.accuracy.keithley import MODEL_2601, MODEL_2611, MODEL_2634, MODEL_2635
from benchrig.errors import InstrumentError
from benchrig.flags import COMPLIANCE, GOOD, OVERLOAD
from benchrig.instruments.driver import literal, next_tsp_error, on_or_off, values
from benchrig.instruments.expected import ON_OFF, Probe, Value, value_of
from benchrig.instruments.link import Address
from benchrig.instruments.lists import ListDriver, Stamped, records
from benchrig.instruments.replies import matching, number, numbers
from benchrig.instruments.roles import (
    SafeState,
    SourceAbilities,
    SourceReading,
    SourceSetup,
    reading,
)
from benchrig.instruments.roles.source_meter import ListAbilities, SourceList
from benchrig.settings import Setting

#: This many levels keep a line under 1,024 characters.
_PER_LINE = 40
_PERIOD, _WIDTH, _READING = (f"trigger.timer[{number}]" for number in (1, 2, 3))


def _table(levels: Sequence[float]) -> Iterator[str]:
    entries = [f"bl[{place}]={literal(level)}" for place, level in enumerate(levels, 1)]
    yield "bl={}"
    for first in range(0, len(entries), _PER_LINE):
        yield " ".join(entries[first : first + _PER_LINE])


def _timer(timer: str, delay: float, stimulus: str, count: int = 1) -> str:
    """The period's timer also fires at once, for the first pulse."""
    return (
        f"{timer}.delay={literal(delay)} {timer}.count={count} {timer}.stimulus={stimulus} "
        f"{timer}.passthrough={'true' if timer == _PERIOD else 'false'}"
    )


def _sourcing_commands(plan: SourceList, letter: str) -> list[str]:
    """Return the commands for the channel that runs the list. `letter` is v or i."""
    end = f"smuX.SOURCE_{'IDLE' if plan.pulse else 'HOLD'}"
    commands = [
        *_table(plan.levels),
        f"smuX.trigger.source.list{letter}(bl) smuX.trigger.source.action=smuX.ENABLE",
        f"smuX.trigger.endpulse.action={end} smuX.trigger.endsweep.action={end}",
    ]
    if (pulse := plan.pulse) is None:
        return commands
    edge, more = "smuX.trigger.SOURCE_COMPLETE_EVENT_ID", len(plan.levels) - 1
    return [
        *commands,
        f"smuX.source.range{letter}={literal(pulse.source_range)}",
        # A count of 0 is endless, so a single pulse does without this timer.
        _timer(_PERIOD, pulse.period, "smuX.trigger.ARMED_EVENT_ID" if more else "0", more or 1),
        f"smuX.trigger.source.stimulus={f'{_PERIOD}.EVENT_ID' if more else 0}",
        _timer(_WIDTH, pulse.width, edge),
        f"smuX.trigger.endpulse.stimulus={_WIDTH}.EVENT_ID",
        _timer(_READING, plan.delay, edge),
    ]


def _measuring_commands(plan: SourceList, letter: str, place: int) -> list[str]:
    """Return the commands for each channel that reads. The sourcing one has `place` 0."""
    commands = [
        "smuX.nvbuffer1.clear() smuX.nvbuffer1.collecttimestamps=1",
        "smuX.measure.autozero=smuX.AUTOZERO_ONCE",
        "smuX.trigger.measure.iv(smuX.nvbuffer1,smuX.nvbuffer2)",
        f"smuX.trigger.measure.action=smuX.ENABLE smuX.trigger.count={len(plan.levels)}",
    ]
    if plan.pulse is None:
        return [*commands, f"smuX.measure.delay={literal(plan.delay)}"]
    return [
        *commands,
        f"smuX.measure.range{letter}={literal(plan.pulse.measure_ranges[place])}",
        f"smuX.measure.delay=0 smuX.trigger.measure.stimulus={_READING}.EVENT_ID",
    ]


_NPLC = (0.001, 25.0)
#: By the third digit of the model number.
_FAMILIES = {
    "0": SourceAbilities(((6, 3), (40, 1)), (1e-8, 3), (0.01, 40), _NPLC),
    "1": SourceAbilities(((20, 1.5), (200, 0.1)), (1e-8, 1.5), (0.02, 200), _NPLC),
    "3": SourceAbilities(((20, 1.5), (200, 0.1)), (1e-10, 1.5), (0.02, 200), _NPLC),
}
_DATA_SHEETS = {"0": MODEL_2601, "1": MODEL_2611, "3": MODEL_2635}
_ONE_CHANNEL = ("2601", "2611", "2635")
_LETTERS = {"voltage": ("v", "i"), "current": ("i", "v")}
#: Bits of a stored reading's status, and of the measurement register.
_TOO_HOT, _LIMITED, _INTERLOCK_CLOSED = 0x02, 0x40, 0x800
_SWEEPING = "print(status.operation.sweeping.condition)"


def _for_channel(command: str, options: Mapping[str, Any]) -> str:
    return command.replace("smuX", f"smu{options.get('channel', 'a')}")


def _printed(queries: Iterable[str]) -> str:
    return f"print({','.join(queries)})"


def _reading(volts: float, amps: float, is_limited: bool) -> SourceReading:
    volts, amps = reading(volts), reading(amps)
    flag = COMPLIANCE if is_limited else GOOD
    return SourceReading(volts, amps, OVERLOAD if math.isnan(volts + amps) else flag)


class Keithley2600(ListDriver, keithley.Keithley2600):
    """One channel of a Keithley 2600B SMU."""

    IDENTITY = r"Keithley.*Model (26([013])\d)"
    # Test Script Builder leaves both on, and they would pass for replies.
    ADDRESS = Address(
        serial={"baud_rate": 9600}, greeting="localnode.prompts=0 localnode.showerrors=0"
    )
    OPTIONS: ClassVar[Mapping[str, Setting]] = {
        "channel": Setting("a if not given", kind="word", words=("a", "b"))
    }
    LEVEL: ClassVar[Mapping[str, str]] = {
        "voltage": "smuX.source.levelv={}",
        "current": "smuX.source.leveli={}",
    }
    ABORT = ("smuX.abort()",)
    data_sheet = MODEL_2611
    lists = ListAbilities(2500, 7e-5, least_pulse=1e-4)
    #: The widest of the family, until the unit has said which it is.
    abilities = SourceAbilities(
        ((6, 3), (20, 1.5), (40, 1), (200, 0.1)), (1e-10, 3), (0.01, 200), _NPLC
    )

    def on_connect(self) -> None:
        match = re.search(self.IDENTITY, self.identity)
        assert match is not None
        if match[1] in _ONE_CHANNEL and self.bench_options.get("channel") == "b":
            raise InstrumentError(f"'{self.link.name}' is a {match[1]}, which has only channel a.")
        self.abilities, self.data_sheet = _FAMILIES[match[2]], _DATA_SHEETS[match[2]]
        if match[1] == "2634":
            self.data_sheet = MODEL_2634
        self.interlocked_above = None if match[2] == "0" else 20.2  # the 200 V range needs it

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        settings = (f"smuX.source.{name}=0" for name in ("output", "levelv", "leveli"))
        commands = tuple(_for_channel(command, options) for command in (*cls.ABORT, *settings))
        return SafeState(commands, (_for_channel("print(smuX.source.output)", options),))

    def addressed(self, command: str) -> str:
        return _for_channel(command, self.bench_options)

    def interlock_is_open(self) -> bool:
        condition = self.link.query("print(status.measurement.condition)", number)
        return not int(condition) & _INTERLOCK_CLOSED

    def pop_error(self) -> str | None:
        return next_tsp_error(self.link)

    def setup_commands(self, setup: SourceSetup) -> list[str]:
        source, sense = _LETTERS[setup.quantity]

        def ranged(node: str, letter: str, size: float | None) -> str:
            setting = f"autorange{letter}=1" if size is None else f"range{letter}={literal(size)}"
            return f"smuX.{node}.{setting}"

        commands = [
            "smuX.reset()",
            "format.data=format.ASCII",  # the whole unit's, so a channel's reset leaves it
            "format.asciiprecision=10",
            f"smuX.source.offmode={2 if setup.floating else 0}",
            f"smuX.source.func={source == 'v':d}",
            ranged("source", source, setup.source_range),
            f"smuX.source.level{source}=0",
            f"smuX.source.limit{sense}={literal(setup.compliance)}",
            ranged("measure", sense, setup.measure_range),
            f"smuX.measure.nplc={literal(setup.nplc)}",
            "smuX.measure.filter.type=smuX.FILTER_REPEAT_AVG",
            f"smuX.measure.filter.count={setup.averaging}",
            f"smuX.measure.filter.enable={setup.averaging > 1:d}",
            f"smuX.sense={setup.four_wire:d}",
        ]
        return [self.addressed(command) for command in commands]

    def compliance_query(self, setup: SourceSetup) -> str:
        return self.addressed(f"print(smuX.source.limit{_LETTERS[setup.quantity][1]})")

    def switch_on(self) -> None:
        self.send_output_on(self.addressed("smuX.source.output=1"))

    def probes(self, setup: SourceSetup) -> dict[str, Probe]:
        source, sense = _LETTERS[setup.quantity]
        smu, units = self.addressed("smuX"), {"v": "V", "i": "A"}
        return {
            "output": Probe(f"{smu}.source.output", words=ON_OFF),
            "level": Probe(f"{smu}.source.level{source}", units[source]),
            "compliance": Probe(f"{smu}.source.limit{sense}", units[sense]),
            "source function": Probe(f"{smu}.source.func", words={0: "current", 1: "voltage"}),
            "4-wire sensing": Probe(f"{smu}.sense", words=ON_OFF),
        }

    def ask_together(self, queries: list[str]) -> list[Value]:
        return self.link.query(_printed(queries), values(len(queries), "\t"))

    def measure(self) -> SourceReading:
        return self.verified(self._read)

    def _read(self) -> tuple[SourceReading | None, dict[str, Value]]:
        probes = self._expected.probes if self._expected else {}
        asked = {"output": "smuX.source.output"} | {n: each.query for n, each in probes.items()}

        def parse(reply: str) -> tuple[SourceReading | None, dict[str, Value]]:
            current, voltage, limited, *settings = reply.split("\t")
            found = dict(zip(asked, map(value_of, settings), strict=True))
            is_limited = matching("true|false")(limited) == "true"
            taken = _reading(number(voltage), number(current), is_limited)
            return taken if found["output"] else None, found

        # Lua keeps only the first value of a call that is not last in a list, hence the names.
        printed = _printed(["i", "v", "smuX.source.compliance", *asked.values()])
        query = self.addressed(f"i,v=smuX.measure.iv() {printed}")
        return self.link.query(query, parse, self.longest_reading)

    def state(self) -> dict[str, str]:
        query = "print(smuX.source.output,smuX.source.func,smuX.source.levelv,smuX.source.leveli)"
        output, by_voltage, volts, amps = self.link.query(self.addressed(query), numbers(4, "\t"))
        return {
            "output": on_or_off(output),
            "level": f"{volts:g} V" if by_voltage else f"{amps:g} A",
        }

    def list_commands(self, plan: SourceList, channels: Sequence[Self]) -> list[str]:
        sourcing = _sourcing_commands(plan, _LETTERS[self.configured.quantity][0])
        commands = [self.addressed(command) for command in sourcing]
        for place, each in enumerate(channels):
            measuring = _measuring_commands(plan, _LETTERS[each.configured.quantity][1], place)
            commands += map(each.addressed, [*self.ABORT * bool(place), *measuring])
        return commands

    def start_list(self, channels: Sequence[Self]) -> None:
        """Start the list on each channel.

        The sourcing channel starts last, once any other is waiting for it.
        """
        clearing = [f"smuX.nvbuffer{n}.{call}()" for n in "12" for call in ("clear", "clearcache")]
        steps = " ".join(["smuX.abort()", *clearing]), "smuX.trigger.initiate()"
        calls = [each.addressed(step) for step in steps for each in reversed(channels)]
        self.link.query(" ".join([*calls, _SWEEPING]), number)

    def list_is_running(self) -> bool:
        return bool(self.link.query(_SWEEPING, number))

    def fetch_list(self) -> list[Stamped]:
        query = self.addressed(
            "printbuffer(1,smuX.nvbuffer1.n,smuX.nvbuffer1.timestamps,smuX.nvbuffer2.readings,"
            "smuX.nvbuffer1.readings,smuX.nvbuffer1.statuses)"
        )
        points = self.link.query(query, records(4), firm=True)
        if any(int(status) & _TOO_HOT for *_, status in points):
            raise self.went_off()
        return [
            (time, _reading(volts, amps, bool(int(status) & _LIMITED)))
            for time, volts, amps, status in points
        ]
