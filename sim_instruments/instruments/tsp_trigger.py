"""A simulated 2600B's trigger model: lists, the timers that make pulses of them, and buffers."""

from collections.abc import Callable
from typing import Any

from benchrig.sim_instruments.instruments.background import Background
from benchrig.sim_instruments.protocols.instrument import Refused, SimInstrument
from benchrig.sim_instruments.protocols.tsp_instrument import runtime_error

CHANNELS = ("smua", "smub")
_TIMERS = tuple(f"trigger.timer[{number}]" for number in (1, 2, 3))
_SMU_EVENTS = [f"{s}.trigger.{e}_EVENT_ID" for s in CHANNELS for e in ("ARMED", "SOURCE_COMPLETE")]
EVENTS = {name: n for n, name in enumerate([*_SMU_EVENTS, *(f"{t}.EVENT_ID" for t in _TIMERS)], 1)}
#: Beside its integration, a point of a list takes this long, in s: 3,700 a second at 0.01 NPLC.
_LIST_OVERHEAD = 7e-5
_MOST_POINTS = 100_000

Row = dict[str, float]


class TriggerModel:
    """Runs a 2600B's lists and pulses, and fills its buffers.

    `read` gives one channel's `v`, `i` and `statuses`, and `aperture` the time for that.
    """

    def __init__(
        self, unit: SimInstrument, read: Callable[[str], Row], aperture: Callable[[str], float]
    ) -> None:
        self._unit, self._read, self._aperture = unit, read, aperture
        self.runs = {smu: Background[Row](unit) for smu in CHANNELS}
        #: By channel: its list, and the level that the list has put in the place of the usual one.
        self.lists: dict[str, list[float]] = {}
        self.levels: dict[str, float] = {}
        #: What each buffer is to hold, and the channels that wait for another's timer.
        self._holds: dict[str, str] = {}
        self._waiting: set[str] = set()

    def is_busy(self, smu: str) -> bool:
        return smu in self._waiting or self.runs[smu].is_running

    def abort(self, smu: str) -> None:
        self._waiting.discard(smu)
        self.runs[smu].abort()

    def call(self, smu: str, function: str, arguments: list[Any]) -> None:
        if function in ("trigger.source.listv", "trigger.source.listi"):
            if not (arguments and isinstance(arguments[0], list) and arguments[0]):
                raise runtime_error()
            self.lists[smu] = list(arguments[0])
        elif function in ("trigger.measure.iv", "trigger.measure.i", "trigger.measure.v"):
            self._holds |= zip(arguments, function.rpartition(".")[2], strict=False)
        elif function == "trigger.initiate":
            self._initiate(smu)
        elif function in ("nvbuffer1.clear", "nvbuffer2.clear"):
            self.runs[smu].clear()
        elif function not in ("nvbuffer1.clearcache", "nvbuffer2.clearcache"):
            raise runtime_error()

    def buffer(self, smu: str, name: str) -> object:
        """Return an attribute of a buffer. The buffer itself is known by its name."""
        buffer, _, attribute = name.partition(".")
        rows, letter = self.runs[smu].readings, self._holds.get(f"{smu}.{buffer}")
        if attribute in ("readings", "statuses", "timestamps"):
            key = letter if attribute == "readings" else attribute
            return [row[key] for row in rows] if letter and key else []
        return {"": f"{smu}.{buffer}", "n": len(rows) * bool(letter)}.get(attribute)

    def _timer(self, smu: str, action: str) -> str | None:
        stimulus = self._unit[f"{smu}.trigger.{action}.stimulus"]
        return next((t for t in _TIMERS if EVENTS[f"{t}.EVENT_ID"] == stimulus), None)

    def _delay(self, smu: str, action: str) -> float:
        return float(self._unit[f"{timer}.delay"]) if (timer := self._timer(smu, action)) else 0.0

    def _initiate(self, smu: str) -> None:
        unit, run = self._unit, self.runs[smu]
        letter = "v" if unit[f"{smu}.source.func"] else "i"
        if not unit[f"{smu}.trigger.source.action"]:
            self._waiting.add(smu)
            return
        if smu not in self.lists:
            raise Refused(5059, "Trigger source action enabled without configuration")
        is_pulsed = not unit[f"{smu}.trigger.endpulse.action"]
        if is_pulsed and unit[f"{smu}.source.autorange{letter}"]:
            raise Refused(
                5028, "Cannot perform requested action while source auto range is enabled"
            )
        count = unit[f"{smu}.trigger.count"] or _MOST_POINTS  # which stands for endless
        pacer = self._timer(smu, "source")
        fired = (unit[f"{pacer}.count"] or count) + unit[f"{pacer}.passthrough"] if pacer else count
        shared = self._timer(smu, "measure")
        readers = [
            smu,
            *(s for s in self._waiting if shared and self._timer(s, "measure") == shared),
        ]
        run.begin()
        for index in range(min(count, fired)):
            if index:
                run.spend(run.now + index * self._delay(smu, "source") - run.end)
            self.levels[smu] = self.lists[smu][index % len(self.lists[smu])]
            self._take_point(readers)
            if is_pulsed:
                del self.levels[smu]
        self._waiting -= set(readers)
        self._waiting |= set(readers * (fired < count))  # for a trigger that never comes
        for each in readers:
            self.runs[each].end = run.end
        if not unit[f"{smu}.trigger.endsweep.action"]:
            self.levels.pop(smu, None)

    def _take_point(self, readers: list[str]) -> None:
        """Apply one level of a list, and take its reading.

        A reading that outlasts its pulse stretches it.
        """
        smu, unit = readers[0], self._unit
        run, aperture = self.runs[smu], self._aperture(smu)
        began = run.end
        run.spend(self._delay(smu, "measure") + unit[f"{smu}.measure.delay"] + aperture / 2)
        for each in readers:
            if unit[f"{each}.trigger.measure.action"]:
                self.runs[each].store(self._read(each) | {"timestamps": run.end - run.now}, run.end)
        width = self._delay(smu, "endpulse")
        run.spend(max(aperture / 2 + _LIST_OVERHEAD * (not width), began + width - run.end))
