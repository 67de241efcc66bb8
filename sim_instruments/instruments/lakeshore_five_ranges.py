"""Simulated Lake Shore 340 and 350, whose heaters have five ranges."""

from benchrig.sim_instruments.instruments.lakeshore import LakeShore336, OlderLakeShore, bad_value
from benchrig.sim_instruments.protocols.scpi import command, to_number

_POWERS = (0.0, 0.005, 0.05, 0.5, 5.0, 50.0)
#: A 340 takes a new reading this often, in s. Until then its status says "old".
_READING_TIME, _OLD = 0.1, 2
_OPEN_LOAD = 5


class LakeShore340(OlderLakeShore):
    DEFINITION = "lakeshore.yaml", "lakeshore340"
    POWERS = _POWERS

    def reset(self) -> None:
        super().reset()
        #: Loop 1's input, units, on or off, and on or off at power-up.
        self.control = ["A", "1", "1", "0"]
        #: Its setpoint limit, two slopes, and its highest current and range.
        self.loop_limits = [500.0, 0.0, 0.0, 3.0, 5.0]
        self.range = 0
        self._read_at: dict[str, float] = {}
        self.cryostat.limits = [self.loop_limits[0], 0.0]

    def kelvin(self, name: str) -> str:
        self._read_at.clear()
        reply = f"{super().kelvin(name)}E+0"
        self._read_at[name.upper()] = self.circuit.clock.now()
        return reply

    def sensor_status(self, name: str) -> str:
        read_at = self._read_at.get(name.upper())
        is_old = read_at is not None and self.circuit.clock.now() - read_at < _READING_TIME
        return f"{int(super().sensor_status(name)) + _OLD * is_old:03d}"

    def set_setpoint(self, loop: str, value: str) -> None:
        super().set_setpoint(loop, str(min(to_number(value), self.loop_limits[0])))

    def set_range(self, loop: str, value: str = "") -> None:
        """Set the heater's range.

        It has no loop number. With the loop off, the range is kept and gives no heat.
        """
        if value or to_number(loop) not in range(len(self.POWERS)):
            raise bad_value()
        self.range = int(min(to_number(loop), self.loop_limits[4]))
        self.cryostat.set_range(self.range * (self.control[2] == "1"))

    def heater_range(self) -> str:  # type: ignore[override]
        return super().heater_range() if self.control[2] == "1" else str(self.range)

    def heater_status(self) -> str:  # type: ignore[override]
        return f"{_OPEN_LOAD * self.cryostat.heater_open:02d}"

    @command("CSET")
    def set_control(self, loop: str, *fields: str) -> None:
        if self._loop(loop) == 1:
            heater_range = self.heater_range()
            self.control[: len(fields)] = fields
            self.set_range(heater_range)

    @command("CSET?")
    def control_setup(self, loop: str) -> str:
        return ",".join(self.control) if self._loop(loop) == 1 else "B,1,0,0"

    @command("CMODE")
    def set_control_mode(self, loop: str, mode: str) -> None:
        self.stored["CMODE", self._loop(loop)] = mode

    @command("CMODE?")
    def control_mode(self, loop: str) -> str:
        return self.stored.get(("CMODE", self._loop(loop)), "1")

    @command("CLIMIT")
    def set_limits(self, loop: str, *fields: str) -> None:
        if self._loop(loop) == 1:
            self.loop_limits[: len(fields)] = map(to_number, fields)
            self.cryostat.limits = [self.loop_limits[0], 0.0]

    @command("CLIMIT?")
    def limits(self, loop: str) -> str:
        self._loop(loop)
        return "{:+08.3f}E+0,{:05.1f},{:05.1f},{:.0f},{:.0f}".format(*self.loop_limits)


class LakeShore350(LakeShore336):
    """Simulates a Lake Shore 350. An open heater switches the range off, and is reported once."""

    DEFINITION = "lakeshore.yaml", "lakeshore350"
    POWERS, SLOWEST_RAMP = _POWERS, 0.001
    _heater_fault = 0

    def respond(self, message: str) -> str | None:
        if self.cryostat.heater_open and self.cryostat.heater_range:
            self._heater_fault = 1
            self.cryostat.set_range(0)
        return super().respond(message)

    def heater_status(self, loop: str) -> int:
        if self._loop(loop) != 1:
            return 0
        fault, self._heater_fault = self._heater_fault, 0
        return fault

    def input_type(self, name: str) -> str:
        """Return an input's configuration.

        It has one field more than a 336's, for the excitation.
        """
        return self.stored.get(("INTYPE", self._input(name)), "2,1,3,1,1,0")
