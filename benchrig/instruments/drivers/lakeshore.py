"""Lake Shore 331, 335, 336, 340 and 350 temperature controllers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from pymeasure.instruments import lakeshore

from benchrig.errors import InstrumentError, LimitError
from benchrig.instruments.driver import Driver, literal
from benchrig.instruments.expected import StateChanged
from benchrig.instruments.link import Address
from benchrig.instruments.replies import matching, number, numbers
from benchrig.instruments.roles import SafeState, SensorFault, Thermostat
from benchrig.settings import Setting

_SENSOR_FAULTS = {128: "open", 64: "shorted", 32: "over range", 16: "under range", 1: "invalid"}
_EVENT_ERRORS = {32: "command error", 16: "execution error", 4: "query error"}
#: A setpoint reads back within this, in K. The controller updates its state this often, in s.
_SETPOINT_ROUNDING, _UPDATE_TIME = 0.011, 0.1
_ADDRESS = Address(
    read_termination="\r\n",
    write_termination="\r\n",
    pause=0.05,
    serial={"baud_rate": 57600, "data_bits": 7, "parity": "odd"},
)


def options_for(inputs: Sequence[str], loops: int) -> dict[str, Setting]:
    """Return the bench-file keys of a controller with these inputs and loops."""
    return {
        "input": Setting("The control sensor; A if not given", kind="word", words=(*inputs,)),
        "sample_input": Setting("The sensor at the specimen", kind="word", words=(*inputs,)),
        "loop": Setting("The heater output; 1 if not given", kind="count", low=1, high=loops),
        "heater_range": Setting(
            "medium if not given", kind="word", words=("low", "medium", "high")
        ),
        "on_exit": Setting(
            "off (default), or hold the setpoint", kind="word", words=("off", "hold")
        ),
    }


class LakeShore(Driver, Thermostat, lakeshore.LakeShore3xx):
    """What they share, in the syntax of the 335 and 336."""

    ADDRESS = _ADDRESS
    RATES = (0.1, 100.0)
    #: The heater's ranges by their numbers, and what each of its status codes means.
    _RANGE_NAMES: ClassVar[tuple[str, ...]] = ("off", "low", "medium", "high")
    _HEATER_FAULTS: ClassVar[Mapping[int, str]] = {1: "is open", 2: "is shorted"}
    #: The bits of a reading's status that are no fault.
    _HARMLESS_STATUS: ClassVar[int] = 0
    _WHERE_THE_LIMIT_IS: ClassVar[str] = "that input's set-up on the panel (TLIMIT)"
    # The channels send any setpoint, pass 0 K as a reading, and take one sample for settled.
    WITHDRAWN = r"(input|output)_.*"
    _heating = False
    #: Where the setpoint was last seen and where it is going, and the writes until then.
    _course: tuple[float, float] | None = None
    _unaccounted = 0
    #: For each sensor with a limit in the controller, that limit and a reading from then.
    _limits: dict[str, tuple[float, float]] | None = None

    def on_connect(self) -> None:
        self._loop: int = self.bench_options.get("loop", 1)
        self._control: str = self.bench_options.get("input", "A")
        sample = self.bench_options.get("sample_input", self._control)
        self._inputs = tuple(dict.fromkeys((sample, self._control)))

    @classmethod
    def for_loop(cls, command: str, loop: int, value: int | None = None) -> str:
        return f"{command} {loop}" + ("" if value is None else f",{value}")

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        if options.get("on_exit") == "hold":
            return SafeState()
        loop = options.get("loop", 1)
        return SafeState((cls.for_loop("RANGE", loop, 0),), (cls.for_loop("RANGE?", loop),))

    def pop_error(self) -> str | None:
        events = int(self.link.query("*ESR?", number))
        return ", ".join(text for bit, text in _EVENT_ERRORS.items() if events & bit) or None

    def ask_numbers(self, queries: list[str]) -> list[float]:
        return self.link.query(";".join(queries), numbers(len(queries), ";"))

    def loop_setup(self) -> tuple[bool, bool]:
        """Return whether the loop is closed on the control sensor, and whether it is in kelvin."""
        mode, sensor, _ = self.link.query(f"OUTMODE? {self._loop}", numbers(3))
        units = self.link.query(f"INTYPE? {self._control}", numbers(5))[4]
        return mode in (1, 2) and sensor == " ABCD".index(self._control), units == 1

    def cut_off_commands(self, kelvin: float) -> list[str]:
        """Tighten the controller's own limit on each sensor. A stricter one is left alone."""
        pairs = self._own_limits().items()
        return [self._limit_command(s, kelvin) for s, limit in pairs if not 0 < limit <= kelvin]

    def _limit_command(self, sensor: str, kelvin: float) -> str:
        return f"TLIMIT {sensor},{literal(kelvin)}"

    def _own_limits(self) -> dict[str, float]:
        """Return the temperature above which each sensor cuts the heater off, or 0."""
        limits = self.ask_numbers([f"TLIMIT? {sensor}" for sensor in self._inputs])
        return dict(zip(self._inputs, limits, strict=True))

    def check_target(self, kelvin: float) -> None:
        if type(self).cut_off_commands is not LakeShore.cut_off_commands:
            return  # a model that cuts off in another way, or not at all, has no TLIMIT
        if self._limits is None:
            self._limits = {
                sensor: (limit, self.link.query(f"KRDG? {sensor}", number))
                for sensor, limit in self._own_limits().items()
                if limit
            }
        for sensor, (limit, present) in self._limits.items():
            if max(kelvin, present) >= limit:
                self._limits = None
                raise LimitError(
                    f"'{self.link.name}' has a temperature limit of {limit:g} K on input {sensor}, "
                    f"so it would cut its heater off at {max(kelvin, present):g} K. An earlier run "
                    f"may have left it. Raise it in {self._WHERE_THE_LIMIT_IS}."
                )

    def go_to(self, kelvin: float, rate: float | None, cut_off: float) -> None:
        self._course = None
        loop, present = self._loop, self._present()
        if not self._heating:
            closed, in_kelvin = self.loop_setup()
            if not (closed and in_kelvin):
                raise InstrumentError(
                    f"Loop {loop} of '{self.link.name}' must be on, as a closed loop on input "
                    f"{self._control}, in kelvin. Set that on its panel, or correct the bench file."
                )
            self.send(*self.cut_off_commands(cut_off))
        # A ramp starts from the old setpoint, which may be far from the temperature.
        first = present if rate else kelvin
        self.send(f"RAMP {loop},0,{literal(rate or 1)}", f"SETP {loop},{first:.3f}")
        self.read_back("setpoint", f"SETP? {loop}", first, _SETPOINT_ROUNDING)
        ramp = [f"RAMP {loop},1,{literal(rate)}", f"SETP {loop},{kelvin:.3f}"] if rate else []
        self.send(*ramp, self.for_loop("RANGE", loop, self._heater_range()))
        self._heating, self._course = True, (first, kelvin)
        self._unaccounted = self.link.unaccounted

    def _heater_range(self) -> int:
        chosen = self.bench_options.get("heater_range", "medium")
        return chosen if isinstance(chosen, int) else self._RANGE_NAMES.index(chosen)

    def heater_output(self) -> float:
        return self.link.query(self.for_loop("HTR?", self._loop), number)

    def _present(self) -> float:
        """Return the control sensor's reading. One invalid reading is taken again."""
        try:
            return self.unless_wild(self.temperatures()[-1])
        except SensorFault:
            self.link.clock.sleep(2 * _UPDATE_TIME)
            return self.temperatures()[-1]

    def temperatures(self) -> tuple[float, ...]:
        # A faulty sensor reads 0 K without an error, so each reading is paired with its status.
        queries = [f"{query} {sensor}" for sensor in self._inputs for query in ("KRDG?", "RDGST?")]
        replies = self.ask_numbers(queries + self._control_queries())
        kelvins, statuses = replies[: len(queries) : 2], replies[1 : len(queries) : 2]
        control = replies[len(queries) :]
        self._check_heater(control)  # first, since reading its status has cleared that
        for sensor, kelvin, status in zip(self._inputs, kelvins, statuses, strict=True):
            if int(status) & ~self._HARMLESS_STATUS or kelvin <= 0:
                fault = next(
                    (t for bit, t in _SENSOR_FAULTS.items() if int(status) & bit), "at 0 K"
                )
                raise SensorFault(
                    f"Sensor {sensor} of '{self.link.name}' is {fault}. Check its wiring and curve."
                )
        self._check_control(control)
        return tuple(kelvins)

    def verify_state(self) -> bool:
        if queries := self._control_queries():
            control = self.ask_numbers(queries)
            self._check_heater(control)
            self._check_control(control)
        return True

    def _control_queries(self) -> list[str]:
        """Ask for the heater's status and range, and for the setpoint and whether it moves."""
        if not self._heating:
            return []
        queries = [self.for_loop(query, self._loop) for query in ("HTRST?", "RANGE?")]
        if self._unaccounted != self.link.unaccounted:  # a lab's own code has taken the controls
            self._course = None
        if self._course:
            is_ramping = self._course[0] != self._course[1]
            queries += [f"RAMPST? {self._loop}"] * is_ramping + [f"SETP? {self._loop}"]
        return queries

    def _check_heater(self, control: list[float]) -> None:
        if control and control[0]:
            fault = self._HEATER_FAULTS.get(int(control[0]), "has a fault")
            raise InstrumentError(f"The heater of '{self.link.name}' {fault}. Check its wiring.")

    def _check_control(self, control: list[float]) -> None:
        if control and self._changes(control):
            self.link.clock.sleep(_UPDATE_TIME)
            if changes := self._changes(self.ask_numbers(self._control_queries())):
                self._heating = False
                raise StateChanged(self.link, changes)

    def _changes(self, control: list[float]) -> list[str]:
        """A ramping setpoint may read as the moving one or as its goal, but never goes back."""
        _, heater, *course = control
        changes = [] if heater else ["the heater is off"]
        if self._course and course:
            (seen, goal), setpoint = self._course, course[-1]
            is_ramping = len(course) > 1 and course[0]
            low, high = sorted((seen if is_ramping else goal, goal))
            if low - _SETPOINT_ROUNDING <= setpoint <= high + _SETPOINT_ROUNDING:
                self._course = setpoint if is_ramping else goal, goal
            else:
                changes.append(f"the setpoint is {setpoint:g} K, not {goal:g} K")
        return changes

    def state(self) -> dict[str, str]:
        state = {}
        for sensor in self._inputs:
            kelvin, status = self.ask_numbers([f"KRDG? {sensor}", f"RDGST? {sensor}"])
            is_faulty = int(status) & ~self._HARMLESS_STATUS
            state[f"sensor {sensor}"] = f"fault {status:g}" if is_faulty else f"{kelvin:g} K"
        queries = [f"SETP? {self._loop}", self.for_loop("RANGE?", self._loop)]
        setpoint, heater = self.ask_numbers(queries)
        name = dict(enumerate(self._RANGE_NAMES)).get(int(heater), f"range {heater:g}")
        return state | {"setpoint": f"{setpoint:g}", "heater": name}


