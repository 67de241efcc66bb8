"""Lake Shore 331, 335 and 336 temperature controllers."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from pymeasure.instruments import lakeshore

from benchrig.errors import InstrumentError
from benchrig.instruments.driver import Driver, literal
from benchrig.instruments.link import Address, number, numbers
from benchrig.instruments.roles import SafeState, Thermostat
from benchrig.settings import Setting

_RANGES = ("off", "low", "medium", "high")
_SENSOR_FAULTS = {128: "open", 64: "shorted", 32: "over range", 16: "under range", 1: "invalid"}
_EVENT_ERRORS = {32: "command error", 16: "execution error", 4: "query error"}
_ADDRESS = Address(
    read_termination="\r\n",
    write_termination="\r\n",
    pause=0.05,
    serial={"baud_rate": 57600, "data_bits": 7, "parity": "odd"},
)


def _options(inputs: str, loops: int) -> dict[str, Setting]:
    return {
        "input": Setting("The control sensor; A if not given", kind="word", words=(*inputs,)),
        "sample_input": Setting("The sensor at the specimen", kind="word", words=(*inputs,)),
        "loop": Setting("The heater output; 1 if not given", kind="count", low=1, high=loops),
        "heater_range": Setting("medium if not given", kind="word", words=_RANGES[1:]),
        "on_exit": Setting(
            "off (default), or hold the setpoint", kind="word", words=("off", "hold")
        ),
    }


class LakeShore(Driver, Thermostat, lakeshore.LakeShore3xx):
    """What the three share, in the syntax of the 335 and 336."""

    ADDRESS = _ADDRESS
    RATES = (0.1, 100.0)
    # The channels send any setpoint, pass 0 K as a reading, and take one sample for settled.
    WITHDRAWN = r"(input|output)_.*"
    _heating = False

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
        limits = self.ask_numbers([f"TLIMIT? {sensor}" for sensor in self._inputs])
        pairs = zip(self._inputs, limits, strict=True)
        return [f"TLIMIT {s},{literal(kelvin)}" for s, limit in pairs if not 0 < limit <= kelvin]

    def go_to(self, kelvin: float, rate: float | None, cut_off: float) -> None:
        loop, present = self._loop, self.temperatures()[-1]
        if not self._heating:
            closed, in_kelvin = self.loop_setup()
            if not (closed and in_kelvin):
                raise InstrumentError(
                    f"Loop {loop} of '{self.link.name}' must be a closed loop on input "
                    f"{self._control}, in kelvin. Set that on its panel, or correct the bench file."
                )
            self.send(*self.cut_off_commands(cut_off))
        # A ramp starts from the old setpoint, which may be far from the temperature.
        first = present if rate else kelvin
        self.send(f"RAMP {loop},0,{literal(rate or 1)}", f"SETP {loop},{first:.3f}")
        self.read_back("setpoint", f"SETP? {loop}", first, 0.011)
        heater = _RANGES.index(self.bench_options.get("heater_range", "medium"))
        ramp = [f"RAMP {loop},1,{literal(rate)}", f"SETP {loop},{kelvin:.3f}"] if rate else []
        self.send(*ramp, self.for_loop("RANGE", loop, heater))
        self._heating = True

    def temperatures(self) -> tuple[float, ...]:
        # A faulty sensor reads 0 K without an error, so each reading is paired with its status.
        queries = [f"{query} {sensor}" for sensor in self._inputs for query in ("KRDG?", "RDGST?")]
        heater = [self.for_loop(query, self._loop) for query in ("HTRST?", "RANGE?")]
        replies = self.ask_numbers(queries + heater * self._heating)
        kelvins, statuses = replies[: len(queries) : 2], replies[1 : len(queries) : 2]
        for sensor, kelvin, status in zip(self._inputs, kelvins, statuses, strict=True):
            if status or kelvin <= 0:
                fault = next(
                    (t for bit, t in _SENSOR_FAULTS.items() if int(status) & bit), "at 0 K"
                )
                raise InstrumentError(
                    f"Sensor {sensor} of '{self.link.name}' is {fault}. Check its wiring and curve."
                )
        if self._heating and (replies[-2] or not replies[-1]):
            fault = {1: "is open", 2: "is shorted"}.get(int(replies[-2]), "went off by itself")
            raise InstrumentError(
                f"The heater of '{self.link.name}' {fault}. Check its wiring and temperature limit."
            )
        return tuple(kelvins)

    def state(self) -> dict[str, str]:
        state = {}
        for sensor in self._inputs:
            kelvin, status = self.ask_numbers([f"KRDG? {sensor}", f"RDGST? {sensor}"])
            state[f"sensor {sensor}"] = f"fault {status:g}" if status else f"{kelvin:g} K"
        queries = [f"SETP? {self._loop}", self.for_loop("RANGE?", self._loop)]
        setpoint, heater = self.ask_numbers(queries)
        return state | {"setpoint": f"{setpoint:g}", "heater": _RANGES[min(int(heater), 3)]}


class LakeShore336(LakeShore):
    """Lake Shore 336 temperature controller."""

    IDENTITY = r"LSCI,MODEL336"
    OPTIONS: ClassVar[Mapping[str, Setting]] = _options("ABCD", 2)


class LakeShore335(LakeShore):
    """Lake Shore 335 temperature controller."""

    IDENTITY = r"LSCI,MODEL335"
    OPTIONS: ClassVar[Mapping[str, Setting]] = _options("AB", 2)

    def on_connect(self) -> None:
        super().on_connect()
        self.send("EMUL 0,0")  # emulating a 331, it would read "RANGE 1,0" as "low"

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        state = super().safe_state(options)
        return replace(state, commands=("EMUL 0,0", *state.commands)) if state.commands else state


class LakeShore331(LakeShore):
    """Lake Shore 331 temperature controller.

    Its heater commands take no loop number, it answers one query per message, and it has no
    temperature limit of its own.
    """

    IDENTITY = r"LSCI,MODEL331"
    ADDRESS = replace(_ADDRESS, serial={**_ADDRESS.serial, "baud_rate": 9600})
    OPTIONS: ClassVar[Mapping[str, Setting]] = _options("AB", 1)
    READ_INTERVAL = 3.0

    @classmethod
    def for_loop(cls, command: str, loop: int, value: int | None = None) -> str:
        return command if value is None else f"{command} {value}"

    def ask_numbers(self, queries: list[str]) -> list[float]:
        return [self.link.query(query, number) for query in queries]

    def loop_setup(self) -> tuple[bool, bool]:
        def parse(reply: str) -> tuple[str, float]:
            sensor, units, _, _ = reply.split(",")
            return sensor, number(units)

        sensor, units = self.link.query("CSET? 1", parse)
        closed = self.link.query("CMODE? 1", number) != 3
        return closed and sensor in (self._control, str(" AB".index(self._control))), units == 1

    def cut_off_commands(self, kelvin: float) -> list[str]:
        return []
