"""The Oxford ITC503 temperature controller."""

import math
import re
from collections.abc import Mapping
from typing import Any, ClassVar

from pymeasure.instruments import oxfordinstruments

from benchrig.errors import LimitError
from benchrig.instruments.drivers.oxford import ON_EXIT, Oxford, SetpointRamp
from benchrig.instruments.link import Address
from benchrig.instruments.replies import matching
from benchrig.instruments.roles import SafeState
from benchrig.settings import Setting

_REFUSAL = r"\?[ -~]*"
#: The bits of the mode that `A` sets.
_AUTOMATIC_HEATER, _AUTOMATIC_GAS = 1, 2


def _gas_mode(options: Mapping[str, Any]) -> int:
    return _AUTOMATIC_GAS * (options.get("gas") == "auto")


class ITC503(Oxford, oxfordinstruments.ITC503):
    """Oxford ITC503 temperature controller.

    It has no ramp rate, so the bench moves its setpoint.
    """

    IDENTITY = r"ITC ?503"
    ADDRESS = Address(
        read_termination="\r",
        write_termination="\r",
        pause=0.02,  # commands with no reply come one after another, and its buffer is small
        serial={"baud_rate": 9600, "stop_bits": "two"},
        any_ending=True,
        identity_query="V",
        identity_form=r"V?(ITC ?503|[A-Z]{2,}[ -~]*(?i:Version|OXFORD))[\w .()]*",
        answered=r"[^$].*",
        clear_errors="",
        asserts_eoi=False,
        isobus_identity=IDENTITY,
    )
    OPTIONS: ClassVar[Mapping[str, Setting]] = {
        "input": Setting("The control sensor; 1 if not given", kind="count", low=1, high=3),
        "sample_input": Setting("The sensor at the specimen", kind="count", low=1, high=3),
        "gas": Setting(
            "The gas flow: manual (default) or auto", kind="word", words=("manual", "auto")
        ),
        "isobus_address": Setting(
            "Needed if other instruments share its port", kind="count", low=0, high=9
        ),
        "on_exit": ON_EXIT,
    }
    READ_INTERVAL = 3.0
    # They clamp, wait without limit, or read the status by positions that vary between units.
    WITHDRAWN = (
        r"temperature_.*|heater.*|gasflow.*|control_mode|auto_pid.*|sweep_.*|.*pointer"
        r"|wait_for_temperature|(program|wipe)_sweep.*|.*_action_time|proportional_band"
    )
    _SETPOINT_ROUNDING = 0.11  # above 200 K it may keep one decimal only

    def on_connect(self) -> None:
        control = self.bench_options.get("input", 1)
        sample = self.bench_options.get("sample_input", control)
        self._inputs = tuple(dict.fromkeys((str(sample), str(control))))

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        """Return the commands that switch the heater off.

        In local mode it obeys nothing, and in manual it keeps its last power. `$` is silent.
        """
        if options.get("on_exit") == "hold":
            return SafeState()
        commands = ("$C3", f"$A{_gas_mode(options)}", "$O0", "$S0")
        # The mode has 4 added while the needle valve calibrates.
        return SafeState(commands, ("X", "R5"), (r"X\dA[0246]C\w+", r"R[-+]?0+\.?0*"))

    def _refusal(self, command: str) -> str | None:
        if command.startswith("$"):
            self.link.write(command)
            return None
        reply = self.link.query(command, matching(rf"{re.escape(command[0])}|{_REFUSAL}"))
        return reply if reply.startswith("?") else None

    def _read(self, parameter: int | str) -> float:
        reply = self.link.query(f"R{parameter}", matching(rf"R[-+]?\d+\.?\d*|{_REFUSAL}"))
        return math.nan if reply.startswith("?") else float(reply[1:])

    def _status(self) -> dict[str, int]:
        """Return the fields of `X0A1C3S00H1L0` by letter, since their widths vary."""
        reply = self.link.query("X", matching(r"X\dA\dC\dS\d\d?H\d([A-Z]\d+)*"))
        return {letter: int(digits) for letter, digits in re.findall(r"([A-Z])(\d+)", reply)}

    def _kelvin(self, sensor: str) -> float:
        return self._read(sensor)

    def _setpoint(self) -> float:
        return self._read(0)

    def _heater_share(self) -> float:
        return self._read(5)

    def _is_automatic(self) -> bool:
        return bool(self._status()["A"] & _AUTOMATIC_HEATER)

    def _loop_changes(self) -> list[str]:
        status, control = self._status(), self._inputs[-1]
        changes = {
            "the heater is off, or in manual": not status["A"] & _AUTOMATIC_HEATER,
            f"the control sensor is {status['H']}, not {control}": str(status["H"]) != control,
            "a sweep is running": status["S"],
        }
        return [change for change, is_there in changes.items() if is_there]

    def check_target(self, kelvin: float) -> None:
        is_open = not self._heating and "gas" not in self.bench_options
        if is_open and self._status()["A"] & _AUTOMATIC_GAS:
            raise LimitError(
                f"'{self.link.name}' regulates its gas flow, and a run would end that. Say "
                'gas = "auto" or gas = "manual" in the bench file.'
            )

    def _aim(self, kelvin: float, rate: float | None) -> SetpointRamp:
        self.send("C3")
        if not self._heating:  # choosing the sensor may move the setpoint, so it comes first
            self.send("S0", f"H{self._inputs[-1]}")
        self.send(f"T{kelvin:.3f}")
        self._confirm_setpoint(kelvin)
        if not self._heating:
            self.send(f"A{_AUTOMATIC_HEATER + _gas_mode(self.bench_options)}")
        return SetpointRamp(kelvin, kelvin)

    def state(self) -> dict[str, str]:
        return super().state() | {
            "gas": "auto" if self._status()["A"] & _AUTOMATIC_GAS else "manual"
        }