class LakeShore336(LakeShore):
    """Lake Shore 336 temperature controller."""

    IDENTITY = r"LSCI,MODEL336"
    OPTIONS: ClassVar[Mapping[str, Setting]] = options_for("ABCD", 2)


class LakeShore335(LakeShore):
    """Lake Shore 335 temperature controller."""

    IDENTITY = r"LSCI,MODEL335"
    OPTIONS: ClassVar[Mapping[str, Setting]] = options_for("AB", 2)

    def on_connect(self) -> None:
        super().on_connect()
        self.write("EMUL 0,0")  # emulating a 331, it would read "RANGE 1,0" as "low"
        self.pop_error()  # leaving the emulation may raise one

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        state = super().safe_state(options)
        return replace(state, commands=("EMUL 0,0", *state.commands)) if state.commands else state


class OlderLakeShore(LakeShore):
    """The base of the 331 and the 340.

    Its heater commands take no loop number, and it answers one query per message.
    """

    ADDRESS = replace(_ADDRESS, serial={**_ADDRESS.serial, "baud_rate": 9600})
    READ_INTERVAL = 3.0

    @classmethod
    def for_loop(cls, command: str, loop: int, value: int | None = None) -> str:
        return command if value is None else f"{command} {value}"

    def ask_numbers(self, queries: list[str]) -> list[float]:
        return [self.link.query(query, number) for query in queries]


