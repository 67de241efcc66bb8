"""Simulated Lake Shore 331, 335 and 336. Input A is on the stage, and B on the specimen."""

from typing import ClassVar

from benchrig.sim_instruments.cryostat import HEATER_POWER
from benchrig.sim_instruments.protocols.instrument import Refused
from benchrig.sim_instruments.protocols.scpi import ScpiInstrument, command, to_number

_SENSOR_NOISE = 0.002  # K
_HIGHEST_SETPOINT = 500.0  # the sensor curve's limit, to which a setpoint is clamped
_OPEN, _INVALID = 128, 1


def bad_value() -> Refused:
    return Refused(-222, "execution error")


class LakeShore(ScpiInstrument):
    """Simulates what all Lake Shore temperature controllers share.

    Loop 1 heats the stage. The other loops keep their settings and are connected to nothing.
    """

    BENCH_NAME = "thermostat"
    GOES_ON = True
    BENCH_KEYS = ({"sample_input": "B"},)
    INPUTS: ClassVar[str] = "AB"
    LOOPS: ClassVar[int] = 2
    POWERS: ClassVar[tuple[float, ...]] = HEATER_POWER
    SLOWEST_RAMP: ClassVar[float] = 0.1

    def reset(self) -> None:
        self.cryostat = self.circuit.cryostat
        self.cryostat.heater_powers = self.POWERS
        self.cryostat.set_range(0)
        self.cryostat.rate = 0.0
        #: Settings as they were sent, by command and loop or input.
        self.stored: dict[tuple[str, object], str] = {}

    def outputs_on(self) -> list[str]:
        return [self.name] if self.cryostat.heater_range else []

    def _input(self, name: str) -> str:
        if name.upper() not in tuple(self.INPUTS):
            raise bad_value()
        return name.upper()

    def _loop(self, text: str) -> int:
        if (loop := to_number(text)) not in range(1, self.LOOPS + 1):
            raise bad_value()
        return int(loop)

    def _kelvin(self, name: str) -> float:
        if int(self.sensor_status(name)):
            return 0.0
        return self.random.gauss(self.cryostat.reading(on_stage=name.upper() == "A"), _SENSOR_NOISE)

    @command("KRDG?")
    def kelvin(self, name: str) -> str:
        names = self.INPUTS if name == "0" else [name]
        return ",".join(f"{self._kelvin(each):+08.3f}" for each in names)

    @command("CRDG?")
    def celsius(self, name: str) -> str:
        return f"{self._kelvin(name) - 273.15:+08.3f}"

    @command("SRDG?")
    def sensor_units(self, name: str) -> str:
        """Return the sensor's resistance. A platinum resistor of 100 Ω, taken as linear."""
        return f"{max(100 + 0.39 * (self._kelvin(name) - 273.15), 0):+08.3f}"

    @command("RDGST?")
    def sensor_status(self, name: str) -> str:
        name = self._input(name)
        return f"{_OPEN if name in self.cryostat.open_sensors else _INVALID * (name > 'B'):03d}"

    @command("SETP")
    def set_setpoint(self, loop: str, value: str) -> None:
        kelvin = min(max(to_number(value), 0.0), _HIGHEST_SETPOINT)
        self.stored["SETP", self._loop(loop)] = f"{kelvin:+08.3f}"
        if self._loop(loop) == 1:
            self.cryostat.aim_at(kelvin)

    @command("SETP?")
    def setpoint(self, loop: str) -> str:
        if self._loop(loop) == 1:
            return f"{self.cryostat.setpoint:+08.3f}"
        return self.stored.get(("SETP", self._loop(loop)), "+000.000")

    @command("RAMP")
    def set_ramp(self, loop: str, on: str, rate: str) -> None:
        enabled, speed = bool(to_number(on)), to_number(rate)
        if speed and not self.SLOWEST_RAMP <= speed <= 100:
            raise bad_value()
        self.stored["RAMP", self._loop(loop)] = f"{enabled:d},{speed:+06.1f}"
        if self._loop(loop) == 1:
            self.cryostat.rate = speed * enabled

    @command("RAMP?")
    def ramp(self, loop: str) -> str:
        return self.stored.get(("RAMP", self._loop(loop)), "0,+010.0")

    @command("RAMPST?")
    def ramping(self, loop: str) -> int:
        return int(self._loop(loop) == 1 and self.cryostat.setpoint != self.cryostat.goal)

    @command("PID")
    def set_pid(self, loop: str, p: str, i: str, d: str) -> None:
        self.stored["PID", self._loop(loop)] = ",".join(f"{to_number(x):+.1f}" for x in (p, i, d))

    @command("PID?")
    def pid(self, loop: str) -> str:
        return self.stored.get(("PID", self._loop(loop)), "+50.0,+20.0,+0.0")

    @command("RANGE")
    def set_range(self, loop: str, value: str) -> None:
        if (heater_range := to_number(value)) not in range(len(self.POWERS)):
            raise bad_value()
        self.stored["RANGE", self._loop(loop)] = str(int(heater_range))
        if self._loop(loop) == 1:
            self.cryostat.set_range(int(heater_range))

    @command("RANGE?")
    def heater_range(self, loop: str) -> str:
        if self._loop(loop) == 1:
            return str(self.cryostat.heater_range)
        return self.stored.get(("RANGE", self._loop(loop)), "0")

    @command("HTR?")
    def heater_output(self, loop: str) -> str:
        most = self.POWERS[self.cryostat.heater_range] if self._loop(loop) == 1 else 0
        return f"{100 * self.cryostat.power / most if most else 0:+06.1f}"

    @command("HTRST?")
    def heater_status(self, loop: str) -> int:
        return int(self._loop(loop) == 1 and self.cryostat.heater_open)

    @command("*ESR?")
    def events(self) -> str:
        bits = {32 if -200 < code < -100 else 16 for code, _ in self.errors}
        self.errors.clear()
        return f"{sum(bits):03d}"