class LakeShore331(OlderLakeShore):
    """Lake Shore 331 temperature controller.

    It has no temperature limit of its own.
    """

    IDENTITY = r"LSCI,MODEL331"
    OPTIONS: ClassVar[Mapping[str, Setting]] = options_for("AB", 1)

    def loop_setup(self) -> tuple[bool, bool]:
        def parse(reply: str) -> tuple[str, float]:
            sensor, units, _, _ = reply.split(",")
            return sensor, number(units)

        sensor, units = self.link.query("CSET? 1", parse)
        closed = self.link.query("CMODE? 1", number) != 3
        return closed and sensor in (self._control, str(" AB".index(self._control))), units == 1

    def cut_off_commands(self, kelvin: float) -> list[str]:
        return []


#: Each range has ten times the power of the one before, so the top three are like a 336's.
_FIVE_RANGES = ("off", "range 1", "range 2", "low", "medium", "high")
#: The 350's inputs, by their numbers in OUTMODE. The 3062 card turns D into D1 to D5.
_INPUTS_OF_350 = {"A": 1, "B": 2, "C": 3, "D": 4, "D1": 4, "D2": 5, "D3": 6, "D4": 7, "D5": 8}


def _options(inputs: Sequence[str], loops: int) -> dict[str, Setting]:
    text = "1 to 5, of which low, medium and high are 3, 4 and 5; medium if not given"
    heater_range = Setting(text, kind="count", words=_FIVE_RANGES[3:], low=1, high=5)
    return options_for(inputs, loops) | {"heater_range": heater_range}


class LakeShore340(OlderLakeShore):
    """Lake Shore 340 temperature controller.

    Its loop has a switch of its own, and holds the limits on setpoint and heater range.
    """

    IDENTITY = r"LSCI,MODEL340"
    OPTIONS: ClassVar[Mapping[str, Setting]] = _options("ABCD", 1)
    _RANGE_NAMES = _FIVE_RANGES
    _HEATER_FAULTS: ClassVar[Mapping[int, str]] = {5: "is open", 6: "is shorted, or under 10 Ω"}
    _HARMLESS_STATUS = 2  # the reading has been fetched before, as it just was
    _WHERE_THE_LIMIT_IS = "the loop's control limits on the panel (CLIMIT)"

    def _loop_state(self) -> tuple[str, bool, bool]:
        """Return the loop's input, whether it is in kelvin, and whether it is on."""
        sensor, units, on, _ = self.link.query("CSET? 1", matching(r"\w*(, ?\d){3}")).split(",")
        return sensor, int(units) == 1, int(on) == 1

    def loop_setup(self) -> tuple[bool, bool]:
        sensor, in_kelvin, is_on = self._loop_state()
        is_closed = self.link.query("CMODE? 1", number) != 3
        return is_on and is_closed and sensor == self._control, in_kelvin

    def _loop_limits(self) -> list[float]:
        """Return the setpoint's limit, two slopes, and the highest current and range."""
        return self.link.query("CLIMIT? 1", numbers(5))

    def _own_limits(self) -> dict[str, float]:
        return {self._control: self._loop_limits()[0]}

    def _limit_command(self, sensor: str, kelvin: float) -> str:
        return f"CLIMIT 1,{','.join(map(literal, [kelvin, *self._loop_limits()[1:]]))}"

    def check_target(self, kelvin: float) -> None:
        if self._limits is None and (highest := self._loop_limits()[4]) < self._heater_range():
            raise LimitError(
                f"'{self.link.name}' allows heater ranges up to {highest:g}, not "
                f"{self._heater_range()}. Lower heater_range in the bench file, or raise that in "
                f"{self._WHERE_THE_LIMIT_IS}."
            )
        super().check_target(kelvin)

    def _changes(self, control: list[float]) -> list[str]:
        return super()._changes(control) + ["the loop is off"] * (not self._loop_state()[2])


class LakeShore350(LakeShore):
    """Lake Shore 350 temperature controller."""

    IDENTITY = r"LSCI,MODEL350"
    OPTIONS: ClassVar[Mapping[str, Setting]] = _options(tuple(_INPUTS_OF_350), 2)
    RATES = (0.001, 100.0)
    _RANGE_NAMES = _FIVE_RANGES

    def loop_setup(self) -> tuple[bool, bool]:
        mode, sensor, _ = self.link.query(f"OUTMODE? {self._loop}", numbers(3))
        kind = self.link.query(f"INTYPE? {self._control}", matching(r"\d+(, ?\d+){4,5}"))
        is_closed = mode in (1, 2) and sensor == _INPUTS_OF_350[self._control]
        return is_closed, int(kind.split(",")[4]) == 1