class LakeShore336(LakeShore):
    DEFINITION = "lakeshore.yaml", "lakeshore336"
    INPUTS, LOOPS = "ABCD", 4

    @command("TLIMIT")
    def set_limit(self, name: str, kelvin: str) -> None:
        self.stored["TLIMIT", self._input(name)] = f"{to_number(kelvin):+07.1f}"
        self.cryostat.limits = [float(self.limit(each)) for each in "AB"]

    @command("TLIMIT?")
    def limit(self, name: str) -> str:
        return self.stored.get(("TLIMIT", self._input(name)), "+0000.0")

    @command("OUTMODE")
    def set_mode(self, loop: str, mode: str, sensor: str, at_power_up: str) -> None:
        self.stored["OUTMODE", self._loop(loop)] = f"{mode},{sensor},{at_power_up}"

    @command("OUTMODE?")
    def mode(self, loop: str) -> str:
        return self.stored.get(("OUTMODE", self._loop(loop)), f"1,{self._loop(loop)},0")

    @command("INTYPE")
    def set_input_type(self, name: str, *fields: str) -> None:
        self.stored["INTYPE", self._input(name)] = ",".join(fields)

    @command("INTYPE?")
    def input_type(self, name: str) -> str:
        return self.stored.get(("INTYPE", self._input(name)), "2,1,3,1,1")


class LakeShore335(LakeShore336):
    DEFINITION = "lakeshore.yaml", "lakeshore335"
    INPUTS, LOOPS = "AB", 2

    #: Whether it imitates a 331. Of that, only the reading of RANGE is simulated.
    emulating = False

    @command("EMUL")
    def set_emulation(self, mode: str, scaling: str = "") -> None:
        before, self.emulating = self.emulating, bool(to_number(mode))
        if before and not self.emulating:
            raise bad_value()  # the maker's own driver expects an error here

    def set_range(self, loop: str, value: str = "") -> None:
        super().set_range(*(("1", loop) if self.emulating else (loop, value)))


class OlderLakeShore(LakeShore):
    """Simulates the dialect of the 331 and the 340.

    One query for each message, and no loop number in the heater's commands.
    """

    def respond(self, message: str) -> str | None:
        if message.count("?") > 1 or len(message) > 64:
            self.record(-102, "command error")
            return None
        return super().respond(message)

    def set_range(self, loop: str, value: str = "") -> None:
        """Set the heater's range.

        It reads one argument, so the `RANGE 1,0` that is off on a 336 selects low.
        """
        super().set_range("1", loop)

    def heater_range(self) -> str:  # type: ignore[override]
        return super().heater_range("1")

    def heater_output(self) -> str:  # type: ignore[override]
        return super().heater_output("1")

    def heater_status(self) -> int:  # type: ignore[override]
        return super().heater_status("1")


class LakeShore331(OlderLakeShore):
    DEFINITION = "lakeshore.yaml", "lakeshore331"

    @command("CSET?")
    def control_setup(self, loop: str) -> str:
        return f"{'AB'[self._loop(loop) - 1]},1,0,2"

    @command("CMODE?")
    def control_mode(self, loop: str) -> int:
        self._loop(loop)
        return 1
